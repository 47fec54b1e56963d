"""The states at which a game's terms have a feature: a peak, a trough, a kink, or no drift.

So has the state from which an exit is worth as much as standing still for ever.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..core.costs import declared_form
from ..core.inputs import Floats, Ints
from ..core.limits import NOISE
from ..core.player_terms import PlayerTerms, Term, probe
from ..model.games import AnyGame
from ..model.terms import varies
from .kinks import kinks_near

NEAREST = 1e-32  # to an origin, of the states that are scanned
# Distances from an origin, one per cent apart over every scale that a state's unit may have. The
# few below those show whether a term's values are rounded to steps.
_DISTANCES = np.append(
    np.geomspace(NEAREST, 1e-14, 200, endpoint=False), np.geomspace(1e-14, 1e16, 6900)
)
SCAN_ERROR = 0.05  # a few of those steps
UNDERFLOW = 1e-290  # an absolute difference below this is not a feature of a function
MOST_TURNS = 6  # of each kind; a periodic function has no end of them
SPIKE = 3  # scanned states, within which a spike is over
SPIKE_NOISE_SHARE = 1e-3  # the rounding noise must be below this share of the height of a spike
MOST_TARGETS = 6  # fixed targets for which the cost of a push is scanned
ZEROS, BENDS = slice(1), slice(1, None)  # the zeros of derivatives are peaks, inflections and kinks
CROWD, CROWD_SPAN = 12, 40  # so many turns within so many scanned states are noise


def scan(game: AnyGame, origin: float) -> Floats:
    """States on both sides of `origin`, between the game's own ends."""
    low, high = game.state_space
    distances = _DISTANCES[NOISE * abs(origin) < _DISTANCES]
    x = np.concatenate([origin - distances[::-1], [origin], origin + distances])
    x = np.union1d(x, [0.0])
    return x[(low <= x) & (x <= high)]


def features(game: AnyGame, x: Floats, origin: float) -> Floats:
    """The features along the scanned states x; of many, those nearest to `origin`."""
    found = [np.empty(0)]
    with np.errstate(all="ignore"):
        for orders, function in _functions(game):
            for turns in _turns(x, function(x), origin)[orders]:
                found.append(turns[np.argsort(np.abs(turns - origin), kind="stable")[:MOST_TURNS]])
    return np.unique(np.concatenate(found))


def kinks(game: AnyGame, near: Floats, origin: float) -> Floats:
    """The exact places of the kinks and jumps among the features `near`."""
    # The scan finds each to a share of its distance from the origin, unless rounding hides it.
    rate = game.terms[0].rate
    motion = np.abs(probe(game.volatility, near)) / np.sqrt(rate)
    motion += np.abs(probe(game.drift, near)) / rate
    radii = SCAN_ERROR * np.append(np.abs(near - origin), np.abs(near) + motion)
    found = [
        kinks_near(function, np.tile(near, 2), radii)
        for orders, function in _functions(game)
        if orders != ZEROS
    ]
    return np.unique([x for own in found for x in own[np.isfinite(own)]])


def _functions(game: AnyGame) -> Iterator[tuple[slice, Callable[[Floats], Floats]]]:
    """Each function of the state, and which of its `_turns` are features."""
    if varies(game.drift):
        yield slice(None), partial(probe, game.drift)
    if varies(game.volatility):
        yield BENDS, partial(probe, game.volatility)
    for terms in game.terms:
        if varies(terms.running):
            yield BENDS, partial(probe, terms.running)
        for way, cost in terms.costs.items():
            for target in () if declared_form(cost) else (terms.targets or ())[:MOST_TARGETS]:
                yield BENDS, partial(costs_to, cost, way, target)
            if (end := terms.end(way)) and end.kind == "absorbing":
                yield ZEROS, partial(_gain_from_exit, terms, way, end.at)


def _gain_from_exit(terms: PlayerTerms, way: int, end: float, x: Floats) -> Floats:
    """What an exit from x is worth, beside standing still there for ever."""
    staying = probe(terms.running, x) / terms.rate
    return terms.amount(way) - costs_to(terms.costs[way], way, end, x) - staying


def costs_to(cost: Term, way: int, target: float, x: Floats) -> Floats:
    """The cost of pushing each state to `target`; NaN where that is not in her `way`."""
    value = np.full(x.shape, np.nan)
    behind = way * (target - x) > 0
    value[behind] = probe(cost, x[behind], np.abs(target - x[behind]))
    return value


def _turns(x: Floats, value: Floats, origin: float) -> list[Floats]:
    """Where `value` and its first three derivatives change sign, and where the last spikes."""
    steps = np.diff(x)
    rises = np.abs(np.diff(value))
    noise = NOISE * (np.abs(value) + np.abs(x) * np.append(rises / steps, 0)) + _rounding(rises)
    table = [(x, value, noise, np.ones(x.size))]  # the last is the effect of a unit error
    for _ in range(3):
        at, value, noise, effect = table[-1]
        steps = np.diff(at)
        noise, effect = ((own[1:] + own[:-1]) / steps for own in (noise, effect))
        table.append((at[:-1] + steps / 2, np.diff(value) / steps, noise, effect))

    def changes(order: int, floor: float = 0.0, nearest: float = 0.0) -> Ints:
        at, value, noise, effect = table[order]
        noise = noise + floor * effect * (np.abs(at - origin) >= nearest)
        clear = np.flatnonzero(np.abs(value) > noise)
        change = np.flatnonzero(np.diff(value[clear] > 0))
        return np.array([clear[change], clear[change + 1]])

    # Digits lost to cancellation, and waves too short for the scan, show as crowds of turns.
    rows = changes(3)[0]
    crowded = rows[:-CROWD][rows[CROWD:] - rows[:-CROWD] < CROWD_SPAN]
    floor = 4 * np.abs(table[3][1] / table[3][3])[crowded].max(initial=0.0)
    nearest = np.abs(x[crowded] - origin).min(initial=np.inf) / 2
    turns = [table[order][0][changes(order, floor, nearest)].mean(axis=0) for order in range(4)]
    # Where the curvature jumps, as that of max(x, 0)^2 does, the third derivative is a spike.
    at, value, noise, effect = table[3]
    height = np.abs(value) / (noise + floor * effect)
    is_spike = (SPIKE_NOISE_SHARE * height[SPIKE:-SPIKE] > 1) & (
        np.maximum(height[: -2 * SPIKE], height[2 * SPIKE :]) < 1
    )
    return [*turns, at[SPIKE:-SPIKE][is_spike & ~np.roll(is_spike, 1)]]


def _rounding(rises: Floats) -> float:
    """The error of values that are rounded to steps, as those of 1 - cos(x) are near zero."""
    is_stair = (rises[1:-1] > 0) & (rises[:-2] == 0) & (rises[2:] == 0)
    return 8 * float(rises[1:-1][is_stair].min()) if is_stair.sum() > 3 else UNDERFLOW
