"""The best response to a fixed opponent, by Howard's policy iteration, and the Nash gap."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .budget import OutOfBudget
from .evaluation import EndlessImpulses, evaluate, relative_payoff, scale, size
from .impulses import nearest_node
from .inputs import Bools, Floats
from .intervals import EVERYWHERE, Interval, inside, runs
from .limits import ROUNDING, TINY
from .operators import Jumps, Operators, noise
from .system import Profile, System

SLACK = 4 * ROUNDING  # of the payoff: a smaller improvement is rounding error
MARGIN = 0.05  # of the payoff's range: Mv is computed wherever it may be this close to v
BASE_HOWARD_STEPS = 24  # steps that a best response may take on any grid, however fine
HOWARD_WORK = 10_000_000  # bound on its further steps times the number of nodes


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A strategy, its exact payoff v, and what one move of either kind would add at each node.

    Attributes
    ----------
    acts : ndarray
        Her intervention region.
    best : ndarray
        The farthest of her best targets.
    acting : ndarray
        Mv - v.
    waiting : ndarray
        (Lv + f) / rate, or Hv - v in the opponent's region.
    slack : float or ndarray
        The rounding error in those two.
    """

    strategy: Floats
    acts: Bools
    payoff: Floats
    best: Floats
    acting: Floats
    waiting: Floats
    slack: Floats | float

    @property
    def with_best_targets(self) -> Floats:
        """The strategy's region, with the farthest best target from each of its nodes."""
        return np.where(self.acts, self.best, self.strategy)

    def improvable(self) -> Bools:
        """Where some move beats the strategy by more than rounding error."""
        return (self.acting > self.slack) | (self.acts & (self.waiting > self.slack))


def evaluated(
    player: Operators, strategy: Floats, opponent: Jumps, guess: Floats | None = None
) -> Evaluation:
    """Evaluate `strategy` against the opponent's jumps, and price every single move."""
    x, core = player.x, player.core
    if not player.priority:
        strategy = np.where(opponent.active, x, strategy)
    jumps = player.jumps(strategy, opponent)
    level, v = relative_payoff(player, jumps, guess)
    # A payoff may be a small difference of large ones: the cost of a push, and what it leads to.
    slack = SLACK * np.maximum(scale(player, v), size(player, jumps.reward))
    worth = v
    if x[core].size < x.size and opponent.active.any():
        # Ties go to the farthest target, and with open ends there is none. So a tie in the
        # opponent's region goes to its border, by a rounding error off the nodes inside.
        worth = v - slack / 2 * (opponent.active & np.roll(opponent.active, player.terms.direction))
    floor = None if player.terms.has_declared_costs else v - MARGIN * np.ptp(v[core])
    value, best = player.impulses.best(worth, noise(v[core]), floor)
    acting = value - v
    waiting = player.gain_from_waiting(v, level) / player.rate
    if player.priority:
        np.copyto(waiting, opponent(v) - v, where=opponent.active & (waiting > -np.inf))
    else:
        acting[opponent.active] = -np.inf
    return Evaluation(strategy, strategy != x, v + level, best, acting, waiting, slack)


def howard(
    player: Operators, opponent: Jumps, now: Evaluation, leap: bool = True
) -> Iterator[Evaluation]:
    """Yield Howard's iterates after `now`, until no move improves the strategy.

    Plain policy iteration shrinks the intervention region by one node a step. With `leap`, a
    border retreats as far as Newton's method for smooth pasting would take it. A leap is halved
    until it raises her mean payoff, as a plain step does, so that no strategy can come twice.

    Raises
    ------
    EndlessImpulses
        If an endless exchange of impulses pays, so that no best response exists.
    """
    weights = 1 / (scale(player, now.payoff) + TINY)
    for _ in range(iteration_limit(player)):
        if not (improvable := now.improvable()).any():
            return
        release = improvable & now.acts & (now.waiting > now.acting)
        plain = np.where(release, player.x, np.where(improvable, now.best, now.strategy))
        leaps = _leaps(player.x, now, release, opponent) if leap and release.any() else ()
        for retreat in leaps:
            trial = evaluated(player, np.where(retreat, player.x, plain), opponent, now.payoff)
            if np.sum(weights * (trial.payoff - now.payoff)) > 0:
                break
        else:
            trial = evaluated(player, plain, opponent, now.payoff)
        yield (now := trial)


