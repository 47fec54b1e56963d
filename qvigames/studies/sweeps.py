"""Comparative statics: one solve for each point of a lattice of parameters."""

import inspect
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..files.archive import FileFormatError
from ..files.atomic import AnyPath
from ..formulas.parameters import by_plain_name
from ..formulas.vocabulary import plain_name
from ..inputs import finite
from ..model.games import AnyGame
from ..model.grids import Grid, as_grid
from ..search.solve import progress_bar, solve
from .checkpoints import Checkpoint, Row
from .digests import digest
from .points import Job, Point, failure
from .sweep_results import NUMBERS, TEXTS, Sweep, gathered
from .workers import outcomes

MAX_POINTS = 1_000_000
_PENDING: Row = {"status": "pending", "message": "The sweep stopped before this point."}
_DEATH = "The worker died while it solved this point; it may have run out of memory."


def sweep(
    make_game: Callable[..., AnyGame] | AnyGame,
    parameters: Mapping[str, Iterable[Any]],
    grid: Grid | None = None,
    *,
    at: float | None = None,
    refine: bool = False,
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
    axes = _axes(parameters, reserved=("refined",) if refine else ())
    make_game, keywords = _maker(make_game, list(axes))
    _check_keywords(solve, "solve", options)
    grid = None if grid is None else as_grid(grid)
    at = None if at is None else finite(at, "at")
    job = Job(make_game, grid, at, bool(refine), checkpoint is not None, options)
    points = [dict(zip(keywords, p, strict=True)) for p in itertools.product(*axes.values())]
    file = None if checkpoint is None else Checkpoint(checkpoint, _identity(axes, job))
    rows = _resumed(file, job, points) if file else {}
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
    return gathered(axes, [rows.get(number, _PENDING) for number in range(len(points))], job)


def _axes(
    parameters: Mapping[str, Iterable[Any]], reserved: tuple[str, ...]
) -> dict[str, list[Any]]:
    if not hasattr(parameters, "items") or not by_plain_name(parameters):
        raise ValueError("parameters must map one or more names to values, as in {'c0': [1, 2]}")
    axes = {}
    for name, values in parameters.items():
        if not isinstance(name, str):
            raise TypeError(f"a parameter's name must be text, not {name!r}")
        if name.removesuffix("_2").removeprefix("upper_") in (*NUMBERS, *TEXTS) or name in reserved:
            raise ValueError(f"the parameter {name!r} has the name of a result; rename it")
        if isinstance(values, str) or not np.iterable(values):
            raise TypeError(f"the values of {name!r} must be a sequence, such as [1, 2]")
        axes[name] = list(itertools.islice(values, MAX_POINTS + 1))
    if not 0 < math.prod(map(len, axes.values())) <= MAX_POINTS:
        raise ValueError(f"each parameter needs a value, and all together at most {MAX_POINTS:,}")
    return axes


def _maker(
    make_game: Callable[..., AnyGame] | AnyGame, names: list[str]
) -> tuple[Callable[..., AnyGame], list[str]]:
    """The function that makes each game, and the keywords that it has for `names`."""
    if isinstance(make_game, AnyGame):
        keywords = list(map(plain_name, names))
        make_game.with_parameters(**{k: make_game.parameters.get(k, 0) for k in keywords})
        return make_game.with_parameters, keywords
    if not callable(make_game):
        raise TypeError("make_game must be a function that returns a game, or a game")
    # Python has normalized the function's own names: its µ is the letter μ.
    own = inspect.signature(make_game).parameters
    keywords = [plain_name(name) if plain_name(name) in own else name for name in names]
    _check_keywords(make_game, "make_game", keywords)
    return make_game, keywords


def _check_keywords(function: Callable[..., object], name: str, keywords: Iterable[str]) -> None:
    try:
        inspect.signature(function).bind_partial(**dict.fromkeys(keywords))
    except TypeError as error:
        raise TypeError(f"{name} {error}") from None


def _identity(axes: dict[str, list[Any]], job: Job) -> dict[str, str]:
    """Digests of all that bears on the results but the games, which are checked one by one."""
    arguments = {
        "parameters": list(axes.items()),
        "grid": job.grid,
        "at": job.at,
        "refine": job.refine,
        "options": {name: value for name, value in job.options.items() if name != "warn"},
    }
    return {name: digest(value) for name, value in arguments.items()}


def _resumed(file: Checkpoint, job: Job, points: list[dict[str, object]]) -> dict[int, Row]:
    """The rows in the file. Each one's game is made again, to see that it is the same.

    A row that cannot show this is left out, so that its point is solved again.
    """
    rows = {}
    for number, row in file.read().items():
        try:
            same = number in range(len(points)) and job.is_same(points[number], row)
        except Exception as error:
            reason = f"{file.path} cannot be resumed: making its point {number} again raised"
            raise FileFormatError(f"{reason} {error!r}") from error
        if same:
            rows[number] = row
        elif same is not None:
            raise file.foreign("games")
    return rows


def _solve_the_rest(
    job: Job, points: list[dict[str, object]], done: dict[int, Row], n_jobs: int | None
) -> Iterator[tuple[int, Row]]:
    """Yield the number and the row of each point that is not among those `done`."""
    left: dict[int, Point] = {n: point for n, point in enumerate(points) if n not in done}
    if job.chooses_state:
        # Each point has its own grid, so they go one at a time until one has chosen the state.
        state = next((row["at"] for row in done.values()), None)
        for number in list(left):
            if state is not None:
                job = replace(job, at=float(state))
                break
            ((_, row),) = outcomes(job, {number: left.pop(number)}, n_jobs)
            state = row.get("at") if row else None
            yield number, row or failure(_DEATH)
    for number, row in outcomes(job, left, n_jobs):
        yield number, row or failure(_DEATH)
