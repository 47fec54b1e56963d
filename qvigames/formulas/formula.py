"""Formulas as functions: their values, and the costs that they declare."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..costs import Affine, Power
from ..inputs import Floats
from .parameters import checked_parameters
from .parser import Node, parse
from .tokens import FormulaError
from .vocabulary import COMPARISONS, CONSTANTS, FUNCTIONS, Operation
from .writing import latex, number_node, plain_text, substituted

MAX_EXPONENT = 100

_OPERATORS: dict[str, Operation] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "negate": np.negative,
}  # fmt: skip
_Values = Mapping[str, Floats | float]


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

    elementwise = True  # so `sample` need not check it

    def __init__(
        self,
        text: str,
        variables: tuple[str, ...] = ("x",),
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        if not isinstance(text, str):
            raise TypeError(f"a formula must be text, not {type(text).__name__}")
        self.text, self.variables = text, variables
        self.parameters = checked_parameters(parameters)
        self._tree = parse(text, variables, self.parameters)
        self.names = _names(self._tree)
        self._constants = {**CONSTANTS, **self.parameters}
        with np.errstate(all="ignore"):
            for node in _walk(self._tree):
                if node.kind == "^" and abs(self._constant(node.operands[1]) or 0) > MAX_EXPONENT:
                    reason = f"this power is too large: at most {MAX_EXPONENT}"
                    raise FormulaError(reason, text, node.position)
            self.power = _as_power(self._terms(self._tree))

    def __call__(self, *arguments: ArrayLike) -> Floats:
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

    def _key(self) -> tuple[object, ...]:
        return self.text, self.variables, frozenset(self.parameters.items())

    @property
    def latex(self) -> str:
        """The formula as LaTeX, without dollar signs, with its parameters' values put in."""
        values = {name: number_node(value) for name, value in self.parameters.items()}
        return latex(substituted(self._tree, values))

    def mirrored(self, center: float) -> "Formula":
        """The formula with x reflected in `center`."""
        if "x" not in self.names:
            return self
        x = Node("name", word="x")
        image = Node("-", (number_node(2 * center), x)) if center else Node("negate", (x,))
        text = plain_text(substituted(self._tree, {"x": image}))
        return Formula(text, self.variables, self.parameters)

    def why_not_finite(self, *point: float) -> str:
        """The first operation that has no finite value at `point`, and its mend, in words."""
        values = self._constants | dict(zip(self.variables, point, strict=True))
        node = self._tree
        with np.errstate(all="ignore"):
            while faulty := [n for n in node.operands if not np.isfinite(_evaluate(n, values))]:
                node = faulty[0]
            operands = [float(_evaluate(operand, values)) for operand in node.operands]
        culprit = plain_text(node)
        if node.kind == "^" and operands[0] < 0 and not operands[1].is_integer():
            mend = "write cbrt(a) for a cube root, or abs(a)^p or sign(a) abs(a)^p"
            return f"{culprit} is a fractional power of a negative number: {mend}"
        if node.kind == "/" and operands[1] == 0:
            return f"{culprit} divides by zero"
        if node.kind == "call" and operands[0] <= 0:
            mend = "where(condition, a, b) leaves out the branch that is not taken"
            return f"{culprit} takes {node.word} of {operands[0] + 0.0:.6g}; {mend}"
        return f"{culprit} has no finite value"

    def _constant(self, node: Node) -> float | None:
        if _names(node) & set(self.variables):
            return None
        return float(_evaluate(node, self._constants))

    def _terms(self, node: Node) -> dict[float, float] | None:
        """Expand into ``{exponent of d: coefficient}``; None if it is no such short sum."""
        if (constant := self._constant(node)) is not None:
            return {0: constant}
        if node.kind == "name":
            return {1: 1.0} if node.word == "d" else None
        parts = [terms for operand in node.operands if (terms := self._terms(operand))]
        if len(parts) < len(node.operands):
            return None
        a, b = parts[0], parts[-1]
        if node.kind in ("+", "-"):
            return {p: float(_OPERATORS[node.kind](a.get(p, 0), b.get(p, 0))) for p in a | b}
        if node.kind == "negate":
            return {p: -c for p, c in a.items()}
        if node.kind == "*" and len(b) > 1:
            a, b = b, a
        if node.kind in ("*", "/") and len(b) == 1:
            ((q, k),) = b.items()
            shift = q if node.kind == "*" else -q
            return {p + shift: float(_OPERATORS[node.kind](c, k)) for p, c in a.items()}
        if len(a) > 1:
            return None
        ((p, c),) = a.items()
        if node.word == "abs":  # sizes are never negative
            return {p: abs(c)}
        power = b[0] if node.kind == "^" and set(b) == {0} else {"sqrt": 0.5}.get(node.word)
        return None if power is None else {p * power: np.power(c, power)}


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
    return {node.word for node in _walk(tree) if node.kind == "name"}


def _evaluate(node: Node, values: _Values) -> Floats:
    if node.kind in ("number", "name"):
        return np.asarray(node.number if node.kind == "number" else values[node.word])
    operands = [_evaluate(operand, values) for operand in node.operands]
    if node.kind == "part":
        return np.maximum(operands[0] if node.word == "+" else -operands[0], 0.0)
    if node.kind == "relation":
        return _indicator(node.word.split(), operands)
    return (FUNCTIONS[node.word] if node.kind == "call" else _OPERATORS[node.kind])(*operands)


def _indicator(signs: list[str], sides: list[Floats]) -> Floats:
    """1 where every comparison holds and 0 elsewhere; a NaN stays one, so that it is reported."""
    holds = np.ones(())
    for sign, left, right in zip(signs, sides, sides[1:], strict=False):
        undefined = np.isnan(left) | np.isnan(right)
        holds = holds * np.where(undefined, np.nan, COMPARISONS[sign](left, right))
    return holds
