"""The default method on a given grid. This page is the whole plan.

1. Begin on a coarse copy of the grid.
2. Take one start after another (`starts`), until one of them leads close to an equilibrium.
3. Settle each (`settle`): Newton's method on the best-response map, then the neighbours of the
   point where it rests. If it does not rest, follow damped best responses and try once more.
4. With open ends, if no start leads to an equilibrium for every state, take them all again with
   the players held to their half-lines. A given start is taken so if it has led far away.
5. Carry the result to a finer grid, as the first start there. The other starts are tried again
   only if what was close on the coarse grid is not on the fine one.

Every candidate gets an exact best response from a `Certifier`, which keeps the one with the least
Nash gap. A single controller needs no search: her best response is the answer.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..core.algorithms import outer_iterates
from ..core.budget import OutOfBudget
from ..core.evaluation import EndlessImpulses
from ..core.inputs import Floats
from ..core.intervals import EVERYWHERE, inside, runs
from ..core.operators import Operators
from ..core.player_terms import UP
from ..core.response import nash_gaps, payoffs_of
from ..core.system import Profile
from ..discrete.diagnosis import degeneracy
from ..discrete.discretize import rebuilt
from ..discrete.run import Outcome, Run, Status
from ..discrete.scheme import Scheme
from ..discrete.strategies import carried, idle, with_policies
from ..paper.control_solvers import policy_iteration
from ..paper.convergence import follow
from .certificate import Candidate, Certifier, Closeness
from .newton import (
    Estimate,
    best_neighbour,
    best_responses,
    damped_responses,
    differentiated,
    newton,
)
from .pasting import smooth_policies

COARSE_CELLS = 300  # separates thresholds from targets; a coarser grid would save little time
REFINEMENT = 8  # the largest ratio between the steps of two successive grids
THOROUGH = 5000  # the most nodes on which the search is exhaustive; on more, it gains too little
FRESH_JACOBIAN_NODES = 20_000  # the Jacobian is recomputed before moving to a grid with more nodes
PASTING_STARTS = (1, 16, 256)  # starts in each round of smooth pasting; one is usually enough
MOST_ROOTS = 6  # roots certified in each round; only a family of equilibria has more
PAPER_ITERATIONS = 100  # the iterations allowed to Algorithm 1 when it is the last resort


def search(
    scheme: Scheme,
    run: Run,
    guess: Floats | None = None,
    initial: Profile | None = None,
    elsewhere: bool = True,
    is_rough: bool = False,
) -> Outcome:
    """Look for an equilibrium, first from the policies `guess` or the strategies `initial`.

    Unless `elsewhere`, no other start is tried. If it `is_rough`, the first close candidate is
    taken, since its thresholds are still to be pasted.
    """
    levels = [scheme] if initial else _coarse_to_fine(scheme)
    first = initial or (None if guess is None else with_policies(levels[0], guess))
    modes = [False, True] if scheme.tails and scheme.has_opponent else [False]
    met: list[Certifier] = []
    jacobian = None
    try:
        for level, finer in zip(levels, [*levels[1:], None], strict=True):
            certifiers = [Certifier(level, run, mode, is_rough) for mode in modes]
            met += certifiers
            if initial and scheme.has_opponent and scheme.tails and scheme.game.exits:
                first = _answered(certifiers[0], initial)
            certifier, found = _search_grid(certifiers, first, jacobian, not finer, elsewhere)
            if finer:
                first, jacobian = _carried(certifier, found, finer)
                elsewhere = elsewhere and found.candidate.is_close and len(finer.grid) <= THOROUGH
                if _is_hopeless(found.candidate, finer):
                    return _outcome(_certified_on(scheme, found.candidate, run), run)
    except OutOfBudget as limit:
        known = [own.best for own in met if own.best and not own.half_lines]
        return _cut_short(scheme, known[-1] if known else None, run, limit)
    return _outcome(found.candidate, run)


def starts(
    certifier: Certifier, roots: Callable[[int], list[Floats]]
) -> Iterator[Candidate | None]:
    """Where an equilibrium may lie, the likeliest first. `roots` is as `smooth_policies`."""
    scheme = certifier.scheme
    # Both players act, each with one threshold at which her payoff pastes smoothly.
    for count in PASTING_STARTS:
        for policies in roots(count)[:MOST_ROOTS]:
            smooth = certifier.certify(with_policies(scheme, policies))
            if smooth and smooth.is_near_its_replies:
                yield smooth
    # One player acts alone. If the other answers, this also leads to one forcing the other's hand.
    yield from lone_starts(certifier)
    # Both push to the middle: for games that cannot paste, as with no fixed cost or fixed targets.
    # And both push only from the very edge, where a real end may hold a threshold.
    for threshold, target in ((1 / 4, 1 / 2), (0, 2 / 3)):
        shares = [threshold, target], [1 - threshold, 1 - target]
        policies = np.quantile(scheme.grid.nodes, shares)
        yield certifier.certify(with_policies(scheme, policies[: len(scheme.players)]))


def lone_starts(certifier: Certifier) -> Iterator[Candidate | None]:
    """Each player alone, against an idle opponent."""
    scheme = certifier.scheme
    rest = idle(scheme)
    if nobody := certifier.certify(rest):
        for i, player in enumerate(scheme.players):
            reply = nobody.replies[i]
            if scheme.tails and (shortened := _without_last_region(player, reply)) is not None:
                start = certifier.certify((*rest[:i], shortened, *rest[i + 1 :]))
                yield start and best_responses(certifier, start)
            yield certifier.certify((*rest[:i], reply, *rest[i + 1 :]))


def _without_last_region(player: Operators, strategy: Floats) -> Floats | None:
    """Without her second region, if that runs up to the exit ahead. Her opponent may act there."""
    x, way = player.x, player.terms.direction
    regions = runs(strategy != x)[::way]
    beside, end = (-2, -1) if way == UP else (1, 0)
    if len(regions) < 2 or strategy[beside] != x[end] or not player.terms.is_exit(x[end]):
        return None
    shortened, rows = strategy.copy(), slice(*regions[-1])
    shortened[rows] = x[rows]
    return shortened


def _answered(certifier: Certifier, profile: Profile) -> Profile:
    """`profile`, or close strategies to which it leads if the players answer each other in turn.

    On other nodes, a player may gain a further region beside an exit. No threshold describes that.
    """
    start = certifier.certify(profile)
    if start is None or start.is_near_its_replies:
        return profile
    answered = best_responses(certifier, start)
    return answered.profile if answered.is_close else profile


def settle(certifier: Certifier, start: Estimate, is_final: bool) -> Estimate | None:
    """The best candidate near the fixed point that `start` leads to; None if it leads to none."""
    if not certifier.scheme.has_opponent:
        return Estimate(best_responses(certifier, start.candidate))
    rest = newton(certifier, start)
    if rest is None:
        rest = newton(certifier, Estimate(damped_responses(certifier, start.candidate)))
    if rest is None or (rest.candidate.is_close and not is_final):
        return rest
    return best_neighbour(certifier, rest, thorough=_is_thorough(certifier.scheme))


def _is_thorough(scheme: Scheme) -> bool:
    """Whether the least gap on this very grid is worth looking for, once a small one is found."""
    return not scheme.tails and len(scheme.grid) <= THOROUGH


def _inward(scheme: Scheme) -> Profile:
    """Pushes from the tails to the middle. Idle players may have an infinite payoff."""
    x, nodes = scheme.x, scheme.grid.nodes
    targets = np.where(inside(x, nodes), x, scheme.grid.middle)
    return tuple(player.impulses.nearest(targets) for player in scheme.players)


def _coarse_to_fine(scheme: Scheme) -> list[Scheme]:
    """Ever finer copies of `scheme`, which is the last."""
    stride = min(REFINEMENT, round(len(scheme.grid) / COARSE_CELLS))
    if stride <= 2:
        return [scheme]
    coarser = rebuilt(scheme, scheme.grid.coarsened(stride))
    return [*_coarse_to_fine(coarser), scheme]


def _search_grid(
    certifiers: list[Certifier],
    first: Profile | None,
    jacobian: Floats | None,
    is_final: bool,
    elsewhere: bool,
) -> tuple[Certifier, Estimate]:
    """Steps 2 to 4 on one grid."""
    whole = certifiers[0]
    scheme = certifiers[0].scheme
    trials: list[tuple[Certifier, Iterable[Candidate | None], Floats | None]] = []
    if first or not (scheme.has_opponent and elsewhere):
        given = [first or _inward(scheme)]
        if not (first and scheme.has_opponent):  # a carried start may go round for ever
            given.append(idle(scheme))
        trials += [(own, map(own.certify, given), jacobian) for own in certifiers]
    if scheme.has_opponent and elsewhere:
        roots = cache(partial(smooth_policies, scheme))
        trials += [(own, starts(own, roots), None) for own in certifiers]
    for number, (certifier, candidates, known) in enumerate(trials):
        gets_second_try = first and number == 0 and len(certifiers) > 1
        for candidate in filter(None, candidates):
            found = settle(certifier, Estimate(candidate, known), is_final)
            if gets_second_try and found and _has_strayed(candidate, found.candidate):
                break  # the equilibrium that was meant may hold on half-lines
            if certifier.is_solved or (found and found.candidate.is_close):
                return certifier, Estimate(_best(certifier), found.jacobian if found else None)
            if certifier.is_done:
                break
    if is_final and scheme.has_opponent and _is_thorough(scheme):
        _last_resort(whole)
    # If the best is no equilibrium, a candidate that shows why there is none tells more.
    best = min(map(_best, certifiers), key=lambda candidate: candidate.rank)
    exploited = whole.exploited
    if exploited and not best.is_close:
        is_far = best.closeness is Closeness.FAR
        if is_far or degeneracy(scheme, exploited.profile, exploited.gaps):
            best = exploited
    return whole, Estimate(best)


def _has_strayed(start: Candidate, found: Candidate) -> bool:
    """Whether a threshold or a target has moved by more than the grid's width."""
    return bool((np.abs(found.policies - start.policies) > 2 * start.scheme.grid.extent).any())


