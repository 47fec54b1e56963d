r"""Off the grid: the continuous equilibrium that a solution on a grid stands for.

The grid gives the shape: who acts on which intervals. What fixes each border b of a region, and
its target y, are smooth pasting, :math:`V'(b) = -\partial_b\, c(b, |y - b|)`, and the target's
first-order condition, :math:`V'(y) = \partial_y\, c(b, |y - b|)`. Either may instead rest on a
real end of the state space, and a fixed target stays where it is.
"""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..discrete.solution import Push, Solution, as_solution
from ..discrete.strategies import Interval, inside
from ..inputs import Floats
from ..limits import FEW_STEPS, MANY_STEPS, SLIGHT, SMALL, VANISHING
from ..model.diffusion import Diffusion
from ..model.games import center_of
from ..model.player_terms import UP, marginal
from ..search.solve import as_guess, solve
from .domain import FIRST_PANELS, Domain
from .inequalities import check
from .payoffs import Evaluator, WaitingPayoff, is_left_at_once
from .refined import Refined, RefinedPlayer, Strategies, first_order
from .regions import RefinementError, Region, Shape, shape_of

CONTRACTION = 30  # by which a step must cut the errors, or the Jacobian is renewed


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
    diffusion = solution.diffusion
    game, regions = diffusion.game, list(shape.regions)
    for row, end in zip((0, -1), diffusion.ends, strict=True):
        # Her region keeps the state from an end where the game fails.
        if end.failure is not None and regions and regions[row].direction != end.direction:
            regions[row] = regions[row].endless()
    evaluator = Evaluator(_domain(solution, _pushes(regions)))
    try:
        pasted, residual = _paste(regions, evaluator, solution)
    except RefinementError:  # a target may lie in a boundary layer that is thinner than a step
        rough = Strategies(game, regions, evaluator.domain, evaluator)
        pasted, residual = _paste(list(map(rough.retargeted, regions)), evaluator, solution)
    shape = _following(shape, _pushes(regions), _pushes(pasted))
    strategies = Strategies(game, pasted, evaluator.domain, evaluator)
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
    exits = diffusion.game.exits  # a payoff there is known, however far it is
    x, limits = np.append(span, np.setdiff1d(pushes, exits)), []
    for edge, end in zip((x.min(), x.max()), diffusion.ends, strict=True):
        # Towards a singular end, the room is a share of what is left.
        last = end.at + (edge - end.at) / FIRST_PANELS if end.is_singular else end.at
        limits.append(min(edge + end.direction * np.ptp(x) / 2, last, key=lambda y: abs(y - edge)))
    return Domain.covering(diffusion, np.array(limits), span)


def _paste(
    regions: list[Region], evaluator: Evaluator, solution: Solution
) -> tuple[list[Region], float]:
    """Solve the pasting conditions; a symmetric game has only player 1's to solve."""
    game, ends = evaluator.game, solution.diffusion.bounds
    center, span = center_of(game), float(np.ptp(solution.x))
    own = [region for region in regions if center is None or region.mover == 0]
    if not _pushes(own).size:
        return regions, 0.0
    # Fixed beforehand: scaled by the trial payoff, a region that collapses would pass for a root.
    sizes = [min(np.abs(p.payoff).max(), np.ptp(p.payoff) / SMALL) or 1.0 for p in solution.players]
    # The axes are: the region, its low or its high border, and that border or its target.
    table = np.array([np.reshape(region[2:], (2, 2)).T for region in own])
    is_free = np.isfinite(table)
    is_free[..., 1] &= ~np.isin(table[..., 1], _isolated_ends(solution.diffusion, regions))
    is_free[[bool(game.terms[region.mover].targets) for region in own], :, 1] = False
    start = table[is_free]

    def moved(states: Floats) -> list[Region]:
        for end in filter(np.isfinite, ends):  # what rests on an end is there exactly
            leeway = VANISHING * np.where(start == end, SMALL * span, np.abs(start - end))
            states = np.where(np.abs(states - end) <= leeway, end, states)
        table[is_free] = states
        found = [
            Region(*old[:2], *new.T.ravel().tolist()) for old, new in zip(own, table, strict=True)
        ]
        return found + ([] if center is None else [each.mirrored(center) for each in found[::-1]])

    def conditions(states: Floats) -> Floats:
        trial, errors = moved(states), []
        payoffs = {i: evaluator.waiting_payoff(i, trial) for i in {region.mover for region in own}}
        for region in trial[: len(own)]:
            v, size = payoffs[region.mover], sizes[region.mover]
            errors += [
                _errors(evaluator.domain, region, push, v, size, span) for push in region.borders
            ]
        return np.array(errors)[is_free[is_free[..., 0]]]

    lengths = np.minimum(np.abs(np.diff(table)), [np.inf, span])[is_free]
    try:
        states, residual = _newton(conditions, start, ends, lengths)
    except np.linalg.LinAlgError:
        states, residual = start, np.inf
    is_near = np.abs(states - start) <= span + np.abs(start - solution.x.mean())
    if not (residual <= VANISHING and is_near.all()):
        raise RefinementError(
            "the pasting conditions have no solution near these thresholds and "
            "targets. The grid is too narrow, or the game has no smooth threshold equilibrium"
        )
    return moved(states), residual


