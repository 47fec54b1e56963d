"""A game on a grid: its players' sides, and the operators that couple them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..inputs import Floats, Ints, reals
from ..model.diffusion import Diffusion
from ..model.games import AnyGame
from ..model.grids import Grid
from .impulses import Sizes, reversed_landing
from .side import Jumps, Side
from .tails import Tail

Profile = tuple[Ints, ...]  # a strategy for each side
Slopes = tuple[tuple[float, float], ...]  # at the left and right ends, for each side


class Options(TypedDict):
    """The keywords of `discretize`."""

    impulses: str | Sizes | None
    boundary_slopes: Slopes | None
    differences: str
    ends: str


OPEN = Options(impulses=None, boundary_slopes=None, differences="central", ends="open")


@dataclass(frozen=True, eq=False)
class Scheme:
    """The discrete system of quasi-variational inequalities. Made by `discretize`.

    ``L``, ``f``, ``M``, ``H`` and ``residual`` are the first player's, as in the paper. Their
    arguments and results are all in the order of ``x``, whichever way she pushes. A
    symmetric game has one side, which serves both players. With open ends, the operators act on
    the nodes ``x``: those of ``grid``, which are ``x[core]``, and of its two `tails`.
    """

    game: AnyGame
    grid: Grid
    sides: tuple[Side, ...] = field(repr=False)
    impulses: str | Sizes
    boundary_slopes: Slopes | None
    differences: str
    diffusion: Diffusion = field(repr=False)
    tails: tuple[Tail, ...] = field(default=(), repr=False)

    @property
    def options(self) -> Options:
        """The keywords with which `discretize` repeats this scheme, on any grid."""
        return Options(
            impulses=self.impulses,
            boundary_slopes=self.boundary_slopes,
            differences=self.differences,
            ends="open" if self.tails else "neumann",
        )

    @property
    def symmetric(self) -> bool:
        """Whether the opponent is the player's mirror image."""
        return self.game.symmetric

    @property
    def has_opponent(self) -> bool:
        """Whether there are two players."""
        return len(self.game.roles) == 2

    @property
    def x(self) -> Floats:
        """The nodes."""
        return self.sides[0].x[:: self.sides[0].direction]

    @property
    def core(self) -> slice:
        """Where the grid's nodes are in ``x``."""
        first = self.tails[0].nodes.size if self.tails else 0
        return slice(first, first + len(self.grid))

    @property
    def horizons(self) -> tuple[float, float]:
        """The states below and above which a target has run away; infinite if none can."""
        return (self.tails[0].horizon, self.tails[1].horizon) if self.tails else (-np.inf, np.inf)

    @property
    def trusted(self) -> tuple[float, float]:
        """The states between which the tails' truncation should not show."""
        lower, upper = [tail.trusted for tail in self.tails] or (None, None)
        return -np.inf if lower is None else lower, np.inf if upper is None else upper

    @property
    def L(self) -> sparse.csr_array:
        """The discretized generator less the discount."""
        order = self._order(0)
        return self.sides[0].L[order, order]

    @property
    def f(self) -> Floats:
        """The running payoff, with the Neumann slopes folded into its ends."""
        return self.sides[0].f[self._order(0)]

    def M(self, v: ArrayLike) -> Floats:
        """The loss operator, max of v(x + d) - c(x, d) over d > 0; -inf where there is no d."""
        order = self._order(0)
        return self.sides[0].M(self.vector(v)[order])[order]

    def H(self, v: ArrayLike, opponent: ArrayLike | None = None) -> Floats:
        """The gain operator v(x - d) + g(x, d), for the opponent's best d; v if she has none.

        `opponent` is player 2's payoff over ``x``. A symmetric game does not need it.
        """
        v = self.vector(v)[self._order(0)]
        profile = [s.best_impulses(w)[1] for s, w in self._payoffs(v, opponent)]
        return self.rival(tuple(profile), 0)(v)[self._order(0)]

    def induced(self, v: ArrayLike, player: int = 0) -> Ints:
        """The strategy induced by v: the largest best impulse, where Lv + f <= Mv - v.

        In a `Game` she may act in her opponent's region, where Lv + f is not zero, so there
        the two are compared in the same units.
        """
        order = self._order(player)
        return self._compare(self.sides[player], self.vector(v)[order])[0][order]

    def residual(self, v: ArrayLike, opponent: ArrayLike | None = None) -> Floats:
        """The pointwise residual: Hv - v in the opponent's region, else max(Lv + f, Mv - v).

        Its largest absolute value is the paper's maxResQVIs. `opponent` is as in `H`.
        """
        v = self.vector(v)[self._order(0)]
        profile, residuals = zip(
            *(self._compare(side, w) for side, w in self._payoffs(v, opponent)), strict=True
        )
        rival = self.rival(profile, 0)
        return np.where(rival.active, rival(v) - v, residuals[0])[self._order(0)]

    def rival(self, profile: Profile, player: int) -> Jumps:
        """The opponent's jumps on `player`'s side, with the gains that they bring."""
        side, n = self.sides[player], self.x.size
        if not self.has_opponent:
            return Jumps.none(n)
        strategy = profile[player - 1]
        rows = np.flatnonzero(strategy > 0)
        size, node, weight = self.sides[player - 1].impulses.jump(rows, strategy[rows])
        rows, (node, weight) = n - 1 - rows, reversed_landing(node, weight, n)
        return Jumps.none(n).updated(rows, node, side.gain(rows, size), weight)

    def reached(self, profile: Profile) -> tuple[float, float]:
        """The lowest and the highest node to which play gets, from between the thresholds."""
        side, rival = self.sides[0], self.rival(profile, 0)
        jumps, core = side.jumps(profile[0], rival), np.arange(self.x.size)[side.core]
        acts, waits = np.flatnonzero(jumps.active), core[~jumps.active[core]]
        central = waits[np.argsort(np.abs(waits - core.mean()))[:1]] if waits.size else core
        rows = np.concatenate(
            [side.threshold_rows(profile[0]), core[rival.active[core]][:1], central]
        )
        span = None
        while span != (span := (rows.min(), rows.max())):
            landings = jumps.node[span[0] : span[1] + 1]
            low, high = min(span[0], landings.min()), max(span[1], landings.max())
            # From a node where both wait, the state diffuses as far as the next where one acts.
            rows = np.array(
                [acts[acts <= low].max(initial=0), acts[acts >= high].min(initial=self.x.size - 1)]
            )
        low, high = np.sort(side.x[rows]).tolist()
        return low, high

    def idle(self) -> Profile:
        """The strategies of players who act only where they must."""
        return self.admissible([np.zeros(self.x.size, dtype=np.intp) for _ in self.sides])

    def admissible(self, profile: Sequence[Ints]) -> Profile:
        """The nearest strategies that the rules allow.

        A player must act at her compulsory end, and cannot at an absorbing one. Player 2 cannot
        act where player 1 does. Mirrored strategies act on their own sides of the center, though a
        deviation need not.
        """
        strategies: list[Ints] = []
        for side, given in zip(self.sides, profile, strict=True):
            strategy = given.copy()
            if self.symmetric:
                strategy[strategy.size // 2 :] = 0
            elif strategies:
                strategy[strategies[0][::-1] != 0] = 0
            strategy[side.barred] = 0
            for row, choice in side.forced.items():
                strategy[row] = strategy[row] or choice
            strategies.append(strategy)
        return tuple(strategies)

    def vector(self, v: ArrayLike, name: str = "v") -> Floats:
        """Check that `v` holds one finite value for each node."""
        if (values := reals(v, name)).shape != self.x.shape:
            raise ValueError(f"{name} has shape {values.shape}, but the grid's is {self.x.shape}")
        return values

    def _order(self, player: int) -> slice:
        """Takes an array from the order of ``x`` to her own axis, and back."""
        return slice(None, None, self.sides[player].direction)

    def _compare(self, side: Side, v: Floats) -> tuple[Ints, Floats]:
        """The induced strategy, and max(Lv + f, Mv - v)."""
        value, choice = side.best_impulses(v)
        waiting, acting = side.gain_from_waiting(v), value - v
        units = side.rate if len(self.sides) == 2 else 1.0
        return choice * (waiting / units <= acting), np.maximum(waiting, acting)

    def _payoffs(self, v: Floats, opponent: ArrayLike | None) -> list[tuple[Side, Floats]]:
        if len(self.sides) == 1:
            return [(self.sides[0], v)]
        if opponent is None:
            raise ValueError("a game that is not symmetric needs opponent, player 2's payoff")
        return [(self.sides[0], v), (self.sides[1], self.vector(opponent, "opponent")[::-1])]
