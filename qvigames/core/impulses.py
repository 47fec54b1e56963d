"""The sets Z(x) of admissible impulses, and the maximization over them in the loss operator M.

The null impulse is excluded from Z(x), so it never counts as an intervention.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .budget import Interrupt, never
from .costs import declared_form
from .inputs import Bools, Floats, Ints, place, reals
from .limits import LARGEST
from .maximize import BlockSearch, MonotoneSearch, running_maximum
from .player_terms import UP, PlayerTerms, probe

MAX_NODES_ANY_COST = 20_001
SMALL_GRID = 700  # up to here, a stored table of costs beats the monotone search
NEVER = LARGEST**1.5  # a prohibitive cost, larger than any payoff
MAX_LISTED_IMPULSES = 10_000_000  # entries in the table of a `ListedImpulses`
VANISHING_PUSH = 1e-9  # the fraction of a push at which the cost stands for its limit c(x, 0+)
NODE_TOLERANCE = 1e-9  # a target within this fraction of a step from a node is on that node
END_TOLERANCE = 1e-9  # a push touches an end if it comes within this fraction of its size

Sizes = Sequence[float] | Floats | Callable[[float], ArrayLike]


class Impulses(ABC):
    """One player's admissible impulses, from those nodes x at which `may_act` is true."""

    are_free = False  # whether any node can be a target, rather than only those of a list

    def __init__(self, terms: PlayerTerms, x: Floats, core: slice, may_act: Bools) -> None:
        self.terms, self.x, self.core, self.may_act = terms, x, core, may_act

    @abstractmethod
    def best(self, v: Floats, tie: float, floor: Floats | None = None) -> tuple[Floats, Floats]:
        """Return Mv, and the farthest target that attains the maximum to within `tie`.

        To save work, -inf may be returned at nodes where Mv is certainly below `floor`.
        """

    @abstractmethod
    def nearest(self, targets: Floats) -> Floats:
        """Return the admissible strategy whose targets are nearest to the given `targets`."""

    @abstractmethod
    def options(self, row: int) -> Floats:
        """Return all admissible targets from the node `row`, in increasing order."""

    @abstractmethod
    def _rank(self, strategy: Floats) -> Ints:
        """Count, at each node, the impulses in the direction of `strategy` that are no larger."""

    def numbers(self, strategy: Floats) -> Ints:
        """Encode a strategy as integers: 0 for waiting, and k for the k-th smallest impulse.

        For a player who can push both ways, downward impulses get negative numbers.
        """
        count = self._rank(strategy)
        return count if self.terms.direction else np.where(strategy < self.x, -count, count)

    def cost(self, x: Floats, target: Floats) -> Floats:
        """Return the cost ``c(x, |target - x|)`` of each impulse.

        An impulse to or from an outer node gets the prohibitive cost `NEVER` if its cost overflows
        to +inf, or is undefined at the outermost node. Any other cost that is not finite, and so
        any between core nodes, raises ValueError.
        """
        try:
            return -self.terms.reward(x, target, self.terms)
        except ValueError:
            cost = np.zeros(x.shape)
            size = np.abs(target - x)
            for way, term in self.terms.costs.items():
                own = way * (target - x) > 0
                cost[own] = probe(term, x[own], size[own])
            low, high = self.x[self.core][[0, -1]]
            least, most = np.minimum(x, target), np.maximum(x, target)
            is_far = (least < low) | (most > high)
            distance_to_end = np.minimum(least - self.x[0], self.x[-1] - most)
            is_at_end = distance_to_end <= END_TOLERANCE * size
            is_prohibitive = is_far & ((cost > 0) | is_at_end)
            if not (np.isfinite(cost) | is_prohibitive).all():
                raise
            return np.where(np.isfinite(cost), cost, NEVER)

    def worth(self, v: Floats, row: int, targets: Floats) -> Floats:
        """Return ``v(y) - c(x, |y - x|)`` for the node x at `row` and each y in `targets`."""
        starts = np.full(targets.size, self.x[row])
        return np.interp(targets, self.x, v) - self.cost(starts, targets)

    def check_smallest(self, x: Floats, target: Floats, can_vanish: Bools | bool) -> None:
        """Raise ValueError if the smallest impulses, from x to `target`, have an invalid cost.

        A cost is invalid if it exceeds `NEVER`. Where `can_vanish` holds, a negative cost is also
        invalid if it stays negative as the size tends to zero, since repeating that impulse would
        earn an infinite payoff.
        """
        cost = self.cost(x, target)
        prefix = self.terms.prefix
        if cost.max(initial=0) > NEVER:
            raise ValueError(f"{prefix}cost is too large to compute with; rescale the payoffs")
        pays = (cost < 0) & can_vanish
        # A push to a fixed target shrinks by moving its start; any other, by moving its target.
        start = target + VANISHING_PUSH * (x - target) if self.terms.targets else x
        start = start[pays]
        tiny_size = VANISHING_PUSH * np.abs(x - target)[pays]
        for way in self.terms.costs:
            own = way * (target - x)[pays] > 0
            least = self.terms.c(start[own], tiny_size[own], way)
            if least.min(initial=0) < 0:
                raise ValueError(
                    f"{prefix}cost must not be negative, but is {least.min():.6g} at "
                    f"{place(start[own][np.argmin(least)])} for a vanishing size; an impulse that "
                    "pays needs a positive fixed cost, unless its only target ends the game"
                )


