"""One player's discrete operators L, f and M (paper, section 2.6).

Every array is in the order of the nodes x. A *strategy* is an array that holds, for each node, the
state to which the player sends it. Where she waits, this is the node itself.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from .impulses import Impulses, interpolate, locate
from .inputs import Bools, Floats, Ints
from .limits import ROUNDING
from .player_terms import PlayerTerms


def noise(v: Floats) -> float:
    """The size below which a difference between entries of `v` is rounding error."""
    return ROUNDING * max(float(v.max()), -float(v.min()))


def finite_differences(
    x: Floats,
    drift: Floats,
    volatility: Floats,
    running: Floats,
    slopes: tuple[float, float],
    central: bool,
) -> Floats:
    """Return the coefficients (down, up, f) of a monotone finite-difference scheme.

    The operator ``LV = σ²/2 V'' + μ V' - ρ V`` is approximated by

        (Lv)[i] = down[i] (v[i-1] - v[i]) + up[i] (v[i+1] - v[i]) - ρ v[i],

    so `down` and `up` are the jump rates of a birth-death chain. The first derivative is taken by
    upwind differences or, if `central` is true, by central differences wherever these keep both
    rates nonnegative. The Neumann conditions V' = `slopes` at the two ends are included in f.
    """
    steps = np.diff(x)
    below, above = np.append(steps[0], steps), np.append(steps, steps[-1])
    with np.errstate(over="ignore", invalid="ignore"):
        spread = volatility**2 / (below + above)
        down = (spread + np.maximum(-drift, 0)) / below
        up = (spread + np.maximum(drift, 0)) / above
        if central:
            half_drift = drift / (below + above)
            central_down = spread / below - half_drift
            central_up = spread / above + half_drift
            monotone = np.minimum(central_down, central_up) >= 0
            down[monotone], up[monotone] = central_down[monotone], central_up[monotone]
        f = running.copy()
        f[0] -= down[0] * steps[0] * slopes[0]
        f[-1] += up[-1] * steps[-1] * slopes[1]
    down[0] = up[-1] = 0.0
    return np.array([down, up, f])


@dataclass(frozen=True, eq=False)
class Jumps:
    """The equations ``v[i] = v[node[i]] + reward[i]`` at the `active` nodes, where impulses occur.

    If `weight` is given, ``v[node]`` is interpolated linearly towards the next node. The index n,
    one past the last node, is a cemetery state with payoff zero, so a jump to it prescribes the
    value ``v[i] = reward[i]``. An inactive node points to itself and has zero reward.
    """

    active: Bools
    node: Ints
    reward: Floats
    weight: Floats | None = None

    @classmethod
    def none(cls, n: int) -> "Jumps":
        """Return the jumps on n nodes when nobody intervenes."""
        return cls(np.zeros(n, dtype=bool), np.arange(n), np.zeros(n))

    @classmethod
    def frozen(cls, where: Bools, values: Floats) -> "Jumps":
        """Return the Dirichlet condition ``v = values`` at the nodes `where`."""
        n = where.size
        return cls(where, np.where(where, n, np.arange(n)), np.where(where, values, 0.0))

    def updated(self, rows: Ints, node: Ints, weight: Floats | None, reward: Floats) -> "Jumps":
        """Return a copy in which the nodes `rows` jump to `node`, with this weight and reward."""
        weights = None
        if weight is not None or self.weight is not None:
            weights = np.zeros(self.node.size) if self.weight is None else self.weight.copy()
            weights[rows] = 0.0 if weight is None else weight
        new = Jumps(self.active.copy(), self.node.copy(), self.reward.copy(), weights)
        new.active[rows] = True
        new.node[rows] = node
        new.reward[rows] = reward
        return new

    def __call__(self, v: Floats) -> Floats:
        """The payoff just before one jump, if it is `v` just after."""
        return interpolate(np.append(v, 0.0), self.node, self.weight) + self.reward

    def matrix(self) -> sparse.csr_array:
        """The substochastic matrix of the jumps, with zero rows where there is none."""
        n = self.node.size
        rows = np.flatnonzero(self.active & (self.node < n))
        weight = np.zeros(rows.size) if self.weight is None else self.weight[rows]
        values = np.r_[1 - weight, weight]
        columns = np.r_[self.node[rows], self.node[rows] + 1]
        kept = values > 0
        return sparse.csr_array((values[kept], (np.tile(rows, 2)[kept], columns[kept])), (n, n))


@dataclass(frozen=True, eq=False)
class Operators:
    """One player's discrete operators on the nodes `x`.

    Attributes
    ----------
    terms : PlayerTerms
        The player's discount rate, running payoff, costs and gain.
    core : slice
        The nodes on which sizes and errors are measured. A caller may add outer nodes beyond
        them; the paper's scheme has none.
    down, up, f : ndarray
        The jump rates and the running payoff, as in `finite_differences`.
    impulses : Impulses
        The player's admissible impulses.
    priority : bool
        Whether this player's impulse is the one applied when both players intervene.
    compulsory : list of int
        The nodes at which the player must intervene. The paper has none.
    """

    terms: PlayerTerms
    x: Floats
    core: slice
    down: Floats
    up: Floats
    f: Floats
    impulses: Impulses
    priority: bool = False
    compulsory: list[int] = field(default_factory=list)

    @cached_property
    def rate(self) -> Floats:
        """The diagonal of -L. Dividing Lv + f by it gives the units of a payoff, like Mv - v."""
        return self.down + self.up + self.terms.rate

    @cached_property
    def L(self) -> sparse.csr_array:
        """The generator less the discount, as a tridiagonal matrix."""
        diagonals = [self.down[1:], -self.rate, self.up[:-1]]
        return sparse.diags_array(diagonals, offsets=[-1, 0, 1], format="csr")

    def waiting(self, v: Floats, rows: slice = slice(None), level: float = 0.0) -> Floats:
        """Return ``L(level + v) + f``, the residual of the equation in the continuation region.

        It is computed from differences of neighbouring values, which avoids cancellation on fine
        grids. If `rows` is given, only those rows are computed, and the first and last of them are
        correct only if they are ends of the grid.
        """
        v = v[rows]
        rise = v[1:] - v[:-1]
        result = self.f[rows] - self.terms.rate * level - self.terms.rate * v
        result[:-1] += self.up[rows][:-1] * rise
        rise *= self.down[rows][1:]
        result[1:] -= rise
        return result

    def gain_from_waiting(self, v: Floats, level: float = 0.0) -> Floats:
        """Return ``L(level + v) + f``, with -inf at the nodes where intervention is compulsory."""
        gain = self.waiting(v, level=level)
        gain[self.compulsory] = -np.inf
        return gain

    def M(self, v: Floats) -> tuple[Floats, Floats]:
        """Return the loss operator ``Mv(x) = max of v(y) - c(x, |y - x|)``, and the best target y.

        Ties go to the farthest target. At a node with no admissible impulse, Mv = -inf and y = x.
        """
        return self.impulses.best(v, noise(v[self.core]))

    def jumps(self, strategy: Floats, opponent: Jumps) -> Jumps:
        """Combine the jumps of `strategy`, which have the rewards -c, with the opponent's."""
        rows = np.flatnonzero((strategy != self.x) & (self.priority | ~opponent.active))
        cost = self.impulses.cost(self.x[rows], strategy[rows])
        return opponent.updated(rows, *locate(self.x, strategy[rows]), -cost)
