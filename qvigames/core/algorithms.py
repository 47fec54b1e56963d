"""The paper's Algorithm 1, for symmetric games, and its subroutine Algorithm 2."""

from collections.abc import Callable, Iterator

import numpy as np

from .budget import Interrupt, OutOfBudget, never
from .evaluation import evaluate
from .inputs import Floats, Ints
from .operators import Jumps, Operators, noise
from .response import iteration_limit
from .system import System

Iterates = Iterator[tuple[Floats, Floats]]  # pairs (payoff, target of each node)
ControlSolver = Callable[[Operators, Jumps, Floats | None, float], Iterates]


def algorithm_2(
    player: Operators, fixed: Jumps, start: Floats | None = None, scaling: float = 1.0
) -> Iterates:
    """Solve an impulse control problem by fixed-point policy iteration (Algorithm 2).

    This is the paper's SolveImpulseControl (section 2.3). It solves ``max(Lv + f, Mv - v) = 0``,
    with v prescribed on the active nodes of `fixed`. Each step solves the tridiagonal system
    ``v[k+1] = M v[k]`` on the intervention region and ``L v[k+1] + f = 0`` off it.

    Parameters
    ----------
    player : Operators
    fixed : Jumps
        The prescribed values, from `Jumps.frozen`; or `Jumps.none` if there are none.
    start : ndarray, optional
        An initial guess of the payoff. Without one, the first intervention region is empty and
        the iterates increase to the solution.
    scaling : float
        The factor λ > 0 in the intervention region ``{Lv + f <= λ (Mv - v)}``.

    Yields
    ------
    payoff, targets : ndarray
        The iterate v, and the state to which the player sends each node. The iteration ends when
        v changes by no more than rounding error.

    Examples
    --------
    >>> from . import Affine, Grid, symmetric_system
    >>> grid = Grid.uniform(4, 1)
    >>> system = symmetric_system(0, 1, 0.1, lambda x: -x * x, Affine(5), 0, grid, (0, 0))
    >>> *_, (payoff, targets) = algorithm_2(system.players[0], Jumps.none(len(grid)))
    >>> round(float(payoff[4]), 2)  # the value function at x = 0
    -33.49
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
    """Iterate the paper's fixed-point policy iteration for symmetric games (Algorithm 1).

    At each step the opponent plays the mirror image of the player's last strategy. The payoff is
    set to Hv in his intervention region, and the player solves her impulse control problem on the
    remaining nodes.

    Parameters
    ----------
    scheme : Scheme or System
        A discretized symmetric game with Neumann ends, from `discretize` or `symmetric_system`.
    initial : array_like, optional
        The initial guess of the payoff at the nodes; zero by default.
    inner : callable
        The solver of the impulse control problem, with the signature of `algorithm_2`.
    warm_start : bool
        Whether the inner solver starts from the current payoff.
    scaling : float
        The factor λ > 0 in the inner solver's intervention region ``{Lv + f <= λ (Mv - v)}``.
    interrupt : callable
        Called without arguments at every inner step. It may raise to stop the iteration.

    Yields
    ------
    payoff : ndarray
        The iterate v[k] at the nodes, for k = 0, 1, 2, ... The sequence is infinite, so the
        caller decides when to stop, with `itertools.islice` for example.
    strategy : ndarray of int
        0 where the player waits, and j where she takes her j-th smallest impulse.

    Examples
    --------
    The paper's linear game. In the full package, ``qg.discretize(game, grid)`` makes the system.

    >>> from itertools import islice
    >>> from . import Affine, Grid, symmetric_system
    >>> cost, gain, grid = Affine(100, 15), Affine(0, 15), Grid.uniform(4, 1 / 64)
    >>> system = symmetric_system(0, 0.15, 0.02, lambda x: x + 3, cost, gain, grid, (15, 15))
    >>> payoff, strategy = next(islice(algorithm_1(system), 37, None))
    >>> float(system.x[strategy > 0].max())  # player 1's threshold
    -2.8125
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
    """Yield the iterates of `algorithm_1`, with each strategy as an array of targets."""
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
        start = half_step if warm_start else None
        for iterate in inner(scheme.players[0], fixed, start, scaling):
            interrupt()
            v, strategy = iterate


def has_stopped(v: Floats, last: Floats) -> bool:
    """Whether the iterates v and `last` differ by no more than a few units of rounding."""
    return bool(np.abs(v - last).max() <= noise(v) / 8)


def steps(player: Operators) -> Iterator[int]:
    """Yield the step numbers of an inner iteration, and raise `OutOfBudget` at its limit."""
    most = 100 * iteration_limit(player)
    yield from range(most)
    raise OutOfBudget(f"the inner limit of {most} steps (Howard's iteration needs far fewer)")
