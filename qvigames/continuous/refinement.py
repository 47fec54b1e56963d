r"""Off the grid: the continuous equilibrium in which each player has one threshold.

Between the thresholds each payoff solves its ODE. With b and y a player's threshold and its
target, and b', y' her opponent's, it matches :math:`V(b) = V(y) - c` and :math:`V(b') = V(y') + g`.
What fixes b and y are smooth pasting, :math:`V'(b) = -\partial_b\, c(b, |y - b|)`, and the
target's first-order condition, :math:`V'(y) = \partial_y\, c(b, |y - b|)`.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..discrete.impulses import nearest_node
from ..discrete.reports import Tabulated
from ..discrete.response import runs
from ..discrete.solution import PlayerSolution, Solution, as_solution, describe
from ..inputs import Floats, place, reals
from ..model.games import AnyGame, Player, SymmetricGame
from ..model.grids import Grid
from ..model.roles import values as values_of
from ..model.slopes import marginal
from ..search.solve import solve
from .ode import Piecewise, general_solution

TOLERANCE = 1e-9  # on the pasting conditions and the inequalities, relative to the payoff's size


class RefinementError(ValueError):
    """The solution is not an equilibrium with one threshold for each player."""


@dataclass(frozen=True, eq=False, repr=False)
class RefinedPlayer:
    """One player's continuous strategy and payoff. The functions take numbers or arrays.

    Attributes
    ----------
    threshold, threshold_target : float
    direction : int
        1 if she pushes up, -1 if she pushes down.
    """

    player: Player
    direction: int
    threshold: float
    threshold_target: float
    inside: Piecewise
    rivals: list["RefinedPlayer"]

    def intervenes(self, x: Any) -> Any:
        """Whether x is in her intervention region."""
        return self.direction * (reals(x, "x") - self.threshold) <= 0

    def target(self, x: Any) -> Any:
        """The state that she moves to; x itself where she waits."""
        target = reals(x, "x")
        acts = self.intervenes(target)
        target[acts] = self._best_target(target[acts])
        return target[()]

    def payoff(self, x: Any) -> Any:
        """Her equilibrium payoff."""
        x = reals(x, "x")
        end, reward = x.copy(), np.zeros(x.shape)
        for mover in (self, *self.rivals):
            acts = mover.intervenes(x)
            end[acts] = mover.target(x[acts])
            term, sign = ("cost", -1) if mover is self else ("gain", 1)
            size = np.abs(end - x)[acts]
            reward[acts] = sign * values_of(getattr(self.player, term), term, x[acts], size)
        return (self.inside(end) + reward)[()]

    def __repr__(self) -> str:
        return describe(self)

    def _best_target(self, x: Floats) -> Floats:
        """Scan the waiting interval, then bisect on the first-order condition."""
        sign, cost = self.direction, self.player.cost
        ends = self.inside.edges[::sign]
        scan = np.linspace(ends[0], ends[-1], 257)[1:]
        scan = np.union1d(scan, [self.threshold_target])[::sign]
        values, best = self.inside(scan), np.zeros(x.size, dtype=np.intp)
        for first in range(0, x.size, 4096):
            block = x[first : first + 4096, None]
            worth = values - values_of(cost, "cost", block, np.abs(scan - block))
            best[first : first + 4096] = worth.argmax(axis=1)
        near = np.r_[self.threshold, scan][np.maximum(best - 1, 0)]
        far = scan[np.minimum(best + 2, scan.size - 1)]
        for _ in range(48 if x.size else 0):
            y = (near + far) / 2
            rising = sign * self.inside(y, 1) > marginal(cost, "cost", x, np.abs(y - x), 0, 1)
            near, far = np.where(rising, y, near), np.where(rising, far, y)
        return (near + far) / 2


@dataclass(frozen=True, eq=False, repr=False)
class Refined(Tabulated):
    """A continuous equilibrium, checked over the span of `grid`.

    ``threshold``, ``threshold_target``, ``target(x)`` and ``payoff(x)`` are those of
    ``players[0]``. `residual` is the largest relative error left in the pasting conditions.
    """

    game: AnyGame
    grid: Grid
    players: tuple[RefinedPlayer, ...]
    residual: float

    threshold = property(lambda self: self.players[0].threshold)
    threshold_target = property(lambda self: self.players[0].threshold_target)
    target = property(lambda self: self.players[0].target)
    payoff = property(lambda self: self.players[0].payoff)

    def summary(self) -> list[tuple[str, str]]:
        """The rows that are printed."""
        rows = [(f"player {i}", describe(p, 9)) for i, p in enumerate(self.players, start=1)]
        low, high = self.grid.nodes[[0, -1]]
        return [*rows, ("checked", f"pasting conditions, and inequalities on [{low:g}, {high:g}]")]


def refine(solution: Solution) -> Refined:
    """Solve the continuous free-boundary problem, starting from a solution on a grid.

    The inequalities of the Verification Theorem are then checked over the grid's span. A single
    controller's payoff keeps the grid's boundary slope at the end where she does not act.

    Raises
    ------
    RefinementError
        With the reason, where there is no equilibrium nearby with one threshold each.
    """
    game = as_solution(solution).scheme().game
    if solution.degeneracy:
        raise RefinementError(f"cannot refine a degenerate solution. {solution.message}")
    if not isinstance(solution.settings["impulses"], str):
        raise RefinementError("cannot refine: the first-order conditions need impulses of any size")
    for number, player in enumerate(solution.players, start=1):
        _check_structure(solution, player, f"player {number}")
    try:
        refined = _paste(game, solution)
    except RefinementError:
        # Where the volatility is small, the grid's numerical diffusion can spoil the start.
        if len(solution.grid) > 2048 or not solution.success:
            raise
        n = len(solution.grid)
        fine = Grid(np.interp(np.arange(8 * n - 7) / 8, np.arange(n), solution.x))
        slopes = solution.settings["boundary_slopes"]
        again = solve(game, fine, boundary_slopes=slopes, initial=solution, max_iter=20, warn=False)
        if not again.success or any(player.threshold is None for player in again.players):
            raise
        refined = _paste(game, again)
    for number, own in enumerate(refined.players[: 1 if isinstance(game, SymmetricGame) else 2], 1):
        _check_inequalities(refined, own, f"player {number}")
    return refined


def _check_structure(solution: Solution, player: PlayerSolution, who: str) -> None:
    if player.threshold is None:
        raise RefinementError(f"cannot refine: {who} never intervenes, so has no threshold")
    landing = nearest_node(solution.x, player.threshold_target)
    if any(other.intervenes[landing] for other in solution.players):
        raise RefinementError(f"cannot refine: {who} forces the opponent from her threshold")
    # A gap at the grid's far end is the boundary slope's doing, and does not count.
    if (pieces := len(runs(player.intervenes))) > 1:
        raise RefinementError(
            f"cannot refine: {who}'s region has {pieces} pieces, not one threshold, as happens "
            "when her target jumps, or the running payoff has several troughs"
        )


def _paste(game: AnyGame, solution: Solution) -> Refined:
    """Solve the pasting conditions; a symmetric game has only player 1's to solve."""
    free = 1 if isinstance(game, SymmetricGame) else len(game.players)

    def players(marks: Floats, how_many: int) -> list[RefinedPlayer]:
        if isinstance(game, SymmetricGame):
            marks = np.r_[marks, 2 * game.center - marks]
        return [_player(game, solution, marks.reshape(-1, 2), i) for i in range(how_many)]

    def conditions(marks: Floats) -> Floats:
        if not solution.x[0] <= marks.min() <= marks.max() <= solution.x[-1]:
            raise RefinementError("cannot refine: a threshold or target lies off the grid")
        errors = [_pasting_errors(own) for own in players(marks, free)]
        return np.ravel(errors / typical_slopes[:, None])

    start = np.ravel([[p.threshold, p.threshold_target] for p in solution.players[:free]])
    # Fixed beforehand: scaled by the trial payoff, a region that collapses would pass for a root.
    typical_slopes = np.array([np.abs(p.payoff).max() or 1.0 for p in solution.players[:free]])
    typical_slopes /= np.ptp(solution.x)
    marks, residual = _newton(conditions, start)
    if not residual <= TOLERANCE:
        raise RefinementError(
            "cannot refine: the pasting conditions have no solution near these thresholds and "
            "targets. The grid is too narrow, or the game has no smooth threshold equilibrium"
        )
    both = players(marks, len(game.players))
    for own, rival in itertools.permutations(both, 2):
        own.rivals.append(rival)
    return Refined(game, solution.grid, tuple(both), residual)


