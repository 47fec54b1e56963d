r"""The forward (Kolmogorov) equation of the controlled state, solved as a Markov chain.

Where both players wait, the stationary density p has a constant flux J between any two targets:

.. math:: \mu p - (D p)' = J, \qquad D = \sigma^2 / 2 .

So on a short panel, p and J are linear in the *levels* D p at its two edges. Those edges are the
nodes of a Markov chain, in which a border leads at once to its target. The law of that chain at a
very late time gives the density, the frequency of each push, and the lifetime.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import solve_triangular

from ..inputs import Bools, Floats, Ints
from ..limits import EXACT, LARGEST
from ..model.diffusion import Diffusion, End
from ..model.player_terms import DOWN, UP
from .collocation import LOBATTO, POINTS
from .process import Process

STEEP = 8.0  # the most e-folds of the scale density that a polynomial follows across a panel
SINGULAR = 1e-13  # of the largest singular value: a smaller one is rounding
PANELS = 32  # the shortest first panel is the grid's width over this; more rough ones are a wave
INSTANT = 1e-50  # the time that a push takes
CRITICAL = EXACT ** (1 / 3)  # a tail must decay by a greater power, to have a finite integral
LATE = INSTANT**-4  # the mean of the "very late time", which is exponential
NO_RATE = INSTANT / LATE  # a rate that does nothing even by then

Moves = dict[float, tuple[int, float]]  # for a state: the index of who pushes it, and the target


@dataclass(frozen=True, eq=False)
class Density:
    """The values `p` at the Chebyshev points `x` of each panel, in rows.

    `tails` has the key 0 or -1 if the density goes on beyond the first or the last panel. It does
    so as a power of the distance, and the entry holds that of the panel's outer and inner edge.
    """

    x: Floats
    p: Floats
    tails: dict[int, Floats]

    def __call__(self, x: Floats) -> Floats:
        """Its value, which is zero outside the panels."""
        panel = np.searchsorted(self.x[1:, 0], x, side="right")
        left, right = self.x[panel, 0], self.x[panel, -1]
        t = 2 * (np.clip(x, left, right) - left) / (right - left) - 1
        p = chebyshev.chebval(t, (LOBATTO.fit @ self.p.T)[:, panel], tensor=False)
        return np.maximum(p, 0) * ((left <= x) & (x <= right))

    def integral(self, values: Floats | float) -> float:
        """Of the density times the `values` at x. It is infinite if a tail decays too slowly."""
        terms = self.p * values
        total = inside = float(_integrals(self.x, terms).sum())
        for edge, distances in self.tails.items():
            outer, inner = terms[edge, [edge, ~edge]] * distances
            if abs(outer) > EXACT * abs(inside):
                power = np.log(abs(inner / outer)) / np.ptp(np.log(distances))
                total += float(outer / power if power > CRITICAL else outer * np.inf)
        return total


class Mesh(NamedTuple):
    """The `nodes`, the `cells` between them that are panels, and a row for each of those.

    A row holds, at the Chebyshev points `x`, the `noise` D and the `pull` mu / D. The pull is in
    units of half the panel. `is_waiting` tells for every cell whether both players wait on it.
    The nodes spread out from the `middle`.
    """

    middle: float
    nodes: Floats
    is_waiting: Bools
    cells: Ints
    x: Floats
    noise: Floats
    pull: Floats


def mesh_over(process: Process, stations: Floats) -> Mesh:
    """Panels between the `stations`, and out to the ends, halved until polynomials resolve them.

    Under a strong drift the density has boundary layers, but only at the stations and where the
    drift turns. Elsewhere a panel may be steep.
    """
    diffusion, middle = process.diffusion, process.middle
    scale = min(np.ptp(process.solution.grid.nodes), *np.abs(np.subtract(diffusion.bounds, middle)))
    least = EXACT * scale + PANELS**2 * math.ulp(middle)  # the narrowest panel
    outward = np.append(diffusion.outward(middle, DOWN)[::-3], diffusion.outward(middle, UP)[::-3])
    is_usable = (np.abs(diffusion.terms(outward)) < LARGEST).all(axis=0) & ~process.is_stop(outward)
    nodes = np.union1d(stations, outward[is_usable & (np.abs(outward - middle) > scale / PANELS)])
    open_ends = [end.at for end in diffusion.ends if _is_open(end)]
    near = middle + scale * LOBATTO.points / 2
    typical = np.abs(diffusion.terms(near)).max(axis=1, keepdims=True)
    typical[:2] = 0  # only a running payoff can be too small to matter
    while True:
        is_waiting = ~process.is_stop(nodes[:-1] / 2 + nodes[1:] / 2)
        is_far = np.isin(nodes, open_ends)
        cells = np.flatnonzero(is_waiting & ~is_far[:-1] & ~is_far[1:])
        x = LOBATTO.on(nodes[cells], nodes[cells + 1])
        width = x[:, -1] - x[:, 0]
        volatility, drift, *running = diffusion.terms(x)
        # For no noise at all there stands one whose boundary layers have the least width.
        noise = np.maximum(volatility**2 / 2, least * np.abs(drift) * (volatility == 0) + NO_RATE)
        pull = drift / noise * width[:, None] / 2

        table = np.array([pull, 1 / noise, *running])
        centers = x[:, POINTS // 2]
        size = np.maximum(np.abs(table).max(axis=-1), typical) + NO_RATE
        error = POINTS * (LOBATTO.error(table) / size).max(axis=0)
        is_steep = 2 * np.abs(pull).max(axis=1) > STEEP
        turns = np.ptp(drift, axis=1) > 2 * np.abs(drift).min(axis=1)
        is_near = np.abs(centers[:, None] - stations).min(axis=1) < width
        is_split = (error * np.minimum(width, scale) > least) | is_steep & (turns | is_near)
        is_split &= width > least
        if (is_split & (error > CRITICAL)).sum() > PANELS:
            # A term oscillates, and can only be followed so far. Beyond, a wave of drift cancels.
            is_beyond = np.abs(centers - middle) > PANELS * scale
            is_split &= ~is_beyond
            pull[is_beyond & (drift.min(axis=1) < 0) & (drift.max(axis=1) > 0)] = 0
        if not is_split.any() or nodes.size > PANELS**2:
            return Mesh(middle, nodes, is_waiting, cells, x, noise, pull)
        nodes = np.union1d(nodes, centers[is_split])


class Chain(NamedTuple):
    """A Markov chain on the `nodes` of a mesh, and its `laws` at a very late time, from each.

    A node's probability is its level times its entry in `times`. The level of one that is pushed
    is the frequency of that push. `hats` holds the density on each panel, for a level of 1 at its
    left edge and for one at its right, and `edges` those two nodes.
    """

    nodes: Floats
    laws: Floats
    times: Floats
    edges: Ints
    hats: Density

    def density(self, law: Floats) -> Density:
        """That of a law on the nodes, less what it has at the ends."""
        levels = (law / self.times * (self.times != INSTANT))[self.edges, None]
        return Density(self.hats.x, (levels * self.hats.p).sum(axis=0), self.hats.tails)


def chain_on(diffusion: Diffusion, mesh: Mesh, moves: Moves) -> Chain:
    """Link the nodes: across the panels, to and from the open ends, and by the pushes."""
    nodes = mesh.nodes
    x = mesh.x
    edges = np.array([mesh.cells, mesh.cells + 1])
    fluxes, hats = _panels(mesh)
    links = np.zeros((nodes.size, nodes.size))
    links[edges, edges[::-1]] = fluxes
    times = np.full(nodes.size, INSTANT)
    times[edges] = 0
    np.add.at(times, edges, _integrals(x, hats))

    jumps: dict[int, int] = {}  # from node to node, at once; the state stays if they are one
    tails = {}
    for edge, end in zip((0, -1), diffusion.ends, strict=True):
        inner = edge - end.direction
        is_exit = end.at in diffusion.game.exits
        stays = is_exit or end.is_sticky or math.isinf(end.at)
        if is_exit or _is_open(end):
            jumps[edge] = edge if stays else inner
        if _is_open(end) and mesh.is_waiting[edge] and nodes[inner] in x:
            origin = mesh.middle if math.isinf(end.at) else end.at
            tails[edge] = np.abs(x[edge, [edge, ~edge]] - origin)
            # Feller: the end attracts if the scale function converges there.
            stretch = np.log(tails[edge][0] / tails[edge][1])
            decay = end.direction * mesh.pull[edge] @ LOBATTO.integrate[-1] - stretch
            if decay > CRITICAL * abs(stretch) and (stays or end.at in moves):
                arrives = origin == end.at and diffusion.is_attainable(end, nodes[inner])
                jumps[inner] = edge if arrives else inner
    jumps |= dict(np.searchsorted(nodes, [(x, y) for x, (_, y) in moves.items()]).tolist())
    links[list(jumps)] = 0
    times[list(jumps)] = INSTANT
    links[list(jumps), list(jumps.values())] = 1
    laws = _late_laws(links, times / LATE)
    return Chain(nodes, laws, times, edges, Density(x, hats, tails))


def _panels(mesh: Mesh) -> tuple[Floats, Floats]:
    r"""The flux away from an edge, and the density, if that edge has level 1 and the other 0.

    The first axis is for the left and the right edge. With :math:`q = Dp` the equation is
    :math:`(\mu/D)\, q - q' = J`. Without flux it is solved by :math:`\exp\int \mu/D`. With J = 1,
    collocation without a boundary condition picks the solution that has no boundary layer (Levin's
    method), so it holds however small the noise is.
    """
    exponent = mesh.pull @ LOBATTO.integrate.T
    still = np.exp(exponent - exponent.max(axis=1, keepdims=True))
    matrix = mesh.pull[:, None] * np.eye(POINTS) - LOBATTO.differentiate
    matrix[:, 0, 0] += np.abs(exponent[:, -1]) < STEEP  # all are smooth, so take that with q = 0
    # A polynomial may follow the steep solution too, and then the matrix is nearly singular. Its
    # inverse would have huge entries that cancel, so its factors are applied one at a time.
    left, singular, right = np.linalg.svd(matrix)
    weights = left.sum(axis=1) / np.where(singular > SINGULAR * singular[:, :1], singular, np.inf)
    flowing = np.einsum("pk,pkj->pj", weights, right) * np.ptp(mesh.x, axis=1, keepdims=True) / 2
    opposite = still.T[[-1, 0], :, None]
    levels = np.abs(opposite * flowing - flowing.T[[-1, 0], :, None] * still)
    return opposite[..., 0] / levels[0, :, 0], levels / levels[0, :, :1] / mesh.noise


def _late_laws(links: Floats, killing: Floats) -> Floats:
    """The law of the node at which a chain is killed, from each start, in rows.

    The nodes are eliminated in turn, as Grassmann, Taksar and Heyman do. Nothing is subtracted,
    so a killing rate far below rounding keeps its digits.
    """
    n = killing.size
    chances = np.hstack([links, np.diag(killing)])
    for k, row in enumerate(chances):
        row[: k + 1] = 0
        row /= row.sum()
        later = k + np.flatnonzero(chances[k:, k])
        chances[later] += chances[later, k, None] * row
    return np.asarray(solve_triangular(-chances[:, :n], chances[:, n:], unit_diagonal=True))


def _is_open(end: End) -> bool:
    """Whether the panels can only come near it."""
    return end.is_singular or math.isinf(end.at)


def _integrals(x: Floats, values: Floats) -> Floats:
    """Over each panel."""
    return values @ LOBATTO.integrate[-1] * np.ptp(x, axis=1) / 2
