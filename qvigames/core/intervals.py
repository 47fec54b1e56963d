"""Intervals of states, and runs of neighbouring nodes."""

from collections.abc import Sequence

import numpy as np

from .inputs import Bools, Floats, Ints

Interval = tuple[float, float]
EVERYWHERE = (-np.inf, np.inf)


def inside(x: Floats, interval: Sequence[float] | Floats) -> Bools:
    """Whether each state is in the closed `interval`."""
    return np.logical_and(interval[0] <= x, x <= interval[-1])


def interval_around(x: Floats, holds: Bools, inner: Interval) -> Interval:
    """Extend the interval `inner` on each side over the nodes x, for as long as `holds` is true.

    An endpoint is infinite if `holds` is true at every node on that side.
    """
    below = np.flatnonzero(~holds & (x < inner[0]))
    above = np.flatnonzero(~holds & (x > inner[1]))
    low = float(x[below[-1] + 1]) if below.size else -np.inf
    high = float(x[above[0] - 1]) if above.size else np.inf
    return low, high


def runs(where: Bools) -> Ints:
    """The (start, stop) of each run of true entries."""
    padded = np.concatenate([[False], where, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
