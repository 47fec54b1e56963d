"""What `solve` returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..inputs import Bools, Floats, Ints
from ..model.games import AnyGame
from ..model.grids import Grid
from .reports import Tabulated
from .scheme import OPTIONS, Profile, Scheme, discretize

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Status(StrEnum):
    """How a solve ended. The first two are successes."""

    CONVERGED = "converged"
    APPROXIMATE = "approximate"
    CYCLING = "cycling"
    DEGENERATE = "degenerate"
    MAX_ITERATIONS = "max_iterations"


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


@dataclass(frozen=True, eq=False)
class PlayerSolution:
    """One player's payoff and strategy over the nodes `x`, in increasing order.

    Attributes
    ----------
    payoff : ndarray
    target : ndarray
        The state that she moves to; x itself where she waits.
    direction : int
        1 if she pushes up, -1 if she pushes down.
    nash_gap : float
        The most that she gains, from any state, by deviating alone.
    """

    x: Floats = field(repr=False)
    payoff: Floats = field(repr=False)
    target: Floats = field(repr=False)
    direction: int
    nash_gap: float

    @property
    def intervenes(self) -> Bools:
        """Her intervention region."""
        return self.target != self.x

    @property
    def impulse(self) -> Floats:
        """The size of her impulse, zero where she waits."""
        return np.abs(self.target - self.x)

    @property
    def threshold(self) -> float | None:
        """The largest state at which she pushes up, or the smallest at which she pushes down."""
        return self._at_threshold(self.x)

    @property
    def threshold_target(self) -> float | None:
        """Where she sends the state from her threshold."""
        return self._at_threshold(self.target)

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

    def _at_threshold(self, values: Floats) -> float | None:
        region = values[self.intervenes][:: self.direction]
        return float(region[-1]) if region.size else None


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Tabulated):
    """Strategies on a grid, their payoffs, and a certificate of how good they are.

    ``payoff``, ``intervenes``, ``target``, ``impulse``, ``threshold`` and ``threshold_target``
    are those of ``players[0]``.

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
    """

    game: AnyGame | None
    grid: Grid
    players: tuple[PlayerSolution, ...]
    status: Status
    message: str
    history: tuple[Iteration, ...]
    settings: dict[str, Any]
    period: int | None
    degeneracy: str | None
    warnings: tuple[str, ...]
    name: str
    version: str

    x = property(lambda self: self.grid.nodes)
    payoff = property(lambda self: self.players[0].payoff)
    intervenes = property(lambda self: self.players[0].intervenes)
    target = property(lambda self: self.players[0].target)
    impulse = property(lambda self: self.players[0].impulse)
    threshold = property(lambda self: self.players[0].threshold)
    threshold_target = property(lambda self: self.players[0].threshold_target)

    @property
    def method(self) -> str:
        """The method that was used."""
        return self.settings["method"]

    @property
    def success(self) -> bool:
        """Whether the strategies are an equilibrium on the grid, exactly or nearly."""
        return self.status in (Status.CONVERGED, Status.APPROXIMATE)

    @property
    def iterations(self) -> int:
        """The number of iterations."""
        return len(self.history)

    @property
    def nash_gap(self) -> float:
        """The most that a player gains, from any state, by deviating alone."""
        return max(player.nash_gap for player in self.players)

    def scheme(self) -> Scheme:
        """The discretization that was solved."""
        if self.game is None or self.settings["impulses"] is None:
            raise ValueError(
                "this solution was loaded without its game, which was made of Python functions, "
                "so it cannot be re-solved, refined, verified or simulated"
            )
        options = {name: self.settings[name] for name in OPTIONS}
        return discretize(self.game, self.grid, **options)

    def profile(self, scheme: Scheme) -> Profile:
        """The strategies in the form that the sides of `scheme` take."""
        return tuple(
            side.strategy_to(side.direction * player.target[:: side.direction])
            for side, player in zip(scheme.sides, self.players, strict=False)
        )

    def summary(self) -> list[tuple[str, str]]:
        """The rows that are printed."""
        rows = [("game", self.name)] if self.name else []
        rows += [("status", f"{self.status}: {self.message}"), ("grid", str(self.grid))]
        for number, player in enumerate(self.players, start=1):
            rows.append((f"player {number}", describe(player)))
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


def as_solution(solution: Any) -> Solution:
    """Refuse anything that is not a `Solution`."""
    if not isinstance(solution, Solution):
        raise TypeError(f"solution must be the result of solve, not {type(solution).__name__}")
    return solution


def describe(player: Any, digits: int = 7) -> str:
    """A player's strategy in words."""
    if player.threshold is None:
        return "never intervenes"
    b, y = (f"{mark + 0.0:.{digits}g}" for mark in (player.threshold, player.threshold_target))
    return f"threshold {b}, from which she pushes {'up' if player.direction > 0 else 'down'} to {y}"


def describe_gap(gap: float, payoff: Floats) -> str:
    """The gap, and its share of the payoff. Rounding noise is not shown."""
    if np.isinf(gap):
        return "unbounded"
    if gap <= 1e-12 * (largest := np.abs(payoff).max()):
        return "0, to rounding"
    return f"{gap:.2g}" + (f" ({gap / largest:.1e} of the largest payoff)" if largest else "")
