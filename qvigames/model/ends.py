"""Boundary conditions at the ends of the state space, for a game's ``lower`` and ``upper``.

An end that is not given is open. A plain number is an end that the diffusion does not cross, and
to which a player may push. Each number here may also be a formula in the game's parameters.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from ..core.inputs import finite
from ..core.player_terms import Boundary
from ..formulas.formula import Formula
from ..formulas.parser import FormulaError

Number = float | str
Amount = Number | tuple[Number, Number]  # in a Game, one for each player


@dataclass(frozen=True)
class Absorbing:
    """An absorbing boundary: the game ends when the state reaches it.

    The value function satisfies the Dirichlet condition V(at) = payoff.

    Parameters
    ----------
    at : float or str
        The position of the boundary, as a number or a formula in the game's parameters.
    payoff : float, str or pair of these, default 0
        The terminal payoff. In a `Game`, a pair gives one for each player.

    Examples
    --------
    A firm pays dividends until it is ruined at zero.

    >>> import qvigames as qg
    >>> firm = qg.ControlProblem(0.5, 0.3, 0.2, 0, "0.05 - 0.8d", "down", lower=qg.Absorbing(0))
    >>> firm.exits
    (0.0,)
    """

    at: Number
    payoff: Amount = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", _number(self.at, "an absorbing end"))
        object.__setattr__(self, "payoff", _amount(self.payoff, "an absorbing end's payoff"))


@dataclass(frozen=True)
class Reflecting:
    """A reflecting boundary, at which each unit of reflection may have a price.

    The value function satisfies the Neumann condition V'(at) = price at a lower end, and
    V'(at) = -price at an upper end.

    Parameters
    ----------
    at : float or str
        The position of the boundary, as a number or a formula in the game's parameters.
    price : float, str or pair of these, default 0
        What a player pays for each unit by which the state is pushed back. In a `Game`, a pair
        gives one for each player.

    Examples
    --------
    A queue is never negative, and can be shortened at a cost.

    >>> import qvigames as qg
    >>> queue = qg.ControlProblem(0.2, 0.5, 0.1, "-x", "1 + 0.2d", "down", lower=qg.Reflecting(0))
    >>> queue.state_space
    (0.0, inf)
    """

    at: Number
    price: Amount = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", _number(self.at, "a reflecting end"))
        object.__setattr__(self, "price", _amount(self.price, "a reflecting end's price"))


@dataclass(frozen=True)
class Compulsory:
    """A boundary at which the player who pushes away from it must intervene.

    Her value function satisfies V(at) = MV(at), where M is her intervention operator.

    Parameters
    ----------
    at : float or str
        The position of the boundary, as a number or a formula in the game's parameters.

    Examples
    --------
    A stock must be refilled when it runs out.

    >>> import qvigames as qg
    >>> stock = qg.ControlProblem(-0.2, 0.05, 0.1, "-0.05x", "3 + 2d", lower=qg.Compulsory(0))
    >>> stock.state_space
    (0.0, inf)
    """

    at: Number

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", _number(self.at, "a compulsory end"))


End = Number | Absorbing | Reflecting | Compulsory | None


def checked_end(end: End, name: str) -> End:
    """Check the type of `end` and return it, with a plain number converted to a float."""
    if end is None or isinstance(end, Absorbing | Reflecting | Compulsory):
        return end
    try:
        return _number(end, name)
    except TypeError:
        raise TypeError(
            f"{name} must be a number, qg.Absorbing, qg.Reflecting or qg.Compulsory, "
            f"not {type(end).__name__}"
        ) from None


def boundaries(
    end: End, name: str, parameters: Mapping[str, float], players: int
) -> list[Boundary | None]:
    """Evaluate `end` as a `Boundary` for each player, or as None for each if it is open.

    `name` is "lower" or "upper", for error messages, and `players` is the number of players.
    """

    def value(number: Number) -> float:
        return value_of(number, name, parameters)

    def amounts(amount: Amount) -> list[float]:
        if not isinstance(amount, tuple):
            return [value(amount)] * players
        if players == 1:
            raise ValueError(f"{name}: a pair of amounts needs a Game; give one number")
        return [value(own) for own in amount]

    match end:
        case None:
            return [None] * players
        case Absorbing():
            return [Boundary("absorbing", value(end.at), own) for own in amounts(end.payoff)]
        case Reflecting():
            return [Boundary("reflecting", value(end.at), own) for own in amounts(end.price)]
        case Compulsory():
            return [Boundary("compulsory", value(end.at))] * players
    return [Boundary("plain", value(end))] * players


def value_of(number: Number, name: str, parameters: Mapping[str, float]) -> float:
    """Return the value of a number, or of a formula in the `parameters`. Errors call it `name`."""
    try:
        return finite(Formula(str(number), (), parameters)(), name)
    except FormulaError as error:
        raise FormulaError(f"{name}: {error.reason}", error.text, error.position) from None


def _number(value: Number, name: str) -> Number:
    return value if isinstance(value, str) else finite(value, name)


def _amount(value: Amount, name: str) -> Amount:
    if not isinstance(value, tuple | list):
        return _number(value, name)
    if len(value) != 2:
        raise ValueError(f"{name} must be one number, or a pair with one for each player")
    return _number(value[0], name), _number(value[1], name)
