"""What the methods share while they run: their limits, their history and their outcome."""

import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..inputs import Floats, Ints
from .scheme import Profile
from .side import Side
from .solution import Iteration, Status

if TYPE_CHECKING:
    from tqdm import tqdm


class OutOfBudget(Exception):
    """A limit on iterations or time was reached; the text says which."""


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
        """A run for some side work, with a history of its own but the same clock."""
        return Run(max_iter, self.time_limit, started=self.started)

    def record(
        self, side: Side, strategy: Ints, diff: float, residual: float, gap: float = np.nan
    ) -> None:
        """Add an iteration to the history."""
        marks, nodes = side.direction * np.array(side.marks(strategy)), side.z[side.core].size
        values = map(float, (diff, residual, gap, *marks))
        self.history.append(Iteration._make([*values, nodes]))
        if self.bar is not None:
            self.bar.set_postfix_str(f"{nodes:,} nodes, Diff {diff:.1e}", refresh=False)
            self.bar.update()


@dataclass(frozen=True, eq=False)
class Outcome:
    """Where a method stopped: for each side a strategy, a payoff, a Nash gap and a best reply.

    The gaps hold for the starts in `valid`, and the payoffs have been checked on those in `known`.
    """

    profile: Profile
    payoffs: list[Floats]
    gaps: list[float]
    status: Status
    message: str
    period: int | None = None
    degeneracy: str | None = None
    replies: Profile | None = None
    valid: tuple[float, float] = (-np.inf, np.inf)
    known: tuple[float, float] = (-np.inf, np.inf)

    @property
    def success(self) -> bool:
        """Whether the strategies are an equilibrium, exactly or nearly."""
        return self.status in (Status.CONVERGED, Status.APPROXIMATE)


def relative_change(new: Floats, old: Floats, scale: float = 1.0) -> float:
    """The paper's Diff: the largest of ``|new - old| / max(|new|, scale)``."""
    return float((np.abs(new - old) / np.maximum(np.abs(new), scale)).max())
