r"""The long run of the controlled state, from the forward equation.

Where both players wait, the stationary density p has a constant flux between any two targets:

.. math:: \mu p - (D p)' = J, \qquad D = \sigma^2 / 2 .

So on a short panel, p and J are linear in the values of D p at its two edges. The edges are then
the states of a Markov chain, in which a border leads at once to its target. The law of that chain
at a very late time gives the density, the frequency of each push, and the lifetime.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from ..discrete.reports import Tabulated
from ..discrete.solution import Solution
from ..inputs import Bools, Floats, finite, place, reals
from ..model.diffusion import LARGEST, Diffusion
from ..model.roles import DOWN, UP, Role
from .refined import Refined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POINTS = 17  # on each panel
PRECISION = 1e-10  # a smaller share, of the grid's width or of a probability, is nothing
STEEP = 8.0  # the most e-folds of the scale density that a polynomial follows across a panel
CRITICAL = 1e-4  # a tail that decays by a smaller power of the distance has no finite integral
INSTANT = 1e-50  # the time that a push takes. The long run is at the time INSTANT ** -4.

_T = chebyshev.chebpts2(POINTS)
_FIT = np.linalg.inv(chebyshev.chebvander(_T, POINTS - 1))  # values -> coefficients
_DIFFERENTIATE = chebyshev.chebvander(_T, POINTS - 2) @ chebyshev.chebder(_FIT)
_INTEGRATE = chebyshev.chebvander(_T, POINTS) @ chebyshev.chebint(_FIT, lbnd=-1)


class Pushes(NamedTuple):
    """How many pushes there are for each unit of time, and their mean size (NaN if none)."""

    frequency: float = math.nan
    mean_size: float = math.nan


class PlayerLongRun(NamedTuple):
    """What one player does and earns, for each unit of time.

    Attributes
    ----------
    frequency, mean_size : float
        Of all her pushes. Each push of a chain counts, and so does one that she is forced to make.
    up, down : Pushes
        The same for each direction.
    payoff : float
        ``running - costs + gains``, undiscounted.
    running, costs, gains : float
        Her running payoff; what she pays for her pushes and at reflecting ends; and what she
        receives for her opponent's pushes.
    """

    frequency: float = math.nan
    mean_size: float = math.nan
    up: Pushes = Pushes()
    down: Pushes = Pushes()
    payoff: float = math.nan
    running: float = math.nan
    costs: float = math.nan
    gains: float = math.nan


@dataclass(frozen=True, eq=False)
class Density:
    """The values `p` at the Chebyshev points `x` of each panel, in rows.

    Each of the `tails` is 0 or -1, for the first or the last panel, and the state from which the
    density goes on beyond that panel as a power of the distance.
    """

    x: Floats
    p: Floats
    tails: list[tuple[int, float]]

    def __call__(self, x: Floats) -> Floats:
        """Its value, which is zero outside the panels."""
        panel = np.maximum(np.searchsorted(self.x[:, 0], x, side="right") - 1, 0)
        left, right = self.x[panel, 0], self.x[panel, -1]
        t = np.clip(2 * (x - left) / (right - left) - 1, -1, 1)
        p = chebyshev.chebval(t, (_FIT @ self.p.T)[:, panel], tensor=False)
        return np.where((left <= x) & (x <= right), np.maximum(p, 0), 0.0)[()]

    def integral(self, values: Floats | float) -> float:
        """Of the density times the `values` at x. It is infinite if a tail decays too slowly."""
        terms = self.p * values
        total = float(_integrals(self.x, terms).sum())
        for side, origin in self.tails:
            distance = np.abs(self.x[side, [side, ~side]] - origin)
            outer, inner = terms[side, [side, ~side]] * distance
            if abs(outer) > PRECISION * abs(total):
                power = np.log(abs(inner / outer)) / np.ptp(np.log(distance))
                total += float(outer / power if power > CRITICAL else outer * np.inf)
        return total


@dataclass(frozen=True, eq=False, repr=False)
class LongRun(Tabulated):
    """What `long_run` returns. ``frequency``, ``mean_size`` and ``payoff`` are player 1's.

    Attributes
    ----------
    solution : Solution or Refined
    start : float
    lifetime : float
        The expected time from `start` until the game ends; infinite if it may go on for ever.
    players : tuple of PlayerLongRun
    reason : str or None
        Why there is no stationary density. The averages are then NaN, unless the state rests.
    mean, std : float
        Of the state. A heavy tail can make them infinite.
    """

    solution: Solution | Refined
    start: float
    lifetime: float
    players: tuple[PlayerLongRun, ...]
    reason: str | None
    mean: float = math.nan
    std: float = math.nan
    _density: Density | None = None

    @property
    def frequency(self) -> float:
        """Player 1's pushes for each unit of time."""
        return self.players[0].frequency

    @property
    def mean_size(self) -> float:
        """Their mean size."""
        return self.players[0].mean_size

    @property
    def payoff(self) -> float:
        """Her average payoff for each unit of time."""
        return self.players[0].payoff

    def density(self, x: ArrayLike) -> Floats:
        """The stationary density of the state, or a ValueError that says why there is none."""
        if self.reason or not self._density:
            raise ValueError(f"there is no stationary density: {self.reason}")
        return self._density(reals(x, "x"))

    def summary(self) -> list[tuple[str, str]]:
        """The rows that are printed."""
        rows = [("long run", f"no stationary density: {self.reason}")] if self.reason else []
        if self.lifetime < math.inf:
            rows.append(("lifetime", f"{self.lifetime:.7g} on average, from {place(self.start)}"))
        if self._density:
            mean = np.round(self.mean / self.std, 9) * self.std if self.std < np.inf else self.mean
            rows.append(("state", f"mean {mean + 0.0:.7g}, standard deviation {self.std:.7g}"))
            for number, player in enumerate(self.players, start=1):
                rows += [
                    (
                        f"player {number}",
                        f"{own[0]:.7g} pushes {way} per unit of time, of mean size {own[1]:.7g}",
                    )
                    for way, own in (("up", player.up), ("down", player.down))
                    if own.frequency
                ] or [(f"player {number}", "never pushes")]
                parts = "{:.7g} per unit of time: running {:.7g}, costs {:.7g}, gains {:.7g}"
                rows.append((f"payoff {number}", parts.format(*player[-4:])))
        if isinstance(self.solution, Solution) and not self.solution.success:
            rows.append(
                ("warning", f"These strategies are no equilibrium: {self.solution.status}.")
            )
        return rows

    def plot(self) -> "Figure":
        """Draw the stationary density, with the players' pushes."""
        from ..plots.long_run import density_figure

        return density_figure(self)


