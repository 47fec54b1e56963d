"""Monte Carlo for the controlled process, independent of the solver's discretization."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..discrete.reports import Tabulated
from ..discrete.solution import Band, Solution
from ..inputs import Floats, count, positive
from .refined import Refined
from .rule import Rule
from .walk import DISCOUNTED, MAX_STEPS, Path, Walk

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PATHS = 10_000_000
MAX_WORK = 2e9  # paths times steps
MAX_KEPT = 1e7  # kept paths times steps
DISCOUNTING = 0.02  # the most that is discounted in a step


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Tabulated):
    """Simulated payoffs. ``mean`` and ``stderr`` are player 1's.

    Attributes
    ----------
    payoffs : ndarray
        The discounted payoff of each player (rows) on each path (columns).
    paths : tuple of Path
        The first few paths, up to the time at which the discount factor is exp(-3).
    thresholds : tuple of float or None
    start, dt : float
    band : Band or None
        Both thresholds of a controller who pushes both ways.
    """

    payoffs: Floats
    paths: tuple[Path, ...]
    thresholds: tuple[float | None, ...]
    start: float
    dt: float
    band: Band | None = None

    @property
    def means(self) -> Floats:
        """Each player's mean payoff."""
        return self.payoffs.mean(axis=1)

    @property
    def stderrs(self) -> Floats:
        """The standard errors of `means`; NaN for a single path."""
        if (paths := self.payoffs.shape[1]) == 1:
            return np.full(len(self.payoffs), np.nan)
        return self.payoffs.std(axis=1, ddof=1) / np.sqrt(paths)

    @property
    def mean(self) -> float:
        """Player 1's mean payoff."""
        return float(self.means[0])

    @property
    def stderr(self) -> float:
        """Its standard error."""
        return float(self.stderrs[0])

    def summary(self) -> list[tuple[str, str]]:
        """The rows that are printed."""
        estimates = enumerate(zip(self.means, self.stderrs, strict=True), start=1)
        rows = [(f"player {i}", f"{mean:.5g} ± {error:.2g}") for i, (mean, error) in estimates]
        paths = f"{self.payoffs.shape[1]:,} from x = {self.start:g}, time step {self.dt:.2g}"
        return [*rows, ("paths", paths)]

    def plot(self, path: int = 0) -> "Figure":
        """Draw a sample path with both players' pushes."""
        from ..plots.solutions import path_figure

        return path_figure(self, path)


def simulate(
    solution: Solution | Refined,
    start: float | None = None,
    paths: int = 10_000,
    seed: int | None = 0,
    *,
    dt: float | None = None,
    keep: int = 3,
) -> Simulation:
    """Simulate the players' strategies, chained impulses and real ends included, and estimate their payoffs.

    Parameters
    ----------
    solution : Solution or Refined
    start : float, optional
        The first state; by default the grid's middle node. With Neumann ends it is on the grid.
    paths : int
    seed : int or None
        The same seed gives the same result. None draws a fresh one.
    dt : float, optional
        The time step. By default it is small beside the discount, the drift and the time to
        cross the waiting region.
    keep : int
        How many sample paths to keep.
    """
    rule = Rule(solution, start)
    paths, keep = count(paths, "paths"), min(count(keep, "keep", 0), paths)
    dt = min(rule.time_step(), DISCOUNTING / rule.rates.max()) if dt is None else positive(dt, "dt")
    if paths > MAX_PATHS:
        raise ValueError(f"paths is limited to {MAX_PATHS:,}, but is {paths:,}")
    steps = DISCOUNTED / rule.rates.min() / dt
    if steps > MAX_STEPS or steps * paths > MAX_WORK:
        raise ValueError(
            f"{paths:,} paths of {steps:.3g} steps are too many (the limits are {MAX_STEPS:,} "
            f"steps, and {MAX_WORK:.0e} in all); use fewer paths or a larger dt"
        )
    if keep * max(steps, 1) > MAX_KEPT:
        raise ValueError(f"keep times the steps is limited to {MAX_KEPT:.0e}; keep fewer paths")
    walk = Walk(rule, paths, keep, np.random.default_rng(seed))
    walk.run(dt)
    return Simulation(walk.payoffs, walk.kept(), rule.thresholds, rule.start, dt, rule.band)


def sample_path(solution: Solution, steps: int = 600, seed: int | None = 0) -> Simulation:
    """One path of a given number of steps, to be looked at. Its payoffs are cut short."""
    rule = Rule(solution, None)
    walk = Walk(rule, 1, 1, np.random.default_rng(seed))
    walk.run(dt := 2 * rule.time_step(), steps)
    return Simulation(walk.payoffs, walk.kept(), rule.thresholds, rule.start, dt, rule.band)
