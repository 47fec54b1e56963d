"""What the methods share while they run: their limits, their history and their outcome."""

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

    @property
    def is_success(self) -> bool:
        """Whether the strategies are an equilibrium, exactly or nearly."""
        return self in (Status.CONVERGED, Status.APPROXIMATE)

    @property
    def is_infinite(self) -> bool:
        """Whether the impulses or a payoff have no end, so that the strategies are the grid's."""
        return self in (Status.DEGENERATE, Status.UNBOUNDED)


class Iteration(NamedTuple):
    """One iteration: the paper's Diff and maxResQVIs, and player 1's strategy on `nodes` nodes.

    `gap` is the Nash gap. It is NaN where it was not computed, as is a missing threshold.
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
        """A run for some work on the side, with a history of its own but the same clock."""
        return replace(self, max_iter=max_iter, history=[])

    def record(
        self, scheme: Scheme, strategy: Floats, diff: float, residual: float, gap: float = np.nan
    ) -> None:
        """Add an iteration, with player 1's `strategy`, to the history."""
        values = map(float, (diff, residual, gap, *policies_of(scheme, [strategy])[0]))
        self.history.append(Iteration._make([*values, len(scheme.grid)]))
        if self.bar is not None:
            self.bar.set_postfix_str(f"{len(scheme.grid):,} nodes, Diff {diff:.1e}", refresh=False)
            self.bar.update()


@dataclass(frozen=True, eq=False)
class Outcome:
    """Where a method stopped: for each player a strategy, a payoff, a Nash gap and a best reply.

    The gaps hold for the starts in `valid`, and the payoffs have been checked on those in `known`.
    If those are not all the states, `change` tells what a player would rather do beyond them.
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
        """The same strategies as a failure. The gaps of a game that was cut short bound nothing."""
        gaps = [np.inf if status is Status.UNBOUNDED else gap for gap in self.gaps]
        return replace(self, status=status, message=message, gaps=gaps)


def relative_change(new: Floats, old: Floats, scale: float = 1.0) -> float:
    """The paper's Diff: the largest of ``|new - old| / max(|new|, scale)``."""
    return float((np.abs(new - old) / np.maximum(np.abs(new), scale)).max())
