r"""Open ends: nodes that carry a grid on, in ever longer steps, across the whole state space.

A tail has two jobs. The state may diffuse into it, so its steps grow slowly for as long as

.. math:: w(x) = E[e^{-\rho\tau_x}] \, |f(x)|,

the discounted chance of arriving times what is earned there, is not negligible. And a player may
push into it, so it goes on in long steps to a billion times the grid's width. Whatever condition
holds at its far end then has no effect on the grid.
"""

from dataclasses import dataclass

import numpy as np

from ..inputs import Bools, Floats, place
from ..model.games import AnyGame
from ..model.roles import DOWN
from ..model.survey import is_defined, is_positive, probe

NEGLIGIBLE = -18.0  # the log of a weight that no longer matters
LENGTH = 1e9  # in widths of the grid: far enough for a push to show that it pays
HORIZON = 1e7  # in widths of the grid: a target beyond this has run away
LARGEST = 1e100  # terms above this would overflow the linear algebra
FASTEST = 1e9  # a rate of diffusion, in discount rates, at which rounding takes over

# Each step is longer than the last by GROWTH / (the grid's nodes), kept within these limits, so
# that a finer grid has finer tails. Where the weight is negligible, it rises to the last.
GROWTH, LEAST_GROWTH, MOST_GROWTH, FAR_GROWTH = 20.0, 0.004, 0.1, 0.5
LEAST_MARGIN = 0.05  # the log of the least growth of a payoff that a step is allowed
UPWIND_SPLIT = 8  # upwind differences are of first order, so their steps are this much shorter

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

    scout = _scout(game, state(distance), x)
    known = distance[: scout.weight.size]
    matters = np.flatnonzero(scout.weight > negligible)
    reach = min(matters[-1] + 1 if matters.size else 0, known.size - 1)
    length = known[-1] if closed else min(known[-1], max(LENGTH * width, known[reach]))
    growth = np.clip(GROWTH / x.size, LEAST_GROWTH, MOST_GROWTH)
    spacing = _spacing(known, step, growth, scout, features)
    nodes = state(_placed(known, spacing, length))

    horizon: float | None = float(state(np.minimum(HORIZON * width, length / 2)))
    whole = known.size == distance.size
    if closed and whole:
        nodes[-1], horizon = end, None
    elif to_zero and is_defined(game, [0.0]):
        nodes, horizon = np.append(nodes, 0.0), None
    undefined = None
    if scout.chance[-1] > NEGLIGIBLE and to_zero and _crosses_zero(game, nodes[-1]):
        undefined = -step
    elif scout.chance[-1] > NEGLIGIBLE and scout.fails:
        undefined = float(state(distance[known.size]))
    outgrows = (0, 0) if closed and whole else scout.outgrows
    too_short = bool(horizon is not None and scout.weight[-1] > negligible)
    farthest = nodes[-1] if horizon is None and reach == known.size - 1 else state(known[reach])
    return Tail(nodes, float(farthest), horizon, outgrows, undefined, too_short)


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


@dataclass(frozen=True, eq=False)
class _Scout:
    """What the terms show along a ladder of states, as far as they can be computed with.

    `chance` and `weight` are logarithms. Steps longer than `central` need upwind differences, and
    over more than `longest` rungs a running payoff would outgrow the scheme's own discounting.
    `fails` says that the ladder was cut short because a term is undefined.
    """

    chance: Floats
    weight: Floats
    central: Floats
    longest: Floats
    outgrows: tuple[int, ...]
    fails: bool


