"""A problem as the texts and numbers of a form. `reading` turns them back into a problem."""

import ast
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from ..costs import Affine, Power, number_text
from ..formulas.formula import Formula
from ..model.ends import Absorbing, Compulsory, End, Number, Reflecting
from ..model.games import AnyGame, ControlProblem, Game, SymmetricGame
from ..model.grids import Grid
from ..model.roles import Term
from ..model.terms import PLAYER_TERMS
from .problems import OPTIONS, Problem

SYMMETRIC, GENERAL, CONTROL = "SymmetricGame", "Game", "ControlProblem"
ENDS = {"absorbing": Absorbing, "reflecting": Reflecting, "compulsory": Compulsory}
PLAYER_KEYS = (*PLAYER_TERMS, "targets", "lower amount", "upper amount")
GRID_KEYS = ("extent", "from", "to", "nodes")
A_FUNCTION, AS_GIVEN = "(a Python function)", "(as given)"
LONGEST_OPTION = 200  # characters; a longer value is held, and not written out

# The game's entries, as they stand where a game has no use for them. Player 2's end in " 2".
BLANK = dict.fromkeys((*PLAYER_KEYS, *(f"{key} 2" for key in PLAYER_KEYS)), "") | {
    "gain": "0", "cost down": "", "center": "0", "direction": "up",
    "lower kind": "open", "lower": "", "upper kind": "open", "upper": "",
}  # fmt: skip
GAME_KEYS = ("kind", "drift", "volatility", *BLANK)


@dataclass(frozen=True)
class Draft:
    """What a form holds, right or wrong. Two drafts are equal if they read the same.

    Attributes
    ----------
    texts : mapping of str to str
        Each box and menu, by key.
    parameters : mapping of str to float
        Each slider. One that belongs to a single formula is named as by `own_name`.
    held : mapping
        What cannot be written as text, by the key of its box: Python functions, arrays, and under
        "spacing" the grid that was given.
    origin : SymmetricGame, Game or ControlProblem
        The game that was opened.
    """

    texts: Mapping[str, str]
    parameters: Mapping[str, float]
    held: Mapping[str, object] = field(compare=False)
    origin: AnyGame = field(compare=False)


def own_name(name: str, key: str) -> str:
    """The slider of a parameter that only the formula in the box `key` knows."""
    return f"{name} ({key})"


def draft_of(problem: Problem, grid: Grid | None = None) -> Draft:
    """The draft that states `problem`. `grid` is offered if the problem has none."""
    draft = game_draft(problem.game)
    texts, held = dict(draft.texts), dict(draft.held)
    for name in OPTIONS:
        texts[name] = _option_text(problem.options[name]) if name in problem.options else ""
        if texts[name] == AS_GIVEN:
            held[name] = problem.options[name]
    texts["method"] = texts["method"] or "default"
    texts["spacing"] = "automatic" if problem.grid is None else "as given"
    texts |= dict.fromkeys(GRID_KEYS, "")
    if given := problem.grid or grid:
        held["spacing"] = given
    return Draft(texts, draft.parameters, held, problem.game)


def grid_texts(grid: Grid) -> dict[str, str]:
    """The boxes that describe a grid."""
    numbers = grid.extent, grid.nodes[0], grid.nodes[-1], len(grid)
    return {key: f"{number:.12g}" for key, number in zip(GRID_KEYS, numbers, strict=True)}


def with_players_swapped(draft: Draft) -> Draft:
    """The draft of a general game, with each player's terms given to the other."""
    other = {key: f"{key} 2" for key in PLAYER_KEYS} | {f"{key} 2": key for key in PLAYER_KEYS}
    texts = dict(draft.texts)
    for key in ("lower amount", "upper amount"):
        texts[f"{key} 2"] = texts[f"{key} 2"] or texts[key]  # empty means the same

    def slider(name: str) -> str:
        parameter, _, key = name.removesuffix(")").partition(" (")
        return own_name(parameter, other.get(key, key)) if key else name

    return Draft(
        {other.get(key, key): text for key, text in texts.items()},
        {slider(name): value for name, value in draft.parameters.items()},
        {other.get(key, key): value for key, value in draft.held.items()},
        draft.origin,
    )


