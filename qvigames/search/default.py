"""The default method's plan: where `Search` starts, on which grids, and what its result means."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from ..discrete.diagnosis import degeneracy
from ..discrete.response import runs
from ..discrete.run import Outcome, OutOfBudget, Run
from ..discrete.scheme import Profile, Scheme, discretize
from ..discrete.solution import Status
from ..inputs import Floats
from ..model.games import ControlProblem
from ..paper.algorithm1 import algorithm_1, solve_paper
from ..paper.control import policy_iteration
from .search import DAMPING, THOROUGH, Candidate, Search, Solved, with_marks

COARSEST = 700  # nodes; on fewer, numpy's overhead outweighs the work
CHEAP = 20_000  # nodes; up to here the Jacobian is renewed, to spare Newton steps on finer grids


def solve_default(scheme: Scheme, run: Run, initial: Profile | None = None) -> Outcome:
    """Search for an equilibrium on coarser copies of the grid, and then on the grid itself."""
    search, reason = None, None
    try:
        for level in [scheme] if initial else _levels(scheme):
            coarse, search = search, Search(level, run)
            with contextlib.suppress(Solved):
                _explore(search, coarse, initial, final=level is scheme)
            if not (coarse or initial):
                search = _plainest(search)
    except OutOfBudget as stop:
        reason = str(stop)
    assert search
    if search.scheme is not scheme or search.best is None:
        # Stopped early: the answer is still given on the grid that was asked for, and certified.
        known, search = search if search.best else coarse, Search(scheme, Run(max_iter=10))
        with contextlib.suppress(Solved):
            if not (known and known.best and _carry_over(search, known)):
                search.visit(_idle(scheme))
    best = search.best
    assert best
    if search.unbounded and not (reason or best.exact or search.is_close()):
        best = search.unbounded  # it shows why the search failed
    if best.record not in run.history[-1:] and len(run.history) < run.max_iter:
        run.history.append(best.record)  # the history ends with what is returned
    if best.exact:
        status, message = Status.CONVERGED, "The discrete system is solved."
    elif reason:
        status, message = Status.MAX_ITERATIONS, f"The search reached {reason}."
    elif search.is_close():
        status = Status.APPROXIMATE
        message = "The grid seems to have no exact solution; this is a close epsilon-equilibrium."
    else:
        status = Status.CYCLING
        message = (
            "Best responses do not settle, and no close equilibrium was found; these strategies "
            "came nearest. The game may have no equilibrium, or may need a finer or wider grid."
        )
    return Outcome(best.profile, best.payoffs, best.gaps, status, message)


def _levels(scheme: Scheme) -> list[Scheme]:
    levels = [scheme]
    while (n := len(levels[0].grid)) > COARSEST:
        grid = levels[0].grid.coarsened(min(8, round((n - 1) / 300)))
        levels.insert(0, discretize(scheme.game, grid, **scheme.options))
    return levels


def _explore(search: Search, coarse: Search | None, initial: Profile | None, final: bool) -> None:
    """Try one start after another, until the best candidate is close to an equilibrium."""
    scheme = search.scheme
    # Where no search would help, the coarse grid's answer is only certified.
    if len(scheme.grid) > THOROUGH and coarse and coarse.best and _has_failed(coarse):
        search.visit(_interpolated(search, coarse, coarse.best.profile))
        if search.best:
            return
    for start in _starts(search, coarse, initial):
        if start and _settles(search, start, final):
            return
        search.forcing = False
    if len(scheme.grid) > THOROUGH and search.best:
        return
    search.forcing = True
    search.relax(search.visit(_idle(scheme)), 1, 30)
    search.polish()
    if scheme.symmetric and final and not search.is_close():
        # The last resort, so that the default is not worse than the paper's method.
        iterates = algorithm_1(scheme, inner=policy_iteration, interrupt=search.run.check_time)
        search.relax(search.visit(solve_paper(scheme, Run(100), iterates, 1e-10, 1).profile), 1, 5)


def _has_failed(search: Search) -> bool:
    """Whether the game is degenerate, or resisted a grid too fine for its step to be the cause."""
    if search.best and degeneracy(search.scheme, search.best.profile, search.best.gaps):
        return True
    return len(search.scheme.grid) > THOROUGH and not search.is_close()


def _plainest(search: Search) -> Search:
    """Unless each player has one threshold well inside the grid, look once more for that.

    There may be several equilibria, and the Neumann condition makes some of its own: it reflects
    the state for free, which can keep a player idle.
    """
    if search.best and not _is_plain(search):
        for start in _guesses(search.scheme):
            other = Search(search.scheme, search.run)
            with contextlib.suppress(Solved):
                if other.newton(other.visit(start)) and _is_plain(other):
                    other.polish()
            if _is_plain(other) and other.is_close():
                return other
    return search


def _is_plain(search: Search) -> bool:
    regions = [runs(strategy > 0) for strategy in search.best.profile] if search.best else []
    return bool(regions) and all(len(pieces) == 1 and pieces[0, 1] > 3 for pieces in regions)


def _settles(search: Search, start: Candidate, final: bool) -> bool:
    """Whether Newton's method gets close from `start`, or from damped best responses to it."""
    if isinstance(search.scheme.game, ControlProblem):
        search.relax(start, 1, 5)
    for search.forcing in (False, True):
        now = search.visit(start.profile)
        if search.newton(now) or _relaxed_newton(search, now):
            if final or not search.is_close():
                search.polish()
            if search.is_close():
                return True
        search.jacobian, start = None, search.best or start
        if not search.met_forcing:
            break
    return False


