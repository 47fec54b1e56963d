"""Off the grid: the continuous equilibrium that a solution on a grid stands for.

The grid gives the shape: who acts on which intervals (`regions`). Their borders and targets are
moved until they paste (`free_boundary`), and the result is checked (`inequalities`).
"""

from collections import Counter
from contextlib import suppress

import numpy as np

from ..discrete.strategies import inside
from ..inputs import Floats
from ..limits import SMALL
from ..search.shapes import RefinementError, Region, Shape, shape_of
from ..search.solution import Solution, as_solution
from ..search.solve import as_guess, solve
from .domain import FIRST_PANELS, Domain
from .free_boundary import paste
from .inequalities import check
from .payoffs import Evaluator
from .refined import Refined, RefinedPlayer, Strategies


def refine(solution: Solution) -> Refined:
    """Solve the free-boundary problem on the whole state space, starting from `solution`.

    The inequalities of the Verification Theorem are then checked, also far beyond the grid. If
    the grid was too coarse or too narrow to start from, the game is first solved with none.

    Raises
    ------
    RefinementError
        With the reason, where there is no smooth equilibrium of the solution's shape.
    """
    as_solution(solution).known_game()
    if solution.status.is_infinite:
        raise RefinementError(
            f"cannot refine a solution that is {solution.status}. {solution.message}"
        )
    try:
        if solution.has_given_sizes:
            raise RefinementError("the first-order conditions need impulses of any size")
        return _from_either_start(solution, shape_of(solution))
    except ValueError as error:
        raise RefinementError(f"cannot refine: {error}") from None


def _from_either_start(solution: Solution, shape: Shape) -> Refined:
    try:
        return _refined(solution, shape)
    except ValueError:
        # A region may end too far away for the ODE to be solved out to there.
        reach = np.ptp(np.append(_pushes(shape.regions), solution.x))
        if solution.success and SMALL * reach > np.ptp(solution.x):
            with suppress(ValueError):
                return _refined(solution, shape_of(solution, nearest=True))
        if (better := _better_start(solution, shape)) is None:
            raise
    return _refined(*better)


def _better_start(solution: Solution, shape: Shape) -> tuple[Solution, Shape] | None:
    """The same equilibrium as solved with no grid, unless that has more regions."""
    if not solution.success:
        return None
    game = solution.known_game()
    guess = as_guess(solution.policies) if game.has_opponent else None
    try:
        again = solve(game, guess=guess, warn=False)
        found = shape_of(again)
    except ValueError:  # the first refusal then stands
        return None
    before, after = (Counter((r.mover, r.direction) for r in own.regions) for own in (shape, found))
    is_alike = all(count <= max(before[key], 1) for key, count in after.items())
    # What the first start had to hold, this one must too, as far as its own grid goes.
    shown = np.clip(np.clip(shape.essential, *again.x[[0, -1]]), *again.valid)
    essential = min(shown[0], found.essential[0]), max(shown[1], found.essential[1])
    return (again, found._replace(essential=essential)) if again.success and is_alike else None


def _refined(solution: Solution, shape: Shape) -> Refined:
    game = solution.known_game()
    regions = shape.regions
    evaluator = Evaluator(_domain(solution, _pushes(regions)))
    try:
        pasted, residual = paste(regions, evaluator, solution)
    except RefinementError:  # a target may lie in a boundary layer that is thinner than a step
        rough = Strategies(regions, evaluator)
        pasted, residual = paste(list(map(rough.retargeted, regions)), evaluator, solution)
    shape = _following(shape, _pushes(regions), _pushes(pasted))
    strategies = Strategies(pasted, evaluator)
    valid = check(strategies, shape, solution)
    players = (
        RefinedPlayer(strategies, i, valid, own.direction, own.exits)
        for i, own in enumerate(game.terms)
    )
    return Refined(game, solution.grid, tuple(players), residual)


def _pushes(regions: list[Region]) -> Floats:
    """Each border, followed by its target."""
    return np.ravel([push for region in regions for push in region.borders])


def _following(shape: Shape, old: Floats, new: Floats) -> Shape:
    """`shape`, widened to hold its essential thresholds and targets where they have moved."""
    states = np.append(new[inside(old, shape.essential)], shape.essential)
    low, high = float(states.min()), float(states.max())
    limits = min(low, shape.limits[0]), max(high, shape.limits[1])
    return Shape(shape.regions, (low, high), limits)


def _domain(solution: Solution, pushes: Floats) -> Domain:
    """The span of the grid and of the `pushes`, with room for those to move."""
    diffusion = solution.diffusion
    span = np.clip(solution.grid.resampled(FIRST_PANELS).nodes, *diffusion.bounds)
    # The payoff at an exit is known, however far it is.
    x = np.append(span, np.setdiff1d(pushes, diffusion.game.exits))
    limits = []
    for edge, end in zip((x.min(), x.max()), diffusion.ends, strict=True):
        # Towards a singular end, the room is a share of what is left.
        last = end.at + (edge - end.at) / FIRST_PANELS if end.is_singular else end.at
        limits.append(min(edge + end.direction * np.ptp(x) / 2, last, key=lambda y: abs(y - edge)))
    return Domain.covering(diffusion, np.array(limits), span)
