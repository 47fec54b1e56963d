"""The ends of the state space: a game's ``lower`` and ``upper``.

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
    """The game stops when the state reaches `at`, and pays `payoff` (in a `Game`, maybe a pair)."""

    at: Number
    payoff: Amount = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", _number(self.at, "an absorbing end"))
        object.__setattr__(self, "payoff", _amount(self.payoff, "an absorbing end's payoff"))


@dataclass(frozen=True)
class Reflecting:
    """The state is pushed back at `at`, at `price` for each unit (in a `Game`, maybe a pair)."""

    at: Number
    price: Amount = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", _number(self.at, "a reflecting end"))
        object.__setattr__(self, "price", _amount(self.price, "a reflecting end's price"))


@dataclass(frozen=True)
class Compulsory:
    """The player who pushes away from `at` must act when the state is there."""

    at: Number

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", _number(self.at, "a compulsory end"))


End = Number | Absorbing | Reflecting | Compulsory | None


def checked_end(end: End, name: str) -> End:
    """Return `end`, with a plain one as a float or a formula."""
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
    """The end `name` as each of `players` players meets it; None if it is open."""

    def value(number: Number) -> float:
        try:
            return finite(Formula(str(number), (), parameters)(), name)
        except FormulaError as error:
            raise FormulaError(f"{name}: {error.reason}", error.text, error.position) from None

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


def _number(value: Number, name: str) -> Number:
    return value if isinstance(value, str) else finite(value, name)


def _amount(value: Amount, name: str) -> Amount:
    if not isinstance(value, tuple | list):
        return _number(value, name)
    if len(value) != 2:
        raise ValueError(f"{name} must be one number, or a pair with one for each player")
    return _number(value[0], name), _number(value[1], name)
