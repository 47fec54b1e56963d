"""Time stepping for the controlled process: the choice of the step, and the schemes."""

from typing import NamedTuple

import numpy as np

from ..core.inputs import Floats
from ..core.limits import TINY
from ..diffusion.diffusion import End
from ..model.terms import varies
from ..search.solution import Solution
from .process import Process
from .refined import Refined

# The largest relative change that one step should make, on the first attempt, in the state's
# position within its interval, the drift, the variance or the discount factor.
CHANGE = 0.02
# Feller's test of an end starts at this fraction of the way from the end to the grid's middle.
FELLER_TEST_OFFSET = 1e-6


class Wall(NamedTuple):
    """An end of the state space that reflects the paths, or that they never reach.

    `prices` holds what each player pays per unit of reflection.
    """

    direction: int
    at: float
    prices: Floats
    volatility: float  # zero if sigma vanishes at the end


class Local(NamedTuple):
    """States in the domain, with the drift and the volatility there."""

    x: Floats
    drift: Floats
    volatility: Floats


class Stepper(Process):
    """A `Process` with the coefficients and the step sizes that a simulation needs.

    Attributes
    ----------
    rates : ndarray
        The players' discount rates.
    domain : ndarray
        The least and the greatest state at which a term is evaluated.
    walls : list of Wall
    """

    def __init__(self, solution: Solution | Refined, start: float | None) -> None:
        super().__init__(solution, start)
        self.rates = np.array([terms.rate for terms in self.game.terms])
        # A term may be infinite at an end itself, as log x is.
        self.domain = np.array(self.diffusion.bounds)
        self.walls = []
        for row, end in enumerate(self.diffusion.ends):
            if np.isinf(end.at):
                continue
            self.domain[row] -= end.direction * max(np.spacing(abs(end.at)), TINY)
            if self._is_unattainable_stop(end, self.domain[row]):
                self.walls.append(Wall(end.direction, end.at, np.zeros(self.rates.size), 0.0))
            elif not self.is_stop(end.at):
                prices = np.array([terms.amount(end.direction) for terms in self.game.terms])
                volatility = abs(self.game.sigma(self.domain[row]).item()) * (not end.is_noiseless)
                self.walls.append(Wall(end.direction, end.at, prices, volatility))

    def _is_unattainable_stop(self, end: End, beside: float) -> bool:
        """Return whether `end` is an isolated stopping state that the diffusion cannot reach.

        Only a push can take the state to such an end, so it is made a wall for the time steps. This
        never applies where sigma is positive at the end, or where the state `beside` it is also a
        stopping state.
        """
        if not (end.is_noiseless and self.is_stop(end.at)) or self.is_stop(beside):
            return False
        nearby = end.at + FELLER_TEST_OFFSET * (self.middle - end.at)
        return not self.diffusion.is_attainable(end, nearby)

    def thresholds(self, states: Floats) -> Floats:
        """Return the ends of each state's continuation interval, with infinity for a wall."""
        stops = np.array(self.interval(states))
        is_wall = np.isin(stops, [wall.at for wall in self.walls])
        return np.where(is_wall, np.c_[[-np.inf, np.inf]], stops)

    def inside(self, states: Floats) -> Floats:
        """Project the states onto the domain, which a trial step may have left."""
        return np.minimum(np.maximum(states, self.domain[0]), self.domain[1])

    def mu(self, states: Floats) -> Floats:
        """Return the drift at the nearest states in the domain."""
        return self.game.mu(self.inside(states))

    def sigma(self, states: Floats) -> Floats:
        """Return the volatility, extended beyond the domain by odd reflection about its end.

        A constant extension would have a kink, which would bias the step.
        """
        inside = self.inside(states)
        volatility = self.game.sigma(inside)
        if (out := inside != states).any():
            mirrored = self.game.sigma(self.inside(2 * inside[out] - states[out]))
            volatility[out] = 2 * volatility[out] - mirrored
        return volatility

    def local(self, states: Floats) -> Local:
        """Project the states onto the domain, and evaluate the drift and the volatility there."""
        x = self.inside(states)
        return Local(x, self.game.mu(x), self.game.sigma(x))

    def step_rates(self, local: Local, width: Floats | float, dt: float) -> tuple[Floats, Floats]:
        r"""Return the number of steps per unit of time that each state needs, by two criteria.

        Returns
        -------
        crossing : ndarray
            The noise crosses a waiting interval of `width` w at the rate :math:`(\sigma / w)^2`.
        changing : ndarray
            The drift and the variance change at the rates :math:`|\mu'|` and :math:`\sigma'^2`.
            The slopes are those of chords over the states that a step of `dt` reaches.
        """
        game, (x, drift, volatility) = self.game, local
        changing = np.zeros(x.size)
        if varies(game.drift) or varies(game.volatility):
            reach = np.abs(volatility) * np.sqrt(dt) + np.abs(drift) * dt
            low = np.maximum(x - reach, (x + self.domain[0]) / 2)
            high = np.minimum(x + reach, (x + self.domain[1]) / 2)
            ends = np.array([high, low])
            chord = high - low + TINY
            if varies(game.drift):
                changing += np.abs(np.subtract(*game.mu(ends))) / chord
            if varies(game.volatility):
                changing += (np.subtract(*game.sigma(ends)) / chord) ** 2
        return 2 * (volatility / width) ** 2 / CHANGE, changing / CHANGE

    def time_step(self) -> float:
        """Choose an initial time step from the widest continuation interval.

        The step is short enough for the quarter of that interval where the dynamics are slowest,
        and is never longer than 1 / rho for the smallest discount rate rho.
        """
        span = self.solution.grid.nodes[[0, -1]]
        low, high = np.clip([self.floors, self.ceilings], *span)
        widest = np.argmax(high - low)
        width = high[widest] - low[widest] or np.ptp(span)
        local = self.local(np.linspace(low[widest], high[widest], 33)[1:-1])
        drifting = np.abs(local.drift) / width / CHANGE
        longest = CHANGE / self.rates.min()
        needed = np.max([drifting, *self.step_rates(local, width, longest)], axis=0)
        return float(1 / max(np.quantile(needed, 0.25), self.rates.min()))


