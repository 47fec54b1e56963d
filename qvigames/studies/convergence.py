"""Convergence studies: one game solved on a sequence of grids."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..continuous.refined import Refined
from ..core.grids import Grid
from ..core.inputs import positive
from ..files.tables import Table
from ..model.closed_forms import ClosedForm
from ..model.games import AnyGame
from ..search.solve import solve


def refinement_table(
    game: AnyGame,
    extent: float,
    steps: Iterable[float],
    exact: Refined | ClosedForm | None = None,
    **options: Any,
) -> Table:
    """Solve a game on a sequence of uniform grids, and tabulate the results.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
        The game to solve.
    extent : float
        The grids reach this far on each side, or to a finite end of the state space.
    steps : iterable of float
        The step of each grid.
    exact : Refined or ClosedForm, optional
        A reference solution V. If it is given, a column holds the error max|v - V| / max|V| of
        player 1's payoff v over the nodes.
    **options
        Passed to `solve`.

    Returns
    -------
    Table
        One row for each step, with the columns "step", "status", "threshold", "target" and
        "Nash gap". A band adds "upper target" and "upper threshold", and `exact` adds "error".

    Examples
    --------
    >>> import qvigames as qg
    >>> game, exact = qg.catalogue.game("linear"), qg.closed_forms.linear_game()
    >>> table = qg.refinement_table(game, 4, [1 / 16, 1 / 64], exact)
    >>> for step, error in zip(table["step"], table["error"]):
    ...     print(f"{step:.4f} {error:.3f}")
    0.0625 0.006
    0.0156 0.003
    """
    rows = []
    for step in steps:
        solution = solve(game, _grid(game, extent, step), **options)
        row: dict[str, object] = {
            "step": float(step),
            "status": solution.status.value,
            "threshold": solution.threshold,
            "target": solution.threshold_target,
        }
        if band := solution.band:
            row |= {"upper target": band.upper_target, "upper threshold": band.upper}
        row["Nash gap"] = solution.nash_gap
        if exact is not None:
            truth = exact.payoff(solution.x)
            row["error"] = np.abs(solution.payoff - truth).max() / np.abs(truth).max()
        rows.append(row)
    if not rows:
        raise ValueError("steps must hold at least one step")
    return Table.from_rows(rows, {"Nash gap": ".1e", "error": ".1e"})


def _grid(game: AnyGame, extent: float, step: float) -> Grid:
    """Return a uniform grid that stops at a finite end of the state space, or at `extent`."""
    low, high = game.state_space
    if np.isinf(low) and np.isinf(high):
        return Grid.uniform(extent, step)
    if np.isinf(high):
        return Grid.between(low, positive(extent, "extent"), step)
    if np.isinf(low):
        return Grid(-Grid.between(-high, positive(extent, "extent"), step).nodes[::-1])
    cells = len(Grid.between(0, (high - low) / 2, step)) - 1  # on each side of the middle
    return Grid(np.linspace(low, high, 2 * cells + 1))
