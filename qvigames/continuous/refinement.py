r"""Off the grid: the continuous equilibrium that a solution on a grid stands for.

The grid gives the shape: who acts on which intervals. What fixes each border b of a region, and
its target y, are smooth pasting, :math:`V'(b) = -\partial_b\, c(b, |y - b|)`, and the target's
first-order condition, :math:`V'(y) = \partial_y\, c(b, |y - b|)`. Either may instead rest on a
real end of the state space, and a fixed target stays where it is.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np

from ..discrete.scheme import Scheme
from ..discrete.solution import Solution, as_solution
from ..inputs import Floats
from ..model.games import AnyGame, center_of
from ..model.roles import DOWN, UP
from ..model.slopes import marginal
from ..model.survey import bounds, landmarks
from ..search.solve import solve
from .inequalities import TOLERANCE, check, open_scheme
from .payoffs import FIRST_PANELS, Domain, WaitingPayoff, waiting_payoff
from .refined import Refined, RefinedPlayer, Strategies, marginal_cost
from .regions import RefinementError, Region, regions_of

NEWTON_STEPS, HALVINGS = 25, 8
NUDGE = 1e-6  # of the distance between the marks, for the Jacobian
END_WEIGHT = 1e3  # so that a mark is taken to rest on an end only when it is very near
ROUNDING = 1e-13  # conditions or steps this small are at rounding level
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
    regions = regions_of(game, solution)
    try:
        return _refined(game, solution, regions, impulses)
    except RefinementError:
        if (better := _better_start(game, solution, regions)) is None:
            raise
    return _refined(game, *better, impulses)


def _better_start(
    game: AnyGame, solution: Solution, regions: list[Region]
) -> tuple[Solution, list[Region]] | None:
    """The same equilibrium as solved with no grid, unless that has more regions."""
    if not solution.success:
        return None
    marks = [(p.threshold, p.threshold_target) for p in solution.players]
    guess = (
        [None if b is None or y is None else (b, y) for b, y in marks] if len(marks) == 2 else None
    )
    try:
        again = solve(game, guess=guess, warn=False)
        found = regions_of(game, again)
    except ValueError:
        return None
    before, after = (Counter((r.mover, r.direction) for r in own) for own in (regions, found))
    is_alike = all(count <= max(before[key], 1) for key, count in after.items())
    return (again, found) if again.success and is_alike else None


def _refined(game: AnyGame, solution: Solution, regions: list[Region], impulses: str) -> Refined:
    features = landmarks(game)
    scheme = open_scheme(game, solution.grid, impulses)
    for direction, tail in zip((DOWN, UP), scheme.tails, strict=True):
        if tail.undefined is not None:
            regions = _guarding(regions, direction, tail.undefined)
    marks = np.array([mark for region in regions for border in region.borders for mark in border])
    domain = _domain(game, scheme, marks, features)
    regions, residual = _paste(game, regions, domain, solution)
    strategies = Strategies(game, regions, domain)
    valid = check(strategies, scheme, features)
    players = tuple(RefinedPlayer(strategies, i, valid) for i in range(len(game.roles)))
    return Refined(game, solution.grid, players, residual)


def _guarding(regions: list[Region], direction: int, undefined: float) -> list[Region]:
    """The regions, with the outermost keeping the state from where the game is `undefined`."""
    outward = regions[::direction]
    if not outward or outward[-1].direction == direction:
        raise RefinementError(
            f"cannot refine: the state can reach x = {undefined:.4g}, where the game is "
            "undefined. Say where its state space ends with lower= or upper="
        )
    return [*outward[:-1], outward[-1].endless()][::direction]


def _domain(game: AnyGame, scheme: Scheme, marks: Floats, features: Floats) -> Domain:
    """As far as the diffusion reaches, and past any marks beyond, with room for them to move."""
    (lowest, highest), (low, high) = game.state_space, (tail.reach for tail in scheme.tails)
    if (farthest := marks.min(initial=low)) < low:
        low = max(farthest / 2 if low > 0 <= farthest else 2 * farthest - low, lowest)
    if (farthest := marks.max(initial=high)) > high:
        high = min(2 * farthest - high, highest)
    span = np.linspace(scheme.grid.nodes[0], scheme.grid.nodes[-1], FIRST_PANELS + 1)
    return Domain.covering(game, low, high, span, features)


def _paste(
    game: AnyGame, regions: list[Region], domain: Domain, solution: Solution
) -> tuple[list[Region], float]:
    """Solve the pasting conditions; a symmetric game has only player 1's to solve."""
    center = center_of(game)
    own = [region for region in regions if center is None or region.mover == 0]
    if not own:
        return [], 0.0
    # Fixed beforehand: scaled by the trial payoff, a region that collapses would pass for a root.
    span, ends = float(np.ptp(solution.x)), bounds(game)
    slopes = [(np.abs(player.payoff).max() or 1.0) / span for player in solution.players]

    def moved(marks: Floats) -> list[Region]:
        pairs = zip(marks[::2].tolist(), marks[1::2].tolist(), strict=True)
        return [region.with_borders([next(pairs) for _ in region.borders]) for region in own]

    def whole(regions: list[Region]) -> list[Region]:
        images = [] if center is None else [region.mirrored(center) for region in regions]
        return sorted(regions + images, key=lambda region: region.low)

    def conditions(marks: Floats) -> Floats:
        trial, errors = moved(marks), []
        movers = {region.mover for region in trial}
        payoffs = {i: waiting_payoff(game, game.roles[i], whole(trial), domain) for i in movers}
        for region, first in zip(trial, own, strict=True):
            for border, (_, start) in zip(region.borders, first.borders, strict=True):
                v, slope = payoffs[region.mover], slopes[region.mover]
                errors += _errors(game, region, border, start, v, slope, span, ends)
        return np.array(errors)

    start = np.ravel([border for region in own for border in region.borders])
    try:
        marks, residual = _newton(conditions, start, ends)
    except np.linalg.LinAlgError:
        marks, residual = start, np.inf
    is_near = np.abs(marks - start) <= span + np.abs(start - solution.x.mean())
    if not (residual <= TOLERANCE and is_near.all()):
        raise RefinementError(
            "cannot refine: the pasting conditions have no solution near these thresholds and "
            "targets. The grid is too narrow, or the game has no smooth threshold equilibrium"
        )
    # A mark that rests on an end, or on a fixed target, is there exactly.
    rests = [*ends, *(target for role in game.roles for target in role.targets or ())]
    for rest in rests:
        marks[np.abs(marks - rest) < TOLERANCE * span / END_WEIGHT] = rest
    return whole(moved(marks)), residual


