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

from ..discrete.solution import Solution, as_solution
from ..inputs import Floats
from ..model.diffusion import Diffusion
from ..model.games import AnyGame, center_of
from ..model.roles import UP
from ..model.slopes import marginal
from ..search.solve import solve
from .inequalities import TOLERANCE, check
from .payoffs import FIRST_PANELS, Domain, WaitingPayoff, is_left_at_once, waiting_payoff
from .refined import Refined, RefinedPlayer, Strategies, marginal_cost
from .regions import RefinementError, Region, Shape, shape_of

NEWTON_STEPS, HALVINGS = 40, 8
CONTRACTION = 30  # by which a step must cut the errors, or the Jacobian is renewed
NUDGE = 1e-6  # of the distance between the marks, for the Jacobian
END_WEIGHT = 1e3  # so that a mark is taken to rest on an end only when it is very near
ROUNDING = 1e-13  # conditions this small are at rounding level
LEVEL = 1e3  # in ranges of a payoff: a larger level says nothing of its slope
NEAR_END = 100  # a threshold within this share of its push from an end has no room behind it
SINGULAR = 1e-7  # below the Jacobian's own error: a direction along a family of equilibria


def refine(solution: Solution) -> Refined:
    """Solve the free-boundary problem on the whole state space, starting from `solution`.

    The inequalities of the Verification Theorem are then checked, also far beyond the grid. If
    the grid was too coarse or too narrow to start from, the game is first solved with none.

    Raises
    ------
    RefinementError
        With the reason, where there is no smooth equilibrium of the solution's shape.
    """
    game = as_solution(solution).known_game()
    if solution.status.is_infinite:
        raise RefinementError(
            f"cannot refine a solution that is {solution.status}. {solution.message}"
        )
    if not isinstance(impulses := solution.settings["impulses"], str):
        raise RefinementError("cannot refine: the first-order conditions need impulses of any size")
    diffusion = Diffusion(game)
    shape = shape_of(diffusion, solution)
    try:
        return _refined(diffusion, solution, shape, impulses)
    except RefinementError:
        if (better := _better_start(diffusion, solution, shape)) is None:
            raise
    return _refined(diffusion, *better, impulses)


def _better_start(
    diffusion: Diffusion, solution: Solution, shape: Shape
) -> tuple[Solution, Shape] | None:
    """The same equilibrium as solved with no grid, unless that has more regions."""
    if not solution.success:
        return None
    marks = [(p.threshold, p.threshold_target) for p in solution.players]
    guess = (
        [None if b is None or y is None else (b, y) for b, y in marks] if len(marks) == 2 else None
    )
    try:
        again = solve(diffusion.game, guess=guess, warn=False)
        found = shape_of(diffusion, again)
    except ValueError:  # the first refusal then stands
        return None
    before, after = (Counter((r.mover, r.direction) for r in own.regions) for own in (shape, found))
    is_alike = all(count <= max(before[key], 1) for key, count in after.items())
    # What the first start had to hold, this one must too, as far as its own grid goes.
    shown = np.clip(np.clip(shape.essential, *again.x[[0, -1]]), *again.valid)
    essential = min(shown[0], found.essential[0]), max(shown[1], found.essential[1])
    return (again, found._replace(essential=essential)) if again.success and is_alike else None


def _refined(diffusion: Diffusion, solution: Solution, shape: Shape, impulses: str) -> Refined:
    game, regions = diffusion.game, shape.regions
    for end in diffusion.ends:
        if end.failure is not None:
            regions = _guarding(regions, end.direction)
    marks = np.array([mark for region in regions for border in region.borders for mark in border])
    domain = _domain(diffusion, solution.x, marks)
    regions, residual = _paste(game, regions, domain, solution)
    strategies = Strategies(game, regions, domain)
    valid = check(strategies, shape, solution.x, impulses)
    players = tuple(RefinedPlayer(strategies, i, valid) for i in range(len(game.roles)))
    return Refined(game, solution.grid, players, residual)


def _guarding(regions: list[Region], direction: int) -> list[Region]:
    """The regions, with the outermost keeping the state from an end where the game fails."""
    outward = regions[::direction]
    if not outward or outward[-1].direction == direction:
        return regions
    return [*outward[:-1], outward[-1].endless()][::direction]


def _domain(diffusion: Diffusion, nodes: Floats, marks: Floats) -> Domain:
    """The span of the `nodes` and the `marks`, with room for those to move."""
    x = np.clip(np.append(nodes[[0, -1]], marks), *diffusion.bounds)
    room = np.ptp(x) / 2
    # Towards a singular end, the room is a share of what is left.
    low, high = (
        edge + end.direction * min(room, abs(end.at - edge) * (1 - end.is_singular / FIRST_PANELS))
        if abs(end.at - edge) > room or end.is_singular
        else end.at
        for edge, end in zip((x.min(), x.max()), diffusion.ends, strict=True)
    )
    shares = np.linspace(0, nodes.size - 1, FIRST_PANELS + 1)
    span = np.clip(np.interp(shares, np.arange(nodes.size), nodes), *diffusion.bounds)
    return Domain.covering(diffusion, low, high, span)


