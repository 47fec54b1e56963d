"""Whether a Python function takes the arguments that a game will give it.

That it can be called with them is not enough. ``np.sqrt(x, size)`` and
``(lambda d, slope=15: slope * d)(x, size)`` both run, and neither takes the size for the size.
"""

import inspect
import math
from functools import partial
from inspect import Parameter

import numpy as np

from ..inputs import Function

_STATE_NAMES = {"x", "state", "_", "_x"}
_SIZE_NAMES = {
    "size", "d", "delta", "δ", "Δ", "dx", "impulse", "jump", "amount", "z", "xi", "ξ", "zeta", "ζ",
}  # fmt: skip
_LIBRARIES = ("numpy", "scipy", "builtins", "math")
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD, Parameter.VAR_POSITIONAL)


def check_signature(function: Function, name: str, arguments: tuple[str, ...]) -> None:
    """Refuse a function that does not take `arguments`: ``("x",)`` or ``("x", "size")``."""
    if fault := _fault(function, len(arguments)):
        wanted = ", ".join(arguments)
        example = f"; for f of the size alone, write lambda {wanted}: f(size)"
        mend = example if "size" in arguments else ""
        raise TypeError(f"{name} must be a function of ({wanted}), but {fault}{mend}")


def _fault(function: Function, count: int) -> str | None:
    """Why `function` is not one of `count` arguments, if it is not."""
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
