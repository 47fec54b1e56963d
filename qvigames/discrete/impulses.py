"""The sets Z(x) of impulses open to a player, and the maximum over them.

A strategy is an integer array over the grid: 0 where she waits, and k where she takes the k-th
smallest impulse of Z(x). The null impulse is therefore never an intervention.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..inputs import Floats, Ints, place, reals, sample
from ..model.terms import declared_form
from .maximize import BlockSearch, MonotoneSearch, running_maximum

MAX_NODES_ANY_COST = 20_001
MAX_TABLE = 10_000_000  # nodes times sizes, for a user's own sizes
SMALL_GRID = 700  # up to here, a stored table of costs beats the monotone search


class Impulses(ABC):
    """The impulses of a player who pushes `z` up from its first `rows` nodes.

    Parameters
    ----------
    z, x : ndarray
        The nodes on her own axis, and the states that they stand for.
    cost : callable
    rows : int
    """

    limit: Ints  # how many impulses are open at each of the first `rows` nodes

    def __init__(self, z: Floats, x: Floats, cost: Any, rows: int) -> None:
        self.z, self.x, self.rows = z, x, rows
        self.form = declared_form(cost)
        self.function = cost

    def cost(self, rows: Any, size: Any) -> Floats:
        """The cost of impulses of `size` from the nodes `rows`."""
        if self.form:
            costs = self.form(None, size)
        else:
            costs = sample(self.function, "cost", self.x[rows], size)
        if costs.size and costs.min() < 0:
            x, d = (a.flat[np.argmin(costs)] for a in np.broadcast_arrays(self.x[rows], size))
            raise ValueError(f"cost must not be negative, but is {costs.min():g} at {place(x, d)}")
        return costs

    def worth(self, v: Floats, rows: Ints, choice: Ints) -> Floats:
        """v(x + size) - c(x, size) for the impulses `choice` from `rows`."""
        size, node, weight = self.jump(rows, choice)
        return interpolate(v, node, weight) - self.cost(rows, size)

    @abstractmethod
    def jump(self, rows: Ints, choice: Ints) -> tuple[Floats, Ints, Floats | None]:
        """Each impulse's size, the node at or below its end, and the next node's weight."""

    @abstractmethod
    def target(self, rows: Ints, choice: Ints) -> Floats:
        """Where each impulse ends."""

    @abstractmethod
    def nearest(self, rows: Ints, target: Any) -> Ints:
        """The impulses from `rows` that end nearest to `target`."""

    @abstractmethod
    def best(self, v: Floats, tie: float, floor: Floats | None) -> tuple[Floats, Ints]:
        """Mv and the largest impulse that attains it, on the first `rows` nodes."""


class NodeImpulses(Impulses):
    """Impulses from node to node: to any higher one, or to one `short` of the mirror node."""

    def __init__(self, z: Floats, x: Floats, cost: Any, rows: int, short: bool) -> None:
        super().__init__(z, x, cost, rows)
        row = np.arange(rows)
        self.reach = z.size - 2 - row if short else np.full(rows, z.size - 1)
        self.limit = self.reach - row
        self.search: MonotoneSearch | BlockSearch | None = None
        if not self.form and z.size > MAX_NODES_ANY_COST:
            raise ValueError(
                f"a cost of no declared form is limited to {MAX_NODES_ANY_COST:,} nodes, and the "
                f"grid has {z.size:,}; declare the cost as qg.Affine(fixed, slope) or "
                "qg.Power(fixed, scale, exponent), or use a coarser grid"
            )
        self.worth(z, row[:1], self.limit[:1])  # the largest impulse shows a falling cost's sign
        if self.form and self.form.curvature and z.size > SMALL_GRID:
            self.search = MonotoneSearch(z, self.reach, self.form)
        elif not self.form or self.form.curvature:
            self.search = BlockSearch(self.reach, lambda i, j: self.cost(i, z[j] - z[i]))

    def jump(self, rows: Ints, choice: Ints) -> tuple[Floats, Ints, None]:
        node = rows + choice
        return self.z[node] - self.z[rows], node, None

    def target(self, rows: Ints, choice: Ints) -> Floats:
        return self.z[rows + choice]

    def nearest(self, rows: Ints, target: Any) -> Ints:
        return np.clip(nearest_node(self.z, target) - rows, 1, self.limit[rows])

    def best(self, v: Floats, tie: float, floor: Floats | None) -> tuple[Floats, Ints]:
        if isinstance(self.search, BlockSearch):
            value, node = self.search(v, tie, floor)
        elif self.search:
            value, node = self.search(v, tie)
        else:
            assert self.form
            value, node = running_maximum(v, self.z, self.reach, self.form, tie)
        return value, node - np.arange(self.rows)


class SizeImpulses(Impulses):
    """A user's own `sizes`, or ``sizes(x)``; v is interpolated, and constant past the grid."""

    def __init__(self, z: Floats, x: Floats, cost: Any, rows: int, sizes: Any) -> None:
        super().__init__(z, x, cost, rows)
        sets = [_sizes(sizes(s)) for s in x[:rows]] if callable(sizes) else [_sizes(sizes)] * rows
        self.limit = np.array([s.size for s in sets])
        if not (width := self.limit.max()):
            raise ValueError("impulses must hold at least one size above zero")
        if rows * width > MAX_TABLE:
            raise ValueError(f"impulses: nodes times sizes is limited to {MAX_TABLE:,}; use fewer")
        allowed = np.arange(width) < self.limit[:, None]
        self.sizes, self.costs = np.zeros(allowed.shape), np.full(allowed.shape, np.inf)
        self.sizes[allowed] = np.concatenate(sets)
        self.costs[allowed] = self.cost(np.nonzero(allowed)[0], self.sizes[allowed])
        position = np.interp(z[:rows, None] + self.sizes, z, np.arange(z.size))
        position = np.where(np.abs(position - position.round()) < 1e-9, position.round(), position)
        self.node = np.minimum(position.astype(np.intp), z.size - 2)
        self.weight = position - self.node

    def jump(self, rows: Ints, choice: Ints) -> tuple[Floats, Ints, Floats]:
        entry = rows, choice - 1
        return self.sizes[entry], self.node[entry], self.weight[entry]

    def target(self, rows: Ints, choice: Ints) -> Floats:
        return self.z[rows] + self.sizes[rows, choice - 1]

    def nearest(self, rows: Ints, target: Any) -> Ints:
        miss = np.abs(self.sizes[rows] - (target - self.z[rows])[:, None])
        miss[np.isinf(self.costs[rows])] = np.inf
        return np.minimum(miss.argmin(axis=1) + 1, self.limit[rows])

    def best(self, v: Floats, tie: float, floor: Floats | None) -> tuple[Floats, Ints]:
        worth = interpolate(v, self.node, self.weight) - self.costs
        value = worth.max(axis=1)
        choice = worth.shape[1] - (worth[:, ::-1] >= value[:, None] - tie).argmax(axis=1)
        return value, np.minimum(choice, self.limit)


def interpolate(v: Floats, node: Ints, weight: Floats | None) -> Floats:
    """v at `node`, moved by `weight` towards the next node."""
    if weight is None:
        return v[node]
    return (1 - weight) * v[node] + weight * v.take(node + 1, mode="clip")


def nearest_node(z: Floats, points: Any) -> Ints:
    """The index of the node nearest to each point."""
    above = np.clip(np.searchsorted(z, points), 1, z.size - 1)
    return above - (points - z[above - 1] < z[above] - points)


def _sizes(values: Any) -> Floats:
    sizes = np.unique(reals(values, "impulses"))
    if sizes.size and sizes[0] < 0:
        raise ValueError(f"impulses are sizes, never negative, but one is {sizes[0]:g}")
    return sizes[sizes > 0]
