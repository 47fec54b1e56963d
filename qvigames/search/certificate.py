"""The certificate of any strategies: their exact payoffs, the best replies, and the Nash gap."""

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
    """How near strategies are to an equilibrium, the best first."""

    EXACT = 0
    CLOSE = 1
    RUNAWAY = 2  # close, but only because of where the tails end, or of their long steps
    FAR = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """Strategies, with their exact payoffs, the best replies, and the gaps from the `valid` starts.

    `reply_policies` holds each reply's threshold and target, to a fraction of a step.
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
        """Each player's threshold and its target."""
        return policies_of(self.scheme, self.profile)

    @property
    def steps(self) -> Floats:
        """The grid's step at each of those, in her direction, as one row."""
        ways = [[player.terms.direction or UP] for player in self.scheme.players]
        return (steps_at(self.scheme.x, self.policies) * ways).ravel()

    @property
    def miss(self) -> Floats:
        """From the policies to the replies', as one row; NaN if a reply starts or stops acting."""
        stays_idle = np.isnan(self.policies) & np.isnan(self.reply_policies)
        return np.where(stays_idle, 0.0, self.reply_policies - self.policies).ravel()

    @property
    def is_near_its_replies(self) -> bool:
        """Whether no jump of the best-response map lies between its policies and the replies'."""
        return bool((np.abs(self.miss / self.steps) <= MAX_REPLY_DISTANCE).all())

    @cached_property
    def closeness(self) -> Closeness:
        """How near it is to an equilibrium."""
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
        """Whether a player waits along a tail only because its steps are too long to push along."""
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
        """Whether it solves the discrete system."""
        return self.closeness is Closeness.EXACT

    @property
    def is_close(self) -> bool:
        """Whether it is exact, or the grid's step explains its gap."""
        return self.closeness <= Closeness.CLOSE

    @property
    def is_exploited(self) -> bool:
        """Whether a reply gains without end, by impulses that make the opponent act in turn."""
        strategies = self.scheme.strategies(self.profile)
        x = self.scheme.x
        return bool(np.isinf(self.gaps).any()) or any(
            (strategies[i - 1] != x)[[1, -2]].any() and runaway_ways(self.scheme, reply)
            for i, reply in enumerate(self.replies)
        )

    @property
    def rank(self) -> tuple[Closeness, float]:
        """Of two candidates, the one of lower rank is the better."""
        return self.closeness, max(self.gaps)


