"""The default method on a given grid: a search for a fixed point of the best-response map.

1. Begin on a coarse copy of the grid.
2. Take the initial strategies of `starts` one after another, until one of them leads close to an
   equilibrium.
3. Improve each start (`settle`) by Newton's method on the best-response map, and then by a local
   search among the neighbouring strategies. If Newton's method does not converge, follow damped
   best responses and apply it once more.
4. With open ends, if no start leads to an equilibrium for every initial state, try them all again
   with each player's intervention region restricted to a half-line. A start that the caller gave
   is also retried in this way if step 3 has moved it far away.
5. Transfer the result to a finer grid, as the first start there. The other starts are tried again
   only if strategies that were close to an equilibrium on the coarse grid are not on the fine one.

A `Certifier` computes the exact best responses to every candidate, and keeps the candidate with the
least Nash gap. A control problem needs no search, since the controller's best response solves it.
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
    """Search for an equilibrium of a discretized game, by the steps in the module's docstring.

    Parameters
    ----------
    scheme : Scheme
        The discretized game.
    run : Run
        The budget of iterations and time, and the history.
    guess : ndarray, optional
        A row (threshold, target) for each player, which is tried first.
    initial : Profile, optional
        Strategies on the nodes of `scheme`, which are tried first. They override `guess`, and no
        coarser grid is then used.
    elsewhere : bool
        Whether to go on to the method's own starts if the given one fails.
    is_rough : bool
        Whether to stop at the first close candidate. That is enough if its thresholds will be
        refined by smooth pasting.

    Returns
    -------
    Outcome
        The first exact solution, or else the best candidate.
    """
    levels = [scheme] if initial else _coarse_to_fine(scheme)
    from_guess = None if initial or guess is None else with_policies(levels[0], guess)
    first = initial or from_guess
    half_line_modes = [False, True] if scheme.tails and scheme.has_opponent else [False]
    all_certifiers: list[Certifier] = []
    jacobian = None
    # Only an exact chain has nodes that close in on an exit.
    may_gain_regions = scheme.has_opponent and scheme.differences == "exact" and scheme.game.exits
    try:
        for level, finer in zip(levels, [*levels[1:], None], strict=True):
            certifiers = [Certifier(level, run, mode, is_rough) for mode in half_line_modes]
            all_certifiers += certifiers
            if initial and may_gain_regions:
                first = _after_best_responses(certifiers[0], initial)
            certifier, found = _search_grid(certifiers, first, jacobian, not finer, elsewhere)
            if finer:
                first, jacobian = _start_on_finer_grid(certifier, found, finer)
                elsewhere = elsewhere and found.candidate.is_close and len(finer.grid) <= THOROUGH
                if _is_hopeless(found.candidate, finer):
                    return _as_outcome(_certified_on(scheme, found.candidate, run), run)
    except OutOfBudget as limit:
        known = [each.best for each in all_certifiers if each.best and not each.half_lines]
        return _cut_short(scheme, known[-1] if known else None, run, limit)
    return _as_outcome(found.candidate, run)


def starts(
    certifier: Certifier, roots: Callable[[int], list[Floats]]
) -> Iterator[Candidate | None]:
    """Yield initial candidates for the search, the most promising first.

    ``roots(n)`` returns the solutions of the smooth-pasting conditions that n starting points lead
    to, as `smooth_policies` does. None is yielded for strategies whose impulses never end.
    """
    scheme = certifier.scheme
    # Both players intervene, each with one threshold at which her payoff pastes smoothly.
    for count in PASTING_STARTS:
        for policies in roots(count)[:MOST_ROOTS]:
            smooth = certifier.certify(with_policies(scheme, policies))
            if smooth and smooth.is_near_its_replies:
                yield smooth
    # One player intervenes alone. This also leads to equilibria where one forces the other to act.
    yield from lone_starts(certifier)
    # Both push to the middle, which suits games without smooth pasting, such as those with fixed
    # targets or with no fixed cost. Lastly, both push only from the edges of the grid, since a
    # threshold may lie at an end of the state space. The numbers are quantiles of the nodes.
    for threshold, target in ((1 / 4, 1 / 2), (0, 2 / 3)):
        shares = [threshold, target], [1 - threshold, 1 - target]
        policies = np.quantile(scheme.grid.nodes, shares)
        yield certifier.certify(with_policies(scheme, policies[: len(scheme.players)]))


def lone_starts(certifier: Certifier) -> Iterator[Candidate | None]:
    """Yield, for each player, her best response to an opponent who never intervenes.

    With open ends, that response may have a further region next to an exit. A start without that
    region is then yielded first.
    """
    scheme = certifier.scheme
    waiting = idle(scheme)
    if nobody := certifier.certify(waiting):
        for i, player in enumerate(scheme.players):
            reply = nobody.replies[i]
            if scheme.tails and (shortened := _without_exit_region(player, reply)) is not None:
                start = certifier.certify((*waiting[:i], shortened, *waiting[i + 1 :]))
                yield start and best_responses(certifier, start)
            yield certifier.certify((*waiting[:i], reply, *waiting[i + 1 :]))


def _without_exit_region(player: Operators, strategy: Floats) -> Floats | None:
    """Remove the region from which a player pushes to the exit ahead of her.

    That region may exist only because her opponent is idle, and belong to the opponent in
    equilibrium. The result is None unless she has at least two regions, and exits from the node
    next to that end.
    """
    x, way = player.x, player.terms.direction
    regions = runs(strategy != x)[::way]
    beside, end = (-2, -1) if way == UP else (1, 0)
    if len(regions) < 2 or strategy[beside] != x[end] or not player.terms.is_exit(x[end]):
        return None
    shortened = strategy.copy()
    rows = slice(*regions[-1])
    shortened[rows] = x[rows]
    return shortened


def _after_best_responses(certifier: Certifier, profile: Profile) -> Profile:
    """Try to repair a given start by letting the players take turns at best responses.

    When strategies are transferred to other nodes, a player may gain a further region next to an
    exit, which Newton's method on thresholds cannot create. The start is replaced only if it is far
    from its best responses, and the turns lead close to an equilibrium.
    """
    start = certifier.certify(profile)
    if start is None or start.is_close:
        return profile
    answered = best_responses(certifier, start)
    return answered.profile if answered.is_close else profile


def settle(certifier: Certifier, start: Estimate, is_final: bool) -> Estimate | None:
    """Improve a start by Newton's method and a local search; return None if Newton's method fails.

    If Newton's method does not converge at first, it is restarted once, after damped best
    responses. The local search is skipped for a close candidate unless the grid `is_final`. In a
    control problem, the result is simply the best response.
    """
    if not certifier.scheme.has_opponent:
        return Estimate(best_responses(certifier, start.candidate))
    converged = newton(certifier, start)
    if converged is None:
        restart = damped_responses(certifier, start.candidate)
        converged = newton(certifier, Estimate(restart))
    if converged is None or (converged.candidate.is_close and not is_final):
        return converged
    return best_neighbour(certifier, converged, thorough=_is_thorough(certifier.scheme))


def _is_thorough(scheme: Scheme) -> bool:
    """Return whether to keep looking for the least Nash gap after a small one has been found.

    This is done with Neumann ends on at most `THOROUGH` nodes, and never with open ends.
    """
    return not scheme.tails and len(scheme.grid) <= THOROUGH


def inward_profile(scheme: Scheme) -> Profile:
    """Return the strategies that wait on the grid, and push from the tails to its middle.

    They are a safer start than never intervening, which may have an infinite payoff.
    """
    x, nodes = scheme.x, scheme.grid.nodes
    targets = np.where(inside(x, nodes), x, scheme.grid.middle)
    return tuple(player.impulses.nearest(targets) for player in scheme.players)


def _coarse_to_fine(scheme: Scheme) -> list[Scheme]:
    """Return copies of `scheme` on successively finer grids, ending with `scheme` itself."""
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
    """Carry out steps 2 to 4 on one grid, and return the best estimate with its certifier.

    The first certifier admits all strategies. A second one, if given, restricts them to half-lines.
    The start `first` is tried before any other, with the `jacobian` from the previous grid.
    """
    unrestricted = certifiers[0]
    scheme = unrestricted.scheme
    # Each trial is a certifier, the starts to give it, and a Jacobian for them if one is known.
    trials: list[tuple[Certifier, Iterable[Candidate | None], Floats | None]] = []
    if first or not (scheme.has_opponent and elsewhere):
        given = [first or inward_profile(scheme)]
        if not (first and scheme.has_opponent):  # the first start may have endless impulses
            given.append(idle(scheme))
        trials += [(each, map(each.certify, given), jacobian) for each in certifiers]
    if scheme.has_opponent and elsewhere:
        roots = cache(partial(smooth_policies, scheme))
        trials += [(each, starts(each, roots), None) for each in certifiers]
    for number, (certifier, candidates, known_jacobian) in enumerate(trials):
        gets_second_try = first and number == 0 and len(certifiers) > 1
        for candidate in filter(None, candidates):
            found = settle(certifier, Estimate(candidate, known_jacobian), is_final)
            if gets_second_try and found and _has_strayed(candidate, found.candidate):
                break  # the intended equilibrium may exist among half-line strategies
            if certifier.is_solved or (found and found.candidate.is_close):
                return certifier, Estimate(_best(certifier), found.jacobian if found else None)
            if certifier.is_done:
                break
    if is_final and scheme.has_opponent and _is_thorough(scheme):
        _last_resort(unrestricted)
    # If no candidate is close, prefer one against which a deviation gains without bound, since it
    # shows why the search failed.
    best = min(map(_best, certifiers), key=lambda candidate: candidate.rank)
    exploited = unrestricted.exploited
    if exploited and not best.is_close:
        is_far = best.closeness is Closeness.FAR
        if is_far or degeneracy(scheme, exploited.profile, exploited.gaps):
            best = exploited
    return unrestricted, Estimate(best)


def _has_strayed(start: Candidate, found: Candidate) -> bool:
    """Return whether a threshold or a target has moved by more than the width of the grid."""
    width = 2 * start.scheme.grid.extent
    distances = np.abs(found.policies - start.policies)
    return bool((distances > width).any())


def _last_resort(certifier: Certifier) -> None:
    """Certify the answer of Algorithm 1, and then search around the best candidate so far.

    This is called only when every start has failed on the final grid and the search is thorough.
    Its purpose is that the default method should not do worse than the paper's. Algorithm 1 is run
    only for a symmetric game with no compulsory impulses.
    """
    scheme = certifier.scheme
    run = certifier.run.aside(PAPER_ITERATIONS)
    if scheme.symmetric and not scheme.players[0].compulsory:
        iterates = outer_iterates(scheme, None, policy_iteration, True, 1.0, run.check_time)
        profiles = (([v], (strategy,)) for v, strategy in iterates)
        paper = follow(scheme, run, profiles, "Algorithm 1")
        if last := certifier.certify(paper.profile):
            best_responses(certifier, last)
    best = _best(certifier)
    if not np.isnan(best.miss).any():
        best_neighbour(certifier, differentiated(certifier, best), thorough=True)


def _start_on_finer_grid(
    certifier: Certifier, found: Estimate, finer: Scheme
) -> tuple[Profile, Floats | None]:
    """Transfer the result on a coarse grid to the `finer` one; return strategies and a Jacobian.

    A close candidate of a game is first moved by one Newton step, which locates the fixed point to
    a fraction of the coarse step. Any other candidate is transferred as it is, with no Jacobian.
    """
    best, x = found.candidate, certifier.scheme.x
    if not (finer.has_opponent and best.is_close) or np.isnan(best.miss).any():
        return carried(x, best.profile, finer), None
    # On a very fine grid a Newton step is expensive, and an accurate Jacobian saves one.
    is_jacobian_rough = x.size < FRESH_JACOBIAN_NODES or found.jacobian is None
    if len(finer.grid) > FRESH_JACOBIAN_NODES and is_jacobian_rough:
        found = differentiated(certifier, best)
    policies = best.policies.ravel() + found.shift()
    replies = carried(x, best.replies, finer)
    return with_policies(finer, policies, replies), found.jacobian


def _is_hopeless(coarse: Candidate, finer: Scheme) -> bool:
    """Return whether to skip the search on the `finer` grid, and only certify the coarse result.

    The search is never skipped on up to `THOROUGH` nodes. On more, it is skipped if the game is
    degenerate, or if it failed on a grid that already had more than `THOROUGH` nodes, since the
    step is then unlikely to be the cause.
    """
    if len(finer.grid) <= THOROUGH:
        return False
    failed_on_fine_grid = len(coarse.scheme.grid) > THOROUGH and not coarse.is_close
    return failed_on_fine_grid or bool(degeneracy(coarse.scheme, coarse.profile, coarse.gaps))


def _best(certifier: Certifier) -> Candidate:
    """Return the certifier's best candidate, or the idle strategies if it has none."""
    best = certifier.best or certifier.certify(idle(certifier.scheme))
    assert best, "idle players have a payoff"
    return best