def _player(game: AnyGame, solution: Solution, marks: Floats, i: int) -> RefinedPlayer:
    """Player i's payoff between the thresholds, from value matching at both."""
    player, sign = game.players[i], solution.players[i].direction
    (b, y), alone = marks[i], len(marks) == 1
    far = solution.x[::sign][-1] if alone else marks[1 - i, 0]
    low, high = (b, far)[::sign]
    if not all(low < target < high for target in marks[:, 1]):
        raise RefinementError("cannot refine: a threshold's target is outside the waiting region")
    try:
        basis = general_solution(game, player, low, high)
    except ValueError as error:
        raise RefinementError(f"cannot refine: {error}") from None
    rows, values = [basis(b) - basis(y)], [-values_of(player.cost, "cost", b, abs(y - b))]
    if alone:
        rows.append(basis(far, 1))
        values.append(solution.settings["boundary_slopes"][0][sign > 0])
    else:
        rows.append(basis(far) - basis(marks[1 - i, 1]))
        values.append(values_of(player.gain, "gain", far, abs(far - marks[1 - i, 1])))
    matrix = np.array(rows)
    inside = basis.combined(np.r_[1, np.linalg.solve(matrix[:, 1:], values - matrix[:, 0])])
    return RefinedPlayer(player, sign, float(b), float(y), inside, [])


