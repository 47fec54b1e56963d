"""Refuses text that the grammar would accept, but that its author probably meant otherwise.

Text that is copied from a PDF or from Word may lose its superscripts or keep its equation number,
and the result is often still a valid formula. Such text is recognised by matching regular
expressions against an *outline* of its tokens, in which

- a name is one small letter, a function is ``F``, and an unknown name is ``?``;
- a number has its digits, with a capital ``E`` before its exponent;
- a space is one blank, and a wide space or a line break is a tab;
- the typeset signs ``− × · ∗`` are distinguished from the keyboard's ``-`` and ``*``.
"""

import re
import unicodedata
from collections.abc import Sequence

from .tokens import FormulaError, Token, is_latex, level_characters

_TYPESET_SIGNS = {"×": "×", "∗": "∗"} | dict.fromkeys("−–—", "−") | dict.fromkeys("·⋅∙\u0387", "·")
_KINDS = {"function": "F", "frac": "F", "unknown": "?", "left|": "|", "right|": "|"}

_OPENING = r"[(\[] ?"
_CLOSING = r" ?[)\]]"
_FACTOR_END = r"[\da-z)\]}|]"
_FACTOR_START = r"[\da-zF(\[|]"
_POWER = r"\^[({]?\d+[)}]?"
_PART = r"[_^][({]?[-+−](?!\d)"
_LABEL = rf"{_OPENING}(?:\?\.|[1-9])\d*(?:[-−]\d+|(?:\.\d+)+[abc?]?)?{_CLOSING}"  # (2), (A.1a)
_TIMES_TEN = r"\d ?[×·] ?10"

# Each error message, with the patterns of the outline that cause it. The error points at the group
# named "at", or else at the start of the match.
_MISREADINGS = {
    "this looks like an equation's number or a citation: delete it, or put * before a factor": (
        rf"(?:{_FACTOR_END}|[,.$])\s(?P<at>{_LABEL})(?: ?[.,]?$|\t)",
        rf"^\s?{_LABEL}\s(?:{_FACTOR_START}|\?|[-−]\S)",
    ),
    "a wide space or a line break does not multiply: delete a side remark, or write * or /": (
        rf"{_FACTOR_END}\t(?P<at>{_FACTOR_START})",
    ),
    "this name is a number, not a function: write k for its value, or k*x for a product": (
        rf"[a-z](?:{_POWER})? ?\{{?{_OPENING}[a-z](?: ?, ?[a-z])*{_CLOSING}(?! ?=[^=]|{_PART})",
    ),
    "a name takes no index or argument: write x for the state, or x*2 for a product": (
        rf"(?:[a-z]\(|[a-z)] ?\[) ?[-−]?[\d.]+{_CLOSING}",
    ),
    "a raised point between digits is ambiguous: write 1.5 for a decimal, or 1*5 for a product": (
        r"(?<![\d.])\d+(?P<at>·)(?!10\^|10\*\*)\d+(?![\d.])",
    ),
    "this looks like a power of ten whose exponent was lowered in copying: write 1.5e-3 or "
    "10^-3; for plain arithmetic, write * and put spaces around + and -": (
        rf"{_TIMES_TEN}(?P<at> ?[-+−]\d|[-+−] \d|[1-9]\d?(?![\d.]))",
        r"(?<![\d.^/])10(?P<at> ?−)\d+(?![\d.a-zF(/])",
    ),
    "this looks like a power of e whose exponent was lowered in copying: write e^(-2x), "
    "or e - 2x with spaces for a difference": (
        r"e ?−\S",
        r"e-[\d.]*[a-z(]",
        r"E−\d+[a-z(]",
    ),
    "write a number such as 1e-3 with no space in it, or 2*e - 3 for the constant e": (
        r"\d ?(?P<at>e) ?[-+−] ?\d",
    ),
    "this looks like a positive or negative part whose sign was lowered in copying: write "
    "(x - 1)^+, or put a space on each side of the sign": (
        r"[a-z)\]](?P<at>[-+−]) [-+−] ",
        r"−[^()]*[)\]](?P<at>\+)[ +−]",
    ),
    "this star may be part of a name: call the parameter xstar, or write a product as x*(-1)": (
        r"[a-z](?P<at>\* [-+−] |∗ ?[-+−])",
    ),
    "the last 1 of this number may be an indicator's: write 2*(x > 0) or 21*(x > 0)": (
        r"[\d.](?P<at>1)\{[^{}]*[<>]",
    ),
    "the comma in {} is ambiguous: write a number with no separator between its thousands": (
        r"\d+, ?0\d\d",
    ),
    "a formula cannot differentiate: write the derivative out": (r"F\{ ?d ?\}\{ ?d ?x ?\}",),
    "a number is no left-hand side: write the term alone": (r"^\s?[\d.]+ ?=(?!=)",),
}


def refuse_misreadings(text: str, tokens: Sequence[Token]) -> None:
    """Raise `FormulaError` if `text`, which has these tokens, is likely to be misread."""
    _check_characters(text)
    outline, positions = _outline(text, tokens)
    for reason, patterns in _MISREADINGS.items():
        for pattern in patterns:
            if match := re.search(pattern, outline):
                start = match.start(match.lastgroup or 0)
                raise FormulaError(reason.format(match[0]), text, positions[start])


def _check_characters(text: str) -> None:
    """Refuse invisible characters, and numbers whose digits come from different Unicode fonts."""
    plain = level_characters(text)
    for position, character in enumerate(text):
        is_invisible = unicodedata.category(character) in ("Cf", "Co")
        if is_invisible and plain[position] == character:
            name = unicodedata.name(character, "a symbol of a private font").lower()
            reason = f"the character U+{ord(character):04X} ({name}) cannot be read: retype it"
            raise FormulaError(reason, text, position)
    for number in re.finditer(r"[0-9.]+", plain):
        digits = filter(str.isdigit, text[number.start() : number.end()])
        fonts = {unicodedata.name(digit).rpartition(" ")[0] for digit in digits}
        if len(fonts) > 1:
            reason = "these digits are of different fonts: retype the number, or put * between two"
            raise FormulaError(reason, text, number.start())


def _outline(text: str, tokens: Sequence[Token]) -> tuple[str, list[int]]:
    """The outline, and the position in `text` of each of its characters."""
    wide_space = r"\\q?quad|[\u2001\u2003]" if is_latex(text) else r"[\t\n\r\u2001\u2003]"
    after_wide_space = {match.end() for match in re.finditer(rf"(?:{wide_space})\s*", text)}
    outline = ""
    positions: list[int] = []
    for token in tokens[:-1]:
        space = "\t" if token.position in after_wide_space else " "
        piece = (space if token.spaced else "") + _outlined(token, text[token.position :])
        outline += piece
        positions += [token.position] * len(piece)
    return outline, positions


def _outlined(token: Token, typed: str) -> str:
    """The outline of one token. `typed` is the original text from that token on."""
    if token.kind == "name":
        return token.word if re.fullmatch("[a-z]", token.word) else "n"
    if token.kind == "number":
        has_typeset_minus = re.match(r"[\d.]+[eE][−–—]", typed)
        return token.word.upper().replace("-", "−" if has_typeset_minus else "-")
    if token.word == r"\times":
        return "×"
    return _KINDS.get(token.kind) or _TYPESET_SIGNS.get(typed[0], token.kind)
