"""What `solve` returns."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from enum import StrEnum
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..inputs import Bools, Floats, Ints, place, reals
from ..model.games import AnyGame
from ..model.grids import Grid
from ..model.roles import DOWN, UP
from .discretize import discretize, with_tails
from .impulses import nearest_node
from .reports import Tabulated
from .scheme import Options, Profile, Scheme

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GridWarning(UserWarning):
    """The grid or the set of impulses, and not the game, may have shaped a solution."""


class Status(StrEnum):
    """How a solve ended. The first two are successes."""

    CONVERGED = "converged"
    APPROXIMATE = "approximate"
    CYCLING = "cycling"
    DEGENERATE = "degenerate"
    UNBOUNDED = "unbounded"
    MAX_ITERATIONS = "max_iterations"

    @property
    def is_infinite(self) -> bool:
        """Whether the impulses or a payoff have no end, so that the strategies are the grid's."""
        return self in (Status.DEGENERATE, Status.UNBOUNDED)


class Iteration(NamedTuple):
    """One iteration: the paper's Diff and maxResQVIs, and player 1's strategy on `nodes` nodes.

    `gap` is the Nash gap. It is NaN where it was not computed, as is a missing threshold.
    """

    diff: float
    residual: float
    gap: float
    threshold: float
    target: float
    nodes: int


class Band(NamedTuple):
    """The strategy of a controller who pushes both ways. None marks a way that she never takes."""

    lower: float | None
    lower_target: float | None
    upper_target: float | None
    upper: float | None


Marks = tuple[float, float] | tuple[None, None]  # a threshold and its target, if she has one
Guess = tuple[tuple[float, float] | None, ...]  # each player's threshold and target, or None


class Settings(Options):
    """The keywords of `solve` that bear on its result."""

    method: str
    initial: Floats | None
    guess: Guess | None
    max_iter: int
    time_limit: float | None
    tol: float
    scale: float
    inner: str
    warm_start: bool
    scaling: float
    slack: float
    slack_decay: float
    least_slack: float


class Strategy(ABC):
    """A player's thresholds and their targets, on the grid or refined."""

    if TYPE_CHECKING:  # a field of one subclass, and a property of the other

        @property
        def direction(self) -> int: ...

    @abstractmethod
    def _push(self, direction: int) -> Marks:
        """The threshold of her pushes in `direction`, and its target."""

    @property
    def threshold(self) -> float | None:
        """The largest state at which she pushes up, or the smallest at which she pushes down."""
        return self._first_push()[0]

    @property
    def threshold_target(self) -> float | None:
        """Where she sends the state from her threshold."""
        return self._first_push()[1]

    @property
    def band(self) -> Band | None:
        """Both thresholds and their targets, if she may push both ways."""
        return None if self.direction else Band(*self._push(UP), *self._push(DOWN)[::-1])

    def _first_push(self) -> Marks:
        upward = self._push(UP)
        return self._push(DOWN) if upward[0] is None else upward


class Result(Tabulated):
    """What `solve` and `refine` return: the players' strategies, with player 1's at hand."""

    players: tuple[Strategy, ...]

    @property
    def threshold(self) -> float | None:
        """The border of player 1's region; None if she never acts."""
        return self.players[0].threshold

    @property
    def threshold_target(self) -> float | None:
        """Where she sends the state from her threshold."""
        return self.players[0].threshold_target

    @property
    def band(self) -> Band | None:
        """Both thresholds and their targets, for a controller who may push both ways."""
        return self.players[0].band


