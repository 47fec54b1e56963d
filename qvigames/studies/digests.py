"""Short fingerprints of games and settings, which hold from one Python process to the next."""

import dataclasses
import hashlib
import re
from collections.abc import Mapping
from numbers import Real

import numpy as np

from ..formulas.formula import Formula
from ..inputs import Function

# A Python function is known by its values, since they may come from any global or closure.
# These few tell most functions apart; `checksums` looks closely, where the game was solved.
_STATES = (-31.7, -3.1, -0.83, -0.07, 0.0, 0.11, 0.59, 1.3, 4.7, 97.0)
_SIZES = (0.23, 2.9)
_DIGITS = 10  # another machine may round the last ones otherwise


def digest(value: object) -> str:
    """Text that is the same for equal values, and almost surely differs for others."""
    with np.errstate(all="ignore"):
        return hashlib.sha256(repr(_plain(value)).encode()).hexdigest()[:16]


def _plain(value: object) -> object:
    """The value as nested lists, without the addresses that its repr may hold."""
    if isinstance(value, Formula):
        return [value.text, _plain(value.parameters)]
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Mapping):
        return [[name, _plain(value[name])] for name in sorted(value, key=str)]
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if hasattr(value, "__array__") and not callable(value):
        return _plain(np.asarray(value).tolist())
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [f.name for f in dataclasses.fields(value) if f.name != "name"]  # a title only
        return [type(value).__name__, *(_plain(getattr(value, name, None)) for name in fields)]
    if callable(value):
        points = [*((x,) for x in _STATES), *((x, size) for x in _STATES for size in _SIZES)]
        return [_outcome(value, point) for point in points]
    return re.sub(r" at 0x\w+", "", repr(value))


def _outcome(function: Function, point: tuple[float, ...]) -> list[str] | None:
    """The function's value or values at `point`, whether it takes numbers or arrays."""
    # Two entries, since numpy warns when math.sqrt and its like are given an array of one.
    for arguments, kept in ((point, None), ([np.full(2, number) for number in point], 1)):
        try:
            values = np.asarray(function(*arguments), dtype=float)
        except Exception:
            continue
        return [f"{value:.{_DIGITS}g}" for value in values.ravel()[:kept]]
    return None
