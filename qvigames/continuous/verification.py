"""The Verification Theorem's conditions (paper, section 1.2), as far as a grid shows them."""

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

    * *residual*: the system's residual, in units of payoff, and the Nash gap are no larger than
      the grid's step explains.
    * *unique impulses*: nowhere in her region do two distant targets tie.
    * *smoothness*: her payoff has no kink outside her opponent's region, where there is noise.
    * *continuity*: her payoff has no jump.
    * *admissibility*: impulses do not follow each other without end.
    * *whole line*: no payoff is infinite, and neither the grid's ends nor the limit
      ``impulses="short"`` moves one by more than 0.1%. Given sizes count as rules of the game.

    The first five are statements about one grid. A feature a few steps wide counts as a kink or
    a jump. A solve that failed does not pass, and neither does a check that could not be made.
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
        ties += [*x[switches[:, 0]], *_ties(player, strategy, differences)]
        kinks += x[_kinks(x, v[core], strategy[core], opponent.active[core], switches)].tolist()
        if scheme.has_opponent:
            jumps += x[_jumps(v[core], solution.players[1 - i].switches())].tolist()
    kinks = [state for state in kinks if scheme.game.sigma(state)]  # with no noise, one is harmless
    allowed = max(allowed_gaps(scheme, profile, outcome.payoffs))
    if solution.has_open_ends and solution.version in ("0.1.0", "0.2.0"):
        # Its tails had finite differences, so its payoffs are held to what the ends may move.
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
    """Why the solution says nothing of the game on its whole state space; None if it does."""
    if solution.status is Status.UNBOUNDED or (solution.has_open_ends and not solution.success):
        return solution.message
    if np.isnan(solution.valid[0]):
        return "it holds for no start"
    if np.isinf(solution.nash_gap):
        return "no bound is known on what a deviation gains, even on this grid"
    return effect_of_ends(outcome) or _effect_of_limit(outcome)


def _effect_of_limit(outcome: Outcome) -> str | None:
    """What a player would gain if her impulses need not stop short of the mirror node, in words.

    The limit can matter where no impulse touches it: a profitable push may be far longer than the
    grid. So her best responses with and without the limit are compared, both with open ends.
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
    """The residual in units of payoff, or else the distance from the strategies' exact payoff.

    Also that exact payoff, on which ties are judged: an iterate's last digits could hide them. A
    patient player's comes without its level, beside which every target would tie.
    """
    try:
        level, relative = relative_payoff(player, player.jumps(strategy, opponent), v)
    except EndlessImpulses:
        return np.full(v.size, np.inf), v
    own = np.maximum(player.gain_from_waiting(v) / player.rate, player.M(v)[0] - v)
    residual = np.maximum(
        np.abs(np.where(opponent.active, opponent(v) - v, own)), np.abs(level + relative - v)
    )
    return gains(player, v + residual, v), relative


def _condition(name: str, states: list[float], failure: str, success: str) -> Condition:
    where = tuple(sorted(set(map(float, states))))
    listed = ", ".join(place(x) for x in where[:4]) + (", ..." if len(where) > 4 else "")
    return Condition(name, not where, f"{failure} near {listed}" if where else success, where)


def _ties(player: Operators, strategy: Floats, v: Floats) -> list[float]:
    """The ends and middles of her region from which a distant impulse is as good as the best."""
    found = []
    for start, stop in runs((strategy != player.x)[player.core]) + player.core.start:
        for row in {start, (start + stop) // 2, stop - 1}:
            worth = player.impulses.worth(v, row, player.impulses.options(row))
            best = np.flatnonzero(worth >= worth.max() - 16 * noise(v[player.core]))
            if np.ptp(best) > (0 if player.terms.targets else 3 + 1e-4 * worth.size):
                found.append(player.x[row])
    return found


def _kinks(
    x: Floats, v: Floats, strategy: Floats, opponent_acts: Bools, switches: Ints
) -> list[int]:
    """The nodes where a target's jump, or a border that does not paste, makes a kink."""
    slope = np.diff(v) / np.diff(x)
    turn = np.pad(np.abs(np.diff(slope)), 1)
    least = 1e-6 * np.abs(slope).max()
    found = []
    for a, b in switches:
        outer = np.clip([a - 2, a - 1, b, b + 1], 0, slope.size - 1)
        before, across, after = np.abs(np.diff(slope[outer]))
        if across > 3 * max(before, after) + least:
            found.append(a)
    for way in (UP, DOWN):
        for row in threshold_row(x, strategy, way):
            waiting = np.clip(row + way * np.arange(1, 4), 0, x.size - 1)
            waiting_state = x[waiting[0]]  # a push to the very next node is an exit, or unresolved
            beyond = turn[waiting][~opponent_acts[waiting]]
            if (
                beyond.size
                and strategy[row] != waiting_state
                and turn[row] > KINK_RATIO * beyond.max() + least
            ):
                found.append(row)
    return found


def _jumps(v: Floats, opponent_switches: Ints) -> list[int]:
    """The nodes where the payoff jumps, which it can only where the opponent's target does."""
    found = []
    rise = np.abs(np.diff(v))
    for a, b in opponent_switches:
        nearby = np.median(np.r_[rise[max(a - 3, 0) : a], rise[b : b + 3]])
        if abs(v[b] - v[a]) > 3 * (b - a) * nearby + 1e-6 * np.ptp(v):
            found.append(a)
    return found
