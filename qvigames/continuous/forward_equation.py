r"""The law of the controlled state after a very long time, from its exact chain.

The chain's nodes are the borders, their targets, and some states between them and out to the ends.
A border leads at once to its target. Its law at a very late time gives the *level* of each node,
which is the local time spent there. The mean of a function g of the state is then the sum of the
levels times the cells' numbers F for the running payoff g, at a vanishing discount.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import brentq

from ..core.inputs import Bools, Floats, Ints
from ..core.limits import EXACT, LARGEST, TINY
from ..core.player_terms import DOWN, UP
from ..diffusion.cells import Equation
from ..diffusion.diffusion import Diffusion, End
from .process import Process

NEAREST = 1 / 32  # of the grid's width: the distance from its middle to the next node
INSTANT = 1e-50  # the time that a push takes
LATE = INSTANT**-4  # the mean of the "very late time", which is exponential
CRITICAL = EXACT ** (1 / 3)  # a tail must decay by a greater power, to have a finite integral
LAYER = 1e-11  # of the grid's width: the boundary layers that stand for those of no noise at all

Moves = dict[float, tuple[int, float]]  # for a state: the index of who pushes it, and the target
Function = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Motion:
    """The uncontrolled diffusion, with D = `layer` |mu| wherever its volatility is zero."""

    diffusion: Diffusion
    layer: float

    def noise(self, x: Floats) -> Floats:
        """The diffusion coefficient D."""
        game = self.diffusion.game
        noise = game.sigma(x) ** 2 / 2
        return np.where(noise > 0, noise, self.layer * np.abs(game.mu(x)))

    def cells(self, function: Function, low: Floats, high: Floats) -> Floats:
        """Those from `low` to `high` for that running payoff, with the axes (end, number, cell)."""

        def terms(x: Floats) -> Floats:
            return np.array([np.sqrt(2 * self.noise(x)), self.diffusion.game.mu(x), function(x)])

        equation = Equation(terms, np.array([[1 / LATE]]), self.diffusion.equation.breaks)
        return equation.cells(low, high)[:, :, 0]


@dataclass(frozen=True, eq=False)
class Density:
    """A density on the cells with these `edges`, from the `levels` there. Both have two rows.

    `tails` has the key 0 or -1 if the density goes on beyond the first or the last cell. It does
    so as a power of the distance, and the entry holds that of the cell's outer and inner edge.
    """

    motion: Motion
    edges: Floats
    levels: Floats
    tails: dict[int, Floats]

    def __call__(self, x: Floats) -> Floats:
        """Its value, which is zero outside the cells.

        The level at x is the flux into x over the rate of leaving it, and the density is the
        level over D.
        """
        cell = np.searchsorted(self.edges[0, 1:], x.ravel(), side="right")
        left, right = self.edges[:, cell]
        margin = 4 * np.spacing(np.maximum(np.abs(left), np.abs(right)))
        inner = np.clip(x.ravel(), left + margin, right - margin)
        below, above = (
            self.motion.cells(np.zeros_like, *own) for own in ((left, inner), (inner, right))
        )
        inflow = self.levels[0, cell] * below[0, 0] + self.levels[1, cell] * above[1, 0]
        leaving = below[1] + above[0]
        outflow = self.motion.noise(inner) * (leaving[0] + leaving[1] / LATE)
        is_inside = (left <= x.ravel()) & (x.ravel() <= right) & (outflow > 0)
        return np.divide(inflow, outflow, np.zeros(x.size), where=is_inside).reshape(x.shape)[()]

    def integral(self, function: Function = np.ones_like) -> float:
        """Of the density times a `function`. It is infinite if a tail decays too slowly."""
        rows = np.flatnonzero(self.levels.any(axis=0))
        earned = self.motion.cells(function, *self.edges[:, rows])[:, 2]
        total = inside = float((self.levels[:, rows] * earned).sum())
        for edge, distances in self.tails.items():
            x = self.edges[[edge, ~edge], edge]
            density = self.levels[[edge, ~edge], edge] / self.motion.noise(x)
            outer, inner = density * function(x) * distances
            if abs(outer) > EXACT * abs(inside):
                power = np.log(abs(inner / outer)) / np.ptp(np.log(distances))
                total += float(outer / power if power > CRITICAL else outer * np.inf)
        return total


class Chain(NamedTuple):
    """A Markov chain on the `nodes`, and its `laws` at a very late time, from each.

    A node's probability is its level times its entry in `times`. The level of one that is pushed
    is the frequency of that push. `edges` holds the two nodes of each cell on which both wait.
    """

    motion: Motion
    nodes: Floats
    laws: Floats
    times: Floats
    edges: Ints
    tails: dict[int, Floats]

    def density(self, law: Floats) -> Density:
        """That of a law on the nodes, less what it has at the ends."""
        levels = (law / self.times * (self.times != INSTANT))[self.edges]
        return Density(self.motion, self.nodes[self.edges], levels, self.tails)


def chain_on(process: Process, stations: Floats, moves: Moves) -> Chain:
    """Link the `stations` and further nodes: across the cells, to the open ends, and by pushes."""
    diffusion = process.diffusion
    width = float(np.ptp(process.solution.grid.nodes))
    motion = Motion(diffusion, LAYER * width)
    nodes = np.union1d(stations, _outward_nodes(process))
    nodes = np.union1d(nodes, _resting_points(process, nodes))
    is_waiting = ~process.is_stop(nodes[:-1] / 2 + nodes[1:] / 2)
    is_open = np.isin(nodes, [end.at for end in diffusion.ends if _is_open(end)])
    edges = np.flatnonzero(is_waiting & ~is_open[:-1] & ~is_open[1:]) + np.c_[[0, 1]]
    crossing, time, _ = motion.cells(np.zeros_like, *nodes[edges]).swapaxes(0, 1)
    links = np.zeros((nodes.size, nodes.size))
    links[edges, edges[::-1]] = crossing
    times = np.full(nodes.size, INSTANT)
    times[edges] = 0
    np.add.at(times, edges, time)

    jumps: dict[int, int] = {}  # from node to node, at once; the state stays if they are one
    tails = {}
    for edge, end in zip((0, -1), diffusion.ends, strict=True):
        inner = edge - end.direction
        is_exit = end.at in diffusion.game.exits
        stays = is_exit or end.is_sticky or math.isinf(end.at)
        if is_exit or _is_open(end):
            jumps[edge] = edge if stays else inner
        if _is_open(end) and is_waiting[edge] and nodes[inner] in nodes[edges]:
            origin = process.middle if math.isinf(end.at) else end.at
            tails[edge] = np.abs(nodes[edges[[edge, ~edge], edge]] - origin)
            if _attracts(tails[edge], crossing[[~edge, edge], edge]) and (stays or end.at in moves):
                arrives = origin == end.at and diffusion.is_attainable(end, nodes[inner])
                jumps[inner] = edge if arrives else inner
    jumps |= dict(np.searchsorted(nodes, [(x, y) for x, (_, y) in moves.items()]).tolist())
    links[list(jumps)] = 0
    times[list(jumps)] = INSTANT
    links[list(jumps), list(jumps.values())] = 1
    return Chain(motion, nodes, _late_laws(links, times / LATE), times, edges, tails)


def _outward_nodes(process: Process) -> Floats:
    """Waiting states from the grid's middle out to the ends, in ever longer steps."""
    diffusion, middle = process.diffusion, process.middle
    scale = min(np.ptp(process.solution.grid.nodes), *np.abs(np.subtract(diffusion.bounds, middle)))
    x = np.append(diffusion.outward(middle, DOWN)[::-3], diffusion.outward(middle, UP)[::-3])
    is_usable: Bools = (np.abs(diffusion.terms(x)) < LARGEST).all(axis=0) & ~process.is_stop(x)
    return x[is_usable & (np.abs(x - middle) > NEAREST * scale)]


