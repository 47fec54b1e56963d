"""Seeded random games, for the banks and for the tests."""

from functools import partial

import numpy as np

import qvigames as qg
from qvigames.model.games import AnyGame


def _draw(rng: np.random.Generator, low: float, high: float) -> float:
    return round(float(rng.uniform(low, high)), 3)


def ordinary_player(rng: np.random.Generator, sign: int) -> qg.Player:
    """A player who pushes up if `sign` is 1, with one of six ordinary running payoffs."""
    x = f"({sign} x - {_draw(rng, -0.5, 1.5)})"
    shape = rng.choice([x, f"-{x}^2", f"-|{x}|", f"tanh{x}", f"min({x}, 0)", f"exp(-{x}^2)"])
    fixed = round(float(np.exp(rng.uniform(np.log(0.5), np.log(30)))), 3)
    slope = _draw(rng, 0.1, 3) * (rng.random() < 0.75)
    share = _draw(rng, 0, 0.4) * (rng.random() < 0.4)
    cost, gain = qg.Affine(fixed, slope), qg.Affine(share * fixed, share * slope)
    return qg.Player(_draw(rng, 0.05, 0.3), f"{_draw(rng, 0.5, 3)} ({shape})", cost, gain)


def ordinary_game(seed: int) -> AnyGame:
    """Game number `seed`: general, symmetric and control problems, with drifts of either sign."""
    rng = np.random.default_rng([seed, 7])
    volatility, kind = _draw(rng, 0.25, 1.5), seed % 4
    constant = _draw(rng, -0.4, 0.4) * (rng.random() < 0.6)
    drift = f"{constant} - {(pull := _draw(rng, 0.05, 0.5) * (rng.random() < 0.35))} x"
    sign = -1 if seed % 8 == 7 else 1
    first = ordinary_player(rng, sign)
    terms = first.discount, first.running, first.cost
    if kind < 2:
        return qg.Game(drift, volatility, (first, ordinary_player(rng, -1)))
    if kind == 2:
        return qg.SymmetricGame(f"-{pull} x", volatility, *terms, first.gain)
    return qg.ControlProblem(drift, volatility, *terms, "up" if sign > 0 else "down")


def double_well(seed: int) -> qg.SymmetricGame:
    """A symmetric game whose running payoff has two peaks, of different heights."""
    rng = np.random.default_rng([seed, 9])
    depth, middle, half_distance = _draw(rng, 0.1, 0.5), _draw(rng, 0, 0.6), _draw(rng, 1.2, 1.8)
    running = f"-{depth} ((x - {middle})^2 - {half_distance}^2)^2 + {_draw(rng, 0.5, 1.4)} x"
    cost = qg.Affine(_draw(rng, 2, 8), _draw(rng, 0.2, 1.2) * (seed % 2))
    return qg.SymmetricGame(0, _draw(rng, 0.4, 1), _draw(rng, 0.1, 0.3), running, cost)


def random_player(rng: np.random.Generator, number: int, sign: int = 1) -> qg.Player:
    """Linear, quadratic and quartic payoffs in turn, with affine, concave and convex costs."""
    draw = partial(_draw, rng)
    x = "x" if sign > 0 else "(-x)"
    running = [
        f"{draw(0, 3)} + {draw(0.5, 4)} {x}",
        f"-{draw(0.3, 3)} ({x} - {draw(0, 1.5)})^2",
        f"-{draw(0.1, 1)} ({x} - {draw(0, 0.8)})^4 + {draw(0, 1)} {x}",
    ][number % 3]
    fixed, slope = draw(5, 50), draw(0.3, 3)
    scale, exponent = [(slope, 1), (2 * slope, draw(0.4, 0.9)), (slope / 4, draw(1.1, 1.6))][
        number // 3 % 3
    ]
    gain = qg.Affine(round(fixed * draw(0, 0.3), 3), round(slope * draw(0, 0.6), 3))
    return qg.Player(draw(0.05, 0.3), running, qg.Power(fixed, scale, exponent), gain)


def random_game(seed: int, symmetric: bool = True) -> AnyGame:
    """Game number `seed`: Brownian or mean-reverting."""
    rng = np.random.default_rng([seed, symmetric])
    pull = round(rng.uniform(0.05, 0.5), 3) * (seed // 9 % 2)
    volatility, first = round(rng.uniform(0.3, 1.5), 3), random_player(rng, seed)
    if symmetric:
        terms = first.discount, first.running, first.cost, first.gain
        return qg.SymmetricGame(f"-{pull} x", volatility, *terms)
    second = random_player(rng, int(rng.integers(9)), sign=-1)
    return qg.Game(f"{rng.uniform(-0.2, 0.2):.3f} - {pull} x", volatility, (first, second))
