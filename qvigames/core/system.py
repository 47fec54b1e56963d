r"""The discrete system of quasi-variational inequalities (paper, sections 2.1 and 2.6).

A player's payoff v solves :math:`\max\{Lv + f, Mv - v\} = 0` where her opponent waits, and
:math:`v = Hv` where he intervenes. The gain operator H couples the two players.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .grids import Grid, as_grid
from .impulses import NodeImpulses, locate
from .inputs import Floats, Function, Ints, positive, reals, sample
from .operators import Jumps, Operators, finite_differences
from .player_terms import UP, PlayerTerms

Profile = tuple[Floats, ...]  # a strategy for each player who is solved for


@dataclass(frozen=True, eq=False)
class System:
    """The discrete system of quasi-variational inequalities on a `grid`.

    `players` holds the operators of each player whose payoff is an unknown. If the game is
    `symmetric` this is only player 1, and her opponent plays her mirror image. As in the paper,
    ``L``, ``f``, ``M``, ``H`` and ``residual`` refer to player 1. All arrays are in the order of
    ``x``.
    """

    grid: Grid
    players: tuple[Operators, ...] = field(repr=False)
    symmetric: bool

    @property
    def has_opponent(self) -> bool:
        """Whether there are two players."""
        return self.symmetric or len(self.players) == 2

    @property
    def x(self) -> Floats:
        """The nodes."""
        return self.players[0].x

    @property
    def core(self) -> slice:
        """Where the grid's nodes are in ``x``."""
        return self.players[0].core

    @property
    def L(self) -> sparse.csr_array:
        """The discretized generator less the discount."""
        return self.players[0].L

    @property
    def f(self) -> Floats:
        """The running payoff, with the terms of the Neumann conditions added at the two ends."""
        return self.players[0].f

    def M(self, v: ArrayLike) -> Floats:
        """The loss operator, max of v(x + d) - c(x, d) over d > 0; -inf where there is no d."""
        return self.players[0].M(self.vector(v))[0]

    def H(self, v: ArrayLike, opponent: ArrayLike | None = None) -> Floats:
        """Return the gain operator ``Hv(x) = v(x - d) + g(x, d)``, for the opponent's best impulse
        d.

        Where the opponent has no impulse, Hv = v. The argument `opponent` is player 2's payoff at
        the nodes ``x``, which a symmetric game does not need.
        """
        payoffs = self._payoffs(v, opponent)
        profile = [player.M(own)[1] for player, own in zip(self.players, payoffs, strict=True)]
        return self.opponent(profile, 0)(payoffs[0])

    def induced(self, v: ArrayLike, player: int = 0) -> Ints:
        """The strategy induced by v: the largest best impulse, where Lv + f <= Mv - v.

        It is 0 where she waits, and k where she takes her k-th smallest impulse.
        """
        return self.players[player].impulses.numbers(self.greedy(self.vector(v), player)[0])

    def residual(self, v: ArrayLike, opponent: ArrayLike | None = None) -> Floats:
        """The pointwise residual: Hv - v in the opponent's region, else max(Lv + f, Mv - v).

        Its largest absolute value is the paper's maxResQVIs. `opponent` is as in `H`.
        """
        payoffs = self._payoffs(v, opponent)
        greedy = [self.greedy(own, i) for i, own in enumerate(payoffs)]
        profile, residuals = zip(*greedy, strict=True)
        jumps = self.opponent(profile, 0)
        return np.where(jumps.active, jumps(payoffs[0]) - payoffs[0], residuals[0])

    def greedy(self, v: Floats, player: int = 0) -> tuple[Floats, Floats]:
        """Return the targets of the strategy induced by v, and the residual max(Lv + f, Mv - v).

        The player intervenes where Lv + f <= Mv - v. In a game that is not symmetric she may do so
        in her opponent's region, where Lv + f is not zero. In such games Lv + f is first divided by
        the diagonal of -L, so that both sides have the units of a payoff.
        """
        own = self.players[player]
        value, target = own.M(v)
        waiting = own.gain_from_waiting(v)
        acting = value - v
        units = own.rate if len(self.players) == 2 else 1.0
        strategy = np.where(waiting / units <= acting, target, self.x)
        return strategy, np.maximum(waiting, acting)

    def strategies(self, profile: Sequence[Floats]) -> Profile:
        """Every player's strategy: `profile`, and in a symmetric game its mirror image too."""
        if not self.symmetric:
            return tuple(profile)
        x, image = self.x, self.x[::-1].copy()
        acts = profile[0] != x
        targets = profile[0][acts]
        # Interpolation maps a node to its mirror node exactly, whatever the center.
        image[acts] = np.interp(targets, x, image) - np.maximum(targets - x[-1], 0)
        return profile[0], image[::-1]

    def opponent(self, profile: Sequence[Floats], player: int) -> Jumps:
        """Return the jumps of the opponent of `player`, with her gains g as their rewards."""
        x = self.x
        nobody = Jumps.none(self.x.size)
        if not self.has_opponent:
            return nobody
        strategy = self.strategies(profile)[1 - player]
        rows = np.flatnonzero(strategy != x)
        gain = self.players[player].terms.g(x[rows], np.abs(strategy[rows] - x[rows]))
        return nobody.updated(rows, *locate(x, strategy[rows]), gain)

    def vector(self, v: ArrayLike, name: str = "v") -> Floats:
        """Check that `v` holds one finite value for each node."""
        if (values := reals(v, name)).shape != self.x.shape:
            raise ValueError(f"{name} has shape {values.shape}, but the grid's is {self.x.shape}")
        return values

    def check_supported(self, method: str) -> None:
        """Raise ValueError if the paper's `method` cannot solve this system."""
        if any(player.compulsory for player in self.players):
            raise ValueError(f"{method} cannot take a Compulsory end; use the default method")

    def _payoffs(self, v: ArrayLike, opponent: ArrayLike | None) -> list[Floats]:
        if len(self.players) == 1:
            return [self.vector(v)]
        if opponent is None:
            raise ValueError("a game that is not symmetric needs opponent, player 2's payoff")
        return [self.vector(v), self.vector(opponent, "opponent")]


