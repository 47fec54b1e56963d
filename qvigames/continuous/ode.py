r"""Solves :math:`\frac12\sigma^2 V'' + \mu V' - \rho V + f = 0` on an interval, to rounding error.

The interval is halved into panels until polynomials resolve the coefficients and the solutions on
each, so that panels crowd towards kinks and boundary layers. Each panel is crossed by Radau
collocation along the drift, which damps the fast solution however small the volatility is, even
if it is zero. The panels are then joined by multiple shooting.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded
from scipy.sparse import dia_array

from ..inputs import Bools, Floats, Ints, place
from ..limits import FEW_STEPS, NOISE, ROUNDING, VANISHING
from ..model.games import AnyGame
from ..model.player_terms import PlayerTerms
from ..search.shapes import RefinementError
from .collocation import LOBATTO, POINTS, RADAU

MAX_PANELS = 50_000
MAX_GROWTH = 3.0  # the log of the factor by which a resolved solution may change across a panel


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Functions and their slopes, as Chebyshev series on the panels between `edges`.

    `series` has the axes (value or slope, panel, coefficient, function).
    """

    edges: Floats
    series: Floats

    def __call__(self, x: Floats | float, derivative: int = 0) -> Floats:
        """The functions at x, along a first axis."""
        panel = self.edges[1:-1].searchsorted(x)
        left, right = self.edges[panel], self.edges[panel + 1]
        local = np.minimum(np.maximum(((x - left) - (right - x)) / (right - left), -1), 1)
        polynomials = np.cos(np.multiply.outer(np.arccos(local), np.arange(POINTS)))
        return np.einsum("...c,...cf->f...", polynomials, self.series[derivative, panel])

    def combined(self, weights: Floats) -> "Piecewise":
        """The weighted sum of the functions."""
        return Piecewise(self.edges, self.series @ weights[:, None])


def general_solution(
    game: AnyGame, terms: PlayerTerms, breaks: Floats, given: Floats, span: Floats
) -> Piecewise:
    """Four functions from ``breaks[0]`` to ``breaks[-1]``, of which every solution is made.

    A row (a, b) of `given` says what is prescribed at each end: aV + bV'. For the first
    function both are zero. The next two solve the equation without f, and have 1 at one end.
    The last is as the first, but with minus the discount rate for f. Things happen at the
    states `span`.
    """
    edges = _edges(game, terms, breaks, float(np.abs(terms.f(span)).max()))
    for _ in range(FEW_STEPS):
        functions = _collocated(game, terms, edges, breaks, given)
        # A kink of f starts the fast solution anew, which may outlast the short panels around it.
        series = np.abs(functions.series[0, ..., 0])
        size = np.maximum(series.max(axis=1), np.abs(functions(span)[0]).max())
        is_rough = series[:, -2:].max(axis=1) > VANISHING * size
        quarters = np.linspace(edges[:-1], edges[1:], 5)[:, is_rough]
        if not quarters.size or edges.size + quarters.size > MAX_PANELS:
            break
        edges = np.union1d(edges, quarters)
    return functions


def _collocated(
    game: AnyGame, terms: PlayerTerms, edges: Floats, breaks: Floats, given: Floats
) -> Piecewise:
    """The four functions on the panels between these `edges`."""
    n = edges.size - 1
    forward = game.mu((edges[1:] + edges[:-1]) / 2) >= 0
    half = np.where(forward, 1, -1)[:, None] * np.diff(edges)[:, None] / 2
    offset = half * (RADAU.points + 1)
    x = np.where(forward, edges[:-1], edges[1:])[:, None] + offset
    diffusion, drift, running = _coefficients(game, terms, np.clip(x, edges[0], edges[-1]))
    # Where the state comes to rest, the equation is singular. A trace of noise picks the bounded
    # solution, and changes nothing else, as the panels there are as short as can be.
    rests = ~diffusion.any(axis=1) & ~_is_steady(drift)
    diffusion[rests] = np.abs(half[rests]) * np.ptp(drift[rests], axis=1, keepdims=True)

    # On each panel the unknown is V'', for (V, V') = (1, 0) and (0, 1) without f, and (0, 0) with.
    once = half[..., None] * RADAU.integrate
    twice = once @ once
    matrix = diffusion[..., None] * np.eye(POINTS) + drift[..., None] * once - terms.rate * twice
    sources = np.full(x.shape, terms.rate), terms.rate * offset - drift, -running
    curvature = np.linalg.solve(matrix, np.stack(sources, axis=-1))
    local = np.stack([twice @ curvature, once @ curvature])
    local = np.concatenate([local, local[..., :1]], axis=-1)
    local[0, ..., 0] += 1
    local[0, ..., 1] += offset
    local[1, ..., 1] += 1

    first_panels = np.minimum(np.searchsorted(breaks, edges, "right"), breaks.size - 1) - 1
    lengths = np.diff(breaks)[first_panels]
    at_edges = _joined(local[:, :, -1], forward, lengths, given)
    starts = np.where(forward[:, None, None], at_edges[:-1], at_edges[1:])
    weights = np.concatenate([starts, np.broadcast_to(np.eye(4)[[0, 3]], (n, 2, 4))], axis=1)
    series = RADAU.fit @ local @ weights
    series[:, ~forward, 1::2] *= -1  # so that every series runs from left to right
    return Piecewise(edges, series)


