r"""Impulse games and the single controller's problem.

Between impulses the state follows :math:`dX = \mu(X)\,dt + \sigma(X)\,dW`. Each player maximises

.. math:: E\Big[\int_0^\infty e^{-\rho t} f(X_t)\,dt - \sum e^{-\rho\tau} c(X_{\tau-}, d)
          + \sum e^{-\rho\tau'} g(X_{\tau'-}, d')\Big],

where :math:`(\tau, d)` runs over the times and sizes of her impulses and :math:`(\tau', d')` over
her opponent's. Sizes are never negative, whichever way the impulse pushes.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

from ..formulas.costs import Power
from ..formulas.formula import Formula, checked_parameters
from ..formulas.parser import FormulaError
from ..inputs import finite, one_of, sample
from .terms import PLAYER_TERMS, VARIABLES, read_term


@dataclass(frozen=True)
class Player:
    """One player of a `Game`.

    Parameters
    ----------
    discount : float or str
        Her discount rate, above zero.
    running : float, str or callable
        Her payoff per unit of time, f(x).
    cost : float, str, Affine, Power or callable
        What she pays for an impulse, c(x, size) >= 0.
    gain : float, str, Affine, Power or callable
        What she receives when her opponent intervenes at x, g(x, size).
    """

    discount: Any
    running: Any
    cost: Any
    gain: Any = 0.0

    def __post_init__(self) -> None:
        for name in PLAYER_TERMS:
            if not isinstance(value := getattr(self, name), str):  # text waits for the game
                object.__setattr__(self, name, read_term(name, value, {}))

    @property
    def rate(self) -> float:
        """The discount rate as a number."""
        return float(self.discount() if callable(self.discount) else self.discount)


@dataclass(frozen=True)
class _Model:
    drift: Any
    volatility: Any
    parameters: dict[str, float] = field(default_factory=dict, kw_only=True, hash=False)
    name: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"name must be text, not {type(self.name).__name__}")
        object.__setattr__(self, "parameters", checked_parameters(self.parameters))
        for name in VARIABLES:
            if hasattr(self, name):
                value = read_term(name, getattr(self, name), self.parameters)
                object.__setattr__(self, name, value)

    def with_parameters(self, **values: float) -> Self:
        """Return the same game with other values of its named parameters."""
        for name in values:
            if name not in self.parameters:
                known = ", ".join(self.parameters) or "none"
                raise ValueError(f"the game has no parameter {name!r}; it has {known}")
        return replace(self, parameters=self.parameters | values)


@dataclass(frozen=True)
class Game(_Model):
    """A two-player impulse game. Player 1 pushes up and has priority; player 2 pushes down.

    Parameters
    ----------
    drift, volatility : float, str or callable
        Functions of the state.
    players : pair of Player
    parameters : mapping of str to float, optional
        Values of the names that the formulas use.
    name : str, optional
        A title for plots and summaries.
    """

    players: tuple[Player, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        pair = self.players if isinstance(self.players, tuple | list) else ()
        if len(pair) != 2 or not all(isinstance(player, Player) for player in pair):
            raise TypeError("players must be two Players: the first pushes up, the second down")
        players = tuple(
            Player(*(read_term(t, getattr(player, t), self.parameters) for t in PLAYER_TERMS))
            for player in pair
        )
        object.__setattr__(self, "players", players)


@dataclass(frozen=True)
class SymmetricGame(_Model):
    """A game in which player 2 is player 1's mirror image in `center` (paper, section 1.3).

    Player 1 may push up from below the center, and player 2 down from above it.

    Parameters
    ----------
    drift, volatility : float, str or callable
        Functions of the state, odd and even about the center.
    discount, running, cost, gain
        Player 1's terms, as in `Player`.
    center : float
        The symmetry line. The functions take the state itself, not its distance from the center.
    parameters, name
        As in `Game`.
    """

    discount: Any
    running: Any
    cost: Any
    gain: Any = 0.0
    center: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "center", finite(self.center, "center"))

    @cached_property
    def players(self) -> tuple[Player, ...]:
        """Both players: ``Game(g.drift, g.volatility, g.players)`` drops the symmetry."""

        def mirrored(name: str) -> Any:
            term = getattr(self, name)
            if not callable(term) or isinstance(term, Power):
                return term
            if isinstance(term, Formula):
                with suppress(FormulaError):  # the mirrored text may be too long
                    return term.mirrored(self.center)
            return partial(_mirror_image, term, name, self.center)

        first = Player(self.discount, self.running, self.cost, self.gain)
        return first, Player(*map(mirrored, PLAYER_TERMS))


def _mirror_image(term: Any, name: str, center: float, x: Any, *size: Any) -> Any:
    return sample(term, name, 2 * center - x, *size)


@dataclass(frozen=True)
class ControlProblem(_Model):
    """An impulse control problem: one player, no opponent.

    Parameters
    ----------
    drift, volatility, parameters, name
        As in `Game`.
    discount, running, cost
        As in `Player`.
    direction : {"up", "down"}
        The way she pushes.
    """

    discount: Any
    running: Any
    cost: Any
    direction: str = "up"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of(self.direction, "direction", ("up", "down"))

    @cached_property
    def players(self) -> tuple[Player, ...]:
        """The controller, alone."""
        return (Player(self.discount, self.running, self.cost),)


AnyGame = SymmetricGame | Game | ControlProblem


def directions(game: AnyGame) -> tuple[int, ...]:
    """For each player, 1 if she pushes up and -1 if she pushes down."""
    if isinstance(game, ControlProblem):
        return (1 if game.direction == "up" else -1,)
    return 1, -1