def iteration_limit(player: Operators) -> int:
    """More steps than policy iteration needs to move a border across the grid and back."""
    return 200 + 2 * player.x.size


def best_response(
    player: Operators, opponent: Jumps, start: Evaluation, starts: Interval = EVERYWHERE
) -> tuple[Evaluation, float]:
    """The exact best response to the opponent's jumps, and its largest gain from the `starts`.

    Her jumps are coupled to the payoff being solved for, not frozen at an earlier one.
    A dozen steps are usual. The long chains of a degenerate game can take a step for each node,
    so on fine grids the work is capped, and past the cap the only bound given is infinity.
    """
    now = start
    most_steps = BASE_HOWARD_STEPS + HOWARD_WORK // player.x.size
    with suppress(EndlessImpulses):  # the last iterate can then still be improved
        for better in islice(howard(player, opponent, start), most_steps):
            now = better
    gain = float(gains(player, now.payoff, start.payoff)[inside(player.x, starts)].max())
    if now.improvable().any() or np.isnan(gain):  # an overflow certifies nothing
        return now, np.inf
    return now, max(0.0, gain)


def gains(player: Operators, new: Floats, v: Floats) -> Floats:
    """`new` less v, scaled down in the tails as v grows there."""
    if player.x[player.core].size == v.size:
        return new - v
    return (new - v) * ((size(player, v) or 1.0) / scale(player, v))


def payoffs_of(scheme: System, profile: Profile) -> list[Floats]:
    """Each player's exact payoff under `profile`."""
    return [
        evaluate(player, player.jumps(profile[i], scheme.opponent(profile, i)))
        for i, player in enumerate(scheme.players)
    ]


def responses(scheme: System, profile: Profile) -> list[tuple[Evaluation, Evaluation, float]]:
    """For each player: her strategy's evaluation, her best response's, and what that gains."""
    found = []
    for i, player in enumerate(scheme.players):
        own = evaluated(player, profile[i], opponent := scheme.opponent(profile, i))
        found.append((own, *best_response(player, opponent, own)))
    return found


def nash_gaps(scheme: System, profile: Profile) -> list[float]:
    """For each player, the most that she gains at any node by changing her strategy alone.

    It is infinite if the strategies have no payoff, or if the time runs out.
    """
    try:
        return [gain for _, _, gain in responses(scheme, profile)]
    except (EndlessImpulses, OutOfBudget):
        return [np.inf] * len(profile)


def _leaps(x: Floats, now: Evaluation, release: Bools, opponent: Jumps) -> Iterator[Bools]:
    """The nodes over which the kink at a released node is paid off by the loss from waiting.

    Then the nearer half of those, and so on.
    """
    retreat = np.zeros_like(release)
    steps = np.gradient(x)
    for start, stop in runs(now.acts):
        if release[run := slice(start, stop)].any():
            kink = now.waiting[run] / steps[run]
            kink = np.where(release[run], kink, np.minimum(kink, 0))
            for order in (slice(None), slice(None, None, -1)):
                balance = np.cumsum(kink[order])
                retreat[run][order] |= balance > np.minimum.accumulate(np.minimum(balance, 0))
    retreat &= ~release & ~opponent.active
    while retreat.any():
        yield retreat
        rows = np.arange(x.size, dtype=float)
        released = rows[release]
        distance = np.abs(rows - released[nearest_node(released, rows)])
        retreat &= 2 * distance <= distance[retreat].max()
