"""Detecting infinite payoffs and infinitely many impulses (paper, section 3.3).

A grid bounds the size of an impulse from above and below, so a game with no equilibrium may still
have one on the grid. `diagnosed` looks for signs that a discrete solution is such an artefact.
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
SHORT_PUSHES = np.geomspace(1e-9, 1, 46)  # the trial sizes in `short_push`, as fractions of a step
CLEAR_PROFIT = 0.1  # a short push counts as profitable if it earns this fraction of its cost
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
    """Return `outcome`, with the status "unbounded" or "degenerate" if a test below finds it so.

    "unbounded" takes precedence. An outcome that reached a limit or a cycle is never changed.
    """
    if outcome.status is Status.MAX_ITERATIONS or outcome.period:
        return outcome
    check_defined(outcome.scheme, outcome.profile)
    endless = degeneracy(outcome.scheme, outcome.profile, outcome.gaps)
    reason = infinite_flow_reason(outcome) or (None if endless else _runaway_push_reason(outcome))
    if reason or endless or not outcome.status.is_success:
        reason = _push_back_reason(outcome.scheme) or reason
    if reason:
        return outcome.failed(Status.UNBOUNDED, reason)
    if endless:
        return replace(outcome.failed(Status.DEGENERATE, endless[1]), degeneracy=endless[0])
    return outcome


def unboundedness(outcome: Outcome, only: int | None = None) -> str | None:
    """Return a message if a player has an infinite payoff or no best impulse, or else None.

    If `only` is given, the impulses of that player alone are examined.
    """
    return infinite_flow_reason(outcome) or _runaway_push_reason(outcome, only)


def degeneracy(scheme: Scheme, profile: Profile, gaps: list[float]) -> tuple[str, str] | None:
    """Return the kind of infinite interventions that `profile` approximates, and a message.

    They are *alternating* if a player can undo an impulse of her opponent for no more than she
    gains when he repeats it, or if the strategies exchange impulses for ever. They are *one-sided*
    if splitting the impulse at her threshold into ``1 / SPLIT_FRACTION`` pieces costs no more. The
    tests on costs skip a player with fixed targets, and the one-sided test also skips one with
    given sizes. The result is None if no test applies.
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
        landings = np.clip(strategies[i - 1][rows], x[0], x[-1])
        undo_cost = cost(landings, x[rows])
        rows = rows[opponent.reward[rows] >= undo_cost - BREAK_EVEN * np.abs(undo_cost)]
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
    """Return the directions in which `strategy` pushes a state in `starts` past a tail's limit.

    Such a target is determined by the truncation, not by the game. The list is always empty with
    Neumann ends, and never includes a direction in which the tail's `limit` is infinite.
    """
    x = scheme.x
    ways = list[int]()
    if not scheme.tails:
        return ways
    is_near = inside(x, [tail.limit for tail in scheme.tails])
    for way in (DOWN, UP):
        # Compare with the last node within the limit, since a given size may be less than a step.
        last_near = x[is_near][::way][-1]
        leaves = is_near & (way * strategy > way * last_near)
        if not leaves.any() or np.isinf(scheme.tails[way == UP].limit):
            continue
        # Ignore states deep in the intervention region, where the payoff may be so large that
        # rounding decides between the targets.
        ahead = way * x
        threshold = ahead[is_near & (way * strategy > ahead)].max()
        first = min(ahead[scheme.core].min(), threshold)
        # Also ignore states that no chain of impulses reaches from the grid. They affect only the
        # interval `valid`, which is checked separately.
        is_passed = np.maximum.accumulate(way * strategy[::way])[::way] > ahead
        last = ahead[~is_passed & (ahead >= ahead[scheme.core].max())].min(initial=np.inf)
        if (leaves & inside(ahead, (first, last)) & inside(x, starts)).any():
            ways.append(way)
    return ways


