r"""The exact reduction of a diffusion to a birth-death chain on given nodes.

A *cell* [a, b] is the interval between two neighbouring nodes. With :math:`D = \sigma^2 / 2`, any
solution of the resolvent equation :math:`D V'' + \mu V' - \rho V + f = 0` on it satisfies

.. math::

     V'(a) &= A_a (V(b) - V(a)) - \rho T_a V(a) + F_a, \\
    -V'(b) &= A_b (V(a) - V(b)) - \rho T_b V(b) + F_b.

These six coefficients are the cell's Dirichlet-to-Neumann map. At each end, A is a crossing rate,
T a discounted occupation time, and F a discounted running payoff. Requiring V' to be continuous at
a node gives the equation of a birth-death chain, with no discretization error.

An array of cells has the axes (lower or upper end, coefficient A or T or F, player, cell). The
discount `rates` are a column with a row for each player, or with one row if all are equal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.inputs import Bools, Floats, Ints
from ..core.limits import ROUNDING
from . import panels
from .panels import MILD, POINTS, STIFF, WEIGHTS

RESOLVED = 1e-12  # the relative interpolation error that is allowed in a coefficient
PARTS = 4  # into which an unsolved panel is divided, unless its stiffness suggests another number
MOST_ROUGH = 24  # unresolved panels of one cell in one round; more indicate a fast oscillation
MOST_PANELS = 1152  # of one cell in one round; beyond that, the unsolved ones are averaged too
NARROWEST = 16  # width, in floating-point spacings, at which a panel is no longer divided
ROUNDING_SAFETY = 4  # factor on the error that rounding the states causes in a coefficient
CANCELLED = 0.25  # an oscillating term whose mean is below this share of its size averages to zero
MOST_DIVISIONS = 26  # rounds of division, after which a panel is as narrow as floats allow
BATCH = 1024  # cells that are computed together, so that their arrays stay in the cache
AT_ONCE = 1e120  # replaces the infinite crossing rate A of a cell of length zero
NO_LENGTH = np.array([AT_ONCE, 0.0, 0.0])[:, None, None]  # A, T and F of such a cell


def join(lower: Floats, upper: Floats, rates: Floats) -> Floats:
    """Merge adjacent cells, by eliminating the value at their common node.

    This is one step of Gaussian elimination. The pivot is formed as a sum of positive terms, as in
    the GTH algorithm (Grassmann, Taksar and Heyman, 1985), so no digits are lost to cancellation.
    """
    between = lower[1] + upper[0]
    joined = np.array([lower[0], upper[1]])
    share = joined[:, 0] / (between[0] + rates * between[1])
    joined[:, 1:] += share[:, None] * between[1:]
    joined[0, 0] = share[0] * upper[0, 0]
    joined[1, 0] = share[1] * lower[1, 0]
    return joined


def birth_death_rows(cells: Floats) -> Floats:
    """For each player, the chain's rates down and up and its running payoff at the interior nodes.

    They are A of the cell below, A of the cell above and the sum of the two F, each divided by the
    sum of the two T.
    """
    below, above = cells[1, ..., :-1], cells[0, ..., 1:]
    time = below[1] + above[1]
    return (np.array([below[0], above[0], below[2] + above[2]]) / time).swapaxes(0, 1)


def end_cell(side: Floats) -> Floats:
    """A fictitious cell beyond the last node, which imposes a boundary condition there.

    `side` holds A, T and F for each player. With A = 0, the outward derivative is V' = F - ρ T V.
    """
    return np.array([side, side], dtype=float)[..., None]


def reversed_cells(cells: Floats) -> Floats:
    """The same cells, for nodes in the opposite order."""
    return cells[::-1, ..., ::-1]


@dataclass(frozen=True, eq=False)
class Equation:
    """The resolvent equation, which each player's value function solves where nobody intervenes.

    Attributes
    ----------
    terms : callable
        Maps an array of states to rows with the volatility, the drift and each running payoff.
    rates : ndarray
        The discount rates, as a column.
    breaks : ndarray
        The sorted states at which a term has a feature. No panel extends across one.
    """

    terms: Callable[[Floats], Floats]
    rates: Floats
    breaks: Floats

    def cells(self, low: Floats, high: Floats) -> Floats:
        """The Dirichlet-to-Neumann maps of the intervals from `low` to `high`, where low < high.

        Each interval is cut into panels at the breaks. The panels are divided until polynomials
        resolve the coefficients and the solutions, and are then solved and joined again.
        """
        if low.size > BATCH:
            halves = zip(np.array_split(low, 2), np.array_split(high, 2), strict=True)
            return np.concatenate([self.cells(*half) for half in halves], axis=-1)
        # Cut the cells at the breaks. `owner` is the index of the cell that a panel belongs to.
        first = np.searchsorted(self.breaks, low, side="right")
        owner, place = _enumerated(np.searchsorted(self.breaks, high) - first + 1)
        edges = np.append(self.breaks, np.inf)
        left = np.where(place, edges[first[owner] + place - 1], low[owner])
        right = np.minimum(edges[first[owner] + place], high[owner])
        width = right - left  # before any division
        found = []
        for division in range(MOST_DIVISIONS + 1):
            cells, parts = self._panels(left, right, width, owner, division == MOST_DIVISIONS)
            is_done = parts == 1
            found.append((owner[is_done], left[is_done], cells[..., is_done]))
            if is_done.all():
                break
            parent, place = _enumerated(parts * ~is_done)
            shares = np.array([place, place + 1]) / parts[parent]
            left, right = (1 - shares) * left[parent] + shares * right[parent]
            owner, width = owner[parent], width[parent]
        owner, left, cells = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
        order = np.lexsort((left, owner))
        return _joined_by_owner(cells[..., order], owner[order], self.rates)

    def rough_cells(self, x: Floats) -> Floats:
        """Approximate cells between the monotone nodes x, with terms frozen at the midpoints."""
        steps = np.diff(x)
        return self._frozen(self.terms(x[:-1] + steps / 2), steps) / np.abs(steps)

    def _frozen(self, terms: Floats, steps: Floats) -> Floats:
        """Solve panels of the widths `steps`, on each of which the terms are constant."""
        p, q, sources = self._scaled(terms[..., None], steps)
        return panels.frozen(p[..., 0], q[..., 0], sources[..., 0])

    def _scaled(self, terms: Floats, steps: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients p and q of `panels`, and the sources s for f = 1 and for each payoff.

        Where the volatility is zero, D is floored at rounding level, so that the equation stays
        of second order.
        """
        h = steps[:, None]
        volatility, drift = terms[:2]
        speed = np.abs(drift).max(axis=-1, keepdims=True)
        floor = ROUNDING * (speed / np.abs(h) + ROUNDING * self.rates.min())
        time = 1 / np.maximum((volatility / h) ** 2 / 2, floor)
        sources = np.array([np.broadcast_to(time, terms[2:].shape), time * terms[2:]])
        return drift / h * time, self.rates[..., None] * time, sources

    def _panels(
        self, left: Floats, right: Floats, width: Floats, owner: Ints, is_last: bool
    ) -> tuple[Floats, Ints]:
        """Try to solve each panel, and return the cells and the number of parts that each needs.

        That number is 1 for a panel that is solved; the cells of the others are undefined. A panel
        that cannot usefully be divided is solved with averaged coefficients, as is every unsolved
        one in the last round.
        """
        h = right - left
        spacing = np.spacing(np.maximum(np.abs(left), np.abs(right)))
        # Sample just inside the edges, where a term may jump or be undefined.
        inset = np.minimum(spacing + np.finfo(float).eps * h, h / 2)
        terms = self.terms((left + inset)[:, None] + (h - 2 * inset)[:, None] * POINTS)
        with np.errstate(all="ignore"):
            p, q, sources = self._scaled(terms, h)
            stiffness = np.sqrt(p * p + 4 * q)
            greatest = stiffness.max(axis=(0, 2))
            least = stiffness.min(axis=(0, 2))
            is_smooth = _is_resolved(p, sources, h / width, spacing / h)
            cells = np.empty((2, 3, *sources.shape[1:3]))
            is_solved = is_smooth & (greatest <= MILD)
            if is_solved.any():
                rows = np.flatnonzero(is_solved)
                cells[..., rows] = panels.mild(p[rows], q[:, rows], sources[:, :, rows])
            if (rows := np.flatnonzero(is_smooth & (least >= STIFF))).size:
                solved = panels.stiff(p[rows], q[:, rows], sources[:, :, rows])
                cells[..., rows], is_solved[rows] = solved
            is_oscillating = _is_oscillating(owner, is_smooth, is_solved)
            is_narrow = (h <= NARROWEST * spacing) | is_last
            if (rows := np.flatnonzero(~is_solved & (is_oscillating | is_narrow))).size:
                # The oscillating panels of a cell share one average; a narrow panel has its own.
                pool = np.where(is_oscillating, owner, owner.max() + 1 + np.arange(h.size))
                cells[..., rows] = self._frozen(_averaged(terms[:, rows], pool[rows]), h[rows])
                is_solved[rows] = True
            parts = np.where(is_smooth & (greatest < 2 * STIFF), np.ceil(greatest / MILD), PARTS)
            return cells / h, np.where(is_solved, 1, np.maximum(parts, 2)).astype(np.intp)


