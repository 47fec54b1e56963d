"""An independent judge of whole-line answers: a dense best response on a much wider grid.

It shares no code with the package. It reads a game's terms as functions, and a solution as plain
arrays; beyond those, each player is taken to do what she does at their ends.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

CELLS = 900  # over the solution's own span
GROWTH, WIDTHS = 1.015, 300  # beyond it, steps grow by this factor, out to this many spans
STEPS = 60  # of policy iteration; each can only raise the gain that is found


@dataclass(frozen=True)
class Verdict:
    """The worst of the players' errors, on the solution's span, as shares of their payoffs.

    `error` is that of the reported payoff, and `gain` what a best response adds to the true one.
    `runs_away` says that a best response pushes to the far end of the judge's grid.
    """

    error: float
    gain: float
    runs_away: bool

    def is_right(self, tolerance: float = 0.01) -> bool:
        """Whether the payoffs are right, and nobody gains by deviating."""
        return max(self.error, self.gain) <= tolerance and not self.runs_away


def judge(game: Any, solution: Any, span: tuple[float, float] | None = None) -> Verdict:
    """Judge `solution` of a `game` on the real line, with players who each push one way."""
    low, high = span or solution.x[[0, -1]]
    x = _wide_grid(solution, low, high)
    inside = (low <= x) & (x <= high)
    targets = [_targets(player, x) for player in solution.players]
    errors, gains, runs_away = [], [], False
    for i, (player, answer) in enumerate(zip(game.players, solution.players, strict=True)):
        rival = targets[1 - i] if len(targets) == 2 else np.arange(x.size)
        problem = Problem(game, player, x, answer.direction, rival, priority=i == 0)
        v = problem.payoff(targets[i])
        best, target = problem.best_response(targets[i], v)
        size = np.abs(v[inside]).max()
        reported = np.interp(x[inside], answer.x, answer.payoff)
        errors.append(np.abs(reported - v[inside]).max() / size)
        gains.append((best - v)[inside].max() / size)
        far = (np.abs(x[target] - x[inside].mean()) > WIDTHS / 2 * (high - low)) & (
            rival[target] == target
        )
        runs_away |= bool(far[inside].any())
    return Verdict(
        np.nan_to_num(max(errors), nan=np.inf), np.nan_to_num(max(gains), nan=np.inf), runs_away
    )


class Problem:
    """One player's control problem against an opponent who sends node i to ``rival[i]``."""

    def __init__(
        self,
        game: Any,
        player: Any,
        x: np.ndarray,
        direction: int,
        rival: np.ndarray,
        priority: bool,
    ) -> None:
        self.x, self.rival, self.nodes = x, rival, np.arange(x.size)
        self.f, self.gain = _on(player.running, x), _on(player.gain, x, np.abs(x[rival] - x))
        size = direction * (x - x[:, None])
        self.costs = np.where(size > 0, _on(player.cost, x[:, None], np.abs(size)), np.inf)
        if not priority:
            self.costs[rival != self.nodes] = np.inf
        below, above = np.diff(x, prepend=2 * x[0] - x[1]), np.diff(x, append=2 * x[-1] - x[-2])
        drift, variance = _on(game.drift, x), _on(game.volatility, x) ** 2
        variance = np.maximum(variance, np.abs(drift) * np.maximum(below, above))  # stay monotone
        down = (variance - drift * above) / (below * (below + above))
        up = (variance + drift * below) / (above * (below + above))
        down[0] = up[-1] = 0.0
        self.rate = down + up + player.rate
        self.moves = sparse.diags_array(
            [down[1:] / self.rate[1:], up[:-1] / self.rate[:-1]], offsets=[-1, 1]
        )

    def payoff(self, target: np.ndarray) -> np.ndarray:
        """Her payoff if she sends node i to ``target[i]``."""
        own = self.costs[self.nodes, target] < np.inf
        end = np.where(own, target, self.rival)
        waits = end == self.nodes
        reward = np.where(own, -self.costs[self.nodes, target], self.gain)
        jumps = sparse.csr_array((1.0 * ~waits, (self.nodes, end)), shape=(end.size, end.size))
        matrix = sparse.eye_array(end.size) - jumps - sparse.diags_array(1.0 * waits) @ self.moves
        return spsolve(matrix.tocsc(), np.where(waits, self.f / self.rate, reward))

    def best_response(self, target: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Policy iteration from the strategy `target`, whose payoff is v."""
        for _ in range(STEPS):
            best = (v - self.costs).argmax(axis=1)
            acting = v[best] - self.costs[self.nodes, best]
            waiting = self.moves @ v + self.f / self.rate
            waiting = np.where(self.rival == self.nodes, waiting, v[self.rival] + self.gain)
            better = np.maximum(acting, waiting) > v + 1e-10 * (1 + np.abs(v))
            if not better.any():
                break
            target = np.where(better, np.where(acting > waiting, best, self.nodes), target)
            v = self.payoff(target)
        return v, target


def _on(term: Callable[..., Any] | float, *arguments: np.ndarray) -> np.ndarray:
    return (term(*arguments) if callable(term) else term) + np.zeros(np.broadcast(*arguments).shape)


def _wide_grid(solution: Any, low: float, high: float) -> np.ndarray:
    """Even steps from `low` to `high`, and growing ones beyond, with the players' marks as nodes."""
    step = (high - low) / CELLS
    beyond = np.cumsum(
        step * GROWTH ** np.arange(np.log(WIDTHS * CELLS * (GROWTH - 1)) / np.log(GROWTH))
    )
    x = np.concatenate([low - beyond[::-1], np.linspace(low, high, CELLS + 1), high + beyond])
    for player in solution.players:
        acts = player.target != player.x
        borders = np.flatnonzero(acts & ~(np.r_[True, acts[:-1]] & np.r_[acts[1:], True]))
        for mark in (*player.target[borders], *player.x[borders]):
            x[np.abs(x - mark).argmin()] = mark
    return x


def _targets(player: Any, x: np.ndarray) -> np.ndarray:
    """The node to which she sends each of x. Between two nodes of hers, she acts if both do."""
    acts = np.interp(x, player.x, 1.0 * (player.target != player.x)) > 1 - 1e-9
    nearest = np.interp(x, player.x, np.arange(player.x.size)).round().astype(int)
    node = np.interp(player.target[nearest], x, np.arange(x.size)).round().astype(int)
    return np.where(acts, node, np.arange(x.size))
