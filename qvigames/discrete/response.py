"""The best response to a fixed opponent, by Howard's policy iteration, and the Nash gap."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..inputs import Bools, Floats, Ints
from .evaluation import EndlessImpulses, relative_payoff
from .scheme import Profile, Scheme
from .side import ROUNDING, Jumps, Side

SLACK = 4 * ROUNDING  # of the payoff: a smaller improvement is rounding error
MARGIN = 0.05  # of the payoff's range: Mv is computed wherever it may be this close to v
FULL_LEAPS = 8  # steps of Howard's iteration after which its leaps are halved
USUAL_STEPS = 40  # of one best response, at the most
MAX_WORK = 10**7  # nodes times steps, for one best response


@dataclass(frozen=True, eq=False)
class Appraisal:
    """A strategy, its exact payoff v, and what one move of either kind would add at each node.

    Attributes
    ----------
    strategy, payoff : ndarray
    best : ndarray
        The largest best impulse.
    acting : ndarray
        Mv - v.
    waiting : ndarray
        (Lv + f) / rate, or Hv - v in the opponent's region.
    slack : float or ndarray
        The rounding error in those two.
    """

    strategy: Ints
    payoff: Floats
    best: Ints
    acting: Floats
    waiting: Floats
    slack: Floats | float

    @property
    def with_best_impulses(self) -> Ints:
        """The strategy's region, with the largest best impulse from each of its nodes."""
        return self.best * (self.strategy != 0)

    def improvable(self) -> Bools:
        """Where some move beats the strategy by more than rounding error."""
        return (self.acting > self.slack) | ((self.strategy != 0) & (self.waiting > self.slack))


@dataclass(frozen=True, eq=False)
class Response:
    """A best response. Its `gain` over the starting strategy is infinite if it has no bound."""

    appraisal: Appraisal
    gain: float

    @property
    def strategy(self) -> Ints:
        """The best strategy, with ties given to the largest impulse."""
        return self.appraisal.with_best_impulses

    @property
    def payoff(self) -> Floats:
        """Its exact payoff."""
        return self.appraisal.payoff


def appraise(side: Side, strategy: Ints, rival: Jumps, guess: Floats | None = None) -> Appraisal:
    """Evaluate `strategy` against the opponent's jumps, and price every single move."""
    if not side.priority:
        strategy = strategy * ~rival.active
    level, v = relative_payoff(side, side.jumps(strategy, rival), guess)
    floor = v - MARGIN * np.ptp(v[side.core]) if side.is_slow else None
    value, best = side.best_impulses(_landing(side, v, rival), floor)
    acting, waiting = value - v, side.gain_from_waiting(v, level) / side.rate
    if side.priority:
        np.copyto(waiting, rival(v) - v, where=rival.active & (waiting > -np.inf))
    else:
        acting[rival.active] = -np.inf
    return Appraisal(
        strategy, v + level if level else v, best, acting, waiting, SLACK * side.scale(v)
    )


def howard(side: Side, rival: Jumps, start: Appraisal, leap: bool = True) -> Iterator[Appraisal]:
    """Yield Howard's iterates after `start`, until no move improves the strategy.

    Plain policy iteration shrinks the intervention region by one node a step. With `leap`, a
    border retreats as far as Newton's method for smooth pasting would take it; the leaps are
    shortened as the steps go by, so that the plain, finite iteration has the last word.

    Raises
    ------
    EndlessImpulses
        If an endless exchange of impulses pays, so that no best response exists.
    """
    now = start
    for step in range(iteration_limit(side)):
        if not (improvable := now.improvable()).any():
            return
        release = improvable & (now.strategy != 0) & (now.waiting > now.acting)
        strategy = np.where(improvable, now.best, now.strategy)
        if leap and release.any():
            release |= _retreat(side, now, release, 0.5 ** (step // FULL_LEAPS)) & ~rival.active
        strategy[release] = 0
        yield (now := appraise(side, strategy, rival, now.payoff))


def iteration_limit(side: Side) -> int:
    """More steps than policy iteration needs to move a border across the grid and back."""
    return 200 + 2 * side.z.size


def best_response(
    side: Side, rival: Jumps, start: Appraisal, enough: float = np.inf, rows: slice = slice(None)
) -> Response:
    """The exact best response to the opponent's jumps, and its largest gain over `start` on `rows`.

    Her jumps are coupled to the payoff being solved for, not frozen at an earlier one.
    A dozen steps are usual. The long chains of a degenerate game can take a step for each node,
    so on fine grids the work is capped, and past the cap the only bound given is infinity. A
    response that is slow to come is also cut short once it gains `enough`.
    """

    def gain(now: Appraisal) -> float:
        largest = float(side.scaled(now.payoff - start.payoff, start.payoff)[rows].max())
        return np.inf if np.isnan(largest) else max(0.0, largest)  # an overflow certifies nothing

    now = start
    try:
        steps = islice(howard(side, rival, start), USUAL_STEPS + MAX_WORK // side.z.size)
        for step, now in enumerate(steps):
            if step >= USUAL_STEPS and gain(now) > enough:
                return Response(now, gain(now))
    except EndlessImpulses:
        return Response(now, np.inf)
    return Response(now, np.inf if now.improvable().any() else gain(now))


def nash_gaps(scheme: Scheme, profile: Profile) -> list[float]:
    """For each side, the most that she gains at any node by changing her strategy alone."""
    gaps = []
    for i, side in enumerate(scheme.sides):
        rival = scheme.rival(profile, i)
        try:
            gaps.append(best_response(side, rival, appraise(side, profile[i], rival)).gain)
        except EndlessImpulses:
            gaps.append(np.inf)
    return gaps


def _landing(side: Side, v: Floats, rival: Jumps) -> Floats:
    """What each node is worth as a target.

    Ties go to the largest impulse, and with open ends there is none. So there, a tie in the
    opponent's region goes to its border, by taking a rounding error off the nodes inside.
    """
    if not side.has_tails:
        return v
    inside = rival.active & np.roll(rival.active, 1)
    return v - inside * (SLACK / 2 * side.scale(v))


def _retreat(side: Side, now: Appraisal, release: Bools, strength: float) -> Bools:
    """The nodes over which the kink at a released node is paid off by the loss from waiting."""
    retreat = np.zeros_like(release)
    for start, stop in runs(now.strategy != 0):
        if release[run := slice(start, stop)].any():
            kink = now.waiting[run] / side.steps[run]
            kink = np.where(release[run], strength * kink, np.minimum(kink, 0))
            for order in (slice(None), slice(None, None, -1)):
                balance = np.cumsum(kink[order])
                retreat[run][order] |= balance > np.minimum.accumulate(np.minimum(balance, 0))
    return retreat


def runs(where: Bools) -> Ints:
    """The (start, stop) of each run of true entries."""
    padded = np.concatenate([[False], where, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def interval_around(x: Floats, holds: Bools, inner: tuple[float, float]) -> tuple[float, float]:
    """`inner`, carried on over the nodes x for as long as `holds`; infinitely, if to the last."""
    below, above = np.flatnonzero(~holds & (x < inner[0])), np.flatnonzero(~holds & (x > inner[1]))
    low = float(x[below[-1] + 1]) if below.size else -np.inf
    high = float(x[above[0] - 1]) if above.size else np.inf
    return low, high
