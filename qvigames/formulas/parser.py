"""Reads mathematics, as people type it, into a tree. No text is ever executed.

The grammar, loosest binding first::

    formula  = [name ["(" variables ")"] "="] sum
    relation = sum (("<" | "<=" | ...) sum)*                1 where it holds, and 0 elsewhere
    sum      = product (("+" | "-") product)*
    product  = signed (("*" | "/") signed | power)*         the last is an implicit product
    signed   = ("+" | "-") signed | power
    power    = atom [("^" | "_") ("+" | "-")] ["^" signed]  the positive or negative part
    atom     = number | name | function arguments | "frac" atom atom
             | ["1_"] "(" relation ")" | "|" sum "|"

Where people would read the same text in two ways, it is refused.
"""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from .cursor import BRACKETS, CLOSING, Cursor
from .tokens import FormulaError, Token, is_latex
from .vocabulary import ARITY, COMPARISONS, RESERVED

# These leave room for any formula of version 0.1.0, as `legacy` writes it out.
MAX_LENGTH = 1000
MAX_NESTING = 25

_SIGNS = ("+", "-")
_POWERS = ("^", "**")


class Node(NamedTuple):
    """A "number", a "name", or a "call", "part", "relation" or operator with its operands.

    `word` is the name, the function, the part's sign, or the relation's signs with spaces between.
    """

    kind: str
    operands: tuple["Node", ...] = ()
    word: str = ""
    number: float = 0.0
    position: int = 0