def _paste(
    game: AnyGame, regions: list[Region], domain: Domain, solution: Solution
) -> tuple[list[Region], float]:
    """Solve the pasting conditions; a symmetric game has only player 1's to solve."""
    center = center_of(game)
    own = [region for region in regions if center is None or region.mover == 0]
    if not own:
        return [], 0.0
    # Fixed beforehand: scaled by the trial payoff, a region that collapses would pass for a root.
    span, ends = float(np.ptp(solution.x)), domain.diffusion.bounds
    sizes = [min(np.abs(p.payoff).max(), LEVEL * np.ptp(p.payoff)) for p in solution.players]
    slopes = [(size or 1.0) / span for size in sizes]

    start = np.ravel([border for region in own for border in region.borders])
    rests = [*ends, *(target for role in game.roles for target in role.targets or ())]

    def moved(marks: Floats) -> list[Region]:
        for rest in filter(
            np.isfinite, rests
        ):  # a mark that rests on an end, or on a fixed target, is there exactly
            marks = np.where(
                np.abs(marks - rest)
                <= TOLERANCE * np.where(start == rest, span / END_WEIGHT, np.abs(start - rest)),
                rest,
                marks,
            )
        pairs = zip(marks[::2].tolist(), marks[1::2].tolist(), strict=True)
        return [region.with_borders([next(pairs) for _ in region.borders]) for region in own]

    def whole(regions: list[Region]) -> list[Region]:
        images = [] if center is None else [region.mirrored(center) for region in regions]
        return sorted(regions + images, key=lambda region: region.low)

    def conditions(marks: Floats) -> Floats:
        trial, errors = moved(marks), []
        movers = {region.mover for region in trial}
        payoffs = {i: waiting_payoff(i, whole(trial), domain) for i in movers}
        for region, first in zip(trial, own, strict=True):
            for border, (_, start) in zip(region.borders, first.borders, strict=True):
                v, slope = payoffs[region.mover], slopes[region.mover]
                errors += _errors(domain, region, border, start, v, slope, span)
        return np.array(errors)

    try:
        marks, residual = _newton(conditions, start, ends, span)
    except np.linalg.LinAlgError:
        marks, residual = start, np.inf
    is_near = np.abs(marks - start) <= span + np.abs(start - solution.x.mean())
    if not (residual <= TOLERANCE and is_near.all()):
        raise RefinementError(
            "cannot refine: the pasting conditions have no solution near these thresholds and "
            "targets. The grid is too narrow, or the game has no smooth threshold equilibrium"
        )
    return whole(moved(marks)), residual


def _errors(
    domain: Domain,
    region: Region,
    border: tuple[float, float],
    first_target: float,
    v: WaitingPayoff,
    slope: float,
    span: float,
) -> list[float]:
    """The conditions on one border and on its target, in units of `slope` and of `span`.

    At a real end, she would like to go farther but cannot: the lesser of that wish and the
    distance to the end is then zero.
    """
    game = domain.diffusion.game
    (b, y), sign, role = border, region.direction, game.roles[region.mover]
    if sign * (y - b) <= 0:
        raise RefinementError("cannot refine: a push has shrunk to nothing")
    behind, ahead = domain.diffusion.bounds[::sign]
    inside = np.clip(border, domain.low, domain.high)
    at_border, at_target = sign * v.slope(inside)
    pasting = at_border + marginal(
        role.costs[sign],
        "cost",
        b,
        abs(y - b),
        sign,
        -1,
        inward=abs(b - behind) < abs(y - b) / NEAR_END,
    )
    is_threshold = b == (region.high if sign == UP else region.low)
    if is_left_at_once(game, b, sign if is_threshold else -sign):
        # The state never comes to such a border, so the payoff need only be continuous there.
        pasting = (
            float(role.c(b, abs(y - b), sign)) - np.diff(v.relative(np.array(border)))[0]
        ) / span
    if domain.diffusion.ends[sign < 0].is_singular and b != behind:
        pasting *= min(1.0, abs(b - behind) / abs(y - b))  # the slope may be infinite at that end
    elif is_threshold:
        pasting = min(pasting, slope * abs(b - behind) / span * END_WEIGHT)
    if role.targets:
        return [pasting / slope, (y - first_target) / span]
    first_order = (
        at_target - marginal_cost(role, np.array([b]), inside[1:], domain.diffusion.bounds)[0]
    )
    return [pasting / slope, min(first_order / slope, abs(ahead - y) / span * END_WEIGHT)]


def _newton(
    conditions: Callable[[Floats], Floats], marks: Floats, ends: tuple[float, float], span: float
) -> tuple[Floats, float]:
    """Least-squares steps, so that a whole family of equilibria does no harm."""
    errors = conditions(marks)
    sizes = np.repeat(np.abs(np.diff(marks.reshape(-1, 2))), 2)
    sizes[1::2] = np.minimum(sizes[1::2], span)
    room = np.minimum(marks - ends[0], ends[1] - marks)
    sizes = np.where(room > 0, np.minimum(sizes, NEAR_END * room), sizes)
    jacobian = None
    for _ in range(NEWTON_STEPS):
        if np.abs(errors).max() < ROUNDING:
            break
        if is_fresh := jacobian is None:
            nudges = NUDGE * sizes * np.where(marks + NUDGE * sizes < ends[1], 1, -1)
            jacobian = np.array([conditions(marks + nudge) - errors for nudge in np.diag(nudges)]).T
        step = nudges * np.linalg.lstsq(jacobian, -errors, rcond=SINGULAR)[0]
        before, is_solved = np.linalg.norm(errors), np.abs(errors).max() < TOLERANCE
        for share in 0.5 ** np.arange(HALVINGS if is_fresh and not is_solved else 1):
            trial = np.clip(marks + share * step, *ends)
            with suppress(ValueError):  # the step left the waiting region, or the terms' domain
                if np.linalg.norm(new_errors := conditions(trial)) < before:
                    marks, errors = trial, new_errors
                    break
        if np.linalg.norm(errors) > before / CONTRACTION:
            if is_solved or (is_fresh and np.linalg.norm(errors) == before):
                break
            jacobian = None  # an old one is kept for as long as it does well
    return marks, float(np.abs(errors).max())