class NodeImpulses(Impulses):
    """Impulses from a node to any other node in a direction in which the player may push.

    If `short` is true, an impulse from x must stop short of the mirror node -x, as in the paper.
    `interrupt` is called repeatedly during a maximization, and may raise to stop it.
    """

    are_free = True

    def __init__(
        self,
        terms: PlayerTerms,
        x: Floats,
        core: slice,
        may_act: Bools,
        short: bool,
        interrupt: Interrupt = never,
    ) -> None:
        super().__init__(terms, x, core, may_act)
        self.interrupt = interrupt
        row = np.arange(x.size)
        last = x.size - 1
        highest = last - 1 - row if short else last
        self.highest = np.where(may_act & (UP in terms.costs), np.maximum(highest, row), row)
        self.lowest = np.where(may_act & (-UP in terms.costs), 0, row)
        self.searches = {way: self._search(way) for way in terms.costs}
        for way, cost in terms.costs.items():
            rows = row[core][::way][:-1]
            rows = rows[may_act[rows]]
            if declared_form(cost):  # it does not depend on the state, so one node suffices
                rows = rows[:1]
            self.check_smallest(x[rows], x[rows + way], True)

    def _search(self, way: int) -> Callable[[Floats, float, Floats | None], tuple[Floats, Ints]]:
        """Choose the fastest algorithm of `maximize` for the cost in the direction `way`.

        The algorithms push towards higher indices, so for downward impulses the nodes are reversed.
        """
        x = self.x[::way]
        form = declared_form(self.terms.costs[way])
        reach = self.highest if way == UP else x.size - 1 - self.lowest[::-1]
        reach = np.where(reach > np.arange(x.size), reach, 0)
        reach = np.maximum.accumulate(reach[::-1])[::-1]  # the windows must be nested
        reach = reach[reach > 0]
        if form and not form.curvature:
            core_nodes = self.x[self.core]
            origin = core_nodes[min(reach.size, core_nodes.size - 1) if way == UP else 0]
            return partial(running_maximum, z=way * x, origin=way * origin, reach=reach, cost=form)
        if form and x.size > SMALL_GRID:
            return MonotoneSearch(way * x, reach, form)
        if not form and (nodes := self.x[self.core].size) > MAX_NODES_ANY_COST:
            raise ValueError(
                f"a cost of no declared form is limited to {MAX_NODES_ANY_COST:,} nodes, and the "
                f"grid has {nodes:,}; declare the cost as qg.Affine(fixed, slope) or "
                "qg.Power(fixed, scale, exponent), or use a coarser grid"
            )
        return BlockSearch(reach, lambda i, j: self.cost(x[i], x[j]), self.interrupt)

    def best(self, v: Floats, tie: float, floor: Floats | None = None) -> tuple[Floats, Floats]:
        self.interrupt()
        value = np.full(v.size, -np.inf)
        target = self.x.copy()
        for way, search in self.searches.items():
            own, node = search(v[::way], tie, None if floor is None else floor[::way])
            rows = slice(own.size)
            is_better = (own > value[::way][rows]) & self.may_act[::way][rows]
            np.copyto(value[::way][rows], own, where=is_better)
            np.copyto(target[::way][rows], self.x[::way][node], where=is_better)
        return value, target

    def nearest(self, targets: Floats) -> Floats:
        rows = np.flatnonzero(targets != self.x)
        x, targets = self.x[rows], targets[rows]
        node = nearest_node(self.x, targets)
        node = np.where(targets > x, np.maximum(node, rows + 1), node)
        node = np.where(targets < x, np.minimum(node, rows - 1), node)
        strategy = self.x.copy()
        strategy[rows] = self.x[np.clip(node, self.lowest[rows], self.highest[rows])]
        if not self.terms.has_declared_costs:
            # Drop impulses of prohibitive cost, for which the opponent's gain may be undefined.
            rows = np.flatnonzero(strategy != self.x)
            rows = rows[self.cost(self.x[rows], strategy[rows]) >= NEVER]
            strategy[rows] = self.x[rows]
        return strategy

    def options(self, row: int) -> Floats:
        return np.append(self.x[self.lowest[row] : row], self.x[row + 1 : self.highest[row] + 1])

    def _rank(self, strategy: Floats) -> Ints:
        return np.abs(nearest_node(self.x, strategy) - np.arange(self.x.size))


