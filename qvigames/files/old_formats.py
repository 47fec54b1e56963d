"""The files of format 1, which version 0.1.0 wrote, put into today's form and notation.

That version took ``e^-k x`` for a product, ``x^--2`` for a square, and ``sqrt[3]{x}`` for x times
a root. Today these are refused, or mean something else. With every product written out, and
``**`` for each power, both grammars read a text alike.
"""

import re
from collections.abc import Collection

from ..formulas.parser import parse
from ..formulas.tokens import FormulaError, plain_characters
from ..formulas.trees import Tree
from ..model.terms import VARIABLES
from .records import Record

# What follows describes files that exist, so it must not change with the grammar.
_UNRECORDED_SETTINGS = {  # its ends were all Neumann ones, and it had no relaxation scheme
    "ends": "neumann", "guess": None, "slack": 1.0, "slack_decay": 0.8, "least_slack": 1e-8,
}  # fmt: skip
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_VALUES = ("x", "d", "delta", "δ", "pi", "π", "e")  # any other name is a parameter or a function
_TOKEN = re.compile(
    rf"""
    (?P<space>\s*)
    (?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<raised>[{_RAISED}]+)
      | (?P<name>[δπ√]|[^\W\d_δπ{_RAISED}][^\Wδπ{_RAISED}]*)
      | (?P<opening>[(\[{{])
      | (?P<closing>[)\]}}])
      | (?P<operator>\*\*|\S)
    )
    """,
    re.VERBOSE,
)


def upgrade_header(header: Record) -> None:
    """Add what a header of format 1 lacks, and make its formulas mean what they meant then."""
    header["family"] = False
    header["settings"] = _UNRECORDED_SETTINGS | header["settings"]
    game = header["game"]
    for terms in (game["terms"], *game["players"]) if game else ():
        for name, term in terms.items():
            if isinstance(term, dict) and "formula" in term:
                term["formula"] = modernized(term["formula"], VARIABLES[name], term["parameters"])


def modernized(text: str, variables: Collection[str], parameters: Collection[str]) -> str:
    """Text that means today what `text` meant in 0.1.0. It is `text` itself, where that will do."""

    def reading(candidate: str) -> Tree | None:
        try:
            return parse(candidate, variables, parameters)
        except FormulaError:
            return None

    explicit = _written_out(text, parameters)
    return text if reading(explicit) in (None, reading(text)) else explicit


def _written_out(text: str, parameters: Collection[str]) -> str:
    """The same symbols, with no product by juxtaposition, and no bar that could be misread."""
    pieces: list[str] = []
    brackets: list[tuple[str, str]] = []  # each open one as it was typed, and how to close it
    last = "operator"
    # Any form of a letter was that letter, even a raised one.
    for match in _TOKEN.finditer(plain_characters(text, kept=_RAISED)):
        kind = str(match.lastgroup)
        typed = word = match[kind]
        after_value = last in ("number", "raised", "name", "closing")
        if kind == "name" and word not in (*_VALUES, *parameters):
            kind = "function"
        elif word == "|":
            closes = after_value and brackets and brackets[-1][0] == "|"
            kind = "closing" if closes else "opening"
            word = "|" if last == "function" else "abs("
        elif word in ("+", "-") and not after_value:
            kind = "sign"
        if kind == "opening":
            brackets.append((typed, "|" if word == "|" else ")"))
            word = "(" if word in "[{" else word
        elif kind == "closing" and brackets:
            word = brackets.pop()[1]
        if after_value and kind in ("name", "function", "opening"):
            pieces.append("*")
        elif match["space"] and last != "sign":
            pieces.append(" ")
        pieces.append("**" if word == "^" else word)
        last = kind
    return "".join(pieces)
