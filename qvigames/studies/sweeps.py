"""Comparative statics: one solve for each point of a lattice of parameters."""

import inspect
import itertools
import math
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..core.grids import Grid, as_grid
from ..core.inputs import count, finite, one_of, positive
from ..discrete.discretize import DIFFERENCES
from ..files.atomic import AnyPath
from ..formulas.parameters import spelled_as_in
from ..model.games import AnyGame, center_of
from ..paper.control_solvers import SOLVERS
from ..search.solution import Solution
from ..search.solve import METHODS, progress_bar, solve
from .checkpoints import Checkpoint, signature
from .sweep_results import BOTH_WAYS, LONG_RUN, NUMBERS, TEXTS, Row, Sweep, arrays, row_of
from .workers import outcomes

MAX_POINTS = 1_000_000
ZERO_RANGE = 2  # payoffs are read at zero if it is within this many grid widths of the middle
_PENDING: Row = {"status": "pending", "message": "The sweep stopped before this point."}
_WORKER_DIED: Row = {
    "status": "failed",
    "message": "The worker died while it solved this point; it may have run out of memory.",
}
# The options of `solve` that can be checked with no game at hand.
_CHOICES = {
    "method": METHODS,
    "inner": SOLVERS,
    "differences": DIFFERENCES,
    "ends": ("neumann", "open"),
    "impulses": ("short", "unrestricted"),
}
_POSITIVE = ("time_limit", "tol", "scale", "scaling", "slack", "slack_decay", "least_slack")

Point = Mapping[str, object]


