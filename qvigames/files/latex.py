"""Conversion of arbitrary text to LaTeX that compiles without any package."""

import re
import unicodedata

from ..formulas.vocabulary import GREEK

NUMBER = re.compile(r"([-+]?[0-9.,]*[0-9]\.?)(?:[eE]([-+][0-9]+))?(%?)")
_MATH = {letter: "\\" + name for letter, name in GREEK.items()} | {
    "ε": r"\varepsilon", "ϵ": r"\epsilon", "φ": r"\varphi", "ϕ": r"\phi", "ς": r"\varsigma",
    "−": "-", "±": r"\pm", "∓": r"\mp", "×": r"\times", "·": r"\cdot", "⋅": r"\cdot", "÷": r"\div",
    "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "∼": r"\sim", "≡": r"\equiv",
    "∞": r"\infty", "√": r"\surd", "∂": r"\partial", "∇": r"\nabla", "∆": r"\Delta", "∈": r"\in",
    "∑": r"\sum", "∫": r"\int", "→": r"\to", "←": r"\leftarrow", "↑": r"\uparrow",
    "↓": r"\downarrow", "°": r"{}^\circ", "′": "{}'", "∗": r"\ast", "‖": r"\|", "ℓ": r"\ell",
}  # fmt: skip
_TEXT = (
    {c: "\\" + c for c in "&%$#_{}"}
    | {symbol: f"${command}$" for symbol, command in _MATH.items()}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο⁄", "ABEZHIKMNOPTXo/", strict=True))
    | {
        "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
        "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
        "`": r"\`{}", '"': r"\texttt{\char34}", "–": "--", "—": "---", "‘": "`", "’": "'",
        "“": "``", "”": "''", "£": r"\pounds{}", "€": r"\texteuro{}", "¥": r"\textyen{}",
        "§": r"\S{}", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}",
        "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}",
    }
)  # fmt: skip
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def typeset(text: str) -> str:
    """Return the LaTeX for `text`: a number in math mode, and any other text escaped.

    A character that LaTeX's own fonts lack appears as its code point, such as [U+4E2D].
    """
    if number := NUMBER.fullmatch(text):
        power = rf"\times10^{{{int(number[2])}}}" if number[2] else ""
        return "$" + number[1].replace(",", "{,}") + power + number[3].replace("%", r"\%") + "$"
    # LaTeX would join two hyphens into a dash, and a row's first star to the \\ before it.
    pieces = re.split(r"(?<=-)(?=-)|^(?=\*)", unicodedata.normalize("NFC", text))
    return "{}".join("".join(map(_character, piece)) for piece in pieces)


def _character(character: str) -> str:
    """Return the LaTeX for one character, using its Unicode decomposition if it has no command."""
    if character in _TEXT or " " <= character <= "~":
        return _TEXT.get(character, character)
    tag, *_ = unicodedata.decomposition(character).split() or [""]
    plain = unicodedata.normalize("NFKD", character)
    if tag in ("<super>", "<sub>"):
        command = "textsuperscript" if tag == "<super>" else "textsubscript"
        return f"\\{command}{{{''.join(map(_character, plain))}}}"
    if tag == "<fraction>":  # or 1½ would be 11/2
        return r"\," + "".join(map(_character, plain))
    if len(plain) == 2 and plain[0].isascii() and plain[1] in _ACCENTS:
        return f"\\{_ACCENTS[plain[1]]}{{{plain[0]}}}"
    if (plain := unicodedata.normalize("NFKC", character)) != character:
        return "".join(map(_character, plain))
    return f"{{[}}U+{ord(character):04X}{{]}}"
