"""Running an iteration on payoffs until it converges, closes a cycle, or reaches a limit."""

from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np

from ..core.algorithms import Iterates
from ..core.budget import OutOfBudget
from ..core.inputs import Floats
from ..core.limits import EXACT
from ..core.operators import noise
from ..core.response import nash_gaps, payoffs_of
from ..core.system import Profile
from ..discrete.run import Outcome, Run, Status, relative_change
from ..discrete.scheme import Scheme

NOISE_TO_GAP = 1e-3  # a Nash gap is genuine if rounding error is below this fraction of it


def follow(
    scheme: Scheme,
    run: Run,
    iterates: Iterator[tuple[list[Floats], Profile]],
    name: str,
    tol: float = EXACT,
    scale: float = 1.0,
    least: int = 0,
) -> Outcome:
    """Follow `iterates` for `least` iterations or more. Convergence counts once it is certified."""
    payoffs, profile = next(iterates)
    period = None
    cycles = CycleWatch()
    rejected = np.empty(0)
    try:
        while not period:
            run.check()
            last = np.concatenate(payoffs)
            payoffs, profile = next(iterates)
            v, strategy = np.concatenate(payoffs), np.concatenate(profile)
            diff = relative_change(v, last, scale)
            residual = scheme.residual(payoffs[0], payoffs[-1])
            run.record(scheme, profile[0], diff, np.abs(residual).max())
            if len(run.history) < least:
                continue
            resting = np.abs(v - last).max() <= noise(v)
            if resting or (diff < tol and not np.array_equal(strategy, rejected)):
                gaps = nash_gaps(scheme, profile)
                if _is_exact(scheme, profile, payoffs, gaps, tol):
                    solved = f"{name} solved the discrete system."
                    return Outcome(scheme, profile, payoffs, gaps, Status.CONVERGED, solved)
                if noise(v) < NOISE_TO_GAP * max(
                    gaps
                ):  # the gap is real, and need not be tested again
                    rejected = strategy
            period = 1 if resting else cycles.period(v, strategy)
        status = Status.CYCLING
        message = f"{name} cycles with period {period}; this is its last iterate."
    except OutOfBudget as stop:
        status = Status.MAX_ITERATIONS
        message = f"{name} reached {stop}."
    return Outcome(scheme, profile, payoffs, nash_gaps(scheme, profile), status, message, period)


def follow_control(scheme: Scheme, run: Run, iterates: Iterates, scale: float) -> Outcome:
    """Follow a solver's iterates on a problem with no opponent, and check where they end."""
    v = np.zeros(len(scheme.grid))
    profile = (scheme.x,)  # she waits, until there is a first iterate
    reason = "its stopping test"
    try:
        for new, strategy in iterates:
            run.check()
            diff = relative_change(new, v, scale)
            run.record(scheme, strategy, diff, np.abs(scheme.residual(new)).max())
            v = new
            profile = (strategy,)
    except OutOfBudget as stop:
        reason = str(stop)
    gaps = nash_gaps(scheme, profile)
    outcome = Outcome(
        scheme, profile, [v], gaps, Status.CONVERGED, "The discrete problem is solved."
    )
    if _is_exact(scheme, profile, [v], gaps, EXACT):
        return outcome
    message = f"The iteration reached {reason} without solving the discrete problem."
    return outcome.failed(Status.MAX_ITERATIONS, message)


def _is_exact(
    scheme: Scheme, profile: Profile, payoffs: list[Floats], gaps: list[float], tol: float
) -> bool:
    """Whether nobody gains by deviating, and `payoffs` are those of the strategies."""
    largest = np.abs(payoffs).max(axis=1)
    if (gaps > EXACT * largest).any():
        return False
    errors = np.abs(np.subtract(payoffs_of(scheme, profile), payoffs)).max(axis=1)
    return bool((errors <= 100 * max(tol, EXACT) * largest).all())


class CycleWatch:
    """Notices when a strategy and its payoff come back after other strategies."""

    def __init__(self) -> None:
        self.seen: dict[int, deque[tuple[int, Floats]]] = defaultdict(lambda: deque(maxlen=32))
        self.keys: list[int] = []

    def period(self, v: Floats, strategy: Floats) -> int | None:
        """Add an iterate; return the length of the cycle that it closes, if any."""
        key = hash(strategy.tobytes())
        now = len(self.keys)
        sample = v[:: 1 + v.size // 256].copy()
        self.keys.append(key)
        for then, earlier in reversed(self.seen[key]):
            if np.abs(sample - earlier).max() <= 10 * EXACT * np.abs(sample).max():
                return now - then if len(set(self.keys[then:])) > 1 else None
        self.seen[key].append((now, sample))
        return None
