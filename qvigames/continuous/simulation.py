"""Monte Carlo for the controlled process, independent of the solver's discretization.

Between impulses the state takes Platen's weak second-order steps. A step may cross a threshold
and come back, so crossings are drawn from the Brownian bridge between its ends, and so is the
time of the crossing, at which the impulse is made. That removes the bias of order sqrt(dt) of
testing the ends alone. Far into the future, paths are stopped at random in place of being
discounted further, so that no finite horizon biases the mean.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..discrete.impulses import nearest_node
from ..discrete.reports import Tabulated
from ..discrete.solution import Solution, as_solution
from ..inputs import Floats, Ints, count, finite, positive
from ..model.games import AnyGame
from ..model.roles import values as values_of
from ..model.terms import varies
from .refinement import Refined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DISCOUNTED = 3.0  # discount * time after which paths are stopped at random
MAX_STEPS = 200_000  # in that time
MAX_WORK = 2e9  # paths times steps


class Push(NamedTuple):
    """An impulse by `player` (1 or 2) at `time`, from `start` to `target`."""

    time: float
    player: int
    start: float
    target: float


@dataclass(frozen=True, eq=False)
class Path:
    """A sample path. Each of its `pushes` repeats a time, with the state after it."""

    times: Floats
    states: Floats
    pushes: tuple[Push, ...]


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
    """

    payoffs: Floats
    paths: tuple[Path, ...]
    thresholds: tuple[float | None, ...]
    start: float
    dt: float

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

    mean = property(lambda self: float(self.means[0]))
    stderr = property(lambda self: float(self.stderrs[0]))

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
    """Simulate the players' strategies, chained impulses included, and estimate their payoffs.

    Parameters
    ----------
    solution : Solution or Refined
    start : float, optional
        The first state, on the grid's span; by default its middle node.
    paths : int
    seed : int or None
        The same seed gives the same result. None draws a fresh one.
    dt : float, optional
        The time step. By default it is small beside the discount, the drift and the time to
        cross the waiting region.
    keep : int
        How many sample paths to keep.
    """
    rule = _Rule(solution, start)
    paths, keep = count(paths, "paths"), min(count(keep, "keep", 0), paths)
    dt = min(rule.time_step(), 0.02 / rule.rates.max()) if dt is None else positive(dt, "dt")
    steps = DISCOUNTED / rule.rates.min() / dt
    if steps > MAX_STEPS or steps * paths > MAX_WORK:
        raise ValueError(
            f"{paths:,} paths of {steps:.3g} steps are too many (the limits are {MAX_STEPS:,} "
            f"steps, and {MAX_WORK:.0e} in all); use fewer paths or a larger dt"
        )
    walk = _Walk(rule, paths, keep, np.random.default_rng(seed))
    walk.run(dt)
    return Simulation(walk.payoffs, walk.kept(), rule.thresholds, rule.start, dt)


def sample_path(solution: Solution, steps: int = 600, seed: int | None = 0) -> Simulation:
    """One path of a given number of steps, to be looked at. Its payoffs are cut short."""
    rule = _Rule(solution, None)
    walk = _Walk(rule, 1, 1, np.random.default_rng(seed))
    walk.run(dt := 2 * rule.time_step(), steps)
    return Simulation(walk.payoffs, walk.kept(), rule.thresholds, rule.start, dt)