def _last_resort(certifier: Certifier) -> None:
    """Try the paper's answer, so as never to do worse, and the neighbours of the best so far."""
    scheme = certifier.scheme
    run = certifier.run.aside(PAPER_ITERATIONS)
    if scheme.symmetric and not scheme.players[0].compulsory:
        iterates = outer_iterates(scheme, None, policy_iteration, True, 1.0, run.check_time)
        paper = follow(scheme, run, (([v], (strategy,)) for v, strategy in iterates), "Algorithm 1")
        if last := certifier.certify(paper.profile):
            best_responses(certifier, last)
    if not np.isnan((best := _best(certifier)).miss).any():
        best_neighbour(certifier, differentiated(certifier, best), thorough=True)


def _carried(certifier: Certifier, found: Estimate, finer: Scheme) -> tuple[Profile, Floats | None]:
    """The strategies at the fixed point of a coarser grid, on the `finer`; and the Jacobian."""
    best, x = found.candidate, certifier.scheme.x
    if not (finer.has_opponent and best.is_close) or np.isnan(best.miss).any():
        return carried(x, best.profile, finer), None
    # On very fine grids a Newton step is dear, and a good Jacobian spares one.
    if len(finer.grid) > FRESH_JACOBIAN_NODES and (
        x.size < FRESH_JACOBIAN_NODES or found.jacobian is None
    ):
        found = differentiated(certifier, best)
    policies = best.policies.ravel() + found.shift()
    return with_policies(finer, policies, carried(x, best.replies, finer)), found.jacobian


