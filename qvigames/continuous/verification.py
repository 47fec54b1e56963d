"""A check on the grid of the Verification Theorem's conditions (paper, section 1.2)."""

import numpy as np

from ..core.evaluation import EndlessImpulses, relative_payoff, size
from ..core.inputs import Bools, Floats, Ints, ignoring_underflow, place
from ..core.intervals import inside, runs
from ..core.limits import TOLERANCE
from ..core.operators import Jumps, Operators, noise
from ..core.player_terms import DOWN, UP
from ..core.response import gains, responses
from ..discrete.diagnosis import degeneracy
from ..discrete.discretize import scheme_on
from ..discrete.run import Outcome, Status
from ..discrete.scheme import Options
from ..discrete.strategies import carried, threshold_row
from ..reports import Condition, Verification
from ..search.certificate import allowed_gaps
from ..search.grid_checks import effect_of_ends
from ..search.solution import Solution, as_solution
from ..search.validity import relative_difference

ZERO_RESIDUAL = 1e-9  # a residual below this fraction of the payoff is reported as zero
KINK_RATIO = 8  # V' changes this many times more at a kinked threshold than at the next nodes


@ignoring_underflow
def verify(solution: Solution) -> Verification:
    """Check the Verification Theorem's conditions on a solution, for every player.

    * *residual*: the residual of the quasi-variational inequalities, in units of payoff, and the
      Nash gap are no larger than the grid's step explains.
    * *unique impulses*: nowhere in her intervention region are two distant targets both optimal.
    * *smoothness*: her value function has no kink outside her opponent's region, except where the
      volatility is zero.
    * *continuity*: her value function has no jump.
    * *admissibility*: impulses do not follow each other without end.
    * *whole line*: no payoff is infinite, and neither the grid's ends nor the limit
      ``impulses="short"`` moves one by more than 0.1%. Given sizes count as rules of the game.

    The first five are statements about one grid, on which a feature a few steps wide counts as a
    kink or a jump. A solve that failed does not pass, and neither does a check that could not be
    made. The conditions are sufficient for an equilibrium, but not necessary.

    Parameters
    ----------
    solution : Solution
        A result of `solve`.

    Returns
    -------
    Verification
        ``passed`` says whether every condition holds, and ``failed`` names those that do not.
        Indexing by a condition's name gives its ``holds``, ``detail`` and ``where``.

    Examples
    --------
    >>> import qvigames as qg
    >>> report = qg.verify(qg.solve(qg.catalogue.game("linear")))
    >>> print(report.passed)
    True
    >>> print(report["continuity"].detail)
    no payoff jumps
    """
    outcome = as_solution(solution).outcome()
    scheme = outcome.scheme
    profile = outcome.profile
    x = solution.x
    core = outcome.scheme.core
    is_valid = inside(scheme.x, solution.valid) | np.isnan(solution.valid[0])
    is_judged = inside(scheme.x, x) & is_valid
    residual = 0.0
    ties = []
    kinks = []
    jumps = []
    for i, player in enumerate(scheme.players):
        strategy = profile[i]
        v = outcome.payoffs[i]
        opponent = scheme.opponent(profile, i)
        switches = solution.players[i].switches()
        errors, differences = _residual(player, strategy, opponent, v)
        if smooth := solution.players[i]._smooth:  # the chain has rounded her opponent's targets
            errors[opponent.active & smooth.holds(scheme.x)] = 0.0
        residual = max(residual, errors[is_judged].max())
        ties += [*x[switches[:, 0]], *_tied_states(player, strategy, differences)]
        kink_nodes = _kink_nodes(x, v[core], strategy[core], opponent.active[core], switches)
        kinks += x[kink_nodes].tolist()
        if scheme.has_opponent:
            jumps += x[_jump_nodes(v[core], solution.players[1 - i].switches())].tolist()
    kinks = [state for state in kinks if scheme.game.sigma(state)]  # harmless where sigma = 0
    allowed = max(allowed_gaps(scheme, profile, outcome.payoffs))
    if solution.has_open_ends and solution.version in ("0.1.0", "0.2.0"):
        # These versions used finite differences in the tails, so allow the tolerance of the ends.
        allowed = max(allowed, TOLERANCE * size(scheme.players[0], outcome.payoffs[0]))
    worst = max(residual, *outcome.gaps)
    is_tiny = worst <= ZERO_RESIDUAL * size(scheme.players[0], outcome.payoffs[0])
    words = "0, to rounding" if is_tiny else f"at most {worst:.2g}; the step explains {allowed:.2g}"
    words += "" if solution.success else f"; but the solve ended as {solution.status}"
    endless = degeneracy(scheme, profile, [worst])
    fault = _whole_line_fault(solution, outcome)
    is_solved = bool(solution.success and (is_tiny or worst <= allowed))
    chains = endless[1] if endless else "every chain of impulses ends"
    conditions = (
        Condition("residual", is_solved, f"residual and Nash gap are {words}"),
        _condition("unique impulses", ties, "two targets tie", "each best impulse is unique"),
        _condition("smoothness", kinks, "a payoff has a kink", "no kink off the opponent's region"),
        _condition("continuity", jumps, "a payoff jumps", "no payoff jumps"),
        Condition("admissibility", not endless, chains),
        Condition("whole line", not fault, fault or "the grid's ends do not shape the answer"),
    )
    return Verification(conditions)


