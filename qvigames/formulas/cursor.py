"""The parser's place among a formula's tokens, and its words for a token that does not fit."""

import difflib
import re
from collections.abc import Collection
from typing import NoReturn

from .tokens import NAME, FormulaError, Token, letters, tokenize
from .vocabulary import COMPARISONS, CONSTANTS, FUNCTIONS, RESERVED

MAX_OPERANDS = 200

BRACKETS = {"(": ")", "[": "]", "{": "}"}
CLOSING = BRACKETS | {"|": "|", "left|": "right|"}
_PIECEWISE = "write cases with indicators, as in (x > 0)*a + (x <= 0)*b"
_MENDS = {
    "=": "write the right-hand side alone",
    "_": "a subscript is part of a name, or marks x_+, x_- or an indicator 1_{x > 0}",
    "&": "multiply the indicators, as in (x > 0)*(x < 1)",
    "%": "write a share as a decimal, as in 0.05",
    "$": "put one pair of dollar signs around the whole formula",
    ";": "separate arguments with a comma",
    "if": _PIECEWISE,
    r"\begin": _PIECEWISE,
    **dict.fromkeys(COMPARISONS, "put an indicator in parentheses, as in (x > 0)*x"),
}


class Cursor:
    """The tokens of `text`, how many have been taken, and the brackets that are open."""

    def __init__(self, text: str, variables: Collection[str], parameters: Collection[str]) -> None:
        self.text, self.variables = text, variables
        self.names = [*variables, *parameters]
        self.tokens = tokenize(text, self.names)
        if sum(token.kind in ("number", "name") for token in self.tokens) > MAX_OPERANDS:
            raise FormulaError(f"the formula is too long: at most {MAX_OPERANDS} numbers and names")
        self.index = 0
        self.open: list[str] = []

    def ahead(self, steps: int) -> Token:
        return self.tokens[min(self.index + steps, len(self.tokens) - 1)]

    @property
    def next(self) -> Token:
        return self.ahead(0)

    def take(self) -> Token:
        self.index += 1
        return self.ahead(-1)

    def starts_factor(self, token: Token) -> bool:
        if token.kind == "|":
            return self.open[-1:] != ["|"]
        return token.kind in ("number", "name", "function", "unknown", "frac", *CLOSING)

    def decimal_comma(self) -> str | None:
        """The text around the next token, a comma, if it may be one number such as 1,5."""
        before, after = self.ahead(-1), self.ahead(1)
        digits = before.word.isdigit() and after.word.isdigit()
        return f"{before.word},{after.word}" if digits and not after.spaced else None

    def unknown(self) -> NoReturn:
        word = self.next.word
        if word in _MENDS:
            self.unexpected()
        if re.match(r"log_?\d+$", word):
            self.fail(f"unknown function {word!r}: for the base b, write log(x)/log(b)")
        if not re.fullmatch(NAME, word):
            self.fail(f"unknown name '{word}'; the functions are {', '.join(FUNCTIONS)}")
        close = difflib.get_close_matches(word.lower(), [*self.names, *FUNCTIONS], 1)
        guess = " ".join(letters(word, self.names) or close)
        hint = f" (did you mean {guess}?)" if guess else ""
        known = ", ".join([*self.names, *CONSTANTS])
        reason = f"unknown name {word!r}{hint}; the names here are {known}"
        unknown = None if word in RESERVED else word
        raise FormulaError(reason, self.text, self.next.position, unknown)

    def unexpected(self) -> NoReturn:
        token = self.next
        if token.kind == "end":
            missing = f"'{CLOSING[self.open[-1]][-1]}' or a term" if self.open else "a term"
            self.fail(f"the formula ends too soon: {missing} is missing")
        if token.kind == ",":
            if self.decimal_comma():
                self.fail("a comma is ambiguous here: write decimals with a point, as in 1.5")
            self.fail("unexpected comma: it separates a function's arguments, as in max(x, 0)")
        mend = _MENDS.get(token.kind) or _MENDS.get(token.word)
        shown = token.word or self.text[token.position]
        shown = f"'{shown}'" if shown.isprintable() else repr(shown)
        self.fail(f"unexpected {shown}" + (f": {mend}" if mend else ""))

    def fail(self, reason: str, token: Token | None = None) -> NoReturn:
        raise FormulaError(reason, self.text, (token or self.next).position)
