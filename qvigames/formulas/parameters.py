"""The named numbers that a game's formulas use."""

import re
from collections.abc import Mapping
from typing import NoReturn, TypeVar

from ..inputs import finite
from .tokens import NAME
from .vocabulary import RESERVED, plain_name

Value = TypeVar("Value")


class Parameters(dict[str, float]):
    """A dict that cannot be changed, since the formulas have already taken its values.

    ``parameters | {...}``, ``parameters.copy()`` and ``dict(parameters)`` are ordinary dicts.
    """

    def _refuse(self, *arguments: object, **keywords: object) -> NoReturn:
        raise TypeError(
            "parameters are read-only: game.with_parameters(k=3) gives a game with other values"
        )

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type["Parameters"], tuple[dict[str, float]]]:
        return Parameters, (dict(self),)


def checked_parameters(parameters: Mapping[str, float] | None) -> Parameters:
    """Return a mapping or a pandas Series as `Parameters`, if a formula can use its names."""
    checked = {}
    for name, value in by_plain_name({} if parameters is None else parameters).items():
        if name in RESERVED or not re.fullmatch(NAME, name):
            raise ValueError(f"{name!r} cannot name a parameter; use a free name such as k or c0")
        checked[name] = finite(value, f"parameter {name}")
    return Parameters(checked)


def by_plain_name(parameters: Mapping[str, Value]) -> dict[str, Value]:
    """The same entries with c₀ spelled c0, and so on. Two spellings of one name are refused."""
    if not hasattr(parameters, "items"):
        raise TypeError("parameters must map names to numbers, as in {'k': 2}")
    entries: dict[str, Value] = {}
    for name, value in parameters.items():
        if (plain := plain_name(name)) in entries:
            raise ValueError(f"parameters has {plain} twice, the second time as {name!r}")
        entries[plain] = value
    return entries
