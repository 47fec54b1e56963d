"""Judges strategies: are they an equilibrium, exact or close, and do they mean what they say?

A grid cuts short whatever is infinite, so that a game without an equilibrium may still have one
on the grid. `judged` looks for the traces of that.
"""

from dataclasses import replace

import numpy as np

from ..inputs import Floats, Ints, place
from ..model.roles import DOWN, UP
from .evaluation import EndlessImpulses, evaluate
from .impulses import BothWays, NodeImpulses, nearest_node
from .response import runs
from .run import Outcome
from .scheme import Profile, Scheme
from .side import Jumps, Side
from .solution import Status
from .tails import Tail, raise_undefined

EXACT = 1e-11  # of the largest payoff
GAP_FACTOR, LEAST_GAP, MOST_GAP = 100, 1e-6, 1e-2  # see `allowed_gaps`
PIECES = 1e6  # into which an impulse is split, to see whether that costs anything
SIZES = 200  # of push that are tried, to see whether pushing far pays
DEGENERACIES = {
    "one-sided": (
        "Infinite one-sided interventions: with no fixed cost, the push from {} can be split "
        "without end, and shrinks with the grid's step. No strategy of impulses is best."
    ),
    "alternating": (
        "Infinite alternating interventions: sending the state back to {} costs no more than "
        "the gain when the opponent pushes it again. This is no equilibrium."
    ),
    "endless": "Infinite alternating interventions: from {}, impulses are exchanged for ever.",
}
WAYS = {UP: "up", DOWN: "down"}


def judged(scheme: Scheme, outcome: Outcome) -> Outcome:
    """`outcome`, with the status "degenerate" or "unbounded" where one of them is the truth."""
    if outcome.status is Status.MAX_ITERATIONS or outcome.period:
        return outcome
    _check_defined(scheme, outcome.profile)
    if reason := _infinite_payoff(scheme, outcome):
        return replace(outcome, status=Status.UNBOUNDED, message=reason)
    if found := degeneracy(scheme, outcome.profile, outcome.gaps):
        return replace(outcome, status=Status.DEGENERATE, degeneracy=found[0], message=found[1])
    if reason := _endless_push(scheme, outcome):
        return replace(outcome, status=Status.UNBOUNDED, message=reason)
    return outcome


def unboundedness(scheme: Scheme, outcome: Outcome) -> str | None:
    """Who has an infinite payoff, or no best target, and why; None if nobody does."""
    return _infinite_payoff(scheme, outcome) or _endless_push(scheme, outcome)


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
        for row in threshold_rows(side, strategy):
            step = max(step, side.steps[row])
            size = abs(side.impulses.jump(np.array([row]), strategy[[row]])[0][0])
            distance = max(distance, min(size, z[-1] - z[0]) if scheme.tails else size)
    share = np.clip(GAP_FACTOR * (step / distance) ** 2, LEAST_GAP, MOST_GAP)
    return [float(share * (size if scheme.tails else max(sizes))) for size in sizes]


def degeneracy(scheme: Scheme, profile: Profile, gaps: list[float]) -> tuple[str, str] | None:
    """The kind of infinite interventions that the strategies stand for, and a message.

    The tests are on what they would cost. *Alternating*: a player who undoes her opponent's
    impulse pays no more than she gains when it is repeated. *One-sided*: a million tiny impulses
    cost no more than the one at her threshold.
    """
    for i, side in enumerate(scheme.sides):
        if (state := _free_round_trip(scheme, profile, i)) is not None:
            return "alternating", DEGENERACIES["alternating"].format(place(state))
        if (state := _free_split(scheme, side, profile[i])) is not None:
            return "one-sided", DEGENERACIES["one-sided"].format(place(state))
    side = scheme.sides[0]
    try:
        if np.isinf(gaps[0]):
            evaluate(side, side.jumps(profile[0], scheme.rival(profile, 0)))
    except EndlessImpulses as endless:
        state = side.x[np.argmax(endless.trapped)]
        return "alternating", DEGENERACIES["endless"].format(place(state))
    return None


def runs_away(scheme: Scheme, player: int, strategy: Ints) -> set[int]:
    """The directions in which her `strategy` pushes the state past a horizon."""
    if not scheme.tails:
        return set()
    side, (lower, upper) = scheme.sides[player], scheme.horizons
    target = (side.direction * side.targets(strategy))[(lower <= side.x) & (side.x <= upper)]
    return {way for way, past in ((UP, target > upper), (DOWN, target < lower)) if past.any()}


def _infinite_payoff(scheme: Scheme, outcome: Outcome) -> str | None:
    for direction, tail in zip((DOWN, UP), scheme.tails, strict=False):
        if reason := _outgrowing(scheme, outcome.profile, direction, tail):
            return reason
    if np.isinf(outcome.gaps[0]) and not scheme.sides[0].role.direction:
        return "The controller's payoff is infinite: a push up and back down pays, without end."
    return None


def threshold_rows(side: Side, strategy: Ints) -> Ints:
    """The last node from which she pushes up, and the first for down, if on the grid proper."""
    rows = np.append(np.flatnonzero(strategy > 0)[-1:], np.flatnonzero(strategy < 0)[:1])
    return rows[(side.core.start <= rows) & (rows < side.core.stop)]


