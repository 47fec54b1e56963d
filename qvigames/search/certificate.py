"""The certificate of a strategy profile: its exact payoffs, the best responses and the Nash gap.

A player's Nash gap is the maximum, over the initial states, of the payoff of her best response
minus the payoff of her strategy. The profile is an equilibrium of the discrete game if all gaps are
zero.
"""

from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..core.evaluation import EndlessImpulses, size
from ..core.impulses import NEVER
from ..core.inputs import Floats
from ..core.intervals import EVERYWHERE, Interval, inside, interval_around, runs
from ..core.limits import EXACT
from ..core.operators import Jumps, Operators, noise
from ..core.player_terms import UP
from ..core.response import Evaluation, best_response, evaluated, gains
from ..core.system import Profile
from ..discrete.diagnosis import runaway_ways, short_push, short_pushes_pay
from ..discrete.run import Iteration, Run, relative_change
from ..discrete.scheme import Scheme
from ..discrete.strategies import (
    admissible,
    policies_of,
    reached,
    steps_at,
    threshold_row,
    threshold_rows,
    with_policies,
)

# The Nash gap that a grid's step explains, relative to the payoff; see `allowed_gaps`.
GAP_FACTOR = 100  # the constant C of the bound C (h/d)^2
LEAST_GAP = 1e-6  # the floor of that bound
MOST_GAP = 1e-2  # its ceiling
USUAL_PUSHES = 10  # the impulses per discount time 1/rho for which GAP_FACTOR allows

PATIENCE = 100  # with open ends, the candidates that a search certifies before it gives up
MAX_REPLY_DISTANCE = 10  # in steps: a best response that is farther away lies across a jump
RETARGETING_ROUNDS = 8  # the most rounds in which a candidate's targets are improved
MAX_CACHED_ENTRIES = 5_000_000  # candidates times nodes times players, before the cache is emptied


class Closeness(IntEnum):
    """How near a strategy profile is to an equilibrium. A lower value is better."""

    EXACT = 0  # the gap is zero, and each strategy equals the best response on the grid
    CLOSE = 1  # the gap is within `allowed_gaps`
    RUNAWAY = 2  # the gap is small only because the tails are truncated, or have long steps
    FAR = 3  # the gap exceeds `allowed_gaps`