def game_draft(game: AnyGame) -> Draft:
    """The part of a draft that states the game. Bare numbers get names, and so sliders."""
    terms = _terms(game)
    parameters = _formulas_parameters(game, terms)
    taken = {name.split()[0] for name in parameters}

    def slider(name: str, key: str, value: float) -> str:
        if key.endswith(" down"):
            name += "_down"
        elif isinstance(game, Game) and key != "volatility":
            name += "_2" if key.endswith(" 2") else "_1"
        while name in taken:
            name += "_"
        parameters[name] = value
        return name

    texts, held = BLANK | _settings(game), {}
    for key, term in terms.items():
        if isinstance(term, Formula):
            texts[key] = term.text
        elif isinstance(term, Power) and type(term) in (Power, Affine):
            fixed = slider(f"{key[0]}0", key, term.fixed)
            scale = slider(f"{key[0]}1", key, term.scale)
            size = "d" if term.exponent == 1 else f"d^{number_text(term.exponent)}"
            texts[key] = f"{fixed} + {scale} {size}"
        elif callable(term):
            texts[key], held[key] = A_FUNCTION, term
        elif name := {"volatility": "sigma", "discount": "rho"}.get(key.split()[0]):
            texts[key] = slider(name, key, float(term))
        else:
            texts[key] = _text(term)
    return Draft(texts, parameters, held, game)


def _terms(game: AnyGame) -> dict[str, Term]:
    terms = {"drift": game.drift, "volatility": game.volatility}
    terms |= {name: getattr(game.players[0], name) for name in PLAYER_TERMS}
    if isinstance(game, Game):
        terms |= {f"{name} 2": getattr(game.players[1], name) for name in PLAYER_TERMS}
    if isinstance(game, ControlProblem):
        del terms["gain"]
        if isinstance(game.cost, tuple):
            terms["cost down"] = game.cost[1]
    return terms


def _formulas_parameters(game: AnyGame, terms: Mapping[str, Term]) -> dict[str, float]:
    """The game's parameters, and those that its formulas brought along."""
    brought = [
        (name, key, value)
        for key, term in terms.items()
        if isinstance(term, Formula)
        for name, value in term.parameters.items()
        if name in term.names and name not in game.parameters
    ]
    owners = Counter(name for name, _, _ in brought)
    parameters = dict(game.parameters)
    for name, key, value in brought:
        parameters[name if owners[name] == 1 else own_name(name, key)] = value
    return parameters


def _settings(game: AnyGame) -> dict[str, str]:
    """The entries that are not terms."""
    texts = {"kind": GENERAL} | _end_texts("lower", game.lower) | _end_texts("upper", game.upper)
    if isinstance(game, SymmetricGame):
        texts |= {"kind": SYMMETRIC, "center": _text(game.center)}
    if isinstance(game, ControlProblem):
        texts |= {"kind": CONTROL, "direction": game.direction}
    players = game.players if isinstance(game, Game) else game.players[:1]
    for key, player in zip(("targets", "targets 2"), players, strict=False):
        texts[key] = ", ".join(map(_text, player.targets or ()))
    return texts


def _end_texts(side: str, end: End) -> dict[str, str]:
    if end is None:
        return {}
    if not isinstance(end, Absorbing | Reflecting | Compulsory):
        return {f"{side} kind": "plain", side: _text(end)}
    texts = {f"{side} kind": type(end).__name__.lower(), side: _text(end.at)}
    if not isinstance(end, Compulsory):
        amount = end.payoff if isinstance(end, Absorbing) else end.price
        amounts = map(_text, amount if isinstance(amount, tuple) else [amount])
        texts |= dict(zip((f"{side} amount", f"{side} amount 2"), amounts, strict=False))
    return texts


def _text(number: Number) -> str:
    return number if isinstance(number, str) else number_text(number)


def _option_text(value: object) -> str:
    if isinstance(value, str):
        return value
    with suppress(ValueError, SyntaxError):
        if len(text := repr(value)) <= LONGEST_OPTION and ast.literal_eval(text) == value:
            return text
    return AS_GIVEN
