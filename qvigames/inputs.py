"""Checks on users' numbers and functions, with errors that name the argument."""

import inspect
import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Function = Callable[..., Any]


def finite(value: Any, name: str) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, but is {value}")
    return float(value)


def positive(value: Any, name: str) -> float:
    """Return `value` as a finite float above zero."""
    if (number := finite(value, name)) <= 0:
        raise ValueError(f"{name} must be positive, but is {number:g}")
    return number


def count(value: Any, name: str, least: int = 1) -> int:
    """Return `value` as an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}")
    return int(value)


def one_of(value: Any, name: str, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def reals(values: Any, name: str) -> Floats:
    """Return a copy of `values` as an array of finite floats."""
    try:
        array = np.asarray(values)
        array = array.astype(float, casting="unsafe" if array.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold real numbers, in an array of one shape") from None
    if not np.isfinite(array).all():
        entry = int(np.argmin(np.isfinite(array)))
        raise ValueError(f"{name} must be finite, but entry {entry} is {array.flat[entry]}")
    return array


def check_signature(function: Function, name: str, arguments: tuple[str, ...]) -> None:
    """Refuse a function that cannot be called with `arguments`."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some compiled functions have no signature
        return
    try:
        signature.bind(*arguments)
    except TypeError:
        raise TypeError(f"{name} must be a function of ({', '.join(arguments)})") from None


def sample(function: Function | float, name: str, *arguments: Any) -> Floats:
    """Evaluate a constant, a vectorised function or a function of scalars on arrays.

    Parameters
    ----------
    function : callable or float
    name : str
        What errors call it.
    *arguments : array_like
        The states x and, for a cost or gain, the sizes of the impulses.
    """
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in arguments))
    shape, columns = arrays[0].shape, [a.ravel() for a in arrays]
    if not callable(function) or not columns[0].size:
        return np.full(shape, 0.0 if callable(function) else function)
    with np.errstate(all="ignore"):
        values = _call(function, name, columns)
    if not np.isfinite(values).all():
        entry = int(np.argmin(np.isfinite(values)))
        kind = "NaN" if np.isnan(values[entry]) else "infinite"
        where = place(*(column[entry] for column in columns))
        raise ValueError(f"{name} is {kind} at {where}; it must be finite on the whole grid")
    return values.reshape(shape)


def place(x: float, size: float | None = None) -> str:
    """Name a state, and an impulse from it, for a message."""
    return f"x = {x + 0.0:.6g}" + ("" if size is None else f", size = {size:.6g}")


def _call(function: Function, name: str, columns: list[Floats]) -> Floats:
    n = columns[0].size
    try:
        # Copies, since the function may write to them; two entries, or math.sqrt would take one.
        values = np.asarray(function(*(c.repeat(2) if n == 1 else c.copy() for c in columns)))
    except Exception:
        return _call_on_scalars(function, name, columns)
    if values.shape == (max(n, 2),) and values.dtype.kind in "fiub":
        return values[:n].astype(float, copy=False)
    if values.ndim == 0 or values.shape == (max(n, 2),):  # a constant, or np.max([x, 0])
        return _call_on_scalars(function, name, columns)
    try:
        return _call_on_scalars(function, name, columns)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} returned shape {values.shape} for {n} states; return one number per state"
        ) from None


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
                raise TypeError(f"{name} is {value!r} at {place(*point)}, not a real number")
        values.append(value)
    return np.array(values, dtype=float)
