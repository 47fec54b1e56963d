"""The paper's algorithms as chapter 0 writes them: a dense impulse operator and cold inner starts.

This is the benchmark's baseline and the tests' oracle. It runs the notebook's own cells, those
tagged "method", which share no numerics with the package. They take an evenly spaced grid, and
impulses that stop short of the mirror node.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

CHAPTER = Path(__file__).parents[1] / "notebooks/00_the_method.py"


def method() -> SimpleNamespace:
    """What the chapter's tagged cells define."""
    names: dict[str, Any] = {}
    for cell in CHAPTER.read_text(encoding="utf-8").split("\n# %%"):
        header, _, code = cell.partition("\n")
        if '"method"' in header:
            exec(code, names)
    return SimpleNamespace(**names)


METHOD = method()


class Baseline:
    """The chapter's method on one of the package's games, whose functions must be vectorised."""

    def __init__(self, game: Any, x: np.ndarray, slopes: tuple[float, float]) -> None:
        names = "drift", "volatility", "running", "cost", "gain"
        terms = {name: _function(getattr(game, name)) for name in names}
        plain = SimpleNamespace(discount=game.players[0].rate, **terms)
        self.scheme = METHOD.discretize(plain, x, slopes)

    def iterates(self) -> Iterator[tuple[np.ndarray, ...]]:
        """Algorithm 1 from v = 0: the payoff, region and target nodes for k = 0, 1, 2, ..."""
        return METHOD.algorithm_1(self.scheme)

    def solve(self) -> np.ndarray:
        """Iterate until the payoff repeats, by converging or by closing a cycle."""
        seen: list[np.ndarray] = []
        for v, _, _ in self.iterates():
            if len(seen) == 1000 or any(np.allclose(v, old, 1e-10, 1e-10) for old in seen[-6:]):
                break
            seen.append(v)
        return v


def _function(term: Any) -> Callable[..., Any]:
    return term if callable(term) else lambda *_: term