def guards(scheme: Scheme, profile: Profile, way: int) -> list[bool]:
    """Return, for each player, whether she pushes against the direction `way` at any node."""
    return [bool((way * (own - scheme.x) < 0).any()) for own in scheme.strategies(profile)]


def check_defined(scheme: Scheme, profile: Profile) -> None:
    """Raise an error if a term of the game is undefined at a state that can be reached.

    Nothing is raised if the discounted probability of getting there is below `NEGLIGIBLE_CHANCE`.
    If the term is a function of the state alone, nothing is raised either when the diffusion cannot
    attain that state, or when the players intervene at every node near it.
    """
    for tail in scheme.tails:
        if tail.failure is None:
            continue
        log_chance = rough_log_chances(scheme.game, np.append(tail.edge, tail.inner))[-1]
        if log_chance < np.log(NEGLIGIBLE_CHANCE):
            continue
        x, way = scheme.x, tail.end.direction
        # Intervention is compulsory at the last node, so the nodes before it must be tested too.
        near = way * x >= min(way * x[::way][-2], way * tail.trusted)
        acts = np.not_equal(scheme.strategies(profile), x)[:, near]
        is_guarded = acts.any(axis=0).all()
        if tail.failure != tail.end.failure or (tail.is_failing and not is_guarded):
            raise tail.error()


def infinite_flow_reason(outcome: Outcome) -> str | None:
    """Return a message if a payoff is infinite although each impulse is finite, or else None.

    This is so if the running payoff outgrows the discount along a tail and nobody pushes the state
    back, or if a two-sided controller profits from pushing up and down without end.
    """
    scheme = outcome.scheme
    for tail in scheme.tails:
        way = tail.end.direction
        guarding = guards(scheme, outcome.profile, way)
        for i, sign in enumerate(far.infinite for far in tail.conditions[: len(scheme.players)]):
            # Either player may prevent an infinite loss, but only the opponent an infinite gain.
            preventing = guarding if sign < 0 else guarding[:i] + guarding[i + 1 :]
            if not sign or any(preventing):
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


def _runaway_push_reason(outcome: Outcome, only: int | None = None) -> str | None:
    """Return a message if a player prefers an ever later or ever larger impulse, or else None.

    The message says whether her payoff is then infinite. The test needs tails, so it never acts
    with Neumann ends. A player with fixed targets is tested only for ever later impulses.
    """
    scheme = outcome.scheme
    for i, player in enumerate(scheme.players if scheme.tails else ()):
        if only not in (None, i):
            continue
        opponent = scheme.opponent(outcome.profile, i)
        if _has_no_threshold(scheme, player, outcome.profile[i], opponent, outcome.payoffs[i]):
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


def _has_no_threshold(
    scheme: Scheme, player: Operators, strategy: Floats, opponent: Jumps, v: Floats
) -> bool:
    """Whether the payoff v depends on intervening only near a truncation point.

    The test acts only if the intervention region has a border beyond a tail's `cut`, at which the
    impulse has a negative cost. It then holds if dropping all impulses beyond the cuts changes v by
    more than the fraction `TOLERANCE`.
    """
    x = scheme.x
    rows = border_rows(scheme.x, strategy)
    is_near = inside(x, [tail.cut for tail in scheme.tails])
    rows = rows[~is_near[rows]]
    if not (player.impulses.cost(x[rows], strategy[rows]) < 0).any():
        return False
    without = evaluate(player, player.jumps(np.where(is_near, strategy, x), opponent))
    return size(player, v - without) > TOLERANCE * size(player, v)


