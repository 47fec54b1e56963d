"""The paper's algorithms line by line: a dense impulse operator and cold inner starts.

This is the benchmark's baseline and the tests' oracle, so it shares no numerics with the package.
It takes an evenly spaced grid, and impulses that stop short of the mirror node.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import solve_banded


class Baseline:
    """The discretization of section 2.6, for a game whose functions are vectorised."""

    def __init__(self, game: Any, x: np.ndarray, slopes: tuple[float, float]) -> None:
        def at(term: Any) -> np.ndarray:
            return (term(x) if callable(term) else term) + np.zeros(x.size)

        h, n = x[1] - x[0], x.size
        drift, diffusion = at(game.drift), at(game.volatility) ** 2 / 2 / h**2
        self.lower = diffusion + np.maximum(-drift, 0) / h
        self.upper = diffusion + np.maximum(drift, 0) / h
        self.f = at(game.running)
        self.f[0] -= self.lower[0] * slopes[0] * h
        self.f[-1] += self.upper[-1] * slopes[1] * h
        self.lower[0] = self.upper[-1] = 0
        self.diagonal = -self.lower - self.upper - game.players[0].rate
        self.x, self.gain, self.negative = x, game.gain, np.arange(n) < n // 2
        i, j = np.ogrid[: n // 2, :n]
        costs = game.cost(x[i], np.abs(x[j] - x[i]))
        self.costs = np.where((i < j) & (j < n - 1 - i), costs, np.inf)

    def waiting(self, v: np.ndarray) -> np.ndarray:
        """Lv + f."""
        return self.lower * np.roll(v, 1) + self.diagonal * v + self.upper * np.roll(v, -1) + self.f

    def loss(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mv, and the last node that attains it."""
        worth = (v - self.costs)[:, ::-1]
        value, node = np.full(v.size, -np.inf), np.arange(v.size)
        value[self.negative] = worth.max(axis=1)
        node[self.negative] = v.size - 1 - worth.argmax(axis=1)
        return value, node

    def solve_impulse_control(self, w: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, ...]:
        """Algorithm 2, from an empty intervention region."""
        region, v, obstacle = np.zeros_like(free), w, w
        for _ in range(100_000):
            waits = free & ~region
            upper, lower = self.upper * waits / self.diagonal, self.lower * waits / self.diagonal
            bands = [np.roll(upper, 1), np.ones(v.size), np.roll(lower, -1)]
            source = np.where(waits, -self.f / self.diagonal, np.where(region, obstacle, w))
            last, before, v = v, region, solve_banded((1, 1), bands, source)
            obstacle, node = self.loss(v)
            region = free & self.negative & (self.waiting(v) <= obstacle - v)
            if (region == before).all() and np.abs(v - last).max() <= 1e-13 * np.abs(v).max():
                return v, region, node
        raise RuntimeError("Algorithm 2 did not converge")

    def iterates(self) -> Iterator[tuple[np.ndarray, ...]]:
        """Algorithm 1 from v = 0: the payoff, region and target nodes for k = 0, 1, 2, ..."""
        x, v = self.x, np.zeros(self.x.size)
        obstacle, node = self.loss(v)
        region = self.negative & (self.waiting(v) <= obstacle - v)
        while True:
            yield v, region, node
            landing = x.size - 1 - node[::-1]
            half_step = np.where(region[::-1], v[landing] + self.gain(x, x - x[landing]), v)
            v, region, node = self.solve_impulse_control(half_step, ~region[::-1])

    def solve(self) -> np.ndarray:
        """Iterate until the payoff repeats, by converging or by closing a cycle."""
        seen: list[np.ndarray] = []
        for v, _, _ in self.iterates():
            if len(seen) == 1000 or any(np.allclose(v, old, 1e-10, 1e-10) for old in seen[-6:]):
                break
            seen.append(v)
        return v
