"""Games as JSON holds them."""

from dataclasses import asdict, fields
from typing import Any

from ..costs import Affine, Power
from ..formulas.formula import Formula
from ..model.ends import Absorbing, Compulsory, Reflecting
from ..model.games import AnyGame, ControlProblem, Game, Player, SymmetricGame
from ..model.terms import VARIABLES
from .old_formats import modernized

Record = dict[str, Any]

_KINDS = {kind.__name__: kind for kind in (SymmetricGame, Game, ControlProblem)}
_ENDS = {kind.__name__: kind for kind in (Absorbing, Reflecting, Compulsory)}


class _NotText(Exception):
    """A term is a Python function, which cannot be saved."""


def record_of(game: AnyGame | None) -> Record | None:
    """The record of `game`; None if one of its terms is a Python function."""
    if game is None:
        return None
    record: Record = {"kind": next(name for name, kind in _KINDS.items() if isinstance(game, kind))}
    try:
        record["terms"] = _terms_record(game)
        record["players"] = [
            _terms_record(player) | {"targets": player.targets}
            for player in (game.players if isinstance(game, Game) else ())
        ]
    except _NotText:
        return None
    for name in (field.name for field in fields(game)):
        if name not in (*VARIABLES, "players"):
            record[name] = getattr(game, name)
    for name in ("lower", "upper"):
        if isinstance(end := record[name], Absorbing | Reflecting | Compulsory):
            record[name] = {"kind": type(end).__name__, **asdict(end)}
    return record


def game_from(record: Record) -> AnyGame:
    """The game of a record, of any format."""
    extra = dict(record)
    kind, terms, players = extra.pop("kind"), extra.pop("terms"), extra.pop("players")
    if players:
        extra["players"] = tuple(Player(**_terms(player)) for player in players)
    for name in ("lower", "upper"):
        if isinstance(end := extra.get(name), dict):
            extra[name] = _ENDS[end["kind"]](**{k: v for k, v in end.items() if k != "kind"})
    return _KINDS[kind](**_terms(terms), **extra)


def modernize_formulas(record: Record) -> None:
    """Rewrite the formulas in a record of format 1, so that they mean what they meant then."""
    for terms in (record["terms"], *record["players"]):
        for name, term in terms.items():
            if isinstance(term, dict) and "formula" in term:
                term["formula"] = modernized(term["formula"], VARIABLES[name], term["parameters"])


def _terms_record(owner: AnyGame | Player) -> Record:
    return {name: _term_record(getattr(owner, name)) for name in VARIABLES if hasattr(owner, name)}


def _term_record(term: object) -> object:
    if isinstance(term, tuple):  # a cost for each direction
        return [_term_record(cost) for cost in term]
    if isinstance(term, Formula):
        return {"formula": term.text, "parameters": term.parameters}
    if type(term) is Power or type(term) is Affine:  # a subclass may be another function
        return {"power": [term.fixed, term.scale, term.exponent]}
    if callable(term):
        raise _NotText
    return term


def _terms(records: Record) -> Record:
    return {name: _term(name, own) if name in VARIABLES else own for name, own in records.items()}


def _term(name: str, record: object) -> object:
    if isinstance(record, list):
        return tuple(_term(name, cost) for cost in record)
    if not isinstance(record, dict):
        return record
    if "formula" in record:
        return Formula(record["formula"], VARIABLES[name], record["parameters"])
    fixed, scale, exponent = record["power"]
    return Affine(fixed, scale) if exponent == 1 else Power(fixed, scale, exponent)