def _resting_points(process: Process, nodes: Floats) -> Floats:
    """The waiting states at which the drift turns from up to down. A cell must not hide one."""
    diffusion = process.diffusion
    x = np.union1d(nodes[1:-1], diffusion.features)
    drift = diffusion.game.mu
    rows = np.flatnonzero((drift(x[:-1]) > 0) & (drift(x[1:]) <= 0))
    roots = np.array([brentq(drift, x[k], x[k + 1], xtol=TINY, disp=False) for k in rows])
    return roots[~process.is_stop(roots)]


def _attracts(distances: Floats, crossing: Floats) -> bool:
    """Feller's test on the last cell: whether the scale function converges at the end beyond it.

    The rates of `crossing` it outward and inward are in the ratio of the scale densities.
    """
    stretch = math.log(distances[0] / distances[1])
    outward, inward = np.log(np.maximum(crossing, np.finfo(float).tiny))
    return bool(outward - inward - stretch > CRITICAL * abs(stretch))


def _late_laws(links: Floats, killing: Floats) -> Floats:
    """The law of the node at which a chain is killed, from each start, in rows.

    This is the GTH algorithm (Grassmann, Taksar and Heyman, 1985). Nothing is subtracted, so a
    killing rate far below rounding keeps its digits.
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
    """Whether the cells can only come near it."""
    return end.is_singular or math.isinf(end.at)
