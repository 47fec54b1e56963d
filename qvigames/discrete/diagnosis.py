"""Why there is no equilibrium: infinite payoffs, and infinitely many impulses (paper, section 3.3).

A grid cuts short whatever is infinite, so that a game without an equilibrium may still have one
on the grid. `diagnosed` looks for the traces of that.
"""

from dataclasses import replace

import numpy as np

from ..core.costs import declared_form
from ..core.evaluation import EndlessImpulses, evaluate, size
from ..core.impulses import nearest_node
from ..core.inputs import Bools, Floats, place
from ..core.intervals import EVERYWHERE, Interval, inside
from ..core.limits import TOLERANCE
from ..core.operators import Jumps, Operators
from ..core.player_terms import DOWN, UP, probe
from ..core.response import payoffs_of
from ..core.system import Profile
from ..diffusion.far_field import rough_log_chances
from .run import Outcome, Status
from .scheme import Scheme
from .strategies import border_rows, threshold_rows

WAYS = {UP: "up", DOWN: "down"}
SHORT_PUSHES = np.geomspace(1e-9, 1, 46)  # the shares of a step that are tried
CLEAR_PROFIT = 0.1  # of its cost
BREAK_EVEN = 1e-9  # gains and costs that agree to this relative error count as equal
SPLIT_FRACTION = 1e-6  # the size of the pieces into which a push is split, relative to the whole
NEGLIGIBLE_CHANCE = 1e-9  # a state that is reached with a smaller discounted chance is ignored
FAR_TARGET_OFFSET = 24  # nodes between the first and the last target of the long trial pushes
LEAST_DECAY = 1e-3  # a profit levels off if its increments shrink by at least this fraction
NO_REMEDY = " No equilibrium was found in which her opponent stops that."
LATER = (
    "has no best threshold: pushing later is always better, since what a push pays grows as fast "
    "as she discounts it."
)


def diagnosed(outcome: Outcome) -> Outcome:
    """`outcome`, with the status "degenerate" or "unbounded" where one of them is the truth."""
    if outcome.status is Status.MAX_ITERATIONS or outcome.period:
        return outcome
    check_defined(outcome.scheme, outcome.profile)
    endless = degeneracy(outcome.scheme, outcome.profile, outcome.gaps)
    reason = _infinite_flow(outcome) or (None if endless else _endless_push(outcome))
    if reason or endless or not outcome.status.is_success:
        reason = _profitable_push_back(outcome.scheme) or reason
    if reason:
        return outcome.failed(Status.UNBOUNDED, reason)
    if endless:
        return replace(outcome.failed(Status.DEGENERATE, endless[1]), degeneracy=endless[0])
    return outcome


def unboundedness(outcome: Outcome) -> str | None:
    """Who has an infinite payoff, or no best push, and why; None if nobody does."""
    return _infinite_flow(outcome) or _endless_push(outcome)


def degeneracy(scheme: Scheme, profile: Profile, gaps: list[float]) -> tuple[str, str] | None:
    """The kind of infinite interventions that the strategies stand for, and a message.

    The tests are on what they would cost. *Alternating*: a player who undoes her opponent's
    impulse pays no more than she gains when it is repeated. *One-sided*: a million tiny impulses
    cost no more than the one at her threshold.
    """
    x = scheme.x
    strategies = scheme.strategies(profile)
    for i, player in enumerate(scheme.players):
        if player.terms.targets:
            continue
        opponent = scheme.opponent(profile, i)
        cost = player.impulses.cost
        can_undo = opponent.active & player.impulses.may_act[opponent.node]
        rows = np.flatnonzero(can_undo[scheme.core])
        rows += scheme.core.start
        back = cost(np.clip(strategies[i - 1][rows], x[0], x[-1]), x[rows])
        rows = rows[opponent.reward[rows] >= back - BREAK_EVEN * np.abs(back)]
        for row in rows[:: player.terms.direction or UP]:
            return "alternating", (
                f"Infinite alternating interventions: sending the state back to {place(x[row])} "
                "costs no more than the gain when the opponent pushes it again. "
                "This is no equilibrium."
            )
        if not player.impulses.are_free:  # given sizes cannot be split
            continue
        rows = threshold_rows(player, profile[i])
        rows = rows[~player.terms.is_exit(profile[i][rows])]
        for row, move in zip(rows, (profile[i] - x)[rows], strict=True):
            sizes = abs(move) * np.array([1, SPLIT_FRACTION])
            whole, piece = player.terms.c(x[row], sizes, int(np.sign(move)))
            if piece / SPLIT_FRACTION <= whole + 10 * SPLIT_FRACTION * abs(whole):
                return "one-sided", (
                    f"Infinite one-sided interventions: with no fixed cost, the push from "
                    f"{place(x[row])} can be split without end, and shrinks to a single step. "
                    "No strategy of impulses is best."
                )
    try:
        if np.isinf(gaps[0]):
            payoffs_of(scheme, profile)
    except EndlessImpulses as endless:
        where = place(x[np.argmax(endless.trapped)])
        return (
            "alternating",
            f"Infinite alternating interventions: from {where}, impulses are exchanged for ever.",
        )
    return None


