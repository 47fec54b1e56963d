"""One game on finer and finer grids."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..files.tables import Table
from ..model.games import AnyGame
from ..model.grids import Grid
from ..search.solve import solve


def refinement_table(
    game: AnyGame, extent: float, steps: Iterable[float], exact: Any = None, **options: Any
) -> Table:
    """Solve a game on finer and finer grids.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
    extent : float
    steps : iterable of float
    exact : Refined or ClosedForm, optional
        With it, a column gives the error max|v - V| / max|V| of player 1's payoff.
    **options
        Passed to `solve`.
    """
    rows = []
    for step in steps:
        solution = solve(game, Grid.uniform(extent, step), **options)
        row = {
            "step": float(step),
            "status": solution.status.value,
            "threshold": solution.threshold,
            "target": solution.threshold_target,
            "Nash gap": solution.nash_gap,
        }
        if exact is not None:
            truth = exact.payoff(solution.x)
            row["error"] = np.abs(solution.payoff - truth).max() / np.abs(truth).max()
        rows.append(row)
    if not rows:
        raise ValueError("steps must hold at least one step")
    return Table.from_rows(rows, {"Nash gap": ".1e", "error": ".1e"})
