r"""The conditions that fix the borders and the targets, and Newton's method on them.

At a border b of a region, with the target y, they are smooth pasting,
:math:`V'(b) = -\partial_b\, c(b, |y - b|)`, and the target's first-order condition,
:math:`V'(y) = \partial_y\, c(b, |y - b|)`. Either may instead rest on a real end of the state
space, and a fixed target stays where it is.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..discrete.strategies import Interval
from ..inputs import Floats
from ..limits import MANY_STEPS, SLIGHT, SMALL, VANISHING
from ..model.diffusion import Diffusion
from ..model.games import center_of
from ..model.player_terms import UP, marginal
from ..search.shapes import RefinementError, Region
from ..search.solution import Push, Solution
from .domain import Domain, is_left_at_once
from .payoffs import Evaluator, WaitingPayoff
from .refined import first_order

CONTRACTION = 30  # by which a step must cut the errors, or the Jacobian is renewed


def paste(
    regions: list[Region], evaluator: Evaluator, solution: Solution
) -> tuple[list[Region], float]:
    """Solve the pasting conditions; a symmetric game has only player 1's to solve."""
    game, ends = evaluator.game, solution.diffusion.bounds
    center = center_of(game)
    span = float(np.ptp(solution.x))
    own = [region for region in regions if center is None or region.mover == 0]
    if not own:
        return regions, 0.0
    # Fixed beforehand: scaled by the trial payoff, a region that collapses would pass for a root.
    sizes = [min(np.abs(p.payoff).max(), np.ptp(p.payoff) / SMALL) or 1.0 for p in solution.players]
    # The axes are: the region, its low or its high border, and that border or its target.
    table = np.array([region.pushes for region in own])
    is_free = np.isfinite(table)
    is_border = np.isfinite(table[..., 0])
    is_free[..., 1] &= ~np.isin(table[..., 1], _isolated_ends(solution.diffusion, regions))
    is_free[[bool(game.terms[region.mover].targets) for region in own], :, 1] = False
    # At a singular end a payoff has no slope to paste, and next to it that is lost to rounding.
    singular = [end.at for end in solution.diffusion.ends if end.is_singular]
    is_free[..., 0] &= ~np.isin(table[..., 0], singular)
    for tail in solution.tails:
        if tail.end.is_singular:
            way = tail.end.direction
            is_free &= way * table <= way * tail.trusted
    if not (start := table[is_free]).size:
        return regions, 0.0

    def moved(states: Floats) -> list[Region]:
        for end in filter(np.isfinite, ends):  # what rests on an end is there exactly
            leeway = VANISHING * np.where(start == end, SMALL * span, np.abs(start - end))
            states = np.where(np.abs(states - end) <= leeway, end, states)
        pushes = table.copy()
        pushes[is_free] = states
        found = list(map(Region.with_pushes, own, pushes))
        if center is None:
            return found
        return found + [each.mirrored(center, ends) for each in found[::-1]]

    def conditions(states: Floats) -> Floats:
        trial = moved(states)
        errors = []
        payoffs = {i: evaluator.waiting_payoff(i, trial) for i in {region.mover for region in own}}
        for region in trial[: len(own)]:
            v, size = payoffs[region.mover], sizes[region.mover]
            for push in region.borders:
                errors.append(_errors(evaluator.domain, region, push, v, size, span))
        return np.array(errors)[is_free[is_border]]  # one for each unknown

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

    The state sticks to such an end, or it is an exit that is singular or that a region runs up to.
    """
    is_bordered = np.isinf([regions[0].low, regions[-1].high])
    return [
        end.at
        for end, bordered in zip(diffusion.ends, is_bordered, strict=True)
        if end.is_sticky or ((bordered or end.is_singular) and end.at in diffusion.game.exits)
    ]


def _errors(
    domain: Domain, region: Region, push: Push, v: WaitingPayoff, size: float, span: float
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
    terms = game.terms[region.mover]
    behind, ahead = domain.diffusion.ends[::way]
    is_threshold = b == (region.high if way == UP else region.low)
    room = abs(b - behind.at)
    inward = way if is_threshold else -way
    if is_left_at_once(game, b, inward):
        # The state never comes to such a border, so the payoff need only be continuous there.
        pasting = (terms.c(b, abs(y - b), way) - np.diff(v.relative(np.array(push)))[0]) / size
    else:
        cost = marginal(terms.costs[way], "cost", b, abs(y - b), way, -1, room)
        pasting = (way * v.slope(np.clip([b], domain.low, domain.high))[0] + cost) * span / size
        if (drift := inward * game.mu(b).item()) > 0:  # the slope then turns within a layer
            pasting *= min(1.0, game.sigma(b).item() ** 2 / drift / (SMALL * span))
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
    errors = conditions(states)
    jacobian = None
    room = np.minimum(states - ends[0], ends[1] - states)
    nudges = SLIGHT * np.where(room > 0, np.minimum(sizes, room / SMALL), sizes)
    nudges *= np.where(states + 2 * nudges < ends[1], 1, -1)
    for _ in range(2 * MANY_STEPS):
        if is_fresh := jacobian is None:
            jacobian = np.transpose([conditions(states + own) - errors for own in np.diag(nudges)])
        # Below the Jacobian's own error lies the direction along a family.
        step = nudges * np.linalg.lstsq(jacobian, -errors, rcond=SLIGHT / 10)[0]
        before = np.linalg.norm(errors)
        is_solved = np.abs(errors).max() < VANISHING
        for share in 0.5 ** np.arange(MANY_STEPS if is_fresh and not is_solved else 1):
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
