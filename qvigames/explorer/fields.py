"""The fields of the explorer's form, and the conversion between their texts and a `Problem`."""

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
AS_GIVEN = "(as given)"  # shown for a value that has no text form, such as a Python function
REFUSALS = (TypeError, ValueError, ArithmeticError)  # the errors that bad input can cause
SLIDER = "slider "  # the prefix of a parameter's key, which keeps it distinct from a field's
CHOSEN_GRIDS = ("automatic", "as given")  # the choices of grid that ignore the "nodes" box


class Field(NamedTuple):
    """The description of one row of the form.

    Attributes
    ----------
    label : str
        The label beside the row's box or menu.
    holds : {"text", "formula", "number", "list"}
        How the row's text is parsed.
    variables : tuple of str
        The variables that a formula in this row may use.
    choices : tuple of str
        The entries of the menu, if the row is a menu.
    default : str
        The text that is used if the game has no value for this row.
    hint : str
        The placeholder that an empty box shows.
    needs : tuple of str
        The key of a menu, followed by the choices of that menu for which this row applies. If it
        is empty, the row always applies.
    section : str
        The title of the section of the form that contains the row.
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
    """Return the rows for the kind, position and amount of the lower or the upper end."""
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


# The keys are the names of the games' arguments. Player 2's keys have the suffix " 2".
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
# A term that is given as a plain number gets a slider with this name.
SLIDER_NAMES = {"volatility": "sigma", "discount": "rho", "cost": "c", "gain": "g"}


class Mistake(ValueError):
    """An input error, together with the key of the box whose text caused it."""

    def __init__(self, error: Exception, key: str) -> None:
        super().__init__(error)
        self.key = key
        self.unknown = getattr(error, "unknown", None)


@contextmanager
def _attribute_errors_to(key: str) -> Iterator[None]:
    """Re-raise any input error as a `Mistake` in the box `key`."""
    try:
        yield
    except REFUSALS as error:
        raise Mistake(error, key) from None


def _split_entries(text: str) -> list[str]:
    """Split a text at the commas that are outside brackets, and drop the empty entries."""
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
    """Evaluate a typed number, which may be a constant expression such as 1/64."""
    return finite(Formula(text, (), parameters)(), "the number")


@dataclass(frozen=True)
class Draft:
    """The contents of the form, which need not describe a valid problem.

    Attributes
    ----------
    texts : dict of str to str
        The text of each field, by its key.
    sliders : dict of str to str
        The text of each parameter's value, by the parameter's name.
    held : dict
        The values that have no text form, such as Python functions and grids, by the field's key
        or the option's name.
    """

    texts: dict[str, str]
    sliders: dict[str, str]
    held: dict[str, object] = field(compare=False)

    def uses(self, key: str) -> bool:
        """Return whether the field `key` applies, given the choices in the form's menus."""
        if not FIELDS[key].needs:
            return True
        menu, *choices = FIELDS[key].needs
        return self.uses(menu) and self.texts[menu] in choices


# From a problem to its draft.


