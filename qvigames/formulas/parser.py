"""A recursive-descent parser from mathematical text to a tree. No text is ever executed.

The grammar, loosest binding first::

    formula  = [name ["(" variables ")"] "="] sum
    relation = sum (("<" | "<=" | ...) sum)*                1 where it holds, and 0 elsewhere
    sum      = product (("+" | "-") product)*
    product  = signed (("*" | "/") signed | power)*         the last is an implicit product
    signed   = ("+" | "-") signed | power
    power    = atom [("^" | "_") ("+" | "-")] ["^" signed]  the positive or negative part
    atom     = number | name | function arguments | "frac" atom atom
             | ["1_"] "(" relation ")" | "|" sum "|"

Text that readers could understand in two ways is refused, either here or in `misreadings`.
"""

import difflib
import math
import re
from collections.abc import Collection
from typing import NoReturn

from .misreadings import refuse_misreadings
from .tokens import NAME, FormulaError, Token, is_latex, letters, tokenize
from .trees import Node, Tree
from .vocabulary import ALIASES, ARITY, COMPARISONS, CONSTANTS, FUNCTIONS, RESERVED

# Limits on the size of a formula. They leave room for the formulas of older saved files, which
# `files.old_formats` rewrites at greater length.
MAX_LENGTH = 4000
MAX_OPERANDS = 200
MAX_NESTING = 25

_SIGNS = ("+", "-")
_POWERS = ("^", "**")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_CLOSING = _BRACKETS | {"|": "|", "left|": "right|"}
_WORD = "(name|unknown|number)"
_LEFT_SIDE = rf"(?!name = ){_WORD} (\( ({_WORD} , )*{_WORD} \) )?= "  # matches token kinds
# Text such as 1,000.5 or 1,5e3 or 1.000,5, which may be one number rather than two arguments.
_NUMBER_WITH_COMMA = r"[1-9]\d{0,2},\d{3}\..*|\d+,\d+[eE].*|[1-9]\d{0,2}\.\d{3},\d+"
_VARIABLES = {"x": "the state", "d": "an impulse's size"}
_PIECEWISE = "write cases with indicators, as in (x > 0)*a + (x <= 0)*b"
_REMEDIES = {
    ",": "it separates a function's arguments; write decimals with a point, as in 1.5",
    "=": "write the right-hand side alone",
    "_": "a subscript is part of a name, or marks x_+, x_- or an indicator 1_{x > 0}",
    "&": "multiply the indicators, as in (x > 0)*(x < 1)",
    "%": "write a share as a decimal, as in 0.05",
    "$": "put one pair of dollar signs around the whole formula",
    ";": "separate arguments with a comma",
    "if": _PIECEWISE,
    r"\begin": _PIECEWISE,
    **dict.fromkeys((r"\tag", r"\label", r"\nonumber"), "delete the equation's number or label"),
    **dict.fromkeys(COMPARISONS, "put an indicator in parentheses, as in (x > 0)*x"),
}


def parse(
    text: str, variables: Collection[str], parameters: Collection[str], lenient: bool = False
) -> Tree:
    """Parse `text`, which may use the given `variables` and `parameters`, and the constants.

    If `lenient`, the checks for likely misreadings are skipped, so that saved files of formats 2
    and 3 keep the meaning that they had when they were written.
    """
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"the formula is too long: at most {MAX_LENGTH} characters")
    if not text.strip():
        raise FormulaError("the formula is empty; write 0 for none")
    return _Parser(text, variables, parameters, lenient).formula()


