"""What `solve` returns."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..core.grids import Grid
from ..core.inputs import Bools, Floats, Ints, place, reals
from ..core.intervals import EVERYWHERE, Interval, inside, runs
from ..core.limits import NOISE
from ..core.player_terms import DOWN, UP
from ..core.system import Profile
from ..diffusion.diffusion import Diffusion
from ..discrete.discretize import scheme_on
from ..discrete.run import Iteration, Outcome, Status
from ..discrete.scheme import Options, Scheme, Slopes
from ..discrete.strategies import LEAP, border_rows, carried, steps_at, threshold_row, unbroken
from ..discrete.tails import Tail, tails_for
from ..model.games import AnyGame
from ..reports import Tabulated, gap_label, player_label
from .play import Play, SmoothEquilibrium
from .regions import Push, Region

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN_ERROR = 1e-8  # a summary reports any smaller error as "below" this one
MAX_REGIONS_SHOWN = 8  # intervention regions that a summary lists for each player
TAIL_DIFFERENCE_STEP = 1 / 64  # the step of a difference quotient on a tail, as a share of a cell
MAX_SWITCH_GAP = 10  # in steps: intervention nodes that are this close count as neighbours

T = TypeVar("T")
Guess = tuple[Push | None, ...]  # each player's threshold and target, or None


class GridWarning(UserWarning):
    """The grid or the set of impulses, and not the game, may have shaped a solution."""


class Band(NamedTuple):
    """The strategy of a controller who pushes both ways. None marks a way that she never takes."""

    lower: float | None
    lower_target: float | None
    upper_target: float | None
    upper: float | None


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

    direction: int
    exits: tuple[float, ...]

    @property
    @abstractmethod
    def borders(self) -> list[Push]:
        """Each state at which a region of hers meets the continuation region, with its target."""

    @property
    @abstractmethod
    def regions(self) -> list[Interval]:
        """The intervals of states in which she acts."""

    @abstractmethod
    def _foremost(self, way: int) -> Push | None:
        """The last state from which she pushes in this `way`, and its target."""

    @property
    def threshold(self) -> float | None:
        """The largest state at which she pushes up, or the smallest at which she pushes down.

        But if that push is an exit, and she waits behind its region, it is the border there.
        """
        return self._push(self._main_way)[0]

    @property
    def threshold_target(self) -> float | None:
        """Where she sends the state from her threshold."""
        return self._push(self._main_way)[1]

    @property
    def band(self) -> Band | None:
        """Both thresholds and their targets, if she may push both ways."""
        return None if self.direction else Band(*self._push(UP), *self._push(DOWN)[::-1])

    @property
    def _main_way(self) -> int:
        return UP if self._foremost(UP) else DOWN

    def _push(self, way: int) -> Push | tuple[None, None]:
        if (push := self._foremost(way)) is None:
            return None, None
        if push[1] not in self.exits:
            return push
        front, end = push
        behind = [(b, y) for b, y in self.borders[::way] if y == end and way * b < way * front]
        return behind[-1] if behind else push


@dataclass(frozen=True, eq=False, repr=False)
class PastedStrategy(Strategy):
    """The regions of the player with this `number` in a continuous equilibrium."""

    _smooth: SmoothEquilibrium
    number: int
    direction: int
    exits: tuple[float, ...]

    @property
    def regions(self) -> list[Interval]:
        """The intervals of states in which she acts."""
        lowest, highest = self._play.game.state_space
        return [
            (float(max(own.low, lowest)), float(min(own.high, highest))) for own in self._regions
        ]

    @property
    def borders(self) -> list[Push]:
        """Each state at which a region of hers meets the continuation region, with its target."""
        return [border for region in self._regions for border in region.borders]

    @property
    def _play(self) -> Play:
        return self._smooth.play

    @property
    def _regions(self) -> list[Region]:
        return [region for region in self._play.regions if region.mover == self.number]

    def _foremost(self, way: int) -> Push | None:
        for region in self._regions[::-way]:
            if region.direction == way:
                rear, front = region.pushes[::way]
                if rear[0] in self._smooth.instants:
                    return rear
                end = self._play.game.state_space[way == UP]
                # A region may run on to the end to which it pushes.
                return front if np.isfinite(front[0]) else (end, end)
        return None


class OfPlayer1(Generic[T]):
    """An attribute of a result that is its first player's."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.__doc__ = f"Player 1's `{name}`."

    def __get__(self, result: "Result | None", owner: type) -> T:
        return getattr(result.players[0], self.name) if result else self  # type: ignore[return-value]