def _free_round_trip(scheme: Scheme, profile: Profile, player: int) -> float | None:
    """A state from which her opponent's impulse brings her more than it costs to undo."""
    side, rival = scheme.sides[player], scheme.rival(profile, player)
    can_return = rival.active & (rival.node < side.impulses.rows)
    can_return &= ~np.isin(rival.node, side.barred)
    rows = np.flatnonzero(can_return[side.core]) + side.core.start
    if not rows.size or side.role.targets:
        return None
    theirs = side.z.size - 1 - rows
    size = scheme.sides[player - 1].impulses.jump(theirs, profile[player - 1][theirs])[0]
    back = side.impulses.cost(rival.node[rows], size)
    free = rival.reward[rows] >= back - 1e-9 * np.abs(back)
    return side.x[rows[np.argmax(free)]] if free.any() else None


def _free_split(scheme: Scheme, side: Side, strategy: Ints) -> float | None:
    """A threshold whose impulse costs no less than a million small ones."""
    if side.role.targets or not isinstance(scheme.impulses, str):
        return None
    rows = threshold_rows(side, strategy)
    size = side.impulses.jump(rows, strategy[rows])[0]
    whole, piece = side.impulses.cost(rows, size), side.impulses.cost(rows, size / PIECES)
    free = PIECES * piece <= whole + 1e-5 * np.abs(whole)
    return side.x[rows[np.argmax(free)]] if free.any() else None


def guards(scheme: Scheme, profile: Profile, direction: int) -> list[bool]:
    """For each player, whether she pushes back a state that has gone far in `direction`."""
    pushes = [
        bool((strategy * side.direction * direction < 0).any())
        for side, strategy in zip(scheme.sides, profile, strict=True)
    ]
    if scheme.symmetric:
        return [bool(profile[0].any()) and way != direction for way in (UP, DOWN)]
    return pushes


def _check_defined(scheme: Scheme, profile: Profile) -> None:
    """Raise the error of a term that fails where the state can go.

    A game that makes sense only for positive states is let off if a player keeps them so.
    """
    for direction, tail in zip((DOWN, UP), scheme.tails, strict=False):
        if tail.undefined is not None:
            kept_positive = tail.undefined < 0 <= scheme.x[0] and direction == DOWN
            if not (kept_positive and any(guards(scheme, profile, direction))):
                raise_undefined(scheme.game, tail.undefined)


def _outgrowing(scheme: Scheme, profile: Profile, direction: int, tail: Tail) -> str | None:
    """Whose running payoff outgrows her discount at an end from which nobody keeps the state."""
    guarding = guards(scheme, profile, direction)
    for i, (role, sign) in enumerate(zip(scheme.game.roles, tail.outgrows, strict=False)):
        # She would not keep herself from an infinite gain.
        if sign and not any(guarding if sign < 0 else guarding[:i] + guarding[i + 1 :]):
            reason = (
                f"{role.name.capitalize()}'s payoff is {'infinite' if sign > 0 else 'minus infinity'}"
                f": as the state wanders {WAYS[direction]}, her running payoff outgrows the discount"
            )
            if sign < 0 and not scheme.has_opponent:
                return f'{reason}, and she cannot push {WAYS[-direction]}. Try direction="both".'
            return f"{reason}, and nobody keeps it back."
    return None


def _endless_push(scheme: Scheme, outcome: Outcome) -> str | None:
    """Who would push ever farther, and whether her payoff would then be infinite."""
    for i, side in enumerate(scheme.sides):
        unchecked = (
            " No equilibrium was found in which her opponent stops that." * scheme.has_opponent
        )
        who, rival = side.role.name.capitalize(), scheme.rival(outcome.profile, i)
        for direction in () if side.role.targets or not scheme.tails else side.role.costs:
            if (horizon := scheme.tails[direction > 0].horizon) is None:
                continue
            reply = (outcome.replies or outcome.profile)[i]
            leaves = direction in runs_away(scheme, i, reply)
            if _pays_without_bound(side, rival, direction, horizon, leaves):
                return (
                    f"{who}'s payoff is infinite: pushing ever farther {WAYS[direction]} pays "
                    f"more than it costs.{unchecked}"
                )
            if leaves:
                return (
                    f"{who} has no best target: her payoff is finite, but a farther push "
                    f"{WAYS[direction]} is always better. A cost that grows with the size, or an "
                    "end to the state space, would stop her."
                )
    return None


def _pays_without_bound(
    side: Side, rival: Jumps, direction: int, horizon: float, leaves: bool
) -> bool:
    """Whether pushes towards the `horizon` earn ever more, by what it is worth to wait there.

    If she `leaves` in one push, the test is that its profit does not level off. But a convex cost
    makes her go in many short pushes, for which a tail's steps are too long, so those are priced
    by the slope of her payoff.
    """
    try:
        v = evaluate(side, side.jumps(np.zeros(side.z.size, dtype=np.intp), rival))
    except EndlessImpulses:
        return False
    start = side.x[side.core][side.z[side.core].size // 2]
    distance = np.geomspace(side.steps[side.core].min(), abs(horizon - start), SIZES)
    nodes = nearest_node(side.z, side.direction * (start + direction * distance))
    if leaves:
        far = nodes[[-1 - SIZES // 5, -1 - SIZES // 10, -1]]
        profit = v[far] - side.role.c(start, np.abs(side.x[far] - start), direction)
        earlier, later = np.diff(profit)
        return bool(later > max(earlier / 2, 1e-9 * np.abs(profit).max()))
    last, before = nodes[-1], nodes[-1] - direction * side.direction
    if rival.active[last] or not isinstance(side.impulses, NodeImpulses | BothWays):
        return False
    step = abs(side.x[last] - side.x[before])
    sizes = distance[distance <= step]
    profit = (v[last] - v[before]) / step * sizes - side.role.c(side.x[before], sizes, direction)
    return bool(profit.max(initial=0) > 0)