def draft_of(problem: Problem, offered: Grid | None = None) -> Draft:
    """Return the draft that describes `problem`.

    The choice of grid "as given" refers to the problem's grid or, if it has none, to `offered`.
    """
    values = _field_values(problem.game)
    formulas = [value for value in values.values() if isinstance(value, Formula)]
    formula_parameters = [item for formula in formulas for item in formula.parameters.items()]
    # Parameters are keyed by their canonical spelling, since σ and sigma are the same name.
    parameters: dict[str, tuple[str, float]] = {}
    # If two formulas give different values to one name, no single slider can represent it.
    conflicting = set()
    for spelling, number in [*problem.game.parameters.items(), *formula_parameters]:
        _, first_number = parameters.setdefault(sound(spelling), (spelling, number))
        if first_number != number:
            conflicting.add(sound(spelling))
    sliders = {
        name: number_text(v) for name, v in parameters.values() if sound(name) not in conflicting
    }

    def add_slider(name: str, value: float) -> str:
        """Add a slider and return its name, with underscores appended if `name` is taken."""
        while sound(name) in {*map(sound, sliders), *conflicting}:
            name += "_"
        sliders[name] = number_text(value)
        return name

    texts = {key: row.default for key, row in FIELDS.items()}
    held: dict[str, object] = {"grid": problem.grid or offered}
    for key, value in values.items():
        term, _, owner = key.partition(" ")
        name = SLIDER_NAMES.get(term)
        suffix = owner and f"_{owner}"
        if isinstance(value, Formula) and conflicting.isdisjoint(map(sound, value.names)):
            texts[key] = value.text
        elif value == Affine(0):
            texts[key] = "0"
        elif isinstance(value, Power):
            size = "d" if value.exponent == 1 else f"d^{number_text(value.exponent)}"
            fixed = add_slider(f"{name}0{suffix}", value.fixed)
            scale = add_slider(f"{name}1{suffix}", value.scale)
            texts[key] = f"{fixed} + {scale} {size}"
        elif callable(value):
            texts[key] = AS_GIVEN
            held[key] = value
        elif isinstance(value, float) and name:
            texts[key] = add_slider(name + suffix, value)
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


def _field_values(game: AnyGame) -> dict[str, object]:
    """Return the game's value for each field that it defines, by the field's key."""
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
    """Format a field's value, or a list of values, as the text of its box."""
    if isinstance(value, tuple | list):
        return ", ".join(map(_text, value))
    return number_text(value) if isinstance(value, float) else str(value or "")


# From a draft to its problem.


def read(draft: Draft) -> Problem:
    """Parse `draft` into the problem that it describes.

    An error in one box raises a `Mistake`. An error from the game's constructor is passed on.
    """
    parameters = {}
    for name, text in draft.sliders.items():
        with _attribute_errors_to(SLIDER + name):
            parameters[name] = read_number(text)
    values = {}
    for key in filter(draft.uses, FIELDS):
        with _attribute_errors_to(key):
            values[key] = _read_field(draft, key, parameters)
    with _attribute_errors_to("nodes"):
        grid = _read_grid(draft)
    with _attribute_errors_to("options"):
        options = _read_options(draft)
    if grid is None:  # boundary slopes apply only at the ends of a fixed grid
        options.pop("boundary_slopes", None)
    return Problem(_build_game(values | {"parameters": parameters}), grid, options)


def _read_field(draft: Draft, key: str, parameters: dict[str, float]) -> object:
    """Parse the text of the field `key`. An optional field that is empty gives None."""
    row = FIELDS[key]
    text = draft.texts[key].strip()

    def number(text: str) -> float | str:
        value = read_number(text, parameters)
        # An end that depends on parameters is kept as text, so that it follows their sliders.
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
    return [number(entry) for entry in _split_entries(text.strip("[]"))]


def _build_game(values: dict[str, object]) -> AnyGame:
    """Construct the game from the parsed values of the fields."""
    for side in SIDES:
        if maker := ENDS.get(str(values[f"{side} kind"])):
            amounts = cast(list[object], values.get(f"{side} amount") or [])
            # One amount is passed as a number, and one for each player as a list.
            arguments = [amounts] if len(amounts) > 1 else amounts
            values[side] = maker(values[side], *arguments)
    if values.get("cost down"):
        values["cost"] = values["cost"], values["cost down"]

    def construct(maker: type, suffix: str = "") -> AnyGame:
        keys = [argument.name for argument in fields(maker)]
        return maker(**{key: values.get(key + suffix) for key in keys})

    if values["kind"] == GENERAL:
        values["players"] = construct(Player), construct(Player, " 2")
    return construct(KINDS[str(values["kind"])])


