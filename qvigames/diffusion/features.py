"""The *features* of a game: the states at which one of its terms changes shape.

They are the extrema, inflection points, kinks and jumps of the drift, the volatility, the running
payoffs and the cost of a push to a fixed target, together with the zeros of the drift. If a player
can end the game by a push, the roots of f(x)/ρ = the net reward of that push are features too.

Features are found from the sign changes of divided differences on a geometric scan. They tell the
solver where to put its nodes. A narrow feature that is far from all the others may be missed.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.costs import declared_form
from ..core.inputs import Floats, Ints
from ..core.limits import NOISE
from ..core.player_terms import PlayerTerms, Term, probe
from ..model.games import AnyGame
from ..model.terms import varies
from .kinks import kinks_near

NEAREST = 1e-32  # the least distance from the origin that is scanned
# The scanned distances are one per cent apart over every scale that the state's unit may have. A
# few smaller ones reveal whether rounding turns a term into a step function near the origin.
_DISTANCES = np.append(
    np.geomspace(NEAREST, 1e-14, 200, endpoint=False), np.geomspace(1e-14, 1e16, 6900)
)
SCAN_ERROR = 0.05  # error in the position of a feature, relative to its distance from the origin
UNDERFLOW = 1e-290  # an absolute difference below this is never a feature
MOST_TURNS = 6  # features kept for each term and derivative; a periodic term has infinitely many
SPIKE = 3  # half the width of a spike, in scanned states
SPIKE_NOISE_SHARE = 1e-3  # the rounding noise must be below this share of the height of a spike
MOST_TARGETS = 6  # fixed targets for which the cost of a push is scanned
CROWD, CROWD_SPAN = 12, 40  # this many sign changes within this many scanned states are noise
# Parts of the list that `_sign_changes` returns: the zeros of a function, and of its derivatives.
ZEROS, DERIVATIVE_ZEROS = slice(1), slice(1, None)


def scan(game: AnyGame, origin: float) -> Floats:
    """Geometrically spaced states on both sides of `origin`, within the state space."""
    low, high = game.state_space
    distances = _DISTANCES[NOISE * abs(origin) < _DISTANCES]
    x = np.concatenate([origin - distances[::-1], [origin], origin + distances])
    x = np.union1d(x, [0.0])
    return x[(low <= x) & (x <= high)]


def features(game: AnyGame, x: Floats, origin: float) -> Floats:
    """The features along the scan x. Of each kind, the `MOST_TURNS` nearest `origin` are kept."""
    found = [np.empty(0)]
    with np.errstate(all="ignore"):
        for orders, function in _scanned_functions(game):
            for states in _sign_changes(x, function(x), origin)[orders]:
                nearest_first = np.argsort(np.abs(states - origin), kind="stable")
                found.append(states[nearest_first[:MOST_TURNS]])
    return np.unique(np.concatenate(found))


def kinks(game: AnyGame, near: Floats, origin: float) -> Floats:
    """The kinks and jumps among the features `near`, located to rounding error."""
    # Two brackets are tried. The scan's error is a share of the distance from the origin; where
    # rounding dominates, it is a share of the state itself and of the diffusion's typical motion.
    rate = game.terms[0].rate
    motion = np.abs(probe(game.volatility, near)) / np.sqrt(rate)
    motion += np.abs(probe(game.drift, near)) / rate
    radii = SCAN_ERROR * np.append(np.abs(near - origin), np.abs(near) + motion)
    found = [
        kinks_near(function, np.tile(near, 2), radii)
        for orders, function in _scanned_functions(game)
        if orders != ZEROS
    ]
    return np.unique([x for states in found for x in states[np.isfinite(states)]])


def _scanned_functions(game: AnyGame) -> Iterator[tuple[slice, Callable[[Floats], Floats]]]:
    """Yield each function that is scanned, with the part of its `_sign_changes` that counts."""
    if varies(game.drift):
        yield slice(None), partial(probe, game.drift)
    if varies(game.volatility):
        yield DERIVATIVE_ZEROS, partial(probe, game.volatility)
    for terms in game.terms:
        if varies(terms.running):
            yield DERIVATIVE_ZEROS, partial(probe, terms.running)
        for way, cost in terms.costs.items():
            targets = () if declared_form(cost) else terms.targets or ()
            for target in targets[:MOST_TARGETS]:
                yield DERIVATIVE_ZEROS, partial(costs_to, cost, way, target)
            if (end := terms.end(way)) and end.kind == "absorbing":
                yield ZEROS, partial(_gain_from_exit, terms, way, end.at)


def _gain_from_exit(terms: PlayerTerms, way: int, end: float, x: Floats) -> Floats:
    """The net reward of a push from x to the absorbing `end`, less the perpetuity f(x)/ρ."""
    perpetuity = probe(terms.running, x) / terms.rate
    return terms.amount(way) - costs_to(terms.costs[way], way, end, x) - perpetuity


def costs_to(cost: Term, way: int, target: float, x: Floats) -> Floats:
    """The cost of a push from each x to `target`, or NaN where its direction would not be `way`."""
    value = np.full(x.shape, np.nan)
    can_push = way * (target - x) > 0
    value[can_push] = probe(cost, x[can_push], np.abs(target - x[can_push]))
    return value


class _Difference(NamedTuple):
    """The divided differences of one order of a sampled function."""

    at: Floats
    value: Floats
    noise: Floats  # a bound on the rounding error of `value`
    amplification: Floats  # the change in `value` that a unit error in the samples can cause


def _sign_changes(x: Floats, value: Floats, origin: float) -> list[Floats]:
    """Five arrays: the zeros of a function and of three derivatives, and then its `_spikes`."""
    table = _divided_differences(x, value)
    floor, nearest = _noise_floor(x, table[3], origin)
    zeros = [
        difference.at[_brackets(difference, origin, floor, nearest)].mean(axis=0)
        for difference in table
    ]
    return [*zeros, _spikes(table[3], floor)]


def _divided_differences(x: Floats, value: Floats) -> list[_Difference]:
    """The differences of orders 0 to 3, which approximate a function and its derivatives."""
    increments = np.abs(np.diff(value))
    slope = np.append(increments / np.diff(x), 0)
    noise = NOISE * (np.abs(value) + np.abs(x) * slope) + _quantization_error(increments)
    table = [_Difference(x, value, noise, np.ones(x.size))]
    for _ in range(3):
        at, value, noise, amplification = table[-1]
        steps = np.diff(at)
        noise = (noise[1:] + noise[:-1]) / steps
        amplification = (amplification[1:] + amplification[:-1]) / steps
        table.append(_Difference(at[:-1] + steps / 2, np.diff(value) / steps, noise, amplification))
    return table


def _brackets(
    difference: _Difference, origin: float, floor: float = 0.0, nearest: float = 0.0
) -> Ints:
    """The indices before and after each change of sign, in two rows.

    Values within the noise are skipped. At distances of at least `nearest` from the origin, the
    samples are taken to have the further error `floor`.
    """
    at, value, noise, amplification = difference
    noise = noise + floor * amplification * (np.abs(at - origin) >= nearest)
    significant = np.flatnonzero(np.abs(value) > noise)
    change = np.flatnonzero(np.diff(value[significant] > 0))
    return np.array([significant[change], significant[change + 1]])


def _noise_floor(x: Floats, third: _Difference, origin: float) -> tuple[float, float]:
    """The error in the samples beyond rounding, and the distance from `origin` at which it starts.

    Cancellation, and oscillations too short for the scan, make the third difference change sign
    more than `CROWD` times within `CROWD_SPAN` states. The floor is set high enough to hide those
    changes. It is zero if there is no such cluster.
    """
    rows = _brackets(third, origin)[0]
    crowded = rows[:-CROWD][rows[CROWD:] - rows[:-CROWD] < CROWD_SPAN]
    floor = 4 * np.abs(third.value / third.amplification)[crowded].max(initial=0.0)
    nearest = np.abs(x[crowded] - origin).min(initial=np.inf) / 2
    return floor, nearest


def _spikes(third: _Difference, floor: float) -> Floats:
    """The states at which the second derivative jumps, as that of max(x, 0)^2 does at zero.

    There the third difference is far above the noise, but within it `SPIKE` states away on both
    sides. No spike is found where the function has a significant third derivative beside the jump.
    """
    height = np.abs(third.value) / (third.noise + floor * third.amplification)
    is_high = SPIKE_NOISE_SHARE * height[SPIKE:-SPIKE] > 1
    is_isolated = np.maximum(height[: -2 * SPIKE], height[2 * SPIKE :]) < 1
    is_spike = is_high & is_isolated
    is_first_of_run = is_spike & ~np.roll(is_spike, 1)
    return third.at[SPIKE:-SPIKE][is_first_of_run]


def _quantization_error(increments: Floats) -> float:
    """The error of a function that rounding turns into a staircase, as 1 - cos(x) is near zero.

    A stair is a nonzero increment between two zero ones. If there are more than three, the error
    is a multiple of the smallest. Otherwise it is `UNDERFLOW`, so a few true jumps are kept.
    """
    inner = increments[1:-1]
    is_stair = (inner > 0) & (increments[:-2] == 0) & (increments[2:] == 0)
    return 8 * float(inner[is_stair].min()) if is_stair.sum() > 3 else UNDERFLOW
