"""The continuous equilibrium that a solution stands for."""

from collections import Counter
from contextlib import suppress

import numpy as np

from ..core.grids import Grid
from ..core.inputs import ignoring_underflow
from ..core.intervals import inside
from ..discrete.discretize import OPEN
from ..discrete.run import Run
from ..discrete.strategies import policies_of
from ..search.nodes import chain_through
from ..search.regions import RefinementError, Region
from ..search.shapes import Shape, shape_of
from ..search.smooth import AT_LAST_INSTANT, smoothed
from ..search.solution import Settings, Solution, as_solution
from ..search.solve import MAX_ITER, as_guess, solution_of, solve_with
from ..search.validity import node_error, played_states
from .refined import Refined

SHOWN_CELLS = 512  # across the grid of the solution that is refined


@ignoring_underflow
def refine(solution: Solution | Refined) -> Refined:
    """The continuous equilibrium near `solution`, as functions of the state.

    A solution with no grid already is that equilibrium, and costs nothing to refine. From one on
    a grid, the free-boundary problem is solved on the whole state space, and certified as `solve`
    does it. If the grid was too coarse or too narrow to start from, the game is solved with none.

    Raises
    ------
    RefinementError
        With the reason, where there is no smooth equilibrium of the solution's shape.
    """
    if isinstance(solution, Refined):
        return solution
    as_solution(solution).known_game()
    if solution.status.is_infinite:
        raise RefinementError(
            f"cannot refine a solution that is {solution.status}. {solution.message}"
        )
    try:
        exact = solution if solution.players[0]._smooth else _from_either_start(solution)
    except ValueError as error:
        raise RefinementError(f"cannot refine: {error}") from None
    if (smooth := exact.players[0]._smooth) and smooth.instants:
        raise RefinementError(f"cannot refine. {AT_LAST_INSTANT}")
    return Refined.of(exact, solution.grid)


def grid_error(solution: Solution) -> float:
    """The relative error of a success on a grid: its distance from the continuous equilibrium.

    Where that is not found, it is what the nodes alone may cause; and NaN without the game.
    """
    if solution.game is None:
        return np.nan
    outcome = solution.outcome()
    with suppress(RefinementError):
        exact = refine(solution)
        x = solution.x[inside(solution.x, played_states(outcome)) & inside(solution.x, exact.valid)]
        errors = []
        for rough, true in zip(solution.players, exact.players, strict=True):
            v = true.payoff(x)
            errors.append(np.abs(rough.payoff_at(x) - v).max() / (np.abs(v).max() or 1.0))
            marks = [own.band or (own.threshold, own.threshold_target) for own in (rough, true)]
            found, right = np.array(marks, dtype=float)
            is_chosen = ~np.isin(right, solution.game.fixed_targets) & ~np.isnan(right)
            sizes = np.abs(right[is_chosen]).max(initial=np.finfo(float).tiny)
            errors += list(np.nan_to_num(np.abs(found - right)[is_chosen] / sizes, nan=1.0))
        return float(max(*errors, exact.error))
    return node_error(outcome)


def _from_either_start(solution: Solution) -> Solution:
    found = solution.outcome()
    valid = solution.valid if solution.has_open_ends and solution.success else None
    shape = shape_of(solution.players, found.scheme, valid)
    grid = solution.grid.resampled(SHOWN_CELLS)
    diffusion = solution.diffusion
    if not inside(grid.nodes, diffusion.bounds).all():  # the game may live on a part of the grid
        low, high = np.clip(grid.nodes[[0, -1]], *diffusion.bounds)
        grid = Grid(np.linspace(low, high, len(grid)))
    try:
        scheme = chain_through(diffusion, grid, found.scheme.options, np.empty(0))
        exact = smoothed(found, shape, scheme, grid, narrows=False)
        marks = policies_of(exact.scheme, exact.profile)
        if scheme.impulses == "short" and not (inside(marks, grid.nodes) | np.isnan(marks)).all():
            raise RefinementError("the thresholds leave the grid, on which impulses were limited")
    except ValueError:
        if (again := _with_no_grid(solution, shape)) is None:
            raise
        return again
    return solution_of(
        exact, Run(1), {**solution.settings, "initial": None, "method": "default"}, explain=False
    )


def _with_no_grid(solution: Solution, shape: Shape) -> Solution | None:
    """The same equilibrium as solved with no grid, unless that has more regions or fewer starts."""
    if solution.settings["differences"] == "exact":
        return None
    game = solution.known_game()
    guess = as_guess(solution.policies) if game.has_opponent else None
    settings: Settings = {**solution.settings, **OPEN, "method": "default", "guess": guess}
    try:  # the strategies of a failure are tried, but no others
        again = solve_with(game, None, settings, Run(MAX_ITER), elsewhere=solution.success)
    except ValueError:  # the first refusal then stands
        return None
    if (smooth := again.players[0]._smooth) is None:
        return None
    before, after = _kinds(shape.regions), _kinds(smooth.play.regions)
    is_alike = all(count <= max(before[key], 1) for key, count in after.items())
    # What the first start had to hold, this one must too, as far as its own grid goes.
    essential = np.clip(np.clip(shape.essential, *again.x[[0, -1]]), *again.valid)
    return again if is_alike and inside(essential, smooth.valid).all() else None


def _kinds(regions: list[Region]) -> Counter[tuple[int, int]]:
    """How many regions each player has for each direction."""
    return Counter((region.mover, region.direction) for region in regions)
