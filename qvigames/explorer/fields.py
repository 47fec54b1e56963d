"""The table of the form's fields, and the way from a problem to their texts and back."""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass, field, fields, replace
from typing import NamedTuple, cast

from ..core.costs import Affine, Power, number_text
from ..core.grids import Grid
from ..core.impulses import MAX_NODES_ANY_COST
from ..core.inputs import finite
from ..formulas.formula import Formula
from ..formulas.vocabulary import sound
from ..model.ends import Absorbing, Compulsory, Reflecting
from ..model.games import AnyGame, ControlProblem, Game, Player, SymmetricGame
from .problems import Problem

SYMMETRIC, GENERAL, CONTROL = "symmetric game", "general game", "one controller"
KINDS = {SYMMETRIC: SymmetricGame, GENERAL: Game, CONTROL: ControlProblem}
ENDS = {"absorbing": Absorbing, "reflecting": Reflecting, "compulsory": Compulsory}
SIDES = ("lower", "upper")
GAME, LIMITS, METHOD = "The game", "Ends and fixed targets", "Grid, method and options"
STATE, IMPULSE = ("x",), ("x", "d")
AS_GIVEN = "(as given)"  # stands for what no text can state, such as a Python function
REFUSALS = (TypeError, ValueError, ArithmeticError)  # what a user's entries can cause
SLIDER = "slider "  # before a parameter's name, it makes a key that no field has
CHOSEN_GRIDS = ("automatic", "as given")  # which the box of the nodes does not set


class Field(NamedTuple):
    """A row of the form.

    Attributes
    ----------
    label : str
    holds : {"text", "formula", "number", "list"}
    variables : tuple of str
        Those of a formula.
    choices : tuple of str
        Those of a menu.
    default, hint : str
        The text where the game has none, and what an empty box shows.
    needs : tuple of str
        A menu's key, and then its choices under which this row is in use. Empty for always.
    section : str
    """

    label: str
    holds: str = "text"
    variables: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    default: str = ""
    hint: str = ""
    needs: tuple[str, ...] = ()
    section: str = GAME


def _end_fields(side: str) -> dict[str, Field]:
    kind = f"{side} kind"
    return {
        kind: Field(f"{side} end", choices=("open", "plain", *ENDS), default="open"),
        side: Field(f"{side} end at", "number", needs=(kind, "plain", *ENDS)),
        f"{side} amount": Field(
            "payoff or price",
            "list",
            hint="0; or 1, 2 for two players",
            needs=(kind, "absorbing", "reflecting"),
        ),
    }


# The keys are the names of the games' arguments. Player 2's end in " 2".
PLAYER = {
    "discount": Field("discount ρ", "formula"),
    "running": Field("running payoff f(x)", "formula", STATE),
    "cost": Field("cost c(x, d)", "formula", IMPULSE),
    "gain": Field("gain g(x, d)", "formula", IMPULSE, default="0", needs=("kind", SYMMETRIC, GENERAL)),
    "targets": Field("targets", "list", hint="any state; or 0, 1.5", section=LIMITS),
}  # fmt: skip
FIELDS = {
    "name": Field("name"),
    "kind": Field("kind", choices=tuple(KINDS)),
    "direction": Field("direction", choices=("up", "down", "both"), default="up", needs=("kind", CONTROL)),
    "drift": Field("drift μ(x)", "formula", STATE),
    "volatility": Field("volatility σ(x)", "formula", STATE),
    "center": Field("center", "number", default="0", needs=("kind", SYMMETRIC)),
    **PLAYER,
    "cost down": Field("cost of pushing down", "formula", IMPULSE, hint="the same", needs=("direction", "both")),
    **{
        f"{key} 2": row._replace(label=f"player 2's {row.label}", default="", needs=("kind", GENERAL))
        for key, row in PLAYER.items()
    },
    **{key: row._replace(section=LIMITS) for side in SIDES for key, row in _end_fields(side).items()},
    "grid": Field("grid", choices=(*CHOSEN_GRIDS, "even", "geometric"), section=METHOD),
    "nodes": Field("nodes, from, to", hint="no fixed grid; or 513, -4, 4", section=METHOD),
    "method": Field("method", choices=("default", "paper", "relaxation"), default="default", section=METHOD),
    "options": Field("options of solve", hint="inner=howard, max_iter=50", section=METHOD),
}  # fmt: skip
# The sliders that a game's bare numbers get.
SLIDER_NAMES = {"volatility": "sigma", "discount": "rho", "cost": "c", "gain": "g"}