def platen_step(process: Stepper, local: Local, dt: Floats, normal: Floats) -> Floats:
    """Take one step of the explicit weak order-two scheme of Kloeden and Platen.

    `normal` holds a standard normal variable for each path. With constant coefficients, this is the
    Euler step x + mu dt + sigma sqrt(dt) `normal`, which is then exact.
    """
    x, drift, volatility = local
    root = np.sqrt(dt)
    mean = x + drift * dt
    spread = volatility * root
    end = euler = mean + spread * normal
    if varies(process.game.drift):
        # The drift may have a pole at an end, as 1 / x has, so the trial point stops short of it.
        lowest = 0.9 * (process.domain[0] - x)
        highest = 0.9 * (process.domain[1] - x)
        trial = x + np.clip(euler - x, lowest, highest)
        end = end + (process.mu(trial) - drift) * dt / 2
    if varies(process.game.volatility):
        up, down = process.sigma(np.array([mean + spread, mean - spread]))
        shape = (up + down - 2 * volatility) * normal + (up - down) * (normal**2 - 1)
        end = end + shape * root / 4
    return end


def gamma_step(
    process: Stepper, wall: Wall, x: Floats, drift: Floats, dt: Floats, rng: np.random.Generator
) -> Floats:
    """Take one step near a wall at which sigma vanishes.

    The distance from the wall is drawn from the gamma law that has the step's mean and variance.
    This is the exact form of the law for a square-root diffusion that starts at the wall. A normal
    step could cross the wall, and cutting off its overshoot would add a spurious drift.
    """
    direction, at = wall.direction, wall.at
    halfway = process.local(x + drift * dt / 2)
    # To second order, the variance is E[sigma^2] dt exp(mu' dt), with the expectation taken at half
    # the step. It is computed under the two-point law, on the wall and on `far`, that matches the
    # mean and the variance of the state at that time.
    middle = direction * (at - halfway.x)
    beyond = halfway.volatility**2 * dt / 2 / middle
    far = process.local(halfway.x - direction * beyond)
    slope = direction * (halfway.drift - far.drift) / (beyond + TINY)
    variance = far.volatility**2 * dt * middle / (middle + beyond) * np.exp(slope * dt)
    distance = direction * (at - x - halfway.drift * dt)
    noisy = (distance > 0) & (variance > TINY * distance**2)
    shape = distance[noisy] ** 2 / variance[noisy] + TINY
    distance[noisy] *= rng.standard_gamma(shape) / shape
    return at - direction * distance
