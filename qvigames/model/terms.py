"""The terms of a game (drift, running payoff, cost and so on), read from what a user gives."""

import inspect
import math
from collections.abc import Mapping
from functools import partial
from inspect import Parameter
from numbers import Real
from typing import Any

import numpy as np

from ..core.costs import Affine, Power
from ..core.inputs import Function, finite, positive
from ..formulas.formula import Formula
from ..formulas.parameters import spelled_as_in
from ..formulas.tokens import FormulaError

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

_STATE_NAMES = {"x", "state", "_", "_x"}
_SIZE_NAMES = {
    "size", "d", "delta", "δ", "Δ", "dx", "impulse", "jump", "amount", "z", "xi", "ξ", "zeta", "ζ",
}  # fmt: skip
_LIBRARIES = ("numpy", "scipy", "builtins", "math")
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD, Parameter.VAR_POSITIONAL)


def read_term(name: str, value: object, parameters: Mapping[str, float]) -> Any:
    """Check one term of a game, such as its ``"cost"``, and turn text into a `Formula`."""
    variables = VARIABLES[name]
    term: Function | float
    if isinstance(value, Power | Formula) and type(value).__call__ not in _DECLARED:
        value = value.__call__  # a subclass's own function, of which its fields tell nothing
    if isinstance(value, str | Formula):
        brought = value.parameters if isinstance(value, Formula) else {}
        own = {spelled_as_in(parameters, key): number for key, number in brought.items()}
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
        if fault := _wrong_arguments(value, len(variables)):
            if variables == STATE:
                raise TypeError(f"{name} must be a function of (x), but {fault}")
            mend = "for f of the size alone, write lambda x, size: f(size)"
            raise TypeError(f"{name} must be a function of (x, size), but {fault}; {mend}")
        term = value
    else:
        number = finite(value, name)
        term = Affine(number) if variables == IMPULSE else number
    if name == "discount":
        if (rate := term() if isinstance(term, Formula) else term) == 0:
            raise ValueError(NO_DISCOUNT)
        positive(rate, name)
    return term


def varies(term: object) -> bool:
    """Whether a function of the state may depend on it."""
    return "x" in term.names if isinstance(term, Formula) else callable(term)


def _is_symbolic(value: object) -> bool:
    """Whether this is a sympy expression other than a plain number. sympy is not imported."""
    from_sympy = type(value).__module__.partition(".")[0] == "sympy"
    return (from_sympy or hasattr(value, "free_symbols")) and not isinstance(value, Real)


def _wrong_arguments(function: Function, count: int) -> str | None:
    """Why `function` is not one of `count` arguments, if it is not.

    That it can be called with them is not enough. ``np.sqrt(x, size)`` and
    ``(lambda d, slope=15: slope * d)(x, size)`` both run, and neither takes the size for the size.
    """
    while isinstance(function, np.vectorize):
        function = function.pyfunc
    inner, given = (
        (function.func, function.args) if isinstance(function, partial) else (function, ())
    )
    if isinstance(inner, np.ufunc) or inner is math.log:  # their next argument is out, or the base
        inputs = getattr(inner, "nin", 1) - len(given)
        return None if inputs == count else f"{inner.__name__} takes {inputs} argument(s)"
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some compiled functions have no signature
        return None
    try:
        signature.bind(*range(count))
    except TypeError:
        return f"it takes ({', '.join(signature.parameters)})"
    positional = [p for p in signature.parameters.values() if p.kind in _POSITIONAL]
    if count == 1 or len(positional) == 1:
        return None
    first, second = positional[:2]
    library = str(getattr(inner, "__module__", "")).partition(".")[0] in _LIBRARIES
    if _takes_size(first, second, library):
        return None
    return f"it would get the state as {first.name!r} and the size as {second.name!r}"


def _takes_size(first: Parameter, second: Parameter, library: bool) -> bool:
    """Whether `second` is meant for the size. Only names and defaults can tell."""
    size_first = first.name in _SIZE_NAMES
    if second.kind is Parameter.VAR_POSITIONAL:
        return not (library or size_first)
    if second.default is Parameter.empty:
        return not (size_first and second.name in ("x", "state"))
    if library:  # an option, such as a spline's order of derivative
        return False
    if second.name.strip("_") in (*_SIZE_NAMES, ""):
        return True
    # A default of nothing may stand for no impulse; any other is a coefficient.
    nothing = second.default is None or (np.isscalar(second.default) and second.default == 0)
    return nothing and first.name in _STATE_NAMES