@dataclass(frozen=True, eq=False)
class PlayerSolution(Strategy):
    """One player's payoff and strategy over the nodes `x`, in increasing order.

    Attributes
    ----------
    payoff : ndarray
    target : ndarray
        The state that she moves to; x itself where she waits.
    direction : int
        1 if she pushes up, -1 if she pushes down, and 0 if she does both.
    nash_gap : float
        The most that she gains, from any state, by deviating alone.
    tails : ndarray
        With open ends, her x, payoff and target (in three rows) at the nodes beyond the grid.
    known : (float, float)
        The states on which her payoff has been checked.
    """

    x: Floats = field(repr=False)
    payoff: Floats = field(repr=False)
    target: Floats = field(repr=False)
    direction: int
    nash_gap: float
    tails: Floats = field(default_factory=lambda: np.empty((3, 0)), repr=False)
    known: tuple[float, float] = field(default=(-np.inf, np.inf), repr=False)

    @property
    def intervenes(self) -> Bools:
        """Her intervention region."""
        return self.target != self.x

    @property
    def impulse(self) -> Floats:
        """The size of her impulse, zero where she waits."""
        return np.abs(self.target - self.x)

    def extended(self) -> "PlayerSolution":
        """The same over the grid and its tails."""
        if not self.tails.size:
            return self
        below = int(np.searchsorted(self.tails[0], self.x[0]))
        core = np.array([self.x, self.payoff, self.target])
        x, payoff, target = np.hstack([self.tails[:, :below], core, self.tails[:, below:]])
        return PlayerSolution(x, payoff, target, self.direction, self.nash_gap, known=self.known)

    def payoff_at(self, x: ArrayLike) -> Floats:
        """Her payoff, interpolated. It is NaN beyond the nodes, and where it is not `known`."""
        whole, states = self.extended(), reals(x, "x")
        first = int(np.searchsorted(whole.x, self.x[0]))
        payoff = interpolated(states, whole.x, whole.payoff, slice(first, first + self.x.size))
        if (unknown := ~self.knows(states) & ~np.isnan(payoff)).any():
            low, high = self.known
            warnings.warn(
                f"The payoff is given as NaN at {place(states[unknown][0])}: this solution is "
                f"known to hold only for starts in [{low:.4g}, {high:.4g}].",
                GridWarning,
                stacklevel=2,
            )
        return np.where(unknown, np.nan, payoff)[()]

    def knows(self, x: Floats | float) -> Bools:
        """Whether her payoff has been checked at x."""
        return np.logical_and(self.known[0] <= x, x <= self.known[1])

    def switches(self) -> Ints:
        """The pairs of neighbouring intervention nodes between which her target jumps.

        A waiting gap of under ten nodes between them is too thin to be told from a jump.
        """
        rows = np.flatnonzero(self.intervenes)
        apart, leap, size = np.diff(rows), np.abs(np.diff(self.target[rows])), self.impulse[rows]
        share = leap / np.minimum(size[1:], size[:-1])
        steps = leap / (apart * np.diff(self.x).max())
        sudden = ((steps > 8) & (share > 0.1) | (steps > 2) & (share > 0.5)) & (apart <= 10)
        return np.column_stack([rows[:-1], rows[1:]])[sudden]

    def _push(self, direction: int) -> Marks:
        rows = np.flatnonzero(direction * (self.target - self.x) > 0)[::direction]
        return (
            (float(self.x[rows[-1]]), float(self.target[rows[-1]])) if rows.size else (None, None)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """Strategies on a grid, their payoffs, and a certificate of how good they are.

    ``payoff``, ``intervenes``, ``target``, ``impulse``, ``threshold``, ``threshold_target``,
    ``band`` and ``payoff_at`` are those of ``players[0]``.

    Attributes
    ----------
    game : SymmetricGame, Game, ControlProblem or None
        None for a game of Python functions that was loaded from a file.
    grid : Grid
    players : tuple of PlayerSolution
    status : Status
    message : str
        What happened, in plain words.
    history : tuple of Iteration
    settings : dict
        The arguments that bear on the result: ``solve(game, grid, **settings)`` repeats it.
    period : int or None
        The length of the cycle, if the method cycled.
    degeneracy : {"one-sided", "alternating"} or None
        The kind of infinite interventions, if the solution is degenerate.
    warnings : tuple of str
    name : str
        The game's name.
    version : str
        The version of qvigames that computed it.
    family : bool
        Whether it is one of a continuum of equilibria, shifts of one another.
    valid : (float, float)
        The starts for which the payoffs, the strategies and the Nash gap hold. From these a
        deviation may go anywhere. With Neumann ends, and after a failure, it is the grid's span.
    """

    game: AnyGame | None
    grid: Grid
    players: tuple[PlayerSolution, ...]
    status: Status
    message: str
    history: tuple[Iteration, ...]
    settings: Settings
    period: int | None
    degeneracy: str | None
    warnings: tuple[str, ...]
    name: str
    version: str
    family: bool = False
    valid: tuple[float, float] = (-np.inf, np.inf)

    @property
    def x(self) -> Floats:
        """The grid's nodes."""
        return self.grid.nodes

    @property
    def payoff(self) -> Floats:
        """Player 1's payoff at each node."""
        return self.players[0].payoff

    @property
    def intervenes(self) -> Bools:
        """Her intervention region."""
        return self.players[0].intervenes

    @property
    def target(self) -> Floats:
        """The state that she moves to; x itself where she waits."""
        return self.players[0].target

    @property
    def impulse(self) -> Floats:
        """The size of her impulse, zero where she waits."""
        return self.players[0].impulse

    def payoff_at(self, x: ArrayLike) -> Floats:
        """Player 1's payoff, interpolated. It is NaN beyond the nodes, and outside `valid`."""
        return self.players[0].payoff_at(x)

    @property
    def method(self) -> str:
        """The method that was used."""
        return self.settings["method"]

    @property
    def success(self) -> bool:
        """Whether the strategies are an equilibrium, exactly or nearly."""
        return self.status in (Status.CONVERGED, Status.APPROXIMATE)

    @property
    def iterations(self) -> int:
        """The number of iterations."""
        return len(self.history)

    @property
    def nash_gap(self) -> float:
        """The most that a player gains, from any `valid` start, by deviating alone."""
        return max(player.nash_gap for player in self.players)

    @property
    def has_open_ends(self) -> bool:
        """Whether the game was solved on its whole state space, and not on the grid alone."""
        return self.settings["ends"] == "open"

    def known_game(self) -> AnyGame:
        """The game, or an error if the solution was loaded without it."""
        if self.game is None or self.settings["impulses"] is None:
            raise ValueError(
                "this solution was loaded without its game, which was made of Python functions, "
                "so it cannot be re-solved, refined, verified or simulated"
            )
        return self.game

    def scheme(self, tails: bool = False) -> Scheme:
        """The discretization that was solved, on the nodes ``x``.

        Open ends are stood in for by the slopes that the payoffs have there, unless `tails`.
        """
        game, settings = self.known_game(), self.settings
        slopes, ends = settings["boundary_slopes"], settings["ends"]
        if self.has_open_ends and not tails:
            low, high = game.state_space
            lower = game.lower if self.x[0] == low else None
            game = replace(game, lower=lower, upper=game.upper if self.x[-1] == high else None)
            solved_for = self.players[: 1 if game.symmetric else None]
            slopes, ends = tuple(map(_slopes_into_tails, solved_for)), "neumann"
        scheme = discretize(
            game,
            self.grid,
            impulses=settings["impulses"],
            boundary_slopes=slopes,
            differences=settings["differences"],
            ends=ends,
        )
        if not scheme.tails:
            return scheme
        # The solver may have added nodes, and an earlier version placed them otherwise.
        beyond = self.players[0].tails[0]
        nodes = beyond[beyond < self.x[0]][::-1], beyond[beyond > self.x[-1]]
        pairs = zip(scheme.tails, nodes, strict=True)
        return with_tails(scheme, [replace(tail, nodes=own) for tail, own in pairs])

    def profile(self, scheme: Scheme) -> Profile:
        """The strategies on the nodes of `scheme`, in the form that its sides take."""
        strategies = []
        for side, player in zip(scheme.sides, self.players, strict=False):
            whole = player.extended()
            node = nearest_node(whole.x, side.x)
            target = np.where(whole.intervenes[node], whole.target[node], side.x)
            strategies.append(side.strategy_to(side.direction * target))
        return scheme.admissible(strategies)

    def side_payoffs(self, scheme: Scheme) -> list[Floats]:
        """The payoffs, each on its side's axis, for ``scheme = self.scheme(tails=True)``."""
        pairs = zip(scheme.sides, self.players, strict=False)
        return [player.extended().payoff[:: side.direction] for side, player in pairs]

    def summary(self) -> list[tuple[str, str]]:
        """The rows that are printed."""
        rows = [("game", self.name)] if self.name else []
        grid = str(self.grid) + (", with open ends" if self.has_open_ends else "")
        rows += [("status", f"{self.status}: {self.message}"), ("grid", grid)]
        # Unbounded strategies go as far as the tails do, which means nothing.
        shown = () if self.status is Status.UNBOUNDED else self.players
        for number, player in enumerate(shown, start=1):
            rows.append((f"player {number}", describe(player.extended())))
        rows.append(("Nash gap", describe_gap(self.nash_gap, self.payoff)))
        if self.game is None:
            rows.append(("note", "The game was made of Python functions: it cannot be re-solved."))
        return rows + [("warning", warning) for warning in self.warnings]

    def plot(self) -> "Figure":
        """Draw the payoffs, the targets and the convergence history."""
        from ..plots.solutions import overview

        return overview(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the solution to one .npz file, which `load` reads."""
        from ..files.archive import save

        save(self, path)

    def to_csv(self, path: str | PathLike[str] | None = None) -> str:
        """Return the states, payoffs and strategies as CSV, and write them to `path` if given."""
        from ..files.tables import solution_table

        return solution_table(self).to_csv(path)


def as_solution(solution: object) -> Solution:
    """Refuse anything that is not a `Solution`."""
    if not isinstance(solution, Solution):
        raise TypeError(f"solution must be the result of solve, not {type(solution).__name__}")
    return solution


def interpolated(x: Floats, nodes: Floats, values: Floats, core: slice) -> Floats:
    """Linear interpolation on the `core` of the nodes, and cubic on the long steps of the tails."""
    result = np.array(np.interp(x, nodes, values, np.nan, np.nan))
    low, high = nodes[core][[0, -1]]
    if (is_far := ((x < low) | (x > high)) & ~np.isnan(result)).any():
        far = x[is_far]
        rows = np.clip(np.searchsorted(nodes, far) - 2, 0, nodes.size - 4) + np.arange(4)[:, None]
        near = nodes[rows]
        result[is_far] = sum(
            values[rows[j]]
            * np.prod([(far - near[k]) / (near[j] - near[k]) for k in range(4) if k != j], axis=0)
            for j in range(4)
        )
    return result


def describe(player: Strategy, digits: int = 7) -> str:
    """A player's strategy in words."""
    pushes = [(player.threshold, player.threshold_target)]
    if band := player.band:
        pushes = [(band.lower, band.lower_target), (band.upper, band.upper_target)]
    parts = [
        f"threshold {b + 0.0:.{digits}g}, from which she pushes "
        f"{'up' if y > b else 'down'} to {y + 0.0:.{digits}g}"
        for b, y in pushes
        if b is not None and y is not None
    ]
    return "; ".join(parts) or "never intervenes"


def describe_gap(gap: float, payoff: Floats) -> str:
    """The gap, and its share of the payoff. Rounding noise is not shown."""
    if np.isinf(gap):
        return "unbounded"
    if gap <= 1e-12 * (largest := np.abs(payoff).max()):
        return "0, to rounding"
    return f"{gap:.2g}" + (f" ({gap / largest:.1e} of the largest payoff)" if largest else "")


def _slopes_into_tails(player: PlayerSolution) -> tuple[float, float]:
    """The slopes of her payoff over the first step beyond each end of the grid."""
    whole = player.extended()
    slopes = np.pad(np.diff(whole.payoff) / np.diff(whole.x), 1)
    first = int(np.searchsorted(whole.x, player.x[0]))
    return float(slopes[first]), float(slopes[first + player.x.size])
