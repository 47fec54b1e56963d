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
NEAR = 2  # in widths of the grid: zero is the state of choice if it is this near its middle
_PENDING: Row = {"status": "pending", "message": "The sweep stopped before this point."}
_DEATH: Row = {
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
        Called with the parameters as keywords.
    parameters : mapping of str to sequence
    grid : Grid, optional
        By default each point chooses its own.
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
    """
    axes = _axes(parameters, refine, long_run)
    make_game, keywords = _maker(make_game, list(axes))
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
        # Among the options, and only if set, so that files from before it existed resume.
        more = {"long_run": True} if long_run else {}
        file = Checkpoint(checkpoint, arguments | {"options": options | more})
        rows = file.rows(lambda number: make_game(**points[number]), options)
    try:
        with progress_bar(progress, "sweeping", len(points)) as bar:
            if bar is not None:
                bar.update(len(rows))
            for number, row in _solve_the_rest(job, points, rows, n_jobs):
                rows[number] = row
                if file and row["status"] != "failed":  # a failure is worth another try
                    file.add(number, row)
                if bar is not None:
                    bar.update()
    except (KeyboardInterrupt, Exception) as error:  # a full disk, say, or a lost cluster
        if not rows:
            raise
        done = f"{len(rows)} of {len(points)} points are kept, and the rest are pending"
        warnings.warn(f"the sweep was stopped by {error!r}: {done}", stacklevel=2)
    return _gathered(axes, [rows.get(number, _PENDING) for number in range(len(points))], job)


@dataclass(frozen=True)
class _Job:
    """What `sweep` does at each point. It is sent to the workers."""

    make_game: Callable[..., AnyGame]
    grid: Grid | None
    at: float | None
    refine: bool
    long_run: bool
    sign: bool  # whether the row must tell its game from others
    options: Mapping[str, Any]

    @property
    def chooses_state(self) -> bool:
        """Whether nothing in the call says where the payoffs are read."""
        return self.grid is None and self.at is None

    def __call__(self, point: Point) -> Row:
        try:
            game = self.make_game(**point)
            solution = solve(game, self.grid, warn=False, **self.options)
            at = self._state(game, solution) if self.at is None else self.at
            row = row_of(solution, at, self.refine, self.long_run)
            return row | signature(game, self.options, solution) if self.sign else row
        except (Exception, SystemExit) as error:  # one point must not cost the others
            return {"status": "failed", "message": f"{type(error).__name__}: {error}"}

    def _state(self, game: AnyGame, solution: Solution) -> float:
        x = solution.x
        middle = solution.grid.middle
        if self.grid is not None:
            return middle
        if (center := center_of(game)) is not None:
            return center
        is_near = abs(middle) <= NEAR * np.ptp(x) and not solution.diffusion.ends[0].is_singular
        is_known = solution.players[0].knows(0.0) and not np.isnan(solution.payoff_at(0.0))
        # At an exit the payoff is the same whatever the parameters are.
        if is_near and is_known and 0 not in game.exits:
            return 0.0
        room = min(middle - x[0], x[-1] - middle)
        return round(middle, 1 - math.floor(math.log10(room)))


def _axes(
    parameters: Mapping[str, Iterable[Any]], refine: bool, long_run: bool
) -> dict[str, list[Any]]:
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
    """One parameter's values. To iterate over a table or a mapping would give its labels."""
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


def _maker(
    make_game: Callable[..., AnyGame] | AnyGame, names: list[str]
) -> tuple[Callable[..., AnyGame], list[str]]:
    """The function that makes each game, and the keywords that it has for `names`."""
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
    """The `names`, spelled as those that are `known`. Two spellings of one name are refused."""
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
    try:
        inspect.signature(function).bind_partial(**dict.fromkeys(keywords))
    except TypeError as error:
        raise TypeError(f"{name} {error}") from None


def _solve_the_rest(
    job: _Job, points: Sequence[Point], done: dict[int, Row], n_jobs: int | None
) -> Iterator[tuple[int, Row]]:
    """Yield the number and the row of each point that is not among those `done`."""
    left = {number: point for number, point in enumerate(points) if number not in done}
    if job.chooses_state:
        # Each point has its own grid, so they go one at a time until one has chosen the state.
        state = next((row["at"] for row in done.values()), None)
        while left and state is None:
            number = next(iter(left))
            ((_, row),) = outcomes(job, {number: left.pop(number)}, n_jobs, _DEATH)
            state = row.get("at")
            yield number, row
        job = replace(job, at=cast(float, state))
    yield from outcomes(job, left, n_jobs, _DEATH)


def _gathered(axes: dict[str, list[Any]], rows: list[Row], job: _Job) -> Sweep:
    states = {cast(float, row["at"]) for row in rows if "at" in row}
    asked: dict[str, type] = dict.fromkeys(LONG_RUN if job.long_run else (), float)
    if job.refine:
        asked["refined"] = bool
    # The table shows the state where the call does not.
    if (len(states) > 1 or job.chooses_state) and "at" not in axes:
        asked["at"] = float
    results = arrays(rows, [*map(len, axes.values())], asked)
    return Sweep(axes, results, min(states) if len(states) == 1 else job.at)
