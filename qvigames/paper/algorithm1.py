"""The paper's Algorithm 1, for symmetric games."""

from collections.abc import Callable

import numpy as np

from ..discrete.run import Outcome, Run
from ..discrete.scheme import Scheme
from ..discrete.side import Jumps
from ..inputs import Floats
from .control import ControlSolver, Iterates, algorithm_2
from .stopping import check_supported, follow


def algorithm_1(
    scheme: Scheme,
    initial: Floats | None = None,
    inner: ControlSolver = algorithm_2,
    warm_start: bool = True,
    scaling: float = 1.0,
    interrupt: Callable[[], None] = lambda: None,
) -> Iterates:
    """Yield the iterates (payoff, strategy) of Algorithm 1, for k = 0, 1, 2, ...

    The caller decides when to stop, with `itertools.islice` for example. `interrupt` is called
    at every inner step, and may raise.
    """
    if not scheme.symmetric:
        raise ValueError("Algorithm 1 needs a SymmetricGame; use the default method")
    check_supported(scheme, "Algorithm 1")
    v = np.zeros(len(scheme.grid)) if initial is None else scheme.vector(initial, "initial")
    strategy = scheme.induced(v)
    while True:
        yield v, strategy
        opponent = scheme.rival((strategy,), 0)
        half_step = opponent(v)
        fixed = Jumps.frozen(opponent.active, half_step)
        for iterate in inner(scheme.sides[0], fixed, half_step if warm_start else None, scaling):
            interrupt()
            v, strategy = iterate


def solve_paper(
    scheme: Scheme,
    run: Run,
    initial: Floats | None = None,
    inner: ControlSolver = algorithm_2,
    warm_start: bool = True,
    scaling: float = 1.0,
    tol: float = 1e-10,
    scale: float = 1.0,
) -> Outcome:
    """Follow Algorithm 1 until it converges, closes a cycle, or reaches a limit."""
    iterates = algorithm_1(scheme, initial, inner, warm_start, scaling, run.check_time)
    both = (([v], (strategy,)) for v, strategy in iterates)
    return follow(scheme, run, both, "Algorithm 1", tol, scale)
