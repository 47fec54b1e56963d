"""Reads mathematics, as people type it, into a tree. No text is ever executed.

The grammar, loosest binding first::

    sum     = product (("+" | "-") product)*
    product = signed (("*" | "/") signed | power)*         the last is an implicit product
    signed  = ("+" | "-") signed | power
    power   = atom ["^" signed]
    atom    = number | name | function arguments | "(" sum ")" | "|" sum "|"
"""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy.special import erf

MAX_LENGTH = 500
MAX_NESTING = 20
MAX_TOKENS = 200

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt, "cbrt": np.cbrt, "exp": np.exp, "log": np.log, "log10": np.log10,
    "log2": np.log2, "sin": np.sin, "cos": np.cos, "tan": np.tan, "arcsin": np.arcsin,
    "arccos": np.arccos, "arctan": np.arctan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "abs": np.abs, "sign": np.sign, "erf": erf, "min": np.minimum, "max": np.maximum,
}  # fmt: skip
CONSTANTS = {"pi": math.pi, "e": math.e}
ALIASES = {
    "delta": "d", "δ": "d", "π": "pi", "ln": "log", "sgn": "sign", "√": "sqrt",
    "asin": "arcsin", "acos": "arccos", "atan": "arctan",
}  # fmt: skip
RESERVED = {"x", "d", *FUNCTIONS, *CONSTANTS, *ALIASES}

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_SYMBOLS = str.maketrans("−–—‐‑×·⋅∙∗÷∕ˆ∣\u200b\u2060\ufeff", "-----*****//^|   ")
_CLOSING = {"(": ")", "[": "]", "{": "}", "|": "|"}
NAME = rf"[^\W\d_δπ{_SUPERSCRIPTS}][^\Wδπ{_SUPERSCRIPTS}]*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<superscript>[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)|(?P<name>[δπ√]|{NAME})|(?P<symbol>\*\*|\S)"
)


class FormulaError(ValueError):
    """A formula that cannot be read. The message points at the place, ``position``.

    ``unknown`` is the name that has no value, if a parameter of that name would mend the formula.
    """

    def __init__(
        self, reason: str, text: str = "", position: int = 0, unknown: str | None = None
    ) -> None:
        self.reason, self.text, self.position, self.unknown = reason, text, position, unknown
        start = max(0, position - 30)
        shown = "".join(c if c.isprintable() else " " for c in text[start : position + 30])
        super().__init__(f"{reason}\n  {shown}\n  {' ' * (position - start)}^" if text else reason)


class Node(NamedTuple):
    """A number, a name, or an operator or function with its operands."""

    kind: str
    value: Any = None
    operands: tuple["Node", ...] = ()
    position: int = 0