def _errors(
    game: AnyGame,
    region: Region,
    border: tuple[float, float],
    first_target: float,
    v: WaitingPayoff,
    slope: float,
    span: float,
    ends: tuple[float, float],
) -> list[float]:
    """The conditions on one border and on its target, in units of `slope` and of `span`.

    At a real end, she would like to go farther but cannot: the lesser of that wish and the
    distance to the end is then zero.
    """
    (b, y), sign, role = border, region.direction, game.roles[region.mover]
    if sign * (y - b) <= 0:
        raise RefinementError("cannot refine: a push has shrunk to nothing")
    behind, ahead = ends[::sign]
    at_border, at_target = sign * v(np.array([b, y]), 1)
    pasting = at_border + marginal(
        role.costs[sign], "cost", b, abs(y - b), sign, -1, inward=b == behind
    )
    if b == (region.high if sign == UP else region.low):
        pasting = min(pasting, slope * abs(b - behind) / span * END_WEIGHT)
    if role.targets:
        return [pasting / slope, (y - first_target) / span]
    first_order = at_target - marginal_cost(role, np.array([b]), np.array([y]))[0]
    return [pasting / slope, min(first_order / slope, abs(ahead - y) / span * END_WEIGHT)]


def _newton(
    conditions: Callable[[Floats], Floats], marks: Floats, ends: tuple[float, float]
) -> tuple[Floats, float]:
    """Least-squares steps, so that a whole family of equilibria does no harm."""
    errors = conditions(marks)
    sizes = np.repeat(np.abs(np.diff(marks.reshape(-1, 2))), 2)
    for _ in range(NEWTON_STEPS):
        if np.abs(errors).max() < ROUNDING:
            break
        nudges = NUDGE * sizes * np.where(marks + NUDGE * sizes < ends[1], 1, -1)
        columns = [conditions(marks + nudge) - errors for nudge in np.diag(nudges)]
        step = nudges * np.linalg.lstsq(np.array(columns).T, -errors, rcond=SINGULAR)[0]
        for share in 0.5 ** np.arange(1 if np.abs(errors).max() < TOLERANCE else HALVINGS):
            trial = np.clip(marks + share * step, *ends)
            try:
                new_errors = conditions(trial)
            except ValueError:  # the step left the waiting region, or the functions' domain
                continue
            if np.linalg.norm(new_errors) < np.linalg.norm(errors):
                marks, errors = trial, new_errors
                break
        else:
            break
        if (np.abs(step) < ROUNDING * 10 * sizes).all():
            break
    return marks, float(np.abs(errors).max())