class Mistake(ValueError):
    """An error, and the key of the box whose text caused it."""

    def __init__(self, error: Exception, key: str) -> None:
        super().__init__(error)
        self.key = key
        self.unknown = getattr(error, "unknown", None)


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except REFUSALS as error:
        raise Mistake(error, key) from None


def _entries(text: str) -> list[str]:
    """The parts of a text between its commas, other than those within brackets."""
    entries = [""]
    depth = 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            entries.append("")
        else:
            entries[-1] += character
    return [entry.strip() for entry in entries if entry.strip()]


def read_number(text: str, parameters: Mapping[str, float] | None = None) -> float:
    """A typed number, which may be written like 1/64."""
    return finite(Formula(text, (), parameters)(), "the number")


@dataclass(frozen=True)
class Draft:
    """What a form holds, right or wrong.

    Attributes
    ----------
    texts, sliders : dict of str to str
        The text of each field, by its key, and of each parameter, by its name.
    held : dict
        What no text can state, by the field's key or the option's name.
    """

    texts: dict[str, str]
    sliders: dict[str, str]
    held: dict[str, object] = field(compare=False)

    def uses(self, key: str) -> bool:
        """Whether the field `key` bears on this kind of game."""
        if not FIELDS[key].needs:
            return True
        menu, *choices = FIELDS[key].needs
        return self.uses(menu) and self.texts[menu] in choices


# From a problem to its draft.


def draft_of(problem: Problem, offered: Grid | None = None) -> Draft:
    """The draft that states `problem`. The grid "as given" is the problem's, or else `offered`."""
    values = _values(problem.game)
    formulas = [value for value in values.values() if isinstance(value, Formula)]
    brought = [item for formula in formulas for item in formula.parameters.items()]
    parameters: dict[str, tuple[str, float]] = {}  # by their sound, since σ and sigma are one name
    # Two formulas may each bring a value of their own for one name. No slider can stand for that.
    disputed = set()
    for spelling, number in [*problem.game.parameters.items(), *brought]:
        if parameters.setdefault(sound(spelling), (spelling, number))[1] != number:
            disputed.add(sound(spelling))
    sliders = {
        name: number_text(v) for name, v in parameters.values() if sound(name) not in disputed
    }

    def slider(name: str, value: float) -> str:
        while sound(name) in {*map(sound, sliders), *disputed}:
            name += "_"
        sliders[name] = number_text(value)
        return name

    texts = {key: row.default for key, row in FIELDS.items()}
    held: dict[str, object] = {"grid": problem.grid or offered}
    for key, value in values.items():
        term, _, owner = key.partition(" ")
        name = SLIDER_NAMES.get(term)
        suffix = owner and f"_{owner}"
        if isinstance(value, Formula) and disputed.isdisjoint(map(sound, value.names)):
            texts[key] = value.text
        elif value == Affine(0):
            texts[key] = "0"
        elif isinstance(value, Power):
            size = "d" if value.exponent == 1 else f"d^{number_text(value.exponent)}"
            fixed = slider(f"{name}0{suffix}", value.fixed)
            texts[key] = f"{fixed} + {slider(f'{name}1{suffix}', value.scale)} {size}"
        elif callable(value):
            texts[key] = AS_GIVEN
            held[key] = value
        elif isinstance(value, float) and name:
            texts[key] = slider(name + suffix, value)
        else:
            texts[key] = _text(value)

    options = dict(problem.options)
    texts["grid"] = "automatic" if problem.grid is None else "as given"
    texts["method"] = str(options.pop("method", "default"))
    written = (
        f"{name}={repr(value) if isinstance(value, str | int | float | tuple) else AS_GIVEN}"
        for name, value in options.items()
    )
    texts["options"] = ", ".join(written)
    return Draft(texts, sliders, held | options)


