"""The named numbers that a game's formulas use."""

import re
from collections.abc import Collection, Mapping
from typing import NoReturn

from ..core.inputs import finite
from .tokens import NAME
from .vocabulary import RESERVED, plain_name, sound


class Parameters(dict[str, float]):
    """A read-only dict of parameters. Formulas copy the values, so a change would have no effect.

    ``parameters[name]`` takes any spelling of the name.
    ``parameters | {...}``, ``parameters.copy()`` and ``dict(parameters)`` are ordinary dicts.
    """

    def __missing__(self, name: str) -> float:
        if (spelling := spelled_as_in(self, name)) not in self:
            raise KeyError(name)
        return self[spelling]

    def _refuse(self, *arguments: object, **keywords: object) -> NoReturn:
        raise TypeError(
            "parameters are read-only: game.with_parameters(k=3) gives a game with other values"
        )

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type["Parameters"], tuple[dict[str, float]]]:
        return Parameters, (dict(self),)


def checked_parameters(parameters: Mapping[str, float] | None) -> Parameters:
    """Convert a mapping or a pandas Series to `Parameters`, checking its names and values."""
    if parameters is None:
        return Parameters()
    if not hasattr(parameters, "items"):
        raise TypeError("parameters must map names to numbers, as in {'k': 2}")
    checked = {}
    spellings: dict[str, str] = {}  # keyed by the canonical spelling, `sound`
    for given, value in parameters.items():
        name = _bare(given)
        if first := spellings.get(sound(name)):
            raise ValueError(f"parameters has {first} twice, the second time as {given!r}")
        if name in RESERVED or not re.fullmatch(NAME, name):
            raise ValueError(f"{name!r} cannot name a parameter; use a free name such as k or c0")
        spellings[sound(name)] = name
        checked[name] = finite(value, f"parameter {name}")
    return Parameters(checked)


def spelled_as_in(names: Collection[str], name: str) -> str:
    r"""The spelling of `name` that occurs in `names`, such as σ1 for \sigma_{1}; or else `name`."""
    bare = _bare(name)
    if bare in names:
        return bare
    return next((known for known in names if sound(known) == sound(bare)), name)


def _bare(name: object) -> str:
    """A name in plain characters, without LaTeX's backslash or the braces of its subscript."""
    return re.sub(r"_\{(\w+)\}$", r"_\1", plain_name(name).removeprefix("\\"))