def _whole_line_fault(solution: Solution, outcome: Outcome) -> str | None:
    """Return the reason why the solution does not extend to the whole state space, or None."""
    if solution.status is Status.UNBOUNDED or (solution.has_open_ends and not solution.success):
        return solution.message
    if np.isnan(solution.valid[0]):
        return "it holds for no start"
    if np.isinf(solution.nash_gap):
        return "no bound is known on what a deviation gains, even on this grid"
    return effect_of_ends(outcome) or _effect_of_limit(outcome)


def _effect_of_limit(outcome: Outcome) -> str | None:
    """Describe what a player would gain if her impulses could go past the mirror node.

    The limit ``impulses="short"`` can matter even where no impulse attains it, because a profitable
    push may be far longer than the grid. Her best responses with and without the limit are
    therefore compared, both with open ends. The result is None if the limit is not in force, or if
    the relative gain is at most TOLERANCE.
    """
    scheme = outcome.scheme
    if scheme.impulses != "short":
        return None
    subject = "the limit on impulses shapes the answer"
    limited = scheme_on(scheme.diffusion, scheme.grid, {**scheme.options, "ends": "open"})
    options: Options = {**limited.options, "impulses": "unrestricted"}
    free = scheme_on(scheme.diffusion, scheme.grid, options, limited.tails)
    profile = carried(scheme.x, outcome.profile, limited)
    try:
        _, within, _ = responses(limited, profile)[0]
        _, beyond, gap = responses(free, profile)[0]
    except EndlessImpulses:
        return f"{subject}: past the grid's ends, impulses are exchanged for ever"
    shares = relative_difference(within.payoff[free.core], beyond.payoff[free.core])
    if np.isinf(gap) or shares.max() > 1:
        return f"{subject}: without it, a deviation gains more than the whole payoff"
    if shares.max() <= TOLERANCE:
        return None
    where = place(scheme.grid.nodes[shares.argmax()])
    return f"{subject}: without it, a deviation gains {100 * shares.max():.2g}% at {where}"


