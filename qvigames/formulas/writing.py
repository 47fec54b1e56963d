"""Print an expression tree as plain text or as LaTeX."""

import re
from collections.abc import Mapping
from enum import IntEnum
from itertools import chain, repeat
from typing import NamedTuple

from ..core.costs import number_text
from .trees import Leaf, Node, Tree, substituted
from .vocabulary import FUNCTIONS


class Binding(IntEnum):
    """Operator precedence. An operand that binds less tightly than required gets parentheses."""

    SUM, SIGNED, PRODUCT, POWER, ATOM = range(5)


class Form(NamedTuple):
    """How an operation is written. In `template`, %s is an operand, and ... is all of them."""

    template: str
    binding: Binding = Binding.ATOM
    needs: tuple[Binding, ...] = ()  # the least precedence of each operand, if there is one


_SHARED = {
    "+": Form("%s + %s", Binding.SUM, (Binding.SUM, Binding.PRODUCT)),
    "-": Form("%s - %s", Binding.SUM, (Binding.SUM, Binding.PRODUCT)),
    "negate": Form("-%s", Binding.SIGNED, (Binding.PRODUCT,)),
}
_PLAIN = {
    **_SHARED,
    **{name: Form(f"{name}(...)") for name in FUNCTIONS},
    "*": Form("%s*%s", Binding.PRODUCT, (Binding.SIGNED, Binding.POWER)),
    "/": Form("%s/%s", Binding.PRODUCT, (Binding.SIGNED, Binding.POWER)),
    "^": Form("%s^%s", Binding.POWER, (Binding.ATOM, Binding.ATOM)),
    "part+": Form("%s^{+}", Binding.POWER, (Binding.ATOM,)),
    "part-": Form("%s^{-}", Binding.POWER, (Binding.ATOM,)),
    "indicator": Form("(...)"),
}
_LATEX = {
    **_SHARED,
    **{name: Form(rf"\mathrm{{{name}}}(...)") for name in FUNCTIONS},
    "*": Form(r"%s\,%s", Binding.PRODUCT, (Binding.SIGNED, Binding.PRODUCT)),
    "/": Form(r"\frac{%s}{%s}", Binding.POWER),
    "^": Form("{%s}^{%s}", Binding.POWER, (Binding.ATOM,)),
    "part+": Form("{%s}^{+}", Binding.POWER, (Binding.ATOM,)),
    "part-": Form("{%s}^{-}", Binding.POWER, (Binding.ATOM,)),
    "indicator": Form(r"\mathbf{1}_{\{...\}}", Binding.POWER),
    "sqrt": Form(r"\sqrt{%s}"),
    "cbrt": Form(r"\sqrt[3]{%s}"),
    "abs": Form(r"{\left|%s\right|}"),
    "log10": Form(r"\log_{10}(%s)"),
    "log2": Form(r"\log_{2}(%s)"),
}
_LATEX_NAMES = {"d": r"{\delta}", "pi": r"{\pi}"}
_LATEX_SIGNS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq"}
# Side by side, 2 and 5^2 would read as 25^2, and 2 and 1/2 as two and a half.
_BEFORE_NUMERAL = re.compile(r"\\,(?=(\{|\\frac|\\mathbf)*\d|\\sqrt\[)")


def plain_text(tree: Tree) -> str:
    """Plain text that parses back to the same function."""
    return _written(tree, _PLAIN)


def latex(tree: Tree, parameters: Mapping[str, float]) -> str:
    """LaTeX that matplotlib can also draw, with the parameters' values put in to six digits."""

    def typeset(leaf: Leaf) -> Tree:
        if isinstance(leaf, str):
            return typeset(parameters[leaf]) if leaf in parameters else _LATEX_NAMES.get(leaf, leaf)
        mantissa, _, exponent = f"{leaf:z.6g}".partition("e")
        return Node("*", (mantissa, f"10^{{{int(exponent)}}}")) if exponent else mantissa

    text = _written(substituted(tree, typeset), _LATEX)
    for sign, command in _LATEX_SIGNS.items():
        text = text.replace(sign, command)
    return _BEFORE_NUMERAL.sub(r"\\cdot ", text)


def _written(tree: Tree, forms: Mapping[str, Form], needed: Binding = Binding.SUM) -> str:
    """Write `tree` with the templates `forms`, in parentheses if it binds less than `needed`."""
    if isinstance(tree, Node):
        template, binding, needs = forms[tree.operation]
        pairs = zip(tree.operands, chain(needs, repeat(Binding.SUM)), strict=False)
        operands = [_written(operand, forms, need) for operand, need in pairs]
        slots = ", ".join(["%s"] * len(operands))
        if tree.signs:
            slots = f"%s {' %s '.join(tree.signs)} %s"
        text = template.replace("...", slots) % tuple(operands)
    else:
        text = tree if isinstance(tree, str) else number_text(tree)
        binding = Binding.ATOM
    if text.startswith("-"):
        binding = min(binding, Binding.SIGNED)
    return f"({text})" if binding < needed else text