def long_run(solution: Solution | Refined, start: float | None = None) -> LongRun:
    """Where the state spends its time, how often each player pushes, and what she earns on average.

    The strategies are played on the game's own state space: a grid's ends do not reflect the state.

    Parameters
    ----------
    solution : Solution or Refined
    start : float, optional
        The first state. Without one, the long run must be the same from every valid start, and the
        lifetime is that from the grid's middle node.

    Raises
    ------
    ValueError
        If the solution is degenerate or unbounded, or `start` is outside ``solution.valid``.
    """
    if not isinstance(solution, Solution | Refined):
        raise TypeError(
            f"solution must be the result of solve or refine, not {type(solution).__name__}"
        )
    if isinstance(solution, Solution) and solution.status.is_infinite:
        raise ValueError(
            f"a solution that is {solution.status} has no long run, since its strategies are the "
            f"grid's and not the game's: {solution.message}"
        )
    game = solution.known_game() if isinstance(solution, Solution) else solution.game
    diffusion, grid = Diffusion(game), solution.grid.nodes
    low, high = np.clip(solution.valid, *diffusion.bounds)
    middle = float(np.clip(grid[grid.size // 2], low, high))
    first = middle if start is None else finite(start, "start")
    if not low <= first <= high:
        raise ValueError(
            f"start must lie in [{low:g}, {high:g}], where the solution is valid, but is {first:g}"
        )
    chain = _chain(solution, diffusion, first, middle)
    nodes, law = chain.nodes, chain.law
    from_start = law[np.searchsorted(nodes, first)]
    likeliest = int(from_start.argmax())
    if nodes[likeliest] in chain.pushes and from_start[likeliest] > PRECISION:
        raise ValueError(f"the pushes from {place(nodes[likeliest])} go round for ever, in no time")

    is_over = np.isin(nodes, _places(game.roles[0], "absorbing"))
    ending = from_start[is_over].sum()
    lifetime = math.inf
    if from_start[~is_over].sum() < INSTANT:
        lifetime = chain.density(from_start).integral(1) * INSTANT**-4

    settled = law[likeliest]  # as seen from within, so that nothing transient is left in it
    others = law[(low < nodes) & (nodes < high) & (start is None) & chain.is_start]
    density = chain.density(settled)
    total = density.integral(1)
    reason = None
    if (others[:, is_over].sum(1) > 1 - PRECISION).all() and ending > 1 - PRECISION:
        reason = "the game ends"
    elif (np.abs(others - from_start)[:, ~is_over].sum(axis=1) > PRECISION).any():
        reason = "the long run depends on the start; choose one with start="
    elif np.abs(from_start - settled).sum() > PRECISION:
        reason = f"the long run from {place(first)} depends on chance"
    elif not 1 / 2 < total < math.inf:
        reason = "the state drifts away for ever"
    if reason:
        return LongRun(solution, first, lifetime, (PlayerLongRun(),) * len(game.roles), reason)

    density = chain.density(settled / total)
    mean = middle + density.integral(density.x - middle)
    std = math.sqrt(density.integral((density.x - mean) ** 2)) if math.isfinite(mean) else math.inf
    rates = dict(zip(nodes, settled / total / chain.mass, strict=True))
    players = tuple(_averages(role, density, chain.pushes, rates) for role in game.roles)
    if not game.sigma(density.x[density.p > 0]).any() and std < CRITICAL**2 * np.ptp(grid):
        reason = f"the state comes to rest at {place(mean)}"
    return LongRun(solution, first, lifetime, players, reason, mean, std, density)


Moves = dict[float, tuple[Role, float]]  # for a state: who pushes it, and to where


class Chain(NamedTuple):
    nodes: Floats
    law: Floats
    mass: Floats
    pushes: Moves
    is_start: Bools
    cells: np.ndarray
    x: Floats
    hats: Floats
    tails: list[tuple[int, float]]

    def density(self, law: Floats) -> Density:
        level = np.where(self.mass == INSTANT, 0, law / self.mass)
        p = (level[[self.cells, self.cells + 1], None] * self.hats).sum(axis=0)
        return Density(self.x, p, self.tails)


def _places(role: Role, kind: str) -> list[float]:
    return [end.at for end in (role.lower, role.upper) if end and end.kind == kind]


def _averages(
    role: Role, density: Density, pushes: Moves, rates: dict[float, float]
) -> PlayerLongRun:
    costs = sum(
        end.amount * rates[end.at]
        for end in (role.lower, role.upper)
        if end and end.kind == "reflecting"
    )
    gains, own = 0.0, np.zeros((3, 2))
    for x, (mover, target) in pushes.items():
        reward = rates[x] * role.reward(np.array([x]), np.array([target]), mover).item()
        if mover is role:
            costs -= reward
            own[[0, UP if target > x else DOWN]] += rates[x], rates[x] * abs(target - x)
        else:
            gains += reward
    every, up, down = (Pushes(n, size / n if n else math.nan) for n, size in own.tolist())
    running = density.integral(role.f(density.x))
    return PlayerLongRun(
        *every, up, down, float(running - costs + gains), running, float(costs), float(gains)
    )


def _strategies(
    solution: Solution | Refined, diffusion: Diffusion, start: float
) -> tuple[Floats, Moves]:
    """The intervals on which somebody acts, and each push that follows from a border or the start."""
    roles = diffusion.game.roles
    if isinstance(solution, Refined):
        regions = np.reshape(
            [own for player in solution.players for own in player.regions], (-1, 2)
        )
    else:
        players = [player.extended() for player in solution.players]
        x, acts = players[0].x, np.any([player.intervenes for player in players], axis=0)
        acts[[0, -1]] |= acts[[1, -2]]
        turns = np.flatnonzero(np.diff(acts, prepend=False, append=False)).reshape(-1, 2)
        regions = np.column_stack(
            [np.r_[-np.inf, x[1:]][turns[:, 0]], np.r_[x[:-1], np.inf][turns[:, 1] - 1]]
        )
    low, high = diffusion.bounds
    waiting = [start, *regions[regions[:, 0] > low, 0], *regions[regions[:, 1] < high, 1]]
    pushes: Moves = {}
    for state in waiting:
        if (
            state in pushes
            or state in _places(roles[0], "absorbing")
            or not _is_in(regions, np.array(state))
        ):
            continue
        if isinstance(solution, Refined):
            targets = [
                (role, float(p.target(state)))
                for role, p in zip(roles, solution.players, strict=True)
            ]
            node = state
        else:
            acting = np.flatnonzero(players[0].intervenes | players[-1].intervenes)
            row = acting[np.abs(x[acting] - state).argmin()]
            targets, node = (
                [(role, p.target[row]) for role, p in zip(roles, players, strict=True)],
                x[row],
            )
        pushes[state] = next(own for own in targets if own[1] != node)
        waiting.append(pushes[state][1])
    return regions, pushes


def _is_in(regions: Floats, x: Floats) -> Bools:
    return np.asarray(
        ((regions[:, 0] <= x[..., None]) & (x[..., None] <= regions[:, 1])).any(axis=-1)
    )


def _integrals(x: Floats, values: Floats) -> Floats:
    """Over each panel."""
    return values @ _INTEGRATE[-1] * (x[:, -1] - x[:, 0]) / 2


def _chain(
    solution: Solution | Refined, diffusion: Diffusion, start: float, middle: float
) -> Chain:
    regions, pushes = _strategies(solution, diffusion, start)
    stations = np.array([start, *diffusion.bounds, *pushes, *(y for _, y in pushes.values())])
    span = float(np.ptp(solution.grid.nodes))
    ladder = np.concatenate([diffusion.ladder(middle, way)[::3] for way in (DOWN, UP)])
    usable = (np.abs(diffusion.terms(ladder)) < LARGEST).all(axis=0) & ~_is_in(regions, ladder)
    nodes = np.union1d(stations, ladder[usable & (np.abs(ladder - middle) > span / 64)])
    least = PRECISION * span + 64 * np.spacing(abs(middle))
    open_ends = [end.at for end in diffusion.ends if end.is_singular or math.isinf(end.at)]
    for _ in range(45):
        is_waiting = ~_is_in(regions, nodes[:-1] / 2 + nodes[1:] / 2)
        is_open = np.isin(nodes, open_ends)
        cells = np.flatnonzero(is_waiting & ~is_open[:-1] & ~is_open[1:])
        left, right = nodes[cells], nodes[cells + 1]
        width = right - left
        x = np.linspace(left, right, 2).T @ np.array([1 - _T, 1 + _T]) / 2
        x = np.clip(x, left[:, None], right[:, None])
        terms = diffusion.terms(x)
        noise, drift = terms[0] ** 2 / 2, terms[1]
        noise = np.where(noise > 0, noise, least * np.abs(drift) + INSTANT**5)
        pull = drift / noise * width[:, None] / 2
        table = np.array([pull, 1 / noise, *terms[2:]])
        error = np.abs(table @ _FIT[-2:].T).max(-1) * np.minimum(width, span)
        rough = (error > least * np.abs(table).max(-1)).any(axis=0)
        is_near = (
            np.abs(x[:, POINTS // 2, None] - stations).min(axis=1, initial=np.inf) < 1.4 * width
        )
        turns = np.ptp(drift, axis=1) > 2 * np.abs(drift).min(axis=1)
        rough |= (2 * np.abs(pull).max(axis=1) > STEEP) & (is_near | turns) & (width > least)
        halves = x[rough, POINTS // 2]
        if not halves.size or _ == 44:
            break
        nodes = np.union1d(nodes, halves[np.argsort(np.abs(halves - middle))[:32]])

    potential = pull @ _INTEGRATE.T
    matrix = pull[:, None] * np.eye(POINTS) - _DIFFERENTIATE
    matrix[:, 0, 0] += np.abs(potential[:, -1]) < STEEP
    flowing = np.linalg.solve(matrix, np.ones((*x.shape, 1)))[..., 0] * width[:, None] / 2
    still = np.exp(potential - potential.max(axis=1, keepdims=True))
    determinant = np.abs(flowing[:, :1] * still[:, -1:] - flowing[:, -1:] * still[:, :1])
    hats = (
        np.abs([flowing * still[:, [k]] - flowing[:, [k]] * still for k in (-1, 0)])
        / determinant
        / noise
    )
    n = nodes.size
    links, mass = np.zeros((n, n)), np.zeros(n)
    links[cells, cells + 1], links[cells + 1, cells] = (still[:, [-1, 0]] / determinant).T
    mass[cells] += _integrals(x, hats[0])
    mass[cells + 1] += _integrals(x, hats[1])

    def jump(row: int, to: int | None) -> None:
        links[row], mass[row] = 0, INSTANT
        if to is not None:
            links[row, to] = 1

    tails = []
    over = _places(diffusion.game.roles[0], "absorbing")
    for side, end in zip((0, -1), diffusion.ends, strict=True):
        inner = side - end.direction
        stays = end.is_sticky or end.at in over or math.isinf(end.at)
        if end.at in over or end.at in open_ends:
            jump(side, None if stays else inner)
        if (
            end.at in open_ends
            and is_waiting[side]
            and cells.size
            and x[side, side] == nodes[inner]
        ):
            origin = middle if math.isinf(end.at) else end.at
            tails.append((side, origin))
            outward = np.log(abs((x[side, side] - origin) / (x[side, ~side] - origin)))
            attracts = end.direction * potential[side, -1] - outward > CRITICAL * abs(outward)
            if attracts and (stays or end.at in pushes):
                arrives = end.at not in over or diffusion.is_attainable(end, nodes[inner])
                jump(inner, side if arrives else None)
    for state, (_, target) in pushes.items():
        jump(*np.searchsorted(nodes, [state, target]))
    mass[mass == 0] = INSTANT
    is_neumann = isinstance(solution, Solution) and not solution.has_open_ends
    is_start = np.isin(nodes, stations) if is_neumann else links.any(axis=1)
    return Chain(
        nodes, _late_law(links, mass * INSTANT**4), mass, pushes, is_start, cells, x, hats, tails
    )


def _late_law(links: Floats, killing: Floats) -> Floats:
    """The law of the state at which a chain is killed, from each start, in rows."""
    n = killing.size
    chances = np.hstack([links, np.diag(killing)])
    for k, row in enumerate(chances):
        row[: k + 1] = 0
        row /= row.sum()
        later = np.flatnonzero(chances[:, k] * (np.arange(n) > k))
        chances[later] += chances[later, k, None] * row
    return solve_triangular(-chances[:, :n], chances[:, n:], unit_diagonal=True)
