"""The result of `refine`: strategies and payoffs as functions of the state."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.grids import Grid
from ..core.inputs import Bools, Floats, place, reals
from ..core.intervals import Interval, inside
from ..diffusion.diffusion import Diffusion
from ..model.games import AnyGame
from ..search.regions import RefinementError
from ..search.solution import OfPlayer1, PastedStrategy, Result, Solution, describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class RefinedPlayer(PastedStrategy):
    """One player's continuous strategy and value function. The methods take numbers or arrays.

    `valid` is the interval of initial states for which they are an equilibrium. It is the whole
    state space, unless a player would prefer another strategy far from the thresholds.
    """

    valid: Interval
    _known: Interval  # the states at which her payoff has been checked

    def intervenes(self, x: ArrayLike) -> Bools:
        """Whether x is in her intervention region."""
        return self.target(x) != x

    def target(self, x: ArrayLike) -> Floats:
        """The state to which she pushes x, or x itself where she waits."""
        return self._play.targets(self._states(x))[self.number].reshape(np.shape(x))[()]

    def payoff(self, x: ArrayLike) -> Floats:
        """Her value function V at x."""
        payoffs = self._play.payoffs(self._states(x, self._known))
        return payoffs[self.number].reshape(np.shape(x))[()]

    def slope(self, x: ArrayLike) -> Floats:
        """Her marginal value V' at x.

        At her opponent's threshold, this is the one-sided derivative from within his region.
        """
        return self._play.slope(self.number, self._states(x, self._known)).reshape(np.shape(x))[()]

    payoff_at, slope_at = payoff, slope  # as a `Solution` calls them

    def __repr__(self) -> str:
        return describe(self)

    def _states(self, x: ArrayLike, known: Interval = (-np.inf, np.inf)) -> Floats:
        """Return x as a flat array, or raise a RefinementError if it leaves `valid` or `known`."""
        states = reals(x, "x").ravel()
        nodes = self._play.partition.x
        checked = np.clip(known, nodes[0], nodes[-1])
        limits = (
            (self.valid, "the strategies change shape, or the state space ends"),
            (checked, "the payoffs have not been checked"),
        )
        for (low, high), reason in limits:
            for state in states[~inside(states, (low, high))]:
                raise RefinementError(
                    f"{place(state)} is outside [{low:g}, {high:g}], beyond which {reason}"
                )
        return states


@dataclass(frozen=True, eq=False, repr=False)
class Refined(Result):
    """A continuous equilibrium.

    ``threshold``, ``threshold_target``, ``band``, ``borders``, ``valid``, ``target(x)``,
    ``payoff(x)`` and ``slope(x)`` are those of ``players[0]``.

    Attributes
    ----------
    grid : Grid
        The grid of the solution that was refined.
    residual : float
        The largest relative error left in the pasting conditions.
    error : float
        The estimated relative error of its thresholds, targets and payoffs.
    """

    game: AnyGame
    grid: Grid
    players: tuple[RefinedPlayer, ...]
    residual: float
    error: float
    _solution: Solution  # the same equilibrium on the nodes of an exact chain

    valid = OfPlayer1[Interval]()
    target = OfPlayer1[Callable[[ArrayLike], Floats]]()
    payoff = OfPlayer1[Callable[[ArrayLike], Floats]]()
    slope = OfPlayer1[Callable[[ArrayLike], Floats]]()
    payoff_at = OfPlayer1[Callable[[ArrayLike], Floats]]()
    slope_at = OfPlayer1[Callable[[ArrayLike], Floats]]()

    has_given_sizes = False

    @property
    def diffusion(self) -> Diffusion:
        """The game's uncontrolled diffusion."""
        return self._solution.diffusion

    def summary(self) -> list[tuple[str, str]]:
        """The rows that are printed."""
        rows = [
            (f"player {number}", describe(own, 9, resolution=self.error * self.grid.extent))
            for number, own in enumerate(self.players, start=1)
        ]
        low, high = self.valid
        where = "the whole state space"
        if self.valid != self.diffusion.bounds:
            where = (
                f"[{low:.4g}, {high:.4g}]; farther out, a player would rather wait, chain or force"
            )
        return [*rows, ("checked", f"pasting conditions, and inequalities on {where}")]

    def plot(self) -> "Figure":
        """Draw the payoffs and the strategies, with a sample path."""
        return self._solution.plot()

    def save(self, path: str | PathLike[str]) -> None:
        """Write it to one .npz file, from which `load` gives a `Refined` again."""
        from ..files.archive import save

        save(self, path)


def as_refined(solution: Solution, grid: Grid) -> Refined:
    """Wrap a `solution` that satisfies smooth pasting, and was refined from `grid`."""
    smooth = solution.players[0]._smooth
    assert smooth
    players = tuple(
        RefinedPlayer(smooth, i, own.direction, own.exits, smooth.valid, own.known)
        for i, own in enumerate(solution.players)
    )
    return Refined(solution.known_game(), grid, players, smooth.residual, solution.error, solution)


def as_result(solution: object) -> Solution | Refined:
    """Return `solution`, or raise a TypeError if it is neither a `Solution` nor a `Refined`."""
    if not isinstance(solution, Solution | Refined):
        kind = type(solution).__name__
        raise TypeError(f"solution must be the result of solve or refine, not {kind}")
    return solution


def on_nodes(result: Solution | Refined) -> Solution:
    """Return a `Solution` unchanged, or the `Solution` that underlies a `Refined`."""
    return result._solution if isinstance(result, Refined) else result
