"""Checks on users' numbers and functions, with errors that name the argument."""

import functools
import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Function = Callable[..., ArrayLike]
P = ParamSpec("P")
T = TypeVar("T")

# The positions, as fractions of an array's length, at which a vectorised call is checked against
# scalar calls. They avoid round states, where a value truncated to an integer could be right.
_PROBES = np.array([0.09, 0.236, 0.472, 0.618, 0.854, 0.979])
_AGREEMENT = 1e-5  # relative to the largest value; it lets single precision pass


def ignoring_underflow(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate `function` so that it ignores underflow, whatever the caller's `np.errstate`.

    A discounted probability that is too small for a float is correctly taken as zero.
    """

    @functools.wraps(function)
    def wrapped(*arguments: P.args, **keywords: P.kwargs) -> T:
        with np.errstate(under="ignore"):
            return function(*arguments, **keywords)

    return wrapped


def finite(value: object, name: str) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} must be finite, but is too large for a float") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, but is {value}")
    return number


def positive(value: object, name: str) -> float:
    """Return `value` as a finite float above zero."""
    if (number := finite(value, name)) <= 0:
        raise ValueError(f"{name} must be positive, but is {number:g}")
    return number


def count(value: object, name: str, least: int = 1) -> int:
    """Return `value` as an integer of at least `least`. A whole float, such as 1e4, will do."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}")
    return int(value)


def one_of(value: object, name: str, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def reals(values: object, name: str) -> Floats:
    """Return a copy of `values` as an array of finite floats."""
    try:
        given = _unmasked(values)
        array = given.astype(float, casting="unsafe" if given.dtype == object else "same_kind")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must hold real numbers, in an array of one shape") from None
    if not np.isfinite(array).all():
        entry = int(np.argmin(np.isfinite(array)))
        raise ValueError(f"{name} must be finite, but entry {entry} is {array.flat[entry]}")
    return array


def sample(function: Function | float, name: str, *arguments: ArrayLike) -> Floats:
    """Evaluate a constant, a vectorised function or a function of scalars on arrays.

    Parameters
    ----------
    function : callable or float
    name : str
        The function's name in error messages.
    *arguments : array_like
        The states x and, for a cost or gain, the sizes of the impulses.

    Returns
    -------
    ndarray
        The values, in the broadcast shape of the arguments. One that is not finite raises
        ValueError.
    """
    values = unchecked(function, name, *arguments)
    if np.isfinite(values).all():
        return values
    entry = int(np.argmin(np.isfinite(values)))
    kind = "NaN" if np.isnan(values.flat[entry]) else "infinite"
    point = [float(array.flat[entry]) for array in np.broadcast_arrays(*arguments)]
    reason = f"{name} is {kind} at {place(*point)}; it must be finite wherever the state can go"
    if explain := getattr(function, "why_not_finite", None):  # it may know the cause
        reason += f". There, {explain(*point)}"
    elif kind == "NaN" and point[0] < 0:
        reason += ". If x**(1/3) is the cause, write np.cbrt(x)"
    raise ValueError(reason)


def unchecked(function: Function | float, name: str, *arguments: ArrayLike) -> Floats:
    """Evaluate `function` as `sample` does, but without checking that the values are finite.

    If the function has a method `elementwise`, that is called on the arrays and trusted.
    """
    arrays = [np.asarray(argument, dtype=float) for argument in arguments]
    values = np.empty(np.broadcast(0, *arrays).shape)
    with np.errstate(all="ignore"):
        if not callable(function):
            values[...] = function
        elif hasattr(function, "elementwise"):
            values[...] = function.elementwise(*arrays)
        elif values.size:
            columns = [array.ravel() for array in np.broadcast_arrays(*arrays)]
            values.flat[:] = _call(function, name, columns)
    return values


def place(x: float, size: float | None = None) -> str:
    """Format a state, and optionally the size of an impulse from it, for a message."""
    return f"x = {x + 0.0:.6g}" + ("" if size is None else f", size = {size:.6g}")


def _unmasked(values: object) -> NDArray[np.generic]:
    """Convert `values` to an array with NaN at masked entries, which `np.asarray` would expose."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values)


def _call(function: Function, name: str, columns: list[Floats]) -> Floats:
    """Call `function` on whole arrays if it supports them, and otherwise one point at a time."""
    if isinstance(function, np.vectorize) and function.otypes is None:
        # np.vectorize truncates all values to integers if the first is one, as max(0, x) can be.
        return _call_on_scalars(function.pyfunc, name, columns)
    n = columns[0].size
    length = max(n, 2)  # a scalar function such as math.sqrt would accept an array of length 1
    try:
        # Pass copies, since the function may write to its arguments.
        copies = [column.repeat(2) if n == 1 else column.copy() for column in columns]
        values = _unmasked(function(*copies))
    except Exception:
        return _call_on_scalars(function, name, columns)
    if values.shape == (length,) and values.dtype.kind in "fiub":
        numbers = values[:n].astype(float, copy=False)
        if n == 1 or not (conflict := _conflict(function, columns, numbers)):
            return numbers
        if values.dtype.kind != "f":  # truncated by an np.vectorize inside the function
            return _call_on_scalars(function, name, columns)
        raise ValueError(
            f"{name} is {conflict}. Each value must depend on its own state alone; "
            "if the function calls np.vectorize, give that otypes=[float]"
        )
    try:  # the function may return a constant, or reduce its argument as np.max([x, 0]) does
        return _call_on_scalars(function, name, columns)
    except (TypeError, ValueError):
        if values.shape in ((), (length,)):
            raise
        raise ValueError(
            f"{name} returned shape {values.shape} for {n} states; return one number per state"
        ) from None


def _conflict(function: Function, columns: list[Floats], values: Floats) -> str | None:
    """Describe a point where the vectorised `values` differ from a scalar call, or return None.

    Only the positions `_PROBES` are compared. A function that rejects scalars always passes.
    """
    entries = (_PROBES * values.size).astype(int)
    for entry in dict.fromkeys(entries.tolist()):
        point = [column.item(entry) for column in columns]
        try:
            alone = np.asarray(function(*point), dtype=float).item()
        except Exception:  # it takes arrays only
            return None
        error = abs(alone - values[entry])
        if error > _AGREEMENT * abs(alone) and error > _AGREEMENT * np.abs(values).max():
            return f"{alone:.6g} at {place(*point)}, but {values[entry]:.6g} there within an array"
    return None


def _call_on_scalars(function: Function, name: str, columns: list[Floats]) -> Floats:
    values = []
    for point in zip(*(column.tolist() for column in columns), strict=True):
        try:
            value = function(*point)
        except Exception as error:
            raise ValueError(f"{name} failed at {place(*point)}: {error!r}") from error
        if type(value) is not float:
            if np.ndim(value):
                raise ValueError(f"{name} returned shape {np.shape(value)}; return one number")
            if not isinstance(value, Real) and np.asarray(value).dtype.kind not in "fiub":
                hint = "; for a cube root, write np.cbrt(x)" if isinstance(value, complex) else ""
                raise TypeError(f"{name} is {value!r} at {place(*point)}, not a real number{hint}")
        values.append(value)
    return np.array(values, dtype=float)
