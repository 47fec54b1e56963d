"""Saving and loading solutions. docs/files.md describes the format."""

import io
import json
import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..discrete.solution import Iteration, PlayerSolution, Solution, Status
from ..formulas.costs import Affine, Power
from ..formulas.formula import Formula
from ..model.games import AnyGame, ControlProblem, Game, Player, SymmetricGame
from ..model.grids import MAX_NODES, as_grid
from ..model.terms import VARIABLES
from .atomic import AnyPath, atomic
from .npz import Npz

Record = dict[str, Any]  # as JSON holds it

FORMAT = 1
_KINDS = {kind.__name__: kind for kind in (SymmetricGame, Game, ControlProblem)}
_PLAIN = ("message", "period", "degeneracy", "name", "version")


class FileFormatError(ValueError):
    """The file is damaged, is not a saved solution, or is of a newer format."""


def save(solution: Solution, path: AnyPath) -> None:
    """Write `solution` to exactly `path`, as an .npz archive with no pickle in it."""
    content = to_bytes(solution)
    with atomic(path) as file:
        file.write(content)


def to_bytes(solution: Solution) -> bytes:
    """The content of the file that `save` writes."""
    settings = dict(solution.settings)
    initial = settings.pop("initial")
    game = solution.game
    if callable(settings["impulses"]):
        game = settings["impulses"] = None
    header = {name: getattr(solution, name) for name in _PLAIN} | {
        "format": FORMAT,
        "status": solution.status.value,
        "warnings": solution.warnings,
        "settings": settings,
        "game": _game_record(game),
    }
    arrays: dict[str, Any] = {
        name: np.array([getattr(player, name) for player in solution.players])
        for name in ("payoff", "target", "direction", "nash_gap")
    }
    arrays["history"] = np.array(solution.history, dtype=float).reshape(-1, len(Iteration._fields))
    if initial is not None:
        arrays["initial"] = initial
    buffer = io.BytesIO()
    np.savez_compressed(buffer, qvigames=json.dumps(header), x=solution.x, **arrays)
    return buffer.getvalue()


def load(path: AnyPath | IO[bytes]) -> Solution:
    """Read a solution written by `Solution.save`, from a path or a binary file.

    Nothing in the file is executed. Where a term or ``impulses`` was a Python function, the game
    was not saved: its results load, with ``game`` None.

    Raises
    ------
    FileFormatError
        If the file is truncated, foreign, or of a newer format.
    """
    if isinstance(path, str | os.PathLike):
        with open(Path(path).expanduser(), "rb") as file:
            return _read(file, str(path))
    if not hasattr(path, "read") or isinstance(path, io.TextIOBase):
        raise TypeError(f'load takes a path or a file opened with "rb", not {type(path).__name__}')
    return _read(io.BytesIO(path.read()), getattr(path, "name", "the file"))


def _read(file: IO[bytes], name: str) -> Solution:
    if file.read(2) != b"PK":
        raise FileFormatError(f"{name} is not a qvigames file: it is no .npz archive")
    try:
        archive = Npz(file, size=file.seek(0, os.SEEK_END))
        if "qvigames" not in archive:
            raise FileFormatError(f"{name} is not a qvigames file: it holds no solution")
        header = json.loads(archive.text("qvigames"))
        if header["format"] > FORMAT:
            raise FileFormatError(
                f"{name} is of a newer format ({header['format']}) than this version "
                f"reads ({FORMAT}); upgrade qvigames"
            )
        return _solution(header, archive)
    except FileFormatError:
        raise
    except Exception as error:  # zipfile, zlib, json and numpy each fail in their own way
        raise FileFormatError(f"{name} is truncated or damaged: {error!r}") from error


def _solution(header: Record, archive: Npz) -> Solution:
    grid = as_grid(archive.numbers("x", range(MAX_NODES + 1)))
    nodes = [len(grid)]
    payoffs = archive.numbers("payoff", (1, 2), nodes).astype(float)
    players = [len(payoffs)]
    targets = archive.numbers("target", players, nodes).astype(float)
    directions = archive.numbers("direction", players).tolist()
    columns = payoffs, targets, directions, archive.numbers("nash_gap", players).tolist()
    initial = archive.numbers("initial", (1, 2), nodes) if "initial" in archive else None
    settings = header["settings"] | {"initial": initial}
    settings["boundary_slopes"] = tuple(map(tuple, settings["boundary_slopes"]))
    if isinstance(settings["impulses"], list):
        settings["impulses"] = tuple(settings["impulses"])
    history = archive.rows("history", len(Iteration._fields)).tolist()
    # Without its function of impulses, the game would be solved again as another one.
    repeatable = header["game"] and settings["impulses"] is not None
    return Solution(
        game=_game(**header["game"]) if repeatable else None,
        grid=grid,
        players=tuple(PlayerSolution(grid.nodes, *row) for row in zip(*columns, strict=True)),
        status=Status(header["status"]),
        history=tuple(Iteration._make([*row[:-1], int(row[-1])]) for row in history),
        settings=settings,
        warnings=tuple(header["warnings"]),
        **{name: header[name] for name in _PLAIN},
    )


def _game_record(game: AnyGame | None) -> Record | None:
    def terms(owner: AnyGame | Player) -> Record:
        return {
            name: _term_record(getattr(owner, name)) for name in VARIABLES if hasattr(owner, name)
        }

    if game is None:
        return None
    own, players = terms(game), [terms(p) for p in game.players if isinstance(game, Game)]
    if any(None in record.values() for record in (own, *players)):
        return None
    plain = ("name", "parameters", "center", "direction")
    extra = {name: getattr(game, name) for name in plain if hasattr(game, name)}
    kind = next(name for name, kind in _KINDS.items() if isinstance(game, kind))
    return {"kind": kind, "terms": own, "players": players, **extra}


def _term_record(term: object) -> object:
    if isinstance(term, Formula):
        return {"formula": term.text, "parameters": term.parameters}
    if type(term) is Power or type(term) is Affine:  # a subclass may be another function
        return {"power": [term.fixed, term.scale, term.exponent]}
    return None if callable(term) else term


def _game(kind: str, terms: Record, players: list[Record], **extra: Any) -> AnyGame:
    def read(records: Record) -> Record:
        return {name: _term(name, record) for name, record in records.items()}

    if players:
        extra["players"] = tuple(Player(**read(player)) for player in players)
    return _KINDS[kind](**read(terms), **extra)


def _term(name: str, record: Record | float) -> Formula | Power | float:
    if not isinstance(record, dict):
        return record
    if "formula" in record:
        return Formula(record["formula"], VARIABLES[name], record["parameters"])
    fixed, scale, exponent = record["power"]
    return Affine(fixed, scale) if exponent == 1 else Power(fixed, scale, exponent)
