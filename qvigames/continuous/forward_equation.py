"""The stationary law of the controlled state, computed on an exact Markov chain.

The nodes of the chain are the borders of the intervention regions, their targets, and further
states out to the ends of the state space. Between neighbouring nodes the chain moves as the
diffusion does, and from a border it jumps at once to the target.

The chain is observed at an independent exponential time of very large mean. Its law at that time is
a row of the normalized resolvent at a vanishing discount rate, which tends to the stationary law.
This gives the *level* of each node x, which is D(x) p(x), where p is the density and D = sigma^2 /
2. The level is proportional to the local time at x.

The mean of a function g of the state is then the sum over the cells [a, b] of

    level(a) F_- + level(b) F_+,

where F_- and F_+ are the source terms of the cell's Dirichlet-to-Neumann map for the running payoff
g (see docs/methods.md).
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

NEAREST = 1 / 32  # no extra node is nearer to the grid's middle than this fraction of its width
PUSH_DURATION = 1e-50  # the holding time of a state from which the chain jumps at once
HORIZON = PUSH_DURATION**-4  # the mean of the exponential time at which the chain is observed
MIN_DECAY = EXACT ** (1 / 3)  # a tail is integrable if it beats 1/distance by this exponent
LAYER = 1e-11  # the width of the boundary layers where sigma = 0, as a fraction of the grid's

Moves = dict[float, tuple[int, float]]  # maps a state to (the index of its pusher, its target)
Function = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class RegularizedDiffusion:
    """The uncontrolled diffusion, with a small diffusion coefficient wherever sigma = 0.

    At such states D = `layer` |mu|, so that the forward equation stays of second order and has
    boundary layers of width `layer`. Where sigma is not zero, D is never changed.
    """

    diffusion: Diffusion
    layer: float

    def noise(self, x: Floats) -> Floats:
        """Return the diffusion coefficient D at the states x."""
        game = self.diffusion.game
        noise = game.sigma(x) ** 2 / 2
        return np.where(noise > 0, noise, self.layer * np.abs(game.mu(x)))

    def cells(self, function: Function, low: Floats, high: Floats) -> Floats:
        """Return the Dirichlet-to-Neumann maps of the cells from `low` to `high`.

        The running payoff is `function`, and the discount rate is 1 / HORIZON. The three axes are
        the end of the cell, the coefficient (A, T or F), and the cell.
        """

        def terms(x: Floats) -> Floats:
            return np.array([np.sqrt(2 * self.noise(x)), self.diffusion.game.mu(x), function(x)])

        equation = Equation(terms, np.array([[1 / HORIZON]]), self.diffusion.equation.breaks)
        return equation.cells(low, high)[:, :, 0]


@dataclass(frozen=True, eq=False)
class Density:
    """A piecewise solution of the forward equation, given by its levels at the nodes.

    Attributes
    ----------
    motion : RegularizedDiffusion
    edges, levels : ndarray of shape (2, cells)
        The two ends of each cell, and the level D p at each of them.
    tails : dict
        Has the key 0 or -1 if the density continues beyond the first or the last cell. It is
        extrapolated there as a power of the distance from a finite end, or from the grid's middle
        if the end is infinite. The entry holds the distances of that cell's outer and inner edge.
    """

    motion: RegularizedDiffusion
    edges: Floats
    levels: Floats
    tails: dict[int, Floats]

    def __call__(self, x: Floats) -> Floats:
        """Evaluate the density at x. It is zero outside the cells.

        The cell that contains x is split at x. By the balance of probability flux, the level at x
        is the flux into x divided by the rate of leaving x. The density is the level divided by D.
        """
        states = x.ravel()
        cell = np.searchsorted(self.edges[0, 1:], states, side="right")
        left, right = self.edges[:, cell]
        margin = 4 * np.spacing(np.maximum(np.abs(left), np.abs(right)))
        inner = np.clip(states, left + margin, right - margin)
        below = self.motion.cells(np.zeros_like, left, inner)
        above = self.motion.cells(np.zeros_like, inner, right)
        inflow = self.levels[0, cell] * below[0, 0] + self.levels[1, cell] * above[1, 0]
        crossing, time, _ = below[1] + above[0]
        outflow = self.motion.noise(inner) * (crossing + time / HORIZON)
        is_inside = (left <= states) & (states <= right) & (outflow > 0)
        density = np.divide(inflow, outflow, np.zeros(x.size), where=is_inside)
        return density.reshape(x.shape)[()]

    def integral(self, function: Function = np.ones_like) -> float:
        """Return the integral of `function` times the density.

        Beyond the outermost cells the integrand is extrapolated as a power law. The result is
        infinite if that power law is not integrable.
        """
        rows = np.flatnonzero(self.levels.any(axis=0))
        earned = self.motion.cells(function, *self.edges[:, rows])[:, 2]
        total = inside = float((self.levels[:, rows] * earned).sum())
        for edge, distances in self.tails.items():
            x = self.edges[[edge, ~edge], edge]
            density = self.levels[[edge, ~edge], edge] / self.motion.noise(x)
            outer, inner = density * function(x) * distances
            if abs(outer) > EXACT * abs(inside):
                power = np.log(abs(inner / outer)) / np.ptp(np.log(distances))
                total += float(outer / power if power > MIN_DECAY else outer * np.inf)
        return total


class Chain(NamedTuple):
    """A Markov chain that represents the controlled process, with its long-run laws.

    Attributes
    ----------
    motion : RegularizedDiffusion
    nodes : ndarray
    laws : ndarray
        Row i is the law of the chain at the exponential horizon, when it starts from node i.
    times : ndarray
        The probability of a node is its level times its entry here. At a node from which a player
        pushes, the level is the frequency of that push.
    edges : ndarray of shape (2, cells)
        The indices of the two ends of each cell in the continuation region.
    tails : dict
        As in `Density`.
    """

    motion: RegularizedDiffusion
    nodes: Floats
    laws: Floats
    times: Floats
    edges: Ints
    tails: dict[int, Floats]

    def density(self, law: Floats) -> Density:
        """Return the density of a `law` on the nodes, leaving out any atoms at the ends."""
        is_diffusing = self.times != PUSH_DURATION
        levels = (law / self.times * is_diffusing)[self.edges]
        return Density(self.motion, self.nodes[self.edges], levels, self.tails)


def chain_on(process: Process, required_nodes: Floats, moves: Moves) -> Chain:
    """Build the chain of the controlled process, on nodes that include `required_nodes`.

    There are three kinds of transition: diffusion across a cell of the continuation region, jumps
    that represent the boundary behaviour at the ends of the state space, and the pushes in `moves`.
    """
    diffusion = process.diffusion
    width = float(np.ptp(process.solution.grid.nodes))
    motion = RegularizedDiffusion(diffusion, LAYER * width)
    nodes = np.union1d(required_nodes, _tail_nodes(process))
    nodes = np.union1d(nodes, _stable_zeros_of_drift(process, nodes))
    is_waiting = ~process.is_stop(nodes[:-1] / 2 + nodes[1:] / 2)
    is_truncated = np.isin(nodes, [end.at for end in diffusion.ends if _is_truncated(end)])
    left_nodes = np.flatnonzero(is_waiting & ~is_truncated[:-1] & ~is_truncated[1:])
    edges = np.array([left_nodes, left_nodes + 1])
    crossing, time, _ = motion.cells(np.zeros_like, *nodes[edges]).swapaxes(0, 1)
    links = np.zeros((nodes.size, nodes.size))
    links[edges, edges[::-1]] = crossing
    times = np.full(nodes.size, PUSH_DURATION)
    times[edges] = 0
    np.add.at(times, edges, time)

    # Instantaneous transitions between nodes. A node that jumps to itself is absorbing.
    jumps: dict[int, int] = {}
    tails = {}
    for edge, end in zip((0, -1), diffusion.ends, strict=True):
        inner = edge - end.direction
        is_exit = end.at in diffusion.game.exits
        stays = is_exit or end.is_sticky or math.isinf(end.at)
        if is_exit or _is_truncated(end):
            jumps[edge] = edge if stays else inner
        if _is_truncated(end) and is_waiting[edge] and nodes[inner] in nodes[edges]:
            origin = process.middle if math.isinf(end.at) else end.at
            tails[edge] = np.abs(nodes[edges[[edge, ~edge], edge]] - origin)
            is_attracting = _is_attracting(tails[edge], crossing[[~edge, edge], edge])
            if is_attracting and (stays or end.at in moves):
                arrives = origin == end.at and diffusion.is_attainable(end, nodes[inner])
                jumps[inner] = edge if arrives else inner
    pushes = [(state, target) for state, (_, target) in moves.items()]
    jumps |= dict(np.searchsorted(nodes, pushes).tolist())
    links[list(jumps)] = 0
    times[list(jumps)] = PUSH_DURATION
    links[list(jumps), list(jumps.values())] = 1
    laws = _killing_distributions(links, times / HORIZON)
    return Chain(motion, nodes, laws, times, edges, tails)


def _tail_nodes(process: Process) -> Floats:
    """Return states of the continuation region, at growing distances from the grid's middle.

    They extend towards both ends, but leave out the states at which a term would overflow.
    """
    diffusion, middle = process.diffusion, process.middle
    to_ends = np.abs(np.subtract(diffusion.bounds, middle))
    scale = min(np.ptp(process.solution.grid.nodes), *to_ends)
    below = diffusion.outward(middle, DOWN)[::-3]
    above = diffusion.outward(middle, UP)[::-3]
    x = np.append(below, above)
    is_usable: Bools = (np.abs(diffusion.terms(x)) < LARGEST).all(axis=0) & ~process.is_stop(x)
    return x[is_usable & (np.abs(x - middle) > NEAREST * scale)]


def _stable_zeros_of_drift(process: Process, nodes: Floats) -> Floats:
    """Return the states of the continuation region where the drift turns from positive to negative.

    With little noise the density concentrates at these states, so each must be a node.
    """
    diffusion = process.diffusion
    x = np.union1d(nodes[1:-1], diffusion.features)
    drift = diffusion.game.mu
    rows = np.flatnonzero((drift(x[:-1]) > 0) & (drift(x[1:]) <= 0))
    roots = np.array([brentq(drift, x[k], x[k + 1], xtol=TINY, disp=False) for k in rows])
    return roots[~process.is_stop(roots)]


def _is_attracting(distances: Floats, crossing: Floats) -> bool:
    """Test whether the scale function converges at the end beyond the outermost cell.

    This is Feller's test for an attracting boundary. The rates of `crossing` the cell outward and
    inward are in the ratio of the scale densities at its edges. The scale density is extrapolated
    as the power law that has this ratio at the two `distances`.
    """
    stretch = math.log(distances[0] / distances[1])
    outward, inward = np.log(np.maximum(crossing, np.finfo(float).tiny))
    return bool(outward - inward - stretch > MIN_DECAY * abs(stretch))


def _killing_distributions(links: Floats, killing: Floats) -> Floats:
    """Return the law of the node at which a chain is killed, with one row for each start.

    The chain moves from node i to node j at the rate ``links[i, j]``, and is killed at the rate
    ``killing[i]``. The linear system is solved by the GTH algorithm (Grassmann, Taksar and Heyman,
    1985). That form of Gaussian elimination never subtracts, so it keeps its relative accuracy even
    when the killing rates are far below the rounding error of the other rates.
    """
    n = killing.size
    transitions = np.hstack([links, np.diag(killing)])
    for k, row in enumerate(transitions):
        row[: k + 1] = 0
        row /= row.sum()
        later = k + np.flatnonzero(transitions[k:, k])
        transitions[later] += transitions[later, k, None] * row
    return np.asarray(solve_triangular(-transitions[:, :n], transitions[:, n:], unit_diagonal=True))


def _is_truncated(end: End) -> bool:
    """Return whether `end` is infinite or singular, so that the cells must stop short of it."""
    return end.is_singular or math.isinf(end.at)
