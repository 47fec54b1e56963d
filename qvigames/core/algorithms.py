"""The paper's Algorithm 1, for symmetric games, and its subroutine Algorithm 2."""

from collections.abc import Callable, Iterator

import numpy as np

from .budget import Interrupt, OutOfBudget, never
from .evaluation import evaluate
from .inputs import Floats, Ints
from .operators import Jumps, Operators, noise
from .response import iteration_limit
from .system import System

Iterates = Iterator[tuple[Floats, Floats]]  # of a payoff and a strategy
ControlSolver = Callable[[Operators, Jumps, Floats | None, float], Iterates]


def algorithm_2(
    player: Operators, fixed: Jumps, start: Floats | None = None, scaling: float = 1.0
) -> Iterates:
    """The paper's SolveImpulseControl: fixed-point policy iteration.

    It solves ``max(Lv + f, Mv - v) = 0``, with v prescribed on the nodes of `fixed`. Each step
    solves a tridiagonal system, with v = M(last v) on the intervention region. With no `start` that
    region is at first empty, and the iterates increase to the solution (paper, section 2.3).
    """
    v = start
    region = np.zeros_like(fixed.active)
    obstacle = fixed.reward
    if start is not None:
        obstacle, _ = player.M(start)
        region = ~fixed.active & (player.waiting(start) <= scaling * (obstacle - start))
    for _ in steps(player):
        prescribed = Jumps.frozen(region | fixed.active, np.where(region, obstacle, fixed.reward))
        last = v
        v = evaluate(player, prescribed, v)
        obstacle, target = player.M(v)
        # Off the region Lv + f is zero; its computed value would be rounding error over h^2.
        waiting = np.where(region, player.waiting(v), 0.0)
        region = ~fixed.active & (waiting <= scaling * (obstacle - v))
        yield v, np.where(region, target, player.x)
        if last is not None and has_stopped(v, last):
            return


def algorithm_1(
    scheme: System,
    initial: Floats | None = None,
    inner: ControlSolver = algorithm_2,
    warm_start: bool = True,
    scaling: float = 1.0,
    interrupt: Interrupt = never,
) -> Iterator[tuple[Floats, Ints]]:
    """Yield the iterates (payoff, strategy) of Algorithm 1, for k = 0, 1, 2, ...

    A strategy is 0 where she waits, and k where she takes her k-th smallest impulse. The caller
    decides when to stop, with `itertools.islice` for example. `interrupt` is called at every inner
    step, and may raise.
    """
    for v, strategy in outer_iterates(scheme, initial, inner, warm_start, scaling, interrupt):
        yield v, scheme.players[0].impulses.numbers(strategy)


def outer_iterates(
    scheme: System,
    initial: Floats | None,
    inner: ControlSolver,
    warm_start: bool,
    scaling: float,
    interrupt: Interrupt,
) -> Iterates:
    """Algorithm 1 itself. The opponent mirrors the last strategy; in her region the payoff is
    frozen at Hv; and on the other nodes the player solves her control problem.
    """
    if not scheme.symmetric:
        raise ValueError("Algorithm 1 needs a SymmetricGame; use the default method")
    scheme.check_supported("Algorithm 1")
    v = np.zeros(len(scheme.grid)) if initial is None else scheme.vector(initial, "initial")
    strategy, _ = scheme.greedy(v)
    while True:
        yield v, strategy
        opponent = scheme.opponent([strategy], 0)
        half_step = opponent(v)
        fixed = Jumps.frozen(opponent.active, half_step)
        for iterate in inner(scheme.players[0], fixed, half_step if warm_start else None, scaling):
            interrupt()
            v, strategy = iterate


def has_stopped(v: Floats, last: Floats) -> bool:
    """Whether an inner iteration has moved by less than a few roundings."""
    return bool(np.abs(v - last).max() <= noise(v) / 8)


def steps(player: Operators) -> Iterator[int]:
    """Count the steps of a loop, and raise `OutOfBudget` in place of running for ever."""
    yield from range(most := 100 * iteration_limit(player))
    raise OutOfBudget(f"the inner limit of {most} steps (Howard's iteration needs far fewer)")
