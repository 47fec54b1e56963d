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
CYCLE_MEMORY = 32  # payoffs that are remembered for each strategy
CYCLE_NODES = 256  # the most nodes at which they are compared


def follow(
    scheme: Scheme,
    run: Run,
    iterates: Iterator[tuple[list[Floats], Profile]],
    name: str,
    tol: float = EXACT,
    scale: float = 1.0,
    least: int = 0,
) -> Outcome:
    """Run `iterates` until they converge, enter a cycle, or reach a limit of `run`.

    At least `least` iterations are made. When the paper's Diff (with the floor `scale`) falls below
    `tol`, or the payoffs stop changing, the Nash gaps are computed. Convergence is reported only if
    these vanish. `name` is the method's name in the message.
    """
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
            is_stationary = np.abs(v - last).max() <= noise(v)
            is_candidate = diff < tol and not np.array_equal(strategy, rejected)
            if is_stationary or is_candidate:
                gaps = nash_gaps(scheme, profile)
                if _is_exact(scheme, profile, payoffs, gaps, tol):
                    solved = f"{name} solved the discrete system."
                    return Outcome(scheme, profile, payoffs, gaps, Status.CONVERGED, solved)
                if noise(v) < NOISE_TO_GAP * max(
                    gaps
                ):  # the gap is real, and need not be tested again
                    rejected = strategy
            period = 1 if is_stationary else cycles.period(v, strategy)
        status = Status.CYCLING
        message = f"{name} cycles with period {period}; this is its last iterate."
    except OutOfBudget as stop:
        status = Status.MAX_ITERATIONS
        message = f"{name} reached {stop}."
    return Outcome(scheme, profile, payoffs, nash_gaps(scheme, profile), status, message, period)


def follow_control(scheme: Scheme, run: Run, iterates: Iterates, scale: float) -> Outcome:
    """Run a solver's `iterates` for a single controller, and check that the last is optimal."""
    v = np.zeros(len(scheme.grid))
    profile = (scheme.x,)  # no intervention, in case there is no iterate at all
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
    """Detects a cycle: the return of a strategy and its payoff after other strategies.

    Payoffs are compared on a subsample of the nodes, with the latest `CYCLE_MEMORY` iterates that
    had the same strategy. No cycle is ever reported while the strategy stays the same.
    """

    def __init__(self) -> None:
        # For the hash of each strategy, its latest iteration numbers and subsampled payoffs.
        self.seen: dict[int, deque[tuple[int, Floats]]] = defaultdict(
            lambda: deque(maxlen=CYCLE_MEMORY)
        )
        self.keys: list[int] = []

    def period(self, v: Floats, strategy: Floats) -> int | None:
        """Add an iterate; return the length of the cycle that it closes, if any."""
        key = hash(strategy.tobytes())
        now = len(self.keys)
        sample = v[:: 1 + v.size // CYCLE_NODES].copy()
        self.keys.append(key)
        for then, earlier in reversed(self.seen[key]):
            if np.abs(sample - earlier).max() <= 10 * EXACT * np.abs(sample).max():
                return now - then if len(set(self.keys[then:])) > 1 else None
        self.seen[key].append((now, sample))
        return None
