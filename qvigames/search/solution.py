"""The `Solution` that `solve` returns, and each player's part of it."""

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
    """A warning that the grid or the admissible impulses may have shaped a result."""


class Band(NamedTuple):
    """The band policy of a controller who pushes both ways.

    She pushes the state up from `lower` to `lower_target`, and down from `upper` to `upper_target`.
    A pair is None if she never pushes in that direction.
    """

    lower: float | None
    lower_target: float | None
    upper_target: float | None
    upper: float | None


class Settings(Options):
    """The keyword arguments of `solve` that affect its result."""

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
    """A player's intervention regions, thresholds and targets, discrete or continuous."""

    direction: int
    exits: tuple[float, ...]

    @property
    @abstractmethod
    def borders(self) -> list[Push]:
        """Each state at which her region meets the continuation region, paired with its target."""

    @property
    @abstractmethod
    def regions(self) -> list[Interval]:
        """The intervals of states in which she intervenes."""

    @abstractmethod
    def _foremost(self, way: int) -> Push | None:
        """Return the farthest state along `way` from which she pushes that way, and its target."""

    @property
    def threshold(self) -> float | None:
        """The largest state at which she pushes up, or the smallest at which she pushes down.

        It is None if she never intervenes. There is one exception. If that impulse ends the game,
        and she waits behind the region from which she exits, the threshold is the border at which
        the state enters that region from behind.
        """
        return self._push(self._main_way)[0]

    @property
    def threshold_target(self) -> float | None:
        """The state to which she pushes from her threshold, or None if she never intervenes."""
        return self._push(self._main_way)[1]

    @property
    def band(self) -> Band | None:
        """Both thresholds and their targets if she may push both ways, and otherwise None."""
        return None if self.direction else Band(*self._push(UP), *self._push(DOWN)[::-1])

    @property
    def _main_way(self) -> int:
        """The direction of `threshold`: up if she ever pushes up, and otherwise down."""
        return UP if self._foremost(UP) else DOWN

    def _push(self, way: int) -> Push | tuple[None, None]:
        """Return her threshold in the direction `way` (see `threshold`), and its target."""
        if (push := self._foremost(way)) is None:
            return None, None
        if push[1] not in self.exits:
            return push
        front, end = push
        behind = [(b, y) for b, y in self.borders[::way] if y == end and way * b < way * front]
        return behind[-1] if behind else push


@dataclass(frozen=True, eq=False, repr=False)
class PastedStrategy(Strategy):
    """The strategy of the player with index `number` in a smoothly pasted equilibrium."""

    _smooth: SmoothEquilibrium
    number: int
    direction: int
    exits: tuple[float, ...]

    @property
    def regions(self) -> list[Interval]:
        """The intervals of states in which she intervenes."""
        lowest, highest = self._play.game.state_space
        return [
            (float(max(own.low, lowest)), float(min(own.high, highest))) for own in self._regions
        ]

    @property
    def borders(self) -> list[Push]:
        """Each state at which her region meets the continuation region, paired with its target."""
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
    """A descriptor that forwards an attribute of a result to the result's first player."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.__doc__ = f"Player 1's `{name}`."

    def __get__(self, result: "Result | None", owner: type) -> T:
        return getattr(result.players[0], self.name) if result else self  # type: ignore[return-value]


class Result(Tabulated):
    """The base class of the results of `solve` and `refine`, which exposes player 1's strategy."""

    players: tuple[Strategy, ...]
    threshold = OfPlayer1[float | None]()
    threshold_target = OfPlayer1[float | None]()
    band = OfPlayer1[Band | None]()
    borders = OfPlayer1[list[Push]]()

    @property
    def policies(self) -> Floats:
        """An array with a row (threshold, target) for each player; NaN if she never intervenes."""
        return np.array(
            [(own.threshold, own.threshold_target) for own in self.players], dtype=float
        )


