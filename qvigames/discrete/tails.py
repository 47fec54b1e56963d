"""Open ends: nodes that carry a grid on, in ever longer steps, across the whole state space.

A tail has two jobs. The state may diffuse into it, so its steps grow slowly for as long as what is
earned there has a weight that is not negligible (see `Outlook`). And a player may push into it, so
it goes on in long steps to a billion times the grid's width. Whatever condition holds at its far
end then has no effect on the grid.
"""

from dataclasses import dataclass

import numpy as np

from ..inputs import Floats
from ..model.games import AnyGame
from ..model.outlook import NEGLIGIBLE, Outlook, outlook
from ..model.roles import DOWN
from ..model.survey import is_defined, is_positive, probe
from .waves import half_wave

LENGTH = 1e9  # in widths of the grid: far enough for a push to show that it pays
HORIZON = 1e7  # in widths of the grid: a target beyond this has run away

# Each step is longer than the last by GROWTH / (the grid's nodes), kept within these limits, so
# that a finer grid has finer tails. Where the weight is negligible, it rises to the last.
GROWTH, LEAST_GROWTH, MOST_GROWTH, FAR_GROWTH = 20.0, 0.004, 0.1, 0.5
UPWIND_SPLIT = 8  # upwind differences are of first order, so their steps are this much shorter
WAVE_STEPS = 32  # across half a wave of a running payoff that oscillates
WAVES = 2.0  # over the growth: the half waves that are so followed, more on a finer grid

_LADDER = np.geomspace(1, 1e60, 760) - 1  # distances at which the terms are scouted, in steps
_CLUSTER = np.sinh(np.linspace(-7, 7, 57)) / 1e3  # the same around a landmark, in its distance


@dataclass(frozen=True, eq=False)
class Tail:
    """The nodes beyond one end of a grid, in outward order, and what lies out there.

    Attributes
    ----------
    reach : float
        The state beyond which the diffusion no longer matters.
    horizon : float or None
        A target beyond this state has run away. None if the state space ends first.
    outgrows : tuple of int
        For each player, the sign of her running payoff if it outgrows her discount; else 0.
    undefined : float or None
        A state within reach at which one of the game's terms fails, so that the tail stops short.
    too_short : bool
        Whether the weight is not yet negligible where numbers become too large to go on.
    """

    nodes: Floats
    reach: float
    horizon: float | None = None
    outgrows: tuple[int, ...] = (0, 0)
    undefined: float | None = None
    too_short: bool = False

    def mirrored(self, center: float) -> "Tail":
        """The other tail of a symmetric game."""
        horizon = None if self.horizon is None else 2 * center - self.horizon
        undefined = None if self.undefined is None else 2 * center - self.undefined
        nodes, reach = 2 * center - self.nodes, 2 * center - self.reach
        return Tail(nodes, reach, horizon, self.outgrows[::-1], undefined, self.too_short)