def parse(text: str, variables: Collection[str], parameters: Collection[str]) -> Node:
    """Return the tree of `text`, in which these names and the constants may appear."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"the formula is too long: at most {MAX_LENGTH} characters")
    if not text.strip():
        raise FormulaError("the formula is empty; write 0 for none")
    return _Parser(text, variables, parameters).formula()


class _Parser(Cursor):
    """One method for each rule of the grammar, and then the checks for ambiguity."""

    depth = 0

    def formula(self) -> Node:
        self.skip_left_side()
        # Only the plainest relation may stand bare: x*x > 0 could be meant as x*(x > 0).
        end = 4 if self.ahead(2).kind == "-" else 3
        bare = self.ahead(1).kind in COMPARISONS and self.ahead(end).kind == "end"
        tree = self.relation() if bare else self.sum()
        if self.next.kind != "end":
            self.unexpected()
        return tree

    def skip_left_side(self) -> None:
        """Pass over ``f(x) =``, ``c(x, d) =`` or ``y =``."""
        kinds = "".join(
            "n" if token.kind in ("name", "unknown") else token.kind[0] for token in self.tokens
        )
        left = re.match(r"n(\(n(,n)*\))?=", kinds)
        if not left or self.next.word in RESERVED or self.ahead(left.end() - 1).kind != "=":
            return
        arguments = self.tokens[2 : left.end() - 1 : 2]
        if not arguments and self.next.kind == "name":
            return  # "k = 2" would not set the parameter k
        for argument in arguments:
            if argument.word not in self.variables:
                known = " and ".join(self.variables) or "none"
                self.fail(f"{argument.word} is no variable here; this term has {known}", argument)
        if "d" in self.variables and [argument.word for argument in arguments] == ["x"]:
            self.fail("x is the state, and d the impulse's size: write c(d) = or c(x, d) =")
        self.index = left.end()

    def relation(self) -> Node:
        sides, signs = [self.sum()], []
        while self.next.kind in COMPARISONS:
            signs.append(self.take().kind)
            sides.append(self.sum())
        return Node("relation", tuple(sides), " ".join(signs)) if signs else sides[0]

    def sum(self) -> Node:
        tree = self.product()
        while self.next.kind in _SIGNS:
            tree = Node(self.take().kind, (tree, self.product()))
        return tree

    def product(self) -> Node:
        tree, divided = self.signed(), False
        while True:
            if self.next.kind in ("*", "/"):
                divided = self.next.kind == "/"
                tree = Node(self.take().kind, (tree, self.signed()))
            elif not self.starts_factor(self.next):
                return tree
            elif divided:
                self.fail("a/b c is ambiguous: write (a/b) c or a/(b c)")
            elif self.next.kind == "number" and not self.indicator_follows():
                self.fail("an operator is missing before this number")
            else:
                last, first, factor = self.ahead(-1), self.next, self.power()
                numbers = all(operand.kind == "number" for operand in factor.operands)
                if (last.kind, first.kind) == ("number", "frac") and numbers:
                    self.fail("a number beside a fraction is ambiguous: put + or * between", first)
                tree = Node("*", (tree, factor))

    def signed(self, raised: bool = False) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"the formula is nested too deeply: at most {MAX_NESTING} levels")
        if self.next.kind not in _SIGNS:
            tree = self.power(raised)
        elif self.take().kind == "-":
            tree = Node("negate", (self.signed(raised),))
        else:
            tree = self.signed(raised)
        self.depth -= 1
        return tree

    def power(self, raised: bool = False) -> Node:
        base = self.atom()
        if raised and self.next.kind == "_":
            self.fail("a^b_+ is ambiguous: write (a^+)^b or (a^b)^+")
        if sign := self.part(base):
            if _is_exponential(base) and self.starts_factor(self.next):  # e⁻x
                self.fail("only the sign is raised: write the whole exponent, as in e^(-x)")
            base = Node("part", (base,), sign)
        if self.next.kind not in _POWERS:
            return base
        mark, first = self.take(), self.next
        if first.kind in _SIGNS and mark.kind == "^" and not _is_exponential(base):
            self.check_exponents_sign()
        exponent = self.signed(raised=True)
        if first.kind not in (*CLOSING, "frac") and self.starts_factor(self.next):
            self.check_exponents_end(base, signed=first.kind in _SIGNS)
        return Node("^", (base, exponent), position=mark.position)

    def part(self, base: Node) -> str | None:
        """Take the mark of a positive or negative part, if there is one, and return its sign."""
        mark, second, third, fourth = map(self.ahead, range(4))
        if mark.kind not in (*_POWERS, "_"):
            return None
        if third.kind in _SIGNS and BRACKETS.get(second.kind) == fourth.kind:
            self.index += 4
            return third.kind
        # In x**--2 and 10^-+3, as a program may write them, both signs are the exponent's.
        two_signs = third.kind in _SIGNS and not third.spaced
        doubled = two_signs and (mark.kind == "**" or _is_exponential(base))
        exponent_follows = mark.kind != "_" and (self.starts_factor(third) or doubled)
        if second.kind not in _SIGNS or exponent_follows:
            return None
        self.index += 2
        return second.kind

    def atom(self) -> Node:
        token = self.next
        if token.kind in BRACKETS:
            return self.brackets()
        if token.kind in CLOSING:
            return Node("call", (self.brackets(),), "abs")
        if self.indicator_follows():
            return self.indicator()
        if token.kind == "unknown":
            self.unknown()
        if not self.starts_factor(token):
            self.unexpected()
        self.take()
        if token.kind == "function":
            return self.call(token)
        if token.kind == "frac":
            return Node("/", (self.fraction_half(), self.fraction_half()))
        if token.kind == "name":
            return Node("name", word=token.word)
        if math.isinf(float(token.word)):
            self.fail("this number is too large", token)
        return Node("number", number=float(token.word))

    def brackets(self) -> Node:
        self.open.append(self.take().kind)
        inside = self.relation()
        self.close()
        return inside

    def close(self) -> None:
        if self.next.kind != CLOSING[self.open[-1]]:
            self.unexpected()
        self.take()
        self.open.pop()

    def indicator_follows(self) -> bool:
        return (self.next.word, self.ahead(1).kind) == ("1", "_")

    def indicator(self) -> Node:
        one, _ = self.take(), self.take()
        inside = self.brackets() if self.next.kind in BRACKETS else None
        applied = [self.ahead(k).word for k in range(3)] == ["(", "x", ")"]
        if inside is None or inside.kind != "relation" or applied:
            self.fail("write an indicator as 1_{x > 0} or (x > 0), with no argument", one)
        return inside

    def fraction_half(self) -> Node:
        token = self.next
        if token.kind == "number" and token.word.isdigit() and len(token.word) > 1:  # \frac12
            self.tokens[self.index] = token._replace(word=token.word[1:])
            return Node("number", number=float(token.word[0]))
        if token.kind not in ("{", "name", "unknown") and not token.word.isdigit():
            self.fail(r"write a fraction as \frac{a}{b}")
        return self.atom()

    def call(self, function: Token) -> Node:
        name, indexed = function.word, self.next.kind == "["
        operands = self.arguments(function) if self.next.kind in BRACKETS else self.bare(function)
        if name == "sqrt" and indexed and self.starts_factor(self.next):  # \sqrt[3]{x}
            if self.next.kind != "{":
                self.fail(r"write a root as \sqrt[3]{x}")
            index, radicand = operands[0], self.brackets()
            if index.number == 3:
                return Node("call", (radicand,), "cbrt")
            name, operands = "pow", (radicand, Node("/", (Node("number", number=1.0), index)))
        # As powers, these get the limit on exponents and are recognised in a cost.
        if name == "square":
            name, operands = "pow", (*operands, Node("number", number=2.0))
        if name == "pow":
            return Node("^", operands, position=function.position)
        return Node("call", operands, name)

    def bare(self, function: Token) -> tuple[Node]:
        """An argument with no parentheses: "sqrt d" and "log|x|" are clear; "sin 2x" is not."""
        single = function.word not in (*ARITY, "min", "max")
        if single and self.next.kind in ("number", "name", "unknown", "|", "left|"):
            argument = self.atom()
            continued = self.next.kind in (*_POWERS, "_", "/", "*")
            if not continued and not self.starts_factor(self.next):
                return (argument,)
        mend = f", as in {function.word}(x)^2" if self.next.kind in _POWERS else ""
        self.fail(f"put the argument of {function.word} in parentheses{mend}", function)

    def arguments(self, function: Token) -> tuple[Node, ...]:
        name = function.word
        least, most = (2, math.inf) if name in ("min", "max") else (ARITY.get(name, 1),) * 2
        self.open.append(self.take().kind)
        inside, commas, decimal = [self.relation()], [], None
        while self.next.kind == ",":
            decimal = decimal or self.decimal_comma()
            if len(inside) == most:
                self.fail(_arity(name, least, decimal))
            commas.append(self.take())
            inside.append(self.relation())
        if len(inside) < least and self.next.kind == CLOSING[self.open[-1]]:
            self.fail(_arity(name, least, None))
        if len(inside) > least and decimal:
            mend = "write decimals with a point, and put a space between arguments"
            self.fail(f"the comma in {decimal} is ambiguous: {mend}", commas[1])
        self.close()
        return tuple(inside)

    def check_exponents_sign(self) -> None:
        """Refuse ``x^+ d`` and ``x^- d``: a part times d, or a power? ``x^-1`` is a power."""
        sign, after = self.next, self.ahead(1)
        detached = after.spaced and not sign.spaced
        if detached or (sign.kind == "+" and after.kind != "number"):
            s = sign.kind
            self.fail(f"a^{s} b is ambiguous: write a^{s} * b for a part, or a^({s}b) for a power")

    def check_exponents_end(self, base: Node, signed: bool) -> None:
        """Refuse a factor that may be meant as more of the exponent, as in ``e^-2(x - 1)``."""
        last, touching = self.ahead(-1), not self.next.spaced
        if _is_exponential(base) or signed:
            # The space in e^-k x says nothing, since kx would be one name.
            coefficient = last.kind == "name" and last.word not in self.variables
            ambiguous = touching or (coefficient and _is_exponential(base))
        else:  # x^2(x - 1) is a product to everyone, and so is \sigma^2x in LaTeX
            glued = touching and last.kind == "number" and self.next.kind not in CLOSING
            ambiguous = glued and not (is_latex(self.text) and len(last.word) == 1)
        if ambiguous:
            self.fail("a^b c is ambiguous here: write a^(b c) or a^b * c")


def _is_exponential(base: Node) -> bool:
    """Whether a power of `base` is likely to have a long exponent, as e^(...) and 2^(...) do."""
    return base.kind == "number" or (base.kind, base.word) == ("name", "e")


def _arity(function: str, least: int, decimal: str | None) -> str:
    """Say how many arguments a function takes, and what a comma too many may have meant."""
    if function in ("min", "max"):
        return f"{function} takes two arguments or more, separated by commas"
    reason = f"{function} takes {('one argument', 'two arguments', 'three arguments')[least - 1]}"
    if function == "log":
        reason += ": for the base b, write log(x)/log(b), or use log2 or log10"
    return reason + ("; write decimals with a point, as in 1.5" if decimal else "")
