"""The default method on a given grid. This page is the whole plan.

1. Begin on a coarse copy of the grid.
2. Take one start after another (`starts`), until one of them leads close to an equilibrium.
3. Settle each (`settle`): Newton's method on the best-response map, then the neighbours of the
   point where it rests. If it does not rest, follow damped best responses and try once more.
4. Carry the result to a finer grid, as the first start there. The other starts are tried again
   only if what was close on the coarse grid is not on the fine one.

Every candidate goes before a `Referee`, which gives it an exact best response and keeps the one
with the least Nash gap. With open ends, if no start leads to an equilibrium for every state, they
are all taken again with the players held to their half-lines. A single controller needs no search: her best response is the answer.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..discrete.degeneracy import degeneracy
from ..discrete.response import nash_gaps
from ..discrete.run import Outcome, OutOfBudget, Run
from ..discrete.scheme import Profile, Scheme
from ..discrete.solution import Status
from ..inputs import Floats
from ..paper.algorithm1 import solve_paper
from ..paper.control import policy_iteration
from .levels import THOROUGH, Start, carried, coarse_to_fine, is_hopeless
from .marks import carried_over, threshold_strategies
from .newton import Estimate, best_neighbour, best_responses, differentiated, newton
from .pasting import smooth_marks
from .referee import Candidate, Referee, Standing

PASTING_STARTS = (1, 16, 256)  # the central one is enough for most games
MOST_ROOTS = 6  # that are certified; only a family of equilibria has more
DAMPING, DAMPED_STEPS = 0.3, 12  # damps a map of slope down to -5; the steps leave 1% of an error
MOST_CANDIDATES = 80  # with open ends, after which no further root is tried
FEW_STEPS = 3  # where one best response should be enough, and the others only confirm it
PAPER_STEPS = 100


def search(
    scheme: Scheme,
    run: Run,
    guess: Floats | None = None,
    initial: Profile | None = None,
    elsewhere: bool = True,
) -> Outcome:
    """Look for an equilibrium, first from the marks `guess` or the strategies `initial`.

    Unless `elsewhere`, no other start is tried.
    """
    levels = [scheme] if initial else coarse_to_fine(scheme)
    first = Start(initial if guess is None or initial else threshold_strategies(levels[0], guess))
    # With open ends, an equilibrium for every start is preferred to one of half-lines.
    modes = [False, True] if scheme.tails and scheme.has_opponent else [False]
    referees = [Referee(levels[0], run, half_lines=mode) for mode in modes]
    met = list(referees)
    try:
        referee, found = _search_grid(referees, first, len(levels) == 1, elsewhere)
        for level in levels[1:]:
            first, coarse = carried(referee, found, level), found.candidate
            left = modes[modes.index(referee.half_lines) :]
            met += (referees := [Referee(level, run, first.payoffs, mode) for mode in left])
            referee = referees[0]
            if is_hopeless(coarse, level) and first.profile and referee.certify(first.profile):
                found = Estimate(_best(referee))
            else:
                again = elsewhere and coarse.is_close and len(level.grid) <= THOROUGH
                referee, found = _search_grid(referees, first, level is scheme, again)
    except OutOfBudget as limit:
        return _stopped(scheme, run, [own for own in met if not own.half_lines], str(limit))
    return _outcome(referee)


def starts(referee: Referee) -> Iterator[Candidate | None]:
    """Where an equilibrium may lie, the likeliest first."""
    scheme = referee.scheme
    # Both players act, each with one threshold at which her payoff pastes smoothly.
    for size in PASTING_STARTS:
        for marks in smooth_marks(scheme, size)[:MOST_ROOTS]:
            if scheme.tails and referee.count > MOST_CANDIDATES:
                break
            smooth = referee.certify(threshold_strategies(scheme, marks))
            if smooth and smooth.is_near_its_replies:
                yield smooth
    # One player acts alone. If the other answers, this also leads to one forcing the other's hand.
    yield from lone_starts(referee)
    # Both push to the middle: for games that cannot paste, as with no fixed cost or fixed targets.
    middle = [np.quantile(side.z[side.core], (1 / 4, 1 / 2)) for side in scheme.sides]
    yield referee.certify(threshold_strategies(scheme, np.array(middle)))


def lone_starts(referee: Referee) -> Iterator[Candidate | None]:
    """Each player alone, against an idle opponent."""
    idle = referee.scheme.idle()
    if nobody := referee.certify(idle):
        for i in range(len(idle)):
            yield referee.certify((*idle[:i], nobody.replies[i], *idle[i + 1 :]))


def settle(referee: Referee, start: Estimate, is_final: bool) -> Estimate | None:
    """The best candidate near the fixed point that `start` leads to; None if it leads to none."""
    if not referee.scheme.has_opponent or start.candidate.standing is Standing.RUNAWAY:
        return Estimate(best_responses(referee, start.candidate, 1, FEW_STEPS)[-1])
    rest = newton(referee, start)
    if rest is None:
        damped = best_responses(referee, start.candidate, DAMPING, DAMPED_STEPS)[-1]
        rest = newton(referee, Estimate(damped))
    if rest is None or (rest.candidate.is_close and not is_final):
        return rest
    return best_neighbour(referee, rest, thorough=len(referee.scheme.grid) <= THOROUGH)


def _search_grid(
    referees: list[Referee], first: Start, is_final: bool, elsewhere: bool
) -> tuple[Referee, Estimate]:
    """Steps 2 and 3 on one grid, before each of the referees in turn."""
    scheme = referees[0].scheme
    given = None
    for referee in referees if first.profile else ():
        given = referee.certify(first.profile) if first.profile else None
        if found := _first_close(referee, [given], first.jacobian, is_final):
            return referee, found
    for referee in referees:
        others: Iterable[Candidate | None] = ()
        if scheme.has_opponent and elsewhere:
            others = starts(referee)
        elif not given:
            others = [referee.certify(scheme.idle())]
        if found := _first_close(referee, others, None, is_final):
            return referee, found
    referee = referees[0]
    if is_final and scheme.has_opponent and len(scheme.grid) <= THOROUGH:
        _last_resort(referee)
    return referee, Estimate(_most_telling(referee))


def _first_close(
    referee: Referee,
    candidates: Iterable[Candidate | None],
    jacobian: Floats | None,
    is_final: bool,
) -> Estimate | None:
    for candidate in filter(None, candidates):
        found = settle(referee, Estimate(candidate, jacobian), is_final)
        if referee.is_done or (found and found.candidate.is_close):
            return Estimate(_best(referee), found.jacobian if found else None)
    return None


def _last_resort(referee: Referee) -> None:
    """Try the paper's answer, so as never to do worse, and the neighbours of the best so far."""
    scheme = referee.scheme
    if scheme.symmetric and not (scheme.tails or scheme.sides[0].forced):
        paper = solve_paper(scheme, referee.run.aside(PAPER_STEPS), inner=policy_iteration)
        if last := referee.certify(paper.profile):
            best_responses(referee, last, 1, FEW_STEPS)
    if not np.isnan((best := _best(referee)).miss).any():
        best_neighbour(referee, differentiated(referee, best), thorough=True)


