"""The sets Z(x) of impulses open to a player, and the maximum over them.

A strategy is an integer array over the grid: 0 where she waits, and k where she takes the k-th
smallest impulse of Z(x). The null impulse is therefore never an intervention. A controller who
pushes both ways takes the k-th smallest downward impulse with -k.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..inputs import Floats, Ints, place, reals
from ..model.roles import Role, probe
from ..model.terms import declared_form
from .maximize import BlockSearch, MonotoneSearch, running_maximum
from .tails import VANISHING

MAX_NODES_ANY_COST = 20_001
MAX_TABLE = 10_000_000  # nodes times sizes, or nodes times fixed targets
SMALL_GRID = 700  # up to here, a stored table of costs beats the monotone search
LARGEST = 1e150  # of a cost or a payoff, so that sums and products do not overflow

Sizes = Sequence[float] | Floats | Callable[[float], ArrayLike]
Jump = tuple[Floats, Ints, Floats | None]  # size, the node at or below the end, the next's weight


@dataclass(frozen=True, eq=False)
class Axis:
    """The nodes as seen by a player who pushes in `direction`: ``z = direction * x``, increasing.

    `core` is the grid proper, without its tails.
    """

    x: Floats
    z: Floats
    direction: int
    core: slice

    @classmethod
    def of(cls, nodes: Floats, core: slice, direction: int) -> "Axis":
        """The axis of `direction`, from the increasing `nodes` and their `core`."""
        if direction < 0:
            core = slice(nodes.size - core.stop, nodes.size - core.start)
        return cls(nodes[::direction], direction * nodes[::direction], direction, core)


class Impulses(ABC):
    """The impulses open to a player at the first `rows` nodes of her axis."""

    rows: int
    limit: Ints  # how many upward impulses are open at each of those nodes

    @abstractmethod
    def cost(self, rows: Ints, size: Floats) -> Floats:
        """The cost of impulses of `size` from the nodes `rows`."""

    @abstractmethod
    def jump(self, rows: Ints, choice: Ints) -> Jump:
        """Each impulse's size, the node at or below its end, and the next node's weight."""

    @abstractmethod
    def target(self, rows: Ints, choice: Ints) -> Floats:
        """Where each impulse ends."""

    @abstractmethod
    def nearest(self, rows: Ints, target: Floats) -> Ints:
        """The impulses from `rows` that end nearest to `target`."""

    @abstractmethod
    def best(self, v: Floats, tie: float, floor: Floats | None) -> tuple[Floats, Ints]:
        """Mv and the largest impulse that attains it, on the first `rows` nodes.

        Rows where Mv is certainly below `floor` may come back as -inf.
        """

    def choices(self, row: int) -> Ints:
        """Every impulse that is open at one node."""
        return np.arange(1, self.limit[row] + 1)

    def worth(self, v: Floats, rows: Ints, choice: Ints) -> Floats:
        """v(x + size) - c(x, size) for the impulses `choice` from `rows`."""
        size, node, weight = self.jump(rows, choice)
        return interpolate(v, node, weight) - self.cost(rows, size)


class OneWay(Impulses):
    """Impulses up `axis`, at the cost that `role` pays in its direction."""

    def __init__(self, axis: Axis, role: Role, rows: int) -> None:
        self.axis, self.role, self.rows = axis, role, rows
        self.x, self.z = axis.x, axis.z
        self.form = declared_form(role.costs[axis.direction])

    def cost(self, rows: Ints, size: Floats) -> Floats:
        if self.form:
            return np.asarray(self.form(self.x[0], size))
        try:
            return self.role.c(self.x[rows], size, self.axis.direction)
        except ValueError:
            # Along the tails a cost may overflow, or fail at their very end. Nobody pushes so far.
            cost = probe(self.role.costs[self.axis.direction], self.x[rows], size)
            left = self.z[-1] - self.z[rows] - size
            low, high = self.z[self.axis.core][[0, -1]]
            is_far = (self.z[rows] < low) | (self.z[rows] + size > high + VANISHING * size)
            if not (np.isfinite(cost) | is_far & ((cost > 0) | (left <= VANISHING * size))).all():
                raise
            return np.where(np.isfinite(cost), cost, LARGEST)

    def check_cost(self, rows: Ints, size: Floats) -> None:
        """Refuse the smallest impulses, from `rows`, if their cost is too large to compute with."""
        if self.cost(rows, size).max(initial=0) > LARGEST:
            raise ValueError(
                f"{self.role.prefix}cost is too large to compute with; rescale the payoffs"
            )

    def check_vanishing(self, x: Floats, size: Floats) -> None:
        """An impulse may pay, but not one so small that it could be repeated without end."""
        cost = self.role.c(x, size, self.axis.direction)
        if cost.min(initial=0) < 0:
            raise ValueError(
                f"{self.role.prefix}cost must not be negative, but is {cost.min():.6g} at "
                f"{place(x[np.argmin(cost)])} for a vanishing size; "
                "an impulse that pays needs a positive fixed cost"
            )


class NodeImpulses(OneWay):
    """Impulses from node to node: to any higher one, or to one `short` of the mirror node."""

    def __init__(self, axis: Axis, role: Role, rows: int, short: bool) -> None:
        super().__init__(axis, role, rows)
        z, row = axis.z, np.arange(rows)
        self.reach = z.size - 2 - row if short else np.full(rows, z.size - 1)
        self.limit = self.reach - row
        own = row[axis.core.start : axis.core.stop - 1][: 1 if self.form else None]
        step = z[own + 1] - z[own]
        self.check_cost(own, step)
        paying = self.cost(own, step) < 0
        self.check_vanishing(self.x[own[paying]], VANISHING * step[paying])
        self.search: MonotoneSearch | BlockSearch | None = None
        if not self.form and (nodes := z[axis.core].size) > MAX_NODES_ANY_COST:
            raise ValueError(
                f"a cost of no declared form is limited to {MAX_NODES_ANY_COST:,} nodes, and the "
                f"grid has {nodes:,}; declare the cost as qg.Affine(fixed, slope) or "
                "qg.Power(fixed, scale, exponent), or use a coarser grid"
            )
        if self.form and self.form.curvature and z.size > SMALL_GRID:
            self.search = MonotoneSearch(z, self.reach, self.form)
        elif not self.form or self.form.curvature:
            self.search = BlockSearch(self.reach, lambda i, j: self.cost(i, z[j] - z[i]))

    def jump(self, rows: Ints, choice: Ints) -> Jump:
        node = rows + choice
        return self.z[node] - self.z[rows], node, None

    def target(self, rows: Ints, choice: Ints) -> Floats:
        return self.z[rows + choice]

    def nearest(self, rows: Ints, target: Floats) -> Ints:
        return np.clip(nearest_node(self.z, target) - rows, 1, self.limit[rows])

    def best(self, v: Floats, tie: float, floor: Floats | None) -> tuple[Floats, Ints]:
        if isinstance(self.search, BlockSearch):
            value, node = self.search(v, tie, floor)
        elif self.search:
            value, node = self.search(v, tie)
        else:
            assert self.form
            origin = self.z[min(self.rows, self.axis.core.stop - 1)]
            value, node = running_maximum(v, self.z, self.reach, self.form, tie, origin)
        return value, node - np.arange(self.rows)


class ListedImpulses(OneWay):
    """A few impulses at each node, in a table. v is interpolated, and constant past the grid.

    Row i of `sizes` and of `ends` holds her impulses in increasing order, and then NaN.
    """

    def __init__(self, axis: Axis, role: Role, sizes: Floats, ends: Floats) -> None:
        super().__init__(axis, role, len(sizes))
        allowed = ~np.isnan(sizes)
        self.limit = allowed.sum(axis=1)
        self.sizes, self.ends = np.nan_to_num(sizes), np.where(allowed, ends, axis.z[0])
        self.costs = np.full(allowed.shape, np.inf)
        self.costs[allowed] = self.cost(np.nonzero(allowed)[0], sizes[allowed])
        own = np.flatnonzero(allowed[axis.core, 0]) + axis.core.start
        self.check_cost(own, sizes[own, 0])
        position = np.interp(self.ends, axis.z, np.arange(axis.z.size))
        on_node = np.abs(position - position.round()) < 1e-9
        position = np.where(on_node, position.round(), position)
        self.node = np.minimum(position.astype(np.intp), axis.z.size - (1 if on_node.all() else 2))
        self.weight = None if on_node.all() else position - self.node

    @classmethod
    def of_sizes(cls, axis: Axis, role: Role, rows: int, sizes: Sizes) -> "ListedImpulses":
        """The impulses of a user's own `sizes`, or ``sizes(x)``."""
        lists = []
        for x in axis.x[: rows if callable(sizes) else 1]:
            lists.append(_checked_sizes(sizes(x) if callable(sizes) else sizes))
            _check_table(rows, lists[-1].size, "impulses: nodes times sizes")
        if not (width := max(own.size for own in lists)):
            raise ValueError("impulses must hold at least one size above zero")
        table = np.full((len(lists), width), np.nan)
        table[np.arange(width) < np.array([[own.size] for own in lists])] = np.concatenate(lists)
        table = np.broadcast_to(table, (rows, width)).copy()
        ends = axis.z[:rows, None] + table
        if role.end(axis.direction):  # nobody pushes past a real end
            table[ends > axis.z[-1] + VANISHING * (axis.z[-1] - axis.z[-2])] = np.nan
        return cls(axis, role, table, ends)

    @classmethod
    def of_targets(cls, axis: Axis, role: Role, rows: int) -> "ListedImpulses":
        """The impulses to her fixed targets."""
        targets = np.sort(axis.direction * np.array(role.targets))
        _check_table(rows, targets.size, "targets: nodes times targets")
        z = axis.z[:rows]
        first = np.searchsorted(targets, z + VANISHING * np.diff(axis.z)[:rows], side="right")
        ends = np.append(targets, np.nan).take(
            first[:, None] + np.arange(targets.size), mode="clip"
        )
        impulses = cls(axis, role, ends - z[:, None], ends)
        # A push vanishes only next to a target, and one that ends the game cannot be repeated.
        end = role.end(axis.direction)
        is_exit = bool(end and end.kind == "absorbing") & (targets == axis.z[-1])
        near = targets[(targets > z[0]) & ~is_exit]
        size = VANISHING * (near - z[np.searchsorted(z, near) - 1])
        impulses.check_vanishing(axis.direction * (near - size), size)
        return impulses

    def jump(self, rows: Ints, choice: Ints) -> Jump:
        entry = rows, choice - 1
        weight = None if self.weight is None else self.weight[entry]
        return self.sizes[entry], self.node[entry], weight

    def target(self, rows: Ints, choice: Ints) -> Floats:
        return self.ends[rows, choice - 1]

    def nearest(self, rows: Ints, target: Floats) -> Ints:
        miss = np.abs(self.ends[rows] - target[:, None])
        miss[np.isinf(self.costs[rows])] = np.inf
        return np.minimum(miss.argmin(axis=1) + 1, self.limit[rows])

    def best(self, v: Floats, tie: float, floor: Floats | None) -> tuple[Floats, Ints]:
        worth = interpolate(v, self.node, self.weight) - self.costs
        value = worth.max(axis=1)
        choice = worth.shape[1] - (worth[:, ::-1] >= value[:, None] - tie).argmax(axis=1)
        return value, np.minimum(choice, self.limit)