class Result(Tabulated):
    """What `solve` and `refine` return: the players' strategies, with player 1's at hand."""

    players: tuple[Strategy, ...]
    threshold = OfPlayer1[float | None]()
    threshold_target = OfPlayer1[float | None]()
    band = OfPlayer1[Band | None]()
    borders = OfPlayer1[list[Push]]()

    @property
    def policies(self) -> Floats:
        """A row (threshold, target) for each player; NaN if she never acts."""
        return np.array(
            [(own.threshold, own.threshold_target) for own in self.players], dtype=float
        )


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
        The most that she gains, from any valid start, by deviating alone.
    tails : ndarray
        With open ends, her x, payoff and target (in three rows) at the nodes beyond the grid.
    known : (float, float)
        The states on which her payoff has been checked.
    exits : tuple of float
        The states at which the game ends.
    """

    x: Floats = field(repr=False)
    payoff: Floats = field(repr=False)
    target: Floats = field(repr=False)
    direction: int
    nash_gap: float
    tails: Floats = field(default_factory=lambda: np.empty((3, 0)), repr=False)
    known: Interval = field(default=EVERYWHERE, repr=False)
    exits: tuple[float, ...] = field(default=(), repr=False)
    _smooth: SmoothEquilibrium | None = field(default=None, repr=False)
    _number: int = field(default=0, repr=False)  # her index among the players of `_smooth`

    @property
    def intervenes(self) -> Bools:
        """Her intervention region."""
        return self.target != self.x

    @property
    def impulse(self) -> Floats:
        """The size of her impulse, zero where she waits."""
        return np.abs(self.target - self.x)

    @property
    def borders(self) -> list[Push]:
        """Each state at which a region of hers meets the continuation region, with its target."""
        whole = self.extended()
        rows = border_rows(whole.x, unbroken(whole.x, whole.target))
        rows = rows[self.knows(whole.x[rows]) | inside(whole.x[rows], self.x)]
        if self._smooth:
            rows = rows[~self._smooth.holds(whole.x[rows])]
        on_nodes = zip(whole.x[rows].tolist(), whole.target[rows].tolist(), strict=True)
        return sorted({*on_nodes, *(self._pasted.borders if self._pasted else ())})

    @property
    def regions(self) -> list[Interval]:
        """The intervals of states in which she acts; infinite where they have no border."""
        whole = self.extended()
        borders = dict(self.borders)
        acts = unbroken(whole.x, whole.target) != whole.x
        spans = whole.x[runs(acts) - np.arange(2)].tolist()
        return [
            (low if low in borders else -np.inf, high if high in borders else np.inf)
            for low, high in spans
            if low in borders or high in borders or len(spans) == 1
        ]

    def extended(self) -> "PlayerSolution":
        """The same over the grid and its tails."""
        every = np.hstack([self.tails, [self.x, self.payoff, self.target]])
        x, payoff, target = every[:, np.argsort(every[0], kind="stable")]
        return replace(self, x=x, payoff=payoff, target=target, tails=np.empty((3, 0)))

    def knows(self, x: Floats | float) -> Bools:
        """Whether her payoff has been checked at x."""
        return inside(np.asarray(x), self.known)

    def payoff_at(self, x: ArrayLike) -> Floats:
        """Her value function V. It is NaN beyond the nodes, and where it is not `known`.

        Where the continuous equilibrium is known it is exact, and elsewhere it is interpolated.
        """
        whole = self.extended()
        states = reals(x, "x")
        values = interpolated(states, whole.x, whole.payoff, self.x)
        if self._smooth and (is_smooth := self._smooth.holds(states)).any():
            values[is_smooth] = self._smooth.play.payoffs(states[is_smooth])[self._number]
        return self._if_known(states, values)

    def slope_at(self, x: ArrayLike) -> Floats:
        """Her marginal value V': exact where `payoff_at` is, or else by differences."""
        whole = self.extended()
        states = reals(x, "x")
        # The interpolation is smooth along the tails, so that a short difference is better there.
        step = steps_at(whole.x, states) * np.where(inside(states, self.x), 1, TAIL_DIFFERENCE_STEP)
        around = np.clip([states - step, states + step], whole.x[0], whole.x[-1])
        below, above = interpolated(around, whole.x, whole.payoff, self.x)
        width = np.where(inside(states, whole.x), around[1] - around[0], np.nan)
        slopes = np.array((above - below) / width)
        if self._smooth and (is_smooth := self._smooth.holds(states)).any():
            slopes[is_smooth] = self._smooth.play.slope(self._number, states[is_smooth])
        return self._if_known(states, slopes)

    def switches(self) -> Ints:
        """The pairs of neighbouring intervention nodes between which her target jumps.

        A waiting gap of under ten nodes between them is too thin to be told from a jump.
        """
        rows = np.flatnonzero(self.intervenes)
        apart = np.diff(rows)
        leap = np.abs(np.diff(self.target[rows]))
        size = self.impulse[rows]
        share = leap / np.minimum(size[1:], size[:-1])
        steps = leap / (apart * np.diff(self.x).max())
        sudden = ((steps > LEAP) & (share > 0.1) | (steps > 2) & (share > 0.5)) & (
            apart <= MAX_SWITCH_GAP
        )
        return np.column_stack([rows[:-1], rows[1:]])[sudden]

    @property
    def _pasted(self) -> PastedStrategy | None:
        """Her strategy in the continuous equilibrium, if that is known."""
        if self._smooth is None:
            return None
        return PastedStrategy(self._smooth, self._number, self.direction, self.exits)

    def _push(self, way: int) -> Push | tuple[None, None]:
        return self._pasted._push(way) if self._pasted else super()._push(way)

    def _foremost(self, way: int) -> Push | None:
        if self._pasted:
            return self._pasted._foremost(way)
        ahead = [(b, y) for b, y in self.borders[::way] if way * (y - b) > 0]
        for row in threshold_row(self.x, self.target, way):
            front = float(self.x[row]), float(self.target[row])
            if front[0] != self.x[::way][-1]:
                return front
            # Her region goes on past the grid's edge, and may end along a tail.
            return next((push for push in ahead if way * (push[0] - front[0]) >= 0), front)
        # A grid in ratios holds no end of the state space, though she may act there alone.
        return next((push for push in ahead if push[0] == self.known[way == DOWN]), None)

    def _if_known(self, x: Floats, values: Floats) -> Floats:
        if (unknown := ~self.knows(x) & ~np.isnan(values)).any():
            text = (
                f"NaN is given at {place(x[unknown][0])}: this solution is known to hold only for "
                f"starts in [{self.known[0]:.4g}, {self.known[1]:.4g}]."
            )
            warnings.warn(text, GridWarning, stacklevel=3)
        return np.where(unknown, np.nan, values)[()]


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """Strategies on a grid, their payoffs, and a certificate of how good they are.

    ``payoff``, ``intervenes``, ``target``, ``impulse``, ``threshold``, ``threshold_target``,
    ``band``, ``borders``, ``payoff_at`` and ``slope_at`` are those of ``players[0]``.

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
    valid: Interval = EVERYWHERE
    _tails: Sequence[Tail] = ()  # as `solve` made them; a file has only their nodes
    _error: float | None = None  # as `solve` measured it

    x = OfPlayer1[Floats]()
    payoff = OfPlayer1[Floats]()
    intervenes = OfPlayer1[Bools]()
    target = OfPlayer1[Floats]()
    impulse = OfPlayer1[Floats]()
    payoff_at = OfPlayer1[Callable[[ArrayLike], Floats]]()
    slope_at = OfPlayer1[Callable[[ArrayLike], Floats]]()

    @property
    def method(self) -> str:
        """The method that was used."""
        return self.settings["method"]

    @property
    def success(self) -> bool:
        """Whether the strategies are an equilibrium, exactly or nearly."""
        return self.status.is_success

    @property
    def iterations(self) -> int:
        """The number of iterations."""
        return len(self.history)

    @property
    def nash_gap(self) -> float:
        """The most that a player gains, from any `valid` start, by deviating alone."""
        return max(player.nash_gap for player in self.players)

    @cached_property
    def error(self) -> float:
        """The estimated relative error of its thresholds, targets and payoffs; infinite on failure.

        With no grid, it is the change that a second chain makes. On a given grid, it is the
        distance from the continuous equilibrium, which is computed when this is first read.
        """
        from ..continuous.refinement import grid_error

        if not self.success:
            return math.inf
        return grid_error(self) if self._error is None else self._error

    @property
    def has_open_ends(self) -> bool:
        """Whether the game was solved on its whole state space, and not on the grid alone."""
        return self.settings["ends"] == "open"

    @property
    def has_given_sizes(self) -> bool:
        """Whether the players could push only by the sizes that were given as `impulses`."""
        return not isinstance(self.settings["impulses"], str)

    def known_game(self) -> AnyGame:
        """The game, or an error if the solution was loaded without it."""
        if self.game is None or self.settings["impulses"] is None:
            raise ValueError(
                "this solution was loaded without its game, which was made of Python functions, "
                "so it cannot be re-solved, refined, verified or simulated"
            )
        return self.game

    @cached_property
    def diffusion(self) -> Diffusion:
        """The game's uncontrolled diffusion."""
        game = self.known_game()
        known = (tail.diffusion for tail in self._tails if tail.diffusion.game is game)
        return next(known, Diffusion(game))

    @cached_property
    def tails(self) -> Sequence[Tail]:
        """With open ends, the lower and the upper tail on which it was solved."""
        if not self.has_open_ends or (self._tails and self._tails[0].diffusion is self.diffusion):
            return self._tails
        lower, upper = tails_for(self.diffusion, self.x, not self.has_given_sizes)
        # The solver may have added nodes, and an earlier version placed them otherwise.
        beyond = self.players[0].tails[0]
        below, above = beyond[beyond < self.x[0]][::-1], beyond[beyond > self.x[-1]]
        return replace(lower, nodes=below), replace(upper, nodes=above)

    def scheme(self, tails: bool = False) -> Scheme:
        """The discretization that was solved, on the nodes ``x``.

        Open ends are stood in for by the slopes that the payoffs have there, unless `tails`.
        """
        if tails or not self.has_open_ends:
            return scheme_on(self.diffusion, self.grid, self.settings, self.tails)
        game = self.known_game()
        low, high = game.state_space
        lower = game.lower if self.x[0] == low else None
        game = replace(game, lower=lower, upper=game.upper if self.x[-1] == high else None)
        players = self.players[: len(game.solved_for)]
        slopes = slopes_past(self.grid, players)
        if players[0]._smooth:  # exact cells need the slopes at the ends themselves
            ends = self.x[[0, -1]]
            slopes = tuple(tuple(replace(own, known=EVERYWHERE).slope_at(ends)) for own in players)
        settings: Settings = {**self.settings, "boundary_slopes": slopes, "ends": "neumann"}
        return scheme_on(Diffusion(game), self.grid, settings)

    def profile_on(self, scheme: Scheme) -> Profile:
        """The strategies, carried to the nodes of `scheme`."""
        wholes = [player.extended() for player in self.players]
        return carried(wholes[0].x, [whole.target for whole in wholes], scheme)

    def outcome(self) -> Outcome:
        """The strategies and payoffs on the scheme that was solved, as the solvers take them."""
        scheme = self.scheme(tails=True)
        players = self.players[: len(scheme.players)]
        payoffs = [own.extended().payoff for own in players]
        gaps = [own.nash_gap for own in players]
        return Outcome(scheme, self.profile_on(scheme), payoffs, gaps, self.status, self.message)

    def summary(self) -> list[tuple[str, str]]:
        """The rows that are printed."""
        rows = [("game", self.name)] if self.name else []
        rows.append(("status", f"{self.status}: {self.message}"))
        # Unbounded strategies are the grid's, and mean nothing.
        players = () if self.status is Status.UNBOUNDED else self.players
        for number, player in enumerate(players, start=1):
            label = player_label(number, len(players))
            rows.append((label, self._describe(player)))
        # A grid cuts endless pushes short, so a gap of zero on it would certify nothing.
        if self.status is not Status.DEGENERATE:
            tempted = max(self.players, key=lambda player: player.nash_gap)
            gap = describe_gap(tempted.nash_gap, tempted.payoff)
            rows.append((gap_label(len(self.players)), gap))
        if self._error is not None and self.success:
            rows.append(("error", describe_error(self._error)))
        elif self.settings["differences"] != "exact" or self.success:
            ends = ", with open ends" if self.has_open_ends else ""
            hint = "; qg.refine gives more digits" if self.success else ""
            rows.append(("grid", f"{self.grid}{ends}{hint}"))
        if self.game is None:
            rows.append(("note", "The game was made of Python functions: it cannot be re-solved."))
        return rows + [("warning", warning) for warning in self.warnings]

    def _describe(self, player: PlayerSolution) -> str:
        if self._error is None or not self.success:
            return describe(player, rough=self.has_open_ends)
        return describe(player, resolution=self._error * min(np.ptp(self.x), np.abs(self.x).max()))

    def plot(self) -> "Figure":
        """Draw the payoffs and the strategies, with a sample path or the convergence history."""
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


