"""Monte Carlo for the controlled process, independent of the solver's discretization."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..core.inputs import Floats, count, ignoring_underflow, positive
from ..core.limits import TINY
from ..reports import Tabulated
from ..search.solution import Band, Solution, Strategy
from .paths import DISCOUNTED, MAX_STEPS, MAX_WORK, Ensemble, Path
from .refined import Refined
from .steps import CHANGE, Stepper

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MIN_PATHS = 256  # the bias is measured on at least this many paths
MAX_PATHS = 10_000_000  # limits the memory that the running paths take
MAX_KEPT_POINTS = 10_000_000  # limits the memory that the stored sample paths take
COARSER = 8  # how much longer the steps are in the run that measures the bias
NEGLIGIBLE_BIAS = 1e-5  # this relative bias is accepted even if the standard error is smaller
ADVICE = (
    "longer steps may bias the mean, and a small discount needs many of them. Use fewer paths or "
    "a larger discount, check the solution with qg.verify, or give a dt, which is not checked"
)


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
        Each player's threshold.
    start, dt : float
        The initial state, and the time between two samples of the running payoff.
    band : Band or None
        Both thresholds of a controller who pushes both ways.
    borders : tuple of list of float
        For each player, the borders of her region that lie on the grid.
    """

    payoffs: Floats
    paths: tuple[Path, ...]
    thresholds: tuple[float | None, ...]
    start: float
    dt: float
    band: Band | None = None
    borders: tuple[list[float], ...] = ()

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
        """The standard error of player 1's mean payoff."""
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


@ignoring_underflow
def simulate(
    solution: Solution | Refined,
    start: float | None = None,
    paths: int = 10_000,
    seed: int | None = 0,
    *,
    dt: float | None = None,
    keep: int = 3,
) -> Simulation:
    """Estimate the players' payoffs by Monte Carlo simulation of their strategies.

    The continuous process is simulated on the game's own state space, with any chains of impulses
    and any absorbing or reflecting ends. The estimate is independent of the solver's
    discretization, so it is a check on ``solution.payoff_at(start)``.

    Parameters
    ----------
    solution : Solution or Refined
        The strategies to play, from `solve` or `refine`.
    start : float, optional
        The initial state, which must lie in ``solution.valid``. The default is the grid's middle
        node.
    paths : int, default 10,000
        The number of paths.
    seed : int or None, default 0
        The same seed gives the same result. None draws a fresh one.
    dt : float, optional
        The time step, which is then used unchecked. By default the steps are shortened until
        their measured bias is below half the standard error.
    keep : int, default 3
        The number of sample paths to keep for plotting.

    Returns
    -------
    Simulation
        Player 1's ``mean`` payoff and its ``stderr``, both players' ``means`` and ``stderrs``, the
        ``payoffs`` on every path, and the sample ``paths``.

    Raises
    ------
    ValueError
        If an accurate simulation would need too many steps, as with a very small discount.

    Notes
    -----
    The state takes the explicit weak order-two steps of Kloeden and Platen, and the crossings of
    thresholds within a step are sampled from the Brownian bridge. The bias is measured by a second
    run with steps 8 times as long. If it is of first order or higher in the step, it is at most a
    seventh of the difference between the two means.

    Examples
    --------
    >>> import qvigames as qg
    >>> solution = qg.solve(qg.catalogue.game("linear"))
    >>> result = qg.simulate(solution, start=0, paths=500)
    >>> result.payoffs.shape
    (2, 500)
    >>> print(abs(result.mean - solution.payoff_at(0)) < 4 * result.stderr)
    True
    """
    process = Stepper(solution, start)
    rng = np.random.default_rng(seed)
    paths, keep = count(paths, "paths"), min(count(keep, "keep", 0), paths)
    if paths > MAX_PATHS:
        raise ValueError(f"paths is limited to {MAX_PATHS:,}, but is {paths:,}")
    if dt is None:
        ensemble = _run_with_bias_control(process, paths, keep, rng)
    else:
        dt = positive(dt, "dt")
        _check_work(process, paths, keep, dt, "use fewer paths or a larger dt")
        ensemble = Ensemble(process, paths, keep, rng, dt).run()
    return _as_simulation(ensemble, paths)


def sample_path(solution: Solution, steps: int = 600, seed: int | None = 0) -> Simulation:
    """Simulate one path for a given number of steps, for plotting. Its payoffs are truncated.

    The path starts at the median node of the continuation region, since a start in a region from
    which a player exits would end the game at once.
    """
    acts = np.any([player.intervenes for player in solution.players], axis=0)
    waiting = solution.x[~acts & solution.players[0].knows(solution.x)]
    process = Stepper(solution, waiting[waiting.size // 2] if waiting.size else None)
    ensemble = Ensemble(process, 1, 1, np.random.default_rng(seed), process.time_step())
    return _as_simulation(ensemble.run(steps), 1)


def _run_with_bias_control(
    process: Stepper, paths: int, keep: int, rng: np.random.Generator
) -> Ensemble:
    """Simulate with ever shorter steps, until each player's bias is below half the standard error.

    The bias is estimated by Richardson extrapolation from a second run, whose steps are COARSER
    times as long, on the assumption that it is of first order.
    """
    dt = min(process.time_step(), CHANGE / process.rates.max())
    coarseness = 2.0  # most states then need only one step per tick
    simulated = max(paths, MIN_PATHS)
    while True:
        _check_work(process, paths, keep, dt, ADVICE)
        ensemble = Ensemble(process, simulated, keep, rng, dt, coarseness).run()
        coarse = Ensemble(process, simulated, 0, rng, COARSER * dt, COARSER * coarseness).run()
        mean = ensemble.payoffs.mean(axis=1)
        error = ensemble.payoffs.std(axis=1) / np.sqrt(paths)
        bias = np.abs(coarse.payoffs.mean(axis=1) - mean) / (COARSER - 1)
        excess = np.max(bias / (error / 2 + NEGLIGIBLE_BIAS * np.abs(mean) + TINY))
        if excess <= 1:
            return ensemble
        # The bias is at best of second order, so dt must shrink by at least sqrt(excess).
        shorter = np.clip(np.sqrt(excess), 2, COARSER)
        dt = float(dt / shorter)
        coarseness = coarseness / shorter


def _check_work(process: Stepper, paths: int, keep: int, dt: float, advice: str) -> None:
    """Raise a ValueError if the simulation would exceed the limits on time or memory."""
    steps = DISCOUNTED / process.rates.min() / dt
    if steps > MAX_STEPS or steps * paths > MAX_WORK:
        raise ValueError(
            f"{paths:,} paths of {steps:.3g} steps of {dt:.2g} are too many (the limits are "
            f"{MAX_STEPS:,} steps, and {MAX_WORK:.0e} in all); {advice}"
        )
    if keep * max(steps, 1) > MAX_KEPT_POINTS:
        raise ValueError(
            f"keep times the steps is limited to {MAX_KEPT_POINTS:.0e}; keep fewer paths"
        )


def _as_simulation(ensemble: Ensemble, paths: int) -> Simulation:
    solution = ensemble.process.solution
    players: Sequence[Strategy] = solution.players
    low, high = solution.grid.nodes[[0, -1]]
    return Simulation(
        payoffs=ensemble.payoffs[:, :paths],
        paths=ensemble.kept(),
        thresholds=tuple(player.threshold for player in players),
        start=ensemble.process.start,
        dt=ensemble.dt,
        band=solution.band,
        borders=tuple([b for b, _ in player.borders if low <= b <= high] for player in players),
    )
