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
    """Maximize for an affine cost c(d) = K + k d, in O(n) time.

    The best node maximizes ``v - k z`` over the window, where z holds the nodes. Since the windows
    are nested, two cumulative maxima, taken outward from the innermost window, serve all rows.
    Positions are measured from `origin`, so rounding error is least for the nodes near it.
    """
    rows = reach.size
    worth = v - cost.scale * (z - origin)
    above = np.maximum.accumulate(worth[rows:])
    is_record = worth[rows:] >= above - tie
    last_record = np.maximum.accumulate(is_record * np.arange(above.size))
    far = reach - rows
    below = np.maximum.accumulate(worth[rows:0:-1])
    near = rows - np.searchsorted(below, below - tie)[::-1]
    is_best_above = above[far] >= below[::-1] - tie
    node = np.where(is_best_above, rows + last_record[far], near)
    return v[node] - cost(None, z[node] - z[:rows]), node


class MonotoneSearch:
    """Maximize for a convex or concave cost of the size alone, in O(n log^2 n) time.

    The table ``c(z[j] - z[i])`` is a Monge array if c is convex, and an inverse Monge array if c is
    concave. Within a rectangle of rows i and nodes j, the best node is therefore nondecreasing in i
    in the first case and nonincreasing in the second. Divide and conquer applies: the best node of
    the middle row splits the rectangle in two. The memory needed is O(n).

    The admissible pairs ``i < j <= reach[i]`` do not form a rectangle. One edge of this set slopes
    in the same direction as the best node, and does no harm. The staircase along the other edge is
    first cut into rectangles: for k = 0, 1, ..., every second block of 2^k rows gets the nodes
    along that edge that are not admissible for the next block.
    """

    def __init__(self, z: Floats, reach: Ints, cost: Power) -> None:
        self.z, self.reach, self.cost = z, reach, cost
        rows = reach.size
        convex = cost.curvature > 0
        # A rectangle is a column (first row, last row, lowest node, highest node).
        lowest, highest = (1, reach[-1]) if convex else (rows, reach[0])
        boxes = [np.array([[0], [rows - 1], [lowest], [highest]])]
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
        """Return the rows of the rectangles `boxes`, each row's maximum, and its best node."""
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
            is_best = worth >= np.repeat(value - tie, width)
            split = np.maximum.reduceat(j * is_best, offset)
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
    """Maximize for any cost by exhaustive search, a block of rows at a time, in O(n^2) time."""

    def __init__(
        self, reach: Ints, cost: Callable[[Ints, Ints], Floats], interrupt: Interrupt = never
    ) -> None:
        self.reach, self.cost, self.interrupt = reach, cost, interrupt
        self.height = max(1, min(128, BLOCK // int(reach[0])))
        self.tables: dict[int, Floats] = {}
        self.cheapest: dict[int, float] = {}
        self.room = CACHE

    def __call__(self, v: Floats, tie: float, floor: Floats | None) -> tuple[Floats, Ints]:
        """Return the maxima and best nodes; -inf for a block that is certainly below `floor`."""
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
                is_best = worth >= best[rows, None] - tie
                node[rows] = self.reach[first] - is_best.argmax(axis=1)
        return best, node

    def _table(self, rows: slice) -> Floats:
        """Return the costs for a block of rows, last node first. Cache them if there is room."""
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
