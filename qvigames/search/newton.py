"""Newton's method and other iterations that seek a fixed point of the best-response map.

Let p be the vector of the players' thresholds and targets, called their policies, and let B(p) be
the policies of their best responses. An equilibrium satisfies B(p) = p. The best responses are
interpolated between the nodes, so B is nearly smooth and Newton's method applies.

The rest of a strategy (other targets, further regions, chains of impulses) is copied from the best
response, with no assumption about its shape.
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
        """Return the Newton step s, the least-squares solution of (I - J) s = B(p) - p.

        If the Jacobian J is unknown, it is taken as zero, so the step leads to the best responses.
        """
        miss = self.candidate.miss
        if self.jacobian is None:
            return miss
        # I - J is singular along a family of equilibria, and the cutoff prevents a step that way.
        shift = np.linalg.lstsq(np.eye(miss.size) - self.jacobian, miss, rcond=SINGULAR_CUTOFF)[0]
        return np.asarray(shift, dtype=float)


def differentiated(certifier: Certifier, now: Candidate) -> Estimate:
    """Return the candidate `now` with a finite-difference Jacobian of the best-response map.

    A best response depends only on the opponent's strategy, so both players can be perturbed at
    once: one evaluation moves the thresholds, and another the targets. A derivative is left at zero
    if the perturbed strategies have no payoff, or if the quotient exceeds `STEEPEST`, which
    indicates a jump.
    """
    players = len(now.profile)
    nudge = now.steps.reshape(-1, 2) * DIFFERENCE_STEP
    # The entry [i, m, j, k] is the derivative of component m of player i's best response with
    # respect to component k of player j's policy. Component 0 is the threshold, and 1 the target.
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
    """Solve B(p) = p by Newton's method from `start`; return None if it does not converge.

    The iteration converges when the candidate is exact, or when it is near its best responses and
    the step is too short for the grid to resolve. It also returns its current candidate once the
    certifier is done. It fails if a best response starts or stops intervening, or if a step with a
    fresh Jacobian does not reduce the residual.
    """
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
            # As in the chord method, the Jacobian is reused, as long as it halves the residual.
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
    """Search the strategies around the point `rest` at which Newton's method stopped.

    Rounding the fixed point to the nodes may miss the best discrete strategies, so the search moves
    to a better neighbour for as long as there is one. Unless it is `thorough`, it stops at the
    first close candidate, and from a close start it tries only the neighbours that are predicted to
    be exact.

    It never moves from a candidate whose gap exceeds the payoff itself, or whose best response
    starts or stops intervening, since rounding explains neither.
    """
    best = rest.candidate
    for _ in range(LOCAL_SEARCH_ROUNDS):
        center = best
        largest_payoffs = np.abs(center.payoffs)[:, center.scheme.core].max(axis=1)
        is_far = np.any(center.gaps > largest_payoffs)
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
    """Let the players take turns at playing their best responses, beginning with the last player.

    This stops after `RESPONSE_TURNS` turns, when the certifier is done, or before a turn that would
    lead to endless impulses.
    """
    for turn in range(RESPONSE_TURNS):
        profile = list(now.profile)
        mover = (turn + 1) % len(profile)
        profile[mover] = now.replies[mover]
        if certifier.is_done or (following := certifier.certify(tuple(profile))) is None:
            break
        now = following
    return now


def damped_responses(certifier: Certifier, now: Candidate) -> Candidate:
    """Iterate p <- p + a (B(p) - p), with the damping factor a = `DAMPING`.

    A threshold or target goes straight to that of the best response if the two are more than the
    grid's width apart, or if only one of them exists. If a move leads to an endless exchange of
    impulses, it is rejected and a is halved; from then on, distant responses are also approached
    gradually.
    """
    policies = now.policies
    damping = DAMPING
    reach = 2 * certifier.scheme.grid.extent
    for _ in range(DAMPED_STEPS):
        if certifier.is_done:
            break
        # There is no midpoint between intervening and never intervening, or a target at infinity.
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
    """Certify the strategies `shape`, after moving their thresholds and targets to `policies`."""
    return certifier.certify(with_policies(certifier.scheme, policies, shape))


def _neighbours(center: Estimate, thorough: bool) -> Iterator[Floats]:
    """Yield policies on nodes near `center`, ordered by the residual that the Jacobian predicts.

    First come those around the Newton step that are predicted to be exact. If the search is
    `thorough` or the center is not close, the policies within one step of the center follow.
    """
    now = center.candidate
    size = now.policies.size
    policies = now.policies.ravel()
    steps = now.steps
    jacobian = 0 if center.jacobian is None else center.jacobian
    residual_jacobian = jacobian - np.eye(size)

    def likeliest(moves: Floats, most: float = np.inf) -> Floats:
        moves = moves[~moves[:, np.isnan(policies)].any(axis=1)]  # an idle player stays idle
        predicted = now.miss + (moves * steps) @ residual_jacobian.T
        miss = np.abs(predicted / steps).max(axis=1)
        # Mirror images tie, and rounding errors must not choose between them.
        order = np.argsort(np.round(miss / TIE_RESOLUTION), kind="stable")[:NEIGHBOURS]
        chosen = order[miss[order] <= most]
        return policies + moves[chosen] * steps

    # Each row is a move of every threshold and target by a whole number of steps, up to NEAR.
    box = np.indices((2 * NEAR + 1,) * size).reshape(size, -1).T - float(NEAR)
    yield from likeliest(box + np.round(center.shift() / steps), most=AT_REST)
    if thorough or not now.is_close:
        adjacent = box[np.abs(box).max(axis=1) <= 1]
        alike = (adjacent[:, :2] == adjacent[:, -2:]).all(axis=1)  # moves that preserve symmetry
        yield from likeliest(adjacent[alike])
        yield from likeliest(adjacent[~alike])
