"""Judges strategies: are they an equilibrium, exact or close, and do they mean what they say?

A grid cuts short whatever is infinite, so that a game without an equilibrium may still have one
on the grid. `judged` looks for the traces of that.
"""

from dataclasses import replace

import numpy as np

from ..inputs import Floats, place
from ..model.games import AnyGame
from .degeneracy import degeneracy
from .evaluation import evaluate
from .response import runs
from .run import Outcome
from .scheme import Profile, Scheme
from .solution import Status
from .unbounded import endless_push, infinite_flow, profitable_push_back

EXACT = 1e-11  # of the largest payoff
GAP_FACTOR, LEAST_GAP, MOST_GAP = 100, 1e-6, 1e-2  # see `allowed_gaps`
USUAL_PUSHES = 10  # before the future is discounted away; GAP_FACTOR allows for so many
NEGLIGIBLE = -18.0  # the log of a discounted chance that does not matter


def judged(scheme: Scheme, outcome: Outcome) -> Outcome:
    """`outcome`, with the status "degenerate" or "unbounded" where one of them is the truth."""
    if outcome.status is Status.MAX_ITERATIONS or outcome.period:
        return outcome
    check_defined(scheme, outcome.profile)
    forcing = None if outcome.success else profitable_push_back(scheme)
    if reason := infinite_flow(scheme, outcome) or forcing:
        return _unbounded(outcome, reason)
    if found := degeneracy(scheme, outcome.profile, outcome.gaps):
        if found[0] == "alternating" and (reason := profitable_push_back(scheme)):
            return _unbounded(outcome, reason)
        return replace(outcome, status=Status.DEGENERATE, degeneracy=found[0], message=found[1])
    if reason := endless_push(scheme, outcome):
        return _unbounded(outcome, profitable_push_back(scheme) or reason)
    return outcome


def unboundedness(scheme: Scheme, outcome: Outcome) -> str | None:
    """Who has an infinite payoff, or no best target, and why; None if nobody does."""
    return infinite_flow(scheme, outcome) or endless_push(scheme, outcome)


def is_exact(
    scheme: Scheme, profile: Profile, payoffs: list[Floats], gaps: list[float], tol: float = 0.0
) -> bool:
    """Whether nobody gains by deviating, and `payoffs` are those of the strategies."""
    for i, (side, v) in enumerate(zip(scheme.sides, payoffs, strict=True)):
        largest = np.abs(v).max()
        if gaps[i] > EXACT * largest:
            return False
        exact = evaluate(side, side.jumps(profile[i], scheme.rival(profile, i)), v)
        if np.abs(exact - v).max() > 100 * max(tol, EXACT) * largest:
            return False
    return True


def allowed_gaps(scheme: Scheme, profile: Profile, payoffs: list[Floats]) -> list[float]:
    """For each side, the largest Nash gap that the grid's step can explain.

    Misplacing a threshold or target by a step h loses O(h^2). With d the width of the widest
    waiting interval, or a threshold's impulse if that is larger, the bound is ``100 (h/d)^2`` of
    the payoff's size, kept between 1e-6 and 1e-2. The size is the lesser of the payoff's largest
    absolute value and its range: her own with open ends, and else the larger of the two players'.
    A patient player suffers the loss at push after push, so her range counts that many times.
    """
    first = scheme.sides[0]
    z, waits = first.z[first.core], profile[0] == 0
    if scheme.has_opponent:
        waits &= profile[-1][::-1] == 0
    starts, stops = runs(waits[first.core]).T
    step, distance = 0.0, (z[stops - 1] - z[starts]).max(initial=z[1] - z[0])
    sizes = []
    for side, strategy, v in zip(scheme.sides, profile, payoffs, strict=True):
        rate = np.median(side.rate[side.core]) / (stops - starts).max(initial=1) ** 2
        pushes = rate / side.discount / USUAL_PUSHES
        sizes.append(min(side.size(v), np.ptp(v[side.core]) * max(pushes, 1.0)))
        for row in side.threshold_rows(strategy):
            push, nodes, _ = side.impulses.jump(np.array([row]), strategy[[row]])
            size, landing = abs(push[0]), np.clip(nodes[0], side.core.start, side.core.stop - 2)
            step = max(step, side.steps[row], side.steps[landing])
            distance = max(distance, min(size, z[-1] - z[0]) if scheme.tails else size)
    share = np.clip(GAP_FACTOR * (step / distance) ** 2, LEAST_GAP, MOST_GAP)
    return [float(share * (size if scheme.tails else max(sizes))) for size in sizes]


def _unbounded(outcome: Outcome, reason: str) -> Outcome:
    """Its gaps were those of a game that the tails cut short, and bound nothing."""
    gaps = [np.inf] * len(outcome.gaps)
    return replace(outcome, status=Status.UNBOUNDED, message=reason, gaps=gaps)


def check_defined(scheme: Scheme, profile: Profile) -> None:
    """Raise the error of a term that fails where the state can go.

    If it is a function of the state, a player may keep the state away, by acting up to there.
    """
    if all(tail.failure is None for tail in scheme.tails):
        return
    first = scheme.sides[0]
    acts = first.jumps(profile[0], scheme.rival(profile, 0)).active[:: first.direction]
    for tail in scheme.tails:
        way = tail.end.direction
        if tail.failure is None:
            continue
        if tail.failure == tail.end.failure:
            # She has to act at the last node, so it is the nodes short of it that tell.
            near = way * scheme.x >= way * (
                scheme.x[::way][-2] if tail.trusted is None else tail.trusted
            )
            if acts[near].all() or not tail.is_failing:
                continue
        if max(np.append(0.0, rows.log_chances)[-1] for rows in tail.rows) > NEGLIGIBLE:
            _raise_failure(scheme.game, tail.failure, tail.edge)


def _raise_failure(game: AnyGame, x: float, other: float) -> None:
    """Raise the error of the term that fails at x, or for a push between x and `other`."""
    advice = "If the state never goes there, say where it ends with lower= or upper=."
    size = abs(x - other)
    try:
        game.mu(x), game.sigma(x), [role.f(x) for role in game.roles]
        for role in game.roles:
            for direction in role.costs:
                if (cost := role.c(x, 1e-12 * size, direction)) < 0:
                    raise ValueError(
                        f"{role.prefix}cost must not be negative, but is {cost:g} at {place(x)} "
                        "for a vanishing size"
                    )
            role.g(x, size)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{error}. The state can get there. {advice}") from error
    raise ValueError(f"a cost or gain fails for a long impulse to or from {place(x)}. {advice}")