@dataclass(frozen=True, eq=False)
class Candidate:
    """A strategy profile together with its certificate.

    Attributes
    ----------
    scheme : Scheme
        The discretized game.
    profile : Profile
        Each player's target at each node.
    payoffs : list of ndarray
        Each player's exact payoff under `profile`.
    gaps : list of float
        Each player's Nash gap, over the initial states in `valid`.
    replies : Profile
        Each player's best response to her opponent's strategy.
    reply_policies : ndarray
        The threshold and the target of each best response, interpolated between the nodes.
    record : Iteration
        The candidate's entry in the history.
    valid : (float, float)
        The initial states for which the gaps hold.
    """

    scheme: Scheme
    profile: Profile
    payoffs: list[Floats]
    gaps: list[float]
    replies: Profile
    reply_policies: Floats
    record: Iteration
    valid: Interval

    @cached_property
    def policies(self) -> Floats:
        """An array with a row (threshold, target) for each player; NaN if she never intervenes."""
        return policies_of(self.scheme, self.profile)

    @property
    def steps(self) -> Floats:
        """The grid's step at each entry of `miss`, signed by the player's direction."""
        ways = [[player.terms.direction or UP] for player in self.scheme.players]
        return (steps_at(self.scheme.x, self.policies) * ways).ravel()

    @property
    def miss(self) -> Floats:
        """The residual B(p) - p of the best-response map B at the policies p, as a flat array.

        A player's entries are zero if neither her strategy nor her best response intervenes, and
        NaN if only one of them does.
        """
        stays_idle = np.isnan(self.policies) & np.isnan(self.reply_policies)
        return np.where(stays_idle, 0.0, self.reply_policies - self.policies).ravel()

    @property
    def is_near_its_replies(self) -> bool:
        """Whether each threshold and target is within `MAX_REPLY_DISTANCE` steps of the response's.

        If so, we assume that no discontinuity of the best-response map lies between them.
        """
        distance_in_steps = np.abs(self.miss / self.steps)
        return bool((distance_in_steps <= MAX_REPLY_DISTANCE).all())

    @cached_property
    def closeness(self) -> Closeness:
        """How near the profile is to an equilibrium; see `Closeness`."""
        scheme = self.scheme
        gap = max(self.gaps)
        if gap and not np.all(self.gaps <= allowed_gaps(scheme, self.profile, self.payoffs)):
            return Closeness.FAR
        if any(runaway_ways(scheme, strategy) for strategy in self.profile):
            return Closeness.RUNAWAY
        if scheme.tails and scheme.has_opponent and self._needs_short_pushes():
            return Closeness.RUNAWAY
        shown = inside(scheme.x, self.valid) & inside(scheme.x, scheme.grid.nodes)
        differs = np.not_equal(self.profile, self.replies) & shown
        return Closeness.CLOSE if gap or differs.any() else Closeness.EXACT

    def _needs_short_pushes(self) -> bool:
        """Return whether a player waits on a tail only because its steps are too long.

        With a convex cost, an impulse shorter than one step may be profitable though no impulse to
        a node is.
        """
        scheme, x = self.scheme, self.scheme.x
        waits = np.equal(scheme.strategies(self.profile), x).all(axis=0)
        waits &= inside(x, self.valid) & inside(x, [tail.trusted for tail in scheme.tails])
        waits[scheme.core] = False
        return any(
            short_pushes_pay(scheme, self.profile, i, v, player.terms.direction)
            or short_push(player, v, waits).any()
            for i, (player, v) in enumerate(zip(scheme.players, self.payoffs, strict=True))
        )

    @property
    def is_exact(self) -> bool:
        """Whether the profile solves the discrete quasi-variational inequalities."""
        return self.closeness is Closeness.EXACT

    @property
    def is_close(self) -> bool:
        """Whether the profile is exact, or has a Nash gap that the grid's step explains."""
        return self.closeness <= Closeness.CLOSE

    @property
    def is_exploited(self) -> bool:
        """Whether a best response gains without bound, as by provoking the opponent's impulses.

        That is so if a gap is infinite, or if a response pushes as far as a tail allows while the
        opponent intervenes next to an outermost node.
        """
        strategies = self.scheme.strategies(self.profile)
        x = self.scheme.x
        return bool(np.isinf(self.gaps).any()) or any(
            (strategies[i - 1] != x)[[1, -2]].any() and runaway_ways(self.scheme, reply)
            for i, reply in enumerate(self.replies)
        )

    @property
    def rank(self) -> tuple[Closeness, float]:
        """The key for comparing candidates: closeness, then the Nash gap. Lower is better."""
        return self.closeness, max(self.gaps)


