"""A player's *marks*: her threshold, and the target to which she pushes from it.

The players interact through the waiting interval that both border, so each enters the other's
problem mainly by these two numbers. Marks are on her own axis, and NaN if she never acts.
"""

import numpy as np

from ..discrete.impulses import nearest_node
from ..discrete.response import Appraisal
from ..discrete.scheme import Profile, Scheme
from ..discrete.side import Side
from ..inputs import Floats, Ints

LEAP = 8  # steps: a target that moves more from one node to the next has jumped


def marks_of(scheme: Scheme, profile: Profile) -> Floats:
    """A row (threshold, target) for each side."""
    return np.array([side.marks(own) for side, own in zip(scheme.sides, profile, strict=True)])


def moved(scheme: Scheme, shape: Profile, marks: Floats) -> Profile:
    """The strategies `shape`, with their marks moved to `marks`."""
    pairs = zip(scheme.sides, shape, marks.reshape(-1, 2), strict=True)
    return tuple(_with_marks(side, strategy, *own) for side, strategy, own in pairs)


def threshold_strategies(scheme: Scheme, marks: Floats) -> Profile:
    """Each player pushes to her target from everywhere below her threshold."""
    return moved(scheme, scheme.idle(), marks)


def steps_at(scheme: Scheme, marks: Floats) -> Floats:
    """The length of the grid's cell at each mark, as one row."""
    pairs = zip(scheme.sides, marks.reshape(-1, 2), strict=True)
    steps = []
    for side, own in pairs:
        own = np.where(np.isnan(own), side.z[side.core.start + 1], own)
        steps.append(side.steps[np.maximum(np.searchsorted(side.z, own), 1) - 1])
    return np.concatenate(steps)


def carried_over(coarse: Scheme, profile: Profile, fine: Scheme, smoothly: bool = False) -> Profile:
    """Strategies on other nodes: each takes the target of the nearest node of `coarse`.

    If `smoothly`, a node between two from which she pushes takes a target between theirs,
    unless the target jumps there.
    """
    strategies = []
    for old, strategy, side in zip(coarse.sides, profile, fine.sides, strict=True):
        node = np.interp(side.z, old.z, np.arange(old.z.size)).round().astype(np.intp)
        targets = np.where(strategy[node], old.targets(strategy)[node], side.z)
        if smoothly:
            own, cell = (
                old.targets(strategy),
                np.clip(np.searchsorted(old.z, side.z), 1, old.z.size - 1) - 1,
            )
            leeway = LEAP * (np.diff(old.z) + old.steps[nearest_node(old.z, own[1:])])
            glides = (strategy[1:] * strategy[:-1] > 0) & (np.abs(np.diff(own)) <= leeway)
            targets = np.where(glides[cell], np.interp(side.z, old.z, own), targets)
        strategies.append(side.strategy_to(targets))
    return tuple(strategies)


def interpolated_marks(side: Side, optimum: Appraisal) -> tuple[float, float]:
    """The marks of a best response, to a fraction of a step."""
    if not (rows := np.flatnonzero(optimum.strategy > 0)).size:
        return np.nan, np.nan
    row = rows[-1]
    return _indifference(side, optimum, row), _best_target(side, optimum, row)


def _indifference(side: Side, optimum: Appraisal, row: int) -> float:
    """She prefers acting at `row` and waiting at the next node; in between she is indifferent."""
    prefers_acting = -min(optimum.waiting[row], 0.0)
    prefers_waiting = -min(optimum.acting[row + 1], 0.0) / 2
    if not prefers_acting + prefers_waiting > 0 or np.isinf(prefers_acting):
        return side.z[row]
    share = prefers_acting / (prefers_acting + prefers_waiting)
    return side.z[row] + (share - 0.5) * side.steps[row]


def _best_target(side: Side, optimum: Appraisal, row: int) -> float:
    """The top of the parabola through her best impulse from `row` and its two neighbours."""
    impulses, rows = side.impulses, np.full(3, row)
    choices = np.clip(optimum.best[row] + np.arange(-1, 2), 1, impulses.limit[row])
    y = impulses.target(rows, choices)
    if side.role.targets or not y[0] < y[1] < y[2]:
        return y[1]
    rise, fall = np.diff(impulses.worth(optimum.payoff, rows, choices)) / np.diff(y)
    if rise >= 0 >= fall and rise > fall:
        return (y[0] + y[1] + rise / (rise - fall) * (y[2] - y[0])) / 2
    return y[1]


def _with_marks(side: Side, strategy: Ints, threshold: float, target: float) -> Ints:
    """`strategy`, cut back or extended to `threshold`, from which she pushes to `target`."""
    result = np.zeros_like(strategy)
    if not threshold >= side.z[0] - side.steps[0] / 2:
        return result
    last = min(int(nearest_node(side.z, threshold)), side.impulses.rows - 1)
    result[: last + 1] = strategy[: last + 1]
    kept = np.flatnonzero(result)
    added = np.arange(kept[-1] + 1 if kept.size else 0, last + 1)
    targets = side.impulses.target(kept, result[kept])
    rows = np.concatenate([kept[targets == targets[-1:]], added])  # a shared target moves as one
    result[rows] = side.impulses.nearest(rows, np.array([target]))
    return result
