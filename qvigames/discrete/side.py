"""One player's discrete operators L, f and M (paper, section 2.6)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..inputs import Bools, Floats, Ints
from ..model.games import Player
from ..model.roles import values as values_of
from ..model.terms import declared_form
from .impulses import Impulses, interpolate

ROUNDING = 32 * float(np.finfo(float).eps)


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
        if weight is not None:
            weights = np.zeros(self.node.size) if self.weight is None else self.weight.copy()
            weights[rows] = weight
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

    Her own axis is ``z = direction * x``, in increasing order, so that she always pushes up. An
    array passes from one player's side to the other's by being reversed.

    Attributes
    ----------
    z, x : ndarray
        The nodes on her axis, and the states that they stand for.
    down, up : ndarray
        The scheme's rates: ``(Lv)[i] = down[i] (v[i-1] - v[i]) + up[i] (v[i+1] - v[i])
        - discount v[i]``.
    rate : ndarray
        The diagonal of -L. Divided by it, a row of Lv + f is in units of payoff, as Mv - v is.
    f : ndarray
        The running payoff, with the Neumann slopes folded into its ends.
    priority : bool
        Whether she may act where her opponent would.
    """

    def __init__(
        self,
        player: Player,
        direction: int,
        impulses: Impulses,
        drift: Floats,
        volatility: Floats,
        slopes: tuple[float, float],
        priority: bool,
        central: bool,
    ) -> None:
        self.player, self.direction, self.impulses = player, direction, impulses
        self.z, self.x, self.priority = impulses.z, impulses.x, priority
        self.discount = player.rate
        steps = np.pad(np.diff(self.z), 1, mode="edge")
        below, above = steps[:-1], steps[1:]
        with np.errstate(over="ignore", invalid="ignore"):
            spread = volatility**2 / (below + above)
            self.down = (spread + np.maximum(-drift, 0)) / below
            self.up = (spread + np.maximum(drift, 0)) / above
            if central:
                lean = drift / (below + above)
                down, up = spread / below - lean, spread / above + lean
                monotone = np.minimum(down, up) >= 0
                self.down[monotone], self.up[monotone] = down[monotone], up[monotone]
        if not (self.down + self.up).max() < 1e14 * self.discount:
            raise ValueError(
                "the discount is lost to rounding beside volatility^2 / step^2 + |drift| / step; "
                "use a coarser grid, a larger discount, or a smaller volatility and drift"
            )
        self.f = values_of(player.running, "running", self.x).copy()
        self.f[0] -= self.down[0] * below[0] * slopes[0]
        self.f[-1] += self.up[-1] * above[-1] * slopes[1]
        if not np.abs(self.f).max() < 1e150 * self.discount:
            raise ValueError("running / discount is too large to compute with; rescale the payoffs")
        self.down[0] = self.up[-1] = 0.0
        self.rate = self.down + self.up + self.discount
        self.condition = min(float(self.rate.max()) / self.discount, float(self.z.size) ** 3)

    @cached_property
    def L(self) -> sparse.csr_array:
        """The generator less the discount, as a tridiagonal matrix."""
        diagonals = [self.down[1:], -self.rate, self.up[:-1]]
        return sparse.diags_array(diagonals, offsets=[-1, 0, 1], format="csr")

    def waiting(self, v: Floats, rows: slice = slice(None)) -> Floats:
        """Lv + f, from differences of neighbours, which keeps its accuracy on fine grids.

        With `rows`, on those alone; the first and last are then right only at the grid's ends.
        """
        v = v[rows]
        rise = v[1:] - v[:-1]
        result = self.f[rows] - self.discount * v
        result[:-1] += self.up[rows][:-1] * rise
        rise *= self.down[rows][1:]
        result[1:] -= rise
        return result

    def best_impulses(self, v: Floats, floor: Floats | None = None) -> tuple[Floats, Ints]:
        """Mv and the largest impulse that attains it; -inf and 0 where she has no impulse.

        Rows where Mv is certainly below `floor` may also come back as -inf.
        """
        value, choice = np.full(v.size, -np.inf), np.zeros(v.size, dtype=np.intp)
        rows = self.impulses.rows
        value[:rows], choice[:rows] = self.impulses.best(v, noise(v), floor)
        return value, choice

    def M(self, v: Floats) -> Floats:
        """The loss operator: the payoff of the best impulse that is not null."""
        return self.best_impulses(v)[0]

    def gain(self, rows: Ints, size: Floats) -> Floats:
        """What she receives when her opponent intervenes at `rows`."""
        if form := declared_form(self.player.gain):
            return form(None, size)
        return values_of(self.player.gain, "gain", self.x[rows], size)

    def jumps(self, strategy: Ints, rival: Jumps) -> Jumps:
        """Her own jumps and their costs, together with her opponent's."""
        rows = np.flatnonzero((strategy > 0) & (self.priority | ~rival.active))
        size, node, weight = self.impulses.jump(rows, strategy[rows])
        return rival.updated(rows, node, -self.impulses.cost(rows, size), weight)

    def targets(self, strategy: Ints) -> Floats:
        """Where `strategy` sends each node, on her axis."""
        target, rows = self.z.copy(), np.flatnonzero(strategy > 0)
        target[rows] = self.impulses.target(rows, strategy[rows])
        return target

    def marks(self, strategy: Ints) -> tuple[float, float]:
        """The threshold and its target, on her axis. If she never acts, it is just off the grid."""
        if not (row := np.flatnonzero(strategy > 0)[-1:]).size:
            return 2 * self.z[0] - self.z[1], self.z[self.z.size // 2]
        return self.z[row[0]], self.impulses.target(row, strategy[row])[0]

    def strategy_to(self, target: Floats) -> Ints:
        """The strategy that comes nearest to sending each node to `target`."""
        strategy = np.zeros(self.z.size, dtype=np.intp)
        rows = np.flatnonzero((target > self.z)[: self.impulses.rows])
        strategy[rows] = self.impulses.nearest(rows, target[rows])
        return strategy