def _long_push_pays(scheme: Scheme, player: Operators, opponent: Jumps, way: int) -> bool:
    """Whether the profit from a single impulse in the direction `way` is unbounded in its size.

    The profit is computed for three targets, equally many nodes apart, up to the tail's limit. It
    counts as unbounded if the second increment is above rounding error, and has not shrunk from the
    first by the fraction `LEAST_DECAY`.
    """
    x, start = scheme.x, scheme.grid.middle
    last = nearest_node(x, scheme.tails[way == UP].limit)
    offsets = np.array([FAR_TARGET_OFFSET, FAR_TARGET_OFFSET // 2, 0])
    far = np.clip(last - way * offsets, 0, x.size - 1)
    profit = evaluate(player, player.jumps(x, opponent))[far]
    if player.impulses.are_free:
        profit -= player.impulses.cost(np.full(far.size, start), x[far])
    earlier, later = np.diff(profit)
    return bool(later > max(earlier * (1 - LEAST_DECAY), BREAK_EVEN * np.abs(profit).max()))


def short_pushes_pay(scheme: Scheme, profile: Profile, i: int, v: Floats, way: int) -> bool:
    """Whether player i profits without end from impulses in `way` that are shorter than a step.

    With a convex cost, the best impulse may be shorter than a tail's cells. An impulse of size d is
    therefore valued at ``V' d - c(x, d)``, with the slope of v in the first cell at the tail's
    limit where the opponent waits. She can reach that cell in one impulse, even across his region.
    The test never holds for listed impulses, or if the tail's limit is infinite.
    """
    x = scheme.x
    limit = scheme.tails[way == UP].limit
    player = scheme.players[i]
    if np.isinf(limit) or not player.impulses.are_free:
        return False
    is_free = way * x >= way * x[nearest_node(x, np.array(limit))]
    if scheme.has_opponent:  # he may wait anywhere, if the long steps make his impulses expensive
        waits = scheme.strategies(profile)[1 - i] == x
        is_free &= waits & np.roll(waits, way)
    if not is_free.any():
        return False
    last = np.flatnonzero(is_free)[::way][0]
    before = last - way
    step = abs(x[last] - x[before])
    sizes = np.geomspace(np.diff(scheme.grid.nodes).min(), abs(limit - scheme.grid.middle), 200)
    sizes = sizes[sizes <= step]
    slope = (v[last] - v[before]) / step
    profit = slope * sizes - player.terms.c(x[before], sizes, way)
    return bool(profit.max(initial=0) > 0)


def short_push(player: Operators, v: Floats, waits: Bools) -> Bools:
    """Return the nodes at which an impulse shorter than one cell would be clearly profitable.

    Only cells with both nodes in `waits`, and neither absorbing, are tested. An impulse of size d
    is flagged if ``V' d - c(x, d) > CLEAR_PROFIT |c(x, d)|``, where V' is the mean slope of v
    across the cell. This needs a convex cost, so costs declared affine or concave are skipped, as
    are listed impulses.
    """
    x = player.x
    pays = np.zeros(x.size, dtype=bool)
    for way, cost in player.terms.costs.items() if player.impulses.are_free else ():
        if (form := declared_form(cost)) and form.curvature <= 0:
            continue
        is_waiting = waits & ~player.terms.is_exit(x)
        cells = np.flatnonzero(is_waiting[:-1] & is_waiting[1:])
        rows = cells + (way == DOWN)  # the node of each cell at which the impulse starts
        rows = rows[player.impulses.may_act[rows]]
        steps = np.abs(x[rows + way] - x[rows])
        rises = v[rows + way] - v[rows]
        prices = probe(cost, x[rows, None], np.outer(steps, SHORT_PUSHES))
        profits = np.outer(rises, SHORT_PUSHES) - prices
        pays[rows] |= (profits > CLEAR_PROFIT * np.abs(prices)).any(axis=1)
    return pays


def _push_back_reason(scheme: Scheme) -> str | None:
    """Return a message if a player profits without bound from being pushed back, or else None.

    She pushes the state far out, and her opponent returns it to the middle of the grid. The test
    holds if, for very large sizes, her gain exceeds her cost and grows faster. It acts only in a
    two-player game with open ends and unrestricted impulses, and only towards an infinite end.
    """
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