@dataclass(frozen=True, eq=False)
class PlayerSolution(Strategy):
    """One player's value function and strategy.

    Attributes
    ----------
    x : ndarray
        The nodes of the grid, in increasing order.
    payoff : ndarray
        Her expected discounted payoff from each node.
    target : ndarray
        The state to which she pushes from each node; the node itself where she waits.
    direction : int
        1 if she pushes up, -1 if she pushes down, and 0 if she may do both.
    nash_gap : float
        The most that she gains by a unilateral deviation, from any valid initial state.
    tails : ndarray
        With open ends, three rows that hold `x`, `payoff` and `target` beyond the grid.
    known : (float, float)
        The interval of states on which her payoff has been checked.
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
        """A boolean array that is true at the nodes of her intervention region."""
        return self.target != self.x

    @property
    def impulse(self) -> Floats:
        """The size of her impulse at each node, which is zero where she waits."""
        return np.abs(self.target - self.x)

    @property
    def borders(self) -> list[Push]:
        """Each state at which her region meets the continuation region, paired with its target."""
        whole = self.extended()
        rows = border_rows(whole.x, unbroken(whole.x, whole.target))
        states = whole.x[rows]
        rows = rows[self.knows(states) | inside(states, self.x)]
        if self._smooth:  # where the continuous equilibrium holds, its borders replace the nodes
            rows = rows[~self._smooth.holds(whole.x[rows])]
        on_nodes = zip(whole.x[rows].tolist(), whole.target[rows].tolist(), strict=True)
        pasted = self._pasted.borders if self._pasted else []
        return sorted({*on_nodes, *pasted})

    @property
    def regions(self) -> list[Interval]:
        """The intervals of states in which she intervenes; an end with no border is infinite."""
        whole = self.extended()
        borders = dict(self.borders)
        acts = unbroken(whole.x, whole.target) != whole.x
        first_and_last = runs(acts) - np.arange(2)  # a run's stop is one past its last node
        spans = whole.x[first_and_last].tolist()
        return [
            (low if low in borders else -np.inf, high if high in borders else np.inf)
            for low, high in spans
            if low in borders or high in borders or len(spans) == 1
        ]

    def extended(self) -> "PlayerSolution":
        """Return a copy whose arrays cover the nodes of the tails as well as those of the grid."""
        every = np.hstack([self.tails, [self.x, self.payoff, self.target]])
        x, payoff, target = every[:, np.argsort(every[0], kind="stable")]
        return replace(self, x=x, payoff=payoff, target=target, tails=np.empty((3, 0)))

    def knows(self, x: Floats | float) -> Bools:
        """Return whether x lies in `known`, the interval on which her payoff has been checked."""
        return inside(np.asarray(x), self.known)

    def payoff_at(self, x: ArrayLike) -> Floats:
        """Evaluate her value function V.

        Where the continuous equilibrium is known, V is evaluated exactly. Elsewhere it is
        interpolated between the nodes.

        Parameters
        ----------
        x : array_like
            The initial states.

        Returns
        -------
        ndarray or float
            V(x), in the shape of x. It is NaN beyond the outermost nodes, and NaN with a
            `GridWarning` at other states outside `known`.
        """
        whole = self.extended()
        states = reals(x, "x")
        values = interpolated(states, whole.x, whole.payoff, self.x)
        if self._smooth and (is_smooth := self._smooth.holds(states)).any():
            values[is_smooth] = self._smooth.play.payoffs(states[is_smooth])[self._number]
        return self._masked_where_unknown(states, values)

    def slope_at(self, x: ArrayLike) -> Floats:
        """Evaluate her marginal value V'.

        Where the continuous equilibrium is known, V' is evaluated exactly. Elsewhere it is a
        central difference of the interpolated value function.

        Parameters
        ----------
        x : array_like
            The initial states.

        Returns
        -------
        ndarray or float
            V'(x), in the shape of x. It is NaN wherever `payoff_at` is.
        """
        whole = self.extended()
        states = reals(x, "x")
        # On the tails the interpolant is cubic, so a short difference quotient is more accurate.
        step = steps_at(whole.x, states) * np.where(inside(states, self.x), 1, TAIL_DIFFERENCE_STEP)
        around = np.clip([states - step, states + step], whole.x[0], whole.x[-1])
        below, above = interpolated(around, whole.x, whole.payoff, self.x)
        width = np.where(inside(states, whole.x), around[1] - around[0], np.nan)
        slopes = np.array((above - below) / width)
        if self._smooth and (is_smooth := self._smooth.holds(states)).any():
            slopes[is_smooth] = self._smooth.play.slope(self._number, states[is_smooth])
        return self._masked_where_unknown(states, slopes)

    def switches(self) -> Ints:
        """Find the pairs of neighbouring intervention nodes between which her target jumps.

        The target jumps if it moves by more than eight steps per node and a tenth of the impulse,
        or by more than two steps per node and half of the impulse. Intervention nodes up to ten
        steps apart count as neighbours, since so thin a waiting region cannot be told from a jump.

        Returns
        -------
        ndarray of int
            A row with the indices of the two nodes, for each jump.
        """
        rows = np.flatnonzero(self.intervenes)
        steps_apart = np.diff(rows)
        jump = np.abs(np.diff(self.target[rows]))
        size = self.impulse[rows]
        share_of_impulse = jump / np.minimum(size[1:], size[:-1])
        steps_per_node = jump / (steps_apart * np.diff(self.x).max())
        is_steep = (steps_per_node > LEAP) & (share_of_impulse > 0.1)
        is_large = (steps_per_node > 2) & (share_of_impulse > 0.5)
        is_switch = (is_steep | is_large) & (steps_apart <= MAX_SWITCH_GAP)
        return np.column_stack([rows[:-1], rows[1:]])[is_switch]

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
        # A geometric grid excludes the end of the state space, which may be her only region.
        return next((push for push in ahead if push[0] == self.known[way == DOWN]), None)

    def _masked_where_unknown(self, x: Floats, values: Floats) -> Floats:
        """Replace the `values` at states outside `known` by NaN, and warn if there are any."""
        unknown = ~self.knows(x) & ~np.isnan(values)
        if unknown.any():
            text = (
                f"NaN is given at {place(x[unknown][0])}: this solution is known to hold only for "
                f"starts in [{self.known[0]:.4g}, {self.known[1]:.4g}]."
            )
            warnings.warn(text, GridWarning, stacklevel=3)
        return np.where(unknown, np.nan, values)[()]


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """The result of `solve`: strategies, their payoffs, and the Nash gap that certifies them.

    The attributes ``x``, ``payoff``, ``intervenes``, ``target``, ``impulse``, ``threshold``,
    ``threshold_target``, ``band``, ``borders``, ``payoff_at`` and ``slope_at`` are those of
    ``players[0]``. See also the properties `success`, `nash_gap` and `error`.

    Attributes
    ----------
    game : SymmetricGame, Game, ControlProblem or None
        The game that was solved. It is None if the solution was loaded from a file and the game
        was made of Python functions, which a file cannot hold.
    grid : Grid
        The nodes on which the arrays are given.
    players : tuple of PlayerSolution
        Each player's value function and strategy.
    status : Status
        How the computation ended; `solve` lists the values.
    message : str
        What happened, in plain words.
    history : tuple of Iteration
        A record of each iteration.
    settings : dict
        The arguments that affect the result: ``solve(game, grid, **settings)`` repeats it.
    period : int or None
        The length of the cycle, if the method cycled.
    degeneracy : {"one-sided", "alternating"} or None
        The kind of infinite interventions, if the solution is degenerate.
    warnings : tuple of str
        Warnings about the grid, and about arguments that had no effect.
    name : str
        The game's name.
    version : str
        The version of qvigames that computed the solution.
    family : bool
        Whether the equilibrium belongs to a continuum of equilibria, shifts of one another.
    valid : (float, float)
        The interval of initial states for which the payoffs, the strategies and the Nash gap hold.
        A deviation may leave it. With Neumann ends, and after a failure, it is the grid's span.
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
    _tails: Sequence[Tail] = ()  # set by `solve`; a saved file keeps only their nodes
    _error: float | None = None  # set if `solve` has already measured the error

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
        """The most that a player gains by a unilateral deviation, from any state in `valid`."""
        return max(player.nash_gap for player in self.players)

    @cached_property
    def error(self) -> float:
        """The estimated relative error of the thresholds, the targets and the payoffs.

        If no grid was given, it is the change in the answer when that is recomputed on other nodes.
        On a given grid, it is the distance from the continuous equilibrium, which is computed when
        this property is first read. It is infinite after a failure.
        """
        from ..continuous.refinement import grid_error

        if self.status.is_failure:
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
        """Return the game, or raise ValueError if the solution was loaded without it."""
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
        """The lower and the upper tail, which continue the grid if its ends are open."""
        if not self.has_open_ends or (self._tails and self._tails[0].diffusion is self.diffusion):
            return self._tails
        lower, upper = tails_for(self.diffusion, self.x, not self.has_given_sizes)
        # Use the stored nodes: the solver may have added some, or an older version chose them.
        beyond = self.players[0].tails[0]
        below = beyond[beyond < self.x[0]][::-1]
        above = beyond[beyond > self.x[-1]]
        return replace(lower, nodes=below), replace(upper, nodes=above)

    def scheme(self, tails: bool = False) -> Scheme:
        """Return the discretization that was solved.

        Parameters
        ----------
        tails : bool
            With open ends, whether to include the nodes beyond the grid. By default the scheme has
            only the nodes ``x``, and Neumann conditions with the slopes of the computed payoffs
            take the place of the tails.

        Returns
        -------
        Scheme
            The discrete operators L, M and H.
        """
        if tails or not self.has_open_ends:
            return scheme_on(self.diffusion, self.grid, self.settings, self.tails)
        game = self.known_game()
        low, high = game.state_space
        lower = game.lower if self.x[0] == low else None
        upper = game.upper if self.x[-1] == high else None
        game = replace(game, lower=lower, upper=upper)
        players = self.players[: len(game.solved_for)]
        slopes = slopes_past(self.grid, players)
        if players[0]._smooth:  # exact cells need the slopes at the ends themselves
            ends = self.x[[0, -1]]
            unmasked = [replace(player, known=EVERYWHERE) for player in players]
            slopes = tuple(tuple(player.slope_at(ends)) for player in unmasked)
        settings: Settings = {**self.settings, "boundary_slopes": slopes, "ends": "neumann"}
        return scheme_on(Diffusion(game), self.grid, settings)

    def profile_on(self, scheme: Scheme) -> Profile:
        """Transfer the strategies to the nodes of `scheme`."""
        wholes = [player.extended() for player in self.players]
        return carried(wholes[0].x, [whole.target for whole in wholes], scheme)

    def outcome(self) -> Outcome:
        """Convert the solution back to an `Outcome`, the form in which the solvers work with it."""
        scheme = self.scheme(tails=True)
        players = self.players[: len(scheme.players)]
        payoffs = [player.extended().payoff for player in players]
        gaps = [player.nash_gap for player in players]
        return Outcome(scheme, self.profile_on(scheme), payoffs, gaps, self.status, self.message)

    def summary(self) -> list[tuple[str, str]]:
        """Return the rows (label, text) of the printed summary."""
        rows = [("game", self.name)] if self.name else []
        rows.append(("status", f"{self.status}: {self.message}"))
        # The strategies of an unbounded game are artefacts of the grid, so they are not shown.
        players = () if self.status is Status.UNBOUNDED else self.players
        for number, player in enumerate(players, start=1):
            label = player_label(number, len(players))
            rows.append((label, self._describe(player)))
        # A grid truncates an infinite sequence of impulses, so a zero gap would certify nothing.
        if self.status is not Status.DEGENERATE:
            tempted = max(self.players, key=lambda player: player.nash_gap)
            gap = describe_gap(tempted.nash_gap, tempted.payoff)
            rows.append((gap_label(len(self.players)), gap))
        if self._error is not None:
            rows.append(("error", describe_error(self._error)))
        elif self.settings["differences"] != "exact" or self.success:
            ends = ", with open ends" if self.has_open_ends else ""
            hint = "; qg.refine gives more digits" if self.success else ""
            rows.append(("grid", f"{self.grid}{ends}{hint}"))
        if self.game is None:
            rows.append(("note", "The game was made of Python functions: it cannot be re-solved."))
        return rows + [("warning", warning) for warning in self.warnings]

    def _describe(self, player: PlayerSolution) -> str:
        """Describe a player's strategy, with only the digits that the error supports."""
        if self._error is None:
            return describe(player, rough=self.has_open_ends)
        length_scale = min(np.ptp(self.x), np.abs(self.x).max())
        return describe(player, resolution=self._error * length_scale)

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
    """Split an outcome into a `PlayerSolution` for each player.

    `smooth` is the continuous equilibrium, if that is known.
    """
    scheme = outcome.scheme
    players = []
    payoffs, gaps = outcome.payoffs, outcome.gaps
    if scheme.symmetric:  # player 2 is the mirror image
        payoffs = [payoffs[0], payoffs[0][::-1]]
        gaps = [gaps[0], gaps[0]]
    strategies = scheme.strategies(outcome.profile)
    for i, terms in enumerate(scheme.game.terms):
        table = np.array([scheme.x, payoffs[i], strategies[i]]) + 0.0  # turns -0.0 into 0.0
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
    """Return the argument if it is a `Solution`, and otherwise raise TypeError."""
    if not isinstance(solution, Solution):
        raise TypeError(f"solution must be the result of solve, not {type(solution).__name__}")
    return solution


