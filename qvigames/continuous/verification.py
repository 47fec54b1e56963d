"""The Verification Theorem's conditions (paper, section 1.2), as far as a grid shows them."""

from contextlib import suppress

import numpy as np

from ..discrete.degeneracy import degeneracy
from ..discrete.evaluation import EndlessImpulses, evaluate, relative_payoff
from ..discrete.reports import Condition, Verification
from ..discrete.response import runs
from ..discrete.scheme import Profile, Scheme
from ..discrete.side import Jumps, Side, noise
from ..discrete.solution import PlayerSolution, Solution, Status, as_solution
from ..discrete.verdict import allowed_gaps
from ..inputs import Bools, Floats, Ints, place
from ..search.doubts import effect_of_ends

ROUNDING = 1e-9  # of the payoff: a residual this small is zero


def verify(solution: Solution) -> Verification:
    """Check the Verification Theorem's conditions on a solution, for every player.

    * *residual*: the system's residual, in units of payoff, and the Nash gap are no larger than
      the grid's step explains.
    * *unique impulses*: nowhere in her region do two distant targets tie.
    * *smoothness*: her payoff has no kink outside her opponent's region.
    * *continuity*: her payoff has no jump.
    * *admissibility*: impulses do not follow each other without end.
    * *whole line*: no payoff is infinite, and the grid's ends move none by more than 0.1%.

    A solve that failed does not pass, and neither does a check that could not be made.

    The first five are statements about one grid. A feature a few steps wide counts as a kink or
    a jump.
    """
    scheme = as_solution(solution).scheme(tails=True)
    profile = solution.profile(scheme)
    payoffs = solution.side_payoffs(scheme)
    gaps = [player.nash_gap for player in solution.players]
    span = np.fmax(solution.valid[0], solution.x[0]), np.fmin(solution.valid[1], solution.x[-1])
    residual, ties, kinks, jumps = 0.0, [], [], []
    for i, (side, v) in enumerate(zip(scheme.sides, payoffs, strict=True)):
        rival = scheme.rival(profile, i)
        residual = max(residual, _residual(side, profile[i], rival, v, side.within(span)))
        switches = _switches(solution.players[i], side.direction)
        x, core = side.x[side.core], side.core
        ties += [x[a] for a, _ in switches] + _ties(
            side, profile[i], _differences(side, profile[i], rival, v)
        )
        kinks += x[
            _kinks(side.z[core], v[core], profile[i][core], rival.active[core], switches)
        ].tolist()
        if scheme.has_opponent:
            jumps += x[_jumps(v[core], _switches(solution.players[1 - i], side.direction))].tolist()
    allowed, worst = max(allowed_gaps(scheme, profile, payoffs)), max(residual, *gaps)
    tiny = worst <= ROUNDING * scheme.sides[0].size(payoffs[0])
    size = "0, to rounding" if tiny else f"at most {worst:.2g}; the step explains {allowed:.2g}"
    is_solved = bool(solution.success and (tiny or worst <= allowed))
    size += "" if solution.success else f"; but the solve ended as {solution.status}"
    found = degeneracy(scheme, profile, [max(residual, gap) for gap in gaps])
    return Verification((
        Condition("residual", is_solved, f"residual and Nash gap are {size}"),
        _condition("unique impulses", ties, "two targets tie", "each best impulse is unique"),
        _condition("smoothness", kinks, "a payoff has a kink", "no kink off the opponent's region"),
        _condition("continuity", jumps, "a payoff jumps", "no payoff jumps"),
        Condition("admissibility", not found, found[1] if found else "every chain of impulses ends"),
        _whole_line(solution, scheme, profile),
    ))  # fmt: skip


def _residual(side: Side, strategy: Ints, rival: Jumps, v: Floats, rows: slice) -> float:
    """In units of payoff, and with the distance from the strategies' exact payoff."""
    own = np.maximum(side.gain_from_waiting(v) / side.rate, side.M(v) - v)
    residual = np.abs(np.where(rival.active, rival(v) - v, own))
    try:
        exact = evaluate(side, side.jumps(strategy, rival), v)
    except EndlessImpulses:
        return np.inf
    return float(side.scaled(np.maximum(residual, np.abs(exact - v)), v)[rows].max())


def _differences(side: Side, strategy: Ints, rival: Jumps, v: Floats) -> Floats:
    """v; but for a patient player less its level, beside which every target would tie."""
    with suppress(EndlessImpulses):  # the other conditions fail then
        return relative_payoff(side, side.jumps(strategy, rival), v)[1] if side.is_patient else v
    return v


def _whole_line(solution: Solution, scheme: Scheme, profile: Profile) -> Condition:
    is_failure = (
        solution.status is Status.UNBOUNDED or solution.has_open_ends and not solution.success
    )
    fault = solution.message if is_failure else effect_of_ends(scheme, profile)
    fault = "it holds for no start" if np.isnan(solution.valid[0]) else fault
    return Condition("whole line", not fault, fault or "the grid's ends do not shape the answer")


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
    for start, stop in runs(strategy[side.core] != 0) + side.core.start:
        for row in {start, (start + stop) // 2, stop - 1}:
            choices = side.impulses.choices(row)
            worth = side.impulses.worth(v, np.full(choices.size, row), choices)
            best = choices[worth >= worth.max() - 16 * noise(v[side.core])]
            if np.ptp(best) > (0 if side.role.targets else 3 + 1e-4 * choices.size):
                found.append(side.x[row])
    return found


def _kinks(z: Floats, v: Floats, strategy: Ints, opponent_acts: Bools, switches: Ints) -> list[int]:
    """The nodes where a target's jump, or a border that does not paste, turns the slope abruptly."""
    slope = np.diff(v) / np.diff(z)
    turn, least = np.pad(np.abs(np.diff(slope)), 1), 1e-6 * np.abs(slope).max()
    found = []
    for a, b in switches:
        outer = np.clip([a - 2, a - 1, b, b + 1], 0, slope.size - 1)
        before, across, after = np.abs(np.diff(slope[outer]))
        if across > 3 * max(before, after) + least:
            found.append(a)
    thresholds = (np.flatnonzero(strategy > 0)[-1:], 1), (np.flatnonzero(strategy < 0)[:1], -1)
    for rows, way in thresholds:
        for row in rows:
            waiting = np.clip(row + way * np.arange(1, 4), 0, z.size - 1)
            beyond = turn[waiting][~opponent_acts[waiting]]
            if beyond.size and turn[row] > 8 * beyond.max() + least:
                found.append(row)
    return found


def _jumps(v: Floats, opponent_switches: Ints) -> list[int]:
    """The nodes where the payoff jumps, which it can only where the opponent's target does."""
    found, rise = [], np.abs(np.diff(v))
    for a, b in opponent_switches:
        nearby = np.median(np.r_[rise[max(a - 3, 0) : a], rise[b : b + 3]])
        if abs(v[b] - v[a]) > 3 * (b - a) * nearby + 1e-6 * np.ptp(v):
            found.append(a)
    return found
