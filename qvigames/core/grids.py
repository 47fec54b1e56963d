"""Grids of states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from .inputs import Floats, count, finite, positive, reals

MAX_NODES = 2**22 + 1
COINCIDENT = 1e-6  # states within this fraction of a step are merged, to avoid ill-conditioning


@dataclass(frozen=True, eq=False)
class Grid:
    """Strictly increasing nodes, evenly spaced or not.

    A symmetric game needs nodes that are symmetric about its center, and a node at the center.

    Parameters
    ----------
    nodes : array_like
    relative : bool
        Whether the nodes are distances from the center of the game that is solved on them.
    """

    nodes: Floats
    relative: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.nodes, Sequence):  # a range takes no memory until it is converted
            _check_size(len(self.nodes[: MAX_NODES**2]))
        _check_size(getattr(self.nodes, "size", 0))
        nodes = reals(self.nodes, "the grid's nodes")
        if nodes.ndim != 1 or nodes.size < 3:
            raise ValueError(f"a grid needs 3 or more nodes in one row, not shape {nodes.shape}")
        if (unsorted := np.diff(nodes) <= 0).any():
            i = int(np.argmax(unsorted))
            raise ValueError(
                "the grid's nodes must be sorted and strictly increasing, "
                f"but {nodes[i]:g} is followed by {nodes[i + 1]:g}"
            )
        nodes.flags.writeable = False
        object.__setattr__(self, "nodes", nodes)

    @classmethod
    def uniform(cls, extent: float, step: float, center: float | None = None) -> "Grid":
        """Nodes `step` apart, out to `extent` (rounded up to whole steps) on both sides.

        Without a `center`, the grid takes that of the symmetric game solved on it, or else zero.
        """
        step = positive(step, "step")
        half = _step_count(positive(extent, "extent"), step, sides=2)
        offsets = step * np.arange(-half, half + 1, dtype=float)
        if center is None:
            return cls(offsets, relative=True)
        return cls(finite(center, "center") + offsets)

    @classmethod
    def between(cls, low: float, high: float, step: float) -> "Grid":
        """Nodes `step` apart from `low` to `high` (rounded up to whole steps)."""
        span = positive(finite(high, "high") - finite(low, "low"), "high - low")
        return cls(low + step * np.arange(_step_count(span, positive(step, "step"), sides=1) + 1))

    @classmethod
    def geometric(cls, low: float, high: float, size: int) -> "Grid":
        """`size` positive nodes in a constant ratio, as suits a geometric Brownian motion."""
        _check_size(size := count(size, "size", 3))
        return cls(np.geomspace(positive(low, "low"), positive(high, "high"), size))

    @property
    def step(self) -> float:
        """The largest distance between neighbours."""
        return float(np.diff(self.nodes).max())

    @property
    def extent(self) -> float:
        """Half the distance between the ends."""
        return float(self.nodes[-1] - self.nodes[0]) / 2

    @property
    def middle(self) -> float:
        """The middle node."""
        return float(self.nodes[len(self) // 2])

    @property
    def is_uniform(self) -> bool:
        """Whether the nodes are evenly spaced."""
        return bool(np.ptp(np.diff(self.nodes)) <= 1e-8 * self.step)

    @property
    def is_geometric(self) -> bool:
        """Whether the nodes are positive and in a constant ratio, as `geometric` makes them."""
        low, high = self.nodes[[0, -1]]
        return bool(
            low > 0 and np.allclose(self.nodes, np.geomspace(low, high, len(self)), 1e-12, 0)
        )

    def __len__(self) -> int:
        return self.nodes.size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and np.array_equal(self.nodes, other.nodes)

    def __hash__(self) -> int:
        return hash((self.nodes + 0.0).tobytes())

    def __repr__(self) -> str:
        return f"<Grid: {self}>"

    def __str__(self) -> str:
        step = f"step {self.step:.6g}" if self.is_uniform else f"steps up to {self.step:.3g}"
        return f"{len(self):,} nodes on [{self.nodes[0]:.6g}, {self.nodes[-1]:.6g}], {step}"

    def about(self, center: float) -> "Grid":
        """Return the grid for a game symmetric about `center`; raise ValueError if it is
        asymmetric.

        Nodes that are asymmetric only by accumulated rounding error, as those of ``np.arange`` can
        be, are symmetrized.
        """
        nodes = self.nodes + center if self.relative else self.nodes
        mismatch = np.abs(nodes + nodes[::-1] - 2 * center)
        step, largest = np.diff(nodes).min(), np.abs(nodes).max()
        harmless = 1e-6 * step + 1e-15 * largest
        # Each step may add one rounding error, and a node and its image may both be off.
        drift = min(2 * nodes.size * np.spacing(largest), step / 10)
        if mismatch.max() > max(harmless, drift):
            raise ValueError(
                f"the grid must be symmetric about the game's center {center:g}, "
                f"but the node {nodes[np.argmax(mismatch)]:g} has no mirror image; "
                "Grid.uniform(extent, step) is symmetric"
            )
        if nodes.size % 2 == 0:
            raise ValueError(
                f"a symmetric grid needs a node at the center {center:g}: use an odd number"
            )
        if mismatch.max() > harmless:
            return Grid(center + (nodes - nodes[::-1]) / 2)
        return Grid(nodes) if self.relative else self

    def resampled(self, cells: int) -> "Grid":
        """Return a grid with the same ends, grading and symmetry, and the given number of `cells`.

        An odd number of cells is rounded up, so that there is a middle node.
        """
        _check_size(cells := count(cells, "cells"))
        shares = np.linspace(0, 1, cells + cells % 2 + 1)
        if self.is_geometric and not self.is_uniform:
            return Grid.geometric(self.nodes[0], self.nodes[-1], shares.size)
        nodes = np.interp(shares * (len(self) - 1), np.arange(len(self)), self.nodes)
        return Grid(nodes, relative=self.relative)

    def coarsened(self, stride: int) -> "Grid":
        """Return a grid with the same ends and about 1 / `stride` as many cells."""
        return self.resampled(max(2, (len(self) - 1) // count(stride, "stride")))


def as_grid(grid: object) -> Grid:
    """Return `grid` if it is a `Grid`, or the `Grid` with these nodes."""
    if isinstance(grid, Grid):
        return grid
    array_like = hasattr(grid, "__array__") and not np.isscalar(grid)  # a pandas Series, say
    if not array_like and not isinstance(grid, list | tuple):
        raise TypeError(f"grid must be a Grid, such as Grid.uniform(4, 1/64), not {grid!r}")
    return Grid(cast(Floats, grid))


def with_nodes(x: Floats, states: Floats, exits: Sequence[float] = ()) -> Floats:
    """Return the nodes x, with a node added at each of the `states` that lie between their ends.

    An old node within a quarter of a step of a new one is removed. Of several states within
    `COINCIDENT` steps of each other, only the first listed is kept. Next to one of the `exits` (the
    absorbing states) a short cell is harmless, so there states are merged only within rounding.
    """
    states = states[(x[0] < states) & (states < x[-1])]
    if not states.size:
        return x
    states = np.append(x[[0, -1]], states)
    steps = np.gradient(x)
    order = np.argsort(states, kind="stable")
    is_exit = np.isin(states[order], exits)
    touches_exit = is_exit | np.roll(is_exit, 1)
    least = COINCIDENT * np.interp(states[order], x, steps) * ~touches_exit
    least += 4 * np.spacing(np.abs(states[order]))
    is_apart = np.diff(states[order], prepend=-np.inf) > least
    states = states[np.minimum.reduceat(order, np.flatnonzero(is_apart))]
    above = np.searchsorted(states, x).clip(1, states.size - 1)
    distance = np.minimum(x - states[above - 1], states[above] - x)
    room = np.minimum(np.diff(x, prepend=-np.inf), np.diff(x, append=np.inf))
    return np.union1d(x[distance > room / 4], states)


def _step_count(span: float, step: float, sides: int) -> int:
    """Return the number of steps that cover `span`, for a grid of `sides` such spans."""
    if step > span * (1 + 1e-9):
        raise ValueError(f"step ({step:g}) must not exceed the grid's extent ({span:g})")
    _check_size(sides * span / step + 1)
    return math.ceil(span / step * (1 - 1e-12))


def _check_size(size: float) -> None:
    if size > MAX_NODES:
        raise ValueError(
            f"the grid is too large: {size:.7g} nodes, over the limit of {MAX_NODES:,}; "
            "use a larger step or a smaller extent"
        )
