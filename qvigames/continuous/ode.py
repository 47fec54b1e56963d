r"""Solves :math:`\frac12\sigma^2 V'' + \mu V' - \rho V + f = 0` on an interval, to rounding error.

The interval is halved into panels until the coefficients are resolved by Chebyshev polynomials
on each (so panels crowd towards a kink) and no solution grows by much across one. The panels are
then joined by multiple shooting, which stays well conditioned however small the volatility.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import solve_banded

from ..inputs import Floats, place
from ..model.games import AnyGame, Player
from ..model.roles import values as values_of

DEGREE, MAX_PANELS, MAX_GROWTH = 16, 50_000, 3.0

_POINTS = chebyshev.chebpts2(DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_POINTS, DEGREE))  # values -> coefficients
_INTEGRATE = chebyshev.chebvander(_POINTS, DEGREE + 1) @ chebyshev.chebint(_FIT, lbnd=-1)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Functions and their slopes, as Chebyshev series on the panels between `edges`.

    `series` has the axes (value or slope, coefficient, function, panel).
    """

    edges: Floats
    series: Floats

    def __call__(self, x: Any, derivative: int = 0) -> Floats:
        """The functions at x, along a first axis."""
        panel = np.clip(np.searchsorted(self.edges, x) - 1, 0, self.edges.size - 2)
        left, right = self.edges[panel], self.edges[panel + 1]
        local = (2 * np.asarray(x) - left - right) / (right - left)
        return chebyshev.chebval(local, self.series[derivative][..., panel], tensor=False)

    def combined(self, weights: Floats) -> "Piecewise":
        """The weighted sum of the functions."""
        return Piecewise(self.edges, np.einsum("dcfp,f->dcp", self.series, weights))


def general_solution(game: AnyGame, player: Player, low: float, high: float) -> Piecewise:
    """Three functions: the solution that is zero at both ends, and two solutions without f.

    The second is 1 at `low` and 0 at `high`, and the third the other way round.
    """
    edges, (pull, decay, source) = _panels(game, player, low, high)
    n, half = edges.size - 1, np.diff(edges)[:, None, None] / 2
    once, offset = half * _INTEGRATE, half[:, 0] * (_POINTS + 1)
    twice = once @ once
    # On each panel the unknown is V'', for (V, V') = (1, 0) and (0, 1) without f, and (0, 0) with.
    matrix = np.eye(DEGREE + 1) + pull[..., None] * once - decay[..., None] * twice
    bend = np.linalg.solve(matrix, np.stack([decay, decay * offset - pull, -source], axis=-1))
    local = np.stack([twice @ bend, once @ bend])
    local[0, ..., 0] += 1
    local[0, ..., 1] += offset
    local[1, ..., 1] += 1
    # The unknowns are now (V, V') at each edge; the rows are V(low), the joins, and V(high).
    bands, sides = np.zeros((4, 2 * n + 2)), np.zeros((2 * n + 2, 3))
    bands[1, 0] = bands[2, -2] = sides[0, 1] = sides[-1, 2] = 1
    bands[0, 2:] = 1
    for derivative, across in enumerate(local[:, :, -1]):
        bands[2 + derivative, 0:-2:2], bands[1 + derivative, 1:-2:2] = -across[:, :2].T
        sides[1 + derivative : -1 : 2, 0] = across[:, 2]
    starts = solve_banded((2, 1), bands, sides)[:-2].reshape(n, 2, 3)
    weights = np.concatenate([starts, np.broadcast_to([1.0, 0, 0], (n, 1, 3))], axis=1)
    return Piecewise(edges, (_FIT @ local @ weights).transpose(0, 2, 3, 1))


def _panels(game: AnyGame, player: Player, low: float, high: float) -> tuple[Floats, Floats]:
    """The panels' edges, and (mu, rho, f) over sigma^2 / 2 at each panel's points."""
    left, width = np.linspace(low, high, 5)[:-1], (high - low) / 4
    lefts: list[Floats] = []
    tables, size = [], None
    while left.size:
        x = left[:, None] + width * (_POINTS + 1) / 2
        diffusion = values_of(game.volatility, "volatility", x) ** 2 / 2
        if diffusion.min() == 0 or left.size + sum(part.size for part in lefts) > MAX_PANELS:
            where = place(x.flat[np.argmin(diffusion)])
            raise ValueError(f"the volatility is too small, or a function too rough, near {where}")
        terms = (
            values_of(game.drift, "drift", x),
            player.rate,
            values_of(player.running, "running", x),
        )
        table = np.array([term / diffusion for term in terms])
        size = np.abs(table).max(axis=(1, 2))[:, None] if size is None else size
        tail = np.abs(table @ _FIT[-2:].T).max(axis=-1)
        resolved = (tail * width <= 1e-15 * size * (high - low)).all(axis=0)
        growth = (np.abs(table[0]) + np.sqrt(table[1])).max(axis=-1) * width
        done = resolved & (growth <= MAX_GROWTH) | (width < 1e-12 * (high - low))
        lefts.append(left[done])
        tables.append(table[:, done])
        width /= 2
        left = np.concatenate([left[~done], left[~done] + width])
    order = np.argsort(left := np.concatenate(lefts))
    return np.append(left[order], high), np.concatenate(tables, axis=1)[:, order]