def _read_grid(draft: Draft) -> Grid | None:
    """Return the grid that the draft describes, or None if the grid is automatic."""
    spacing = draft.texts["grid"]
    if spacing == "automatic":
        return None
    if spacing == "as given":
        return cast(Grid, draft.held["grid"])
    match list(map(read_number, _split_entries(draft.texts["nodes"]))):
        case [nodes, low, high] if low < high and nodes in range(3, MAX_NODES_ANY_COST + 1):
            if spacing == "geometric":
                return Grid.geometric(low, high, int(nodes))
            return Grid.between(low, high, (high - low) / (nodes - 1))
    raise ValueError(
        f"write a whole number of nodes from 3 to {MAX_NODES_ANY_COST:,}, the lowest state and the "
        "highest, as in 513, -4, 4"
    )


def _read_options(draft: Draft) -> dict[str, object]:
    """Parse the keywords for `solve`. Their text is never executed."""
    method = draft.texts["method"]
    options: dict[str, object] = {} if method == "default" else {"method": method}
    for entry in _split_entries(draft.texts["options"]):
        name, _, text = map(str.strip, entry.partition("="))
        if not text:
            raise ValueError(f"{name} needs a value, as in inner=howard, max_iter=50")
        options[name] = draft.held.get(name) if text == AS_GIVEN else _read_literal(text)
    return options


def _read_literal(text: str) -> object:
    """Parse a Python literal or a constant formula. Any other text is returned unchanged."""
    with suppress(ValueError, SyntaxError, MemoryError, RecursionError):
        return ast.literal_eval(text)
    with suppress(ValueError):
        return read_number(text)
    return text


def with_second_player(draft: Draft) -> Draft:
    """Fill in player 2 of a general game if all her fields are empty.

    She becomes the mirror image of player 1 or, if the draft is not a valid symmetric game, a copy
    of player 1. A draft in which any of her fields has text is never changed.
    """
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
    """Complete the ends of the state space after the user has changed the one on `side`.

    If that end needs a position and has none, it takes the corresponding entry of `places`, which
    holds a lower and an upper state. In a symmetric game, the other end becomes its mirror image
    about the center. In any other game, the other end is never changed.
    """
    texts = dict(draft.texts)
    if draft.uses(side) and not texts[side].strip():
        texts[side] = places[SIDES.index(side)]
    if texts["kind"] == SYMMETRIC:
        other = SIDES[1 - SIDES.index(side)]
        texts[f"{other} kind"] = texts[f"{side} kind"]
        with suppress(*REFUSALS):  # any error is reported later, when the form is parsed
            parameters = {name: read_number(text) for name, text in draft.sliders.items()}
            center = read_number(texts["center"], parameters)
            position = Formula(texts[side], (), parameters)
            if position.names & parameters.keys():
                twice_center = f"{number_text(2 * center)} " if center else ""
                texts[other] = f"{twice_center}-({texts[side]})"
            else:
                texts[other] = f"{2 * center - float(position()):.15g}"
    return replace(draft, texts=texts)


def meanings(draft: Draft) -> dict[str, str]:
    """Return a description, such as "fixed cost", of each parameter that the game uses."""
    ones = dict.fromkeys(draft.sliders, 1.0)
    words: dict[str, str] = {}
    for key, row in FIELDS.items():
        if row.holds == "text" or not draft.uses(key):
            continue
        for text in _split_entries(draft.texts[key]):
            with suppress(ValueError):  # the text may be AS_GIVEN, which is not a formula
                formula = Formula(text, row.variables, ones)
                for name in formula.names & ones.keys():
                    words.setdefault(name, _meaning(row, formula, name))
    return words


def _meaning(row: Field, formula: Formula, name: str) -> str:
    """Describe the parameter `name` by the label of the row in whose formula it appears.

    In a cost or a gain, it is called "fixed" if doubling it changes the term at x = 1 and d = 0,
    and "variable" otherwise. No other term is qualified in this way.
    """
    word = re.sub(r" (ρ|.\(.*|at)$", "", row.label)  # the label without its mathematical symbol
    if row.variables != IMPULSE:
        return word
    doubled = Formula(formula.text, IMPULSE, formula.parameters | {name: 2.0})
    part = "variable" if doubled(1, 0) == formula(1, 0) else "fixed"
    return re.sub("(cost|gain)", rf"{part} \1", word)
