"""Formulas as callable functions, and the recognition of affine and power costs among them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..core.costs import Affine, Power
from ..core.inputs import Floats, unchecked
from .parameters import checked_parameters
from .parser import parse
from .tokens import FormulaError
from .trees import OPERATIONS, Node, Tree, Values, evaluate, substituted, subtrees
from .vocabulary import CONSTANTS
from .writing import latex, plain_text

MAX_EXPONENT = 100  # the largest constant exponent that a formula may have


class Formula:
    """A function given as text, such as ``"10 + k sqrt(d)"``.

    A game converts its text terms to formulas by itself. The text is parsed, and never executed.

    Parameters
    ----------
    text : str
        The expression, in plain text, Unicode, LaTeX or numpy notation.
    variables : tuple of str, default ("x",)
        The arguments: ``("x",)`` for a function of the state, ``("x", "d")`` for a cost or gain.
    parameters : mapping of str to float, optional
        The values of the other names.

    Attributes
    ----------
    names : set of str
        The variables, parameters and constants that the text uses.
    power : Power or None
        The same function, if it has the form ``fixed + scale * d**exponent``.

    Raises
    ------
    FormulaError
        If the text cannot be parsed, is ambiguous, or uses an unknown name.

    Examples
    --------
    >>> import qvigames as qg
    >>> cost = qg.Formula("10 + k sqrt(d)", ("x", "d"), {"k": 2})
    >>> float(cost(0, 9))
    16.0
    >>> float(cost.power.exponent)
    0.5
    """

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
        self.names = {leaf for leaf in subtrees(self._tree) if isinstance(leaf, str)}
        # With NaN for the variables, only the constant parts have a value.
        constants = self._values(*[np.nan] * len(variables))
        with np.errstate(all="ignore"):
            for part in subtrees(self._tree):
                match part:
                    case Node("^", (_, power)) if abs(evaluate(power, constants)) > MAX_EXPONENT:
                        reason = f"this power is too large: at most {MAX_EXPONENT}"
                        raise FormulaError(reason, text, part.position)
            self.power = _as_power(_expanded(self._tree, constants))

    def __call__(self, *arguments: ArrayLike) -> Floats:
        return unchecked(self, "a formula", *arguments) + 0.0  # unwraps a 0-d array and removes -0

    @property
    def declared_form(self) -> Power | None:
        """The `Power` that it equals as a cost or gain, if there is one."""
        return self.power

    def elementwise(self, *arrays: Floats) -> Floats:
        """Evaluate on arrays of floats, without checks. A constant formula gives one number."""
        return evaluate(self._tree, self._values(*arrays))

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

    def _values(self, *arguments: Floats | float) -> Values:
        return CONSTANTS | self.parameters | dict(zip(self.variables, arguments, strict=True))

    @property
    def latex(self) -> str:
        """The formula as LaTeX, without dollar signs, with its parameters' values put in."""
        return latex(self._tree, self.parameters)

    def mirrored(self, center: float) -> "Formula":
        """The formula with x reflected in `center`."""
        if "x" not in self.names:
            return self
        image = Node("-", (2 * center, "x")) if center else Node("negate", ("x",))
        tree = substituted(self._tree, lambda leaf: image if leaf == "x" else leaf)
        return Formula(plain_text(tree), self.variables, self.parameters)

    def why_not_finite(self, *point: float) -> str:
        """Name the first operation that has no finite value at `point`, and suggest a remedy."""
        with np.errstate(all="ignore"):
            part = _first_not_finite(self._tree, self._values(*point))
        remedy = "where(condition, a, b) leaves out the branch that is not taken"
        if isinstance(part, Node) and part.operation == "^":
            remedy = "for a root of a negative number, write cbrt(a) or sign(a) abs(a)^p"
        return f"{plain_text(part)} has no finite value; {remedy}"


def _first_not_finite(tree: Tree, values: Values) -> Tree:
    """The first subexpression that is not finite although all of its operands are."""
    for operand in tree.operands if isinstance(tree, Node) else ():
        if not np.isfinite(evaluate(operand, values)):
            return _first_not_finite(operand, values)
    return tree


def _expanded(tree: Tree, constants: Values) -> dict[float, float]:
    """Write `tree` as a sum of powers of d, in the form ``{exponent: coefficient}``.

    A product is expanded only if one factor is a single power. Any expression that these rules do
    not cover, such as one that depends on x, gives a NaN coefficient.
    """
    value = float(evaluate(tree, constants))
    if isinstance(tree, Node) and np.isnan(value):
        parts = [[*_expanded(operand, constants).items()] for operand in tree.operands]
        match tree.operation, parts[0], parts[-1]:
            case "+" | "-", left, right:
                add = OPERATIONS[tree.operation]
                a = dict(left)
                b = dict(right)
                return {p: float(add(a.get(p, 0), b.get(p, 0))) for p in a | b}
            case "negate", terms, _:
                return {p: -c for p, c in terms}
            case ("*", terms, [(q, k)]) | ("*", [(q, k)], terms):
                return {p + q: c * k for p, c in terms}
            case "/", terms, [(q, k)]:
                return {p - q: np.divide(c, k) for p, c in terms}
            case "^", [(p, c)], [(0, power)]:
                return {p * power: np.power(c, power)}
            case "sqrt", [(p, c)], _:
                return {p / 2: np.sqrt(c)}
            case "abs", [(p, c)], _:  # sizes are never negative
                return {p: abs(c)}
    return {1: 1.0} if tree == "d" else {0: value}


def _as_power(terms: dict[float, float]) -> Power | None:
    """The `Affine` or `Power` equal to an expansion, or None unless it is a + b d^p with p > 0."""
    if not np.isfinite([*terms.items()]).all():
        return None
    fixed = terms.get(0, 0.0)
    variable_terms = [(p, c) for p, c in terms.items() if p and c]
    (exponent, scale), *others = variable_terms or [(1, 0.0)]
    if others or exponent < 0:
        return None
    return Affine(fixed, scale) if exponent == 1 else Power(fixed, scale, exponent)