def players_of(
    outcome: Outcome, smooth: SmoothEquilibrium | None = None
) -> tuple[PlayerSolution, ...]:
    """Each player's part of an outcome, with the continuous equilibrium if that is known."""
    scheme = outcome.scheme
    players = []
    payoffs, gaps = outcome.payoffs, outcome.gaps
    if scheme.symmetric:  # player 2 is the mirror image
        payoffs = [payoffs[0], payoffs[0][::-1]]
        gaps = [gaps[0], gaps[0]]
    strategies = scheme.strategies(outcome.profile)
    for i, terms in enumerate(scheme.game.terms):
        table = np.array([scheme.x, payoffs[i], strategies[i]]) + 0.0  # so that no zero is negative
        payoff, target = table[1:, scheme.core]
        player = PlayerSolution(
            x=scheme.grid.nodes,
            payoff=payoff,
            target=target,
            direction=terms.direction,
            nash_gap=gaps[i],
            tails=np.delete(table, scheme.core, axis=1),
            known=outcome.known,
            exits=terms.exits,
            _smooth=smooth,
            _number=i,
        )
        players.append(player)
    return tuple(players)


def as_solution(solution: object) -> Solution:
    """Refuse anything that is not a `Solution`."""
    if not isinstance(solution, Solution):
        raise TypeError(f"solution must be the result of solve, not {type(solution).__name__}")
    return solution


