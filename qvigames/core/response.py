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

IMPROVEMENT_TOLERANCE = 4 * ROUNDING  # a smaller relative improvement is rounding error
SEARCH_MARGIN = 0.05  # Mv is skipped where it is below v by this fraction of v's range
BASE_HOWARD_STEPS = 24  # steps that a best response may take on any grid, however fine
HOWARD_WORK = 10_000_000  # bound on its further steps times the number of nodes


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A strategy, its exact payoff v, and the gains from deviating for one step at each node.

    Attributes
    ----------
    strategy, payoff : ndarray
        The target of each node, and v.
    acts : ndarray of bool
        The player's intervention region.
    best : ndarray
        The farthest target that attains Mv.
    acting : ndarray
        The gain from intervening, Mv - v.
    waiting : ndarray
        The gain from waiting, (Lv + f) / rate; or Hv - v in the opponent's region.
    slack : float or ndarray
        A bound on the rounding error in `acting` and `waiting`.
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
        """The strategy with the same intervention region, but with the targets `best`."""
        return np.where(self.acts, self.best, self.strategy)

    def improvable(self) -> Bools:
        """Return the nodes at which a one-step deviation gains more than rounding error."""
        return (self.acting > self.slack) | (self.acts & (self.waiting > self.slack))


def evaluated(
    player: Operators, strategy: Floats, opponent: Jumps, guess: Floats | None = None
) -> Evaluation:
    """Evaluate `strategy` against the opponent's jumps, and find each one-step deviation's gain."""
    x, core = player.x, player.core
    if not player.priority:
        strategy = np.where(opponent.active, x, strategy)
    jumps = player.jumps(strategy, opponent)
    level, v = relative_payoff(player, jumps, guess)
    # A payoff may be a small difference of large ones: the cost of a push, and what it leads to.
    slack = IMPROVEMENT_TOLERANCE * np.maximum(scale(player, v), size(player, jumps.reward))
    worth = _favouring_border(player, v, opponent, slack)
    floor = None if player.terms.has_declared_costs else v - SEARCH_MARGIN * np.ptp(v[core])
    value, best = player.impulses.best(worth, noise(v[core]), floor)
    acting = value - v
    waiting = player.gain_from_waiting(v, level) / player.rate
    if player.priority:
        np.copyto(waiting, opponent(v) - v, where=opponent.active & (waiting > -np.inf))
    else:
        acting[opponent.active] = -np.inf
    return Evaluation(strategy, strategy != x, v + level, best, acting, waiting, slack)


def _favouring_border(
    player: Operators, v: Floats, opponent: Jumps, slack: Floats | float
) -> Floats:
    """Lower v by a rounding error inside the opponent's region, so that ties go to its border.

    Ties normally go to the farthest target, which would be an arbitrary outer node. The rule
    therefore acts only if there are outer nodes, and never on the paper's scheme.
    """
    has_outer_nodes = player.x[player.core].size < player.x.size
    if not (has_outer_nodes and opponent.active.any()):
        return v
    is_interior = opponent.active & np.roll(opponent.active, player.terms.direction)
    return v - slack / 2 * is_interior


def howard(
    player: Operators, opponent: Jumps, now: Evaluation, leap: bool = True
) -> Iterator[Evaluation]:
    """Yield the iterates of Howard's policy iteration after `now`, until none improves.

    Plain policy iteration (Howard, 1960) shrinks the intervention region by only one node per step.
    If `leap` is true, the larger moves of `_border_retreats` are tried first. One is accepted only
    if it raises a weighted mean of the payoff, as a plain step does, so no strategy can recur.

    Raises
    ------
    EndlessImpulses
        If an endless exchange of impulses is profitable, so that no best response exists.
    """
    weights = 1 / (scale(player, now.payoff) + TINY)
    for _ in range(iteration_limit(player)):
        improvable = now.improvable()
        if not improvable.any():
            return
        release = improvable & now.acts & (now.waiting > now.acting)
        retargeted = np.where(improvable, now.best, now.strategy)
        plain = np.where(release, player.x, retargeted)
        leaps = _border_retreats(player.x, now, release, opponent) if leap and release.any() else ()
        for retreat in leaps:
            trial = evaluated(player, np.where(retreat, player.x, plain), opponent, now.payoff)
            if np.sum(weights * (trial.payoff - now.payoff)) > 0:
                break
        else:
            trial = evaluated(player, plain, opponent, now.payoff)
        now = trial
        yield now


