r"""A diffusion that is watched only at some nodes is exactly a birth-death chain.

Let :math:`D V'' + \mu V' - \rho V + f = 0` on a cell [a, b], with :math:`D = \sigma^2 / 2`. Then

.. math::

     V'(a) &= A_a (V(b) - V(a)) - \rho T_a V(a) + F_a, \\
    -V'(b) &= A_b (V(a) - V(b)) - \rho T_b V(b) + F_b.

These six numbers are the cell's Dirichlet-to-Neumann map: at each end, a rate A of crossing, a
discounted time T and a payoff F. That V' is continuous at a node is a birth-death equation.

An array of *cells* has the axes (lower or upper end, A or T or F, player, cell). The discount
`rates` are a column, with a row for each player, or one row for all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.inputs import Bools, Floats, Ints
from ..core.limits import ROUNDING
from . import panels
from .panels import MILD, POINTS, STIFF, WEIGHTS

RESOLVED = 1e-12  # the error that is allowed in a term, as a share of its size
PARTS = 4  # into which a panel is divided; more, if that makes them mild
MOST_ROUGH = 24  # panels of one cell that are divided at once; more of them are a wave
MOST_PANELS = 1152  # of one cell in one round; beyond that, the unsolved ones are averaged too
NARROWEST = 16  # width, in floating-point spacings, at which a panel is no longer divided
ROUNDING_SAFETY = 4  # factor on the error that rounding the states causes in a coefficient
CANCELLED = 0.25  # of the size of a wave: a smaller mean is an error of sampling
MOST_DIVISIONS = 26  # after which a panel is as narrow as floats allow
BATCH = 1024  # cells that are computed together, so that their arrays stay in the cache
AT_ONCE = 1e120  # the rate of crossing a cell of no length
NO_LENGTH = np.array([AT_ONCE, 0.0, 0.0])[:, None, None]


def join(lower: Floats, upper: Floats, rates: Floats) -> Floats:
    """The cell that two neighbours make if nobody acts between them. Nothing is subtracted."""
    between = lower[1] + upper[0]
    joined = np.array([lower[0], upper[1]])
    share = joined[:, 0] / (between[0] + rates * between[1])
    joined[:, 1:] += share[:, None] * between[1:]
    joined[0, 0] = share[0] * upper[0, 0]
    joined[1, 0] = share[1] * lower[1, 0]
    return joined


def birth_death_rows(cells: Floats) -> Floats:
    """For each player, the rates down and up and the running payoff, at the nodes between cells."""
    below, above = cells[1, ..., :-1], cells[0, ..., 1:]
    time = below[1] + above[1]
    return (np.array([below[0], above[0], below[2] + above[2]]) / time).swapaxes(0, 1)


def end_cell(side: Floats) -> Floats:
    """The cell beyond an end, which cannot be crossed. `side` has A, T and F for each player."""
    return np.array([side, side], dtype=float)[..., None]


def reversed_cells(cells: Floats) -> Floats:
    """The same cells, for nodes in the opposite order."""
    return cells[::-1, ..., ::-1]


@dataclass(frozen=True, eq=False)
class Equation:
    """The linear equation of each player's payoff where nobody acts.

    Attributes
    ----------
    terms : callable
        Gives the volatility, the drift and each running payoff at an array of states, in rows.
    rates : ndarray
    breaks : ndarray
        The states at which a term has a feature, so that no panel should step over them.
    """

    terms: Callable[[Floats], Floats]
    rates: Floats
    breaks: Floats

    def cells(self, low: Floats, high: Floats) -> Floats:
        """The cells from each of the states `low` to its `high`, which is above it.

        Each is cut at the breaks into panels. Those are divided until polynomials resolve the
        terms and the solutions, and are then joined again.
        """
        if low.size > BATCH:
            halves = zip(np.array_split(low, 2), np.array_split(high, 2), strict=True)
            return np.concatenate([self.cells(*half) for half in halves], axis=-1)
        first = np.searchsorted(self.breaks, low, side="right")
        owner, place = _enumerated(np.searchsorted(self.breaks, high) - first + 1)
        edges = np.append(self.breaks, np.inf)
        left = np.where(place, edges[first[owner] + place - 1], low[owner])
        right = np.minimum(edges[first[owner] + place], high[owner])
        width = right - left  # of the panel from which each descends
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
        """The cells between the nodes x, which rise or fall, with the terms of their middles."""
        steps = np.diff(x)
        return self._frozen(self.terms(x[:-1] + steps / 2), steps) / np.abs(steps)

    def _frozen(self, terms: Floats, steps: Floats) -> Floats:
        p, q, sources = self._scaled(terms[..., None], steps)
        return panels.frozen(p[..., 0], q[..., 0], sources[..., 0])

    def _scaled(self, terms: Floats, steps: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients p and q of `panels`, and its sources for f = 1 and for her f.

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
        """The cells of some panels; and 1 for each that is solved, or else its number of parts."""
        h = right - left
        spacing = np.spacing(np.maximum(np.abs(left), np.abs(right)))
        # A term may jump at an edge, or be undefined there.
        inset = np.minimum(spacing + np.finfo(float).eps * h, h / 2)
        terms = self.terms((left + inset)[:, None] + (h - 2 * inset)[:, None] * POINTS)
        with np.errstate(all="ignore"):
            p, q, sources = self._scaled(terms, h)
            stiffness = np.sqrt(p * p + 4 * q)
            most = stiffness.max(axis=(0, 2))
            is_smooth = _is_resolved(p, sources, h / width, spacing / h)
            cells = np.empty((2, 3, *sources.shape[1:3]))
            is_solved = is_smooth & (most <= MILD)
            if is_solved.any():
                rows = np.flatnonzero(is_solved)
                cells[..., rows] = panels.mild(p[rows], q[:, rows], sources[:, :, rows])
            if (rows := np.flatnonzero(is_smooth & (stiffness.min(axis=(0, 2)) >= STIFF))).size:
                solved = panels.stiff(p[rows], q[:, rows], sources[:, :, rows])
                cells[..., rows], is_solved[rows] = solved
            is_wave = ~is_smooth & (np.bincount(owner, ~is_smooth)[owner] > MOST_ROUGH)
            is_wave |= ~is_solved & (np.bincount(owner)[owner] > MOST_PANELS)
            is_narrow = (h <= NARROWEST * spacing) | is_last
            if (rows := np.flatnonzero(~is_solved & (is_wave | is_narrow))).size:
                pool = np.where(is_wave, owner, owner.max() + 1 + np.arange(h.size))
                cells[..., rows] = self._frozen(_pooled(terms[:, rows], pool[rows]), h[rows])
                is_solved[rows] = True
            parts = np.where(is_smooth & (most < 2 * STIFF), np.ceil(most / MILD), PARTS)
            return cells / h, np.where(is_solved, 1, np.maximum(parts, 2)).astype(np.intp)


def _is_resolved(p: Floats, sources: Floats, share: Floats, rounding: Floats) -> Bools:
    """Whether polynomials follow the coefficients, as closely as the states' `rounding` allows.

    A panel that is a small `share` of its cell may have a larger error.
    """
    table = np.concatenate([p[None], sources[0, :1], sources[1]])
    highest, lowest = table.max(axis=-1), table.min(axis=-1)
    size = np.maximum(highest, -lowest)
    size[0] = np.maximum(size[0], 1.0)  # p is an exponent, so a small one need not be exact
    allowed = RESOLVED * size / np.sqrt(share) + ROUNDING_SAFETY * rounding * (highest - lowest)
    return np.asarray((panels.roughness(table) <= allowed).all(axis=0))


def _pooled(terms: Floats, pool: Ints) -> Floats:
    """The terms' means over the panels of each `pool`. One panel of a wave could hit only crests."""
    means, sizes = (
        np.array([np.bincount(pool, row)[pool] for row in own @ WEIGHTS]) / np.bincount(pool)[pool]
        for own in (terms, np.abs(terms))
    )
    return np.where(np.abs(means) > CANCELLED * sizes, means, 0.0)


