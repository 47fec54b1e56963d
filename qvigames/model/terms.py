"""The terms of a game (drift, running payoff, cost and so on), read from what a user gives."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from ..formulas.costs import Affine, Power
from ..formulas.formula import Formula
from ..formulas.tokens import FormulaError
from ..inputs import Function, finite, positive
from .signatures import check_signature

STATE, IMPULSE = ("x",), ("x", "d")
VARIABLES: dict[str, tuple[str, ...]] = {
    "drift": STATE, "volatility": STATE, "discount": (), "running": STATE,
    "cost": IMPULSE, "gain": IMPULSE,
}  # fmt: skip
NO_DISCOUNT = (
    "discount must be positive, but is 0. For the long-run average, give a small one, such as 1e-8 "
    "for a state that moves in a unit of time: the average payoff is the discount times the payoff"
)
PLAYER_TERMS = ("discount", "running", "cost", "gain")
_DECLARED = Power.__call__, Formula.__call__


def read_term(name: str, value: object, parameters: Mapping[str, float]) -> Any:
    """Check one term of a game, such as its ``"cost"``, and turn text into a `Formula`."""
    variables = VARIABLES[name]
    term: Function | float
    if isinstance(value, Power | Formula) and type(value).__call__ not in _DECLARED:
        value = value.__call__  # a subclass's own function, of which its fields tell nothing
    if isinstance(value, str | Formula):
        own = value.parameters if isinstance(value, Formula) else {}
        try:
            term = Formula(str(value), variables, {**own, **parameters})
        except FormulaError as error:
            reason = f"{name}: {error.reason}"
            raise FormulaError(reason, error.text, error.position, error.unknown) from None
    elif _is_symbolic(value):
        arguments = "(x, d)" if variables == IMPULSE else "x"
        mend = f"sympy.lambdify({arguments}, expression)" if variables else "float(expression)"
        raise TypeError(f"{name} is a sympy expression: give {mend}, or str(expression)")
    elif callable(value) and variables:
        check_signature(value, name, ("x", "size")[: len(variables)])
        term = value
    else:
        number = finite(value, name)
        term = Affine(number) if variables == IMPULSE else number
    if name == "discount":
        if (rate := term() if isinstance(term, Formula) else term) == 0:
            raise ValueError(NO_DISCOUNT)
        positive(rate, name)
    return term


def declared_form(term: object) -> Power | None:
    """The `Power` or `Affine` that a cost or gain is known to equal, if any."""
    return term if isinstance(term, Power) else term.power if isinstance(term, Formula) else None


def varies(term: object) -> bool:
    """Whether a function of the state may depend on it."""
    return "x" in term.names if isinstance(term, Formula) else callable(term)


def _is_symbolic(value: object) -> bool:
    """Whether this is a sympy expression other than a plain number. sympy is not imported."""
    from_sympy = type(value).__module__.partition(".")[0] == "sympy"
    return (from_sympy or hasattr(value, "free_symbols")) and not isinstance(value, Real)
