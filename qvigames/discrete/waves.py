"""Running payoffs that oscillate without end, which a tail's long steps would misread.

The steps could hit crest after crest, and show riches that are not there. So a tail follows the
waves for as long as it can afford to, and beyond that each node earns the mean around it.
"""

import numpy as np

from ..inputs import Floats, Ints
from ..model.roles import Role
from ..model.survey import probe

MOST_TURNS = 6  # a running payoff that turns more often along a tail oscillates
FLAT = 1e-9  # of the payoff: a smaller change is rounding
SAMPLES = 256  # around each node, for its mean


def half_wave(role: Role, x: Floats) -> float:
    """The distance between her running payoff's first turns along x; inf if they are few."""
    turns = _turns(probe(role.running, x))
    return float(abs(x[turns[2]] - x[turns[0]]) / 2) if turns.size > MOST_TURNS else np.inf


def running_on_tails(role: Role, x: Floats, core: slice) -> Floats:
    """Her running payoff at the nodes x; but its local mean along a tail where it oscillates.

    The mean has the weights of linear interpolation, which keep a wave's effect on the payoff.
    """
    f = role.f(x).copy()
    for rows in (np.arange(core.start), np.arange(core.stop, x.size)):
        if _turns(f[rows]).size > MOST_TURNS:
            # One random point in each stratum, since even ones would fall in step with a wave.
            jitter = np.random.default_rng(0).random((rows.size, SAMPLES))
            shares = 2 * (np.arange(SAMPLES) + jitter) / SAMPLES - 1
            offsets = np.sign(shares) * (1 - np.sqrt(1 - np.abs(shares)))
            positions = rows[:, None] + offsets
            positions = x.size - 1 - np.abs(x.size - 1 - np.abs(positions))  # folded at the ends
            f[rows] = role.f(np.interp(positions, np.arange(x.size), x)).mean(axis=1)
    return f


def _turns(f: Floats) -> Ints:
    """The positions at which f turns from rising to falling, or back."""
    rises = np.diff(f)
    moving = np.flatnonzero(np.abs(rises) > FLAT * np.abs(f[1:]))
    return moving[1:][np.diff(np.sign(rises[moving])) != 0]
