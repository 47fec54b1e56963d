"""Python source that reproduces a solution."""

from typing import Any

from ..discrete.solution import Solution
from ..formulas.costs import Power
from ..formulas.formula import Formula
from ..model.games import AnyGame, Game
from ..model.grids import Grid
from ..model.terms import PLAYER_TERMS, VARIABLES


def snippet(solution: Solution) -> str:
    """Source that defines ``game``, ``grid`` and ``solution``.

    A Python function cannot be written out, so it appears as a name for the reader to define.
    """
    assert solution.game
    options = "" if solution.method == "default" else f", method={solution.method!r}"
    if solution.status == "max_iterations":
        options += f", max_iter={max(solution.iterations, 1)}"
    return (
        f"import qvigames as qg\n\ngame = {_game(solution.game)}\n"
        f"grid = {_grid(solution.grid)}\nsolution = qg.solve(game, grid{options})\n"
    )


def _game(game: AnyGame) -> str:
    lines = [_term(game, name) for name in VARIABLES if hasattr(game, name)]
    if isinstance(game, Game):
        players = ""
        for i, player in enumerate(game.players, start=1):
            terms = ", ".join(_term(player, name, f"_{i}") for name in PLAYER_TERMS)
            players += f"        qg.Player({terms}),\n"
        lines.append(f"players=(\n{players}    )")
    for name in ("center", "direction", "parameters"):
        if value := getattr(game, name, None):
            lines.append(f"{name}={value!r}")
    return f"qg.{type(game).__name__}(\n" + "".join(f"    {line},\n" for line in lines) + ")"


def _term(owner: Any, name: str, suffix: str = "") -> str:
    term = getattr(owner, name)
    if isinstance(term, Power):
        return f"{name}=qg.{term!r}"
    if callable(term) and not isinstance(term, Formula):
        return f"{name}=your_{name}{suffix}"
    return f"{name}={term!r}"


def _grid(grid: Grid) -> str:
    (low, high), size = grid.nodes[[0, -1]].tolist(), len(grid)
    if grid.is_uniform:
        step = float(f"{(high - low) / (size - 1):.15g}")
        if low == -high and size % 2:
            return f"qg.Grid.uniform(extent={high!r}, step={step!r})"
        return f"qg.Grid.between({low!r}, {high!r}, step={step!r})"
    if grid.is_geometric:
        return f"qg.Grid.geometric({low!r}, {high!r}, {size})"
    return f"qg.Grid({grid.nodes.tolist()})"