def parse(text: str, names: Collection[str]) -> Node:
    """Return the tree of `text`, in which `names` and the constants may appear."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"the formula is too long: at most {MAX_LENGTH} characters")
    if not text.strip():
        raise FormulaError("the formula is empty; write 0 for none")
    parser = _Parser(text, names)
    tree = parser.sum()
    if parser.next.kind != "end":
        parser.unexpected()
    return tree


def _tokens(text: str) -> list[Node]:
    # One character for one, so that positions hold: full-width and italic forms become plain.
    plain = "".join(
        c if c in _SUPERSCRIPTS or len(n := unicodedata.normalize("NFKC", c)) > 1 else n
        for c in text.translate(_SYMBOLS)
    )
    tokens = []
    for match in _TOKEN.finditer(plain):
        kind, word, at = str(match.lastgroup), match.group(), match.start()
        if kind == "superscript":
            word = unicodedata.normalize("NFKC", word).translate(_SYMBOLS)
        elif kind == "symbol":
            kind = "^" if word == "**" else word
        tokens.append(Node(kind, ALIASES.get(word, word), position=at))
    if len(tokens) > MAX_TOKENS:
        raise FormulaError(f"the formula is too long: at most {MAX_TOKENS} symbols")
    return [*tokens, Node("end", position=len(text))]


class _Parser:
    def __init__(self, text: str, names: Collection[str]) -> None:
        self.text, self.names = text, names
        self.tokens = _tokens(text)
        self.index = self.depth = 0
        self.open: list[str] = []

    @property
    def next(self) -> Node:
        return self.tokens[self.index]

    def take(self) -> Node:
        self.index += 1
        return self.tokens[self.index - 1]

    def fail(self, reason: str, token: Node | None = None) -> NoReturn:
        raise FormulaError(reason, self.text, (token or self.next).position)

    def unexpected(self) -> NoReturn:
        if self.next.kind == ",":
            self.fail("a comma is ambiguous here: write decimals with a point, as in 1.5")
        if self.next.kind == "=":
            self.fail("unexpected '=': write the right-hand side alone")
        if self.next.kind == "end":
            missing = f"'{_CLOSING[self.open[-1]]}' or a term" if self.open else "a term"
            self.fail(f"the formula ends too soon: {missing} is missing")
        self.fail(f"unexpected {self.next.value!r}")

    def factor_follows(self) -> bool:
        if self.next.kind == "|":
            return self.open[-1:] != ["|"]
        return self.next.kind in ("number", "name", *_CLOSING)

    def sum(self) -> Node:
        tree = self.product()
        while self.next.kind in ("+", "-"):
            tree = Node(self.take().kind, operands=(tree, self.product()))
        return tree

    def product(self) -> Node:
        tree, divided = self.signed(), False
        while True:
            if self.next.kind in ("*", "/"):
                divided = self.next.kind == "/"
                tree = Node(self.take().kind, operands=(tree, self.signed()))
            elif not self.factor_follows():
                return tree
            elif divided:
                self.fail("a/b c is ambiguous: write (a/b) c or a/(b c)")
            elif self.next.kind == "number":
                self.fail("an operator is missing before this number")
            else:
                tree = Node("*", operands=(tree, self.power()))

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"the formula is nested too deeply: at most {MAX_NESTING} levels")
        if self.next.kind not in ("+", "-"):
            tree = self.power()
        elif self.take().kind == "-":
            tree = Node("negate", operands=(self.signed(),))
        else:
            tree = self.signed()
        self.depth -= 1
        return tree

    def power(self) -> Node:
        base, mark = self.atom(), self.next
        if mark.kind == "superscript":
            exponent = Node("number", float(self.take().value))
        elif mark.kind == "^":
            self.take()
            exponent = self.signed()
            last = self.tokens[self.index - 1]
            touching = self.next.position == last.position + len(last.value)
            if last.kind == "number" and self.next.kind == "name" and touching:
                self.fail("a^2b is ambiguous: write a^(2b) or a^2 * b")
        else:
            return base
        return Node("^", operands=(base, exponent), position=mark.position)

    def atom(self) -> Node:
        token = self.next
        if token.kind in _CLOSING:
            inside = self.brackets(1)
            return Node("call", "abs", inside) if token.kind == "|" else inside[0]
        if token.kind not in ("number", "name"):
            self.unexpected()
        self.take()
        if token.kind == "number":
            if math.isinf(float(token.value)):
                self.fail("this number is too large", token)
            return Node("number", float(token.value))
        if token.value in FUNCTIONS:
            return Node("call", token.value, self.arguments(token))
        if token.value not in self.names and token.value not in CONSTANTS:
            close = difflib.get_close_matches(token.value.lower(), [*self.names, *FUNCTIONS], 1)
            hint = f" (did you mean {close[0]}?)" if close else ""
            known = ", ".join([*self.names, *CONSTANTS])
            reason = f"unknown name {token.value!r}{hint}; the names here are {known}"
            unknown = None if token.value in RESERVED else token.value
            raise FormulaError(reason, self.text, token.position, unknown)
        return token

    def arguments(self, function: Node) -> tuple[Node, ...]:
        arity = 2 if function.value in ("min", "max") else 1
        if self.next.kind in ("(", "[", "{"):
            return self.brackets(arity)
        # "sqrt d" and "log|x|" are clear; "sin 2x" and "sqrt d^2" are not.
        simple = self.next.kind in ("number", "name", "|") and self.next.value not in FUNCTIONS
        if simple and arity == 1:
            argument = self.atom()
            if not self.factor_follows() and self.next.kind not in ("^", "superscript", "/", "*"):
                return (argument,)
        self.fail(f"put the argument of {function.value} in parentheses", function)

    def brackets(self, arity: int) -> tuple[Node, ...]:
        self.open.append(self.take().kind)
        inside = [self.sum()]
        while len(inside) < arity:
            if self.next.kind != ",":
                self.fail("min and max take two arguments, separated by a comma")
            self.take()
            inside.append(self.sum())
        if self.next.kind != _CLOSING[self.open[-1]]:
            self.unexpected()
        self.take()
        self.open.pop()
        return tuple(inside)
