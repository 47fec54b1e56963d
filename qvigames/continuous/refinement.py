"""Refinement of a solution on a grid to the nearby equilibrium of the continuous game."""

from collections import Counter
from contextlib import suppress

import numpy as np

from ..core.grids import Grid
from ..core.inputs import ignoring_underflow
from ..core.intervals import inside
from ..discrete.discretize import OPEN
from ..discrete.run import Run
from ..discrete.strategies import policies_of
from ..search.given_play import GivenPlay
from ..search.nodes import chain_through
from ..search.regions import RefinementError, Region
from ..search.shapes import Shape, shape_of
from ..search.smooth import AT_LAST_INSTANT, smoothed
from ..search.solution import Settings, Solution, as_solution
from ..search.solve import MAX_ITER, as_guess, solution_of, solve_with
from ..search.validity import node_error, played_states
from .refined import Refined, as_refined

SHOWN_CELLS = 512  # the number of cells on which the refined solution is tabulated


@ignoring_underflow
def refine(solution: Solution | Refined) -> Refined:
    """Compute the continuous equilibrium near `solution`, as functions of the state.

    The solution shows who intervenes on which intervals. Newton's method then moves each border b
    and its target y until the smooth-pasting and first-order conditions

        V'(b) = -dc/db    and    V'(y) = dc/dy

    hold, where the cost c is taken as a function of b and y. The result is certified on the whole
    state space, as in `solve`. If the grid was too coarse or too narrow to start from, the game is
    solved again without a grid. A solution that was computed without a grid already satisfies these
    conditions, and costs nothing to refine.

    Parameters
    ----------
    solution : Solution or Refined
        A result of `solve`. A `Refined` is returned unchanged.

    Returns
    -------
    Refined
        The ``threshold`` and ``threshold_target``, the functions ``payoff(x)``, ``slope(x)`` and
        ``target(x)``, the interval of ``valid`` starts, and the estimated relative ``error``.

    Raises
    ------
    RefinementError
        If no equilibrium with the solution's regions satisfies smooth pasting. The message gives
        the reason.

    Examples
    --------
    >>> import qvigames as qg
    >>> solution = qg.solve(qg.catalogue.game("linear"), qg.Grid.uniform(4, 1 / 16))
    >>> print(f"{solution.threshold:.4f}")
    -2.8125
    >>> refined = qg.refine(solution)
    >>> print(f"{refined.threshold:.6f} {refined.payoff(0):.3f}")
    -2.823795 147.177
    """
    if isinstance(solution, Refined):
        return solution
    as_solution(solution).known_game()
    if solution.status.is_infinite:
        raise RefinementError(
            f"cannot refine a solution that is {solution.status}. {solution.message}"
        )
    smooth = solution.players[0]._smooth
    is_pasted = smooth is not None and not isinstance(smooth.play, GivenPlay)
    try:
        exact = solution if is_pasted else _solve_free_boundary(solution)
    except ValueError as error:
        raise RefinementError(f"cannot refine: {error}") from None
    if (smooth := exact.players[0]._smooth) and smooth.instants:
        raise RefinementError(f"cannot refine. {AT_LAST_INSTANT}")
    return as_refined(exact, solution.grid)


def grid_error(solution: Solution) -> float:
    """Return the relative distance of a successful grid solution from the continuous equilibrium.

    This is the largest relative error in a threshold, a target, or a payoff at the states that play
    reaches. If the solution cannot be refined, the estimate is the effect of one grid step. It is
    NaN for a solution that was loaded without its game.
    """
    if solution.game is None:
        return np.nan
    outcome = solution.outcome()
    with suppress(RefinementError):
        exact = refine(solution)
        is_played = inside(solution.x, played_states(outcome))
        x = solution.x[is_played & inside(solution.x, exact.valid)]
        errors = []
        for discrete, continuous in zip(solution.players, exact.players, strict=True):
            v = continuous.payoff(x)
            errors.append(np.abs(discrete.payoff_at(x) - v).max() / (np.abs(v).max() or 1.0))
            policies = [
                own.band or (own.threshold, own.threshold_target) for own in (discrete, continuous)
            ]
            found, reference = np.array(policies, dtype=float)
            is_chosen = ~np.isin(reference, solution.game.fixed_targets) & ~np.isnan(reference)
            scale = np.abs(reference[is_chosen]).max(initial=np.finfo(float).tiny)
            relative = np.abs(found - reference)[is_chosen] / scale
            errors += list(np.nan_to_num(relative, nan=1.0))
        return float(max(*errors, exact.error))
    return node_error(outcome)


def _solve_free_boundary(solution: Solution) -> Solution:
    """Solve the smooth-pasting conditions from `solution`, or else solve without a grid."""
    found = solution.outcome()
    valid = solution.valid if solution.has_open_ends and not solution.status.is_failure else None
    shape = shape_of(solution.players, found.scheme, valid)
    grid = solution.grid.resampled(SHOWN_CELLS)
    diffusion = solution.diffusion
    if not inside(grid.nodes, diffusion.bounds).all():  # the game may live on a part of the grid
        low, high = np.clip(grid.nodes[[0, -1]], *diffusion.bounds)
        grid = Grid(np.linspace(low, high, len(grid)))
    try:
        scheme = chain_through(diffusion, grid, found.scheme.options, np.empty(0))
        exact = smoothed(found, shape, scheme, grid, narrows=False)
        policies = policies_of(exact.scheme, exact.profile)
        is_on_grid = inside(policies, grid.nodes) | np.isnan(policies)
        if scheme.impulses == "short" and not is_on_grid.all():
            raise RefinementError("the thresholds leave the grid, on which impulses were limited")
    except ValueError:
        if (gridless := _solve_without_grid(solution, shape)) is None:
            raise
        return gridless
    return solution_of(
        exact, Run(1), {**solution.settings, "initial": None, "method": "default"}, explain=False
    )


def _solve_without_grid(solution: Solution, shape: Shape) -> Solution | None:
    """Solve the game without a grid, starting from the strategies of `solution`.

    This is the fallback when Newton's method cannot start from the grid. It is never tried if the
    solution already came from the exact chain. The result is None unless it satisfies smooth
    pasting, is valid at the essential states of `shape`, and has no more regions of any player and
    direction than `shape` has (or one, where `shape` has none).
    """
    if solution.settings["differences"] == "exact":
        return None
    game = solution.known_game()
    guess = as_guess(solution.policies) if game.has_opponent else None
    settings: Settings = {**solution.settings, **OPEN, "method": "default", "guess": guess}
    try:  # after a failure, start only from its own strategies
        gridless = solve_with(game, None, settings, Run(MAX_ITER), elsewhere=solution.success)
    except ValueError:  # the caller then raises its original error
        return None
    if (smooth := gridless.players[0]._smooth) is None:
        return None
    before, after = _region_counts(shape.regions), _region_counts(smooth.play.regions)
    is_alike = all(count <= max(before[key], 1) for key, count in after.items())
    # The result must be valid at the essential states of `shape`, as far as its own nodes reach.
    essential = np.clip(shape.essential, *gridless.x[[0, -1]])
    essential = np.clip(essential, *gridless.valid)
    return gridless if is_alike and inside(essential, smooth.valid).all() else None


def _region_counts(regions: list[Region]) -> Counter[tuple[int, int]]:
    """Count the intervention regions of each player in each direction."""
    return Counter((region.mover, region.direction) for region in regions)