def _isolated_ends(diffusion: Diffusion, regions: list[Region]) -> list[float]:
    """The ends at which a target has no first-order condition, as nobody waits at a slope there.

    The state sticks to such an end, or it is an exit that a region runs up to.
    """
    exits = diffusion.game.exits
    is_bordered = np.isinf([regions[0].low, regions[-1].high])
    return [
        end.at
        for end, bordered in zip(diffusion.ends, is_bordered, strict=True)
        if end.is_sticky or (bordered and end.at in exits)
    ]


def _errors(
    domain: Domain,
    region: Region,
    push: Push,
    v: WaitingPayoff,
    size: float,
    span: float,
) -> list[float]:
    """The conditions on one border and on its target, in units of `size` over `span`.

    At a real end, she would like to go farther but cannot: the lesser of that wish and the
    distance to the end is then zero.
    """
    b, y = push
    way = region.direction
    game = domain.diffusion.game
    if way * (y - b) <= 0:
        raise RefinementError("a push has shrunk to nothing")
    terms, (behind, ahead) = game.terms[region.mover], domain.diffusion.ends[::way]
    is_threshold = b == (region.high if way == UP else region.low)
    room = abs(b - behind.at)
    if is_left_at_once(game, b, way if is_threshold else -way):
        # The state never comes to such a border, so the payoff need only be continuous there.
        pasting = (terms.c(b, abs(y - b), way) - np.diff(v.relative(np.array(push)))[0]) / size
    else:
        cost = marginal(terms.costs[way], "cost", b, abs(y - b), way, -1, room)
        pasting = (way * v.slope(np.clip([b], domain.low, domain.high))[0] + cost) * span / size
    if behind.is_singular and room:
        pasting *= min(1.0, room / abs(y - b))  # the slope may be infinite at that end
    elif is_threshold:
        pasting = min(pasting, room / (SMALL * span))
    wish = first_order(domain, terms, v, np.array([b]), np.array([y]))[0] * span / size
    return [pasting, min(wish, abs(ahead.at - y) / (SMALL * span))]


def _newton(
    conditions: Callable[[Floats], Floats], states: Floats, ends: Interval, sizes: Floats
) -> tuple[Floats, float]:
    """Least-squares steps, so that a whole family of equilibria does no harm.

    The `sizes` are those of the unknowns' pushes. A Jacobian is kept for as long as it works.
    """
    errors, jacobian = conditions(states), None
    room = np.minimum(states - ends[0], ends[1] - states)
    nudges = SLIGHT * np.where(room > 0, np.minimum(sizes, room / SMALL), sizes)
    nudges *= np.where(states + 2 * nudges < ends[1], 1, -1)
    for _ in range(2 * MANY_STEPS):
        if is_fresh := jacobian is None:
            jacobian = np.array(
                [conditions(states + nudge) - errors for nudge in np.diag(nudges)]
            ).T
        # Below the Jacobian's own error lies the direction along a family.
        step = nudges * np.linalg.lstsq(jacobian, -errors, rcond=SLIGHT / 10)[0]
        before = np.linalg.norm(errors)
        is_solved = np.abs(errors).max() < VANISHING
        for share in 0.5 ** np.arange(FEW_STEPS if is_fresh and not is_solved else 1):
            trial = np.clip(states + share * step, *ends)
            # The step may leave the continuation region, or the terms' domain.
            with suppress(ValueError):
                if np.linalg.norm(new_errors := conditions(trial)) < before:
                    states, errors = trial, new_errors
                    break
        if np.linalg.norm(errors) >= before / CONTRACTION:
            if is_solved or (is_fresh and np.linalg.norm(errors) == before):
                break
            jacobian = None
    return states, float(np.abs(errors).max())