def _is_oscillating(owner: Ints, is_smooth: Bools, is_solved: Bools) -> Bools:
    """Whether each panel is to be averaged, because dividing its cell further is hopeless.

    This applies to the unresolved panels of a cell that has more than `MOST_ROUGH` of them, and to
    the unsolved panels of one that has more than `MOST_PANELS` in all. A few isolated kinks or
    jumps never cause it, since each leaves only one or two panels unresolved in a round.
    """
    unresolved_count = np.bincount(owner, ~is_smooth)[owner]
    panel_count = np.bincount(owner)[owner]
    is_too_rough = ~is_smooth & (unresolved_count > MOST_ROUGH)
    return is_too_rough | (~is_solved & (panel_count > MOST_PANELS))


def _is_resolved(p: Floats, sources: Floats, share: Floats, rounding: Floats) -> Bools:
    """Whether Chebyshev interpolation resolves the coefficients on each panel.

    The relative tolerance is `RESOLVED`, divided by the square root of the panel's `share` of its
    original width. It is widened by the effect of `rounding`, the spacing of floats relative to
    the panel's width.
    """
    table = np.concatenate([p[None], sources[0, :1], sources[1]])
    highest, lowest = table.max(axis=-1), table.min(axis=-1)
    size = np.maximum(highest, -lowest)
    size[0] = np.maximum(size[0], 1.0)  # p is an exponent, so its absolute error matters
    allowed = RESOLVED * size / np.sqrt(share) + ROUNDING_SAFETY * rounding * (highest - lowest)
    return np.asarray((panels.roughness(table) <= allowed).all(axis=0))


