"""The paper's Algorithm 1, for symmetric games."""

from collections import defaultdict, deque
from collections.abc import Callable

import numpy as np

from ..discrete.diagnosis import is_exact
from ..discrete.response import nash_gaps
from ..discrete.run import Outcome, OutOfBudget, Run, relative_change
from ..discrete.scheme import Scheme
from ..discrete.side import Jumps, noise
from ..discrete.solution import Status
from ..inputs import Floats, Ints
from .control import ControlSolver, Iterates, algorithm_2

CYCLE_TOLERANCE = 1e-10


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


def solve_paper(scheme: Scheme, run: Run, iterates: Iterates, tol: float, scale: float) -> Outcome:
    """Follow Algorithm 1 until it converges, closes a cycle, or reaches a limit."""
    v, strategy = next(iterates)
    period, cycles, rejected = None, CycleWatch(), strategy[:0]
    try:
        while not period:
            run.check()
            last, (v, strategy) = v, next(iterates)
            diff = relative_change(v, last, scale)
            run.record(scheme.sides[0], strategy, diff, np.abs(scheme.residual(v)).max())
            resting = np.abs(v - last).max() <= noise(v)
            if resting or (diff < tol and not np.array_equal(strategy, rejected)):
                gaps = nash_gaps(scheme, (strategy,))
                if is_exact(scheme, (strategy,), [v], gaps, tol):
                    message = "Algorithm 1 solved the discrete system."
                    return Outcome((strategy,), [v], gaps, Status.CONVERGED, message)
                if gaps[0] > 1e3 * noise(v):
                    rejected = strategy
            period = 1 if resting else cycles.period(v, strategy)
        status = Status.CYCLING
        message = f"Algorithm 1 cycles with period {period}; this is its last iterate."
    except OutOfBudget as stop:
        status, message = Status.MAX_ITERATIONS, f"Algorithm 1 reached {stop}."
    return Outcome((strategy,), [v], nash_gaps(scheme, (strategy,)), status, message, period)


class CycleWatch:
    """Notices when a strategy and its payoff come back after other strategies."""

    def __init__(self) -> None:
        self.seen: dict[int, deque[tuple[int, Floats]]] = defaultdict(lambda: deque(maxlen=32))
        self.keys: list[int] = []

    def period(self, v: Floats, strategy: Ints) -> int | None:
        """Add an iterate; return the length of the cycle that it closes, if any."""
        key, now = hash(strategy.tobytes()), len(self.keys)
        probe = v[:: 1 + v.size // 256].copy()
        self.keys.append(key)
        for then, earlier in reversed(self.seen[key]):
            if np.abs(probe - earlier).max() <= CYCLE_TOLERANCE * np.abs(probe).max():
                return now - then if len(set(self.keys[then:])) > 1 else None
        self.seen[key].append((now, probe))
        return None