class ListedImpulses(Impulses):
    """A finite list of impulses at each node. Row i of `targets` lists node i's, padded with NaN.

    The payoff at a target is interpolated linearly between nodes, and is constant beyond them.
    """

    def __init__(
        self, terms: PlayerTerms, x: Floats, core: slice, may_act: Bools, targets: Floats
    ) -> None:
        super().__init__(terms, x, core, may_act)
        moves = targets - x[:, None]
        # Exclude impulses that leave the state space, and those whose size is rounding error.
        slack = NODE_TOLERANCE * np.gradient(x)[:, None]
        low, high = terms.state_space
        allowed = np.isin(np.sign(moves), list(terms.costs))
        allowed &= (np.abs(moves) > slack) | terms.is_exit(targets)
        allowed &= may_act[:, None] & (low - slack <= targets) & (targets <= high + slack)
        self.targets = np.where(allowed, targets, x[:, None])
        self.moves = np.where(allowed, moves, 0.0)
        self.costs = np.full(allowed.shape, np.inf)
        self.costs[allowed] = self.cost(x[np.nonzero(allowed)[0]], targets[allowed])
        self.landings = locate(x, self.targets)
        # Check the impulses of at most two steps. Their size can tend to zero only next to a fixed
        # target, and an impulse that ends the game cannot be repeated.
        is_short = np.abs(moves) <= 2 * slack / NODE_TOLERANCE
        rows, columns = np.nonzero(allowed & is_short)
        ends = targets[rows, columns]
        can_vanish = bool(terms.targets) & ~terms.is_exit(ends)
        self.check_smallest(x[rows], ends, can_vanish)

    @classmethod
    def of_sizes(
        cls, terms: PlayerTerms, x: Floats, core: slice, may_act: Bools, sizes: Sizes
    ) -> "ListedImpulses":
        """Build the impulses of the given `sizes`, which may be a function of x."""
        lists = []
        for state in x[may_act] if callable(sizes) else x[:1]:
            own = np.unique(reals(sizes(state) if callable(sizes) else sizes, "impulses"))
            if own.min(initial=0) < 0:
                raise ValueError(f"impulses are sizes, never negative, but one is {own[0]:g}")
            _check_table(int(may_act.sum() * own.size), "impulses: nodes times sizes")
            lists.append(own[own > 0])
        width = max(own.size for own in lists)
        if not width:
            raise ValueError("impulses must hold at least one size above zero")
        table = np.full((x.size, width), np.nan)
        table[may_act] = [
            np.pad(own, (0, width - own.size), constant_values=np.nan) for own in lists
        ]
        moves = np.hstack([way * table for way in terms.costs])
        return cls(terms, x, core, may_act, x[:, None] + moves)

    @classmethod
    def of_targets(
        cls, terms: PlayerTerms, x: Floats, core: slice, may_act: Bools
    ) -> "ListedImpulses":
        """Build the impulses to the player's fixed targets, ``terms.targets``."""
        targets = np.array(terms.targets)
        _check_table(x.size * targets.size, "targets: nodes times targets")
        return cls(terms, x, core, may_act, np.tile(targets, (x.size, 1)))

    def best(self, v: Floats, tie: float, floor: Floats | None = None) -> tuple[Floats, Floats]:
        worth = interpolate(v, *self.landings) - self.costs
        value = worth.max(axis=1)
        is_best = worth >= value[:, None] - tie
        return value, self._top_targets(np.abs(self.moves) * is_best)

    def nearest(self, targets: Floats) -> Floats:
        is_same_way = self.moves * (targets - self.x)[:, None] > 0
        nearness = np.where(is_same_way, -np.abs(self.targets - targets[:, None]), -np.inf)
        return np.where(is_same_way.any(axis=1), self._top_targets(nearness), self.x)

    def options(self, row: int) -> Floats:
        return np.sort(self.targets[row, self.moves[row] != 0])

    def _rank(self, strategy: Floats) -> Ints:
        move = (strategy - self.x)[:, None]
        return np.sum((self.moves * move > 0) & (np.abs(self.moves) <= np.abs(move)), axis=1)

    def _top_targets(self, score: Floats) -> Floats:
        """Return, for each node, the target with the highest `score`."""
        return self.targets[np.arange(self.x.size), score.argmax(axis=1)]


def locate(x: Floats, targets: Floats) -> tuple[Ints, Floats | None]:
    """Return the node at or below each target, and the interpolation weight of the next node.

    The weights are None if every target is a node.
    """
    position = np.interp(targets, x, np.arange(x.size, dtype=float))
    node = np.rint(position)
    on_node = np.abs(position - node) < NODE_TOLERANCE
    if on_node.all():
        return node.astype(np.intp), None
    position = np.where(on_node, node, position)
    below = np.minimum(position.astype(np.intp), x.size - 2)
    return below, position - below


def interpolate(v: Floats, node: Ints, weight: Floats | None) -> Floats:
    """Return ``(1 - weight) v[node] + weight v[node + 1]``, or ``v[node]`` with no weight."""
    if weight is None:
        return v[node]
    return (1 - weight) * v[node] + weight * v.take(node + 1, mode="clip")


def nearest_node(x: Floats, states: Floats | float) -> Ints:
    """The index of the node nearest to each state."""
    return np.rint(np.interp(states, x, np.arange(x.size, dtype=float))).astype(np.intp)


def _check_table(entries: int, what: str) -> None:
    if entries > MAX_LISTED_IMPULSES:
        raise ValueError(f"{what} is limited to {MAX_LISTED_IMPULSES:,}; use fewer")
