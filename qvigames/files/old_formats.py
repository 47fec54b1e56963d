"""Conversion of files of earlier formats to the current format and formula grammar.

Format 1 read ``e^-k x`` as a product, ``x^--2`` as a square, and ``sqrt[3]{x}`` as x times a root.
Once every product is written out, and every power is written with ``**``, such a formula has the
same meaning in format 3.

Formats 2 and 3 read ``k(x)`` as a product, and ``rho`` and ``ρ`` as two different parameters. Their
formulas are parsed with the lenient grammar, and are rewritten if the current grammar would read
them differently.
"""

import re
from collections.abc import Collection, Iterator, Mapping

from ..formulas.parser import parse
from ..formulas.tokens import FormulaError, plain_characters
from ..formulas.trees import Tree, substituted
from ..formulas.vocabulary import sound
from ..formulas.writing import plain_text
from ..model.terms import VARIABLES
from .records import Record

# What follows describes files that exist, so it must not change with the grammar.
_UNRECORDED_SETTINGS = {  # format 1 had only Neumann ends, and no relaxation scheme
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
    """Add what the header of an earlier format lacks, and keep its formulas' meaning."""
    game = header["game"]
    if header["format"] == 1:
        header["family"] = False
        header["settings"] = _UNRECORDED_SETTINGS | header["settings"]
        for name, term in _formulas(game) if game else ():
            term["formula"] = _from_format_1(term["formula"], VARIABLES[name], term["parameters"])
    if header["format"] <= 3 and game:
        _upgrade_game(game)


def _formulas(game: Record) -> Iterator[tuple[str, Record]]:
    """The name and the record of each term that is a formula."""
    for terms in (game["terms"], *game["players"]):
        for name, entry in terms.items():
            for term in entry if isinstance(entry, list) else [entry]:  # a cost may be a pair
                if isinstance(term, dict) and "formula" in term:
                    yield name, term


def _upgrade_game(game: Record) -> None:
    """Rewrite the formulas and the parameters' names of a game of format 3."""
    formulas = list(_formulas(game))
    parameters = game.get("parameters", {})
    formula_parameters = [key for _, term in formulas for key in term["parameters"]]
    names = _distinct_names([*parameters, *formula_parameters])

    def upgraded_end(end: object) -> object:
        match end:
            case str():
                return _from_format_3(end, (), {key: names[key] for key in parameters})
            case list():
                return list(map(upgraded_end, end))
            case {"kind": kind, **numbers}:
                return {"kind": kind} | {key: upgraded_end(n) for key, n in numbers.items()}
        return end

    for side in game.keys() & {"lower", "upper"}:
        game[side] = upgraded_end(game[side])
    for name, term in formulas:
        own_names = {key: names[key] for key in term["parameters"]}
        term["formula"] = _from_format_3(term["formula"], VARIABLES[name], own_names)
        term["parameters"] = {names[key]: value for key, value in term["parameters"].items()}
    game["parameters"] = {names[key]: value for key, value in parameters.items()}


def _distinct_names(old_names: Collection[str]) -> dict[str, str]:
    """Map each old parameter name to a current one, appending "_" to a second spelling."""
    old_sounds = set(map(sound, old_names))
    names: dict[str, str] = {}
    for old in dict.fromkeys(old_names):
        taken = set(map(sound, names.values()))
        new = old
        while sound(new) in taken or (new != old and sound(new) in old_sounds):
            new += "_"
        names[old] = new
    return names


def _from_format_3(text: str, variables: Collection[str], names: Mapping[str, str]) -> str:
    """Translate a formula of format 3 to the current grammar and the new parameter `names`."""
    tree = substituted(
        parse(text, variables, names, lenient=True),
        lambda leaf: names.get(leaf, leaf) if isinstance(leaf, str) else leaf,
    )
    return text if _tree_or_none(text, variables, names.values()) == tree else plain_text(tree)


def _from_format_1(text: str, variables: Collection[str], parameters: Collection[str]) -> str:
    """Translate a formula of format 1 to format 3. It is unchanged if both read it alike."""
    explicit = _with_explicit_products(text, parameters)
    meant = _tree_or_none(explicit, variables, parameters, lenient=True)
    as_it_stands = _tree_or_none(text, variables, parameters, lenient=True)
    return text if meant in (None, as_it_stands) else explicit


def _tree_or_none(
    text: str, variables: Collection[str], parameters: Collection[str], lenient: bool = False
) -> Tree | None:
    """Parse a formula, and return None if it is not valid."""
    try:
        return parse(text, variables, parameters, lenient)
    except FormulaError:
        return None


def _with_explicit_products(text: str, parameters: Collection[str]) -> str:
    """Rewrite a formula of format 1 with explicit products, and with abs() for ambiguous bars."""
    pieces: list[str] = []
    brackets: list[tuple[str, str]] = []  # each open bracket as typed, with its closing symbol
    last = "operator"
    # Format 1 read every Unicode variant of a letter, even a superscript, as the plain letter.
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
