"""A game on a grid: its players' sides, and the operators that couple them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ..inputs import Floats, Ints, one_of, place, reals
from ..model.games import AnyGame, ControlProblem, Player, SymmetricGame, directions
from ..model.grids import Grid, as_grid
from ..model.roles import values as values_of
from ..model.slopes import marginal
from .impulses import Impulses, NodeImpulses, SizeImpulses
from .side import Jumps, Side

Profile = tuple[Ints, ...]  # a strategy for each side
OPTIONS = ("impulses", "boundary_slopes", "differences")


@dataclass(frozen=True, eq=False)
class Scheme:
    """The discrete system of quasi-variational inequalities. Made by `discretize`.

    ``L``, ``f``, ``M``, ``H`` and ``residual`` are the first player's, as in the paper. A
    symmetric game has one side, which serves both players.
    """

    game: AnyGame
    grid: Grid
    sides: tuple[Side, ...] = field(repr=False)
    impulses: Any
    boundary_slopes: tuple[tuple[float, float], ...]
    differences: str

    @property
    def options(self) -> dict[str, Any]:
        """The keywords with which `discretize` repeats this scheme, on any grid."""
        return {name: getattr(self, name) for name in OPTIONS}

    @property
    def symmetric(self) -> bool:
        """Whether the opponent is the player's mirror image."""
        return isinstance(self.game, SymmetricGame)

    @property
    def x(self) -> Floats:
        """The nodes."""
        return self.grid.nodes

    @property
    def L(self) -> sparse.csr_array:
        """The discretized generator less the discount."""
        return self.sides[0].L

    @property
    def f(self) -> Floats:
        """The running payoff, with the Neumann slopes folded into its ends."""
        return self.sides[0].f

    def M(self, v: Any) -> Floats:
        """The loss operator, max of v(x + d) - c(x, d) over d > 0; -inf where there is no d."""
        return self.sides[0].M(self.vector(v))

    def H(self, v: Any, opponent: Any = None) -> Floats:
        """The gain operator v(x - d) + g(x, d), for the opponent's best d; v if she has none.

        `opponent` is player 2's payoff over ``x``. A symmetric game does not need it.
        """
        v = self.vector(v)
        profile = [s.best_impulses(w)[1] for s, w in self._payoffs(v, opponent)]
        return self.rival(tuple(profile), 0)(v)

    def induced(self, v: Any, player: int = 0) -> Ints:
        """The strategy induced by v: the largest best impulse, where Lv + f <= Mv - v.

        In a `Game` she may act in her opponent's region, where Lv + f is not zero, so there
        the two are compared in the same units.
        """
        return self._compare(self.sides[player], self.vector(v))[0]

    def residual(self, v: Any, opponent: Any = None) -> Floats:
        """The pointwise residual: Hv - v in the opponent's region, else max(Lv + f, Mv - v).

        Its largest absolute value is the paper's maxResQVIs. `opponent` is as in `H`.
        """
        v = self.vector(v)
        profile, residuals = zip(
            *(self._compare(side, w) for side, w in self._payoffs(v, opponent)), strict=True
        )
        rival = self.rival(profile, 0)
        return np.where(rival.active, rival(v) - v, residuals[0])

    def rival(self, profile: Profile, player: int) -> Jumps:
        """The opponent's jumps on `player`'s side, with the gains that they bring."""
        side, n = self.sides[player], len(self.grid)
        if isinstance(self.game, ControlProblem):
            return Jumps.none(n)
        strategy = profile[player - 1]
        rows = np.flatnonzero(strategy > 0)
        size, node, weight = self.sides[player - 1].impulses.jump(rows, strategy[rows])
        rows, node = n - 1 - rows, n - 1 - node
        if weight is not None:
            node, weight = node - 1, 1 - weight
        return Jumps.none(n).updated(rows, node, side.gain(rows, size), weight)

    def vector(self, v: Any, name: str = "v") -> Floats:
        """Check that `v` holds one finite value for each node."""
        if (values := reals(v, name)).shape != self.x.shape:
            raise ValueError(f"{name} has shape {values.shape}, but the grid's is {self.x.shape}")
        return values

    def _compare(self, side: Side, v: Floats) -> tuple[Ints, Floats]:
        """The induced strategy, and max(Lv + f, Mv - v)."""
        value, choice = side.best_impulses(v)
        waiting, acting = side.waiting(v), value - v
        units = side.rate if len(self.sides) == 2 else 1.0
        return choice * (waiting / units <= acting), np.maximum(waiting, acting)

    def _payoffs(self, v: Floats, opponent: Any) -> list[tuple[Side, Floats]]:
        if len(self.sides) == 1:
            return [(self.sides[0], v)]
        if opponent is None:
            raise ValueError("a game that is not symmetric needs opponent, player 2's payoff")
        return [(self.sides[0], v), (self.sides[1], self.vector(opponent, "opponent")[::-1])]


