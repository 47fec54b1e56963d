"""From a draft to the problem that it states, or to its mistakes."""

import ast
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar, cast

from ..formulas.formula import Formula
from ..formulas.tokens import FormulaError
from ..inputs import finite, positive
from ..model.ends import Compulsory, End, Number
from ..model.games import AnyGame, ControlProblem, Game, Player, SymmetricGame
from ..model.grids import Grid
from ..model.roles import Term
from ..model.terms import PLAYER_TERMS, VARIABLES, read_term
from . import drafts
from .drafts import A_FUNCTION, AS_GIVEN, CONTROL, GAME_KEYS, GENERAL, SYMMETRIC, Draft
from .problems import MAX_NODES, OPTIONS, Problem, same

FEWEST_NODES = 5
# Slopes belong to the ends of a particular grid, so they rest while the grid is automatic.
GRID_OPTIONS = ("boundary_slopes",)

MAKERS: dict[str, Callable[..., AnyGame]] = {
    SYMMETRIC: SymmetricGame, GENERAL: Game, CONTROL: ControlProblem,
}  # fmt: skip

T = TypeVar("T")


class Mistakes(ValueError):
    """The errors of a draft, by the key of the box that holds each."""

    def __init__(self, errors: Mapping[str, Exception]) -> None:
        key, first = next(iter(errors.items()))
        super().__init__(f"player 2: {first}" if key.endswith(" 2") else first)
        self.errors = errors


def read_number(text: str, name: str, parameters: Mapping[str, float] | None = None) -> float:
    """A typed number, which may be written like 1/64."""
    if not text.strip():
        raise ValueError(f"{name} needs a number")
    return finite(Formula(text, (), parameters)(), name)


def read_problem(draft: Draft) -> Problem:
    """The problem that `draft` states. Raises `Mistakes`, or the game's own refusal."""
    game, grid = read_game(draft), _read_grid(draft)
    options = {}
    for name in OPTIONS:
        text = draft.texts[name].strip()
        if text and not (grid is None and name in GRID_OPTIONS):
            options[name] = draft.held.get(name, text) if text == AS_GIVEN else _literal(text)
    return Problem(game, grid, {k: v for k, v in options.items() if not same(v, OPTIONS[k])})


def read_game(draft: Draft) -> AnyGame:
    """The game that `draft` states: the very one that was opened, until something is changed."""
    first = drafts.game_draft(draft.origin)
    retyped = any(draft.texts[key] != first.texts[key] for key in GAME_KEYS)
    retyped |= any(draft.held.get(key) is not term for key, term in first.held.items())
    if not retyped and draft.parameters == first.parameters:
        return draft.origin
    return _GameReader(draft).game(name="" if retyped else draft.origin.name)


def sliders_in_use(draft: Draft) -> set[str]:
    """The sliders on which the draft's game depends."""
    reader = _GameReader(draft)
    with suppress(TypeError, ValueError):
        reader.game(name="")
    return reader.used


def with_second_player(draft: Draft) -> Draft:
    """Fill in a missing player 2: the first one's mirror image, or failing that her copy."""
    if any(draft.texts[f"{name} 2"].strip() for name in PLAYER_TERMS):
        return draft
    keys = {f"{key} 2": key for key in drafts.PLAYER_KEYS}
    try:
        symmetric = replace(draft, texts={**draft.texts, "kind": SYMMETRIC})
        game = cast(SymmetricGame, _GameReader(symmetric).game(name=""))
        source = drafts.game_draft(game.without_symmetry())
        keys = {key: key for key in keys}
    except (TypeError, ValueError):
        source = draft
    texts = {new: source.texts[old] for new, old in keys.items()}
    held = {new: source.held[old] for new, old in keys.items() if old in source.held}
    return Draft(
        {**draft.texts, **texts},
        {**source.parameters, **draft.parameters},
        {**draft.held, **held},
        draft.origin,
    )


