"""Weighted sums of formulas, in which like terms are collected."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..core.costs import number_text
from .formula import Formula
from .trees import Node, Tree
from .writing import plain_text


def weighted_sum(weights: Sequence[float], formulas: Sequence[Formula]) -> str:
    """Return the text of the sum of the `formulas`, each times its weight.

    Terms that cancel are left out, as x is from (x + 3) + (3 - x). If they were computed, their
    rounding errors would swamp the rest at a far state.
    """
    coefficients: dict[str, float] = defaultdict(float)
    for weight, formula in zip(weights, formulas, strict=True):
        for coefficient, text in _addends(formula._tree, weight):
            coefficients[text] += coefficient
    terms = [_product(own, text) for text, own in coefficients.items() if own]
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _addends(tree: Tree, factor: float) -> Iterator[tuple[float, str]]:
    """Yield the coefficient and the text of each term of a sum. A number has no text."""
    match tree:
        case float() | int():
            yield factor * tree, ""
        case Node("+" | "-" as sign, (left, right)):
            yield from _addends(left, factor)
            yield from _addends(right, factor if sign == "+" else -factor)
        case Node("negate", (operand,)):
            yield from _addends(operand, -factor)
        case Node("*", (Node("negate", (left,)), right)):
            yield from _addends(Node("*", (left, right)), -factor)
        case Node("*", (float() | int() as number, operand)):
            yield from _addends(operand, factor * number)
        case Node("*", (left, Node("negate", (right,)))):
            yield from _addends(Node("*", (left, right)), -factor)
        case _:
            yield factor, plain_text(tree)


def _product(coefficient: float, text: str) -> str:
    if not text:
        return number_text(coefficient)
    factor = {1.0: "", -1.0: "-"}.get(coefficient, f"{number_text(coefficient)}*")
    return f"{factor}({text})" if text.startswith("-") else factor + text