class BothWays(Impulses):
    """The impulses `up`, and the impulses `down`, whose choices and sizes count as negative."""

    def __init__(self, up: OneWay, down: OneWay) -> None:
        self.up, self.down = up, down
        self.rows, self.limit = up.z.size, np.append(up.limit, 0)
        self.last = self.rows - 1  # node i of `up` is node last - i of `down`

    def choices(self, row: int) -> Ints:
        downward = self.down.choices(self.last - row) if row else np.empty(0, dtype=np.intp)
        return np.append(-downward[::-1], super().choices(row))

    def cost(self, rows: Ints, size: Floats) -> Floats:
        cost, rising = np.empty(size.shape), size > 0
        cost[rising] = self.up.cost(rows[rising], size[rising])
        cost[~rising] = self.down.cost(self.last - rows[~rising], -size[~rising])
        return cost

    def jump(self, rows: Ints, choice: Ints) -> Jump:
        size, node, rising = np.empty(rows.shape), np.empty_like(rows), choice > 0
        size[rising], node[rising], above = self.up.jump(rows[rising], choice[rising])
        fall = self.down.jump(self.last - rows[~rising], -choice[~rising])
        node[~rising], below = reversed_landing(fall[1], fall[2], self.rows)
        size[~rising] = -fall[0]
        if above is None and below is None:
            return size, node, None
        weight = np.empty(rows.shape)
        weight[rising] = 0.0 if above is None else above
        weight[~rising] = 0.0 if below is None else below
        return size, node, weight

    def target(self, rows: Ints, choice: Ints) -> Floats:
        target, rising = np.empty(rows.shape), choice > 0
        target[rising] = self.up.target(rows[rising], choice[rising])
        target[~rising] = -self.down.target(self.last - rows[~rising], -choice[~rising])
        return target

    def nearest(self, rows: Ints, target: Floats) -> Ints:
        choice, target = np.zeros_like(rows), np.broadcast_to(target, rows.shape)
        rising = (target > self.up.z[rows]) & (rows < self.last)
        falling = (target < self.up.z[rows]) & (rows > 0)
        choice[rising] = self.up.nearest(rows[rising], target[rising])
        choice[falling] = -self.down.nearest(self.last - rows[falling], -target[falling])
        return choice

    def best(self, v: Floats, tie: float, floor: Floats | None) -> tuple[Floats, Ints]:
        rise, upward = self.up.best(v, tie, floor)
        fall, downward = self.down.best(v[::-1], tie, None if floor is None else floor[::-1])
        rise, fall = np.append(rise, -np.inf), np.append(fall, -np.inf)[::-1]
        upward, downward = np.append(upward, 0), np.append(downward, 0)[::-1]
        return np.maximum(rise, fall), np.where(rise >= fall, upward, -downward)


def interpolate(v: Floats, node: Ints, weight: Floats | None) -> Floats:
    """v at `node`, moved by `weight` towards the next node."""
    if weight is None:
        return v[node]
    return (1 - weight) * v[node] + weight * v.take(node + 1, mode="clip")


def reversed_landing(node: Ints, weight: Floats | None, n: int) -> tuple[Ints, Floats | None]:
    """The same ends of impulses, on the axis that runs the other way."""
    return (n - 1 - node, None) if weight is None else (n - 2 - node, 1 - weight)


def nearest_node(z: Floats, points: Floats | float) -> Ints:
    """The index of the node nearest to each point."""
    above = np.clip(np.searchsorted(z, points), 1, z.size - 1)
    return above - (points - z[above - 1] < z[above] - points)


def _checked_sizes(values: ArrayLike) -> Floats:
    sizes = np.unique(reals(values, "impulses"))
    if sizes.size and sizes[0] < 0:
        raise ValueError(f"impulses are sizes, never negative, but one is {sizes[0]:g}")
    return sizes[sizes > 0]


def _check_table(rows: int, width: int, what: str) -> None:
    if rows * width > MAX_TABLE:
        raise ValueError(f"{what} is limited to {MAX_TABLE:,}; use fewer")