def _is_hopeless(coarse: Candidate, finer: Scheme) -> bool:
    """Whether a search on a very fine grid would be wasted, so that certifying is enough.

    It would if the game is degenerate, or resisted a grid too fine for its step to be the cause.
    """
    if len(finer.grid) <= THOROUGH:
        return False
    has_resisted = len(coarse.scheme.grid) > THOROUGH and not coarse.is_close
    return has_resisted or bool(degeneracy(coarse.scheme, coarse.profile, coarse.gaps))


def _best(certifier: Certifier) -> Candidate:
    best = certifier.best or certifier.certify(idle(certifier.scheme))
    assert best, "idle players have a payoff"
    return best


def _certified_on(scheme: Scheme, candidate: Candidate | None, run: Run) -> Candidate:
    """`candidate`, certified on the grid that was asked for."""
    if candidate and candidate.scheme is scheme:
        return candidate
    certifier = Certifier(scheme, run)
    if candidate:
        certifier.certify(carried(candidate.scheme.x, candidate.profile, scheme))
    return _best(certifier)


def _cut_short(scheme: Scheme, best: Candidate | None, run: Run, limit: OutOfBudget) -> Outcome:
    """The `best` strategies so far. On a large grid there may be no time to certify them."""
    try:
        best = _certified_on(scheme, best, Run(max_iter=2))
    except OutOfBudget:
        profile = carried(best.scheme.x, best.profile, scheme) if best else idle(scheme)
        return uncertified(scheme, profile, limit)
    outcome = _outcome(best, run)
    if best.is_exact:
        return outcome
    return outcome.failed(Status.MAX_ITERATIONS, f"The search reached {limit}.")


def uncertified(scheme: Scheme, profile: Profile, limit: OutOfBudget) -> Outcome:
    """Strategies and their payoffs, which take linear time, with no bound on their Nash gap."""
    try:
        payoffs = payoffs_of(scheme, profile)
    except EndlessImpulses:
        payoffs = payoffs_of(scheme, profile := idle(scheme))
    message = f"The search reached {limit}. No time was left to compute the Nash gap."
    gaps = [np.inf] * len(profile)
    return Outcome(scheme, profile, payoffs, gaps, Status.MAX_ITERATIONS, message)


def _outcome(best: Candidate, run: Run) -> Outcome:
    if not (run.history and run.history[-1] is best.record) and len(run.history) < run.max_iter:
        run.history.append(best.record)  # the history ends with what is returned
    solved = "The discrete system is solved."
    outcome = Outcome(
        best.scheme,
        best.profile,
        best.payoffs,
        best.gaps,
        Status.CONVERGED,
        solved,
        replies=best.replies,
        valid=best.valid,
    )
    if best.is_exact:
        return outcome
    if best.is_close:
        message = "The grid seems to have no exact solution; this is a close epsilon-equilibrium."
        return replace(outcome, status=Status.APPROXIMATE, message=message)
    gaps = best.gaps if best.valid == EVERYWHERE else nash_gaps(best.scheme, best.profile)
    message = "No close equilibrium was found; these strategies came nearest."
    return replace(outcome, status=Status.CYCLING, message=message, gaps=gaps, valid=EVERYWHERE)
