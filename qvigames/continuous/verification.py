"""The Verification Theorem's conditions (paper, section 1.2), as far as a grid shows them."""

import numpy as np

from ..discrete.diagnosis import allowed_gap, degeneracy
from ..discrete.evaluation import EndlessImpulses, evaluate
from ..discrete.reports import Condition, Verification
from ..discrete.response import runs
from ..discrete.side import Jumps, Side, noise
from ..discrete.solution import PlayerSolution, Solution, as_solution
from ..inputs import Floats, Ints, place


def verify(solution: Solution) -> Verification:
    """Check the Verification Theorem's conditions on a solution, for every player.

    * *residual*: the system's residual, in units of payoff, and the Nash gap are no larger than
      the grid's step explains.
    * *unique impulses*: nowhere in her region do two distant targets tie.
    * *smoothness*: her payoff has no kink outside her opponent's region.
    * *continuity*: her payoff has no jump.
    * *admissibility*: impulses do not follow each other without end.

    These are statements about one grid. A feature a few steps wide counts as a kink or a jump.
    """
    scheme = as_solution(solution).scheme()
    profile = solution.profile(scheme)
    pairs = zip(scheme.sides, solution.players, strict=False)
    payoffs = [player.payoff[:: side.direction] for side, player in pairs]
    gaps = [player.nash_gap for player in solution.players]
    residual, ties, kinks, jumps, endless = 0.0, [], [], [], False
    for i, (side, v) in enumerate(zip(scheme.sides, payoffs, strict=True)):
        rival = scheme.rival(profile, i)
        own = np.maximum(side.waiting(v) / side.rate, side.M(v) - v)
        residual = max(residual, np.abs(np.where(rival.active, rival(v) - v, own)).max())
        try:
            exact = evaluate(side, side.jumps(profile[i], rival), v)
            residual = max(residual, np.abs(exact - v).max())
        except EndlessImpulses:
            endless = True
        switches = _switches(solution.players[i], side.direction)
        ties += [side.x[a] for a, _ in switches] + _ties(side, profile[i], v)
        kinks += _kinks(side, profile[i], rival, v, switches)
        if len(solution.players) == 2:
            jumps += _jumps(side, v, _switches(solution.players[1 - i], side.direction))
    allowed, worst = allowed_gap(scheme, profile, payoffs), max(residual, *gaps)
    tiny = worst <= 1e-9 * np.abs(payoffs[0]).max()
    size = "0, to rounding" if tiny else f"at most {worst:.2g}; the step explains {allowed:.2g}"
    found = degeneracy(scheme, profile, gaps)
    return Verification((
        Condition("residual", bool(tiny or worst <= allowed), f"residual and Nash gap are {size}"),
        _condition("unique impulses", ties, "two targets tie", "each best impulse is unique"),
        _condition("smoothness", kinks, "a payoff has a kink", "no kink off the opponent's region"),
        _condition("continuity", jumps, "a payoff jumps", "no payoff jumps"),
        Condition(
            "admissibility",
            not (found or endless),
            found[1] if found else "every chain of impulses ends",
        ),
    ))  # fmt: skip


def _condition(name: str, states: list[float], failure: str, success: str) -> Condition:
    where = tuple(sorted(set(map(float, states))))
    listed = ", ".join(place(x) for x in where[:4]) + (", ..." if len(where) > 4 else "")
    return Condition(name, not where, f"{failure} near {listed}" if where else success, where)


def _switches(player: PlayerSolution, direction: int) -> Ints:
    """The player's switches, as rising pairs of nodes on the axis of `direction`."""
    pairs = player.switches()
    return pairs if direction > 0 else player.x.size - 1 - pairs[:, ::-1]


def _ties(side: Side, strategy: Ints, v: Floats) -> list[float]:
    """The ends and middles of her region from which a distant impulse is as good as the best."""
    found = []
    for start, stop in runs(strategy > 0):
        for row in {start, (start + stop) // 2, stop - 1}:
            choices = np.arange(1, side.impulses.limit[row] + 1)
            worth = side.impulses.worth(v, np.full(choices.size, row), choices)
            best = choices[worth >= worth.max() - 16 * noise(v)]
            if np.ptp(best) > 3 + 1e-4 * choices.size:
                found.append(side.x[row])
    return found


def _kinks(side: Side, strategy: Ints, rival: Jumps, v: Floats, switches: Ints) -> list[float]:
    """Where a target's jump, or a border that does not paste, turns the slope abruptly."""
    slope = np.diff(v) / np.diff(side.z)
    turn = np.pad(np.abs(np.diff(slope)), 1)
    found = []
    for a, b in switches:
        outer = np.clip([a - 2, a - 1, b, b + 1], 0, slope.size - 1)
        before, across, after = np.abs(np.diff(slope[outer]))
        if across > 3 * max(before, after) + 1e-6 * np.abs(slope).max():
            found.append(side.x[a])
    for row in np.flatnonzero(strategy > 0)[-1:]:
        beyond = turn[row + 1 : row + 4][~rival.active[row + 1 : row + 4]]
        if beyond.size and turn[row] > 8 * beyond.max() + 1e-6 * np.abs(slope).max():
            found.append(side.x[row])
    return found


def _jumps(side: Side, v: Floats, opponent_switches: Ints) -> list[float]:
    """A payoff can jump only where the opponent's target does."""
    found, rise = [], np.abs(np.diff(v))
    for a, b in opponent_switches:
        nearby = np.median(np.r_[rise[max(a - 3, 0) : a], rise[b : b + 3]])
        if abs(v[b] - v[a]) > 3 * (b - a) * nearby + 1e-6 * np.ptp(v):
            found.append(side.x[a])
    return found
