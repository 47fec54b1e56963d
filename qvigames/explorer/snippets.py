"""Python source that reproduces a solution."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass

import numpy as np

from ..core.costs import Power
from ..core.grids import Grid
from ..formulas.formula import Formula
from ..model.games import AnyGame, Player
from ..search.solution import Status
from .problems import Answer

INDENT = "    "


def snippet(answer: Answer) -> str:
    """Return Python source that defines the ``game``, ``grid`` and ``solution`` of `answer`.

    A Python function cannot be written out, so it appears as a name for the reader to define.
    """
    game = answer.problem.game
    options = dict(answer.problem.options)
    if answer.solution.status is Status.MAX_ITERATIONS:
        # Replace the time limit by an iteration count, which gives the same result on any machine.
        options.pop("time_limit", None)
        options["max_iter"] = max(answer.solution.iterations, 1)
    keywords = "".join(f", {name}={_source(value, name, game)}" for name, value in options.items())
    arguments = "".join(f"{INDENT}{line},\n" for line in _arguments(game, game))
    return (
        f"import qvigames as qg\n\ngame = qg.{type(game).__name__}(\n{arguments})\n"
        f"grid = {_grid_source(answer.problem.grid)}\nsolution = qg.solve(game, grid{keywords})\n"
    )


def _arguments(owner: object, game: AnyGame, suffix: str = "") -> Iterator[str]:
    """Yield the keyword arguments that construct `owner`, which is a game or a part of one.

    Arguments that have their default values are omitted.
    """
    for field in sorted(fields(owner), key=lambda field: field.kw_only is True):  # type: ignore[arg-type]
        value = getattr(owner, field.name)
        if value not in (field.default, {}):
            yield f"{field.name}={_source(value, field.name + suffix, game)}"


def _source(value: object, name: str, game: AnyGame) -> str:
    """Return Python source for `value`. A function becomes the placeholder ``your_<name>``."""
    if isinstance(value, Formula):
        own = {key: v for key, v in value.parameters.items() if key not in game.parameters}
        return f"qg.Formula({value.text!r}, {value.variables}, {own})" if own else repr(value.text)
    if isinstance(value, Power):
        return f"qg.{value!r}"
    if callable(value):
        return f"your_{name}"
    if is_dataclass(value):
        suffix = name.removeprefix("players") if isinstance(value, Player) else ""
        return f"qg.{type(value).__name__}({', '.join(_arguments(value, game, suffix))})"
    if isinstance(value, tuple | list):
        parts = [_source(part, f"{name}_{i}", game) for i, part in enumerate(value, start=1)]
        if name == "players":
            return "[\n" + "".join(f"{2 * INDENT}{part},\n" for part in parts) + f"{INDENT}]"
        return f"[{', '.join(parts)}]"
    if isinstance(value, np.ndarray):  # an initial payoff, with a row for each player solved for
        return repr(value.squeeze().tolist())
    return repr(dict(value) if isinstance(value, Mapping) else value)


def _grid_source(grid: Grid | None) -> str:
    """Return the source of the simplest call that gives exactly the nodes of `grid`."""
    if grid is None:
        return "None  # no fixed grid"
    low, high = grid.nodes[[0, -1]].tolist()
    step = (high - low) / (len(grid) - 1)
    calls: list[tuple[str, tuple[float, ...]]] = [
        ("uniform", (grid.extent, step)),
        ("between", (low, high, step)),
        ("uniform", (grid.extent, step, (low + high) / 2)),
    ]
    if grid.is_geometric:
        calls.append(("geometric", (low, high, len(grid))))
    for maker, arguments in calls:
        if getattr(Grid, maker)(*arguments) == grid:
            return f"qg.Grid.{maker}{arguments}"
    return f"qg.Grid({grid.nodes.tolist()}, relative={grid.relative})"