class Certifier:
    """Certifies strategy profiles on one grid, and remembers the best.

    Parameters
    ----------
    scheme : Scheme
        The discretized game.
    run : Run
        The budget and the history. Each new candidate counts as one iteration.
    half_lines : bool
        Whether to restrict the strategies to half-lines: from every state behind her threshold, a
        player pushes to her best target in the continuation region. Deviations stay unrestricted.
        The gap is then taken over the states that play reaches, and over the surrounding states
        from which a deviation gains at most twice as much.
    is_rough : bool
        Whether a close candidate is enough to end the search of a game.

    Attributes
    ----------
    best : Candidate or None
        The candidate of the lowest `rank` so far.
    exploited : Candidate or None
        The latest candidate against which a best response gained without bound.
    seen : dict
        The candidates so far, keyed by a hash of their strategies.
    """

    def __init__(
        self, scheme: Scheme, run: Run, half_lines: bool = False, is_rough: bool = False
    ) -> None:
        self.scheme, self.run, self.half_lines = scheme, run, half_lines
        self.goal = Closeness.CLOSE if is_rough and scheme.has_opponent else Closeness.EXACT
        self.best: Candidate | None = None
        self.exploited: Candidate | None = None
        self.seen: dict[int, Candidate | None] = {}
        # Each evaluation starts from the last one's payoffs.
        self._payoffs = [np.zeros(scheme.x.size) for _ in scheme.players]

    @property
    def is_solved(self) -> bool:
        """Whether the best candidate is exact, or is close when that is enough."""
        return self.best is not None and self.best.closeness <= self.goal

    @property
    def is_done(self) -> bool:
        """Whether the search is solved, or has exceeded `PATIENCE` with open ends."""
        has_given_up = bool(self.scheme.tails) and len(self.seen) > PATIENCE
        return self.is_solved or has_given_up

    def certify(self, profile: Profile) -> Candidate | None:
        """Return the certified candidate for `profile`, or None if its impulses never end.

        The strategies are first made admissible and their targets are improved, so the candidate's
        profile may differ from the given one. A profile that was seen before is not computed again.
        """
        profile = admissible(self.scheme, profile)
        if self.half_lines:
            profile = with_policies(self.scheme, policies_of(self.scheme, profile))
        key = hash(tuple(strategy.tobytes() for strategy in profile))
        if key in self.seen:
            return self.seen[key]
        self.run.check()
        if len(self.seen) * self.scheme.x.size * len(profile) > MAX_CACHED_ENTRIES:
            self.seen.clear()
        try:
            self.seen[key] = candidate = self._candidate(profile)
        except EndlessImpulses:
            self.seen[key] = None
            return None
        self._payoffs = candidate.payoffs
        if candidate.is_exploited:
            self.exploited = candidate
        if self.best is None or candidate.rank < self.best.rank:
            self.best = candidate
        return candidate

    def _candidate(self, profile: Profile) -> Candidate:
        """Improve the targets of `profile`, then compute its payoffs, best responses and gaps."""
        scheme, players = self.scheme, self.scheme.players
        opponents, evaluations = self._evaluated(profile, self._payoffs)
        with suppress(EndlessImpulses):  # keep the last strategies that had a payoff
            for _ in range(RETARGETING_ROUNDS):  # each corrects one link of a chain of impulses
                better = tuple(map(self._retargeted, players, evaluations, opponents))
                if np.array_equal(better, [each.strategy for each in evaluations]):
                    break
                opponents, evaluations = self._evaluated(
                    better, [each.payoff for each in evaluations]
                )
        profile = tuple(each.strategy for each in evaluations)
        payoffs = [each.payoff for each in evaluations]
        valid = reached(scheme, profile) if self.half_lines else EVERYWHERE
        best, gaps = [], []
        for player, opponent, start in zip(players, opponents, evaluations, strict=True):
            reply, gain = best_response(player, opponent, start, valid)
            best.append(reply)
            gaps.append(gain)
        if self.half_lines and np.isfinite(gaps).all():
            valid, gaps = _widened_validity(scheme, valid, payoffs, best, gaps)
        self._record(evaluations[0], opponents[0], max(gaps))
        replies = tuple(reply.with_best_targets for reply in best)
        policies = np.array(list(map(interpolated_policy, players, best)))
        return Candidate(
            scheme, profile, payoffs, gaps, replies, policies, self.run.history[-1], valid
        )

    def _evaluated(
        self, profile: Profile, guesses: list[Floats]
    ) -> tuple[list[Jumps], list[Evaluation]]:
        """Return each player's opposing jumps, and the evaluation of her strategy."""
        opponents = [self.scheme.opponent(profile, i) for i in range(len(profile))]
        return opponents, list(map(evaluated, self.scheme.players, profile, opponents, guesses))

    def _retargeted(self, player: Operators, own: Evaluation, opponent: Jumps) -> Floats:
        """Return her strategy with its clearly suboptimal targets replaced by the best ones.

        At an intervention node, her target loses Mv - v against the best one. It is replaced if
        that loss exceeds the loss at her threshold by more than rounding error. Such a target may
        lie at a jump of the payoff, where one node makes a large difference. The target from the
        threshold itself is never replaced, since Newton's method sets it.
        """
        loss, best, v = own.acting, own.best, own.payoff
        if self.half_lines:
            waits = ~own.acts & ~opponent.active
            in_continuation = np.where(waits, v, -NEVER)  # rules out every other target
            value, best = player.impulses.best(in_continuation, noise(v[player.core]))
            loss = value - v
        way = player.terms.direction or UP
        threshold = np.flatnonzero(own.acts)[::way][-1:]
        at_threshold = loss[threshold].max(initial=0)
        is_suboptimal = own.acts & (loss > at_threshold + 4 * own.slack)
        return np.where(is_suboptimal, best, own.strategy)

    def _record(self, first: Evaluation, opponent: Jumps, gap: float) -> None:
        """Add player 1's change in payoff, her residual and the Nash gap to the history.

        The residual is the largest |max(Lv + f, Mv - v)| on the grid, outside her opponent's
        region.
        """
        core, rate = self.scheme.core, self.scheme.players[0].rate
        residual = np.abs(np.maximum(first.waiting * rate, first.acting))
        residual = residual[core][~opponent.active[core]]
        diff = relative_change(first.payoff[core], self._payoffs[0][core])
        self.run.record(self.scheme, first.strategy, diff, residual.max(initial=0), gap)