def _best(referee: Referee) -> Candidate:
    best = referee.best or referee.certify(referee.scheme.idle())
    assert best, "idle players have a payoff"
    return best


def _most_telling(referee: Referee) -> Candidate:
    """The best candidate; but if that is no equilibrium, one that shows why there is none."""
    best, exploited = _best(referee), referee.exploited
    if best.is_close or exploited is None:
        return best
    is_degenerate = degeneracy(exploited.scheme, exploited.profile, exploited.gaps)
    return exploited if is_degenerate or best.standing is Standing.FAR else best


def _stopped(scheme: Scheme, run: Run, referees: list[Referee], limit: str) -> Outcome:
    """The best so far, certified on the grid that was asked for."""
    known = [referee.best for referee in referees if referee.best]
    best = known[-1] if known else None
    if best is None or best.scheme is not scheme:
        referee = Referee(scheme, Run(max_iter=2))
        best = best and referee.certify(carried_over(best.scheme, best.profile, scheme))
        best = best or referee.certify(scheme.idle())
    assert best
    if best.is_exact:
        return _reported(run, best, Status.CONVERGED, "The discrete system is solved.")
    return _reported(run, best, Status.MAX_ITERATIONS, f"The search reached {limit}.")


def _outcome(referee: Referee) -> Outcome:
    best, run = _most_telling(referee), referee.run
    if best.is_exact:
        return _reported(run, best, Status.CONVERGED, "The discrete system is solved.")
    if best.is_close:
        message = "The grid seems to have no exact solution; this is a close epsilon-equilibrium."
        return _reported(run, best, Status.APPROXIMATE, message)
    message = "No close equilibrium was found; these strategies came nearest."
    # The referee may have stopped a best response early, once it was sure of a large gap.
    gaps = nash_gaps(referee.scheme, best.profile) if referee.scheme.tails else best.gaps
    outcome = _reported(run, best, Status.CYCLING, message)
    return replace(outcome, gaps=gaps, valid=(-np.inf, np.inf))


def _reported(run: Run, best: Candidate, status: Status, message: str) -> Outcome:
    if not (run.history and run.history[-1] is best.record) and len(run.history) < run.max_iter:
        run.history.append(best.record)  # the history ends with what is returned
    outcome = Outcome(best.profile, best.payoffs, best.gaps, status, message)
    return replace(outcome, replies=best.replies, valid=best.valid)