def _pasting_errors(own: RefinedPlayer) -> Floats:
    b, y, sign = own.threshold, own.threshold_target, own.direction
    slopes = sign * own.inside(np.array([b, y]), 1)
    wanted = [-marginal(own.player.cost, "cost", b, abs(y - b), sign, -1)]
    wanted.append(marginal(own.player.cost, "cost", b, abs(y - b), 0, 1))
    return slopes - wanted


def _newton(conditions: Callable[[Floats], Floats], marks: Floats) -> tuple[Floats, float]:
    """Least-squares steps, so that a whole family of equilibria does no harm."""
    errors = conditions(marks)
    for _ in range(25):
        nudges = 1e-6 * np.ptp(marks) * np.eye(marks.size)
        columns = [(conditions(marks + n) - conditions(marks - n)) / (2 * n.max()) for n in nudges]
        step = np.linalg.lstsq(np.array(columns).T, -errors, rcond=1e-9)[0]
        for fraction in 0.5 ** np.arange(1 if np.abs(errors).max() < 1e-12 else 8):
            try:
                trial = conditions(marks + fraction * step)
            except ValueError:  # the step left the waiting region, or the functions' domain
                continue
            if np.linalg.norm(trial) < np.linalg.norm(errors):
                marks, errors = marks + fraction * step, trial
                break
        else:
            break
        if np.abs(step).max() < 1e-12 * np.ptp(marks):
            break
    return marks, float(np.abs(errors).max())


def _check_inequalities(refined: Refined, own: RefinedPlayer, who: str) -> None:
    """Her target is continuous, MV <= V wherever she may act, and waiting in her region loses."""
    game, sign = refined.game, own.direction
    low, high = refined.grid.nodes[[0, -1]]
    edges = own.inside.edges
    x = np.r_[np.linspace(low, high, 601), np.linspace(edges[0], edges[-1], 301), edges[::8]]
    x = np.unique(x[(low <= x) & (x <= high)])[::sign]
    region = np.append(x[own.intervenes(x)], own.threshold)
    leaps = np.abs(np.diff(np.append(own.target(region[:-1]), own.threshold_target)))
    if (leaps := leaps > np.ptp(edges) / 20 + 2 * np.abs(np.diff(region))).any():
        raise RefinementError(
            f"cannot refine: {who}'s best target jumps near {place(region[np.argmax(leaps)])}, as "
            "when she forces the opponent, so the payoff cannot be smooth with one threshold"
        )
    v = own.payoff(x)
    slack = TOLERANCE * np.abs(v).max()
    start, end = np.triu_indices(x.size, 1)
    allowed = np.ones(start.size, dtype=bool)
    if isinstance(game, SymmetricGame):
        allowed = x[start] < game.center
    elif sign < 0 and own.rivals:
        allowed = ~own.rivals[0].intervenes(x[start])
    start, end = start[allowed], end[allowed]
    excess = (
        v[end] - values_of(own.player.cost, "cost", x[start], np.abs(x[end] - x[start])) - v[start]
    )
    if excess[k := int(np.argmax(excess))] > slack:
        kind = "" if edges[0] < x[end[k]] < edges[-1] else " (chained impulses, or forcing)"
        raise RefinementError(
            f"cannot refine: MV <= V fails. At {place(x[start[k]])}, {who} gains {excess[k]:.3g} "
            f"by pushing to {x[end[k]]:.6g}{kind}, so one threshold is not an equilibrium"
        )
    step = 1e-3 * (edges[-1] - edges[0])
    x = x[own.intervenes(x + sign * step) & (low + step <= x) & (x <= high - step)]
    below, v, above = own.payoff(x + step * np.array([[-1], [0], [1]]))
    bend = values_of(game.volatility, "volatility", x) ** 2 / 2 / step**2
    waiting = bend * (above - 2 * v + below) - own.player.rate * v
    waiting += values_of(game.drift, "drift", x) * (above - below) / (2 * step)
    waiting += values_of(own.player.running, "running", x)
    if (pays := waiting > slack * (own.player.rate + 1e-3 * bend)).any():
        raise RefinementError(
            f"cannot refine: AV - rho V + f <= 0 fails. At {place(x[np.argmax(pays)])}, {who} "
            "gains by waiting, so one threshold is not an equilibrium"
        )
