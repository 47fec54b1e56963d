"""Three alternatives to Algorithm 2 for impulse control. Each has the same signature as it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..core.algorithms import ControlSolver, Iterates, algorithm_2, has_stopped, steps
from ..core.budget import OutOfBudget
from ..core.evaluation import evaluate
from ..core.inputs import Floats
from ..core.operators import Jumps, Operators, noise
from ..core.response import evaluated, howard, iteration_limit

PENALTY = 1e4  # the penalty parameter K, as a multiple of the discount rate


def policy_iteration(
    player: Operators, fixed: Jumps, start: Floats | None = None, scaling: float = 1.0
) -> Iterates:
    """Solve the control problem by Howard's policy iteration (Howard, 1960).

    Each iterate is the exact payoff of the strategy that is greedy for the one before. Waiting and
    intervening are compared in units of payoff, so `scaling` affects only the first strategy.
    """
    strategy = player.x
    if start is not None:
        value, target = player.M(start)
        strategy = np.where(player.waiting(start) <= scaling * (value - start), target, player.x)
    yield from _howard_from(player, fixed, strategy, start, leap=False)


def iterated_stopping(
    player: Operators, fixed: Jumps, start: Floats | None = None, scaling: float = 1.0
) -> Iterates:
    """Solve the control problem by iterated optimal stopping.

    Each stopping problem ``max(L v[k+1] + f, M v[k] - v[k+1]) = 0`` is solved exactly, by policy
    iteration. The result of every linear solve is yielded, so that iteration counts are comparable
    with those of the other solvers.
    """
    v = evaluate(player, fixed) if start is None else start
    region = np.zeros_like(fixed.active)
    last = None
    settled = True
    for _ in steps(player):
        if settled:
            if last is not None and has_stopped(v, last):
                return
            last = v
            obstacle, target = player.M(v)
        prescribed = Jumps.frozen(region | fixed.active, np.where(region, obstacle, fixed.reward))
        v = evaluate(player, prescribed, v)
        yield v, np.where(region, target, player.x)
        gain = np.where(region, player.waiting(v) / player.rate, obstacle - v)
        wrong = ~fixed.active & (gain > noise(v))
        region = region ^ wrong
        settled = not wrong.any()


def penalized_iteration(
    player: Operators, fixed: Jumps, start: Floats | None = None, scaling: float = 1.0
) -> Iterates:
    """Solve the penalized equation ``Lv + f + K max(Mv - v, 0) = 0`` by policy iteration.

    Here ``K = PENALTY * scaling * discount``. The solution has an error of order 1/K, so its
    strategy is then used to start Howard's iteration on the exact problem.
    """
    x = player.x
    penalty = PENALTY * scaling * player.terms.rate
    v = evaluate(player, fixed) if start is None else start
    free, held = (sparse.diags_array(m.astype(float)) for m in (~fixed.active, fixed.active))
    for _ in steps(player):
        value, target = player.M(v)
        strategy = np.where((value > v) & ~fixed.active, target, x)
        jumps = player.jumps(strategy, Jumps.none(x.size))
        push = penalty * (sparse.diags_array(jumps.active.astype(float)) - jumps.matrix())
        residual = player.waiting(v) + penalty * (jumps(v) - v)
        matrix = sparse.csc_array(free @ (push - player.L) + held)
        change = spsolve(matrix, np.where(fixed.active, fixed.reward - v, residual))
        v = v + change
        yield v, strategy
        if np.abs(change).max() <= PENALTY * noise(v):
            break
    yield from _howard_from(player, fixed, strategy, v, leap=True)


def _howard_from(
    player: Operators, fixed: Jumps, strategy: Floats, guess: Floats | None, leap: bool
) -> Iterates:
    """Yield Howard's iterates from `strategy`, and raise `OutOfBudget` if they do not converge."""
    now = first = evaluated(player, strategy, fixed, guess)
    yield now.payoff, now.with_best_targets
    for now in howard(player, fixed, first, leap):
        yield now.payoff, now.with_best_targets
    if now.improvable().any():
        raise OutOfBudget(f"the inner limit of {iteration_limit(player)} steps")


SOLVERS: dict[str, ControlSolver] = {
    "fixed-point": algorithm_2,
    "howard": policy_iteration,
    "stopping": iterated_stopping,
    "penalty": penalized_iteration,
}
