"""Comparative statics: one solve for each point of a lattice of parameters."""

import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files.tables import OptionalPath, Table
from ..inputs import finite
from ..model.games import AnyGame
from ..model.grids import Grid, as_grid
from ..search.solve import progress_bar, solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_POINTS = 1_000_000
_NUMBERS = ("threshold", "target", "payoff", "nash_gap")
_TEXTS = ("status", "message")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The results of `sweep`, as arrays with one axis for each parameter.

    ``threshold``, ``target`` (from the threshold), ``payoff``, ``nash_gap``, ``status`` and
    ``message`` are attributes. Player 2's results are ``result["threshold_2"]`` and so on. A point
    that raised has the status "failed" and the error as its message. A missing number is NaN.
    """

    parameters: dict[str, list[Any]]
    results: dict[str, np.ndarray]

    threshold = property(lambda self: self["threshold"])
    target = property(lambda self: self["target"])
    payoff = property(lambda self: self["payoff"])
    nash_gap = property(lambda self: self["nash_gap"])
    status = property(lambda self: self["status"])
    message = property(lambda self: self["message"])
    success = property(lambda self: np.isin(self.status, ("converged", "approximate")))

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

    def to_frame(self) -> Any:
        """A pandas frame with one row for each point."""
        return self.table().to_frame()

    def to_csv(self, path: OptionalPath = None) -> str:
        """The same as CSV, written to `path` if given."""
        return self.table().to_csv(path)

    def plot(self, quantities: Iterable[str] = _NUMBERS[:3]) -> "Figure":
        """Curves for one parameter, or maps for two, with unsuccessful points marked."""
        from ..plots.sweeps import sweep_figure

        return sweep_figure(self, [quantities] if isinstance(quantities, str) else [*quantities])


def sweep(
    make_game: Callable[..., AnyGame] | AnyGame,
    parameters: Mapping[str, Iterable[Any]],
    grid: Grid | None = None,
    *,
    at: float | None = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Sweep:
    """Solve a game for every combination of the parameters' values.

    Parameters
    ----------
    make_game : callable, or a game with named parameters
        Called with the parameters as keywords.
    parameters : mapping of str to sequence
    grid : Grid, optional
        By default each point chooses its own.
    at : float, optional
        The state at which the payoff is reported; by default the middle of the grid.
    n_jobs : int, optional
        The number of workers, -1 for every core. By default joblib's current setting: one
        process, or the whole cluster inside ``joblib.parallel_config(backend="dask")``.
    progress : bool
        Whether to show a progress bar.
    **options
        Passed to `solve`.
    """
    from joblib import Parallel, delayed

    axes = _axes(parameters)
    if isinstance(make_game, AnyGame):
        make_game.with_parameters(**dict.fromkeys(axes.keys() - make_game.parameters.keys(), 0))
        make_game = make_game.with_parameters
    elif not callable(make_game):
        raise TypeError("make_game must be a function that returns a game, or a game")
    for name, function, arguments in (("make_game", make_game, axes), ("solve", solve, options)):
        try:
            inspect.signature(function).bind_partial(**arguments)  # type: ignore[arg-type]
        except TypeError as error:
            raise TypeError(f"{name} {error}") from None
    grid, at = None if grid is None else as_grid(grid), None if at is None else finite(at, "at")
    points = [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]
    tasks = (delayed(_solve_point)(make_game, point, grid, at, options) for point in points)
    rows = []
    with progress_bar(progress, "sweeping", len(points)) as bar:
        for row in Parallel(n_jobs, return_as="generator")(tasks):
            rows.append(row)
            if bar is not None:
                bar.update()
    shape = [len(values) for values in axes.values()]
    names = dict.fromkeys(
        [*_NUMBERS, *(n for row in rows for n in row if n not in _TEXTS), *_TEXTS]
    )
    results = {
        name: np.array([row.get(name) for row in rows], str if name in _TEXTS else float).reshape(
            shape
        )
        for name in names
    }
    return Sweep(axes, results)


def _axes(parameters: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(parameters, Mapping) or not parameters:
        raise ValueError("parameters must map one or more names to values, as in {'c0': [1, 2]}")
    axes = {}
    for name, values in parameters.items():
        if name.removesuffix("_2") in (*_NUMBERS, *_TEXTS):
            raise ValueError(f"the parameter {name!r} has the name of a result; rename it")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"the values of {name!r} must be a sequence, such as [1, 2]")
        axes[name] = list(itertools.islice(values, MAX_POINTS + 1))
    if not 0 < np.prod([len(values) for values in axes.values()], dtype=float) <= MAX_POINTS:
        raise ValueError(f"each parameter needs a value, and all together at most {MAX_POINTS:,}")
    return axes


def _solve_point(
    make_game: Callable[..., AnyGame],
    point: dict[str, Any],
    grid: Grid | None,
    at: float | None,
    options: dict[str, Any],
) -> dict[str, Any]:
    options = {**options, "warn": False}
    try:
        solution = solve(make_game(**point), grid, **options)
    except Exception as error:  # one point must not cost the others
        return {"status": "failed", "message": f"{type(error).__name__}: {error}"}
    x = solution.x
    row: dict[str, Any] = {"nash_gap": solution.nash_gap, "status": solution.status.value}
    row["message"] = " ".join([solution.message, *solution.warnings])
    for suffix, player in zip(("", "_2"), solution.players, strict=False):
        state = x[x.size // 2] if at is None else at
        row[f"threshold{suffix}"], row[f"target{suffix}"] = (
            player.threshold,
            player.threshold_target,
        )
        row[f"payoff{suffix}"] = np.interp(state, x, player.payoff, np.nan, np.nan)
    return row
