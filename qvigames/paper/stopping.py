"""When an iteration on payoffs has ended: it has converged, closed a cycle, or reached a limit."""

from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np

from ..discrete.response import nash_gaps
from ..discrete.run import Outcome, OutOfBudget, Run, relative_change
from ..discrete.scheme import Profile, Scheme
from ..discrete.side import noise
from ..discrete.solution import Status
from ..discrete.verdict import is_exact
from ..inputs import Floats, Ints

CYCLE_TOLERANCE = 1e-10  # of the payoff: iterates this close are the same
REAL_GAP = 1e3  # in roundings: a strategy with such a gap is not tested again


def check_supported(scheme: Scheme, method: str) -> None:
    """Refuse what only the default method can solve."""
    if scheme.tails:
        raise ValueError(f'{method} keeps Neumann ends; ends="open" needs the default method')
    if any(side.forced for side in scheme.sides):
        raise ValueError(f"{method} cannot take a Compulsory end; use the default method")


def follow(
    scheme: Scheme,
    run: Run,
    iterates: Iterator[tuple[list[Floats], Profile]],
    name: str,
    tol: float,
    scale: float,
    least: int = 0,
) -> Outcome:
    """Follow `iterates` for `least` iterations or more. Convergence counts once it is certified."""
    payoffs, profile = next(iterates)
    period, cycles, rejected = None, CycleWatch(), np.empty(0, dtype=np.intp)
    try:
        while not period:
            run.check()
            last = np.concatenate(payoffs)
            payoffs, profile = next(iterates)
            v, strategy = np.concatenate(payoffs), np.concatenate(profile)
            diff = relative_change(v, last, scale)
            residual = np.abs(scheme.residual(payoffs[0], payoffs[-1][::-1])).max()
            run.record(scheme.sides[0], profile[0], diff, residual)
            if len(run.history) < least:
                continue
            resting = np.abs(v - last).max() <= noise(v)
            if resting or (diff < tol and not np.array_equal(strategy, rejected)):
                gaps = nash_gaps(scheme, profile)
                if is_exact(scheme, profile, payoffs, gaps, tol):
                    message = f"{name} solved the discrete system."
                    return Outcome(profile, payoffs, gaps, Status.CONVERGED, message)
                if max(gaps) > REAL_GAP * noise(v):
                    rejected = strategy
            period = 1 if resting else cycles.period(v, strategy)
        status = Status.CYCLING
        message = f"{name} cycles with period {period}; this is its last iterate."
    except OutOfBudget as stop:
        status, message = Status.MAX_ITERATIONS, f"{name} reached {stop}."
    return Outcome(profile, payoffs, nash_gaps(scheme, profile), status, message, period)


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
