"""Ways to improve a candidate. An equilibrium is a fixed point of the best-response map.

A best response gives its threshold and target to a fraction of a step, so the map from the players'
policies to their replies' is nearly smooth. The rest of a strategy (other targets, other borders,
chains) is copied from the best response, with no assumption about its shape.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from ..core.inputs import Floats
from ..core.system import Profile
from ..discrete.strategies import with_policies
from .certificate import Candidate, Certifier

# Newton's method. Distances are measured in steps of the grid.
NEWTON_STEPS = 24  # the most iterations from one start
AT_REST = 0.75  # a Newton step this short leads to the same nodes, or to their neighbours
NEAR = 2  # how far from the fixed point rounding to the nodes can hold the iterates
DIFFERENCE_STEP = 2  # the increment of the difference quotients in the Jacobian
STEEPEST = 20  # a larger difference quotient is taken for a jump of the best-response map
SINGULAR_CUTOFF = 1e-3  # singular values below this share of the largest are treated as zero

# The local search among neighbouring strategies.
LOCAL_SEARCH_ROUNDS = 8  # the most times that it moves to a better neighbour
NEIGHBOURS = 12  # the most neighbours of each kind that are certified in one round
TIE_RESOLUTION = 1e-6  # in steps: predicted residuals are rounded to this before they are sorted

# Iterated best responses.
RESPONSE_TURNS = 8  # the most turns of the undamped iteration
DAMPING = 0.3  # makes the iteration contract where the map's slope lies between -5 and 1
DAMPED_STEPS = 12  # enough to reduce an error to about 1% where the map's slope is zero


class Estimate(NamedTuple):
    """A candidate, and the Jacobian of the best-response map near it, if that is known."""

    candidate: Candidate
    jacobian: Floats | None = None

    def shift(self) -> Floats:
        """From its policies to where the linear model has the replies equal to the strategies."""
        miss = self.candidate.miss
        if self.jacobian is None:
            return miss
        # Along a family of equilibria the map is flat, and no step should be taken.
        shift = np.linalg.lstsq(np.eye(miss.size) - self.jacobian, miss, rcond=SINGULAR_CUTOFF)[0]
        return np.asarray(shift, dtype=float)


def differentiated(certifier: Certifier, now: Candidate) -> Estimate:
    """`now` with its Jacobian. A reply depends on the opponent alone, so both move at once."""
    players = len(now.profile)
    nudge = now.steps.reshape(-1, 2) * DIFFERENCE_STEP
    # The axes are: who replies, her threshold or target, and the same of the one who was moved.
    jacobian = np.zeros((players, 2, players, 2))
    for k in (0, 1):
        nudged = _certified(certifier, now.policies - nudge * np.eye(2)[k], now.profile)
        if nudged is None:
            continue
        for i in range(players):
            distance = (nudged.policies - now.policies)[i - 1, k]
            effect = (nudged.reply_policies - now.reply_policies)[i]
            if np.abs(effect).max() < STEEPEST * abs(distance):
                jacobian[i, :, i - 1, k] = effect / distance
    return Estimate(now, jacobian.reshape(2 * players, -1))


def newton(certifier: Certifier, start: Estimate) -> Estimate | None:
    """Take Newton steps from `start`; return where they come to rest, or None if they do not."""
    now, jacobian = start
    for _ in range(NEWTON_STEPS):
        if now.is_exact or certifier.is_done:
            return Estimate(now, jacobian)
        if np.isnan(now.miss).any():
            return None
        is_fresh = jacobian is None
        estimate = differentiated(certifier, now) if is_fresh else Estimate(now, jacobian)
        shift = estimate.shift()
        length = np.abs(shift / now.steps).max()
        if length <= AT_REST:
            return estimate if now.is_near_its_replies else None
        nearer = _certified(certifier, now.policies.ravel() + shift, now.replies)
        if nearer and (nearer.is_exact or norm(nearer.miss) < norm(now.miss)):
            # An old Jacobian is kept for as long as it halves the miss.
            halved = norm(nearer.miss) <= norm(now.miss) / 2 + norm(now.steps)
            now = nearer
            jacobian = estimate.jacobian if halved else None
        elif now.is_near_its_replies and length <= NEAR:
            return estimate
        elif is_fresh:
            return None
        else:
            jacobian = None
    return None


def best_neighbour(certifier: Certifier, rest: Estimate, thorough: bool) -> Estimate:
    """The best strategies around a resting point, which rounding to the nodes may have missed.

    Unless `thorough`, a close candidate is left only for one that promises to be exact.
    """
    best = rest.candidate
    for _ in range(LOCAL_SEARCH_ROUNDS):
        center = best
        # No rounding to the nodes costs a player her whole payoff.
        is_far = np.any(center.gaps > np.abs(center.payoffs)[:, center.scheme.core].max(axis=1))
        if certifier.is_done or is_far or np.isnan(center.miss).any():
            break
        for policies in _neighbours(Estimate(center, rest.jacobian), thorough):
            near = _certified(certifier, policies, center.replies)
            if near and near.rank < best.rank:
                best = near
            if certifier.is_done or (best.is_close and not (thorough or center.is_close)):
                break
        if best is center or (best.is_close and not thorough):
            break
    return Estimate(best, rest.jacobian)


def best_responses(certifier: Certifier, now: Candidate) -> Candidate:
    """Let the players answer each other in turn, beginning with the last."""
    for turn in range(RESPONSE_TURNS):
        profile = list(now.profile)
        mover = (turn + 1) % len(profile)
        profile[mover] = now.replies[mover]
        if certifier.is_done or (following := certifier.certify(tuple(profile))) is None:
            break
        now = following
    return now


def damped_responses(certifier: Certifier, now: Candidate) -> Candidate:
    """Move the policies a share of the way to the replies', again and again.

    After a move to strategies that exchange impulses for ever, the share is halved, and even a
    reply that is far away is only approached.
    """
    policies = now.policies
    damping = DAMPING
    reach = 2 * certifier.scheme.grid.extent
    for _ in range(DAMPED_STEPS):
        if certifier.is_done:
            break
        # Nothing lies between acting and never acting, or between a target and a runaway.
        is_near = np.abs(now.reply_policies - policies) <= reach
        moved = np.where(is_near, policies, now.reply_policies)
        moved += damping * (now.reply_policies - moved)
        if following := _certified(certifier, moved, now.replies):
            now, policies = following, moved
        else:
            damping /= 2
            reach = np.inf
    return now


def _certified(certifier: Certifier, policies: Floats, shape: Profile) -> Candidate | None:
    return certifier.certify(with_policies(certifier.scheme, policies, shape))


def _neighbours(center: Estimate, thorough: bool) -> Iterator[Floats]:
    """Policies that the linear model takes for exact, then the likeliest adjacent ones."""
    now, size = center.candidate, center.candidate.policies.size
    policies = now.policies.ravel()
    steps = now.steps
    feedback = (0 if center.jacobian is None else center.jacobian) - np.eye(size)

    def likeliest(moves: Floats, most: float = np.inf) -> Floats:
        moves = moves[~moves[:, np.isnan(policies)].any(axis=1)]  # an idle player stays so
        miss = np.abs((now.miss + (moves * steps) @ feedback.T) / steps).max(axis=1)
        # Mirror images tie, and rounding errors must not choose between them.
        order = np.argsort(np.round(miss / TIE_RESOLUTION), kind="stable")[:NEIGHBOURS]
        return policies + moves[order[miss[order] <= most]] * steps

    box = np.indices((2 * NEAR + 1,) * size).reshape(size, -1).T - float(NEAR)
    yield from likeliest(box + np.round(center.shift() / steps), most=AT_REST)
    if thorough or not now.is_close:
        adjacent = box[np.abs(box).max(axis=1) <= 1]
        alike = (adjacent[:, :2] == adjacent[:, -2:]).all(axis=1)  # these keep any symmetry
        yield from likeliest(adjacent[alike])
        yield from likeliest(adjacent[~alike])
