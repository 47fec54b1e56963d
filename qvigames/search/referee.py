"""The referee: gives any strategies their exact payoffs, best replies and Nash gap."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..discrete.evaluation import EndlessImpulses
from ..discrete.response import Appraisal, Response, appraise, best_response, interval_around
from ..discrete.run import Run, relative_change
from ..discrete.scheme import Profile, Scheme
from ..discrete.side import Jumps, Side
from ..discrete.solution import Iteration
from ..discrete.unbounded import runs_away
from ..discrete.verdict import EXACT, MOST_GAP, allowed_gaps
from ..inputs import Floats, Ints
from .marks import interpolated_marks, marks_of, steps_at, threshold_strategies

MEMORY = 2**22  # nodes, summed over the candidates that are remembered
NO_JUMP = 10  # in steps: marks farther apart than this are on two sides of a jump
RETARGETINGS = 12  # each mends one more link of a chain of impulses


class Standing(IntEnum):
    """How near strategies are to an equilibrium, the best first."""

    EXACT = 0
    CLOSE = 1
    RUNAWAY = 2  # close, but only because the tails end: somebody pushes as far as she can
    FAR = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """Strategies, with their exact payoffs and the best replies to them.

    `marks` and `reply_marks` hold a row (threshold, target) for each side. The gaps are
    those of the starts in `valid`.
    """

    scheme: Scheme
    profile: Profile
    payoffs: list[Floats]
    gaps: list[float]
    replies: Profile
    reply_marks: Floats
    record: Iteration
    valid: tuple[float, float]

    @property
    def gap(self) -> float:
        """The Nash gap."""
        return max(self.gaps)

    @cached_property
    def marks(self) -> Floats:
        """Each side's threshold and its target."""
        return marks_of(self.scheme, self.profile)

    @property
    def miss(self) -> Floats:
        """From the marks to the replies' marks, as one row; NaN if a reply starts or stops acting."""
        stays_idle = np.isnan(self.marks) & np.isnan(self.reply_marks)
        return np.where(stays_idle, 0.0, self.reply_marks - self.marks).ravel()

    @property
    def is_near_its_replies(self) -> bool:
        """Whether no jump of the best-response map lies between the marks and the replies'."""
        return bool((np.abs(self.miss) <= NO_JUMP * steps_at(self.scheme, self.marks)).all())

    @cached_property
    def standing(self) -> Standing:
        """How near it is to an equilibrium."""
        sides, profile = self.scheme.sides, self.profile
        if (
            self.gap
            and not np.less_equal(self.gaps, allowed_gaps(self.scheme, profile, self.payoffs)).all()
        ):
            return Standing.FAR
        if any(runs_away(self.scheme, i, strategy) for i, strategy in enumerate(profile)):
            return Standing.RUNAWAY
        nodes = self.scheme.grid.nodes
        shown = max(self.valid[0], nodes[0]), min(self.valid[1], nodes[-1])
        same = (
            np.array_equal(a[s.within(shown)], b[s.within(shown)])
            for s, a, b in zip(sides, profile, self.replies, strict=True)
        )
        return Standing.EXACT if self.gap == 0 and all(same) else Standing.CLOSE

    @property
    def is_exact(self) -> bool:
        """Whether it solves the discrete system."""
        return self.standing is Standing.EXACT

    @property
    def is_close(self) -> bool:
        """Whether it is exact, or the grid's step explains its gap."""
        return self.standing <= Standing.CLOSE

    @property
    def is_exploited(self) -> bool:
        """Whether a reply gains without end, by impulses that make the opponent act in turn."""
        return bool(np.isinf(self.gap)) or any(
            self.profile[i - 1][1] and runs_away(self.scheme, i, reply)
            for i, reply in enumerate(self.replies)
        )

    @property
    def rank(self) -> tuple[Standing, float]:
        """Of two candidates, the one of lower rank is the better."""
        return self.standing, self.gap


