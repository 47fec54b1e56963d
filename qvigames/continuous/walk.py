"""The paths of the controlled process.

Between impulses the state takes Platen's weak second-order steps. A step may cross a threshold
and come back, so crossings are drawn from the Brownian bridge between its ends, and so is the
time of the crossing, at which the impulse is made. That removes the bias of order sqrt(dt) of
testing the ends alone. A reflecting end pushes back by the overshoot of the same bridge. Far into
the future, paths are stopped at random in place of being discounted further, so that no finite
horizon biases the mean.
"""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..inputs import Floats, Ints
from ..model.terms import varies
from .rule import ABSORBED, Rule

DISCOUNTED = 3.0  # discount * time after which paths are stopped at random
MAX_STEPS = 200_000  # in that time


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


@dataclass
class Walk:
    """The paths that are still running, each with a clock of its own."""

    rule: Rule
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

    def flow(self, rows: Ints | slice = slice(None)) -> Floats:
        """Each player's weighted running payoff."""
        running = [role.f(self.x[rows]) for role in self.rule.game.roles]
        return self.weights(self.t[rows]) * running

    def run(self, dt: float, steps: int | None = None) -> None:
        """Take steps of `dt` until every path has ended, or just `steps` of them."""
        if steps:
            self.late = self.death[:] = steps * dt
        self.push(np.arange(self.paths))
        flow = self.flow()
        for _ in range(steps or 50 * MAX_STEPS):
            taken = self.step(np.minimum(dt, self.death - self.t))
            before, flow = flow, self.flow()
            self.earned += taken / 2 * (before + flow)
            self.record(np.arange(min(self.keep, self.x.size)))
            is_out = (self.x <= self.low) | (self.x >= self.high)
            if (hit := np.flatnonzero(is_out & (self.death > self.t))).size:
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
        for side, wall, prices in self.rule.walls:
            overshoot = _overshoot(side * (x - wall), side * (end - wall), volatility**2 * dt, rng)
            overshoot[np.isfinite(self.high if side > 0 else self.low)] = 0.0  # somebody acts first
            self.earned -= prices[:, None] * overshoot * self.weights(self.t + dt / 2)
            end = side * np.minimum(side * end - overshoot, side * wall)
        above, below = (self.high - x) * (self.high - end), (x - self.low) * (end - self.low)
        level = np.where(above < below, self.high, self.low)
        if varies(self.rule.game.volatility):  # what counts is its size on the way to the level
            at_level = self.rule.sigma(np.where(np.isfinite(level), level, x))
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
            stops = rule.mover[node] == ABSORBED
            self.absorb(chained[stops])
            chained, node = chained[~stops], node[~stops]
            if not chained.size:
                cell = np.searchsorted(rule.x, self.x[rows])
                self.low[rows], self.high[rows] = rule.floor[cell], rule.ceiling[cell]
                return
            x, target, mover = self.x[chained], rule.target[node], rule.mover[node]
            weights, roles = self.weights(self.t[chained]), rule.game.roles
            for (i, role), (j, pusher) in itertools.product(enumerate(roles), repeat=2):
                own = mover == j
                self.earned[i, chained[own]] += weights[i, own] * role.reward(
                    x[own], target[own], pusher
                )
            self.x[chained] = target
            for k in self.record(chained):
                push = Push(
                    float(self.t[chained[k]]), int(mover[k]) + 1, float(x[k]), float(target[k])
                )
                self.pushes[self.label[chained[k]]].append(push)
        raise ValueError("these strategies exchange impulses for ever, and cannot be simulated")

    def absorb(self, rows: Ints) -> None:
        """End the paths `rows`, which are at an absorbing end, and pay what is due there."""
        at_top = self.x[rows] == self.rule.game.state_space[1]
        for i, role in enumerate(self.rule.game.roles):
            lower, upper = (end.amount if end else 0.0 for end in (role.lower, role.upper))
            self.earned[i, rows] += self.weights(self.t[rows])[i] * np.where(at_top, upper, lower)
        self.death[rows] = self.t[rows]

    def record(self, rows: Ints) -> Ints:
        """Note the states of those of `rows` that are kept; return their places in `rows`."""
        places = np.flatnonzero((self.label[rows] < self.keep) & (self.t[rows] <= self.late))
        for row in rows[places]:
            self.points[self.label[row]].append((self.t[row], self.x[row]))
        return places

    def kept(self) -> tuple[Path, ...]:
        pairs = zip(map(np.array, self.points), self.pushes, strict=True)
        return tuple(Path(points[:, 0], points[:, 1], tuple(pushes)) for points, pushes in pairs)


def _overshoot(start: Floats, end: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
    """How far above zero a Brownian bridge from `start` to `end` rises, if it does."""
    spread = np.sqrt((end - start) ** 2 + 2 * variance * rng.standard_exponential(start.size))
    return np.maximum((start + end + spread) / 2, 0.0)


def _platen_step(rule: Rule, x: Floats, dt: Floats, normal: Floats) -> tuple[Floats, Floats]:
    """The explicit weak order-two scheme of Kloeden and Platen, and the step's mean volatility."""
    drift, volatility, root = rule.mu(x), rule.sigma(x), np.sqrt(dt)
    mean, spread = x + drift * dt, volatility * root
    end = euler = mean + spread * normal
    if varies(rule.game.drift):
        end = end + (rule.mu(euler) - drift) * dt / 2
    if varies(rule.game.volatility):
        up, down = rule.sigma(mean + spread), rule.sigma(mean - spread)
        shape = (up + down - 2 * volatility) * normal + (up - down) * (normal**2 - 1)
        end, volatility = end + shape * root / 4, (volatility + rule.sigma(euler)) / 2
    return end, volatility
