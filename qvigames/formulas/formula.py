"""Formulas as functions: their values, their typeset form, and the costs that they declare."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..inputs import finite
from .costs import Affine, Power, number_text
from .parser import CONSTANTS, FUNCTIONS, NAME, RESERVED, FormulaError, Node, parse

MAX_EXPONENT = 100

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "negate": np.negative,
}  # fmt: skip


class Formula:
    """A function given as text, such as ``"10 + k sqrt(d)"``.

    Parameters
    ----------
    text : str
    variables : tuple of str
        The arguments: ``("x",)`` for a function of the state, ``("x", "d")`` for a cost or gain.
    parameters : mapping of str to float, optional
        The values of the other names.

    Attributes
    ----------
    names : set of str
        The variables, parameters and constants that the text uses.
    power : Power or None
        The same function, if it has the form ``fixed + scale * d**exponent``.
    """

    def __init__(
        self,
        text: str,
        variables: tuple[str, ...] = ("x",),
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self.text, self.variables = text, variables
        self.parameters = checked_parameters(parameters)
        self._tree = parse(text, [*variables, *self.parameters])
        self.names = _names(self._tree)
        self._constants = CONSTANTS | self.parameters
        with np.errstate(all="ignore"):
            for node in _walk(self._tree):
                if node.kind == "^" and abs(self._constant(node.operands[1]) or 0) > MAX_EXPONENT:
                    reason = f"this power is too large: at most {MAX_EXPONENT}"
                    raise FormulaError(reason, text, node.position)
            self.power = _as_power(self._terms(self._tree))

    def __call__(self, *arguments: Any) -> Any:
        arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in arguments))
        values = self._constants | dict(zip(self.variables, arrays, strict=True))
        with np.errstate(all="ignore"):
            return _evaluate(self._tree, values) + np.zeros(np.broadcast(0, *arrays).shape)

    def __repr__(self) -> str:
        return repr(self.text)

    def __str__(self) -> str:
        return self.text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        return self.text, self.variables, frozenset(self.parameters.items())

    @property
    def latex(self) -> str:
        """The formula as LaTeX, without dollar signs, with its parameters' values put in."""

        def filled(node: Node) -> Node:
            if node.kind != "name" or node.value not in self.parameters:
                return node._replace(operands=tuple(map(filled, node.operands)))
            number = Node("number", abs(value := self.parameters[node.value]))
            return number if value >= 0 else Node("negate", operands=(number,))

        return _latex(filled(self._tree))

    def mirrored(self, center: float) -> "Formula":
        """The formula with x reflected in `center`."""
        image = f"({number_text(2 * center)} - x)" if center else "(-x)"
        text = self.text
        places = [n.position for n in _walk(self._tree) if (n.kind, n.value) == ("name", "x")]
        for at in sorted(places, reverse=True):
            text = text[:at] + image + text[at + 1 :]
        return Formula(text, self.variables, self.parameters)

    def _constant(self, node: Node) -> float | None:
        if _names(node) & set(self.variables):
            return None
        return float(_evaluate(node, self._constants))

    def _terms(self, node: Node) -> dict[float, float] | None:
        """Expand into ``{exponent of d: coefficient}``; None if it is no such short sum."""
        if (constant := self._constant(node)) is not None:
            return {0: constant}
        if node.kind == "name":
            return {1: 1.0} if node.value == "d" else None
        parts = [terms for operand in node.operands if (terms := self._terms(operand))]
        if len(parts) < len(node.operands):
            return None
        a, b = parts[0], parts[-1]
        if node.kind in ("+", "-"):
            return {p: _OPERATORS[node.kind](a.get(p, 0), b.get(p, 0)) for p in a | b}
        if node.kind == "negate":
            return {p: -c for p, c in a.items()}
        if node.kind == "*" and len(b) > 1:
            a, b = b, a
        if node.kind in ("*", "/") and len(b) == 1:
            ((q, k),) = b.items()
            shift = q if node.kind == "*" else -q
            return {p + shift: _OPERATORS[node.kind](c, k) for p, c in a.items()}
        if len(a) > 1:
            return None
        ((p, c),) = a.items()
        if node.value == "abs":  # sizes are never negative
            return {p: abs(c)}
        power = b[0] if node.kind == "^" and set(b) == {0} else {"sqrt": 0.5}.get(node.value)
        return None if power is None else {p * power: np.power(c, power)}


def checked_parameters(parameters: Mapping[str, float] | None) -> dict[str, float]:
    """Return named parameters as a dict, refusing names that a formula could not use."""
    if parameters is not None and not isinstance(parameters, Mapping):
        raise TypeError("parameters must map names to numbers, as in {'k': 2}")
    checked = {}
    for name, value in (parameters or {}).items():
        plain = unicodedata.normalize("NFKC", str(name))
        if plain in RESERVED or not re.fullmatch(NAME, plain):
            raise ValueError(f"{name!r} cannot name a parameter; use a free name such as k or c0")
        checked[plain] = finite(value, f"parameter {name}")
    return checked


def _as_power(terms: dict[float, float] | None) -> Power | None:
    if terms is None or not np.isfinite([*terms, *terms.values()]).all():
        return None
    fixed = terms.get(0, 0.0)
    (exponent, scale), *others = [(p, c) for p, c in terms.items() if p and c] or [(1, 0.0)]
    if others or exponent < 0:
        return None
    return Affine(fixed, scale) if exponent == 1 else Power(fixed, scale, exponent)


def _walk(node: Node) -> Iterator[Node]:
    stack = [node]
    while stack:
        yield (node := stack.pop())
        stack.extend(node.operands)


def _names(tree: Node) -> set[str]:
    return {node.value for node in _walk(tree) if node.kind == "name"}


def _evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    if node.kind in ("number", "name"):
        return node.value if node.kind == "number" else values[node.value]
    operation = FUNCTIONS[node.value] if node.kind == "call" else _OPERATORS[node.kind]
    return operation(*(_evaluate(operand, values) for operand in node.operands))


def _latex(node: Node, context: int = 0) -> str:
    """Typeset `node`, in parentheses if it binds less tightly than `context`."""
    a, b = (*node.operands, node, node)[:2]
    match node.kind:
        case "number":
            mantissa, _, exponent = f"{node.value:.6g}".partition("e")
            text = mantissa + (f"\\cdot 10^{{{int(exponent)}}}" if exponent else "")
            binding = 2 if exponent else 4
        case "name":
            text, binding = {"d": "{\\delta}", "pi": "{\\pi}"}.get(node.value, node.value), 4
        case "+" | "-":
            text, binding = f"{_latex(a)} {node.kind} {_latex(b, 2)}", 1
        case "negate":
            text, binding = f"-{_latex(a, 2)}", 1
        case "*":
            left, right = _latex(a, 1 if a.kind == "negate" else 2), _latex(b, 2)
            text = left + ("\\cdot " if right[0].isdigit() else "\\,") + right
            binding = 1 if left[0] == "-" else 2
        case "/":
            text, binding = f"\\frac{{{_latex(a)}}}{{{_latex(b)}}}", 3
        case "^":
            text, binding = f"{{{_latex(a, 4)}}}^{{{_latex(b)}}}", 3
        case _:
            inside = ", ".join(_latex(operand) for operand in node.operands)
            special = {"sqrt": f"\\sqrt{{{inside}}}", "abs": f"|{inside}|"}
            text, binding = special.get(node.value, f"\\mathrm{{{node.value}}}({inside})"), 4
    return f"({text})" if binding < context else text