def _certified_on(scheme: Scheme, candidate: Candidate | None, run: Run) -> Candidate:
    """Transfer `candidate` to `scheme` and certify it, falling back on idle strategies."""
    if candidate and candidate.scheme is scheme:
        return candidate
    certifier = Certifier(scheme, run)
    if candidate:
        certifier.certify(carried(candidate.scheme.x, candidate.profile, scheme))
    return _best(certifier)


def _cut_short(scheme: Scheme, best: Candidate | None, run: Run, limit: OutOfBudget) -> Outcome:
    """Return the outcome of a search that ran out of iterations or time.

    The `best` strategies so far are certified on `scheme`, unless there is no time left even for
    that.
    """
    try:
        best = _certified_on(scheme, best, Run(max_iter=2))
    except OutOfBudget:
        profile = carried(best.scheme.x, best.profile, scheme) if best else idle(scheme)
        return uncertified(scheme, profile, limit)
    outcome = _as_outcome(best, run)
    if best.is_exact:
        return outcome
    return outcome.failed(Status.MAX_ITERATIONS, f"The search reached {limit}.")


def uncertified(scheme: Scheme, profile: Profile, limit: OutOfBudget) -> Outcome:
    """Return the outcome for strategies whose best responses there was no time to compute.

    The payoffs are still evaluated, which takes linear time. The Nash gap is reported as infinite.
    """
    try:
        payoffs = payoffs_of(scheme, profile)
    except EndlessImpulses:
        profile = idle(scheme)
        payoffs = payoffs_of(scheme, profile)
    message = f"The search reached {limit}. No time was left to compute the Nash gap."
    gaps = [np.inf] * len(profile)
    return Outcome(scheme, profile, payoffs, gaps, Status.MAX_ITERATIONS, message)


def _as_outcome(best: Candidate, run: Run) -> Outcome:
    """Convert the best candidate to an outcome, with the status that its Nash gap warrants."""
    is_recorded_last = run.history and run.history[-1] is best.record
    if not is_recorded_last and len(run.history) < run.max_iter:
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
