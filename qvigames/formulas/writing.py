"""A formula's tree written out again, as plain text or as LaTeX."""

import re
from collections.abc import Mapping

from ..costs import number_text
from .parser import Node

# How tightly a piece of text holds together. It gets parentheses where a tighter one is needed.
SUM, PRODUCT, POWER, ATOM = range(4)

_LATEX_NAMES = {"d": r"{\delta}", "pi": r"{\pi}"}
_LATEX_SIGNS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq"}
_LATEX_CALLS = {
    "sqrt": r"\sqrt{%s}", "cbrt": r"\sqrt[3]{%s}", "abs": "|%s|",
    "log10": r"\log_{10}(%s)", "log2": r"\log_{2}(%s)",
}  # fmt: skip


def number_node(value: float) -> Node:
    """The tree of a number, whose minus sign is an operator."""
    number = Node("number", number=abs(value))
    return number if value >= 0 else Node("negate", (number,))


def substituted(node: Node, trees: Mapping[str, Node]) -> Node:
    """The tree with `trees` in place of those names."""
    if node.kind == "name":
        return trees.get(node.word, node)
    return node._replace(operands=tuple([substituted(n, trees) for n in node.operands]))


def plain_text(node: Node, needed: int = SUM) -> str:
    """Text that reads back as the same tree."""
    a, b = (*node.operands, node, node)[:2]
    match node.kind:
        case "number":
            text, binding = number_text(node.number), ATOM
        case "name":
            text, binding = node.word, ATOM
        case "+" | "-":
            text, binding = f"{plain_text(a)} {node.kind} {plain_text(b, PRODUCT)}", SUM
        case "negate":
            text, binding = f"-{plain_text(a, POWER)}", SUM
        case "*" | "/":
            text, binding = plain_text(a, PRODUCT) + node.kind + plain_text(b, POWER), PRODUCT
        case "^":
            text, binding = f"{plain_text(a, ATOM)}^{plain_text(b, ATOM)}", POWER
        case "part":
            text, binding = f"{plain_text(a, ATOM)}^{{{node.word}}}", POWER
        case "relation":
            text, binding = f"({_chain([*map(plain_text, node.operands)], node.word, {})})", ATOM
        case _:
            text, binding = f"{node.word}({', '.join(map(plain_text, node.operands))})", ATOM
    return f"({text})" if binding < needed else text


def latex(node: Node, needed: int = SUM) -> str:
    """LaTeX that matplotlib can draw too. Numbers keep six digits."""
    a, b = (*node.operands, node, node)[:2]
    match node.kind:
        case "number":
            mantissa, _, exponent = f"{node.number:.6g}".partition("e")
            text = mantissa + (f"\\cdot 10^{{{int(exponent)}}}" if exponent else "")
            binding = PRODUCT if exponent else ATOM
        case "name":
            text, binding = _LATEX_NAMES.get(node.word, node.word), ATOM
        case "+" | "-":
            text, binding = f"{latex(a)} {node.kind} {latex(b, PRODUCT)}", SUM
        case "negate":
            text, binding = f"-{latex(a, PRODUCT)}", SUM
        case "*":
            left, right = latex(a, SUM if a.kind == "negate" else PRODUCT), latex(b, PRODUCT)
            # Side by side, 2 and 5^2 would read as 25^2, and 2 and 1/2 as two and a half.
            numeral = re.match(r"(\{|\\frac|\\mathbf)*\d|\\sqrt\[", right)
            text = left + ("\\cdot " if numeral else "\\,") + right
            binding = SUM if left[0] == "-" else PRODUCT
        case "/":
            text, binding = f"\\frac{{{latex(a)}}}{{{latex(b)}}}", POWER
        case "^":
            text, binding = f"{{{latex(a, ATOM)}}}^{{{latex(b)}}}", POWER
        case "part":
            text, binding = f"{{{latex(a, ATOM)}}}^{{{node.word}}}", POWER
        case "relation":
            condition = _chain([*map(latex, node.operands)], node.word, _LATEX_SIGNS)
            text, binding = f"\\mathbf{{1}}_{{\\{{{condition}\\}}}}", POWER
        case _:
            inside = ", ".join(map(latex, node.operands))
            if node.word == "abs" and "|" in inside:  # |a|b|c| has two readings
                text = f"\\mathrm{{abs}}({inside})"
            else:
                text = _LATEX_CALLS.get(node.word, f"\\mathrm{{{node.word}}}(%s)") % inside
            binding = ATOM
    return f"({text})" if binding < needed else text


def _chain(sides: list[str], signs: str, spellings: Mapping[str, str]) -> str:
    links = zip(signs.split(), sides[1:], strict=True)
    return sides[0] + "".join(f" {spellings.get(sign, sign)} {side}" for sign, side in links)
