r"""Three ways to find :math:`\max_{i < j \le r_i} \{v_j - c(x_i, x_j - x_i)\}` for every row i.

Each takes ``reach``, the last node :math:`r_i` open to each row that may intervene, and returns
the maxima and the nodes that attain them. The windows are nested: ``reach`` never increases.
Values within ``tie`` of the maximum are tied, and the last of them is taken.
"""

from collections.abc import Callable

import numpy as np

from .budget import Interrupt, never
from .costs import Power
from .inputs import Floats, Ints

BLOCK = 2**18  # entries of the cost table that are handled at once
CACHE = 2**25  # entries kept between calls: 256 MB for each player


def running_maximum(
    v: Floats, tie: float, floor: Floats | None, z: Floats, origin: float, reach: Ints, cost: Power
) -> tuple[Floats, Ints]:
    """For an affine cost, in O(n): every window spreads both ways from the innermost one.

    Rounding bears least on the choice among nodes z that are near `origin`.
    """
    rows = reach.size
    worth = v - cost.scale * (z - origin)
    above = np.maximum.accumulate(worth[rows:])
    last_record = np.maximum.accumulate((worth[rows:] >= above - tie) * np.arange(above.size))
    far = reach - rows
    below = np.maximum.accumulate(worth[rows:0:-1])
    near = rows - np.searchsorted(below, below - tie)[::-1]
    node = np.where(above[far] >= below[::-1] - tie, rows + last_record[far], near)
    return v[node] - cost(None, z[node] - z[:rows]), node


class MonotoneSearch:
    """For a convex or concave cost of the size alone, in O(n log^2 n) time and O(n) memory.

    In a rectangle of rows and nodes, the best node rises with the row if the cost is convex, and
    falls if it is concave, so the middle row's answer splits the rectangle in two. One edge of
    the windows slopes against that order. They are therefore cut into rectangles first: for
    k = 0, 1, ..., every other run of 2^k rows takes the nodes along that edge which the next run
    lacks. The edge that slopes with the order needs no cutting.
    """

    def __init__(self, z: Floats, reach: Ints, cost: Power) -> None:
        self.z, self.reach, self.cost = z, reach, cost
        rows = reach.size
        convex = cost.curvature > 0
        boxes = [np.array([[0], [rows - 1], [1 if convex else rows], [reach[-1 if convex else 0]]])]
        for k in range((rows - 1).bit_length()):
            first = np.arange(0, rows - 2**k, 2 ** (k + 1))
            last = first + 2**k - 1
            after = np.minimum(last + 2**k, rows - 1)
            low, high = (reach[after] + 1, reach[last]) if convex else (last + 1, after)
            boxes.append(np.array([first, last, low, high])[:, low <= high])
        # Small problems take all the rectangles at once, which saves numpy's overhead.
        self.batches = [np.hstack(boxes)] if rows < 2**13 else boxes

    def __call__(self, v: Floats, tie: float, floor: Floats | None) -> tuple[Floats, Ints]:
        best = np.full(self.reach.size, -np.inf)
        node = np.zeros(self.reach.size, dtype=np.intp)
        for boxes in self.batches:
            if boxes.size:
                rows, values, nodes = self._bisect(boxes, v, tie)
                before = best.copy()
                np.maximum.at(best, rows, values)
                node[before < best - tie] = 0
                np.maximum.at(node, rows, nodes * (values >= best[rows] - tie))
        return best, node

    def _bisect(self, boxes: Ints, v: Floats, tie: float) -> list[np.ndarray]:
        """The rows of the rectangles, the maximum in each, and the node that attains it."""
        found = []
        first, last, low, high = boxes
        while first.size:
            row = (first + last) // 2
            start = np.maximum(low, row + 1)
            width = np.minimum(high, self.reach[row]) - start + 1
            offset = np.cumsum(width) - width
            j = np.arange(offset[-1] + width[-1]) + np.repeat(start - offset, width)
            worth = v[j] - self.cost(None, self.z[j] - np.repeat(self.z[row], width))
            value = np.maximum.reduceat(worth, offset)
            split = np.maximum.reduceat(j * (worth >= np.repeat(value - tie, width)), offset)
            found.append((row, value, split))
            if self.cost.curvature > 0:
                low, high = np.concatenate([low, split]), np.concatenate([split, high])
            else:
                low, high = np.concatenate([split, low]), np.concatenate([high, split])
            first = np.concatenate([first, row + 1])
            last = np.concatenate([row - 1, last])
            keep = first <= last
            first, last, low, high = first[keep], last[keep], low[keep], high[keep]
        return [np.concatenate(part) for part in zip(*found, strict=True)]


class BlockSearch:
    """For any cost, in O(n^2) time: the table of costs, a block of rows at a time."""

    def __init__(
        self, reach: Ints, cost: Callable[[Ints, Ints], Floats], interrupt: Interrupt = never
    ) -> None:
        self.reach, self.cost, self.interrupt = reach, cost, interrupt
        self.height = max(1, min(128, BLOCK // int(reach[0])))
        self.tables: dict[int, Floats] = {}
        self.cheapest: dict[int, float] = {}
        self.room = CACHE

    def __call__(self, v: Floats, tie: float, floor: Floats | None) -> tuple[Floats, Ints]:
        """Blocks whose maxima are certainly below `floor` are passed over, as -inf."""
        best = np.full(self.reach.size, -np.inf)
        node = self.reach.copy()
        for first in range(0, self.reach.size, self.height):
            self.interrupt()
            rows = slice(first, min(first + self.height, self.reach.size))
            window = v[self.reach[first] : first : -1]  # last node first, for the ties
            ceiling = window.max() - self.cheapest.get(first, -np.inf)
            if floor is None or ceiling >= floor[rows].min():
                worth = window - self._table(rows)
                best[rows] = worth.max(axis=1)
                node[rows] = self.reach[first] - (worth >= best[rows, None] - tie).argmax(axis=1)
        return best, node

    def _table(self, rows: slice) -> Floats:
        if (table := self.tables.get(rows.start)) is None:
            i, j = np.ogrid[rows, self.reach[rows.start] : rows.start : -1]
            allowed = (j > i) & (j <= self.reach[i])
            table = np.full(allowed.shape, np.inf)
            table[allowed] = self.cost(*(a[allowed] for a in np.broadcast_arrays(i, j)))
            self.cheapest[rows.start] = float(table.min())
            if table.size <= self.room:
                self.tables[rows.start] = table
                self.room -= table.size
        return table
