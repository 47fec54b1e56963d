"""The referee: gives any strategies their exact payoffs, best replies and Nash gap."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..discrete.evaluation import EndlessImpulses
from ..discrete.response import Appraisal, appraise, best_response
from ..discrete.run import Run, relative_change
from ..discrete.scheme import Profile, Scheme
from ..discrete.side import Jumps
from ..discrete.solution import Iteration
from ..discrete.unbounded import runs_away
from ..discrete.verdict import MOST_GAP, allowed_gaps
from ..inputs import Floats, Ints
from .marks import interpolated_marks, steps_at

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

    `marks` and `reply_marks` hold a row (threshold, target) for each side.
    """

    scheme: Scheme
    profile: Profile
    payoffs: list[Floats]
    gaps: list[float]
    replies: Profile
    reply_marks: Floats
    record: Iteration

    @property
    def gap(self) -> float:
        """The Nash gap."""
        return max(self.gaps)

    @cached_property
    def marks(self) -> Floats:
        """Each side's threshold and its target."""
        pairs = zip(self.scheme.sides, self.profile, strict=True)
        return np.array([side.marks(strategy) for side, strategy in pairs])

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
        same = (
            np.array_equal(a[s.core], b[s.core])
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

    Attributes
    ----------
    best : Candidate or None
        Of those with the best standing, the one with the least Nash gap.
    exploited : Candidate or None
        The last one against which a reply gained without end.
    """

    def __init__(self, scheme: Scheme, run: Run, payoffs: list[Floats] | None = None) -> None:
        self.scheme, self.run = scheme, run
        self.best: Candidate | None = None
        self.exploited: Candidate | None = None
        self._payoffs = payoffs  # the next evaluation starts from the last
        self._seen: dict[int, Candidate | None] = {}

    @property
    def is_done(self) -> bool:
        """Whether it has met an exact solution, so that nothing better can come."""
        return self.best is not None and self.best.is_exact

    def certify(self, profile: Profile) -> Candidate | None:
        """The candidate for `profile`; None if its impulses never end, so that it has no payoff."""
        profile = self.scheme.admissible(profile)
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
        responses = []
        for side, rival, start in zip(sides, rivals, own, strict=True):
            # In the tails, poor strategies can chain impulses over hundreds of nodes.
            may_stop = side.has_tails and self.scheme.has_opponent
            enough = MOST_GAP * side.size(start.payoff) if may_stop else np.inf
            responses.append(best_response(side, rival, start, enough))
        gaps = [response.gain for response in responses]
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
        )

    def _appraised(self, profile: Profile) -> tuple[list[Jumps], list[Appraisal]]:
        """Evaluate `profile`, with every target but the threshold's made as good as that one."""
        rivals, own = self._evaluated(profile, self._payoffs)
        with suppress(EndlessImpulses):
            for _ in range(RETARGETINGS):
                better = tuple(map(_retargeted, own))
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


def _retargeted(own: Appraisal) -> Ints:
    """Give the best target to every node that loses more by its target than the threshold does.

    A target elsewhere may rest on a jump in the payoff, where one node makes a finite difference.
    """
    if not (rows := np.flatnonzero(own.strategy)).size:
        return own.strategy
    worse = (own.strategy != 0) & (own.acting > own.acting[rows[-1]] + 4 * own.slack)
    return np.where(worse, own.best, own.strategy)