def _averaged(terms: Floats, pool: Ints) -> Floats:
    """The means of the terms over the panels with the same index in `pool`.

    A single panel might sample only the crests of a fast oscillation, so several are pooled. A
    mean below `CANCELLED` of the mean absolute value is taken for sampling error and set to zero.
    This never happens to a term of one sign.
    """

    def pool_means(samples: Floats) -> Floats:
        sums = [np.bincount(pool, row)[pool] for row in samples @ WEIGHTS]
        return np.array(sums) / np.bincount(pool)[pool]

    means = pool_means(terms)
    sizes = pool_means(np.abs(terms))
    return np.where(np.abs(means) > CANCELLED * sizes, means, 0.0)


def _enumerated(counts: Ints) -> tuple[Ints, Ints]:
    """The pairs (i, k) for every k below ``counts[i]``, as two arrays."""
    index = np.repeat(np.arange(counts.size), counts)
    return index, np.arange(index.size) - (np.cumsum(counts) - counts)[index]


def _joined_by_owner(cells: Floats, owner: Ints, rates: Floats) -> Floats:
    """Join the consecutive panels that have the same `owner` into one cell, by pairwise merging."""
    while (has_next := np.append(owner[1:] == owner[:-1], False)).any():
        is_even = (np.arange(owner.size) - np.searchsorted(owner, owner)) % 2 == 0
        rows = np.flatnonzero(is_even & has_next)
        cells[..., rows] = join(cells[..., rows], cells[..., rows + 1], rates)
        cells, owner = cells[..., is_even], owner[is_even]
    return cells


