"""The files of earlier formats, put into today's form and notation.

Format 1 took ``e^-k x`` for a product, ``x^--2`` for a square, and ``sqrt[3]{x}`` for x times
a root. With every product written out, and ``**`` for each power, format 3 reads a text alike.

Formats 2 and 3 took ``k(x)`` for a product, and ``rho`` and ``ρ`` for two parameters. Their texts
are read by the lenient grammar, and written out again where today's grammar differs.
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
    brought = [key for _, term in formulas for key in term["parameters"]]
    names = _distinct_names([*parameters, *brought])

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
    """Today's name for each old one. A second spelling of a name gets a trailing underscore."""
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
    """Text that means today, with the new `names`, what `text` meant with the old ones."""
    tree = substituted(
        parse(text, variables, names, lenient=True),
        lambda leaf: names.get(leaf, leaf) if isinstance(leaf, str) else leaf,
    )
    return text if _reading(text, variables, names.values()) == tree else plain_text(tree)


def _from_format_1(text: str, variables: Collection[str], parameters: Collection[str]) -> str:
    """Text that means in format 3 what `text` meant in format 1; `text` itself, if that will do."""
    explicit = _written_out(text, parameters)
    meant = _reading(explicit, variables, parameters, lenient=True)
    as_it_stands = _reading(text, variables, parameters, lenient=True)
    return text if meant in (None, as_it_stands) else explicit


def _reading(
    text: str, variables: Collection[str], parameters: Collection[str], lenient: bool = False
) -> Tree | None:
    try:
        return parse(text, variables, parameters, lenient)
    except FormulaError:
        return None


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
