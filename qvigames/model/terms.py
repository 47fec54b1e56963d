"""The terms of a game (drift, running payoff, cost and so on), read from what a user gives."""

from collections.abc import Mapping
from typing import Any

from ..formulas.costs import Affine, Power
from ..formulas.formula import Formula
from ..formulas.parser import FormulaError
from ..inputs import check_signature, finite, positive

STATE, IMPULSE = ("x",), ("x", "d")
VARIABLES: dict[str, tuple[str, ...]] = {
    "drift": STATE, "volatility": STATE, "discount": (), "running": STATE,
    "cost": IMPULSE, "gain": IMPULSE,
}  # fmt: skip
PLAYER_TERMS = ("discount", "running", "cost", "gain")


def read_term(name: str, value: Any, parameters: Mapping[str, float]) -> Any:
    """Check one term of a game, such as its ``"cost"``, and turn text into a `Formula`."""
    variables = VARIABLES[name]
    if isinstance(value, str | Formula):
        own = value.parameters if isinstance(value, Formula) else {}
        try:
            value = Formula(str(value), variables, {**own, **parameters})
        except FormulaError as error:
            reason = f"{name}: {error.reason}"
            raise FormulaError(reason, error.text, error.position, error.unknown) from None
    elif callable(value) and variables:
        check_signature(value, name, ("x", "size")[: len(variables)])
    else:
        value = finite(value, name)
        value = Affine(value) if variables == IMPULSE else value
    if name == "discount":
        positive(value() if callable(value) else value, name)
    if name == "cost" and (form := declared_form(value)) and form.fixed < 0:
        raise ValueError(f"cost must not be negative, but its fixed part is {form.fixed:g}")
    return value


def declared_form(term: Any) -> Power | None:
    """The `Power` or `Affine` that a cost or gain is known to equal, if any."""
    return term if isinstance(term, Power) else term.power if isinstance(term, Formula) else None


def varies(term: Any) -> bool:
    """Whether a function of the state may depend on it."""
    return "x" in term.names if isinstance(term, Formula) else callable(term)