def _scout(game: AnyGame, x: Floats, grid: Floats) -> _Scout:
    direction, steps = np.sign(x[-1] - grid[0]), np.abs(np.gradient(x))
    drift, volatility = direction * probe(game.drift, x), np.abs(probe(game.volatility, x))
    running = [probe(role.running, x) for role in game.roles]
    terms = np.array([drift, volatility, *running, *_prices(game, x, grid)])
    with np.errstate(all="ignore"):
        speed = (volatility / steps) ** 2 / min(role.rate for role in game.roles)
        usable: Bools = (np.abs(terms) < LARGEST).all(axis=0) & (speed <= max(FASTEST, speed[0]))
    n = x.size if usable.all() else int(np.argmin(usable))
    fails = bool(n < x.size and not np.isfinite(terms[:, n]).all())
    if n < 2:
        return _Scout(
            np.zeros(1), np.zeros(1), np.full(1, np.inf), np.full(1, np.inf), (0, 0), fails
        )
    x, drift, volatility, steps = x[:n], drift[:n], volatility[:n], steps[:n]

    chances, weights, outgrows, longest = [], [], [], np.full(n, np.inf)
    for role, payoff in zip(game.roles, running, strict=True):
        loss = _discounting(x, drift, volatility, role.rate)
        chance = np.append(0.0, -np.cumsum(loss))
        size = np.maximum.accumulate(np.abs(payoff[:n]))
        typical = np.abs(role.f(grid[:: 1 + grid.size // 64])).max() or size[-1] or 1.0
        weight = chance + np.log(np.maximum(size / typical, 1.0))
        # The expected payoff is the sum of the weights times the time spent in each step.
        earned = weight[1:] + np.log(np.clip(loss, 1e-300, 1.0))
        diverges = earned[-1] > NEGLIGIBLE and earned[-1] >= earned[(n - 2) * 3 // 4] - 1e-3
        diverges &= size[-1] > 1e3 * typical
        if not diverges:
            # The closer its growth comes to the discounting, the less it may grow in a step.
            growth = np.maximum(np.diff(weight - chance), 1e-9)
            margin = np.maximum(1 - growth / np.maximum(loss, 1e-300), LEAST_MARGIN)
            limit = np.where(weight[1:] < -1, margin / growth, np.inf)
            longest[1:] = np.minimum(longest[1:], limit)
        chances.append(chance)
        weights.append(chance if diverges else weight)
        outgrows.append(int(np.sign(payoff[n - 1])) if diverges else 0)
    central = volatility**2 / np.maximum(drift, 1e-100)
    return _Scout(
        np.max(chances, 0), np.max(weights, 0), central, longest, (*outgrows, 0)[:2], fails
    )


def _prices(game: AnyGame, x: Floats, grid: Floats) -> list[Floats]:
    """The costs and gains of the longest impulses to and from x; NaN if a cost is negative."""
    middle = np.full(x.size, (grid[0] + grid[-1]) / 2)
    size = 2 * np.abs(x - middle)
    prices = []
    for role in game.roles:
        prices.append(probe(role.gain, x, size))
        for cost in role.costs.values():
            vanishing = probe(cost, x, np.full(x.size, grid[1] - grid[0]) * 1e-9)
            prices += [probe(cost, x, size), probe(cost, middle, size)]
            if (vanishing < 0).any():
                prices.append(np.where(probe(cost, x, grid[1] - grid[0]) < 0, np.nan, 0.0))
                prices[-1][vanishing >= 0] = 0.0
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


def _spacing(
    distance: Floats, step: float, growth: float, scout: _Scout, features: Floats
) -> Floats:
    """The step that is wanted at each distance."""
    # The error of a step is its weight times its growth squared; this keeps their sum small.
    faster = np.exp(-np.clip(scout.weight, NEGLIGIBLE, 0) / 3)
    spacing = step + np.minimum(growth * faster, FAR_GROWTH) * distance
    shorter = np.clip(scout.central, np.maximum(spacing / UPWIND_SPLIT, step), spacing)
    spacing = np.where(scout.weight > NEGLIGIBLE / 2, shorter, spacing)
    spacing = np.minimum(
        spacing, np.maximum(scout.longest * np.diff(distance, prepend=-step), step)
    )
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
