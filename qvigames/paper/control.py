"""Four solvers of ``max(Lv + f, Mv - v) = 0`` with v prescribed on some nodes.

Each takes a player's side, the prescribed values as `Jumps.frozen` (or `Jumps.none`), a starting
payoff (None for the cold start: an empty intervention region) and a scaling factor, and yields
its iterates, as (payoff, strategy), until it has converged. Each is bounded by `limit`.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..discrete.evaluation import evaluate
from ..discrete.response import appraise, howard, iteration_limit, nash_gaps
from ..discrete.run import Outcome, OutOfBudget, Run, relative_change
from ..discrete.scheme import Scheme
from ..discrete.side import Jumps, Side, noise
from ..discrete.solution import Status
from ..discrete.verdict import is_exact
from ..inputs import Floats, Ints

Iterates = Iterator[tuple[Floats, Ints]]
ControlSolver = Callable[[Side, Jumps, Floats | None, float], Iterates]


def limit(side: Side) -> Iterator[int]:
    """Count the steps of a loop, and raise `OutOfBudget` in place of running for ever."""
    yield from range(steps := 100 * iteration_limit(side))
    raise OutOfBudget(f"the inner limit of {steps} steps (Howard's iteration needs far fewer)")


def algorithm_2(
    side: Side, fixed: Jumps, start: Floats | None = None, scaling: float = 1.0
) -> Iterates:
    """The paper's SolveImpulseControl: fixed-point policy iteration.

    Each step solves a tridiagonal system, with v = M(last v) on the intervention region. From
    a cold start the iterates increase to the solution (paper, section 2.3).
    """
    v, region, obstacle = start, np.zeros_like(fixed.active), fixed.reward
    if start is not None:
        obstacle = side.M(start)
        region = ~fixed.active & (side.waiting(start) <= scaling * (obstacle - start))
    for _ in limit(side):
        prescribed = Jumps.frozen(region | fixed.active, np.where(region, obstacle, fixed.reward))
        last, v = v, evaluate(side, prescribed, v)
        obstacle, impulse = side.best_impulses(v)
        # Off the region Lv + f is zero; its computed value would be rounding error over h^2.
        waiting = np.where(region, side.waiting(v), 0.0)
        region = ~fixed.active & (waiting <= scaling * (obstacle - v))
        yield v, impulse * region
        if last is not None and np.abs(v - last).max() <= noise(v) / 8:
            return


def policy_iteration(
    side: Side, fixed: Jumps, start: Floats | None = None, scaling: float = 1.0
) -> Iterates:
    """Howard's policy iteration: each step is the exact payoff of the greedy strategy.

    Its moves are compared in units of payoff, so `scaling` bears on the first strategy alone.
    """
    strategy = np.zeros(side.z.size, dtype=np.intp)
    if start is not None:
        value, impulse = side.best_impulses(start)
        strategy = impulse * (side.waiting(start) <= scaling * (value - start))
    now = first = appraise(side, strategy, fixed, start)
    yield now.payoff, now.with_best_impulses
    for now in howard(side, fixed, first, leap=False):
        yield now.payoff, now.with_best_impulses
    if now.improvable().any():
        raise OutOfBudget(f"the inner limit of {iteration_limit(side)} steps")


def iterated_stopping(
    side: Side, fixed: Jumps, start: Floats | None = None, scaling: float = 1.0
) -> Iterates:
    """Iterated optimal stopping: solve ``max(Lv + f, M(last v) - v) = 0`` exactly, and repeat.

    Every linear solve is yielded, so that counts compare with the other solvers'.
    """
    v = evaluate(side, fixed) if start is None else start
    region, last, settled = np.zeros_like(fixed.active), None, True
    for _ in limit(side):
        if settled:
            if last is not None and np.abs(v - last).max() <= noise(v) / 8:
                return
            last, (obstacle, impulse) = v, side.best_impulses(v)
        prescribed = Jumps.frozen(region | fixed.active, np.where(region, obstacle, fixed.reward))
        v = evaluate(side, prescribed, v)
        yield v, impulse * region
        wrong = np.where(region, side.waiting(v) / side.rate, obstacle - v) > noise(v)
        region, settled = region ^ (wrong & ~fixed.active), not (wrong & ~fixed.active).any()


def penalized_iteration(
    side: Side, fixed: Jumps, start: Floats | None = None, scaling: float = 1.0
) -> Iterates:
    """Policy iteration on ``Lv + f + K max(Mv - v, 0) = 0``, with K = 1e4 `scaling` discount.

    Its solution is off by O(1/K), so its strategy is handed to Howard's iteration at the end.
    """
    n, penalty = side.z.size, 1e4 * scaling * side.discount
    v = evaluate(side, fixed) if start is None else start
    free, held = (sparse.diags_array(m.astype(float)) for m in (~fixed.active, fixed.active))
    for _ in limit(side):
        value, impulse = side.best_impulses(v)
        jumps = side.jumps(strategy := impulse * (value > v) * ~fixed.active, Jumps.none(n))
        push = penalty * (sparse.diags_array(jumps.active.astype(float)) - jumps.matrix())
        residual = side.waiting(v) + penalty * (jumps(v) - v)
        matrix = sparse.csc_array(free @ (push - side.L) + held)
        change = spsolve(matrix, np.where(fixed.active, fixed.reward - v, residual))
        yield (v := v + change), strategy
        if np.abs(change).max() <= 1e4 * noise(v):
            break
    first = appraise(side, strategy, fixed, v)
    yield first.payoff, first.with_best_impulses
    for now in howard(side, fixed, first):
        yield now.payoff, now.with_best_impulses


SOLVERS: dict[str, ControlSolver] = {
    "fixed-point": algorithm_2,
    "howard": policy_iteration,
    "stopping": iterated_stopping,
    "penalty": penalized_iteration,
}


def solve_control(scheme: Scheme, run: Run, iterates: Iterates, scale: float) -> Outcome:
    """Follow a solver's iterates on a problem with no opponent, and check where they end."""
    side, v, reason = scheme.sides[0], np.zeros(len(scheme.grid)), "its stopping test"
    try:
        for new, strategy in iterates:
            run.check()
            residual = np.abs(scheme.residual(new[:: side.direction])).max()
            run.record(side, strategy, relative_change(new, v, scale), residual)
            v, profile = new, (strategy,)
    except OutOfBudget as stop:
        reason = str(stop)
    gaps = nash_gaps(scheme, profile)
    if is_exact(scheme, profile, [v], gaps):
        return Outcome(profile, [v], gaps, Status.CONVERGED, "The discrete problem is solved.")
    message = f"The iteration reached {reason} without solving the discrete problem."
    return Outcome(profile, [v], gaps, Status.MAX_ITERATIONS, message)