def discretize(
    game: AnyGame,
    grid: Grid,
    *,
    impulses: Any = None,
    boundary_slopes: Any = None,
    differences: str = "upwind",
) -> Scheme:
    """Discretize a game as in section 2.6 of the paper.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
    grid : Grid
    impulses : {"short", "unrestricted"}, sequence of float, or callable, optional
        The impulses allowed: to any node short of the mirror node (the default, for symmetric
        games only); to any node (the default otherwise); or given sizes, which may be a function
        of x, with linear interpolation.
    boundary_slopes : (float, float), optional
        The payoff's slopes at the left and right ends; for a `Game`, one pair for each player.
        By default, those that her cost and gain give it where the players intervene.
    differences : {"upwind", "central"}
        The drift's differences: upwind, as in the paper, or central wherever that keeps the
        scheme monotone, which removes the upwind scheme's extra variance of |drift| * step.
    """
    check_game(game)
    grid = as_grid(grid)
    central = one_of(differences, "differences", ("upwind", "central")) == "central"
    symmetric = isinstance(game, SymmetricGame)
    if isinstance(game, SymmetricGame):
        grid = grid.about(game.center)
    x = grid.nodes
    drift, volatility = (
        values_of(game.drift, "drift", x),
        values_of(game.volatility, "volatility", x),
    )
    if volatility.max() <= 0 > volatility.min():
        raise ValueError(f"volatility must not be negative, but is {volatility.min():g}")
    if symmetric:
        _check_parity(x, drift, "drift", "odd")
        _check_parity(x, np.abs(volatility), "volatility", "even")
    if impulses is None:
        impulses = "short" if symmetric else "unrestricted"
    if isinstance(impulses, str):
        one_of(impulses, "impulses", ("short", "unrestricted")[not symmetric :])
    elif not callable(impulses):
        impulses = tuple(reals(impulses, "impulses").ravel().tolist())
    players = game.players[:1] if symmetric else game.players
    signs = directions(game)[: len(players)]
    if boundary_slopes is None:
        slopes = np.array([_slopes(game, p, s, x) for p, s in zip(players, signs, strict=True)])
    else:
        slopes = np.atleast_2d(reals(boundary_slopes, "boundary_slopes"))
        if slopes.shape != (len(players), 2):
            each = " for each player" if len(players) == 2 else ""
            raise ValueError(f"boundary_slopes must be a pair (left, right){each}")
    sides = []
    for player, sign, ends in zip(players, signs, slopes, strict=True):
        axis = (sign * x[::sign], x[::sign], player.cost, x.size // 2 if symmetric else x.size - 1)
        moves: Impulses
        if isinstance(impulses, str):
            moves = NodeImpulses(*axis, short=impulses == "short")
        else:
            moves = SizeImpulses(*axis, sizes=impulses)
        dynamics = sign * drift[::sign], volatility[::sign]
        priority = len(players) == 2 and sign > 0
        sides.append(
            Side(player, sign, moves, *dynamics, tuple(sign * ends[::sign]), priority, central)
        )
    return Scheme(
        game, grid, tuple(sides), impulses, tuple(map(tuple, slopes.tolist())), differences
    )


def check_game(game: Any) -> None:
    """Refuse anything that is not a game."""
    if not isinstance(game, AnyGame):
        kind = type(game).__name__
        raise TypeError(f"game must be a SymmetricGame, Game or ControlProblem, not {kind}")


def _check_parity(x: Floats, values: Floats, name: str, parity: str) -> None:
    mismatch = np.abs(values + values[::-1] if parity == "odd" else values - values[::-1])
    if mismatch[i := int(np.argmax(mismatch))] > 1e-9 * np.abs(values).max():
        raise ValueError(
            f"{name} must be {parity} about the center, but is {values[i]:g} at {place(x[i])} and "
            f"{values[-1 - i]:g} at {place(x[-1 - i])}; use qg.Game if the game is not symmetric"
        )


def _slopes(game: AnyGame, player: Player, sign: int, x: Floats) -> tuple[float, ...]:
    """The slopes of the payoff at the ends, if both are sent to the middle of the grid."""
    own, far = x[::sign][[0, -1]]
    size = (x[-1] - x[0]) / 2
    near_slope = marginal(player.cost, "cost", own, size, sign, -1, inward=True)
    if isinstance(game, ControlProblem):
        # Nobody acts at the far end: differentiate the equation there, and drop the V'' terms.
        rise, pull = (
            marginal(lambda s, _, f=f, n=n: values_of(f, n, s), n, far, size, -sign, 0, inward=True)
            for f, n in ((player.running, "running"), (game.drift, "drift"))
        )
        far_slope = -rise / (player.rate + max(sign * float(pull), 0.0))
    else:
        far_slope = -marginal(player.gain, "gain", far, size, -sign, -1, inward=True)
    return (-sign * float(near_slope), sign * float(far_slope))[::sign]