def _joined(across: Floats, forward: Bools, lengths: Floats, given: Floats) -> Floats:
    """(V, V') at each edge, for each of the four functions.

    `across` holds (V, V') at the end of each panel, for its four starts. Slopes are multiplied by
    the local `lengths`, so that all the unknowns are in units of payoff.
    """
    n = forward.size
    units = np.stack([np.ones(lengths.size), lengths])
    panel = np.arange(n)
    start, end = panel + ~forward, panel + forward
    bands = np.zeros((5, 2 * n + 2))
    sides = np.zeros((2 * n + 2, 4))

    def put(row: Ints | int, column: Ints | int, value: Floats | float) -> None:
        bands[2 + np.subtract(row, column), column] = value

    for last, line in ((0, 0), (-1, 2 * n + 1)):
        weights = given[last] / units[:, last]
        scale = np.abs(weights).max()
        put(line, np.array([0, 1]) + (line - 1 if last else 0), weights / scale)
        sides[line, 2 if last else 1] = 1 / scale
    for k in (0, 1):
        row = 1 + 2 * panel + k
        put(row, 2 * end + k, 1.0)
        for j in (0, 1):
            put(row, 2 * start + j, -across[k, :, j] * units[k, end] / units[j, start])
        sides[row, ::3] = across[k, :, 2:] * units[k, end, None]
    values = solve_banded((2, 2), bands, sides)
    # Pivoting carries the rounding of a tail's huge values inward; one correction removes it.
    matrix = dia_array((bands, [2, 1, 0, -1, -2]), shape=(2 * n + 2,) * 2)
    values += solve_banded((2, 2), bands, sides - matrix @ values)
    return values.reshape(n + 1, 2, 4) / units.T[..., None]


def _coefficients(game: AnyGame, terms: PlayerTerms, x: Floats) -> Floats:
    return np.array([game.sigma(x) ** 2 / 2, game.mu(x), terms.f(x)])


def _edges(game: AnyGame, terms: PlayerTerms, breaks: Floats, running: float) -> Floats:
    """Halve the panels until each can be crossed to rounding error; `running` is the size of f."""
    left = breaks[:-1]
    width = np.diff(breaks)
    first_width = width
    size = None
    edges = [breaks[-1:]]
    while left.size:
        if left.size + sum(part.size for part in edges) > MAX_PANELS:
            raise RefinementError(
                f"the volatility is too small, or a term too rough, near {place(left[0])}"
            )
        x = LOBATTO.on(left, np.minimum(left + width, breaks[-1]))
        table = _coefficients(game, terms, x)
        size = (
            np.maximum(np.abs(table).max(axis=-1), np.c_[[0, 0, running]]) if size is None else size
        )
        rounding = 8 * np.spacing(np.abs(x).max(axis=-1))
        allowed = (ROUNDING * size * first_width + rounding * np.ptp(table, axis=-1)) / width
        resolved = (LOBATTO.error(table) <= allowed).all(axis=0)
        from_ends = np.minimum(left - breaks[0], breaks[-1] - left - width)
        done = resolved & _is_short(table[0], table[1], terms.rate, width, from_ends)
        done |= width < np.maximum(NOISE * first_width, POINTS * rounding)
        edges.append(left[done])
        left = np.concatenate([left[~done], left[~done] + width[~done] / 2])
        width = np.tile(width[~done] / 2, 2)
        first_width = np.tile(first_width[~done], 2)
        size = np.tile(size[:, ~done], 2)
    return np.sort(np.concatenate(edges))


def _is_short(
    diffusion: Floats, drift: Floats, rate: float, width: Floats, from_ends: Floats
) -> Bools:
    """Whether a polynomial can follow the solutions across each panel.

    Of the two exponential rates, the slow one must be resolved. The fast one need not be where
    its solution has died out: under a steady drift, and away from the interval's ends.
    """
    speed = np.abs(drift)
    with np.errstate(all="ignore"):
        sum_of_roots = speed + np.sqrt(speed**2 + 4 * diffusion * rate)
        slow, fast = 2 * rate / sum_of_roots, sum_of_roots / (2 * diffusion)
    is_even = diffusion.max(axis=-1) <= 4 * diffusion.min(axis=-1)
    is_damped = _is_steady(drift) & (from_ends >= 0.99 * width)
    follows_fast = fast.max(axis=-1) * width <= MAX_GROWTH
    return is_even & (slow.max(axis=-1) * width <= MAX_GROWTH) & (follows_fast | is_damped)


def _is_steady(drift: Floats) -> Bools:
    """Whether the drift keeps to within a factor of two on each panel."""
    return np.ptp(drift, axis=-1) <= np.abs(drift).min(axis=-1)
