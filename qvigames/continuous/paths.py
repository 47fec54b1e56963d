"""Monte Carlo paths of the controlled process.

Between impulses the state takes Platen's weak second-order steps. A step may cross a threshold
and come back, so crossings are drawn from the Brownian bridge between its ends, and so is the
time of the crossing, at which the impulse is made. That removes the bias of order sqrt(dt) of
testing the ends alone. A reflecting end pushes back by the overshoot of the same bridge.

The running payoff is read at ticks dt apart, the first at a uniformly random time U dt. Since

    E[dt (g(U dt) + g((U + 1) dt) + ...)] = the integral of g(t) over t > 0

for any g, neither kinks and jumps in the payoff nor pushes between ticks bias the estimate. Far
into the future, paths are killed at an exponential time instead of being discounted further
(Russian roulette), so that there is no bias from a finite horizon either.
"""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core.inputs import Floats, Ints
from ..core.limits import TINY
from ..model.terms import varies
from .steps import Local, Stepper, Wall, gamma_step, platen_step

DISCOUNTED = 3.0  # the value of discount * time after which paths are killed at random
MAX_STEPS = 200_000  # the most steps that a path may need to reach that time
MAX_WORK = 2e9  # the limit on the number of paths times the number of steps
MAX_SUBSTEPS = 1e6  # the most steps into which the time to the next tick is divided
LONGEST_CHAIN = 10_000  # the most pushes that may follow each other at one instant
GAMMA_STEP_RANGE = (
    3.0  # a gamma step is used within this many standard deviations of a noiseless end
)


class Push(NamedTuple):
    """An impulse by `player` (1 or 2) at `time`, from `start` to `target`."""

    time: float
    player: int
    start: float
    target: float


@dataclass(frozen=True, eq=False)
class Path:
    """A sample path. The time of each push appears twice, with the states before and after it."""

    times: Floats
    states: Floats
    pushes: tuple[Push, ...]


