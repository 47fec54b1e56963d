"""Split a formula into tokens, so that plain text, Unicode, LaTeX and numpy share one grammar."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from .vocabulary import ALIASES, FUNCTIONS, GREEK, meaning, plain_name, sound


class FormulaError(ValueError):
    """A formula cannot be parsed. The message shows the text and points at the fault.

    Attributes
    ----------
    reason : str
        The message without the text.
    text : str
        The formula.
    position : int
        The index of the fault in `text`.
    unknown : str or None
        A name that has no value, if defining it as a parameter would remove the error.
    """

    def __init__(
        self, reason: str, text: str = "", position: int = 0, unknown: str | None = None
    ) -> None:
        self.reason = reason
        self.text = text
        self.position = position
        self.unknown = unknown
        start = max(0, position - 30)
        shown = "".join(c if c.isprintable() else " " for c in text[start : position + 30])
        super().__init__(f"{reason}\n  {shown}\n  {' ' * (position - start)}^" if text else reason)


class Token(NamedTuple):
    """A token, whose `kind` is "number", "name", "function", "unknown", "end", or a symbol."""

    kind: str
    word: str
    position: int
    spaced: bool = False  # whether a space comes before it


def _tagged(tag: str) -> str:
    """The characters whose Unicode decomposition has this tag, "<super>" or "<sub>"."""
    characters = map(chr, range(0x2E00))
    return "".join(c for c in characters if unicodedata.decomposition(c).startswith(tag))


_RAISED = _tagged("<super>")
_SUBSCRIPTS = _tagged("<sub>")
_LOWERED = "".join(filter(str.isalnum, _SUBSCRIPTS))
_FRACTIONS = "¼½¾⅓⅔⅕⅖⅗⅘⅙⅚⅛⅜⅝⅞"
_ZERO_WIDTH = "\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u202d\u2060\u2066\u2069\ufeff"
# Word and MathML put an invisible operator after a function's name, and between two factors. It
# separates two tokens but does not count as a space: e^2x is as ambiguous with it as without.
_INVISIBLE_OPERATORS = "\u2061\u2062"
_INVISIBLE = "\x1f"  # replaces both operators; regular expressions treat it as white space
_LOOKALIKES = str.maketrans(
    dict(zip("−–—‐‑×·⋅∙∗÷∕ˆ∣〖〗", "-----*****//^|()", strict=True))
    | dict.fromkeys(_ZERO_WIDTH, " ")
    | dict.fromkeys(_INVISIBLE_OPERATORS, _INVISIBLE)
)
# A double-struck or bold 1 before a bracket starts an indicator, unless it ends a number or a
# name of its own font. It is replaced by a sign that cannot join the digits or letters before it.
_INDICATOR_SIGN = "\N{BLACK SQUARE}"
_INDICATOR = re.compile(
    r"""
    (?: (?<![𝟘-𝟡_^]) (?<![𝟘-𝟡]\.) 𝟙
      | (?<![𝟎-𝟗𝐀-𝐳𝑨-𝒛_^]) (?<![𝟎-𝟗]\.) 𝟏
      | \\math(?:bf|bb|bbm|ds) \s* (?:\{1\}|1) )
    (?: _ | (?= [\s\u2061]* (?:\\left|\\[bB]igg?l?)? \\? [(\[{] ) )
    """,
    re.VERBOSE,
)
_SYMBOLS = {
    ".^": "**", ".*": "*", "./": "/", ":=": "=", "≔": "=", "≤": "<=", "⩽": "<=", "≥": ">=",
    "⩾": ">=", "≠": "!=", r"\{": "{", r"\}": "}", r"\|": "|",
    r"\cdot": "*", r"\times": "*", r"\ast": "*", r"\div": "/", r"\coloneqq": "=",
    r"\frac": "frac", r"\dfrac": "frac", r"\tfrac": "frac",
    r"\lt": "<", r"\le": "<=", r"\leq": "<=", r"\leqslant": "<=", r"\ne": "!=", r"\neq": "!=",
    r"\gt": ">", r"\ge": ">=", r"\geq": ">=", r"\geqslant": ">=",
    r"\vert": "|", r"\lvert": "left|", r"\rvert": "right|",
    r"\lbrace": "{", r"\rbrace": "}", r"\lbrack": "[", r"\rbrack": "]",
}  # fmt: skip
_ROOTS = {"√": "sqrt", "∛": "cbrt"}
_COMMANDS = {*GREEK.values(), *FUNCTIONS, *ALIASES}

_LETTER = rf"[^\W\d_δπ{_RAISED}{_LOWERED}{_FRACTIONS}]"
NAME = rf"{_LETTER}[^\Wδπ{_RAISED}{_FRACTIONS}]*"
_BRACED = r"\{[\w\s\\]+\}"
_INDEX = rf"(?:_[0-9]+|_{_LETTER}|_{_BRACED}|[{_LOWERED}]+)"
_TOKEN = re.compile(
    rf"""
    (?P<space>\s*)
    (?:\\(?P<size>left|right|[bB]igg?[lr]?)(?![A-Za-z])\s*)?
    (?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<raised>[{_RAISED}](?:\s*[{_RAISED}])*)
      | (?P<module>(?:np|numpy|math|scipy\.special)\.)?
        (?P<name>(?:\\[A-Za-z]+|[δπ]){_INDEX}?|{NAME}(?:(?<=_){_BRACED})?)
      | (?P<symbol>\*\*|\.[*/^]|[<>=!:]=|\\[{{}}|]|\S)
    )
    """,
    re.VERBOSE,
)
_FONT = r"\\(?:math(?:rm|it|bf|bb|bbm|ds)|operatorname|text)"
# LaTeX that affects only the appearance. Each pattern's group is kept, and the rest becomes spaces.
_DECORATIONS = (
    r"^\s*(?:\$\$?|\\[(\[])(.*?)(?:\$\$?|\\[)\]])[\s.,;]*$",
    r"()(?:~|\\[,;:! ]|\\(?:q?quad|displaystyle|textstyle)(?![A-Za-z]))",
    rf"{_FONT}\s*\{{(\w+)\}}",
    rf"{_FONT}\s+(\w)",
    r"()[.,;]\s*$",
)


def is_latex(text: str) -> bool:
    """Whether the text has a command or a dollar sign."""
    return "\\" in text or "$" in text


def tokenize(text: str, names: Collection[str], lenient: bool = False) -> list[Token]:
    """The tokens of `text`, in which `names` may appear. The last is of the kind "end".

    If `lenient`, an indicator's 1 is a digit like any other, as it is in files of format 3.
    """
    _check_escapes(text, names)
    # Every step preserves the length of the text, so that errors can point into the original.
    plain = level_characters(text, lenient)
    latex = is_latex(text)
    for pattern in _DECORATIONS if latex else ():
        plain = re.sub(pattern, _blanked, plain, flags=re.DOTALL)
    return [*_scan(plain, 0, names, latex), Token("end", "", len(text))]


def level_characters(text: str, lenient: bool = False) -> str:
    """Normalize `text`, except for superscripts and subscripts, without changing its length."""
    if not lenient:
        text = _INDICATOR.sub(lambda match: _INDICATOR_SIGN.rjust(len(match[0])), text)
    return plain_characters(text, kept=_RAISED + _SUBSCRIPTS)


def plain_characters(text: str, kept: str) -> str:
    """Replace full-width, italic and similar characters by plain ones, except those in `kept`."""
    plain = (c if c in kept or len(plain_name(c)) > 1 else plain_name(c) for c in text)
    return "".join(plain).translate(_LOOKALIKES)


def letters(word: str, names: Collection[str]) -> list[str]:
    """Split `word` into known one-letter names, as kx into k and x. Return [] if that fails."""
    pieces = re.findall(rf"{_LETTER}(?:{_INDEX}|[0-9]+)?", word)
    known = [name for piece in pieces if (name := meaning(piece, names))]
    return known if "".join(pieces) == word and len(known) == len(pieces) else []


def _scan(plain: str, start: int, names: Collection[str], latex: bool) -> Iterator[Token]:
    """Yield the tokens of normalized text from `start` on. A superscript becomes ^(...)."""
    while match := _TOKEN.match(plain, start):
        at = match.end("space")
        spaced = bool(match["space"].strip(_INVISIBLE))
        start = match.end()
        word = match[str(match.lastgroup)]
        if match["raised"]:
            lowered = "".join(plain_name(c)[0] for c in word).translate(_LOOKALIKES)
            yield from (Token("^", "^", at), Token("(", "", at))
            yield from _scan(" " * at + lowered, at, names, latex=True)
            yield Token(")", "", at)
            continue
        if match["name"] and word.endswith("_") and not meaning(word, names):
            word, start = word[:-1], start - 1  # x_+ is a positive part
        if match["number"]:
            pairs = [("number", word)]
        elif match["name"] and word not in _SYMBOLS:
            pairs = _names(match["module"] or "", word, names, latex)
        else:
            pairs = _symbols(word, match["size"])
        for k, (kind, word) in enumerate(pairs):
            yield Token(kind, word, at, spaced and k == 0)


def _names(module: str, word: str, names: Collection[str], latex: bool) -> list[tuple[str, str]]:
    """The pairs (kind, word) for a name. There may be several, since in LaTeX kx is k times x."""
    bare = re.sub(r"[\\{}\s]", "", word)
    command = re.match(r"\\([A-Za-z]+)", word)
    if command and sound(command[1]) not in _COMMANDS:
        return [("unknown", command[0])]
    name = meaning(bare, names)
    if module and (name is None or name in names):
        return [("unknown", module + word)]
    if name:
        return [("function" if name in FUNCTIONS and name not in names else "name", name)]
    if latex and not command and (factors := letters(bare, names)):
        return [("name", factor) for factor in factors]
    return [("unknown", plain_name(bare))]


def _symbols(word: str, size: str | None) -> list[tuple[str, str]]:
    """The pairs (kind, word) for a symbol. An indicator or a subscript sign gives two."""
    if word == _INDICATOR_SIGN:
        return [("number", "1"), ("_", "_")]
    if word in _ROOTS:
        return [("function", _ROOTS[word])]
    if word in _FRACTIONS:
        return [("number", repr(unicodedata.numeric(word)))]
    if word in ("₊", "₋"):
        return [("_", word), ("+" if word == "₊" else "-", word)]
    kind = _SYMBOLS.get(word, word)
    return [(f"{size}|" if kind == "|" and size in ("left", "right") else kind, word)]


def _blanked(match: re.Match[str]) -> str:
    """The match with everything outside its first group replaced by spaces."""
    return (" " * (match.start(1) - match.start()) + match[1]).ljust(len(match[0]))


def _check_escapes(text: str, names: Collection[str]) -> None:
    r"""Refuse LaTeX in an ordinary Python string, where "\frac" starts with a form feed."""
    for match in re.finditer(r"([\a\b\f\n\r\t\v])([a-z]+)", text):
        command = "abfnrtv"["\a\b\f\n\r\t\v".index(match[1])] + match[2]
        known = sound(command) in (*_COMMANDS, "right", "big", "text") or f"\\{command}" in _SYMBOLS
        if known and not meaning(match[2], names):
            reason = f'Python took the backslash of \\{command} for an escape: write r"..."'
            raise FormulaError(reason, text, match.start())
