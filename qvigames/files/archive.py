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
from ..model.grids import Grid
from ..model.terms import VARIABLES
from .atomic import atomic

FORMAT = 1
_KINDS = {kind.__name__: kind for kind in (SymmetricGame, Game, ControlProblem)}
_PLAIN = ("message", "period", "degeneracy", "name", "version")


class FileFormatError(ValueError):
    """The file is damaged, is not a saved solution, or is of a newer format."""


def save(solution: Solution, path: str | os.PathLike[str]) -> None:
    """Write `solution` to exactly `path`, as an .npz archive with no pickle in it."""
    content = to_bytes(solution)
    with atomic(path) as file:
        file.write(content)


def to_bytes(solution: Solution) -> bytes:
    """The content of the file that `save` writes."""
    settings = dict(solution.settings)
    initial = settings.pop("initial")
    if callable(settings["impulses"]):
        settings["impulses"] = None
    header = {name: getattr(solution, name) for name in _PLAIN} | {
        "format": FORMAT,
        "status": solution.status.value,
        "warnings": solution.warnings,
        "settings": settings,
        "game": _game_record(solution.game),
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


def load(path: str | os.PathLike[str] | IO[bytes]) -> Solution:
    """Read a solution written by `Solution.save`, from a path or a binary file. Nothing is executed.

    A game made of Python functions is not saved: its results load, with ``game`` None.

    Raises
    ------
    FileFormatError
        If the file is truncated, foreign, or of a newer format.
    """
    if not isinstance(path, str | os.PathLike):
        return _read(io.BytesIO(path.read()), getattr(path, "name", "the file"))
    with open(Path(path).expanduser(), "rb") as file:
        return _read(file, str(path))


def _read(file: IO[bytes], path: str) -> Solution:
    if file.read(2) != b"PK":
        raise FileFormatError(f"{path} is not a qvigames file: it is no .npz archive")
    file.seek(0)
    try:
        with np.load(file, allow_pickle=False) as archive:
            if "qvigames" not in archive:
                raise FileFormatError(f"{path} is not a qvigames file: it holds no solution")
            header = json.loads(str(archive["qvigames"]))
            if header["format"] > FORMAT:
                raise FileFormatError(
                    f"{path} is of a newer format ({header['format']}) than this version "
                    f"reads ({FORMAT}); upgrade qvigames"
                )
            return _solution(header, archive)
    except FileFormatError:
        raise
    except Exception as error:  # zipfile, zlib, json and numpy each fail in their own way
        raise FileFormatError(f"{path} is truncated or damaged: {error!r}") from error


def _solution(header: dict[str, Any], archive: Any) -> Solution:
    grid = Grid(archive["x"])
    payoffs, targets = archive["payoff"].astype(float), archive["target"].astype(float)
    if payoffs.shape != targets.shape or payoffs.shape not in ((1, len(grid)), (2, len(grid))):
        raise ValueError("the arrays do not match the grid")
    columns = payoffs, targets, archive["direction"].tolist(), archive["nash_gap"].tolist()
    settings = header["settings"] | {"initial": archive.get("initial")}
    settings["boundary_slopes"] = tuple(map(tuple, settings["boundary_slopes"]))
    if isinstance(settings["impulses"], list):
        settings["impulses"] = tuple(settings["impulses"])
    history = archive["history"].tolist()
    return Solution(
        game=header["game"] and _game(**header["game"]),
        grid=grid,
        players=tuple(PlayerSolution(grid.nodes, *row) for row in zip(*columns, strict=True)),
        status=Status(header["status"]),
        history=tuple(Iteration._make([*row[:-1], int(row[-1])]) for row in history),
        settings=settings,
        warnings=tuple(header["warnings"]),
        **{name: header[name] for name in _PLAIN},
    )


def _game_record(game: AnyGame | None) -> dict[str, Any] | None:
    def terms(owner: Any) -> dict[str, Any]:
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


def _term_record(term: Any) -> Any:
    if isinstance(term, Formula):
        return {"formula": term.text, "parameters": term.parameters}
    if type(term) in (Power, Affine):
        return {"power": [term.fixed, term.scale, term.exponent]}
    return None if callable(term) else term


def _game(kind: str, terms: dict[str, Any], players: list[dict[str, Any]], **extra: Any) -> AnyGame:
    def read(records: dict[str, Any]) -> dict[str, Any]:
        return {name: _term(name, record) for name, record in records.items()}

    if players:
        extra["players"] = tuple(Player(**read(player)) for player in players)
    return _KINDS[kind](**read(terms), **extra)


def _term(name: str, record: Any) -> Any:
    if not isinstance(record, dict):
        return record
    if "formula" in record:
        return Formula(record["formula"], VARIABLES[name], record["parameters"])
    fixed, scale, exponent = record["power"]
    return Affine(fixed, scale) if exponent == 1 else Power(fixed, scale, exponent)