def _values(game: AnyGame) -> dict[str, object]:
    """What the game holds for each field."""
    values: dict[str, object] = {key: getattr(game, key) for key in FIELDS if hasattr(game, key)}
    values["kind"] = next(kind for kind, maker in KINDS.items() if isinstance(game, maker))
    if isinstance(game, Game):
        for suffix, player in zip(("", " 2"), game.players, strict=True):
            values |= {key + suffix: getattr(player, key) for key in PLAYER}
    if isinstance(values["cost"], tuple):
        values["cost"], values["cost down"] = values["cost"]
    for side in SIDES:
        end = values[side]
        if isinstance(end, Absorbing | Reflecting | Compulsory):
            values[f"{side} kind"] = type(end).__name__.lower()
            values[side], *amount = astuple(end)
            values[f"{side} amount"] = amount
        elif end is not None:
            values[f"{side} kind"] = "plain"
    return values


def _text(value: object) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(_text, value))
    return number_text(value) if isinstance(value, float) else str(value or "")


# From a draft to its problem.


def read(draft: Draft) -> Problem:
    """The problem that `draft` states. Raises a `Mistake`, or the game's own refusal."""
    parameters = {}
    for name, text in draft.sliders.items():
        with _blaming(SLIDER + name):
            parameters[name] = read_number(text)
    values = {}
    for key in filter(draft.uses, FIELDS):
        with _blaming(key):
            values[key] = _value(draft, key, parameters)
    with _blaming("nodes"):
        grid = _grid(draft)
    with _blaming("options"):
        options = _options(draft)
    if grid is None:  # slopes belong to the ends of a particular grid
        options.pop("boundary_slopes", None)
    return Problem(_game(values | {"parameters": parameters}), grid, options)


def _value(draft: Draft, key: str, parameters: dict[str, float]) -> object:
    row = FIELDS[key]
    text = draft.texts[key].strip()

    def number(text: str) -> float | str:
        value = read_number(text, parameters)
        follows_sliders = Formula(text, (), parameters).names & parameters.keys()
        return text if follows_sliders and key.startswith(SIDES) else value

    if row.holds == "text":
        return text
    if row.hint and not text:
        return None
    if text == AS_GIVEN:
        if key not in draft.held:
            raise ValueError("this page does not have the function that was given; type a formula")
        return draft.held[key]
    if row.holds == "formula":
        return Formula(text, row.variables, parameters)
    if row.holds == "number":
        return number(text)
    if re.search(r"\d,\d", text):
        raise ValueError("write decimals with a point, and a space after each comma of a list")
    return [number(entry) for entry in _entries(text.strip("[]"))]


def _game(values: dict[str, object]) -> AnyGame:
    for side in SIDES:
        if maker := ENDS.get(str(values[f"{side} kind"])):
            amounts = cast(list[object], values.get(f"{side} amount") or [])
            values[side] = maker(values[side], *([amounts] if len(amounts) > 1 else amounts))
    if values.get("cost down"):
        values["cost"] = values["cost"], values["cost down"]

    def made(maker: type, suffix: str = "") -> AnyGame:
        keys = [argument.name for argument in fields(maker)]
        return maker(**{key: values.get(key + suffix) for key in keys})

    if values["kind"] == GENERAL:
        values["players"] = made(Player), made(Player, " 2")
    return made(KINDS[str(values["kind"])])


def _grid(draft: Draft) -> Grid | None:
    spacing = draft.texts["grid"]
    if spacing == "automatic":
        return None
    if spacing == "as given":
        return cast(Grid, draft.held["grid"])
    match list(map(read_number, _entries(draft.texts["nodes"]))):
        case [nodes, low, high] if low < high and nodes in range(3, MAX_NODES_ANY_COST + 1):
            if spacing == "geometric":
                return Grid.geometric(low, high, int(nodes))
            return Grid.between(low, high, (high - low) / (nodes - 1))
    raise ValueError(
        f"write a whole number of nodes from 3 to {MAX_NODES_ANY_COST:,}, the lowest state and the "
        "highest, as in 513, -4, 4"
    )