def _enumerated(counts: Ints) -> tuple[Ints, Ints]:
    """The pairs (i, k) for every k below ``counts[i]``, as two arrays."""
    index = np.repeat(np.arange(counts.size), counts)
    return index, np.arange(index.size) - (np.cumsum(counts) - counts)[index]


def _joined_by_owner(cells: Floats, owner: Ints, rates: Floats) -> Floats:
    """Join each run of neighbours that have one `owner`, two at a time."""
    while (has_next := np.append(owner[1:] == owner[:-1], False)).any():
        is_even = (np.arange(owner.size) - np.searchsorted(owner, owner)) % 2 == 0
        rows = np.flatnonzero(is_even & has_next)
        cells[..., rows] = join(cells[..., rows], cells[..., rows + 1], rates)
        cells, owner = cells[..., is_even], owner[is_even]
    return cells


@dataclass(frozen=True, eq=False)
class Partition:
    """The state space, cut at the nodes `x` into `cells`. It gives the cell between any two states.

    There is one cell more than there are nodes. The first and the last cannot be crossed, and hold
    the conditions at the two ends. States beyond `limits`, unless they are ends, count as those.
    """

    equation: Equation
    x: Floats
    cells: Floats
    limits: tuple[float, float]

    @cached_property
    def _runs(self) -> list[Floats]:
        """Entry k holds the cells joined in runs of 2^k, from each on."""
        runs = [self.cells]
        while (length := 2 ** (len(runs) - 1)) < runs[-1].shape[-1]:
            runs.append(join(runs[-1][..., :-length], runs[-1][..., length:], self.equation.rates))
        return runs

    def between(self, low: Floats, high: Floats) -> Floats:
        """The cells from the states `low` to those `high`. An infinite state lies past its end."""
        rates = self.equation.rates
        edges = np.concatenate([[-np.inf], self.x, [np.inf]])
        low, high = (
            np.where((self.x[0] < own) & (own < self.x[-1]), np.clip(own, *self.limits), own)
            for own in (low, high)
        )
        first = np.searchsorted(edges, low)
        last = np.searchsorted(edges, high, side="right") - 1
        # The part up to the first node, and that from the last. With no node, the first is all.
        starts = np.append(low, np.where(first <= last, edges[last], high))
        stops = np.append(np.minimum(edges[first], high), high)
        parts = np.broadcast_to(NO_LENGTH, (*self.cells.shape[:3], starts.size)).copy()
        if (has_length := starts < stops).any():
            # Many of them are alike, as when they begin at one border.
            spans, which = _distinct(starts[has_length], stops[has_length])
            parts[..., has_length] = self.equation.cells(*spans)[..., which]
        cells = parts[..., : low.size]
        count = np.maximum(last - first, 0)
        for k, runs in enumerate(self._runs):
            if (rows := np.flatnonzero(count & 2**k)).size:
                cells[..., rows] = join(cells[..., rows], runs[..., first[rows]], rates)
                first[rows] += 2**k
        return join(cells, parts[..., low.size :], rates)


def _distinct(starts: Floats, stops: Floats) -> tuple[Floats, Ints]:
    """The distinct pairs, in two rows, and which of them each pair is."""
    pairs, which = np.unique(starts + 1j * stops, return_inverse=True)
    return np.array([pairs.real, pairs.imag]), which