def allowed_gaps(scheme: Scheme, profile: Profile, payoffs: list[Floats]) -> Floats:
    """Return, for each player, the largest Nash gap that the grid's step can explain.

    Misplacing a threshold or a target by one step h loses O(h^2). Let d be the width of the widest
    interval on which both players wait, or the impulse from a threshold if that is larger. The
    bound is ``100 (h/d)^2``, clipped to [1e-6, 1e-2], times the size of the payoff.

    The size of a payoff v is the lesser of max |v| and n (max v - min v). The factor n >= 1 allows
    for a patient player, who suffers the loss at many impulses: it estimates how often the state
    crosses the continuation region in the time 1/rho, in units of `USUAL_PUSHES`. With open ends
    each player has her own size, and otherwise both use the larger.
    """
    x, nodes = scheme.x, scheme.grid.nodes
    waits = np.all(np.equal(scheme.strategies(profile), x)[:, scheme.core], axis=0)
    starts, stops = runs(waits).T
    distance = (nodes[stops - 1] - nodes[starts]).max(initial=nodes[1] - nodes[0])
    width_in_nodes = (stops - starts).max(initial=1)
    step = 0.0
    sizes = []
    for player, strategy, v in zip(scheme.players, profile, payoffs, strict=True):
        # A random walk takes about k^2 jumps to cross k nodes.
        crossing_rate = np.median(player.rate[scheme.core]) / width_in_nodes**2
        pushes = max(crossing_rate / player.terms.rate / USUAL_PUSHES, 1.0)
        sizes.append(min(size(player, v), np.ptp(v[scheme.core]) * pushes))
        rows = threshold_rows(player, strategy)
        thresholds_and_targets = np.append(x[rows], strategy[rows])
        step = steps_at(nodes, thresholds_and_targets).max(initial=step)
        impulses = np.abs(strategy - x)[rows].clip(max=np.ptp(nodes))
        distance = impulses.max(initial=distance)
    share = np.clip(GAP_FACTOR * (step / distance) ** 2, LEAST_GAP, MOST_GAP)
    return np.array([share * (own if scheme.tails else max(sizes)) for own in sizes])


def interpolated_policy(player: Operators, optimum: Evaluation) -> tuple[float, float]:
    """Return the threshold and the target of a best response, interpolated between the nodes.

    The threshold is placed where she is indifferent between intervening and waiting, by linear
    interpolation between her last intervention node and the next node. The target is the vertex of
    the parabola through the values of her best target and its two neighbours; it stays on its node
    if her targets are fixed, or if it is not an interior maximum. Both are NaN if she never
    intervenes.
    """
    x = player.x
    way = player.terms.direction or UP
    rows = threshold_row(x, optimum.strategy, way)
    if not rows.size:
        return np.nan, np.nan
    row = rows[0]
    threshold = x[row]
    target = optimum.best[row]
    # She prefers acting at `row` and waiting at the next node; in between she is indifferent.
    prefers_acting = -min(optimum.waiting[row], 0.0)
    prefers_waiting = -min(optimum.acting[row + way], 0.0) / 2
    if prefers_acting + prefers_waiting > 0 and np.isfinite(prefers_acting):
        share = prefers_acting / (prefers_acting + prefers_waiting)
        threshold += (share - 0.5) * (x[row + way] - x[row])
    # The three targets y are her best one and its two neighbours.
    options = player.impulses.options(row)
    below = max(int(np.searchsorted(options, target)) - 1, 0)
    y = options[below : below + 3]
    if not player.terms.targets and y.size == 3 and y[1] == target:
        rise, fall = np.diff(player.impulses.worth(optimum.payoff, row, y)) / np.diff(y)
        if rise >= 0 >= fall and rise > fall:
            target = (y[0] + y[1] + rise / (rise - fall) * (y[2] - y[0])) / 2
    return threshold, target


def _widened_validity(
    scheme: Scheme,
    played: Interval,
    payoffs: list[Floats],
    best: list[Evaluation],
    gaps: list[float],
) -> tuple[Interval, list[float]]:
    """Widen the interval `played` of states that play reaches; return it with the gaps over it.

    The interval grows for as long as no player's gain from deviating exceeds twice her gap on
    `played`. In a symmetric game, this must hold at the mirror image of each state as well.
    """
    excess = []
    for player, v, reply in zip(scheme.players, payoffs, best, strict=True):
        gain = gains(player, reply.payoff, v)
        excess.append(np.where(gain > EXACT * size(player, v), gain, 0.0))
    holds = np.atleast_1d(np.less_equal(excess, 2 * np.c_[gaps]).all(axis=0))
    if scheme.symmetric:
        holds = holds & np.flip(holds)
    valid = interval_around(scheme.x, holds, played)
    return valid, [float(gain[inside(scheme.x, valid)].max()) for gain in excess]
