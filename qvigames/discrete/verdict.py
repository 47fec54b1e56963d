"""Judges strategies: are they an equilibrium, exact or close, and do they mean what they say?

A grid cuts short whatever is infinite, so that a game without an equilibrium may still have one
on the grid. `judged` looks for the traces of that.
"""

from dataclasses import replace

import numpy as np

from ..inputs import Floats
from ..model.outlook import raise_undefined
from ..model.roles import DOWN, UP
from .degeneracy import degeneracy
from .evaluation import evaluate
from .response import runs
from .run import Outcome
from .scheme import Profile, Scheme
from .solution import Status
from .unbounded import endless_push, guards, infinite_flow

EXACT = 1e-11  # of the largest payoff
GAP_FACTOR, LEAST_GAP, MOST_GAP = 100, 1e-6, 1e-2  # see `allowed_gaps`


def judged(scheme: Scheme, outcome: Outcome) -> Outcome:
    """`outcome`, with the status "degenerate" or "unbounded" where one of them is the truth."""
    if outcome.status is Status.MAX_ITERATIONS or outcome.period:
        return outcome
    _check_defined(scheme, outcome.profile)
    if reason := infinite_flow(scheme, outcome):
        return _unbounded(outcome, reason)
    if found := degeneracy(scheme, outcome.profile, outcome.gaps):
        return replace(outcome, status=Status.DEGENERATE, degeneracy=found[0], message=found[1])
    if reason := endless_push(scheme, outcome):
        return _unbounded(outcome, reason)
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
    """
    first = scheme.sides[0]
    z, waits = first.z[first.core], profile[0] == 0
    if scheme.has_opponent:
        waits &= profile[-1][::-1] == 0
    starts, stops = runs(waits[first.core]).T
    step, distance = 0.0, (z[stops - 1] - z[starts]).max(initial=z[1] - z[0])
    sizes = []
    for side, strategy, v in zip(scheme.sides, profile, payoffs, strict=True):
        sizes.append(min(side.size(v), np.ptp(v[side.core])))
        for row in side.threshold_rows(strategy):
            step = max(step, side.steps[row])
            size = abs(side.impulses.jump(np.array([row]), strategy[[row]])[0][0])
            distance = max(distance, min(size, z[-1] - z[0]) if scheme.tails else size)
    share = np.clip(GAP_FACTOR * (step / distance) ** 2, LEAST_GAP, MOST_GAP)
    return [float(share * (size if scheme.tails else max(sizes))) for size in sizes]


def _unbounded(outcome: Outcome, reason: str) -> Outcome:
    """Its gaps were those of a game that the tails cut short, and bound nothing."""
    gaps = [np.inf] * len(outcome.gaps)
    return replace(outcome, status=Status.UNBOUNDED, message=reason, gaps=gaps)


def _check_defined(scheme: Scheme, profile: Profile) -> None:
    """Raise the error of a term that fails where the state can go.

    A game that makes sense only for positive states is let off if a player keeps them so.
    """
    for direction, tail in zip((DOWN, UP), scheme.tails, strict=False):
        if tail.undefined is not None:
            kept_positive = tail.undefined < 0 <= scheme.x[0] and direction == DOWN
            if not (kept_positive and any(guards(scheme, profile, direction))):
                raise_undefined(scheme.game, tail.undefined)
