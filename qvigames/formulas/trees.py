"""Expression trees, whose leaves are numbers and names, and their evaluation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..core.inputs import Floats
from .vocabulary import COMPARISONS, FUNCTIONS, Operation

OPERATIONS: dict[str, Operation] = FUNCTIONS | {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "negate": np.negative,
    "part+": lambda a: np.maximum(a, 0.0),
    "part-": lambda a: np.maximum(-a, 0.0),
}  # fmt: skip


@dataclass(frozen=True)
class Node:
    """One of the `OPERATIONS` on its operands, or an "indicator" with `signs` between them."""

    operation: str
    operands: tuple["Tree", ...]
    signs: tuple[str, ...] = ()
    position: int = field(default=0, compare=False)  # in the text


Leaf = float | str
Tree = Node | Leaf
Values = Mapping[str, Floats | float]


def evaluate(tree: Tree, values: Values) -> Floats:
    """Evaluate `tree`, given the `values` of the names in it."""
    if not isinstance(tree, Node):
        return np.asarray(values[tree] if isinstance(tree, str) else tree)
    operands = [evaluate(operand, values) for operand in tree.operands]
    if not tree.signs:
        return OPERATIONS[tree.operation](*operands)
    holds = np.ones(())
    for sign, left, right in zip(tree.signs, operands, operands[1:], strict=False):
        undefined = np.isnan(left) | np.isnan(right)  # propagate NaN, so that it is reported
        holds = holds * np.where(undefined, np.nan, COMPARISONS[sign](left, right))
    return holds


def subtrees(tree: Tree) -> Iterator[Tree]:
    """Yield the tree and all of its subtrees, each before its operands."""
    yield tree
    if isinstance(tree, Node):
        for operand in tree.operands:
            yield from subtrees(operand)


def substituted(tree: Tree, replacement: Callable[[Leaf], Tree]) -> Tree:
    """The tree with each leaf replaced."""
    if not isinstance(tree, Node):
        return replacement(tree)
    operands = [substituted(operand, replacement) for operand in tree.operands]
    return Node(tree.operation, tuple(operands), tree.signs)
