"""Conversion of games to and from records that JSON can hold."""

from dataclasses import fields
from typing import Any

from ..core.costs import Affine, Power
from ..formulas.formula import Formula
from ..model.ends import Absorbing, Compulsory, Reflecting
from ..model.games import AnyGame, ControlProblem, Game, Player, SymmetricGame
from ..model.terms import VARIABLES

Record = dict[str, Any]

_KINDS: dict[str, type] = {
    kind.__name__: kind
    for kind in (SymmetricGame, Game, ControlProblem, Player, Absorbing, Reflecting, Compulsory)
}


class _NotSerializable(Exception):
    """A term is a Python function, which cannot be saved."""


def record_of(game: AnyGame) -> Record | None:
    """The record of `game`; None if one of its terms is a Python function."""
    try:
        record = _encode(game)
    except _NotSerializable:
        return None
    terms = {name: record.pop(name) for name in VARIABLES if name in record}
    return {"terms": terms, "players": []} | record


def game_from(record: Record) -> AnyGame:
    """Rebuild a game from its record, which may be of any format."""
    flat = record | record["terms"]
    del flat["terms"]
    if not flat["players"]:
        del flat["players"]
    return _decode("game", flat)


def _encode(value: Any) -> Any:
    """Convert a game, or any part of one, to the lists and dictionaries of JSON."""
    if isinstance(value, tuple):
        return list(map(_encode, value))
    if isinstance(value, Formula):
        return {"formula": value.text, "parameters": value.parameters}
    if type(value) in (Power, Affine):  # a subclass may be another function
        return {"power": [value.fixed, value.scale, value.exponent]}
    if callable(value):
        raise _NotSerializable
    for name, kind in _KINDS.items():
        if isinstance(value, kind):
            parts = {field.name: _encode(getattr(value, field.name)) for field in fields(kind)}
            return {"kind": name} | parts
    return value


def _decode(name: str, record: Any) -> Any:
    """The inverse of `_encode`, for the argument `name`."""
    match record:
        case list():
            return tuple(_decode(name, item) for item in record)
        case _ if name == "parameters":  # they may have any names, even those below
            return record
        case {"formula": text, "parameters": parameters}:
            return Formula(text, VARIABLES[name], parameters)
        case {"power": [fixed, scale, exponent]}:
            return Affine(fixed, scale) if exponent == 1 else Power(fixed, scale, exponent)
        case dict():
            arguments = dict(record)
            kind = _KINDS[arguments.pop("kind", "Player")]  # earlier formats gave a Player no kind
            return kind(**{key: _decode(key, value) for key, value in arguments.items()})
    return record
