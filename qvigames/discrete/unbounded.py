"""Infinite payoffs, and pushes with no best target, as they show in the tails of open ends."""

import numpy as np

from ..inputs import Ints
from ..model.roles import DOWN, UP
from .evaluation import EndlessImpulses, evaluate
from .impulses import nearest_node
from .run import Outcome
from .scheme import Profile, Scheme
from .side import Jumps, Side
from .tails import Tail

SIZES = 200  # of push that are tried, to see whether pushing far pays
WAYS = {UP: "up", DOWN: "down"}


def infinite_flow(scheme: Scheme, outcome: Outcome) -> str | None:
    """Why a payoff is infinite though no push is: it outgrows the discount, or is pumped."""
    for direction, tail in zip((DOWN, UP), scheme.tails, strict=False):
        if reason := _outgrowing(scheme, outcome.profile, direction, tail):
            return reason
    if np.isinf(outcome.gaps[0]) and not scheme.sides[0].role.direction:
        return "The controller's payoff is infinite: a push up and back down pays, without end."
    return None


def endless_push(scheme: Scheme, outcome: Outcome) -> str | None:
    """Who would push ever farther, and whether her payoff would then be infinite."""
    for i, side in enumerate(scheme.sides):
        for direction in side.role.costs if scheme.tails and not side.role.targets else ():
            if reason := _pushing_ever_farther(scheme, outcome, i, direction):
                return reason
    return None


def runs_away(scheme: Scheme, player: int, strategy: Ints) -> set[int]:
    """The directions in which her `strategy` pushes the state past a horizon."""
    if not scheme.tails:
        return set()
    side, (lower, upper) = scheme.sides[player], scheme.horizons
    inside = (lower <= side.x) & (side.x <= upper)
    x, target = side.x[inside], side.direction * side.targets(strategy)[inside]
    # Past the last node inside, not the horizon itself: a given size may be less than a step.
    leaves = {UP: target.max() > x.max(), DOWN: target.min() < x.min()}
    return {
        way for way, horizon in ((UP, upper), (DOWN, lower)) if leaves[way] and np.isfinite(horizon)
    }


def guards(scheme: Scheme, profile: Profile, direction: int) -> list[bool]:
    """For each player, whether she pushes back a state that has gone far in `direction`."""
    if scheme.symmetric:
        return [bool(profile[0].any()) and way != direction for way in (UP, DOWN)]
    pairs = zip(scheme.sides, profile, strict=True)
    return [bool((strategy * side.direction * direction < 0).any()) for side, strategy in pairs]


def _outgrowing(scheme: Scheme, profile: Profile, direction: int, tail: Tail) -> str | None:
    """Whose running payoff outgrows her discount at an end from which nobody keeps the state."""
    guarding = guards(scheme, profile, direction)
    for i, (role, sign) in enumerate(zip(scheme.game.roles, tail.outgrows, strict=False)):
        # She would not keep herself from an infinite gain.
        is_kept_back = any(guarding if sign < 0 else guarding[:i] + guarding[i + 1 :])
        if sign and not is_kept_back:
            payoff = "infinite" if sign > 0 else "minus infinity"
            why = "nobody keeps it back."
            if sign < 0 and not scheme.has_opponent:
                why = f'she cannot push {WAYS[-direction]}. Try direction="both".'
            return (
                f"{role.name.capitalize()}'s payoff is {payoff}: as the state wanders "
                f"{WAYS[direction]}, her running payoff outgrows the discount, and {why}"
            )
    return None


def _pushing_ever_farther(
    scheme: Scheme, outcome: Outcome, player: int, direction: int
) -> str | None:
    side, horizon = scheme.sides[player], scheme.tails[direction > 0].horizon
    if horizon is None:
        return None
    who, way = side.role.name.capitalize(), WAYS[direction]
    reply = (outcome.replies or outcome.profile)[player]
    leaves = direction in runs_away(scheme, player, reply)
    rival, any_size = scheme.rival(outcome.profile, player), isinstance(scheme.impulses, str)
    if _pays_without_bound(side, rival, direction, horizon, leaves, any_size):
        reason = f"{who}'s payoff is infinite: pushing ever farther {way} pays more than it costs."
        if scheme.has_opponent:
            reason += " No equilibrium was found in which her opponent stops that."
        return reason
    if leaves:
        return (
            f"{who} has no best target: her payoff is finite, but a farther push {way} is always "
            "better. A cost that grows with the size, or an end to the state space, would stop her."
        )
    return None


def _pays_without_bound(
    side: Side, rival: Jumps, direction: int, horizon: float, leaves: bool, any_size: bool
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
        sizes = np.abs(side.x[far] - start)
        profit = v[far] - (side.role.c(start, sizes, direction) if any_size else 0.0)
        earlier, later = np.diff(profit)
        return bool(later > max(earlier / 2, 1e-9 * np.abs(profit).max()))
    last, before = nodes[-1], nodes[-1] - direction * side.direction
    if rival.active[last] or not any_size:
        return False
    step = abs(side.x[last] - side.x[before])
    sizes = distance[distance <= step]
    profit = (v[last] - v[before]) / step * sizes - side.role.c(side.x[before], sizes, direction)
    return bool(profit.max(initial=0) > 0)