def interpolated(x: Floats, nodes: Floats, values: Floats, grid: Floats) -> Floats:
    """Interpolate the `values` at the `nodes` to the states x; NaN beyond the nodes.

    The interpolation is linear within the span of `grid`. Beyond it, where the steps are long, it
    is by the cubic through the four surrounding nodes.
    """
    result = np.array(np.interp(x, nodes, values, np.nan, np.nan))
    is_far = ~inside(x, grid) & ~np.isnan(result)
    if is_far.any():
        far = x[is_far]
        first_row = np.clip(np.searchsorted(nodes, far) - 2, 0, nodes.size - 4)
        rows = first_row + np.arange(4)[:, None]
        near, table = nodes[rows], values[rows]
        for order in range(1, 4):  # Neville's scheme
            share = (far - near[:-order]) / (near[order:] - near[:-order])
            table = table[:-1] + share * np.diff(table, axis=0)
        result[is_far] = table[0]
    return result


def describe(
    player: Strategy, digits: int = 7, rough: bool = False, resolution: float = 0.0
) -> str:
    """Describe a player's strategy in words.

    States are printed with at most `digits` significant digits, and without the digits below the
    absolute error `resolution`. If `rough` is true, that error is two steps of her grid instead.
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
            # Before an exit, the threshold may be the rear end of a region, and not its front.
            ends = (region[::way] for region in whole.regions)
            is_rear = any(b == rear and b != front for rear, front in ends)
            side = behind if is_rear and (b, y) != whole._foremost(way) else "from"
            parts.append(f"threshold {number(b)}, {side} which she pushes {word} to {number(y)}")
    if set(player.borders) - set(pushes):
        spans = [f"[{number(low)}, {number(high)}]" for low, high in player.regions]
        if len(spans) > MAX_REGIONS_SHOWN:
            spans[MAX_REGIONS_SHOWN:] = ["more"]
        parts.append(f"she acts on {' and '.join(spans)}")
    return "; ".join(parts) or "never intervenes"


def describe_error(error: float) -> str:
    """Describe a relative error. A tiny one depends on the processor, so only a bound is given."""
    size = f"below {SHOWN_ERROR:.0e}" if error < SHOWN_ERROR else f"about {error:.0e}"
    return f"{size}, relative, in the thresholds, the targets and the payoffs"


def describe_gap(gap: float, payoff: Floats) -> str:
    """Describe a Nash gap and its share of the largest payoff. Rounding error is shown as zero."""
    if np.isinf(gap):
        return "unbounded"
    largest = np.abs(payoff).max()
    if gap <= NOISE * largest:
        return "0, to rounding"
    return f"{gap:.2g}" + (f" ({gap / largest:.1e} of the largest payoff)" if largest else "")


def slopes_past(grid: Grid, players: Sequence[PlayerSolution]) -> Slopes:
    """Return the slope of each player's payoff over one step beyond each end of `grid`.

    The slope is zero where the state space ends with the grid.
    """
    ends = grid.nodes[[0, -1]]
    beyond = 2 * ends - grid.nodes[[1, -2]]
    slopes = []
    for player in players:
        far, near = replace(player, known=EVERYWHERE).payoff_at([beyond, ends])
        left, right = np.nan_to_num((far - near) / (beyond - ends)).tolist()
        slopes.append((left, right))
    return tuple(slopes)