def _residual(
    player: Operators, strategy: Floats, opponent: Jumps, v: Floats
) -> tuple[Floats, Floats]:
    """Return the error of the payoff v at each node, and the exact payoff of the strategies.

    The residual is max(LV + f, MV - V) where the opponent waits, with LV + f divided by the node's
    rate to give units of payoff, and HV - V where he acts. The error is the larger of its absolute
    value and the distance from v to the exact payoff.

    Ties between targets are judged on the exact payoff, since the last digits of an iterate could
    hide them. If the discount is very small, it is returned without its large constant part, beside
    which all targets would seem to tie.
    """
    try:
        level, relative = relative_payoff(player, player.jumps(strategy, opponent), v)
    except EndlessImpulses:
        return np.full(v.size, np.inf), v
    qvi_residual = np.maximum(player.gain_from_waiting(v) / player.rate, player.M(v)[0] - v)
    system_residual = np.where(opponent.active, opponent(v) - v, qvi_residual)
    payoff_error = level + relative - v
    residual = np.maximum(np.abs(system_residual), np.abs(payoff_error))
    return gains(player, v + residual, v), relative


def _condition(name: str, states: list[float], failure: str, success: str) -> Condition:
    """Make a condition that holds if `states`, the places where it fails, is empty."""
    where = tuple(sorted(set(map(float, states))))
    listed = ", ".join(place(x) for x in where[:4]) + (", ..." if len(where) > 4 else "")
    return Condition(name, not where, f"{failure} near {listed}" if where else success, where)


def _tied_states(player: Operators, strategy: Floats, v: Floats) -> list[float]:
    """Return states of her intervention region from which two distant targets are both optimal.

    Only the ends and the middle of each interval are examined. Targets within about three nodes of
    each other never count as a tie, unless they are fixed targets.
    """
    found = []
    for start, stop in runs((strategy != player.x)[player.core]) + player.core.start:
        for row in {start, (start + stop) // 2, stop - 1}:
            worth = player.impulses.worth(v, row, player.impulses.options(row))
            best = np.flatnonzero(worth >= worth.max() - 16 * noise(v[player.core]))
            allowed_spread = 0 if player.terms.targets else 3 + 1e-4 * worth.size
            if np.ptp(best) > allowed_spread:
                found.append(player.x[row])
    return found


def _kink_nodes(
    x: Floats, v: Floats, strategy: Floats, opponent_acts: Bools, switches: Ints
) -> list[int]:
    """Return the nodes at which the payoff v has a kink.

    Only two kinds of node are examined. Where her target jumps (the `switches`), there is a kink if
    V' changes over three times as much as on either side. At her threshold, smooth pasting fails if
    V' changes over KINK_RATIO times as much as at the next three nodes where both players wait.
    """
    slope = np.diff(v) / np.diff(x)
    slope_change = np.pad(np.abs(np.diff(slope)), 1)
    min_change = 1e-6 * np.abs(slope).max()
    found = []
    for a, b in switches:
        outer = np.clip([a - 2, a - 1, b, b + 1], 0, slope.size - 1)
        before, across, after = np.abs(np.diff(slope[outer]))
        if across > 3 * max(before, after) + min_change:
            found.append(a)
    for way in (UP, DOWN):
        for row in threshold_row(x, strategy, way):
            waiting = np.clip(row + way * np.arange(1, 4), 0, x.size - 1)
            beyond = slope_change[waiting][~opponent_acts[waiting]]
            # A push to the very next node is an exit, or is too short for the grid to resolve.
            if not beyond.size or strategy[row] == x[waiting[0]]:
                continue
            if slope_change[row] > KINK_RATIO * beyond.max() + min_change:
                found.append(row)
    return found


def _jump_nodes(v: Floats, opponent_switches: Ints) -> list[int]:
    """Return the nodes at which the payoff v jumps.

    It can jump only where the opponent's target does. A change there counts as a jump if it is over
    three times what the median change between the neighbouring nodes would give.
    """
    found = []
    rise = np.abs(np.diff(v))
    for a, b in opponent_switches:
        nearby = np.median(np.r_[rise[max(a - 3, 0) : a], rise[b : b + 3]])
        if abs(v[b] - v[a]) > 3 * (b - a) * nearby + 1e-6 * np.ptp(v):
            found.append(a)
    return found