def interpolated(x: Floats, nodes: Floats, values: Floats, grid: Floats) -> Floats:
    """Linear interpolation on the `grid`, and cubic on the long steps of the `nodes` beyond it."""
    result = np.array(np.interp(x, nodes, values, np.nan, np.nan))
    if (is_far := ~inside(x, grid) & ~np.isnan(result)).any():
        far = x[is_far]
        rows = np.clip(np.searchsorted(nodes, far) - 2, 0, nodes.size - 4) + np.arange(4)[:, None]
        near, table = nodes[rows], values[rows]
        for order in range(1, 4):  # Neville's scheme
            share = (far - near[:-order]) / (near[order:] - near[:-order])
            table = table[:-1] + share * np.diff(table, axis=0)
        result[is_far] = table[0]
    return result


def describe(
    player: Strategy, digits: int = 7, rough: bool = False, resolution: float = 0.0
) -> str:
    """A player's strategy in words, without the digits that are below the `resolution`.

    If `rough`, that is two steps of her grid.
    """
    whole = player.extended() if isinstance(player, PlayerSolution) else player

    def number(x: float) -> str:
        error = resolution
        if rough and isinstance(whole, PlayerSolution):
            error = 2 * float(steps_at(whole.x, np.array(x)))
        if error and math.isfinite(x):
            rounded = round(x, math.floor(-math.log10(error)))
            x = rounded if rounded or abs(x) <= error else float(f"{x:.1g}")
        return f"{x + 0.0:.{digits}g}"

    parts = []
    pushes = [whole._push(way) for way in (UP, DOWN)]
    for way, (b, y), word, behind in zip(
        (UP, DOWN), pushes, ("up", "down"), ("above", "below"), strict=True
    ):
        if b is not None and y is not None:
            is_rear = any(b == own[way == DOWN] != own[way == UP] for own in whole.regions)
            side = behind if is_rear and (b, y) != whole._foremost(way) else "from"
            parts.append(f"threshold {number(b)}, {side} which she pushes {word} to {number(y)}")
    if set(player.borders) - set(pushes):
        spans = [f"[{number(low)}, {number(high)}]" for low, high in player.regions]
        if len(spans) > MAX_REGIONS_SHOWN:
            spans[MAX_REGIONS_SHOWN:] = ["more"]
        parts.append(f"she acts on {' and '.join(spans)}")
    return "; ".join(parts) or "never intervenes"


def describe_error(error: float) -> str:
    """A relative error. Its own digits are not shown where they depend on the processor."""
    size = f"below {SHOWN_ERROR:.0e}" if error < SHOWN_ERROR else f"about {error:.0e}"
    return f"{size}, relative, in the thresholds, the targets and the payoffs"


def describe_gap(gap: float, payoff: Floats) -> str:
    """The gap, and its share of the payoff. Rounding noise is not shown."""
    if np.isinf(gap):
        return "unbounded"
    if gap <= NOISE * (largest := np.abs(payoff).max()):
        return "0, to rounding"
    return f"{gap:.2g}" + (f" ({gap / largest:.1e} of the largest payoff)" if largest else "")


def slopes_past(grid: Grid, players: Sequence[PlayerSolution]) -> Slopes:
    """The slopes of their payoffs over one step past each end of `grid`; zero at a real end."""
    ends = grid.nodes[[0, -1]]
    beyond = 2 * ends - grid.nodes[[1, -2]]
    slopes = []
    for player in players:
        far, near = replace(player, known=EVERYWHERE).payoff_at([beyond, ends])
        left, right = np.nan_to_num((far - near) / (beyond - ends)).tolist()
        slopes.append((left, right))
    return tuple(slopes)