def _options(draft: Draft) -> dict[str, object]:
    """The keywords of `solve`. No text of theirs is ever run."""
    method = draft.texts["method"]
    options: dict[str, object] = {} if method == "default" else {"method": method}
    for entry in _entries(draft.texts["options"]):
        name, _, text = map(str.strip, entry.partition("="))
        if not text:
            raise ValueError(f"{name} needs a value, as in inner=howard, max_iter=50")
        options[name] = draft.held.get(name) if text == AS_GIVEN else _literal(text)
    return options


def _literal(text: str) -> object:
    """A number, a list and so on as Python writes it; any other text stands for itself."""
    with suppress(ValueError, SyntaxError, MemoryError, RecursionError):
        return ast.literal_eval(text)
    with suppress(ValueError):
        return read_number(text)
    return text


def with_second_player(draft: Draft) -> Draft:
    """Fill in a missing player 2: the first one's mirror image, or failing that her copy."""
    if draft.texts["kind"] != GENERAL or any(draft.texts[f"{key} 2"] for key in PLAYER):
        return draft
    source = draft
    suffix = ""
    with suppress(*REFUSALS):
        game = read(replace(draft, texts=draft.texts | {"kind": SYMMETRIC})).game
        source = draft_of(Problem(cast(SymmetricGame, game).without_symmetry()))
        suffix = " 2"
    texts = {f"{key} 2": source.texts[key + suffix] for key in PLAYER}
    held = {f"{key} 2": source.held.get(key + suffix) for key in PLAYER}
    return Draft(draft.texts | texts, draft.sliders, draft.held | held)


def with_ends(draft: Draft, side: str, places: Sequence[str]) -> Draft:
    """Complete the ends after a change to the one on this `side`.

    An end with no position takes its own of the two `places`. In a symmetric game, the other end
    becomes the mirror image of this one.
    """
    texts = dict(draft.texts)
    if draft.uses(side) and not texts[side].strip():
        texts[side] = places[SIDES.index(side)]
    if texts["kind"] == SYMMETRIC:
        other = SIDES[1 - SIDES.index(side)]
        texts[f"{other} kind"] = texts[f"{side} kind"]
        with suppress(*REFUSALS):  # reading the form reports a mistake
            parameters = {name: read_number(text) for name, text in draft.sliders.items()}
            center = read_number(texts["center"], parameters)
            position = Formula(texts[side], (), parameters)
            if position.names & parameters.keys():
                texts[other] = f"{number_text(2 * center) + ' ' if center else ''}-({texts[side]})"
            else:
                texts[other] = f"{2 * center - float(position()):.15g}"
    return replace(draft, texts=texts)


def meanings(draft: Draft) -> dict[str, str]:
    """For each slider that the game uses, what it is in words, such as "fixed cost"."""
    ones = dict.fromkeys(draft.sliders, 1.0)
    words: dict[str, str] = {}
    for key, row in FIELDS.items():
        if row.holds == "text" or not draft.uses(key):
            continue
        for text in _entries(draft.texts[key]):
            with suppress(ValueError):  # it may be as given
                formula = Formula(text, row.variables, ones)
                for name in formula.names & ones.keys():
                    words.setdefault(name, _meaning(row, formula, name))
    return words


def _meaning(row: Field, formula: Formula, name: str) -> str:
    word = re.sub(r" (ρ|.\(.*|at)$", "", row.label)  # without its symbol
    if row.variables != IMPULSE:
        return word
    doubled = Formula(formula.text, IMPULSE, formula.parameters | {name: 2.0})
    part = "variable" if doubled(1, 0) == formula(1, 0) else "fixed"
    return re.sub("(cost|gain)", rf"{part} \1", word)
