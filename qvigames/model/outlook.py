r"""What lies in one direction from a grid, as the terms show it along a ladder of far states.

What is earned at a far state x matters by the weight

.. math:: w(x) = E[e^{-\rho\tau_x}] \, |f(x)|,

the discounted chance of arriving there times the running payoff, as a share of that on the grid.
"""

from dataclasses import dataclass

import numpy as np

from ..inputs import Bools, Floats, place
from .games import AnyGame
from .roles import Role
from .survey import probe

NEGLIGIBLE = -18.0  # the log of a weight that no longer matters
LARGEST = 1e100  # terms above this would overflow the linear algebra
FASTEST = 1e9  # a rate of diffusion, in discount rates, at which rounding takes over
GROWN = np.log(1e3)  # a running payoff that has grown by less outgrows nothing
LEAST_MARGIN = 0.05  # the log of the least growth of a payoff that a step is allowed
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Outlook:
    """Arrays over the rungs of the ladder, as far as the terms can be computed with.

    Attributes
    ----------
    chance, weight : ndarray
        Their logarithms, for the player whose are the larger.
    central : ndarray
        The longest step that can have central differences.
    longest : ndarray
        The most rungs that a step may span, or a running payoff would outgrow the scheme's own
        discounting.
    outgrows : tuple of int
        For each player, the sign of her running payoff if it outgrows her discount; else 0.
    fails : bool
        Whether the ladder was cut short because a term is undefined.
    """

    chance: Floats
    weight: Floats
    central: Floats
    longest: Floats
    outgrows: tuple[int, ...]
    fails: bool


def outlook(game: AnyGame, x: Floats, grid: Floats) -> Outlook:
    """The outlook along the states x, which lead away from the nodes `grid`."""
    drift = np.sign(x[-1] - grid[0]) * probe(game.drift, x)
    volatility = np.abs(probe(game.volatility, x))
    running = [probe(role.running, x) for role in game.roles]
    terms = np.array([drift, volatility, *running, *_prices(game, x, grid)])
    with np.errstate(all="ignore"):
        speed = (volatility / np.gradient(x)) ** 2 / min(role.rate for role in game.roles)
        usable: Bools = (np.abs(terms) < LARGEST).all(axis=0) & (speed <= max(FASTEST, speed[0]))
    n = x.size if usable.all() else int(np.argmin(usable))
    fails = bool(n < x.size and not np.isfinite(terms[:, n]).all())
    if n < 2:
        nothing = np.empty(0)
        return Outlook(nothing, nothing, nothing, nothing, (0, 0), fails)
    losses = [_discounting(x[:n], drift[:n], volatility[:n], role.rate) for role in game.roles]
    own = [
        _weighed(role, f[:n], loss, grid)
        for role, f, loss in zip(game.roles, running, losses, strict=True)
    ]
    chances, weights, longest, signs = zip(*own, strict=True)
    return Outlook(
        chance=np.max(chances, axis=0),
        weight=np.max(weights, axis=0),
        central=volatility[:n] ** 2 / np.maximum(drift[:n], 1 / LARGEST),
        longest=np.min(longest, axis=0),
        outgrows=(*signs, 0)[:2],
        fails=fails,
    )


def raise_undefined(game: AnyGame, x: float) -> None:
    """Raise the error of the term that fails at x, a state that the diffusion can reach."""
    advice = "If the state never goes there, say where it ends with lower= or upper=."
    try:
        game.mu(x), game.sigma(x)
        for role in game.roles:
            role.f(x), role.g(x, 1.0)
            for direction in role.costs:
                if (cost := role.c(x, 1e-12 * abs(x), direction)) < 0:
                    raise ValueError(
                        f"{role.prefix}cost must not be negative, but is {cost:g} at {place(x)} "
                        "for a vanishing size"
                    )
    except (TypeError, ValueError) as error:
        raise type(error)(f"{error}. The state can get there. {advice}") from error
    raise ValueError(f"a cost or gain fails for a long impulse to or from {place(x)}. {advice}")


def _weighed(
    role: Role, running: Floats, loss: Floats, grid: Floats
) -> tuple[Floats, Floats, Floats, int]:
    """One player's chance, weight and longest steps, and the sign of a payoff that outgrows."""
    chance = np.append(0.0, -np.cumsum(loss))
    size = np.maximum.accumulate(np.abs(running))
    typical = np.abs(role.f(grid[:: 1 + grid.size // 64])).max() or size[-1] or 1.0
    grown = np.maximum(np.log(size + TINY) - np.log(typical), 0.0)
    weight = chance + grown
    # The expected payoff is the sum of the weights times the time spent on each rung.
    earned = weight[1:] + np.log(np.clip(loss, TINY, 1.0))
    is_not_falling = earned[-1] >= earned[(earned.size - 1) * 3 // 4] - 1e-3
    if earned[-1] > NEGLIGIBLE and is_not_falling and grown[-1] > GROWN:
        return chance, chance, np.full(chance.size, np.inf), int(np.sign(running[-1]))
    # The closer its growth comes to the discounting, the less it may grow in a step.
    growth = np.maximum(np.diff(grown), 1e-9)
    margin = np.maximum(1 - growth / np.maximum(loss, TINY), LEAST_MARGIN)
    longest = np.where(weight[1:] < -1, margin / growth, np.inf)
    return chance, weight, np.append(np.inf, longest), 0


def _prices(game: AnyGame, x: Floats, grid: Floats) -> list[Floats]:
    """The costs and gains of the longest impulses to and from x; NaN where a short one pays."""
    middle, step = np.full(x.size, (grid[0] + grid[-1]) / 2), grid[1] - grid[0]
    size = 2 * np.abs(x - middle)
    prices = []
    for role in game.roles:
        prices.append(probe(role.gain, x, size))
        for cost in role.costs.values():
            prices += [probe(cost, x, size), probe(cost, middle, size)]
            if (pays := probe(cost, x, 1e-9 * step) < 0).any():
                prices.append(np.where(pays & (probe(cost, x, step) < 0), np.nan, 0.0))
    return prices


def _discounting(x: Floats, drift: Floats, volatility: Floats, rate: float) -> Floats:
    r"""How much of :math:`\log E[e^{-\rho\tau}]` is lost in each step; `drift` is outward.

    On the scale on which the volatility is one, the drift is :math:`m = \mu/\sigma - \sigma'/2`,
    and the chance decays at the rate :math:`\sqrt{m^2 + 2\rho} - m`. That is exact for Brownian
    motion, geometric or not.
    """
    steps = np.abs(np.diff(x))
    mean = (volatility[1:] + volatility[:-1]) / 2
    # The logarithmic mean makes the sum exact for a volatility that is linear in the state.
    with np.errstate(all="ignore"):
        logarithmic = np.diff(volatility) / np.diff(np.log(volatility))
        sigma = np.where(np.abs(np.diff(volatility)) > 1e-6 * mean, logarithmic, mean)
        mu = (drift[1:] + drift[:-1]) / 2 * np.where(mean > 0, sigma / mean, 1.0)
        mu -= sigma * np.diff(volatility) / steps / 2
        root = np.sqrt(mu**2 + 2 * rate * sigma**2)
        decay = np.where(mu > 0, 2 * rate / (root + mu), (root - mu) / sigma**2)
        return np.fmin(decay * steps, 1e6)
