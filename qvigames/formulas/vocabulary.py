"""The functions and constants that a formula may use, and the spellings of names."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection
from functools import reduce

import numpy as np
from scipy.special import erf

from ..core.inputs import Floats

Operation = Callable[..., Floats]

_CORE: dict[str, Operation] = {
    "sqrt": np.sqrt, "cbrt": np.cbrt, "exp": np.exp, "log": np.log, "log10": np.log10,
    "log2": np.log2, "sin": np.sin, "cos": np.cos, "tan": np.tan, "arcsin": np.arcsin,
    "arccos": np.arccos, "arctan": np.arctan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "abs": np.abs, "sign": np.sign, "erf": erf,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}  # fmt: skip
_CORE_ALIASES = {
    "delta": "d", "δ": "d", "π": "pi", "ln": "log", "sgn": "sign",
    "asin": "arcsin", "acos": "arccos", "atan": "arctan",
}  # fmt: skip
CONSTANTS = {"pi": math.pi, "e": math.e}
RESERVED = {"x", "d", *_CORE, *_CORE_ALIASES, *CONSTANTS}

# A parameter may take any of these further names, and then hides the function.
FUNCTIONS: dict[str, Operation] = _CORE | {
    "log1p": np.log1p, "expm1": np.expm1, "arcsinh": np.arcsinh, "arccosh": np.arccosh,
    "arctanh": np.arctanh, "floor": np.floor, "ceil": np.ceil, "square": np.square,
    "pow": np.power, "clip": np.clip, "heaviside": np.heaviside,
    "where": lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test, yes, no)),
}  # fmt: skip
ALIASES = _CORE_ALIASES | {
    "maximum": "max", "minimum": "min", "absolute": "abs", "fabs": "abs", "power": "pow",
    "Max": "max", "Min": "min", "Abs": "abs",
    "asinh": "arcsinh", "acosh": "arccosh", "atanh": "arctanh",
    "arsinh": "arcsinh", "arcosh": "arccosh", "artanh": "arctanh",
}  # fmt: skip
# The number of arguments of each function that takes more than one. min and max also accept more.
ARITY = {"min": 2, "max": 2, "pow": 2, "heaviside": 2, "clip": 3, "where": 3}
COMPARISONS: dict[str, np.ufunc] = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip


def _spelled(letter: str) -> str:
    """The name of a Greek letter, as LaTeX spells it."""
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return name.title() if letter.isupper() else name.lower()


GREEK = {letter: _spelled(letter) for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"}


def plain_name(name: object) -> str:
    """A name as parameters are stored: c₀ is c0, and the micro sign is the letter μ."""
    return unicodedata.normalize("NFKC", str(name))


def meaning(word: str, names: Collection[str]) -> str | None:
    """The variable, parameter, function or constant that `word` refers to, or None.

    An exact match in `names` comes first, then an alias, and then a unique match by `sound`.
    """
    word = plain_name(word)
    if word in names:
        return word
    word = ALIASES.get(word, word)
    if word in names or word in FUNCTIONS or word in CONSTANTS:
        return word
    alike = {name for name in (*names, *FUNCTIONS) if sound(name) == sound(word)}
    return alike.pop() if len(alike) == 1 else None


def sound(name: str) -> str:
    """The canonical spelling of a name, as it is read aloud: σ1 and sigma_1 both give sigma1."""
    spelled = "".join(GREEK.get(letter, letter) for letter in name)
    return re.sub(r"^var(?=epsilon|phi|theta|rho)|(?<=\D)_(?=\d)", "", spelled)
