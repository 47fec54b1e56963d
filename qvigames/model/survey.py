"""Where a game lives: what can be told from its terms, before anything is solved."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from ..formulas.costs import Power
from ..formulas.formula import Formula
from ..inputs import Floats
from .games import AnyGame
from .roles import Term, values
from .terms import varies

_SIZES = np.geomspace(1e-6, 1e8, 3200)  # one per cent apart
SCAN = np.concatenate([-_SIZES[::-1], [0.0], _SIZES])
NOISE = 1e-12  # a relative difference below this is not a feature of a function
MOST_TURNS = 6  # of each kind; a periodic function has no end of them


def probe(term: Term, *arguments: ArrayLike) -> Floats:
    """A term's values, with NaN where it fails: far states may lie outside its domain."""
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in arguments))
    if not callable(term):
        return values(term, "a term", *arrays)
    with np.errstate(all="ignore"):
        if isinstance(term, Formula | Power):
            return np.asarray(term(*arrays), dtype=float)
        with warnings.catch_warnings(action="ignore"):
            with suppress(TypeError, ValueError):
                return values(term, "a term", *arrays)
            with suppress(Exception):
                result = np.asarray(term(*(a.copy() for a in arrays)), dtype=float)
                if result.shape == arrays[0].shape:
                    return result
            result = np.full(arrays[0].shape, np.nan)
            for i, point in enumerate(zip(*(a.tolist() for a in arrays), strict=True)):
                with suppress(Exception):
                    result[i] = term(*point)
            return result


def state_terms(game: AnyGame) -> list[Term]:
    """The terms that are functions of the state alone."""
    return [game.drift, game.volatility, *(role.running for role in game.roles)]


def first_undefined(game: AnyGame, x: Floats) -> float | None:
    """Of the states x at which a function of the state fails, the nearest to their middle."""
    finite = [np.isfinite(probe(term, x)) for term in state_terms(game) if varies(term)]
    failing = np.flatnonzero(~np.all([np.ones(x.size), *finite], axis=0))
    return float(x[failing[np.argmin(np.abs(failing - x.size / 2))]]) if failing.size else None


def is_defined(game: AnyGame, x: Sequence[float]) -> bool:
    """Whether the drift, the volatility and the running payoffs are finite at all of x."""
    return first_undefined(game, np.array(x)) is None


def is_positive(game: AnyGame) -> bool:
    """Whether the state lives on the positive half-line.

    It does if the noise dies at zero and the drift does not carry it across, or if the terms
    make sense only above zero.
    """
    low, high = game.state_space
    if game.symmetric or high <= 0 or -np.inf < low < 0:
        return False
    if not is_defined(game, [0.0] if low >= 0 else [-1e-3, 0.0]):
        return True
    at_zero, nearby = probe(game.volatility, [0.0, 1e-3])
    return bool(at_zero == 0 != nearby and probe(game.drift, [0.0])[0] >= 0)


def bounds(game: AnyGame) -> tuple[float, float]:
    """The least and the greatest state, with zero for a game that lives above it."""
    low, high = game.state_space
    return max(low, 0.0) if is_positive(game) else low, high


def diffusion_length(game: AnyGame, x: float, direction: int = 0) -> float:
    r"""How far the state typically moves from x before the future is discounted away.

    This is :math:`\sigma/\sqrt{2\rho} + |\mu|/\rho`, with the least of the discount rates. With a
    `direction`, a drift against it does not count.
    """
    rate, drift = min(role.rate for role in game.roles), float(game.mu(x))
    speed = max(direction * drift, 0.0) if direction else abs(drift)
    return abs(float(game.sigma(x))) / math.sqrt(2 * rate) + speed / rate


def landmarks(game: AnyGame, around: float = 0.0) -> Floats:
    """The states at which the terms have a feature: a peak, a trough, a kink, or no drift.

    They are found to one per cent of their distance from `around`.
    """
    low, high = game.state_space
    x = around + SCAN
    x = x[(low <= x) & (x <= high) & (np.diff(x, prepend=-np.inf) > 0)]
    found = [np.empty(0)]
    with np.errstate(all="ignore"):
        for term in filter(varies, state_terms(game)):
            at, value = x, probe(term, x)
            if term is game.drift:
                found.append(_sign_changes(at, value, 0.0, around))
            # The first three derivatives: their zeros are peaks, inflections and kinks.
            noise = NOISE * (np.abs(value) + np.nanmedian(np.append(np.abs(value[::50]), 0)))
            for _ in range(3):
                steps = np.diff(at)
                value, noise = np.diff(value) / steps, (noise[1:] + noise[:-1]) / steps
                at = at[:-1] + steps / 2
                found.append(_sign_changes(at, value, noise + np.finfo(float).tiny, around))
    return np.unique(np.concatenate(found))


def favourite_states(game: AnyGame, x: Floats) -> list[float]:
    """For each player, the middle of those states x at which her running payoff is largest."""
    payoffs = [role.f(x) for role in game.roles]
    return [float(np.median(x[f == f.max()])) if np.ptp(f) else np.nan for f in payoffs]


def _sign_changes(x: Floats, value: Floats, noise: Floats | float, around: float) -> Floats:
    clear = np.flatnonzero(np.abs(value) > noise)
    positive = value[clear] > 0
    change = np.flatnonzero(positive[1:] != positive[:-1])
    turns = (x[clear[change]] + x[clear[change + 1]]) / 2
    return turns[np.argsort(np.abs(turns - around), kind="stable")[:MOST_TURNS]]