class _Parser:
    """One method for each rule of the grammar, then the checks for ambiguity, then the errors."""

    def __init__(
        self, text: str, variables: Collection[str], parameters: Collection[str], lenient: bool
    ) -> None:
        self.text, self.variables = text, variables
        self.lenient = lenient
        self.names = [*variables, *parameters]
        self.tokens = tokenize(text, self.names, lenient)
        if sum(token.kind in ("number", "name") for token in self.tokens) > MAX_OPERANDS:
            raise FormulaError(f"the formula is too long: at most {MAX_OPERANDS} numbers and names")
        self.index = 0  # of the next token
        self.depth = 0
        self.open: list[str] = []  # the brackets that are not yet closed

    def ahead(self, steps: int = 0) -> Token:
        return self.tokens[min(self.index + steps, len(self.tokens) - 1)]

    def at(self, *kinds: str) -> bool:
        """Whether the next token is of one of these kinds."""
        return self.ahead().kind in kinds

    def take(self) -> Token:
        self.index += 1
        return self.ahead(-1)

    def starts_factor(self, steps: int = 0) -> bool:
        """Whether a factor starts `steps` tokens ahead. A bar that closes |...| does not."""
        kind = self.ahead(steps).kind
        if kind == "|":
            return self.open[-1:] != ["|"]
        return kind in ("number", "name", "function", "unknown", "frac", *_CLOSING)

    def formula(self) -> Tree:
        if not self.lenient:
            refuse_misreadings(self.text, self.tokens)
        self.skip_left_side()
        # Only a comparison of two single operands may omit its parentheses, since x*x > 0 could be
        # meant as x*(x > 0).
        end = 4 if self.ahead(2).kind == "-" else 3
        bare = self.ahead(1).kind in COMPARISONS and self.ahead(end).kind == "end"
        tree = self.relation() if bare else self.sum()
        if not self.at("end"):
            self.unexpected()
        return tree

    def skip_left_side(self) -> None:
        """Skip a left-hand side such as ``f(x) =``, ``c(x, d) =`` or ``y =``.

        Text such as ``k = 2`` is not skipped if k is a parameter, since it would not set k.
        """
        kinds = " ".join(token.kind for token in self.tokens)
        left = re.match(_LEFT_SIDE, kinds)
        if not left or self.ahead().word in RESERVED:
            return
        length = len(left[0].split())
        arguments = [token.word for token in self.tokens[2 : length - 1 : 2]]
        if set(arguments) - set(self.variables) or (arguments == ["x"] and "d" in self.variables):
            known = ", ".join(self.variables)
            self.fail(f"this term's variables are ({known}): x is the state, d an impulse's size")
        self.index = length

    def relation(self) -> Tree:
        operands = [self.sum()]
        signs = []
        while self.at(*COMPARISONS):
            signs.append(self.take().kind)
            operands.append(self.sum())
        return Node("indicator", tuple(operands), tuple(signs)) if signs else operands[0]

    def sum(self) -> Tree:
        tree = self.product()
        while self.at(*_SIGNS):
            tree = Node(self.take().kind, (tree, self.product()))
        return tree

    def product(self) -> Tree:
        tree = self.signed()
        divided = False
        while True:
            if self.at("*", "/"):
                divided = self.at("/")
                tree = Node(self.take().kind, (tree, self.signed()))
            elif not self.starts_factor():
                return tree
            elif divided:
                self.fail("a/b c is ambiguous: write (a/b) c or a/(b c)")
            elif self.at("number") and not self.indicator_follows():
                self.fail("an operator is missing before this number")
            else:
                tree = Node("*", (tree, self.factor()))

    def factor(self) -> Tree:
        """The next factor of an implicit product."""
        last, first = self.ahead(-1), self.ahead()
        factor = self.power()
        match last.kind, first.kind, factor:
            case "number", "frac", Node("/", (float(), float())):
                self.fail("a number beside a fraction is ambiguous: put + or * between", first)
        return factor

    def signed(self, raised: bool = False) -> Tree:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"the formula is nested too deeply: at most {MAX_NESTING} levels")
        if not self.at(*_SIGNS):
            tree = self.power(raised)
        elif self.take().kind == "-":
            tree = Node("negate", (self.signed(raised),))
        else:
            tree = self.signed(raised)
        self.depth -= 1
        return tree

    def power(self, raised: bool = False) -> Tree:
        base = self.atom()
        if raised and self.at("_"):
            self.fail("a^b_+ is ambiguous: write (a^+)^b or (a^b)^+")
        if sign := self.part_sign(base):
            if _is_exponential(base) and self.starts_factor():  # e⁻x
                self.fail("only the sign is raised: write the whole exponent, as in e^(-x)")
            base = Node(f"part{sign}", (base,))
        if not self.at(*_POWERS):
            return base
        caret = self.take()
        signed = self.at(*_SIGNS)
        bracketed = self.at(*_CLOSING, "frac")
        if signed and caret.kind == "^" and not _is_exponential(base):
            self.check_exponent_sign()
        exponent = self.signed(raised=True)
        if not bracketed and self.starts_factor():
            self.check_exponent_end(base, signed)
        return Node("^", (base, exponent), position=caret.position)

    def part_sign(self, base: Tree) -> str | None:
        """Consume the ^+ or _- of a positive or negative part, if any, and return its sign."""
        if not self.at(*_POWERS, "_"):
            return None
        second, third, fourth = map(self.ahead, (1, 2, 3))
        if third.kind in _SIGNS and _BRACKETS.get(second.kind) == fourth.kind:
            self.index += 4
            return third.kind
        # In x**--2 and 10^-+3, as a program may write them, both signs are the exponent's.
        two_signs = third.kind in _SIGNS and not third.spaced
        doubled = two_signs and (self.at("**") or _is_exponential(base))
        exponent_follows = not self.at("_") and (self.starts_factor(2) or doubled)
        if second.kind not in _SIGNS or exponent_follows:
            return None
        self.index += 2
        return second.kind

    def atom(self) -> Tree:
        if self.indicator_follows():
            return self.indicator()
        match self.ahead().kind:
            case "(" | "[" | "{":
                return self.brackets()
            case "|" | "left|":
                return Node("abs", (self.brackets(),))
            case "function":
                return self.call(self.take())
            case "frac":
                self.take()
                return Node("/", (self.fraction_operand(), self.fraction_operand()))
            case "name":
                return self.take().word
            case "number":
                if math.isinf(float(self.ahead().word)):
                    self.fail("this number is too large")
                return float(self.take().word)
        self.unexpected()

    def brackets(self) -> Tree:
        self.open.append(self.take().kind)
        inside = self.relation()
        self.close()
        return inside

    def close(self) -> None:
        if not self.at(_CLOSING[self.open[-1]]):
            self.unexpected()
        self.take()
        self.open.pop()

    def indicator_follows(self) -> bool:
        return self.ahead().word == "1" and self.ahead(1).kind == "_"

    def indicator(self) -> Tree:
        one, _ = self.take(), self.take()
        inside = self.brackets() if self.at(*_BRACKETS) else None
        applied = [self.ahead(k).word for k in range(3)] == ["(", "x", ")"]
        if not (isinstance(inside, Node) and inside.signs) or applied:
            self.fail("write an indicator as 1_{x > 0} or (x > 0), with no argument", one)
        return inside

    def fraction_operand(self) -> Tree:
        r"""The numerator or the denominator of a LaTeX \frac."""
        token = self.ahead()
        if self.at("number") and token.word.isdigit() and len(token.word) > 1:  # \frac12
            self.tokens[self.index] = token._replace(word=token.word[1:])
            return float(token.word[0])
        if not self.at("{", "name", "unknown") and not token.word.isdigit():
            self.fail(r"write a fraction as \frac{a}{b}")
        return self.atom()

    def call(self, function: Token) -> Tree:
        name = function.word
        indexed = self.at("[")
        operands = self.arguments(name) if self.at(*_BRACKETS) else self.bare_argument(function)
        if name == "sqrt" and indexed and self.starts_factor():  # \sqrt[3]{x}
            if not self.at("{"):
                self.fail(r"write a root as \sqrt[3]{x}")
            if operands == (3,):
                return Node("cbrt", (self.brackets(),))
            name = "pow"
            operands = (self.brackets(), Node("/", (1.0, *operands)))
        # Rewrite square and pow with ^, so that the limit on exponents applies to them and a power
        # cost is recognised.
        if name == "square":
            name = "pow"
            operands = (*operands, 2.0)
        return Node("^" if name == "pow" else name, operands, position=function.position)

    def bare_argument(self, function: Token) -> tuple[Tree]:
        """An argument without parentheses. "sqrt d" and "log|x|" are accepted; "sin 2x" is not."""
        name = function.word
        if name not in ARITY and self.at("number", "name", "unknown", "|", "left|"):
            argument = self.atom()
            if not self.at(*_POWERS, "_", "/", "*") and not self.starts_factor():
                return (argument,)
        self.fail(f"put the argument in parentheses, as in {name}(2x) or {name}(x)^2", function)

    def arguments(self, name: str) -> tuple[Tree, ...]:
        needed = ARITY.get(name, 1)
        self.open.append(self.take().kind)
        inside = [self.relation()]
        decimal = None
        while self.at(","):
            decimal = decimal or self.decimal_comma()
            if decimal and len(inside) >= needed:  # max(1,5) needs its comma
                remedy = "write decimals as in 1000.5, and put a space between arguments"
                self.fail(f"the comma in {decimal} is ambiguous: {remedy}")
            self.take()
            inside.append(self.relation())
        self.close()
        if len(inside) < needed or (len(inside) > needed and name not in ("min", "max")):
            wanted = ("one argument", "two arguments", "three arguments")[needed - 1]
            self.fail(f"{name} needs {wanted}, but has {len(inside)}", self.ahead(-1))
        return tuple(inside)

    def decimal_comma(self) -> str | None:
        """The text around the next token, a comma, if it may be one number such as 1,5."""
        before = self.ahead(-1)
        after = self.ahead(1)
        text = f"{before.word},{after.word}"
        is_number = before.word.isdigit() and after.word.isdigit()
        if not self.lenient and re.fullmatch(_NUMBER_WITH_COMMA, text):
            is_number = True
        return text if is_number and not after.spaced else None

    def check_exponent_sign(self) -> None:
        """Refuse ``x^+ d`` and ``x^- d``, each a power or a part times d; accept ``x^-1``."""
        sign = self.ahead()
        after = self.ahead(1)
        detached = after.spaced and not sign.spaced
        if detached or (sign.kind == "+" and after.kind != "number"):
            s = sign.kind
            self.fail(f"a^{s} b is ambiguous: write a^{s} * b for a part, or a^({s}b) for a power")

    def check_exponent_end(self, base: Tree, signed: bool) -> None:
        """Refuse a factor that may be meant as more of the exponent, as in ``e^-2(x - 1)``."""
        last = self.ahead(-1)
        touching = not self.ahead().spaced
        if _is_exponential(base) or signed:
            # The space in e^-k x need not end the exponent, since kx would be read as one name.
            coefficient = last.kind == "name" and last.word not in self.variables
            ambiguous = touching or (coefficient and _is_exponential(base))
        else:  # x^2(x - 1) is clearly a product, and so is \sigma^2x in LaTeX
            glued = touching and last.kind == "number" and not self.at(*_CLOSING)
            ambiguous = glued and not (is_latex(self.text) and len(last.word) == 1)
        if ambiguous:
            self.fail("a^b c is ambiguous here: write a^(b c) or a^b * c")

    def unexpected(self) -> NoReturn:
        """Raise an error for the next token, with a remedy or a spelling if one is known."""
        word = self.ahead().word
        if self.at("end"):
            missing = f"'{_CLOSING[self.open[-1]][-1]}' or a term" if self.open else "a term"
            self.fail(f"the formula ends too soon: {missing} is missing")
        if remedy := _REMEDIES.get(self.ahead().kind) or _REMEDIES.get(word):
            self.fail(f"unexpected {word!r}: {remedy}")
        if not self.at("unknown"):
            self.fail(f"unexpected {word!r}")
        if role := _VARIABLES.get(ALIASES.get(word, word)):
            self.fail(
                f"unknown name {word!r}: it stands for {role}, on which this term cannot depend; "
                "a parameter needs another name, such as k"
            )
        if not re.fullmatch(NAME, word):
            self.fail(f"unknown name '{word}'; the functions are {', '.join(FUNCTIONS)}")
        close = difflib.get_close_matches(word.lower(), [*self.names, *FUNCTIONS], 1)
        guess = " ".join(letters(word, self.names) or close)
        hint = f" (did you mean {guess}?)" if guess else ""
        known = ", ".join([*self.names, *CONSTANTS])
        reason = f"unknown name {word!r}{hint}; the names here are {known}"
        unknown = None if word in RESERVED else word
        raise FormulaError(reason, self.text, self.ahead().position, unknown)

    def fail(self, reason: str, token: Token | None = None) -> NoReturn:
        raise FormulaError(reason, self.text, (token or self.ahead()).position)


def _is_exponential(base: Tree) -> bool:
    """Whether a power of `base` is likely to have a long exponent, as e^(...) and 2^(...) do."""
    return isinstance(base, float) or base == "e"
