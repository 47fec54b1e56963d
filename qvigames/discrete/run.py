"""The limits, the history and the outcome of a solve, which all the methods share."""

import time
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..core.budget import OutOfBudget
from ..core.inputs import Floats
from ..core.intervals import EVERYWHERE, Interval
from ..core.system import Profile
from .scheme import Scheme
from .strategies import policies_of

if TYPE_CHECKING:
    from tqdm import tqdm


class Status(StrEnum):
    """How a solve ended. The first two are successes."""

    CONVERGED = "converged"
    APPROXIMATE = "approximate"
    CYCLING = "cycling"
    DEGENERATE = "degenerate"
    UNBOUNDED = "unbounded"
    MAX_ITERATIONS = "max_iterations"
    UNSETTLED = "unsettled"
    GIVEN = "given"  # The strategies are a user's own, and are not an equilibrium.

    @property
    def is_success(self) -> bool:
        """Whether the strategies are an equilibrium, exactly or nearly."""
        return self in (Status.CONVERGED, Status.APPROXIMATE)

    @property
    def is_failure(self) -> bool:
        """Whether a search has failed, so that the strategies are only the nearest that it found."""
        return not self.is_success and self is not Status.GIVEN

    @property
    def is_infinite(self) -> bool:
        """Whether a payoff or the number of impulses is infinite in the continuous game."""
        return self in (Status.DEGENERATE, Status.UNBOUNDED)


class Iteration(NamedTuple):
    """The record of one iteration.

    Attributes
    ----------
    diff, residual : float
        The paper's Diff (the relative change in the payoff) and maxResQVIs (the largest residual).
    gap : float
        The Nash gap, or NaN if it was not computed.
    threshold, target : float
        Player 1's threshold and her target from it, or NaN if she never intervenes.
    nodes : int
        The number of nodes in the grid.
    """

    diff: float
    residual: float
    gap: float
    threshold: float
    target: float
    nodes: int


@dataclass
class Run:
    """Records the iterations of one solve, and stops it at its limits."""

    max_iter: int
    time_limit: float | None = None
    bar: "tqdm | None" = None
    history: list[Iteration] = field(default_factory=list)
    started: float = field(default_factory=time.monotonic)

    def check(self) -> None:
        """Raise `OutOfBudget` if no further iteration is allowed. The first always is."""
        if len(self.history) >= self.max_iter:
            raise OutOfBudget(f"the limit of {self.max_iter} iterations")
        if self.history:
            self.check_time()

    def check_time(self) -> None:
        """Raise `OutOfBudget` if the time is up."""
        if self.time_limit and time.monotonic() - self.started > self.time_limit:
            raise OutOfBudget(f"the time limit of {self.time_limit:g} s")

    def aside(self, max_iter: int) -> "Run":
        """Return a run for an auxiliary solve, with its own history but the same time limit."""
        return replace(self, max_iter=max_iter, history=[])

    def record(
        self, scheme: Scheme, strategy: Floats, diff: float, residual: float, gap: float = np.nan
    ) -> None:
        """Add an iteration, with player 1's `strategy`, to the history."""
        threshold, target = policies_of(scheme, [strategy])[0]
        values = map(float, (diff, residual, gap, threshold, target))
        self.history.append(Iteration._make([*values, len(scheme.grid)]))
        if self.bar is not None:
            self.bar.set_postfix_str(f"{len(scheme.grid):,} nodes, Diff {diff:.1e}", refresh=False)
            self.bar.update()


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of a method, before it is presented as a solution.

    Attributes
    ----------
    profile, payoffs, gaps, replies
        Each player's strategy, payoff, Nash gap and, if it was kept, best response.
    period : int or None
        The length of the cycle, if the iteration entered one.
    degeneracy : {"alternating", "one-sided"} or None
        The kind of infinite interventions, if the status is "degenerate".
    valid : (float, float)
        The initial states for which the gaps hold.
    known : (float, float)
        The initial states at which the payoffs have been checked.
    change : str or None
        A description of what a player would rather do beyond these intervals.
    """

    scheme: Scheme
    profile: Profile
    payoffs: list[Floats]
    gaps: list[float]
    status: Status
    message: str
    period: int | None = None
    degeneracy: str | None = None
    replies: Profile | None = None
    valid: Interval = EVERYWHERE
    known: Interval = EVERYWHERE
    change: str | None = None

    @property
    def relative_gap(self) -> float:
        """The largest of the players' Nash gaps, each as a share of her largest payoff."""
        sizes = np.abs(self.payoffs)[:, self.scheme.core].max(axis=1)
        return float(np.max(self.gaps / np.where(sizes, sizes, 1.0)))

    def failed(self, status: Status, message: str) -> "Outcome":
        """Return a copy with a failing `status`, and with infinite gaps if that is "unbounded"."""
        gaps = [np.inf if status is Status.UNBOUNDED else gap for gap in self.gaps]
        return replace(self, status=status, message=message, gaps=gaps)


def relative_change(new: Floats, old: Floats, scale: float = 1.0) -> float:
    """The paper's Diff: the largest of ``|new - old| / max(|new|, scale)``."""
    return float((np.abs(new - old) / np.maximum(np.abs(new), scale)).max())