def tail(
    game: AnyGame, x: Floats, direction: int, landmarks: Floats, negligible: float = NEGLIGIBLE
) -> Tail:
    """The tail that continues the nodes x in `direction`, in short steps near the `landmarks`."""
    inner, edge = x[::direction][-2:]
    step, width = abs(edge - inner), x[-1] - x[0]
    end = game.state_space[direction > 0]
    to_zero = bool(direction == DOWN and edge >= 0 and end <= 0 and is_positive(game))
    end = 0.0 if to_zero else end
    if direction * (end - edge) <= 1.5 * step and (not to_zero or is_defined(game, [end])):
        return _short_tail(game, edge, end, to_zero)
    first = edge + direction * step if not to_zero else max(edge - step, edge / 2)

    def state(distance: Floats) -> Floats:
        """Towards zero, equal ratios of distance are equal ratios of the state."""
        return first / (1 + distance / first) if to_zero else first + direction * distance

    features = direction * (landmarks - first)
    features = features[features > 0] if not to_zero else np.empty(0)
    distance = np.union1d(step * _LADDER, np.outer(features, 1 + _CLUSTER[_CLUSTER > -1]))
    distance = distance[np.diff(direction * state(distance), prepend=-np.inf) > 0]
    if closed := bool(np.isfinite(end) and not to_zero):
        distance = np.append(distance[distance < abs(end - first)], abs(end - first))

    ahead = outlook(game, state(distance), x)
    known = distance[: ahead.weight.size]
    if known.size < 2 and ahead.fails:
        return Tail(np.empty(0), edge, undefined=float(state(distance[1])))
    if known.size < 2:
        return Tail(np.empty(0), edge, too_short=not (closed or to_zero))
    matters = np.flatnonzero(ahead.weight > negligible)
    reach = min(matters[-1] + 1 if matters.size else 0, known.size - 1)
    length = known[-1] if closed else min(known[-1], max(LENGTH * width, known[reach]))
    growth = np.clip(GROWTH / x.size, LEAST_GROWTH, MOST_GROWTH)
    spacing = _spacing(known, step, growth, ahead, features)
    nodes = state(_placed(known, spacing, length))
    if np.isfinite(wave := min(half_wave(role, nodes) for role in game.roles)):
        beyond = np.maximum(known - WAVES / growth * wave, 0)
        spacing = np.minimum(spacing, max(wave / WAVE_STEPS, step) + FAR_GROWTH * beyond)
        nodes = state(_placed(known, spacing, length))

    horizon: float | None = float(state(np.minimum(HORIZON * width, length / 2)))
    whole = known.size == distance.size
    if closed and whole:
        nodes[-1], horizon = end, None
    elif to_zero and is_defined(game, [0.0]):
        nodes, horizon = np.append(nodes, 0.0), None
    undefined = None
    if ahead.chance[-1] > NEGLIGIBLE and to_zero and _crosses_zero(game, nodes[-1]):
        undefined = -step
    elif ahead.chance[-1] > NEGLIGIBLE and ahead.fails:
        undefined = float(state(distance[known.size]))
    outgrows = (0, 0) if closed and whole else ahead.outgrows
    too_short = bool(horizon is not None and ahead.weight[-1] > negligible)
    farthest = nodes[-1] if horizon is None and reach == known.size - 1 else state(known[reach])
    return Tail(nodes, float(farthest), horizon, outgrows, undefined, too_short)


def _spacing(
    distance: Floats, step: float, growth: float, ahead: Outlook, features: Floats
) -> Floats:
    """The step that is wanted at each distance."""
    # The error of a step is its weight times its growth squared; this keeps their sum small.
    faster = np.exp(-np.clip(ahead.weight, NEGLIGIBLE, 0) / 3)
    spacing = step + np.minimum(growth * faster, FAR_GROWTH) * distance
    shorter = np.clip(ahead.central, np.maximum(spacing / UPWIND_SPLIT, step), spacing)
    spacing = np.where(ahead.weight > NEGLIGIBLE / 2, shorter, spacing)
    rungs = np.diff(distance, prepend=-step)
    spacing = np.minimum(spacing, np.maximum(ahead.longest * rungs, step))
    for feature in features:
        nearby = np.abs(distance - feature) + feature / 100
        spacing = np.minimum(spacing, step + min(4 * growth, FAR_GROWTH) * nearby)
    return spacing


def _placed(distance: Floats, spacing: Floats, length: float) -> Floats:
    """Distances from 0 to `length`, about `spacing` apart."""
    density = 1 / spacing
    count = np.append(0.0, np.cumsum(np.diff(distance) * (density[1:] + density[:-1]) / 2))
    total = float(np.interp(length, distance, count))
    return np.interp(np.linspace(0, total, int(np.ceil(total)) + 1), count, distance)


def _short_tail(game: AnyGame, edge: float, end: float, at_zero: bool) -> Tail:
    """The grid ends at the end of the state space, or a step from it."""
    crosses = at_zero and _crosses_zero(game, 0.0)
    return Tail(np.array([end] if end != edge else []), end, undefined=-1e-3 if crosses else None)


def _crosses_zero(game: AnyGame, nearest: float) -> bool:
    """Whether a state that ought to stay positive has no end at zero, and nothing to stop it."""
    if game.state_space[0] == 0:
        return False
    volatility, drift = probe(game.volatility, [nearest, 1.0]), probe(game.drift, [nearest])
    return bool(abs(volatility[0]) > 1e-3 * abs(volatility[1]) or drift[0] < -1e-9)