class _Rule:
    """Who pushes where. A state between two nodes is pushed only if both of them are."""

    def __init__(self, solution: Solution | Refined, start: float | None) -> None:
        x = (solution if isinstance(solution, Refined) else as_solution(solution)).grid.nodes
        self.start = float(x[x.size // 2]) if start is None else finite(start, "start")
        if not x[0] <= self.start <= x[-1]:
            raise ValueError(f"start must lie on the grid, from {x[0]:g} to {x[-1]:g}")
        self.thresholds = tuple(player.threshold for player in solution.players)
        if isinstance(solution, Refined):
            self.game: AnyGame = solution.game
            marks = [m for p in solution.players for m in (p.threshold, p.threshold_target)]
            x = np.unique([x[0], self.start, x[-1], *marks])
            targets = [player.target(x) for player in solution.players]
        else:
            self.game = solution.scheme().game
            targets = [player.target for player in solution.players]
        self.x, self.rates = x, np.array([player.rate for player in self.game.players])
        self.target = np.where(targets[0] != x, targets[0], targets[-1])
        self.mover = np.where(targets[0] != x, 0, np.where(targets[-1] != x, 1, -1))
        acts = self.mover >= 0
        # A trial step may overshoot a threshold, and the game may be undefined past the grid.
        self.domain = np.where(
            [(self.target > x).any(), (self.target < x).any()], x[[0, -1]], [-np.inf, np.inf]
        )
        # For the cell left of each node, and one more on the right: whether it is pushed from,
        # and otherwise the nearest nodes on both sides that are.
        self.filled = np.r_[acts[0], acts[:-1] & (self.mover[:-1] == self.mover[1:]), acts[-1]]
        self.floor = np.maximum.accumulate(np.r_[-np.inf, np.where(acts, x, -np.inf)])
        self.ceiling = np.minimum.accumulate(np.r_[np.where(acts, x, np.inf), np.inf][::-1])[::-1]

    def at(self, name: str, states: Floats) -> Floats:
        """The drift or the volatility."""
        return values_of(getattr(self.game, name), name, np.clip(states, *self.domain))

    def node_acting(self, states: Floats) -> Ints:
        """The node whose impulse applies at each state, or -1."""
        cell, node = np.searchsorted(self.x, states), nearest_node(self.x, states)
        acts = self.filled[cell] | ((self.x[node] == states) & (self.mover[node] >= 0))
        return np.where(acts, node, -1)

    def time_step(self) -> float:
        """A step in which the state covers a small part of the widest waiting interval."""
        low, high = (np.clip(ends, *self.x[[0, -1]]) for ends in (self.floor, self.ceiling))
        widest = np.argmax(np.where(self.filled, 0, high - low))
        x, width = np.linspace(low[widest], high[widest], 33), high[widest] - low[widest]
        drift = values_of(self.game.drift, "drift", x)
        volatility = values_of(self.game.volatility, "volatility", x)
        rates = [
            self.rates.min(),
            np.abs(volatility).max() ** 2 * (16 / width) ** 2,
            np.abs(drift).max() * 40 / width,
            np.ptp(drift) / width / 0.03,
            (np.ptp(volatility) / width) ** 2 / 0.005,
        ]
        return float(1 / max(rates))


@dataclass
class _Walk:
    """The paths that are still running, each with a clock of its own."""

    rule: _Rule
    paths: int
    keep: int
    rng: np.random.Generator
    points: list[list[tuple[float, float]]] = field(default_factory=list)
    pushes: list[list[Push]] = field(default_factory=list)

    def __post_init__(self) -> None:
        rule, n = self.rule, self.paths
        self.payoffs = np.zeros((rule.rates.size, n))
        self.earned, self.label = self.payoffs.copy(), np.arange(n)
        self.x, self.t = np.full(n, rule.start), np.zeros(n)
        self.low, self.high = np.empty(n), np.empty(n)
        self.late = DISCOUNTED / rule.rates.min()
        self.death = self.late + self.rng.exponential(1 / rule.rates.min(), n)
        self.points = [[(0.0, rule.start)] for _ in range(self.keep)]
        self.pushes = [[] for _ in range(self.keep)]

    def weights(self, t: Floats) -> Floats:
        """The discount factors, over the chance that a path is still running."""
        rates = self.rule.rates
        return np.exp(rates.min() * np.maximum(t - self.late, 0) - rates[:, None] * t)

    def flow(self, rows: Any = slice(None)) -> Floats:
        """Each player's weighted running payoff."""
        running = [values_of(p.running, "running", self.x[rows]) for p in self.rule.game.players]
        return self.weights(self.t[rows]) * running

    def run(self, dt: float, steps: int | None = None) -> None:
        self.push(np.arange(self.paths))
        flow = self.flow()
        if steps:
            self.late = self.death[:] = steps * dt
        for _ in range(steps or 50 * MAX_STEPS):
            taken = self.step(np.minimum(dt, self.death - self.t))
            before, flow = flow, self.flow()
            self.earned += taken / 2 * (before + flow)
            self.record(np.arange(min(self.keep, self.x.size)))
            if (hit := np.flatnonzero((self.x <= self.low) | (self.x >= self.high))).size:
                self.push(hit)
                flow[:, hit] = self.flow(hit)
            if not (alive := self.death - self.t > 1e-9 * dt).all():
                self.payoffs[:, self.label[~alive]] = self.earned[:, ~alive]
                for name in ("earned", "label", "x", "t", "low", "high", "death"):
                    setattr(self, name, getattr(self, name)[..., alive])
                if not (flow := flow[:, alive]).size:
                    return
        if not steps:
            raise ValueError("the players intervene too often to be simulated")

    def step(self, dt: Floats) -> Floats:
        """Move on by `dt`, or to the first threshold met; return the time taken."""
        x, rng = self.x, self.rng
        end, volatility = _platen_step(self.rule, x, dt, rng.standard_normal(x.size))
        above, below = (self.high - x) * (self.high - end), (x - self.low) * (end - self.low)
        level = np.where(above < below, self.high, self.low)
        if varies(self.rule.game.volatility):  # what counts is its size on the way to the level
            at_level = self.rule.at("volatility", np.where(np.isfinite(level), level, x))
            volatility = (volatility + at_level) / 2
        # A bridge from distance a to distance b meets the level with chance exp(-2 a b / variance).
        variance = volatility**2 * dt
        chance = variance / 2 * rng.standard_exponential(x.size)
        if (hit := np.flatnonzero(np.minimum(above, below) <= chance)).size:
            level = level[hit]
            a, b = np.abs(level - x[hit]) + 1e-100, np.abs(level - end[hit]) + 1e-100
            # Given a crossing, (time before) / (time after) is inverse Gaussian.
            odds = rng.wald(np.minimum(a / b, 1e6), a * a / (variance[hit] + 1e-100 * a * a))
            dt[hit] *= odds / (1 + odds)
            end[hit] = level
        self.x, self.t = end, self.t + dt
        return dt

    def push(self, rows: Ints) -> None:
        """Make the chain of impulses from the paths `rows`, and find their new thresholds."""
        rule, chained = self.rule, rows
        for _ in range(10 * rule.x.size):
            node = rule.node_acting(self.x[chained])
            chained, node = chained[node >= 0], node[node >= 0]
            if not chained.size:
                cell = np.searchsorted(rule.x, self.x[rows])
                self.low[rows], self.high[rows] = rule.floor[cell], rule.ceiling[cell]
                return
            x, target, mover = self.x[chained], rule.target[node], rule.mover[node]
            size, weights = np.abs(target - x), self.weights(self.t[chained])
            for i, player in enumerate(rule.game.players):
                for own, term, sign in ((mover == i, "cost", -1), (mover != i, "gain", 1)):
                    paid = values_of(getattr(player, term), term, x[own], size[own])
                    self.earned[i, chained[own]] += sign * weights[i, own] * paid
            self.x[chained] = target
            for k in self.record(chained):
                push = Push(
                    float(self.t[chained[k]]), int(mover[k]) + 1, float(x[k]), float(target[k])
                )
                self.pushes[self.label[chained[k]]].append(push)
        raise ValueError("these strategies exchange impulses for ever, and cannot be simulated")

    def record(self, rows: Ints) -> Ints:
        """Note the states of those of `rows` that are kept; return their places in `rows`."""
        places = np.flatnonzero((self.label[rows] < self.keep) & (self.t[rows] <= self.late))
        for row in rows[places]:
            self.points[self.label[row]].append((self.t[row], self.x[row]))
        return places

    def kept(self) -> tuple[Path, ...]:
        pairs = zip(map(np.array, self.points), self.pushes, strict=True)
        return tuple(Path(points[:, 0], points[:, 1], tuple(pushes)) for points, pushes in pairs)


def _platen_step(rule: _Rule, x: Floats, dt: Floats, normal: Floats) -> tuple[Floats, Floats]:
    """The explicit weak order-two scheme of Kloeden and Platen, and the step's mean volatility."""
    drift, volatility, root = rule.at("drift", x), rule.at("volatility", x), np.sqrt(dt)
    mean, spread = x + drift * dt, volatility * root
    end = euler = mean + spread * normal
    if varies(rule.game.drift):
        end = end + (rule.at("drift", euler) - drift) * dt / 2
    if varies(rule.game.volatility):
        up, down = rule.at("volatility", mean + spread), rule.at("volatility", mean - spread)
        shape = (up + down - 2 * volatility) * normal + (up - down) * (normal**2 - 1)
        end, volatility = end + shape * root / 4, (volatility + rule.at("volatility", euler)) / 2
    return end, volatility
