"""What `sweep` returns."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..files.tables import OptionalPath, Table
from ..inputs import Bools, Floats
from .checkpoints import Row
from .points import Job

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

NUMBERS = ("threshold", "target", "payoff", "nash_gap")
TEXTS = ("status", "message")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The results of `sweep`, as arrays with one axis for each parameter.

    ``threshold``, ``target`` (from the threshold), ``payoff``, ``nash_gap``, ``status`` and
    ``message`` are attributes. Player 2's results are ``result["threshold_2"]`` and so on, and a
    band's upper ones ``result["upper_threshold"]`` and ``result["upper_target"]``. A point
    that raised has the status "failed" and the error as its message; one that an interrupted sweep
    did not reach is "pending". A missing number is NaN. After ``refine=True``,
    ``result["refined"]`` says which points have the continuous solution's values.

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
        return self.results[name]

    def __len__(self) -> int:
        return self.status.size

    def __repr__(self) -> str:
        names, counts = np.unique(self.status, return_counts=True)
        tally = ", ".join(f"{n} {name}" for name, n in zip(names, counts, strict=True))
        return f"Sweep over {', '.join(self.parameters)}: {tally}"

    def table(self) -> Table:
        """One row for each point."""
        points = zip(*itertools.product(*self.parameters.values()), strict=True)
        columns = dict(zip(self.parameters, points, strict=True))
        return Table(
            columns | {name: array.ravel().tolist() for name, array in self.results.items()}
        )

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas frame with one row for each point."""
        return self.table().to_frame()

    def to_csv(self, path: OptionalPath = None) -> str:
        """The same as CSV, written to `path` if given."""
        return self.table().to_csv(path)

    def plot(self, quantities: Iterable[str] | None = None) -> "Figure":
        """Curves for one parameter, or maps for two, with unsuccessful points marked.

        By default they show the threshold, its target and the payoff; for a band, both thresholds.
        """
        from ..plots.sweeps import sweep_figure

        if quantities is None:
            second = "upper_threshold" if "upper_threshold" in self.results else "target"
            quantities = "threshold", second, "payoff"
        return sweep_figure(self, [quantities] if isinstance(quantities, str) else [*quantities])


def gathered(axes: dict[str, list[Any]], rows: list[Row], job: Job) -> Sweep:
    """The rows of all the points, in order, as arrays."""
    shape = [len(values) for values in axes.values()]
    states = {float(state) for row in rows if (state := row.get("at")) is not None}
    at = min(states) if len(states) == 1 else job.at
    kinds: dict[str, type] = dict.fromkeys([*NUMBERS, *(n for row in rows for n in row)], float)
    for name in ("at", "game", "functions", "refined", *TEXTS):
        kinds.pop(name, None)
    kinds |= dict.fromkeys(TEXTS, str)
    if job.refine:
        kinds["refined"] = bool
    # The table shows the state where the call does not.
    if (len(states) > 1 or job.chooses_state) and "at" not in axes:
        kinds["at"] = float
    results: dict[str, np.ndarray] = {
        name: np.array([row.get(name) for row in rows], kind).reshape(shape)
        for name, kind in kinds.items()
    }
    return Sweep(axes, results, at)