def runaway_ways(scheme: Scheme, strategy: Floats, starts: Interval = EVERYWHERE) -> list[int]:
    """The ways in which `strategy` pushes any of the `starts` as far as a tail lets it."""
    x = scheme.x
    ways = list[int]()
    if not scheme.tails:
        return ways
    is_near = inside(x, [tail.limit for tail in scheme.tails])
    for way in (DOWN, UP):
        # Past the last near node, not the limit itself: a given size may be less than a step.
        leaves = is_near & (way * strategy > way * x[is_near][::way][-1])
        if not leaves.any() or np.isinf(scheme.tails[way == UP].limit):
            continue
        # Far behind her threshold, the payoff may be too large to tell one target from another.
        ahead = way * x
        first = min(ahead[scheme.core].min(), ahead[is_near & (way * strategy > ahead)].max())
        # A start to which no chain leads from the grid bears only on `valid`, which is checked.
        is_passed = np.maximum.accumulate(way * strategy[::way])[::way] > ahead
        last = ahead[~is_passed & (ahead >= ahead[scheme.core].max())].min(initial=np.inf)
        if (leaves & inside(ahead, (first, last)) & inside(x, starts)).any():
            ways.append(way)
    return ways


def guards(scheme: Scheme, profile: Profile, way: int) -> list[bool]:
    """For each player, whether she pushes back a state that has gone far in this `way`."""
    return [bool((way * (own - scheme.x) < 0).any()) for own in scheme.strategies(profile)]


def check_defined(scheme: Scheme, profile: Profile) -> None:
    """Raise the error of a term that fails where the state can go.

    If it is a function of the state, a player may keep the state away, by acting up to there.
    """
    for tail in scheme.tails:
        if tail.failure is None:
            continue
        if rough_log_chances(scheme.game, np.append(tail.edge, tail.inner))[-1] < np.log(
            NEGLIGIBLE_CHANCE
        ):
            continue
        x, way = scheme.x, tail.end.direction
        # She has to act at the last node, so it is the nodes short of it that tell.
        near = way * x >= min(way * x[::way][-2], way * tail.trusted)
        acts = np.not_equal(scheme.strategies(profile), x)[:, near]
        is_guarded = acts.any(axis=0).all()
        if tail.failure != tail.end.failure or (tail.is_failing and not is_guarded):
            raise tail.error()


def _infinite_flow(outcome: Outcome) -> str | None:
    """Why a payoff is infinite though no push is: it outgrows the discount, or is pumped."""
    scheme = outcome.scheme
    for tail in scheme.tails:
        way = tail.end.direction
        guarding = guards(scheme, outcome.profile, way)
        for i, sign in enumerate(far.infinite for far in tail.conditions[: len(scheme.players)]):
            # She would not keep herself from an infinite gain.
            if not sign or any(guarding if sign < 0 else guarding[:i] + guarding[i + 1 :]):
                continue
            why = "nobody keeps it back."
            if sign < 0 and not scheme.has_opponent:
                why = f'she cannot push {WAYS[-way]}. Try direction="both".'
            amount = "infinite" if sign > 0 else "minus infinity"
            return (
                f"{_name(scheme.players[i])}'s payoff is {amount}: as the state wanders "
                f"{WAYS[way]}, her running payoff outgrows the discount, and {why}"
            )
    if np.isinf(outcome.gaps[0]) and not scheme.players[0].terms.direction:
        return "The controller's payoff is infinite: a push up and back down pays, without end."
    return None


def _endless_push(outcome: Outcome) -> str | None:
    """Who would push ever later or ever farther, and whether her payoff would then be infinite."""
    scheme = outcome.scheme
    for i, player in enumerate(scheme.players if scheme.tails else ()):
        opponent = scheme.opponent(outcome.profile, i)
        if _postpones(scheme, player, outcome.profile[i], opponent, outcome.payoffs[i]):
            return f"{_name(player)} {LATER}"
        leaves = runaway_ways(scheme, (outcome.replies or outcome.profile)[i], outcome.valid)
        for way in () if player.terms.targets else player.terms.costs:
            if way in leaves:
                is_infinite = _long_push_pays(scheme, player, opponent, way)
            else:
                is_infinite = short_pushes_pay(scheme, outcome.profile, i, outcome.payoffs[i], way)
            if is_infinite:
                return (
                    f"{_name(player)}'s payoff is infinite: pushing ever farther {WAYS[way]} pays "
                    f"more than it costs.{NO_REMEDY if scheme.has_opponent else ''}"
                )
            if way in leaves:
                return (
                    f"{_name(player)} has no best target: her payoff is finite, but a farther push "
                    f"{WAYS[way]} is always better. A cost that grows with the size, or an end to "
                    "the state space, would stop her."
                )
    return None