class Certifier:
    """Certifies strategies on one grid, records them in `run`, and remembers the best.

    With `half_lines`, each player keeps to her rule on her whole half-line: from every state
    behind her threshold, she pushes to the best of the states where both wait. Deviations are as
    free as ever, but the gap is that of the starts which play reaches, and of as many more as lose
    no more.

    Attributes
    ----------
    best : Candidate or None
        Of the closest, the one with the least Nash gap.
    exploited : Candidate or None
        The last one against which a reply gained without end.
    seen : dict
        The candidates so far, by a hash of their strategies.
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
        """Whether it has met an exact solution; or if it `is_rough`, a close one."""
        return self.best is not None and self.best.closeness <= self.goal

    @property
    def is_done(self) -> bool:
        """Whether it is solved; or with open ends, whether its patience is spent."""
        is_spent = bool(self.scheme.tails) and len(self.seen) > PATIENCE
        return self.is_solved or is_spent

    def certify(self, profile: Profile) -> Candidate | None:
        """The candidate for `profile`; None if its impulses never end, so that it has no payoff."""
        profile = admissible(self.scheme, profile)
        if self.half_lines:
            profile = with_policies(self.scheme, policies_of(self.scheme, profile))
        if (key := hash(tuple(strategy.tobytes() for strategy in profile))) in self.seen:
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
        scheme, players = self.scheme, self.scheme.players
        opponents, own = self._evaluated(profile, self._payoffs)
        with suppress(EndlessImpulses):  # the last strategies that had a payoff then stand
            for _ in range(RETARGETING_ROUNDS):  # each mends one more link of a chain of impulses
                better = tuple(map(self._retargeted, players, own, opponents))
                if np.array_equal(better, [each.strategy for each in own]):
                    break
                opponents, own = self._evaluated(better, [each.payoff for each in own])
        profile = tuple(each.strategy for each in own)
        payoffs = [each.payoff for each in own]
        valid = reached(scheme, profile) if self.half_lines else EVERYWHERE
        best, gaps = [], []
        for player, opponent, start in zip(players, opponents, own, strict=True):
            reply, gain = best_response(player, opponent, start, valid)
            best.append(reply)
            gaps.append(gain)
        if self.half_lines and np.isfinite(gaps).all():
            valid, gaps = _widened(scheme, valid, payoffs, best, gaps)
        self._record(own[0], opponents[0], max(gaps))
        replies = tuple(reply.with_best_targets for reply in best)
        policies = np.array(list(map(interpolated_policy, players, best)))
        return Candidate(
            scheme, profile, payoffs, gaps, replies, policies, self.run.history[-1], valid
        )

    def _evaluated(
        self, profile: Profile, guesses: list[Floats]
    ) -> tuple[list[Jumps], list[Evaluation]]:
        opponents = [self.scheme.opponent(profile, i) for i in range(len(profile))]
        return opponents, list(map(evaluated, self.scheme.players, profile, opponents, guesses))

    def _retargeted(self, player: Operators, own: Evaluation, opponent: Jumps) -> Floats:
        """Give the best target to every node that loses more by its target than the threshold does.

        A target elsewhere may rest on a jump in the payoff, where one node makes much difference.
        """
        loss, best, v = own.acting, own.best, own.payoff
        if self.half_lines:
            waits = ~own.acts & ~opponent.active
            value, best = player.impulses.best(np.where(waits, v, -NEVER), noise(v[player.core]))
            loss = value - v
        threshold = np.flatnonzero(own.acts)[:: player.terms.direction or UP][-1:]
        at_threshold = loss[threshold].max(initial=0)
        return np.where(own.acts & (loss > at_threshold + 4 * own.slack), best, own.strategy)

    def _record(self, first: Evaluation, opponent: Jumps, gap: float) -> None:
        core, rate = self.scheme.core, self.scheme.players[0].rate
        residual = np.abs(np.maximum(first.waiting * rate, first.acting))
        residual = residual[core][~opponent.active[core]]
        diff = relative_change(first.payoff[core], self._payoffs[0][core])
        self.run.record(self.scheme, first.strategy, diff, residual.max(initial=0), gap)


def allowed_gaps(scheme: Scheme, profile: Profile, payoffs: list[Floats]) -> Floats:
    """For each player, the largest Nash gap that the grid's step can explain.

    Misplacing a threshold or target by a step h loses O(h^2). With d the width of the widest
    waiting interval, or a threshold's impulse if that is larger, the bound is ``100 (h/d)^2`` of
    the payoff's size, kept between 1e-6 and 1e-2. The size is the lesser of the payoff's largest
    absolute value and its range: her own with open ends, and else the larger of the two players'.
    A patient player suffers the loss at push after push, so her range counts that many times.
    """
    x, nodes = scheme.x, scheme.grid.nodes
    waits = np.all(np.equal(scheme.strategies(profile), x)[:, scheme.core], axis=0)
    starts, stops = runs(waits).T
    distance = (nodes[stops - 1] - nodes[starts]).max(initial=nodes[1] - nodes[0])
    step = 0.0
    sizes = []
    for player, strategy, v in zip(scheme.players, profile, payoffs, strict=True):
        crossings = np.median(player.rate[scheme.core]) / (stops - starts).max(initial=1) ** 2
        pushes = max(crossings / player.terms.rate / USUAL_PUSHES, 1.0)
        sizes.append(min(size(player, v), np.ptp(v[scheme.core]) * pushes))
        rows = threshold_rows(player, strategy)
        step = steps_at(nodes, np.append(x[rows], strategy[rows])).max(initial=step)
        distance = np.abs(strategy - x)[rows].clip(max=np.ptp(nodes)).max(initial=distance)
    share = np.clip(GAP_FACTOR * (step / distance) ** 2, LEAST_GAP, MOST_GAP)
    return np.array([share * (own if scheme.tails else max(sizes)) for own in sizes])


def interpolated_policy(player: Operators, optimum: Evaluation) -> tuple[float, float]:
    """The threshold and the target of a best response, to a fraction of a step."""
    x = player.x
    way = player.terms.direction or UP
    if not (rows := threshold_row(x, optimum.strategy, way)).size:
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
    # The target is the top of the parabola through her best one and its two neighbours.
    options = player.impulses.options(row)
    y = options[max(int(np.searchsorted(options, target)) - 1, 0) :][:3]
    if not player.terms.targets and y.size == 3 and y[1] == target:
        rise, fall = np.diff(player.impulses.worth(optimum.payoff, row, y)) / np.diff(y)
        if rise >= 0 >= fall and rise > fall:
            target = (y[0] + y[1] + rise / (rise - fall) * (y[2] - y[0])) / 2
    return threshold, target


def _widened(
    scheme: Scheme,
    played: Interval,
    payoffs: list[Floats],
    best: list[Evaluation],
    gaps: list[float],
) -> tuple[Interval, list[float]]:
    """The starts around `played` from which a deviation gains hardly more, and the gaps there."""
    excess = []
    for player, v, reply in zip(scheme.players, payoffs, best, strict=True):
        gain = gains(player, reply.payoff, v)
        excess.append(np.where(gain > EXACT * size(player, v), gain, 0.0))
    holds = np.atleast_1d(np.less_equal(excess, 2 * np.c_[gaps]).all(axis=0))
    valid = interval_around(scheme.x, holds & np.flip(holds) if scheme.symmetric else holds, played)
    return valid, [float(gain[inside(scheme.x, valid)].max()) for gain in excess]