@dataclass
class Ensemble:
    """A set of simulated paths, each of which has its own clock.

    The running payoff is sampled at ticks that are `dt` apart. A step ends at the next tick or at
    the first threshold that it meets. If `coarseness` is given, a step is also at most that many
    times as long as `Stepper.step_rates` recommends at the path's current state. The first `keep`
    paths are recorded.
    """

    process: Stepper
    paths: int
    keep: int
    rng: np.random.Generator
    dt: float
    coarseness: float | None = None
    points: list[list[tuple[float, float]]] = field(default_factory=list)
    pushes: list[list[Push]] = field(default_factory=list)

    def __post_init__(self) -> None:
        process, n = self.process, self.paths
        self.payoffs = np.zeros((process.rates.size, n))
        self.earned = self.payoffs.copy()
        self.label = np.arange(n)
        self.x = np.full(n, process.start)
        self.t = np.zeros(n)
        self.to_tick = self.dt * (1 - self.rng.random(n))
        self.low, self.high = np.empty(n), np.empty(n)
        self.roulette_time = DISCOUNTED / process.rates.min()
        self.killing_time = self.roulette_time + self.rng.exponential(1 / process.rates.min(), n)
        self.points = [[(0.0, process.start)] for _ in range(self.keep)]
        self.pushes = [[] for _ in range(self.keep)]

    def weights(self, t: Floats) -> Floats:
        """Return each player's discount factor at the times t, over the probability of survival."""
        rates = self.process.rates
        return np.exp(rates.min() * np.maximum(t - self.roulette_time, 0) - rates[:, None] * t)

    def run(self, steps: int | None = None) -> "Ensemble":
        """Advance the paths until all have ended, or by a given number of `steps`."""
        process = self.process
        if steps:
            self.roulette_time = self.killing_time[:] = steps * self.dt
        self.push(np.arange(self.paths))
        for count in range(steps) if steps else itertools.count():
            local = process.local(self.x)
            self.to_tick -= self.step(local, self.next_step(local))
            is_tick = self.to_tick <= 0
            inside = process.inside(self.x)
            running = [terms.f(inside) for terms in process.game.terms]
            self.earned += self.dt * is_tick * self.weights(self.t) * running
            self.to_tick[is_tick] = self.dt
            self.record(np.arange(min(self.keep, self.x.size)))
            is_out = (self.x <= self.low) | (self.x >= self.high)
            hit = np.flatnonzero(is_out & (self.killing_time > self.t))
            if hit.size:
                self.push(hit)
            alive = self.killing_time - self.t > 1e-9 * self.dt
            if not alive.all():
                self.payoffs[:, self.label[~alive]] = self.earned[:, ~alive]
                for name in ("earned", "label", "x", "t", "to_tick", "low", "high", "killing_time"):
                    setattr(self, name, getattr(self, name)[..., alive])
                if not self.x.size:
                    break
            if count % 1000 == 999 and not steps:
                self.check_progress(count)
        return self

    def check_progress(self, steps: int) -> None:
        """Raise a ValueError if the first `steps` show that the run would take too long.

        The total number of steps is extrapolated from the mean time that the paths have reached. A
        run with a given number of steps is never checked.
        """
        # The factors allow for steps cut short by pushes, and for paths that are killed late.
        allowed = min(5 * MAX_STEPS, 2 * MAX_WORK / self.x.size)
        share_done = self.t.mean() / self.roulette_time
        if steps > allowed * (share_done + 0.02):  # the first steps may be slower than the rest
            raise ValueError(
                "the players intervene too often, or the drift or the volatility changes too "
                "fast, to be simulated; use fewer paths, or check the solution with qg.verify"
            )

    def next_step(self, local: Local) -> Floats:
        """Return the length of each path's next step, provided that it meets no threshold."""
        process = self.process
        dt = np.minimum(self.to_tick, self.killing_time - self.t)
        if self.coarseness is None:
            return dt
        width = process.inside(self.high) - process.inside(self.low) + TINY
        crossing, changing = process.step_rates(local, width, self.dt)
        for wall in process.walls:
            # The rate is unbounded near a noiseless wall, but the gamma step is accurate there.
            if not wall.volatility:
                changing[wall.direction * (self.x - process.middle) > 0] = 0.0
        steps = np.ceil(dt * np.maximum(crossing, changing) / self.coarseness)
        # Near an absorbing end where sigma vanishes the rate is unbounded, so it is capped.
        return dt / np.minimum(np.maximum(steps, 1), MAX_SUBSTEPS)

    def step(self, local: Local, dt: Floats) -> Floats:
        """Advance each path by `dt`, or to the first threshold it meets. Return the time taken."""
        process, x, rng, volatility = self.process, self.x, self.rng, local.volatility
        end = platen_step(process, local, dt, rng.standard_normal(x.size))
        for wall in process.walls:
            end = self.keep_within(wall, local, end, dt)
        above = (self.high - x) * (self.high - end)
        below = (x - self.low) * (end - self.low)
        level = np.where(above < below, self.high, self.low)
        before = after = np.abs(volatility) + TINY
        if varies(process.game.volatility):  # average sigma on the way to the level, and from it
            finite_level = np.where(np.isfinite(level), level, x)
            at_level, at_end = process.sigma(np.array([finite_level, end]))
            before, after = _harmonic_mean(at_level, np.array([volatility, at_end]))
        # A Brownian bridge from distance a to distance b meets the level with probability
        # exp(-2 a b / variance), that is, when a b <= variance / 2 times an exponential variable.
        crossing_bound = before * after * dt / 2 * rng.standard_exponential(x.size)
        hit = np.flatnonzero(np.minimum(above, below) <= crossing_bound)
        if hit.size:
            level, before, after = level[hit], before[hit], after[hit]
            a, b = np.abs(level - x[hit]) + 1e-100, np.abs(level - end[hit]) + 1e-100
            # Given a crossing, (time before) / (time after) is inverse Gaussian.
            mean = np.clip(a / b * (after / before), 1e-100, 1e6)
            odds = rng.wald(mean, a * a / (before**2 * dt[hit] + 1e-100 * a * a))
            dt[hit] *= odds / (1 + odds)
            end[hit] = level
        self.x = end
        self.t = self.t + dt
        return dt

    def keep_within(self, wall: Wall, local: Local, end: Floats, dt: Floats) -> Floats:
        """Correct the proposed states `end` for the `wall`, and charge for the reflection.

        Where sigma is positive at the wall, this is the Skorokhod reflection of the Brownian
        bridge. Where it vanishes, the paths near the wall take a `gamma_step` instead.
        """
        direction, at, prices, _ = wall
        volatility = np.abs(local.volatility)
        # A path can meet the wall only if no threshold lies in between.
        is_exposed = np.isinf(self.high if direction > 0 else self.low)
        if wall.volatility:
            variance = volatility * wall.volatility * dt
            overshoot = _overshoot(
                direction * (self.x - at), direction * (end - at), variance, self.rng
            )
        else:
            distance = direction * (at - local.x)
            is_nearer = 2 * distance <= np.ptp(self.process.domain)
            is_in_range = distance < GAMMA_STEP_RANGE * volatility * np.sqrt(dt)
            near = is_exposed & is_nearer & is_in_range
            if near.any():
                x, drift = local.x[near], local.drift[near]
                end[near] = gamma_step(self.process, wall, x, drift, dt[near], self.rng)
            overshoot = np.maximum(direction * (end - at), 0.0)
        overshoot *= is_exposed
        if prices.any():
            self.earned -= prices[:, None] * overshoot * self.weights(self.t + dt / 2)
        reflected = direction * np.minimum(direction * end - overshoot, direction * at)
        return np.where(is_exposed, reflected, end)

    def push(self, rows: Ints) -> None:
        """Apply every impulse that is due on the paths `rows`, and find their new thresholds."""
        process, chained = self.process, rows
        for _ in range(LONGEST_CHAIN):
            chained = chained[process.is_stop(self.x[chained])]
            ends = process.game.is_exit(self.x[chained])
            self.absorb(chained[ends])
            chained = chained[~ends]
            if not chained.size:
                self.low[rows], self.high[rows] = process.thresholds(self.x[rows])
                return
            x = self.x[chained]
            mover, target = process.push(x)
            weights = self.weights(self.t[chained])
            all_terms = process.game.terms
            for (i, terms), (j, pusher) in itertools.product(enumerate(all_terms), repeat=2):
                own = mover == j
                reward = terms.reward(x[own], target[own], pusher)
                self.earned[i, chained[own]] += weights[i, own] * reward
            self.x[chained] = target
            for k in self.record(chained):
                push = Push(
                    float(self.t[chained[k]]), int(mover[k]) + 1, float(x[k]), float(target[k])
                )
                self.pushes[self.label[chained[k]]].append(push)
        raise ValueError("these strategies exchange impulses for ever, and cannot be simulated")

    def absorb(self, rows: Ints) -> None:
        """End the paths `rows`, which are at an absorbing end, and pay what is due there."""
        at_top = self.x[rows] == self.process.game.state_space[1]
        for i, terms in enumerate(self.process.game.terms):
            lower = terms.amount(-1)
            upper = terms.amount(1)
            self.earned[i, rows] += self.weights(self.t[rows])[i] * np.where(at_top, upper, lower)
        self.killing_time[rows] = self.t[rows]

    def record(self, rows: Ints) -> Ints:
        """Record the states of the kept paths among `rows`. Return their indices in `rows`."""
        places = np.flatnonzero(
            (self.label[rows] < self.keep) & (self.t[rows] <= self.roulette_time)
        )
        for row in rows[places]:
            self.points[self.label[row]].append((self.t[row], self.x[row]))
        return places

    def kept(self) -> tuple[Path, ...]:
        """Return the recorded sample paths."""
        pairs = zip(map(np.array, self.points), self.pushes, strict=True)
        return tuple(Path(points[:, 0], points[:, 1], tuple(pushes)) for points, pushes in pairs)


def _overshoot(start: Floats, end: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
    """Sample the positive part of the maximum of a Brownian bridge from `start` to `end`."""
    spread = np.sqrt((end - start) ** 2 + 2 * variance * rng.standard_exponential(start.size))
    return np.maximum((start + end + spread) / 2, 0.0)


def _harmonic_mean(first: Floats, second: Floats) -> Floats:
    """Return the harmonic mean of two volatilities.

    It is the effective volatility between two states, by the trapezoidal rule for the Lamperti
    transform, which is the integral of 1 / sigma.
    """
    return 2 / (1 / (np.abs(first) + TINY) + 1 / (np.abs(second) + TINY))
