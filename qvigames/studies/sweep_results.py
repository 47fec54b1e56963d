"""The result of `sweep`: a row of results for each point, and the arrays made from the rows."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..continuous.long_run import LongRun, long_run
from ..continuous.refined import Refined
from ..continuous.refinement import refine
from ..core.inputs import Bools, Floats
from ..files.tables import Columns, OptionalPath, Table
from ..search.solution import Solution, Strategy

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Row = dict[str, float | str | None]

# The columns that every sweep has, at the start and the end of its table.
NUMBERS = ("threshold", "target", "payoff", "nash_gap")
TEXTS = ("status", "message")
# The columns that ``long_run=True`` adds: LONG_RUN for every game, and BOTH_WAYS for a band.
LONG_RUN = ("frequency", "mean_size", "average_payoff", "state_mean", "state_std", "lifetime")
BOTH_WAYS = ("frequency_up", "mean_size_up", "frequency_down", "mean_size_down")
_SUFFIXES = ("", "_2")  # appended to the names of player 1's and player 2's columns


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The results of `sweep`, as arrays with one axis for each parameter.

    ``threshold``, ``target`` (from the threshold), ``payoff``, ``nash_gap``, ``status`` and
    ``message`` are attributes. Player 2's results are ``result["threshold_2"]`` and so on, and a
    band's upper ones ``result["upper_threshold"]`` and ``result["upper_target"]``. A point
    that raised has the status "failed" and the error as its message; one that an interrupted sweep
    did not reach is "pending". A missing number is NaN. After ``refine=True``,
    ``result["refined"]`` says which points have the continuous solution's values.

    Where a player's regions have further borders, they are ``result["other_border1"]`` with its
    ``result["other_target1"]``, and so on in increasing order.

    After ``long_run=True`` there are also ``result["frequency"]``, ``"mean_size"`` and
    ``"average_payoff"`` for each player (``"frequency_up"``, ``"mean_size_down"`` and so on for a
    band), ``"state_mean"``, ``"state_std"`` and ``"lifetime"``.

    Attributes
    ----------
    at : float or None
        The state at which the payoffs were read. None if no point was solved, or if the grid
        moved with the games' centers; ``result["at"]`` then has each point's.
    """

    parameters: dict[str, list[Any]]
    results: dict[str, np.ndarray]
    at: float | None = None

    @property
    def threshold(self) -> Floats:
        """Player 1's thresholds."""
        return self["threshold"]

    @property
    def target(self) -> Floats:
        """Where she sends the state from her threshold."""
        return self["target"]

    @property
    def payoff(self) -> Floats:
        """Her payoff at the state `at`."""
        return self["payoff"]

    @property
    def nash_gap(self) -> Floats:
        """The Nash gap of each solution on its grid."""
        return self["nash_gap"]

    @property
    def status(self) -> NDArray[np.str_]:
        """How each solve ended."""
        return self["status"]

    @property
    def message(self) -> NDArray[np.str_]:
        """What happened at each point, in words."""
        return self["message"]

    @property
    def success(self) -> Bools:
        """Where an equilibrium was found."""
        return np.isin(self.status, ("converged", "approximate"))

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.results:
            hint = " Sweep with long_run=True." if name.startswith(LONG_RUN) else ""
            raise KeyError(f"The results are {', '.join(self.results)}, not {name}.{hint}")
        return self.results[name]

    def __len__(self) -> int:
        return self.status.size

    def __repr__(self) -> str:
        names, counts = np.unique(self.status, return_counts=True)
        tally = ", ".join(f"{n} {name}" for name, n in zip(names, counts, strict=True))
        return f"Sweep over {', '.join(self.parameters)}: {tally}"

    def table(
        self, columns: Columns | None = None, formats: Mapping[str, str] | None = None
    ) -> Table:
        """Return a table with one row for each point.

        Parameters
        ----------
        columns : sequence of str, or mapping of str to str, optional
            The parameters and results to show, or a heading for each. By default all are shown.
        formats : mapping of str to str, optional
            Format specifications for the numbers, such as ``{"threshold": ".3f"}``.
        """
        points = zip(*itertools.product(*self.parameters.values()), strict=True)
        every = dict(zip(self.parameters, points, strict=True))
        every |= {name: array.ravel().tolist() for name, array in self.results.items()}
        return Table(every).select(every.keys() if columns is None else columns, formats)

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas frame with one row for each point."""
        return self.table().to_frame()

    def to_csv(self, path: OptionalPath = None) -> str:
        """The table as CSV text, which is also written to `path` if that is given."""
        return self.table().to_csv(path)

    def plot(self, quantities: Iterable[str] | None = None) -> "Figure":
        """Draw curves, or contours, with unsuccessful points marked.

        Over two parameters, there is a labelled curve for each value of the one that has fewer. If
        both have more than six values, the panels show contours.

        By default they show the threshold, its target and the payoff; for a band, both thresholds.
        After ``long_run=True`` they show the frequency, the mean size and the average payoff, or
        the lifetime if the game ends.
        """
        from ..plots.sweeps import sweep_figure

        if quantities is None:
            quantities = self._default_quantities()
        return sweep_figure(self, [quantities] if isinstance(quantities, str) else [*quantities])

    def _default_quantities(self) -> list[str]:
        """Choose the three results that `plot` shows by default."""
        finite = [name for name in LONG_RUN if np.isfinite(self.results.get(name, np.nan)).any()]
        if "frequency" in finite:
            return ["frequency", "mean_size", "average_payoff"]
        second = "upper_threshold" if "upper_threshold" in self.results else "target"
        return ["threshold", second, "lifetime" if "lifetime" in finite else "payoff"]


def row_of(solution: Solution, at: float, wants_refined: bool, wants_long_run: bool) -> Row:
    """Return the results of one point, with the payoffs evaluated at the state `at`."""
    row: Row = {"at": at, "nash_gap": solution.nash_gap, "status": solution.status.value}
    notes = [solution.message, *solution.warnings]
    result: Solution | Refined = solution
    payoffs = [
        player.payoff_at(at) if player.knows(at) else math.nan for player in solution.players
    ]
    if wants_refined and solution.success:
        try:
            refined = refine(solution)
            if refined.valid[0] <= at <= refined.valid[1]:
                payoffs = [player.payoff(at) for player in refined.players]
            result = refined
            row["refined"] = True
        except ValueError as error:
            notes.append(f"The values are the grid's: {error}")
    for suffix, player, payoff in zip(_SUFFIXES, result.players, payoffs, strict=False):
        columns = _border_columns(player) | {"payoff": float(payoff)}
        row |= {name + suffix: value for name, value in columns.items()}
    if math.isnan(payoffs[-1]):
        notes.append(
            f"There is no payoff at x = {at:g}, which is off the grid or no valid start; "
            "set at= or grid=."
        )
    if wants_long_run and solution.success:
        try:
            averages = long_run(result, start=at)
            row |= _long_run_row(averages)
            if averages.reason:
                notes.append(f"The state has no stationary density: {averages.reason}.")
        except ValueError as error:
            notes.append(f"There is no long run from x = {at:g}: {error}.")
    return row | {"message": " ".join(notes)}


def _long_run_row(averages: LongRun) -> Row:
    """Return the columns that ``long_run=True`` adds to a row."""
    row: Row = {}
    for suffix, player in zip(_SUFFIXES, averages.players, strict=False):
        row[f"frequency{suffix}"] = player.frequency
        row[f"mean_size{suffix}"] = player.mean_size
        row[f"average_payoff{suffix}"] = player.payoff
        if averages.solution.band:
            row.update(zip(BOTH_WAYS, (*player.up, *player.down), strict=True))
    state = {"state_mean": averages.mean, "state_std": averages.std}
    return {**row, **state, "lifetime": averages.lifetime}


def _border_columns(player: Strategy) -> Row:
    """Return a player's threshold and target (both pairs for a band), and her other borders."""
    row: Row = {"threshold": player.threshold, "target": player.threshold_target}
    if band := player.band:
        lower = {"threshold": band.lower, "target": band.lower_target}
        row = {**lower, "upper_threshold": band.upper, "upper_target": band.upper_target}
    shown = row["threshold"], row.get("upper_threshold")
    others = [border for border in player.borders if border[0] not in shown]
    for number, (state, target) in enumerate(others, start=1):
        row |= {f"other_border{number}": state, f"other_target{number}": target}
    return row


def arrays(rows: list[Row], shape: list[int], asked: dict[str, type]) -> dict[str, np.ndarray]:
    """Convert the rows of all the points to one array of the given `shape` for each column.

    `asked` maps the names of further columns to their types. These are made even if no row has
    them.
    """
    names = [*NUMBERS, *(name for row in rows for name in row)]
    others = ("at", "game", "functions", "refined", *TEXTS)
    kinds = {name: float for name in names if name not in others} | dict.fromkeys(TEXTS, str)
    return {
        name: np.array([row.get(name) for row in rows], kind).reshape(shape)
        for name, kind in (kinds | asked).items()
    }
