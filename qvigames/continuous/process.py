"""The controlled process, for simulation: who pushes where, and where the state space ends."""

from typing import NamedTuple

import numpy as np

from ..discrete.impulses import nearest_node
from ..discrete.solution import Solution, as_solution
from ..inputs import Floats, Ints, finite
from ..model.diffusion import Diffusion
from ..model.games import AnyGame
from ..model.terms import varies
from .refined import Refined
from .regions import NOBODY

ABSORBED = -2  # in place of a mover, like NOBODY
STEPS_TO_DIFFUSE, STEPS_TO_DRIFT = 128, 40  # across a waiting interval, at the first try
DRIFT_CHANGE, VARIANCE_CHANGE = 0.03, 0.01  # by which they change in such a step
TINY = 1e-150  # in place of zero; its square and its reciprocal are still numbers


class Wall(NamedTuple):
    """An end at which nobody acts, with each player's price for a push back from it."""

    direction: int
    at: float
    prices: Floats
    volatility: float  # zero if the noise dies there


class Local(NamedTuple):
    """States in the domain, with the drift and the volatility there."""

    x: Floats
    drift: Floats
    volatility: Floats


class Process:
    """Who pushes where. A state between two nodes is pushed only if both of them are.

    Attributes
    ----------
    x, target, mover : ndarray
        The nodes, where each is sent, and by which player.
    floor, ceiling : ndarray
        For the cell left of each node, and one more on the right: the nearest nodes below and
        above at which something happens.
    domain : ndarray
        The least and the greatest state at which a term is evaluated.
    walls : list of Wall
    """

    def __init__(self, solution: Solution | Refined, start: float | None) -> None:
        grid = (solution if isinstance(solution, Refined) else as_solution(solution)).grid.nodes
        self.middle = float(grid[grid.size // 2])
        self.span = grid[[0, -1]]
        self.start = self.middle if start is None else finite(start, "start")
        _check_start(solution, self.start)
        self.thresholds = tuple(player.threshold for player in solution.players)
        self.band = solution.band
        self.borders = tuple(
            [border for border, _ in player.borders if grid[0] <= border <= grid[-1]]
            for player in solution.players
        )
        self.game, self.x, targets = _nodes_and_targets(solution, self.start)
        self.rates = np.array([terms.rate for terms in self.game.terms])
        x = self.x
        self.target = np.where(targets[0] != x, targets[0], targets[-1])
        last = len(targets) - 1
        self.mover = np.where(targets[0] != x, 0, np.where(targets[-1] != x, last, NOBODY))
        self.domain = np.array([-np.inf, np.inf])
        self.walls: list[Wall] = []
        lowest, highest = Diffusion(self.game).bounds
        self._close(0, -1, lowest)
        self._close(-1, 1, highest)
        acts = self.mover != NOBODY
        way = np.sign(self.target - x)
        between = acts[:-1] & (self.mover[:-1] == self.mover[1:]) & (way[:-1] == way[1:])
        between |= acts[:-1] & acts[1:] & (np.minimum(self.mover[:-1], self.mover[1:]) == ABSORBED)
        self.filled = np.r_[
            acts[0], between & (np.maximum(self.mover[:-1], self.mover[1:]) >= 0), acts[-1]
        ]
        self.floor = np.maximum.accumulate(np.r_[-np.inf, np.where(acts, x, -np.inf)])
        self.ceiling = np.minimum.accumulate(np.r_[np.where(acts, x, np.inf), np.inf][::-1])[::-1]

    def inside(self, states: Floats) -> Floats:
        """The nearest states in the domain. A trial step may overshoot a threshold or an end."""
        return np.minimum(np.maximum(states, self.domain[0]), self.domain[1])

    def mu(self, states: Floats) -> Floats:
        """The drift."""
        return self.game.mu(self.inside(states))

    def sigma(self, states: Floats) -> Floats:
        """The volatility, continued beyond the domain without a kink, which would bias a step."""
        inside = self.inside(states)
        volatility = self.game.sigma(inside)
        if (out := inside != states).any():
            mirrored = self.game.sigma(self.inside(2 * inside[out] - states[out]))
            volatility[out] = 2 * volatility[out] - mirrored
        return volatility

    def local(self, states: Floats) -> Local:
        """The dynamics at the states."""
        x = self.inside(states)
        return Local(x, self.game.mu(x), self.game.sigma(x))

    def node_acting(self, states: Floats) -> Ints:
        """The node whose impulse or absorption applies at each state, or -1."""
        cell = np.searchsorted(self.x, states)
        node = nearest_node(self.x, states)
        on_node = self.x[node] == states
        # Only a state right at an absorbing end is absorbed; next to it, the other node applies.
        next_to_end = (self.mover[node] == ABSORBED) & ~on_node
        node = np.where(next_to_end, np.where(node == 0, 1, node - 1), node)
        return np.where(self.filled[cell] | (on_node & (self.mover[node] != NOBODY)), node, -1)

    def paces(self, local: Local, width: Floats | float, dt: float) -> tuple[Floats, Floats]:
        r"""The steps in a unit of time that the states need, for two reasons.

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
            ends, chord = np.array([high, low]), high - low + TINY
            if varies(game.drift):
                changing += np.abs(np.subtract(*game.mu(ends))) / chord / DRIFT_CHANGE
            if varies(game.volatility):
                changing += (np.subtract(*game.sigma(ends)) / chord) ** 2 / VARIANCE_CHANGE
        return STEPS_TO_DIFFUSE * (volatility / width) ** 2, changing

    def time_step(self) -> float:
        """A step that suits the calmer states of the widest waiting interval."""
        low, high = (np.clip(ends, *self.span) for ends in (self.floor, self.ceiling))
        widest = np.argmax(np.where(self.filled, 0, high - low))
        width = high[widest] - low[widest] or np.ptp(self.span)
        local = self.local(np.linspace(low[widest], high[widest], 33)[1:-1])
        drifting = STEPS_TO_DRIFT * np.abs(local.drift) / width
        longest = 1 / (STEPS_TO_DRIFT * self.rates.min())
        paces = np.max([drifting, *self.paces(local, width, longest)], axis=0)
        return float(1 / max(np.quantile(paces, 0.25), self.rates.min()))

    def _close(self, row: int, direction: int, bound: float) -> None:
        """Settle what happens at one end of the nodes, and at the `bound` beyond it."""
        ends = [terms.end(direction) for terms in self.game.terms]
        if ends[0] and ends[0].kind == "absorbing":
            self.mover[row] = ABSORBED
        if np.isfinite(bound):
            # A term may be infinite at the end itself, as log x is.
            hair = max(np.spacing(abs(bound)), TINY)
            self.domain[row] = bound - direction * hair
        if self.mover[row] != NOBODY:
            self.domain[row] = direction * min(
                direction * self.domain[row], direction * self.x[row]
            )
        elif np.isfinite(bound):
            # The noise dies at the end if it still falls steeply a hair away from it.
            nearest, near = np.abs(self.game.sigma(bound - direction * hair * np.array([1, 1000])))
            prices = np.array([terms.amount(direction) for terms in self.game.terms])
            self.walls.append(
                Wall(direction, bound, prices, nearest if 2 * nearest > near else 0.0)
            )


def _check_start(solution: Solution | Refined, start: float) -> None:
    """Refuse a start from which the strategies are not known."""
    low, high = solution.valid
    if isinstance(solution, Solution):  # nor are they beyond its nodes
        low, high = np.clip(solution.valid, *solution.players[0].extended().x[[0, -1]])
    if not low <= start <= high:
        raise ValueError(f"start must lie between {low:g} and {high:g}, where the solution holds")


def _nodes_and_targets(
    solution: Solution | Refined, start: float
) -> tuple[AnyGame, Floats, list[Floats]]:
    if isinstance(solution, Refined):
        low, high = solution.valid
        borders = [b for player in solution.players for region in player.regions for b in region]
        x = np.unique([*solution.grid.nodes[[0, -1]], start, *borders, *solution.game.state_space])
        x = x[np.isfinite(x) & (low <= x) & (x <= high)]
        x = np.union1d(x, (x[1:] + x[:-1]) / 2)  # or a gap between her regions would look filled
        return solution.game, x, [player.target(x) for player in solution.players]
    game = solution.known_game()
    players = [player.extended() for player in solution.players]
    return game, players[0].x, [player.target for player in players]