def symmetric_system(
    drift: Function | float,
    volatility: Function | float,
    discount: float,
    running: Function | float,
    cost: Function | float,
    gain: Function | float,
    grid: Grid,
    slopes: tuple[float, float],
) -> System:
    """Discretize a game that is symmetric about zero, as in section 2.6 of the paper.

    Parameters
    ----------
    drift, volatility, running : callable or float
        Functions of the state. The drift must be odd, and the volatility even.
    discount : float
        The discount rate, which must be positive.
    cost, gain : callable or float
        Functions of the state and the size of a push. An `Affine` or `Power` cost is the fastest.
    grid : Grid
        Its nodes must be symmetric about zero.
    slopes : (float, float)
        The payoff's slopes at the left and the right end, for the Neumann conditions.

    Returns
    -------
    System
        The upwind scheme, in which player 1 may push from a node x < 0 to any node in (x, -x).

    Examples
    --------
    >>> system = symmetric_system(0, 1, 0.1, lambda x: x, 5, 0, Grid.uniform(1, 1), (0, 0))
    >>> system.L.toarray()[1].round(6).tolist()
    [0.5, -1.1, 0.5]
    """
    grid = as_grid(grid).about(0.0)
    x, whole = grid.nodes, slice(0, len(grid))
    rate = positive(discount, "discount")
    terms = PlayerTerms("player 1", "", rate, running, {UP: cost}, gain)
    motion = sample(drift, "drift", x), sample(volatility, "volatility", x)
    down, up, f = finite_differences(x, *motion, terms.f(x), slopes, central=False)
    impulses = NodeImpulses(terms, x, whole, may_act=x < 0, short=True)
    return System(grid, (Operators(terms, x, whole, down, up, f, impulses),), symmetric=True)