class Referee:
    """Certifies strategies on one grid, records them in `run`, and remembers the best.

    With `half_lines`, each player keeps to her rule on her whole half-line: from every state
    behind her threshold, she pushes to the best of the states where both wait. Deviations are as
    free as ever, but the gap is that of the starts which play reaches, and of as many more as lose
    no more.

    Attributes
    ----------
    best : Candidate or None
        Of those with the best standing, the one with the least Nash gap.
    exploited : Candidate or None
        The last one against which a reply gained without end.
    """

    def __init__(
        self,
        scheme: Scheme,
        run: Run,
        payoffs: list[Floats] | None = None,
        half_lines: bool = False,
    ) -> None:
        self.scheme, self.run, self.half_lines = scheme, run, half_lines
        self.best: Candidate | None = None
        self.exploited: Candidate | None = None
        self._payoffs = payoffs  # the next evaluation starts from the last
        self._seen: dict[int, Candidate | None] = {}

    @property
    def is_done(self) -> bool:
        """Whether it has met an exact solution, so that nothing better can come."""
        return self.best is not None and self.best.is_exact

    @property
    def count(self) -> int:
        """How many candidates it remembers."""
        return len(self._seen)

    def certify(self, profile: Profile) -> Candidate | None:
        """The candidate for `profile`; None if its impulses never end, so that it has no payoff."""
        profile = self.scheme.admissible(profile)
        if self.half_lines:
            marks = marks_of(self.scheme, profile)
            profile = self.scheme.admissible(threshold_strategies(self.scheme, marks))
        if (key := hash(tuple(strategy.tobytes() for strategy in profile))) in self._seen:
            return self._seen[key]
        self.run.check()
        if len(self._seen) * self.scheme.x.size > MEMORY:
            self._seen.clear()
        try:
            self._seen[key] = candidate = self._candidate(profile)
        except EndlessImpulses:
            self._seen[key] = None
            return None
        self._payoffs = candidate.payoffs
        if candidate.is_exploited:
            self.exploited = candidate
        if self.best is None or candidate.rank < self.best.rank:
            self.best = candidate
        return candidate

    def _candidate(self, profile: Profile) -> Candidate:
        sides = self.scheme.sides
        rivals, own = self._appraised(profile)
        valid = self.scheme.reached(profile) if self.half_lines else (-np.inf, np.inf)
        responses = []
        for side, rival, start in zip(sides, rivals, own, strict=True):
            # In the tails, poor strategies can chain impulses over hundreds of nodes.
            may_stop = side.has_tails and self.scheme.has_opponent
            enough = MOST_GAP * side.size(start.payoff) if may_stop else np.inf
            responses.append(best_response(side, rival, start, enough, side.within(valid)))
        gaps = [response.gain for response in responses]
        if self.half_lines:
            valid, gaps = _widened(self.scheme, valid, own, responses)
        self._record(own[0], rivals[0], max(gaps))
        optima = [response.appraisal for response in responses]
        return Candidate(
            scheme=self.scheme,
            profile=tuple(appraisal.strategy for appraisal in own),
            payoffs=[appraisal.payoff for appraisal in own],
            gaps=gaps,
            replies=tuple(response.strategy for response in responses),
            reply_marks=np.array(list(map(interpolated_marks, sides, optima))),
            record=self.run.history[-1],
            valid=valid,
        )

    def _appraised(self, profile: Profile) -> tuple[list[Jumps], list[Appraisal]]:
        """Evaluate `profile`, with every target but the threshold's made as good as that one."""
        rivals, own = self._evaluated(profile, self._payoffs)
        with suppress(EndlessImpulses):
            for _ in range(RETARGETINGS):
                better = tuple(map(self._retargeted, self.scheme.sides, own, rivals))
                if all(
                    np.array_equal(new, old.strategy) for new, old in zip(better, own, strict=True)
                ):
                    break
                rivals, own = self._evaluated(better, [appraisal.payoff for appraisal in own])
        return rivals, own

    def _evaluated(
        self, profile: Profile, guesses: list[Floats] | None
    ) -> tuple[list[Jumps], list[Appraisal]]:
        sides = self.scheme.sides
        rivals = [self.scheme.rival(profile, i) for i in range(len(sides))]
        known: Sequence[Floats | None] = guesses or [None for _ in sides]
        starts = zip(sides, profile, rivals, known, strict=True)
        return rivals, [appraise(*start) for start in starts]

    def _record(self, first: Appraisal, rival: Jumps, gap: float) -> None:
        side = self.scheme.sides[0]
        residual = np.maximum(first.waiting * side.rate, first.acting)[side.core]
        largest = np.abs(residual[~rival.active[side.core]]).max(initial=0)
        before = self._payoffs[0][side.core] if self._payoffs else np.zeros(1)
        diff = relative_change(first.payoff[side.core], before)
        self.run.record(side, first.strategy, diff, largest, gap)

    def _retargeted(self, side: Side, own: Appraisal, rival: Jumps) -> Ints:
        """Give the best target to every node that loses more by its target than the threshold does.

        A target elsewhere may rest on a jump in the payoff, where one node makes a finite difference.
        """
        if not (rows := np.flatnonzero(own.strategy)).size:
            return own.strategy
        loss, best = own.acting, own.best
        if self.half_lines:
            waits = (own.strategy == 0) & ~rival.active
            value, best = side.best_impulses(own.payoff, targets=waits)
            loss = value - own.payoff
        worse = (own.strategy != 0) & (loss > max(loss[rows[-1]], 0.0) + 4 * own.slack)
        return np.where(worse, best, own.strategy)


def _widened(
    scheme: Scheme, reached: tuple[float, float], own: list[Appraisal], responses: list[Response]
) -> tuple[tuple[float, float], list[float]]:
    """The starts around `reached` from which a deviation gains hardly more, and the gaps there."""
    gains, holds = [], np.ones(scheme.x.size, dtype=bool)
    for side, start, response in zip(scheme.sides, own, responses, strict=True):
        if np.isinf(response.gain):
            return reached, [response.gain for response in responses]
        gain = side.scaled(response.payoff - start.payoff, start.payoff)[:: side.direction]
        rounding = EXACT * side.size(start.payoff)
        gains.append(np.where(gain > rounding, gain, 0.0))
        holds &= gain <= 2 * response.gain + rounding
    holds &= holds[::-1] if scheme.symmetric else True
    valid = interval_around(scheme.x, holds, reached)
    inside = (valid[0] <= scheme.x) & (scheme.x <= valid[1])
    return valid, [float(gain[inside].max()) for gain in gains]