class _GameReader:
    """Reads every box that a draft's kind of game has, so that all mistakes show at once."""

    def __init__(self, draft: Draft) -> None:
        self.draft, self.texts = draft, draft.texts
        self.errors: dict[str, Exception] = {}
        self.used: set[str] = set()
        self.shared = {name: v for name, v in draft.parameters.items() if " " not in name}

    def game(self, name: str) -> AnyGame:
        kind = self.texts["kind"]
        arguments: dict[str, object] = {
            "drift": self.term("drift"),
            "volatility": self.term("volatility"),
            "lower": self.end("lower"),
            "upper": self.end("upper"),
        }
        players = [self.player(""), *([self.player(" 2")] if kind == GENERAL else [])]
        if kind == SYMMETRIC:
            arguments |= players[0] | {"center": self.box("center", self.number)}
        if kind == CONTROL:
            arguments |= players[0] | {"direction": self.texts["direction"]}
            if self.texts["direction"] == "both" and self.texts["cost down"].strip():
                arguments["cost"] = arguments["cost"], self.term("cost down")
        if self.errors:
            raise Mistakes(self.errors)
        if kind == GENERAL:
            arguments["players"] = [Player(**player) for player in players]  # type: ignore[arg-type]

        # A game's parameter overrides a formula's own, so a name that any formula owns stays out.
        owned = {slider.split()[0] for slider in self.draft.parameters if " " in slider}
        parameters = {n: v for n, v in self.shared.items() if n in self.used - owned}
        return MAKERS[kind](**arguments, parameters=parameters, name=name)

    def player(self, suffix: str) -> dict[str, object]:
        terms = [t for t in PLAYER_TERMS if t != "gain" or self.texts["kind"] != CONTROL]
        arguments: dict[str, object] = {term: self.term(term + suffix) for term in terms}
        return arguments | {"targets": self.box("targets" + suffix, self._targets)}

    def box(self, key: str, read: Callable[[str, str], T]) -> T:
        """Apply ``read(text, key)``. A refusal is noted, to be raised before the value is used."""
        try:
            return read(self.texts[key].strip(), key)
        except (TypeError, ValueError) as error:
            self.errors[key] = error
            return cast(T, None)

    def term(self, key: str) -> Term:
        return self.box(key, self._term)

    def end(self, side: str) -> End:
        kind = self.texts[f"{side} kind"]
        if kind == "open":
            return None
        at = self.box(side, self._number_or_formula)
        if kind in ("plain", "compulsory"):
            return at if kind == "plain" or self.errors else Compulsory(at)
        keys = [f"{side} amount"]
        if self.texts["kind"] == GENERAL and self.texts[f"{side} amount 2"].strip():
            keys.append(f"{side} amount 2")
        amounts = [self.box(k, self._number_or_formula) if self.texts[k] else 0.0 for k in keys]
        if self.errors:
            return None
        return drafts.ENDS[kind](at, amounts[0] if len(amounts) == 1 else amounts)

    def number(self, text: str, key: str) -> float:
        number = read_number(text, key, self.shared)
        self.used |= Formula(text, (), self.shared).names
        return number

    def _number_or_formula(self, text: str, key: str) -> Number:
        number = self.number(text, key)
        return text if Formula(text, (), self.shared).names & self.shared.keys() else number

    def _targets(self, text: str, key: str) -> list[float] | None:
        if comma := re.search(r"(?<=\d),\d", text):
            reason = "write decimals with a point, and a space after each comma of the list"
            raise FormulaError(reason, text, comma.start())
        entries = text.removeprefix("[").removesuffix("]")
        return [self.number(entry, key) for entry in entries.split(",")] if entries else None

    def _term(self, text: str, key: str) -> Term:
        if text == A_FUNCTION and key in self.draft.held:
            return cast(Term, self.draft.held[key])
        sliders = {name: name for name in self.shared}
        for slider in self.draft.parameters:
            if slider == drafts.own_name(name := slider.split()[0], key):
                sliders[name] = slider
        values = {name: self.draft.parameters[slider] for name, slider in sliders.items()}
        term = key.split()[0]
        names = cast(Formula, read_term(term, text, values)).names & values.keys()
        self.used |= {sliders[name] for name in names}
        return Formula(text, VARIABLES[term], {name: values[name] for name in sorted(names)})


def _read_grid(draft: Draft) -> Grid | None:
    spacing = draft.texts["spacing"]
    if spacing in ("automatic", "as given"):
        return None if spacing == "automatic" else cast(Grid, draft.held["spacing"])

    def box(key: str, make: Callable[[float], T]) -> T:
        try:
            return make(read_number(draft.texts[key], key))
        except ValueError as error:
            raise Mistakes({key: error}) from None

    symmetric = draft.texts["kind"] == SYMMETRIC
    nodes = box("nodes", lambda number: _node_count(number, symmetric))
    if symmetric:
        extent = box("extent", lambda extent: positive(extent, "extent"))
        return Grid.uniform(extent, extent / (nodes // 2))
    low = box("from", lambda low: positive(low, "from") if spacing == "geometric" else low)

    def grid_to(high: float) -> Grid:
        if high <= low:
            raise ValueError(f"the grid must end above its start, {low:g}")
        if spacing == "geometric":
            return Grid.geometric(low, high, nodes)
        return Grid.between(low, high, (high - low) / (nodes - 1))

    return box("to", grid_to)


def _node_count(number: float, symmetric: bool) -> int:
    if not FEWEST_NODES <= number <= MAX_NODES or number % 1:
        raise ValueError(
            f"nodes must be a whole number from {FEWEST_NODES} to {MAX_NODES:,} in the explorer"
        )
    if symmetric and number % 2 == 0:
        raise ValueError("nodes must be odd, so that a symmetric game has one at its center")
    return int(number)


def _literal(text: str) -> object:
    """A number, a list and so on as Python writes it; any other text stands for itself."""
    with suppress(ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return ast.literal_eval(text)
    with suppress(ValueError):
        return read_number(text, "option")
    return text