def sweep(
    make_game: Callable[..., AnyGame] | AnyGame,
    parameters: Mapping[str, Iterable[Any]],
    grid: Grid | None = None,
    *,
    at: float | None = None,
    refine: bool = False,
    long_run: bool = False,
    checkpoint: AnyPath | None = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Sweep:
    """Solve a game for every combination of the parameters' values.

    An interrupt returns the points that are finished, with a warning. A point that kills a
    local worker is recorded as failed, and the others go on.

    Parameters
    ----------
    make_game : callable, or a game with named parameters
        A function that takes the parameters as keywords and returns a game. If a game is given,
        its ``with_parameters`` method is used.
    parameters : mapping of str to sequence
        The values of each parameter. The results have one axis for each, in this order.
    grid : Grid, optional
        The grid for every point. By default each game is solved on its whole state space.
    at : float, optional
        The state at which the payoff is reported; by default the middle of the grid. With no
        grid, the first point that is solved sets it for all: the game's center, or else zero if
        that is near its grid, or else a round number near the middle of its grid.
    refine : bool
        Whether to report the continuous solution's values, where `refine` finds one.
    long_run : bool
        Whether to report the numbers of `long_run` too, from the start `at`: each player's
        frequency, mean size and average payoff, the state's mean and deviation, and the lifetime.
    checkpoint : str or path, optional
        A file to which each point is added as it finishes. The same call resumes from it, and
        any other is refused.
    n_jobs : int, optional
        The number of workers, -1 for every core. By default joblib's current setting: one
        process, or the whole cluster inside ``joblib.parallel_config(backend="dask")``.
    progress : bool
        Whether to show a progress bar.
    **options
        Passed to `solve`.

    Returns
    -------
    Sweep
        The arrays ``threshold``, ``target``, ``payoff``, ``nash_gap``, ``status``, ``message`` and
        ``success``, with ``plot()``, ``table()``, ``to_frame()`` and ``to_csv()``.

    Examples
    --------
    A higher fixed cost makes player 1 wait longer before she intervenes.

    >>> import qvigames as qg
    >>> result = qg.sweep(qg.catalogue.game("linear"), {"c0": [50, 100]}, progress=False)
    >>> print(result.success.all())
    True
    >>> print(f"{result.threshold[0]:.2f} {result.threshold[1]:.2f}")
    -1.92 -2.82
    """
    axes = _axes(parameters, refine, long_run)
    make_game, keywords = _game_factory(make_game, list(axes))
    _check_options(options)
    grid = None if grid is None else as_grid(grid)
    at = None if at is None else finite(at, "at")
    options.pop("warn", None)  # a point's warnings go into its message
    job = _Job(make_game, grid, at, bool(refine), bool(long_run), checkpoint is not None, options)
    points = [dict(zip(keywords, p, strict=True)) for p in itertools.product(*axes.values())]
    file = None
    rows = {}
    if checkpoint is not None:
        arguments = {"parameters": [*axes.items()], "grid": grid, "at": at, "refine": job.refine}
        # Record long_run only if it is set, so that checkpoints older than that option resume.
        more = {"long_run": True} if long_run else {}
        file = Checkpoint(checkpoint, arguments | {"options": options | more})
        rows = file.rows(lambda number: make_game(**points[number]), options)
    try:
        with progress_bar(progress, "sweeping", len(points)) as bar:
            if bar is not None:
                bar.update(len(rows))
            for number, row in _solve_remaining(job, points, rows, n_jobs):
                rows[number] = row
                if file and row["status"] != "failed":  # a failed point is retried on resuming
                    file.add(number, row)
                if bar is not None:
                    bar.update()
    except (KeyboardInterrupt, Exception) as error:  # a full disk, say, or a lost cluster
        if not rows:
            raise
        done = f"{len(rows)} of {len(points)} points are kept, and the rest are pending"
        warnings.warn(f"the sweep was stopped by {error!r}: {done}", stacklevel=2)
    return _as_sweep(axes, [rows.get(number, _PENDING) for number in range(len(points))], job)


@dataclass(frozen=True)
class _Job:
    """The computation that `sweep` performs at each point. It is sent to the workers."""

    make_game: Callable[..., AnyGame]
    grid: Grid | None
    at: float | None
    refine: bool
    long_run: bool
    adds_signature: bool  # whether the row must identify its game, for a checkpoint
    options: Mapping[str, Any]

    @property
    def chooses_state(self) -> bool:
        """Whether the sweep must choose the state `at`, since it was given no state and no grid."""
        return self.grid is None and self.at is None

    def __call__(self, point: Point) -> Row:
        try:
            game = self.make_game(**point)
            solution = solve(game, self.grid, warn=False, **self.options)
            at = self._reporting_state(game, solution) if self.at is None else self.at
            row = row_of(solution, at, self.refine, self.long_run)
            if self.adds_signature:
                row |= signature(game, self.options, solution)
            return row
        except (Exception, SystemExit) as error:  # one failure must not stop the sweep
            return {"status": "failed", "message": f"{type(error).__name__}: {error}"}

    def _reporting_state(self, game: AnyGame, solution: Solution) -> float:
        """Choose the state at which the payoffs are reported. It is never used if `at` is given.

        On a given grid this is the middle node. Otherwise it is the center of a symmetric game; or
        zero, if that is near the solution's nodes and has an informative payoff; or else a round
        number near the middle node.
        """
        x = solution.x
        middle = solution.grid.middle
        if self.grid is not None:
            return middle
        if (center := center_of(game)) is not None:
            return center
        is_near = (
            abs(middle) <= ZERO_RANGE * np.ptp(x) and not solution.diffusion.ends[0].is_singular
        )
        is_known = solution.players[0].knows(0.0) and not np.isnan(solution.payoff_at(0.0))
        # At an exit the payoff is the same whatever the parameters are.
        if is_near and is_known and 0 not in game.exits:
            return 0.0
        room = min(middle - x[0], x[-1] - middle)
        return round(middle, 1 - math.floor(math.log10(room)))


def _axes(
    parameters: Mapping[str, Iterable[Any]], refine: bool, long_run: bool
) -> dict[str, list[Any]]:
    """Validate the parameters, and return the list of values of each."""
    if not hasattr(parameters, "items") or not list(parameters.items()):
        raise ValueError("parameters must map one or more names to values, as in {'c0': [1, 2]}")
    if hasattr(parameters, "columns") and min(np.shape(cast(ArrayLike, parameters))) > 1:
        warnings.warn(
            "a sweep solves every combination of this table's columns, and not its rows alone; "
            'give frame.to_dict("list") if you mean that, or else sweep over the number of a row',
            stacklevel=3,
        )
    reserved = [*NUMBERS, *TEXTS, *(LONG_RUN + BOTH_WAYS if long_run else ())]
    axes = {}
    for name, values in parameters.items():
        if not isinstance(name, str):
            raise TypeError(f"a parameter's name must be text, not {name!r}")
        stem = name.removesuffix("_2").removeprefix("upper_")
        if stem in reserved or (refine and name == "refined"):
            raise ValueError(f"the parameter {name!r} has the name of a result; rename it")
        if name in axes:
            raise ValueError(f"parameters has {name} twice")
        axes[name] = _values(name, values)
    if not 0 < math.prod(map(len, axes.values())) <= MAX_POINTS:
        raise ValueError(f"each parameter needs a value, and all together at most {MAX_POINTS:,}")
    return axes


def _values(name: str, values: Iterable[Any]) -> list[Any]:
    """Return one parameter's values as a list.

    A table of several columns or a mapping of numbers is refused, since iterating over it would
    give its labels instead of its values.
    """
    if hasattr(values, "columns"):
        table = np.asarray(values)
        if table.shape[1:] != (1,):
            raise TypeError(
                f"the values of {name!r} are a table; give one of its columns, as in frame[{name!r}]"
            )
        values = table[:, 0].tolist()
    if isinstance(values, Mapping) and all(
        isinstance(n, Real) for n in (*values, *values.values())
    ):
        raise TypeError(f"the values of {name!r} are a mapping; list its keys, or its values")
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise TypeError(f"the values of {name!r} must be a sequence, such as [1, 2]")
    return list(itertools.islice(values, MAX_POINTS + 1))


def _game_factory(
    make_game: Callable[..., AnyGame] | AnyGame, names: list[str]
) -> tuple[Callable[..., AnyGame], list[str]]:
    """Return the function that makes each game, and its keywords for the parameters `names`."""
    if isinstance(make_game, AnyGame):
        keywords = _keywords(names, make_game.parameters)
        make_game.with_parameters(**{k: make_game.parameters.get(k, 0) for k in keywords})
        return make_game.with_parameters, keywords
    if not callable(make_game):
        raise TypeError("make_game must be a function that returns a game, or a game")
    keywords = _keywords(names, inspect.signature(make_game).parameters)
    _check_keywords(make_game, "make_game", keywords)
    return make_game, keywords


def _keywords(names: list[str], known: Collection[str]) -> list[str]:
    """Return the `names` as they are spelled in `known`. Two spellings of one name are refused."""
    keywords: list[str] = []
    for name in names:
        keyword = spelled_as_in(known, name)
        if keyword in keywords:
            raise ValueError(f"parameters has {keyword} twice, the second time as {name!r}")
        keywords.append(keyword)
    return keywords


def _check_options(options: Mapping[str, object]) -> None:
    """Refuse an option that would fail at every point, whatever its game."""
    _check_keywords(solve, "solve", options)
    for name, value in options.items():
        if name in _CHOICES and isinstance(value, str):
            one_of(value, name, _CHOICES[name])
        elif name in _POSITIVE and value is not None:
            positive(value, name)
        elif name == "max_iter" and value is not None:
            count(value, name)


def _check_keywords(function: Callable[..., object], name: str, keywords: Iterable[str]) -> None:
    """Raise a TypeError if `function` does not accept all the `keywords`."""
    try:
        inspect.signature(function).bind_partial(**dict.fromkeys(keywords))
    except TypeError as error:
        raise TypeError(f"{name} {error}") from None


def _solve_remaining(
    job: _Job, points: Sequence[Point], done: dict[int, Row], n_jobs: int | None
) -> Iterator[tuple[int, Row]]:
    """Solve the points that are not in `done`, and yield the number and the row of each."""
    left = {number: point for number, point in enumerate(points) if number not in done}
    if job.chooses_state:
        # Each point has its own grid. Solve them one at a time, until one fixes the state `at`.
        state = next((row["at"] for row in done.values()), None)
        while left and state is None:
            number = next(iter(left))
            ((_, row),) = outcomes(job, {number: left.pop(number)}, n_jobs, _WORKER_DIED)
            state = row.get("at")
            yield number, row
        job = replace(job, at=cast(float, state))
    yield from outcomes(job, left, n_jobs, _WORKER_DIED)


def _as_sweep(axes: dict[str, list[Any]], rows: list[Row], job: _Job) -> Sweep:
    """Assemble the rows of all the points into a `Sweep`."""
    states = {cast(float, row["at"]) for row in rows if "at" in row}
    asked: dict[str, type] = dict.fromkeys(LONG_RUN if job.long_run else (), float)
    if job.refine:
        asked["refined"] = bool
    # Add a column for the state `at`, unless the call itself determines a single one.
    if (len(states) > 1 or job.chooses_state) and "at" not in axes:
        asked["at"] = float
    results = arrays(rows, [*map(len, axes.values())], asked)
    return Sweep(axes, results, min(states) if len(states) == 1 else job.at)