def iteration_limit(player: Operators) -> int:
    """Return a limit on policy iteration that lets a border cross the grid and come back."""
    return 200 + 2 * player.x.size


def best_response(
    player: Operators, opponent: Jumps, start: Evaluation, starts: Interval = EVERYWHERE
) -> tuple[Evaluation, float]:
    """Compute the exact best response to a fixed opponent, by Howard's policy iteration.

    The condition v = Hv in the opponent's region is part of each linear system, whereas Algorithm 1
    takes Hv from the previous iterate. About a dozen steps are usual. A degenerate game with long
    chains of impulses can need one step per node, so the work is capped on fine grids.

    Parameters
    ----------
    player : Operators
    opponent : Jumps
        The opponent's impulses, from `System.opponent`.
    start : Evaluation
        The player's current strategy, from `evaluated`.
    starts : (float, float)
        The interval of initial states over which the gain is maximized; all states by default.

    Returns
    -------
    response : Evaluation
        The best response, or the last iterate if none was reached.
    gain : float
        The largest gain over the payoff of `start`; infinite if no best response was reached.

    Examples
    --------
    >>> from . import Affine, Grid, symmetric_system
    >>> grid = Grid.uniform(4, 1)
    >>> system = symmetric_system(0, 1, 0.1, lambda x: -x * x, Affine(5), 0, grid, (0, 0))
    >>> player, nobody = system.players[0], Jumps.none(len(grid))
    >>> response, gain = best_response(player, nobody, evaluated(player, system.x, nobody))
    >>> system.x[response.acts].tolist(), round(gain, 2)
    ([-4.0, -3.0], 53.96)
    """
    now = start
    most_steps = BASE_HOWARD_STEPS + HOWARD_WORK // player.x.size
    with suppress(EndlessImpulses):  # the last iterate can then still be improved
        for better in islice(howard(player, opponent, start), most_steps):
            now = better
    node_gains = gains(player, now.payoff, start.payoff)
    gain = float(node_gains[inside(player.x, starts)].max())
    if now.improvable().any() or np.isnan(gain):  # an overflow certifies nothing
        return now, np.inf
    return now, max(0.0, gain)


def gains(player: Operators, new: Floats, v: Floats) -> Floats:
    """Return ``new - v``, multiplied by ``size / |v|`` at outer nodes where |v| exceeds `size`."""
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
    """Return, for each player, her strategy's evaluation, her best response, and its gain."""
    found = []
    for i, player in enumerate(scheme.players):
        opponent = scheme.opponent(profile, i)
        own = evaluated(player, profile[i], opponent)
        found.append((own, *best_response(player, opponent, own)))
    return found


def nash_gaps(scheme: System, profile: Profile) -> list[float]:
    """Compute the most that each player can gain, at any node, by a unilateral deviation.

    Parameters
    ----------
    scheme : System
    profile : tuple of ndarray
        For each of ``scheme.players``, the state to which she sends each node.

    Returns
    -------
    list of float
        The gaps, which vanish at a Nash equilibrium of the discrete game. They are infinite if the
        strategies have no payoff, or if a time limit is reached.

    Examples
    --------
    If impulses are too expensive, it is an equilibrium never to intervene:

    >>> from . import Grid, symmetric_system
    >>> system = symmetric_system(0, 1, 0.1, lambda x: x, 100, 0, Grid.uniform(4, 1), (0, 0))
    >>> nash_gaps(system, (system.x,))
    [0.0]
    """
    try:
        return [gain for _, _, gain in responses(scheme, profile)]
    except (EndlessImpulses, OutOfBudget):
        return [np.inf] * len(profile)


def _border_retreats(
    x: Floats, now: Evaluation, release: Bools, opponent: Jumps
) -> Iterator[Bools]:
    """Yield sets of further nodes to remove from the intervention region, the largest first.

    The nodes `release` are those at which a plain policy step stops intervening. There the payoff
    has a kink, whose size is proportional to (Lv + f) h. The first set extends from such a node for
    as long as this exceeds the accumulated loss -(Lv + f) h from waiting at the nodes passed. This
    amounts to a Newton step for the smooth-pasting condition. Each later set is the nearer half of
    the one before. No set contains a node of the opponent's region.
    """
    retreat = np.zeros_like(release)
    steps = np.gradient(x)
    for start, stop in runs(now.acts):
        run = slice(start, stop)
        if release[run].any():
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
