"""Every threshold equilibrium of a game with polynomial payoffs, by a dense search for roots.

It shares no code with the package. With no drift, affine costs and no gains, the payoff between
the thresholds is a polynomial plus two exponentials. Newton's method on the four pasting
conditions starts from a dense lattice, and the judge's best response confirms or rejects each root.
"""

import itertools
from types import SimpleNamespace
from typing import Any

import numpy as np
from judge import judge
from numpy.polynomial import Polynomial

EXTENT, PLACES, SHARES = 4.5, 16, (0.1, 0.3, 0.5, 0.7, 0.9)  # the lattice of starts
ITERATIONS = 60
CONFIRMED = 2e-5  # of the payoff: the judge's own grid explains a gain of this size


def confirmed_roots(game: Any) -> list[np.ndarray]:
    """Each equilibrium's (b1, y1, b2, y2): player 1's threshold and target, then player 2's."""
    return [root for root in pasting_roots(game) if _gain(game, root) <= CONFIRMED]


def pasting_roots(game: Any) -> list[np.ndarray]:
    """The distinct roots of the pasting conditions."""
    sample = np.linspace(-3, 3, 9)
    payoffs = [Polynomial.fit(sample, p.running(sample), 4).convert() for p in game.players]

    def errors(marks: np.ndarray) -> np.ndarray:
        first = _conditions(game, 0, payoffs[0], *marks)
        return np.array([*first, *_conditions(game, 1, payoffs[1], *marks[[2, 3, 0, 1]])])

    places = itertools.combinations(np.linspace(-EXTENT, EXTENT, PLACES), 2)
    marks = np.array(
        [
            (a, a + s * (b - a), b, b - t * (b - a))
            for a, b in places
            for s in SHARES
            for t in SHARES
        ]
    ).T
    with np.errstate(all="ignore"):
        for _ in range(ITERATIONS):
            marks = marks[:, np.isfinite(errors(marks)).all(axis=0)]
            # A complex step gives the Jacobian to rounding.
            jacobian = np.array(
                [errors(marks + 1e-30j * e[:, None]).imag * 1e30 for e in np.eye(4)]
            )
            step = -(np.linalg.pinv(jacobian.T) @ errors(marks).T[..., None])[..., 0].T
            marks = marks + step * np.minimum(1, 0.3 / np.abs(step).max(axis=0))
        b1, y1, b2, y2 = marks = marks[:, np.abs(errors(marks)).max(axis=0) < 1e-9]
    marks = marks[:, (b1 < np.minimum(y1, y2)) & (np.maximum(y1, y2) < b2)]
    roots: list[np.ndarray] = []
    for root in marks.T:
        if not any(np.abs(root - known).max() < 1e-6 for known in roots):
            roots.append(root)
    return roots


def _conditions(game: Any, i: int, running: Polynomial, *marks: np.ndarray) -> list[np.ndarray]:
    """Smooth pasting at her threshold b, and the first-order condition at her target y."""
    (b, y, other_b, other_y), player, sign = marks, game.players[i], 1 - 2 * i
    diffusion, rate = float(game.volatility) ** 2 / 2, player.rate
    particular = sum(running.deriv(2 * k) * diffusion**k / rate ** (k + 1) for k in range(3))
    theta = np.sqrt(rate / diffusion)

    def across(function: Any) -> tuple[np.ndarray, np.ndarray]:
        return function(b) - function(y), function(other_b) - function(other_y)

    (p, q), (r, s) = across(lambda x: np.exp(theta * x)), across(lambda x: np.exp(-theta * x))
    first, second = across(particular)
    first = -player.cost.fixed - player.cost.slope * sign * (y - b) - first
    A, B = (first * s + r * second) / (p * s - r * q), (-p * second - first * q) / (p * s - r * q)
    slopes = (
        particular.deriv()(x) + theta * (A * np.exp(theta * x) - B * np.exp(-theta * x))
        for x in (b, y)
    )
    return [slope - sign * player.cost.slope for slope in slopes]


def _gain(game: Any, root: np.ndarray) -> float:
    """What a best response to the threshold strategies `root` gains, as a share of the payoff."""
    x = np.union1d(np.linspace(root[0] - 2, root[2] + 2, 401), root)
    players = [
        SimpleNamespace(
            x=x, payoff=0 * x, direction=sign, target=np.where(sign * (x - b) <= 0, y, x)
        )
        for sign, (b, y) in zip((1, -1), root.reshape(2, 2), strict=True)
    ]
    return judge(game, SimpleNamespace(x=x, players=players)).gain
