r"""The long run of the controlled state, from the forward equation.

Where both players wait, the stationary density p has a constant flux J between any two targets:

.. math:: \mu p - (D p)' = J, \qquad D = \sigma^2 / 2 .

So on a short panel, p and J are linear in the *levels* D p at its two edges. Those edges are the
nodes of a Markov chain, in which a border leads at once to its target. The law of that chain at a
very late time gives the density, the frequency of each push, and the lifetime.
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
from ..inputs import Bools, Floats, Ints, finite, place, reals
from ..model.diffusion import LARGEST, Diffusion, End
from ..model.games import AnyGame
from ..model.player_terms import DOWN, UP, PlayerTerms
from .refined import Refined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POINTS = 17  # on each panel
PRECISION = 1e-11  # a smaller share, of a length or of a probability, is nothing
STEEP = 8.0  # the most e-folds of the scale density that a polynomial follows across a panel
PANELS = 32  # the shortest first panel is the grid's width over this; more rough ones are a wave
INSTANT = 1e-50  # the time that a push takes
CRITICAL = PRECISION ** (1 / 3)  # a tail must decay by a greater power, to have a finite integral
LATE = INSTANT**-4  # the mean of the "very late time", which is exponential
TINY = INSTANT / LATE  # a rate that does nothing even by then

_T = chebyshev.chebpts2(POINTS)
_FIT = np.linalg.inv(chebyshev.chebvander(_T, POINTS - 1))  # values -> coefficients
_DIFFERENTIATE = chebyshev.chebvander(_T, POINTS - 2) @ chebyshev.chebder(_FIT)
_INTEGRATE = chebyshev.chebvander(_T, POINTS) @ chebyshev.chebint(_FIT, lbnd=-1)

Moves = dict[float, tuple[int, float]]  # for a state: the index of who pushes it, and the target


class RecurringPush(NamedTuple):
    """A push that recurs, so many times for each unit of time. `player` indexes ``players``."""

    player: int
    state: float
    target: float
    frequency: float


class Pushes(NamedTuple):
    """How many pushes there are for each unit of time, and their mean size (NaN if none)."""

    frequency: float = math.nan
    mean_size: float = math.nan


@dataclass(frozen=True, eq=False, kw_only=True)
class PlayerLongRun:
    """What one player does and earns, for each unit of time.

    Attributes
    ----------
    frequency, mean_size : float
        Of all her pushes. Each push of a chain counts, and so does one that she is forced to make.
    up, down : Pushes
        The same for each direction.
    running, costs, gains : float
        Her running payoff; what she pays for her pushes and at reflecting ends; and what she
        receives for her opponent's pushes.
    """

    frequency: float = math.nan
    mean_size: float = math.nan
    up: Pushes = Pushes()
    down: Pushes = Pushes()
    running: float = math.nan
    costs: float = math.nan
    gains: float = math.nan

    @property
    def payoff(self) -> float:
        """Her average payoff, undiscounted."""
        return self.running - self.costs + self.gains


@dataclass(frozen=True, eq=False)
class Density:
    """The values `p` at the Chebyshev points `x` of each panel, in rows.

    `tails` has the key 0 or -1 if the density goes on beyond the first or the last panel. It does
    so as a power of the distance, and the entry holds that of the panel's outer and inner edge.
    """

    x: Floats
    p: Floats
    tails: dict[int, Floats]

    def __call__(self, x: Floats) -> Floats:
        """Its value, which is zero outside the panels."""
        panel = np.searchsorted(self.x[1:, 0], x, side="right")
        left, right = self.x[panel, 0], self.x[panel, -1]
        t = 2 * (np.clip(x, left, right) - left) / (right - left) - 1
        p = chebyshev.chebval(t, (_FIT @ self.p.T)[:, panel], tensor=False)
        return np.maximum(p, 0) * ((left <= x) & (x <= right))

    def integral(self, values: Floats | float) -> float:
        """Of the density times the `values` at x. It is infinite if a tail decays too slowly."""
        terms = self.p * values
        total = inside = _integrals(self.x, terms).sum()
        for edge, distances in self.tails.items():
            outer, inner = terms[edge, [edge, ~edge]] * distances
            if abs(outer) > PRECISION * abs(inside):
                power = np.log(abs(inner / outer)) / np.ptp(np.log(distances))
                total = float(total) + float(outer / power if power > CRITICAL else outer * np.inf)
        return float(total)


@dataclass(frozen=True, eq=False, repr=False)
class LongRun(Tabulated, PlayerLongRun):
    """What `long_run` returns. It also has all the attributes of ``players[0]``.

    Attributes
    ----------
    solution : Solution or Refined
    start : float
    lifetime : float
        The expected time from `start` until the game ends; infinite if it may go on for ever.
    players : tuple of PlayerLongRun
    reason : str or None
        Why there is no stationary density. The averages are then NaN, unless a state with no noise
        comes to rest.
    mean, std : float
        Of the state. A heavy tail can make them infinite.
    pushes : tuple of RecurringPush
    """

    solution: Solution | Refined
    start: float
    lifetime: float
    players: tuple[PlayerLongRun, ...]
    reason: str | None
    mean: float = math.nan
    std: float = math.nan
    pushes: tuple[RecurringPush, ...] = ()
    _density: Density | None = None

    def density(self, x: ArrayLike) -> Floats:
        """The stationary density of the state, or a ValueError that says why there is none."""
        if self.reason or not self._density:
            raise ValueError(f"there is no stationary density: {self.reason}")
        return self._density(reals(x, "x"))

    def summary(self) -> list[tuple[str, str]]:
        """The rows that are printed."""
        rows = [("no density", self.reason)] if self.reason else []
        if self.lifetime < math.inf:
            rows.append(("lifetime", f"{self.lifetime:.7g} on average, from {place(self.start)}"))
        if self._density:
            rows.append(("state", f"mean {self.mean:.7g}, standard deviation {self.std:.7g}"))
            for number, own in enumerate(self.players, start=1):
                pushes = "; ".join(
                    f"pushes {way} {frequency:.7g} times per unit of time, by {size:.7g}"
                    for way, (frequency, size) in (("up", own.up), ("down", own.down))
                    if frequency
                )
                parts = f"running {own.running:.7g}, costs {own.costs:.7g}, gains {own.gains:.7g}"
                rows.append((f"player {number}", pushes or "never pushes"))
                rows.append(("her payoff", f"{own.payoff:.7g} per unit of time: {parts}"))
        if isinstance(self.solution, Solution) and not self.solution.success:
            rows.append(("warning", f"The strategies are no equilibrium: {self.solution.status}."))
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
            f"the solution is {solution.status}, so its strategies are the grid's and not the "
            f"game's, and have no long run. {solution.message}"
        )
    game = solution.known_game() if isinstance(solution, Solution) else solution.game
    diffusion, grid = Diffusion(game), solution.grid.nodes
    low, high = np.clip(solution.valid, *diffusion.bounds)
    middle = float(grid[grid.size // 2])
    first = float(np.clip(middle, low, high)) if start is None else finite(start, "start")
    if not low <= first <= high:
        raise ValueError(
            f"start must lie in [{low:g}, {high:g}], where the solution is valid, but is {first:g}"
        )

    regions = np.reshape([own for player in solution.players for own in player.regions], (-1, 2))
    moves = _moves(solution, diffusion, regions, first)
    stations = np.union1d([first, *diffusion.bounds, *moves], [y for _, y in moves.values()])
    chain = _chain(diffusion, _mesh(diffusion, regions, stations, middle, np.ptp(grid)), moves)
    nodes = chain.nodes
    law = chain.laws[np.searchsorted(nodes, first)]
    likeliest = nodes[law.argmax()]
    if likeliest in moves:
        raise ValueError(f"the pushes from {place(likeliest)} go round for ever, and take no time")
    settled = chain.laws[law.argmax()]  # from within its class, so nothing transient is left in it
    total = chain.density(settled).integral(1)
    goes_on = ~np.isin(nodes, game.terms[0].exits)
    survival = law @ goes_on
    lifetime = chain.density(law).integral(LATE) if survival < INSTANT else math.inf

    # Far behind her region a player may wait only because a Neumann end reflects, or because her
    # given sizes are shorter than the steps there. Such a state does not count as a start.
    is_whole = (
        isinstance(solution, Refined) or solution.has_open_ends and not _has_given_sizes(solution)
    )
    is_start = (low < nodes) & (nodes < high) & (is_whole | np.isin(nodes, stations))
    if start is None and (np.abs(chain.laws[is_start] - law) @ goes_on > PRECISION).any():
        reason = "the long run depends on the start; choose one with start="
    elif survival < PRECISION:
        reason = "the game ends"
    elif np.abs(law - settled).sum() > PRECISION:
        reason = f"the long run from {place(first)} depends on chance"
        if 1 - survival > PRECISION:
            reason += f": the game ends with probability {1 - survival:.7g}"
    elif total == math.inf:
        reason = "the state drifts away for ever, on ever longer excursions"
    elif not total:  # it is at an end, or at the last node before one that it never reaches
        end = diffusion.bounds[int(likeliest > middle)]
        fate = "comes to rest at" if likeliest == end else "drifts away for ever, towards"
        reason = f"the state {fate} {place(end)}"
    else:
        return _stationary(solution, first, game, chain, settled / total, moves)
    return LongRun(solution, first, lifetime, (PlayerLongRun(),) * len(game.terms), reason)


def _stationary(
    solution: Solution | Refined,
    start: float,
    game: AnyGame,
    chain: "Chain",
    law: Floats,
    moves: Moves,
) -> LongRun:
    """The averages under a stationary `law` of the chain."""
    density = chain.density(law)
    mean, std = start + density.integral(density.x - start), math.inf
    if math.isfinite(mean):
        std = math.sqrt(density.integral((density.x - mean) ** 2))
    if abs(mean) < PRECISION * std < math.inf:  # rounding noise
        mean = 0.0
    levels = dict(zip(chain.nodes, (law / chain.times).tolist(), strict=True))
    # A pushed state leaves the levels, so that a reflecting end at which she acts charges nothing.
    every = [RecurringPush(i, x, y, levels.pop(x)) for x, (i, y) in sorted(moves.items())]
    pushes = tuple(push for push in every if push.frequency)
    players = tuple(_averages(game.terms, terms, density, pushes, levels) for terms in game.terms)
    reason = None
    if not pushes and std < math.inf and not game.sigma(mean):
        reason, std = "the state comes to rest", 0.0
    first = vars(players[0])
    return LongRun(solution, start, math.inf, players, reason, mean, std, pushes, density, **first)


def _averages(
    all_terms: tuple[PlayerTerms, ...],
    terms: PlayerTerms,
    density: Density,
    pushes: tuple[RecurringPush, ...],
    levels: dict[float, float],
) -> PlayerLongRun:
    """Her pushes and her payoff. A reflecting end moves the state by D p for each unit of time."""
    walls = [end for end in (terms.lower, terms.upper) if end and end.kind == "reflecting"]
    costs, gains = math.fsum(end.amount * levels.get(end.at, 0) for end in walls), 0.0
    sums = np.zeros((3, 2))  # the count and the distance: of all her pushes, those up, those down
    for mover, x, target, frequency in pushes:
        reward = (
            frequency * terms.reward(np.array([x]), np.array([target]), all_terms[mover]).item()
        )
        if all_terms[mover] is terms:
            costs -= reward
            sums[[0, UP if target > x else DOWN]] += frequency, frequency * abs(target - x)
        else:
            gains += reward
    every, up, down = (Pushes(n, distance / n if n else math.nan) for n, distance in sums.tolist())
    running = density.integral(terms.f(density.x))
    return PlayerLongRun(
        **every._asdict(), up=up, down=down, running=running, costs=costs, gains=gains
    )


def _moves(
    solution: Solution | Refined, diffusion: Diffusion, regions: Floats, start: float
) -> Moves:
    """Each push that follows from a border, or from `start`."""
    states = [start, *(state for player in solution.players for state, _ in player.borders)]
    moves: Moves = {}
    for state in states:  # which grow by each target, since a push may land in a region
        if len(moves) > PANELS**2:
            raise ValueError(f"the pushes through {place(state)} are too many to follow")
        if _is_in(regions, state) and state not in diffusion.game.terms[0].exits:
            for player, target in enumerate(_targets(solution, state)):
                if target != state and state not in moves:  # the first player has priority
                    moves[state] = player, float(target)
                    states.append(float(target))
    return moves


def _targets(solution: Solution | Refined, state: float) -> list[float]:
    """Where each player sends a state in a region. On a grid, the nearest acting node tells."""
    if isinstance(solution, Refined):
        return [float(player.target(state)) for player in solution.players]
    players = [player.extended() for player in solution.players]
    x, acts = players[0].x, players[0].intervenes | players[-1].intervenes
    row = np.where(acts, np.abs(x - state), np.inf).argmin()
    targets = np.array([own.target[row] for own in players])
    pushes = targets - x[row]
    if _has_given_sizes(solution):  # along a tail, one long step stands for many pushes
        targets = state + np.sign(pushes) * np.maximum(np.abs(pushes), np.gradient(x)[row])
    return list(np.where(pushes, targets, state))


class Mesh(NamedTuple):
    """The `nodes`, the `cells` between them that are panels, and a row for each of those.

    A row holds, at the Chebyshev points `x`, the `noise` D and the `pull` mu / D. The pull is in
    units of half the panel. `is_waiting` tells for every cell whether both players wait on it.
    The nodes spread out from the `middle`.
    """

    middle: float
    nodes: Floats
    is_waiting: Bools
    cells: Ints
    x: Floats
    noise: Floats
    pull: Floats


def _mesh(
    diffusion: Diffusion, regions: Floats, stations: Floats, middle: float, span: float
) -> Mesh:
    """Panels between the `stations`, and out to the ends, halved until polynomials resolve them.

    Under a strong drift the density has boundary layers, but only at the stations and where the
    drift turns. Elsewhere a panel may be steep.
    """
    scale = min(span, *np.abs(np.subtract(diffusion.bounds, middle)))
    least = PRECISION * scale + PANELS**2 * math.ulp(middle)  # the narrowest panel
    outward = np.append(diffusion.outward(middle, DOWN)[::-3], diffusion.outward(middle, UP)[::-3])
    is_usable = (np.abs(diffusion.terms(outward)) < LARGEST).all(axis=0) & ~_is_in(regions, outward)
    nodes = np.union1d(stations, outward[is_usable & (np.abs(outward - middle) > scale / PANELS)])
    open_ends = [end.at for end in diffusion.ends if _is_open(end)]
    typical = np.abs(diffusion.terms(middle + scale * _T / 2)).max(axis=1, keepdims=True)
    typical[:2] = 0  # only a running payoff can be too small to matter
    while True:
        is_waiting = ~_is_in(regions, nodes[:-1] / 2 + nodes[1:] / 2)
        is_far = np.isin(nodes, open_ends)
        cells = np.flatnonzero(is_waiting & ~is_far[:-1] & ~is_far[1:])
        x = np.linspace(nodes[cells], nodes[cells + 1], POINTS, axis=1)
        width = x[:, -1] - x[:, 0]
        x[:, :-1] = x[:, :1] + np.outer(width, 1 + _T[:-1]) / 2
        volatility, drift, *running = diffusion.terms(x)
        # For no noise at all there stands one whose boundary layers have the least width.
        noise = np.maximum(volatility**2 / 2, least * np.abs(drift) * (volatility == 0) + TINY)
        pull = drift / noise * width[:, None] / 2

        table, centers = np.array([pull, 1 / noise, *running]), x[:, POINTS // 2]
        size = np.maximum(np.abs(table).max(axis=-1), typical) + TINY
        error = POINTS * (np.abs(table @ _FIT[-2:].T).max(axis=-1) / size).max(axis=0)
        is_steep = 2 * np.abs(pull).max(axis=1) > STEEP
        turns = np.ptp(drift, axis=1) > 2 * np.abs(drift).min(axis=1)
        is_near = np.abs(centers[:, None] - stations).min(axis=1) < width
        is_split = (error * np.minimum(width, scale) > least) | is_steep & (turns | is_near)
        is_split &= width > least
        if (is_split & (error > CRITICAL)).sum() > PANELS:
            # A term oscillates, and can only be followed so far. Beyond, a wave of drift cancels.
            is_beyond = np.abs(centers - middle) > PANELS * scale
            is_split &= ~is_beyond
            pull[is_beyond & (drift.min(axis=1) < 0) & (drift.max(axis=1) > 0)] = 0
        if not is_split.any() or nodes.size > PANELS**2:
            return Mesh(middle, nodes, is_waiting, cells, x, noise, pull)
        nodes = np.union1d(nodes, centers[is_split])


class Chain(NamedTuple):
    """A Markov chain on the `nodes` of a mesh, and its `laws` at a very late time, from each.

    A node's probability is its level times its entry in `times`. The level of one that is pushed
    is the frequency of that push. `hats` holds the density on each panel, for a level of 1 at its
    left edge and for one at its right, and `edges` those two nodes.
    """

    nodes: Floats
    laws: Floats
    times: Floats
    edges: Ints
    hats: Density

    def density(self, law: Floats) -> Density:
        """That of a law on the nodes, less what it has at the ends."""
        levels = (law / self.times * (self.times != INSTANT))[self.edges, None]
        return Density(self.hats.x, (levels * self.hats.p).sum(axis=0), self.hats.tails)


def _chain(diffusion: Diffusion, mesh: Mesh, moves: Moves) -> Chain:
    """Link the nodes: across the panels, to and from the open ends, and by the pushes."""
    nodes, x, edges = mesh.nodes, mesh.x, np.array([mesh.cells, mesh.cells + 1])
    fluxes, hats = _panels(mesh)
    links = np.zeros((nodes.size, nodes.size))
    links[edges, edges[::-1]] = fluxes
    times = np.full(nodes.size, INSTANT)
    times[edges] = 0
    np.add.at(times, edges, _integrals(x, hats))

    jumps: dict[int, int] = {}  # from node to node, at once; the state stays if they are one
    tails = {}
    for edge, end in zip((0, -1), diffusion.ends, strict=True):
        inner = edge - end.direction
        is_exit = end.at in diffusion.game.terms[0].exits
        stays = is_exit or end.is_sticky or math.isinf(end.at)
        if is_exit or _is_open(end):
            jumps[edge] = edge if stays else inner
        if _is_open(end) and mesh.is_waiting[edge] and nodes[inner] in x:
            origin = mesh.middle if math.isinf(end.at) else end.at
            tails[edge] = np.abs(x[edge, [edge, ~edge]] - origin)
            # Feller: the end attracts if the scale function converges there.
            stretch = np.log(tails[edge][0] / tails[edge][1])
            decay = end.direction * mesh.pull[edge] @ _INTEGRATE[-1] - stretch
            if decay > CRITICAL * abs(stretch) and (stays or end.at in moves):
                arrives = origin == end.at and diffusion.is_attainable(end, nodes[inner])
                jumps[inner] = edge if arrives else inner
    jumps |= dict(np.searchsorted(nodes, [(x, y) for x, (_, y) in moves.items()]).tolist())
    links[list(jumps)], times[list(jumps)] = 0, INSTANT
    links[list(jumps), list(jumps.values())] = 1
    laws = _late_laws(links, times / LATE)
    return Chain(nodes, laws, times, edges, Density(x, hats, tails))


def _panels(mesh: Mesh) -> tuple[Floats, Floats]:
    r"""The flux away from an edge, and the density, if that edge has level 1 and the other 0.

    The first axis is for the left and the right edge. With :math:`q = Dp` the equation is
    :math:`(\mu/D)\, q - q' = J`. Without flux it is solved by :math:`\exp\int \mu/D`. With J = 1,
    collocation without a boundary condition picks the solution that has no boundary layer (Levin's
    method), so it holds however small the noise is.
    """
    exponent = mesh.pull @ _INTEGRATE.T
    still = np.exp(exponent - exponent.max(axis=1, keepdims=True))
    matrix = mesh.pull[:, None] * np.eye(POINTS) - _DIFFERENTIATE
    matrix[:, 0, 0] += np.abs(exponent[:, -1]) < STEEP  # all are smooth, so take that with q = 0
    flowing = np.linalg.inv(matrix).sum(axis=-1) * np.ptp(mesh.x, axis=1, keepdims=True) / 2
    opposite = still.T[[-1, 0], :, None]
    levels = np.abs(opposite * flowing - flowing.T[[-1, 0], :, None] * still)
    return opposite[..., 0] / levels[0, :, 0], levels / levels[0, :, :1] / mesh.noise


def _late_laws(links: Floats, killing: Floats) -> Floats:
    """The law of the node at which a chain is killed, from each start, in rows.

    The nodes are eliminated in turn, as Grassmann, Taksar and Heyman do. Nothing is subtracted,
    so a killing rate far below rounding keeps its digits.
    """
    n = killing.size
    chances = np.hstack([links, np.diag(killing)])
    for k, row in enumerate(chances):
        row[: k + 1] = 0
        row /= row.sum()
        later = k + np.flatnonzero(chances[k:, k])
        chances[later] += chances[later, k, None] * row
    return np.asarray(solve_triangular(-chances[:, :n], chances[:, n:], unit_diagonal=True))


def _has_given_sizes(solution: Solution) -> bool:
    return not isinstance(solution.settings["impulses"], str)


def _is_open(end: End) -> bool:
    """Whether the panels can only come near it."""
    return end.is_singular or math.isinf(end.at)


def _is_in(regions: Floats, x: Floats | float) -> Bools:
    """Whether each state is in one of the closed intervals."""
    column = np.expand_dims(x, -1)
    return np.asarray(((regions[:, 0] <= column) & (column <= regions[:, 1])).any(axis=-1))


def _integrals(x: Floats, values: Floats) -> Floats:
    """Over each panel."""
    return values @ _INTEGRATE[-1] * np.ptp(x, axis=1) / 2