def _postpones(
    scheme: Scheme, player: Operators, strategy: Floats, opponent: Jumps, v: Floats
) -> bool:
    """Whether her payoff rests on pushes that pay, and begin only near a truncation point."""
    x = scheme.x
    rows = border_rows(scheme.x, strategy)
    is_near = inside(x, [tail.cut for tail in scheme.tails])
    rows = rows[~is_near[rows]]
    if not (player.impulses.cost(x[rows], strategy[rows]) < 0).any():
        return False
    without = evaluate(player, player.jumps(np.where(is_near, strategy, x), opponent))
    return size(player, v - without) > TOLERANCE * size(player, v)


def _long_push_pays(scheme: Scheme, player: Operators, opponent: Jumps, way: int) -> bool:
    """Whether the profit of one push in this `way` does not level off as the push gets longer."""
    x, start = scheme.x, scheme.grid.middle
    last = nearest_node(x, scheme.tails[way == UP].limit)
    far = np.clip(
        last - way * np.array([FAR_TARGET_OFFSET, FAR_TARGET_OFFSET // 2, 0]), 0, x.size - 1
    )
    profit = evaluate(player, player.jumps(x, opponent))[far]
    if player.impulses.are_free:
        profit -= player.impulses.cost(np.full(far.size, start), x[far])
    earlier, later = np.diff(profit)
    return bool(later > max(earlier * (1 - LEAST_DECAY), BREAK_EVEN * np.abs(profit).max()))


def short_pushes_pay(scheme: Scheme, profile: Profile, i: int, v: Floats, way: int) -> bool:
    """Whether player i can go on for ever in this `way`, profiting by pushes shorter than a step.

    A convex cost asks for those. They are priced by the slope of her payoff v, far out, where
    she can get in one push however much of the way her opponent guards.
    """
    x = scheme.x
    limit = scheme.tails[way == UP].limit
    player = scheme.players[i]
    if np.isinf(limit) or not player.impulses.are_free:
        return False
    is_free = way * x >= way * x[nearest_node(x, np.array(limit))]
    if scheme.has_opponent:  # who may give up anywhere, if the long steps make her pushes dear
        waits = scheme.strategies(profile)[1 - i] == x
        is_free &= waits & np.roll(waits, way)
    if not is_free.any():
        return False
    last = np.flatnonzero(is_free)[::way][0]
    before = last - way
    step = abs(x[last] - x[before])
    sizes = np.geomspace(np.diff(scheme.grid.nodes).min(), abs(limit - scheme.grid.middle), 200)
    sizes = sizes[sizes <= step]
    profit = (v[last] - v[before]) / step * sizes - player.terms.c(x[before], sizes, way)
    return bool(profit.max(initial=0) > 0)


def short_push(player: Operators, v: Floats, waits: Bools) -> Bools:
    """Where both wait on a cell, though a push along a part of it would pay well.

    Only a convex cost asks for one. It is priced by the mean slope of her payoff v across the cell.
    """
    x = player.x
    pays = np.zeros(x.size, dtype=bool)
    for way, cost in player.terms.costs.items() if player.impulses.are_free else ():
        if (form := declared_form(cost)) and form.curvature <= 0:
            continue
        rows = np.flatnonzero(
            waits[:-1] & waits[1:] & ~player.terms.is_exit(x[1:]) & ~player.terms.is_exit(x[:-1])
        ) + (way == DOWN)
        rows = rows[player.impulses.may_act[rows]]
        steps, rises = np.abs(x[rows + way] - x[rows]), v[rows + way] - v[rows]
        prices = probe(cost, x[rows, None], np.outer(steps, SHORT_PUSHES))
        profits = np.outer(rises, SHORT_PUSHES) - prices
        pays[rows] |= (profits > CLEAR_PROFIT * np.abs(prices)).any(axis=1)
    return pays


def _profitable_push_back(scheme: Scheme) -> str | None:
    """Who gains more from her opponent's push back than it costs her to provoke it, without end."""
    if not (scheme.tails and scheme.has_opponent and scheme.impulses == "unrestricted"):
        return None
    middle = scheme.grid.nodes.mean()
    for terms in (player.terms for player in scheme.players):
        way = terms.direction
        tail = scheme.tails[terms.direction == UP]
        if terms.targets or np.isfinite(tail.end.at) or np.isinf(tail.cut):
            continue
        sizes = abs(tail.cut - middle) * np.array([1 / 2, 1])
        gain = probe(terms.gain, middle + way * sizes, sizes)
        cost = probe(terms.costs[way], middle, sizes)
        earns, costs = np.diff([gain, cost])[:, 0] / sizes[0]
        if earns > max(costs, 0) * (1 + BREAK_EVEN) and gain[1] > cost[1]:
            return (
                f"A push back by her opponent earns {terms.name} more for each unit than it costs "
                f"her to force one ({earns:.4g} against {costs:.4g}). So pushing ever farther "
                f"{WAYS[way]} pays, and her payoff is infinite.{NO_REMEDY}"
            )
    return None


def _name(player: Operators) -> str:
    return player.terms.name.capitalize()
