"""The three solvers with which the paper compares Algorithm 2, and which take its arguments."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..core.algorithms import ControlSolver, Iterates, algorithm_2, has_stopped, steps
from ..core.budget import OutOfBudget
from ..core.evaluation import evaluate
from ..core.inputs import Floats
from ..core.operators import Jumps, Operators, noise
from ..core.response import evaluated, howard, iteration_limit

PENALTY = 1e4  # in discount rates


def policy_iteration(
    player: Operators, fixed: Jumps, start: Floats | None = None, scaling: float = 1.0
) -> Iterates:
    """Howard's policy iteration: each step is the exact payoff of the greedy strategy.

    Its moves are compared in units of payoff, so `scaling` bears on the first strategy alone.
    """
    strategy = player.x
    if start is not None:
        value, target = player.M(start)
        strategy = np.where(player.waiting(start) <= scaling * (value - start), target, player.x)
    yield from _howard_from(player, fixed, strategy, start, leap=False)


def iterated_stopping(
    player: Operators, fixed: Jumps, start: Floats | None = None, scaling: float = 1.0
) -> Iterates:
    """Iterated optimal stopping: solve ``max(Lv + f, M(last v) - v) = 0`` exactly, and repeat.

    Every linear solve is yielded, so that counts compare with the other solvers'.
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
    """Policy iteration on ``Lv + f + K max(Mv - v, 0) = 0``, with K = `PENALTY` `scaling` discount.

    Its solution is off by O(1/K), so its strategy is handed to Howard's iteration at the end.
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
        yield (v := v + change), strategy
        if np.abs(change).max() <= PENALTY * noise(v):
            break
    yield from _howard_from(player, fixed, strategy, v, leap=True)


def _howard_from(
    player: Operators, fixed: Jumps, strategy: Floats, guess: Floats | None, leap: bool
) -> Iterates:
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
