"""One player's discrete operators L, f and M (paper, section 2.6)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..inputs import Bools, Floats, Ints
from ..model.roles import Role
from ..model.terms import declared_form
from .generator import Generator
from .impulses import LARGEST, Axis, Impulses, interpolate

ROUNDING = 32 * float(np.finfo(float).eps)
PATIENT = 1e-3  # the share of a payoff that is discounted while the state crosses the grid


def noise(v: Floats) -> float:
    """The size below which a difference between entries of `v` is rounding error."""
    return ROUNDING * max(float(v.max()), -float(v.min()))


@dataclass(frozen=True, eq=False)
class Jumps:
    """The equations ``v[i] = v[node[i]] + reward[i]`` of the nodes that are `active`.

    With a `weight`, ``v[node]`` is interpolated towards the next node. The node one past the
    grid's end is worth zero, so that a jump to it prescribes a value. Inactive nodes point at
    themselves, with no reward.
    """

    active: Bools
    node: Ints
    reward: Floats
    weight: Floats | None = None

    @classmethod
    def none(cls, n: int) -> "Jumps":
        """Nobody intervenes."""
        return cls(np.zeros(n, dtype=bool), np.arange(n), np.zeros(n))

    @classmethod
    def frozen(cls, where: Bools, values: Floats) -> "Jumps":
        """The constraint ``v = values`` on `where`."""
        n = where.size
        return cls(where, np.where(where, n, np.arange(n)), np.where(where, values, 0.0))

    def updated(self, rows: Ints, node: Ints, reward: Floats, weight: Floats | None) -> "Jumps":
        """These jumps, with those from `rows` put in their place."""
        weights = None
        if weight is not None or self.weight is not None:
            weights = np.zeros(self.node.size) if self.weight is None else self.weight.copy()
            weights[rows] = 0.0 if weight is None else weight
        new = Jumps(self.active.copy(), self.node.copy(), self.reward.copy(), weights)
        new.active[rows], new.node[rows], new.reward[rows] = True, node, reward
        return new

    def __call__(self, v: Floats) -> Floats:
        """The payoff just before one jump, if it is `v` just after."""
        return interpolate(np.append(v, 0.0), self.node, self.weight) + self.reward

    def matrix(self) -> sparse.csr_array:
        """The substochastic matrix of the jumps, with zero rows where there is none."""
        n = self.node.size
        rows = np.flatnonzero(self.active & (self.node < n))
        weight = np.zeros(rows.size) if self.weight is None else self.weight[rows]
        values, columns = np.r_[1 - weight, weight], np.r_[self.node[rows], self.node[rows] + 1]
        kept = values > 0
        return sparse.csr_array((values[kept], (np.tile(rows, 2)[kept], columns[kept])), (n, n))


class Side:
    """The game on a grid as one player sees it.

    Her own axis is ``z = direction * x``, in increasing order, so that she pushes up (a controller
    may push down too). An array passes from one player's side to the other's by being reversed.

    Attributes
    ----------
    z, x : ndarray
        The nodes on her axis, and the states that they stand for.
    core : slice
        The grid proper. With open ends, there are tails on both sides of it.
    down, up, f : ndarray
        As in `Generator`.
    rate : ndarray
        The diagonal of -L. Divided by it, a row of Lv + f is in units of payoff, as Mv - v is.
    priority : bool
        Whether she may act where her opponent would.
    is_patient : bool
        Whether her discount is so small that her payoff is nearly constant.
    is_slow : bool
        Whether M has to try every pair of nodes, as her cost is of no declared form.
    barred : list of int
        The absorbing nodes, at which she cannot act.
    forced : dict
        The compulsory nodes at which she must act, each with an impulse that she could take.
        The last node is one in a `failing` direction, past which the game is undefined.
    """

    def __init__(
        self,
        role: Role,
        axis: Axis,
        generator: Generator,
        impulses: Impulses,
        priority: bool,
        failing: Sequence[int] = (),
    ) -> None:
        self.role, self.impulses, self.priority = role, impulses, priority
        self.z, self.x, self.direction, self.core = axis.z, axis.x, axis.direction, axis.core
        self.down, self.up, self.f = generator
        self.discount = role.rate
        self.rate = self.down + self.up + self.discount
        self.condition = min(float(self.rate.max()) / self.discount, float(self.z.size) ** 3)
        self.has_tails = self.z[self.core].size < self.z.size
        rates = self.rate[self.core]
        self.is_patient = self.discount * rates.size**2 < PATIENT * rates[rates.size // 2]
        self.is_slow = not all(map(declared_form, role.costs.values()))
        self.barred: list[int] = []
        self.forced: dict[int, int] = {}
        for row, inward in ((0, 1), (self.z.size - 1, -1)):
            end = role.end(-inward * self.direction)
            if end and end.kind == "absorbing":
                self.barred.append(row)
            elif (
                inward * self.direction in role.costs
                and (end and end.kind == "compulsory" or -inward * self.direction in failing)
                and inward in impulses.choices(row)
            ):
                self.forced[row] = inward

    @cached_property
    def L(self) -> sparse.csr_array:
        """The generator less the discount, as a tridiagonal matrix."""
        diagonals = [self.down[1:], -self.rate, self.up[:-1]]
        return sparse.diags_array(diagonals, offsets=[-1, 0, 1], format="csr")

    @cached_property
    def steps(self) -> Floats:
        """The distance from each node to the next; the last repeats the one before."""
        return np.diff(self.z, append=2 * self.z[-1] - self.z[-2])

    def size(self, v: Floats) -> float:
        """The largest absolute value of v on the grid proper."""
        return max(float(v[self.core].max()), -float(v[self.core].min()))

    def scale(self, v: Floats) -> Floats | float:
        """What a change in v is measured against: its size, or v itself far out in a tail."""
        return np.maximum(np.abs(v), self.size(v) or 1.0) if self.has_tails else self.size(v)

    def scaled(self, change: Floats, v: Floats) -> Floats:
        """A `change` in v, with its entries in the tails scaled down as v grows."""
        return change * ((self.size(v) or 1.0) / self.scale(v)) if self.has_tails else change

    def within(self, states: tuple[float, float]) -> slice:
        """Her nodes from the lower of `states` to the higher."""
        first, last = np.sort(self.direction * np.array(states))
        return slice(np.searchsorted(self.z, first), np.searchsorted(self.z, last, side="right"))

    def waiting(self, v: Floats, rows: slice = slice(None), level: float = 0.0) -> Floats:
        """L(level + v) + f, from differences of neighbours, which keeps its accuracy on fine grids.

        With `rows`, on those alone; the first and last are then right only at the grid's ends.
        """
        v = v[rows]
        rise = v[1:] - v[:-1]
        result = self.f[rows] - self.discount * v
        if level:
            result -= self.discount * level
        result[:-1] += self.up[rows][:-1] * rise
        rise *= self.down[rows][1:]
        result[1:] -= rise
        return result

    def gain_from_waiting(self, v: Floats, level: float = 0.0) -> Floats:
        """L(level + v) + f, or -inf where she may not wait."""
        gain = self.waiting(v, level=level)
        gain[list(self.forced)] = -np.inf
        return gain

    def best_impulses(
        self, v: Floats, floor: Floats | None = None, targets: Bools | None = None
    ) -> tuple[Floats, Ints]:
        """Mv and the largest impulse that attains it; -inf and 0 where she has no impulse.

        Rows where Mv is certainly below `floor` may also come back as -inf. With `targets`, an
        impulse that ends at any other node is worth next to that.
        """
        value, choice = np.full(v.size, -np.inf), np.zeros(v.size, dtype=np.intp)
        rows = self.impulses.rows
        worth = v if targets is None else np.where(targets, v, -LARGEST)
        value[:rows], choice[:rows] = self.impulses.best(worth, noise(v[self.core]), floor)
        value[self.barred], choice[self.barred] = -np.inf, 0
        return value, choice

    def M(self, v: Floats) -> Floats:
        """The loss operator: the payoff of the best impulse that is not null."""
        return self.best_impulses(v)[0]

    def gain(self, rows: Ints, size: Floats) -> Floats:
        """What she receives when her opponent intervenes at `rows`."""
        if form := declared_form(self.role.gain):
            return np.asarray(form(self.x[0], size))
        return self.role.g(self.x[rows], size)

    def jumps(self, strategy: Ints, rival: Jumps) -> Jumps:
        """Her own jumps and their costs, together with her opponent's."""
        rows = np.flatnonzero((strategy != 0) & (self.priority | ~rival.active))
        size, node, weight = self.impulses.jump(rows, strategy[rows])
        return rival.updated(rows, node, -self.impulses.cost(rows, size), weight)

    def targets(self, strategy: Ints) -> Floats:
        """Where `strategy` sends each node, on her axis."""
        target, rows = self.z.copy(), np.flatnonzero(strategy)
        target[rows] = self.impulses.target(rows, strategy[rows])
        return target

    def marks(self, strategy: Ints) -> tuple[float, float]:
        """The threshold and its target, on her axis; NaN if she never pushes up."""
        if not (row := np.flatnonzero(strategy > 0)[-1:]).size:
            return np.nan, np.nan
        return self.z[row[0]], self.impulses.target(row, strategy[row])[0]

    def threshold_rows(self, strategy: Ints) -> Ints:
        """The last node from which she pushes up, and the first for down, if on the grid proper."""
        rows = np.append(np.flatnonzero(strategy > 0)[-1:], np.flatnonzero(strategy < 0)[:1])
        return rows[(self.core.start <= rows) & (rows < self.core.stop)]

    def strategy_to(self, target: Floats) -> Ints:
        """The strategy that comes nearest to sending each node to `target`."""
        strategy = np.zeros(self.z.size, dtype=np.intp)
        moves = target > self.z if self.role.direction else target != self.z
        rows = np.flatnonzero(moves[: self.impulses.rows])
        strategy[rows] = self.impulses.nearest(rows, target[rows])
        return strategy
