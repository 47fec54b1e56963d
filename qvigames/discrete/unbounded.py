"""Infinite payoffs, and pushes with no best target, as they show in the tails of open ends."""

import numpy as np

from ..inputs import Floats, Ints
from ..model.roles import DOWN, UP, probe
from .evaluation import EndlessImpulses, evaluate
from .impulses import nearest_node
from .run import Outcome
from .scheme import Profile, Scheme
from .side import Jumps, Side

SIZES = 200  # of push that are tried, to see whether pushing far pays
MATTERS = 1e-3  # of a payoff
WAYS = {UP: "up", DOWN: "down"}


def infinite_flow(scheme: Scheme, outcome: Outcome) -> str | None:
    """Why a payoff is infinite though no push is: it outgrows the discount, or is pumped."""
    for direction in (DOWN, UP) if scheme.tails else ():
        if reason := _outgrowing(scheme, outcome.profile, direction):
            return reason
    if np.isinf(outcome.gaps[0]) and not scheme.sides[0].role.direction:
        return "The controller's payoff is infinite: a push up and back down pays, without end."
    return None


def endless_push(scheme: Scheme, outcome: Outcome) -> str | None:
    """Who would push ever later or ever farther, and whether her payoff would then be infinite."""
    for i, side in enumerate(scheme.sides if scheme.tails else ()):
        if reason := _pushing_ever_later(scheme, outcome, i):
            return reason
        for direction in () if side.role.targets else side.role.costs:
            if reason := _pushing_ever_farther(scheme, outcome, i, direction):
                return reason
    return None


def profitable_push_back(scheme: Scheme) -> str | None:
    """Who gains more from her opponent's push back than it costs her to provoke it, without end."""
    middle = scheme.grid.nodes.mean()
    is_free = scheme.tails and scheme.has_opponent and scheme.impulses == "unrestricted"
    for side in scheme.sides if is_free else ():
        role, way = side.role, side.direction
        if role.targets or np.isfinite((tail := scheme.tails[way > 0]).end.at) or tail.cut is None:
            continue
        size = abs(tail.cut - middle) * np.array([1 / 2, 1])
        gain, cost = (
            probe(role.gain, middle + way * size, size),
            probe(role.costs[way], middle, size),
        )
        if gain[1] > max(gain[0], 0) and (gain - cost)[1] > max((gain - cost)[0], 0) * 1.1:
            earns, costs = np.diff([gain, cost])[:, 0] / size[0]
            return (
                f"A push back by her opponent earns {role.name} more for each unit than it costs "
                f"her to force one ({earns:.4g} against {costs:.4g}). So pushing ever farther "
                f"{WAYS[way]} pays, and her payoff is infinite. No equilibrium was found in which "
                "her opponent stops that."
            )
    return None


def runs_away(
    scheme: Scheme, player: int, strategy: Ints, starts: tuple[float, float] = (-np.inf, np.inf)
) -> set[int]:
    """The directions in which her `strategy` pushes any of the `starts` past a horizon."""
    if not scheme.tails:
        return set()
    side, (lower, upper) = scheme.sides[player], scheme.horizons
    inside = (lower <= side.x) & (side.x <= upper)
    x, target, ways = side.x[inside], side.direction * side.targets(strategy), set()
    for way, horizon in ((UP, upper), (DOWN, lower)):
        # Far behind her threshold, the payoff may be too large to tell one target from another.
        ahead = way * side.x
        first = min(ahead[side.core].min(), ahead[way * (target - side.x) > 0].max(initial=-np.inf))
        rows = inside & (ahead >= first) & (starts[0] <= side.x) & (side.x <= starts[1])
        # Past the last node inside, not the horizon itself: a given size may be less than a step.
        if np.isfinite(horizon) and (way * target[rows] > (way * x).max()).any():
            ways.add(way)
    return ways


def guards(scheme: Scheme, profile: Profile, direction: int) -> list[bool]:
    """For each player, whether she pushes back a state that has gone far in `direction`."""
    if scheme.symmetric:
        return [bool(profile[0].any()) and way != direction for way in (UP, DOWN)]
    pairs = zip(scheme.sides, profile, strict=True)
    return [bool((strategy * side.direction * direction < 0).any()) for side, strategy in pairs]


def _outgrowing(scheme: Scheme, profile: Profile, direction: int) -> str | None:
    """Whose running payoff outgrows her discount at an end from which nobody keeps the state."""
    guarding = guards(scheme, profile, direction)
    for i, rows in enumerate(scheme.tails[direction > 0].rows):
        role, sign = scheme.game.roles[i], rows.infinite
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


def _pushing_ever_later(scheme: Scheme, outcome: Outcome, player: int) -> str | None:
    """Whether her payoff rests on pushes that pay, and are made only beyond a horizon."""
    side, strategy = scheme.sides[player], outcome.profile[player]
    cuts = [tail.end.direction * np.inf if tail.cut is None else tail.cut for tail in scheme.tails]
    is_far = (side.x < cuts[0]) | (side.x > cuts[1])
    rival, v = scheme.rival(outcome.profile, player), outcome.payoffs[player]
    jumps = side.jumps(strategy, rival)
    follows_waiting = ~(np.roll(jumps.active, 1) & np.roll(jumps.active, -1))
    if not (is_far & follows_waiting & (strategy != 0) & (jumps.reward > 0)).any():
        return None
    without: Floats = evaluate(side, side.jumps(strategy * ~is_far, rival))
    if side.size(v - without) <= MATTERS * side.size(v):
        return None
    return (
        f"{side.role.name.capitalize()} has no best threshold: what a push pays grows at least as "
        "fast as she discounts it, so pushing later is always better."
    )


def _pushing_ever_farther(
    scheme: Scheme, outcome: Outcome, player: int, direction: int
) -> str | None:
    side, horizon = scheme.sides[player], scheme.tails[direction > 0].horizon
    if np.isinf(horizon):
        return None
    who, way = side.role.name.capitalize(), WAYS[direction]
    reply = (outcome.replies or outcome.profile)[player]
    leaves = direction in runs_away(scheme, player, reply, outcome.valid)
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
    if rival.active[nodes].any() or not any_size:  # her opponent would cut the chain short
        return False
    step = abs(side.x[last] - side.x[before])
    sizes = distance[distance <= step]
    profit = (v[last] - v[before]) / step * sizes - side.role.c(side.x[before], sizes, direction)
    return bool(profit.max(initial=0) > 0)