def _relaxed_newton(search: Search, start: Candidate | None) -> bool:
    search.jacobian = None
    return search.newton(search.relax(start, DAMPING, 12))


def _starts(
    search: Search, coarse: Search | None, initial: Profile | None
) -> Iterator[Candidate | None]:
    if initial:
        yield search.visit(initial)
    if coarse and coarse.best:
        yield _carry_over(search, coarse)
        if len(search.scheme.grid) > THOROUGH and search.best:
            return
    # The coarsest grid has tried them all.
    yield from map(search.visit, itertools.islice(_guesses(search.scheme), 1 if coarse else None))


def _guesses(scheme: Scheme) -> Iterator[Profile]:
    """Threshold strategies: wait within `width` of `middle` (shares of the grid), push to it."""
    n = len(scheme.grid) - 1
    middles = (0.5,) if len(scheme.sides) == 1 else (0.5, 0.35, 0.65)
    for middle, width in itertools.product(middles, (0.25, 0.4, 0.1)):
        yield tuple(
            with_marks(side, idle, side.z[round(n * max(m - width, 0.02))], side.z[round(n * m)])
            for side, idle, m in zip(
                scheme.sides, _idle(scheme), (middle, 1 - middle), strict=False
            )
        )


def _carry_over(search: Search, coarse: Search) -> Candidate | None:
    """Start from a coarser grid's answer, with the marks at its fixed point."""
    best = coarse.best
    assert best
    shape = _interpolated(search, coarse, best.replies)
    search.guesses = [
        np.interp(side.z, old.z, payoff)
        for side, old, payoff in zip(search.sides, coarse.sides, best.payoffs, strict=True)
    ]
    marks: Floats = best.reply_marks
    if coarse.jacobian is not None and coarse.is_close():
        if len(search.scheme.grid) > THOROUGH and len(coarse.scheme.grid) < CHEAP:
            with contextlib.suppress(Solved, OutOfBudget):
                coarse.jacobian = coarse.differentiate(best)
        marks, search.jacobian = coarse.fixed_point(best), coarse.jacobian
    if not any(strategy.any() for strategy in shape):
        return search.visit(shape)
    return search.visit_marks(shape, marks)


def _interpolated(search: Search, coarse: Search, profile: Profile) -> Profile:
    """Each node takes the target of the nearest coarse node."""
    strategies = []
    for side, old, strategy in zip(search.sides, coarse.sides, profile, strict=True):
        node = np.interp(side.z, old.z, np.arange(old.z.size)).round().astype(np.intp)
        targets = np.where(strategy[node], old.targets(strategy)[node], side.z)
        strategies.append(side.strategy_to(targets))
    return tuple(strategies)


def _idle(scheme: Scheme) -> Profile:
    return tuple(np.zeros(len(scheme.grid), dtype=np.intp) for _ in scheme.sides)
