"""Check and convert the terms of a game, such as its drift, running payoff and cost."""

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
        value = value.__call__  # a subclass overrides the call, so its fields cannot be trusted
    if isinstance(value, str | Formula):
        carried = value.parameters if isinstance(value, Formula) else {}
        respelled = {spelled_as_in(parameters, key): number for key, number in carried.items()}
        try:
            term = Formula(str(value), variables, {**respelled, **parameters})
        except FormulaError as error:
            reason = f"{name}: {error.reason}"
            raise FormulaError(reason, error.text, error.position, error.unknown) from None
    elif _is_symbolic(value):
        arguments = "(x, d)" if variables == IMPULSE else "x"
        remedy = f"sympy.lambdify({arguments}, expression)" if variables else "float(expression)"
        raise TypeError(f"{name} is a sympy expression: give {remedy}, or str(expression)")
    elif callable(value) and variables:
        if fault := _wrong_arguments(value, len(variables)):
            if variables == STATE:
                raise TypeError(f"{name} must be a function of (x), but {fault}")
            remedy = "for f of the size alone, write lambda x, size: f(size)"
            raise TypeError(f"{name} must be a function of (x, size), but {fault}; {remedy}")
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
    """Whether a term may depend on the state. A Python function is always assumed to."""
    return "x" in term.names if isinstance(term, Formula) else callable(term)


def _is_symbolic(value: object) -> bool:
    """Whether this is a sympy expression other than a plain number. sympy is not imported."""
    from_sympy = type(value).__module__.partition(".")[0] == "sympy"
    return (from_sympy or hasattr(value, "free_symbols")) and not isinstance(value, Real)


def _wrong_arguments(function: Function, count: int) -> str | None:
    """The reason why `function` is not a function of `count` arguments, or None if it is one.

    That the call succeeds is not enough. Both ``np.sqrt(x, size)`` and
    ``(lambda d, slope=15: slope * d)(x, size)`` run, but neither treats its second argument as the
    size of an impulse. A function whose signature cannot be inspected is always accepted.
    """
    while isinstance(function, np.vectorize):
        function = function.pyfunc
    inner, given = (
        (function.func, function.args) if isinstance(function, partial) else (function, ())
    )
    if isinstance(inner, np.ufunc) or inner is math.log:  # a further argument is `out` or a base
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
    """Guess from names and defaults whether a function's second parameter is the impulse's size.

    A required parameter is accepted unless the names show that state and size are swapped, as in
    ``(d, x)``. An optional one is accepted if it is named like a size, or if it defaults to None or
    0 and the first is named like a state. It is never accepted in a `library` function.
    """
    size_first = first.name in _SIZE_NAMES
    if second.kind is Parameter.VAR_POSITIONAL:
        return not (library or size_first)
    if second.default is Parameter.empty:
        return not (size_first and second.name in ("x", "state"))
    if library:  # an option, such as a spline's order of derivative
        return False
    if second.name.strip("_") in (*_SIZE_NAMES, ""):
        return True
    # A default of None or 0 may mean "no impulse". Any other default marks a coefficient.
    has_empty_default = second.default is None or (
        np.isscalar(second.default) and second.default == 0
    )
    return has_empty_default and first.name in _STATE_NAMES