@dataclass(frozen=True, eq=False)
class Partition:
    """A division of the state space into cells, from which any interval's cell can be assembled.

    Attributes
    ----------
    equation : Equation
    x : ndarray
        The nodes, in increasing order.
    cells : ndarray
        One more than there are nodes. The first and the last hold the boundary conditions.
    limits : pair of float
        The range in which the equation is solved. An interior state beyond it is moved to it.
    """

    equation: Equation
    x: Floats
    cells: Floats
    limits: tuple[float, float]

    @cached_property
    def _runs(self) -> list[Floats]:
        """Entry k holds, for each cell, the join of the 2^k cells that start with it."""
        runs = [self.cells]
        while (length := 2 ** (len(runs) - 1)) < runs[-1].shape[-1]:
            runs.append(join(runs[-1][..., :-length], runs[-1][..., length:], self.equation.rates))
        return runs

    def _clipped(self, states: Floats) -> Floats:
        """Clip to `limits` the states that lie strictly between the first and the last node."""
        is_interior = (self.x[0] < states) & (states < self.x[-1])
        return np.where(is_interior, np.clip(states, *self.limits), states)

    def between(self, low: Floats, high: Floats) -> Floats:
        """The cells of the intervals from `low` to `high`.

        An infinite endpoint means that the boundary condition on that side is included.
        """
        rates = self.equation.rates
        edges = np.concatenate([[-np.inf], self.x, [np.inf]])
        low, high = self._clipped(low), self._clipped(high)
        first = np.searchsorted(edges, low)
        last = np.searchsorted(edges, high, side="right") - 1
        # Solve the partial cells before the first node and after the last. If an interval contains
        # no node, its first partial cell is the whole interval.
        starts = np.append(low, np.where(first <= last, edges[last], high))
        stops = np.append(np.minimum(edges[first], high), high)
        parts = np.broadcast_to(NO_LENGTH, (*self.cells.shape[:3], starts.size)).copy()
        if (has_length := starts < stops).any():
            # Many intervals share an endpoint, so each distinct partial cell is solved only once.
            spans, which = _distinct(starts[has_length], stops[has_length])
            parts[..., has_length] = self.equation.cells(*spans)[..., which]
        cells = parts[..., : low.size]
        # Add the whole cells in between, following the binary digits of their number.
        count = np.maximum(last - first, 0)
        for k, runs in enumerate(self._runs):
            if (rows := np.flatnonzero(count & 2**k)).size:
                cells[..., rows] = join(cells[..., rows], runs[..., first[rows]], rates)
                first[rows] += 2**k
        return join(cells, parts[..., low.size :], rates)


def _distinct(starts: Floats, stops: Floats) -> tuple[Floats, Ints]:
    """The distinct pairs (start, stop) in two rows, and the index of each given pair among them."""
    pairs, which = np.unique(starts + 1j * stops, return_inverse=True)
    return np.array([pairs.real, pairs.imag]), which
