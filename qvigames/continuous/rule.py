"""Strategies as a rule for a continuous state: who pushes where, and where the state space ends."""

import numpy as np

from ..discrete.impulses import nearest_node
from ..discrete.solution import Solution, as_solution
from ..inputs import Floats, Ints, finite
from ..model.diffusion import Diffusion
from ..model.ends import Boundary
from ..model.games import AnyGame
from .refined import Refined
from .regions import NOBODY

ABSORBED = -2  # in place of a mover, like NOBODY
STEPS_TO_DIFFUSE, STEPS_TO_DRIFT = 16**2, 40  # across the widest waiting interval, at least
DRIFT_CHANGE, VARIANCE_CHANGE = 0.03, 0.005  # the most by which they may change in a step


class Rule:
    """Who pushes where. A state between two nodes is pushed only if both of them are.

    Attributes
    ----------
    x, target, mover : ndarray
        The nodes, where each is sent, and by which player.
    floor, ceiling : ndarray
        For the cell left of each node, and one more on the right: the nearest nodes below and
        above at which something happens.
    walls : list of (int, float, ndarray)
        Each end that reflects the state: its side, its place, and each player's price.
    """

    def __init__(self, solution: Solution | Refined, start: float | None) -> None:
        grid = (solution if isinstance(solution, Refined) else as_solution(solution)).grid.nodes
        self.start = float(grid[grid.size // 2]) if start is None else finite(start, "start")
        self.span = grid[[0, -1]]
        self.thresholds = tuple(player.threshold for player in solution.players)
        self.band = solution.band
        self.game, self.x, targets = _nodes_and_targets(solution, self.start)
        self.rates = np.array([role.rate for role in self.game.roles])
        x = self.x
        self.target = np.where(targets[0] != x, targets[0], targets[-1])
        last = len(targets) - 1
        self.mover = np.where(targets[0] != x, 0, np.where(targets[-1] != x, last, NOBODY))
        # A trial step may overshoot a threshold or an end, and the game may be undefined there.
        self.domain = np.array(self.game.state_space)
        self.walls: list[tuple[int, float, Floats]] = []
        for row, side in ((0, -1), (-1, 1)):
            self._close(row, side, [role.end(side) for role in self.game.roles])
        acts = self.mover != NOBODY
        way = np.sign(self.target - x)
        between = acts[:-1] & (self.mover[:-1] == self.mover[1:]) & (way[:-1] == way[1:])
        between |= acts[:-1] & acts[1:] & (np.minimum(self.mover[:-1], self.mover[1:]) == ABSORBED)
        self.filled = np.r_[
            acts[0], between & (np.maximum(self.mover[:-1], self.mover[1:]) >= 0), acts[-1]
        ]
        self.floor = np.maximum.accumulate(np.r_[-np.inf, np.where(acts, x, -np.inf)])
        self.ceiling = np.minimum.accumulate(np.r_[np.where(acts, x, np.inf), np.inf][::-1])[::-1]

    def mu(self, states: Floats) -> Floats:
        """The drift."""
        return self.game.mu(np.clip(states, *self.domain))

    def sigma(self, states: Floats) -> Floats:
        """The volatility."""
        return self.game.sigma(np.clip(states, *self.domain))

    def node_acting(self, states: Floats) -> Ints:
        """The node whose impulse or absorption applies at each state, or -1."""
        cell, node = np.searchsorted(self.x, states), nearest_node(self.x, states)
        on_node = self.x[node] == states
        # Only a state right at an absorbing end is absorbed; next to it, the other node applies.
        next_to_end = (self.mover[node] == ABSORBED) & ~on_node
        node = np.where(next_to_end, np.where(node == 0, 1, node - 1), node)
        return np.where(self.filled[cell] | (on_node & (self.mover[node] != NOBODY)), node, -1)

    def time_step(self) -> float:
        """A step in which the state covers a small part of the widest waiting interval."""
        low, high = (np.clip(ends, *self.span) for ends in (self.floor, self.ceiling))
        widest = np.argmax(np.where(self.filled, 0, high - low))
        width = high[widest] - low[widest] or np.ptp(self.span)
        x = np.linspace(low[widest], high[widest], 33)
        drift, volatility = self.game.mu(x), self.game.sigma(x)
        rates = [
            self.rates.min(),
            STEPS_TO_DIFFUSE * (np.abs(volatility).max() / width) ** 2,
            STEPS_TO_DRIFT * np.abs(drift).max() / width,
            np.ptp(drift) / width / DRIFT_CHANGE,
            (np.ptp(volatility) / width) ** 2 / VARIANCE_CHANGE,
        ]
        return float(1 / max(rates))

    def _close(self, row: int, side: int, ends: list[Boundary | None]) -> None:
        """Settle what happens at one end of the nodes."""
        end, edge = ends[0], self.x[row]
        prices = np.array([own.amount if own else 0.0 for own in ends])
        if end and end.kind == "absorbing":
            self.mover[row] = ABSORBED
        elif self.mover[row] != NOBODY:
            self.domain[row] = edge
        elif end:
            self.walls.append((side, end.at, prices))
        elif side < 0 <= edge and Diffusion(self.game).bounds[0] == 0:
            self.domain[row] = min(edge, np.finfo(float).tiny)
            self.walls.append((side, self.domain[row], prices))


def _nodes_and_targets(
    solution: Solution | Refined, start: float
) -> tuple[AnyGame, Floats, list[Floats]]:
    if isinstance(solution, Refined):
        low, high = solution.valid
        if not low <= start <= high:
            raise ValueError(f"start must lie between {low:g} and {high:g}")
        borders = [b for player in solution.players for region in player.regions for b in region]
        x = np.unique([*solution.grid.nodes[[0, -1]], start, *borders, *solution.game.state_space])
        x = x[np.isfinite(x) & (low <= x) & (x <= high)]
        return solution.game, x, [player.target(x) for player in solution.players]
    game, players = solution.known_game(), [player.extended() for player in solution.players]
    x = players[0].x
    if not x[0] <= start <= x[-1]:
        raise ValueError(f"start must lie on the grid, from {x[0]:g} to {x[-1]:g}")
    return game, x, [player.target for player in players]
