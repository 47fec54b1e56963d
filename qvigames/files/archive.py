"""Saving and loading solutions. docs/files.md describes the format."""

import io
import json
import os
from pathlib import Path
from typing import IO, cast

import numpy as np

from ..discrete.run import Iteration, Status
from ..discrete.solution import PlayerSolution, Settings, Solution
from ..model.grids import MAX_NODES, as_grid
from ..search.validity import rechecked
from .atomic import AnyPath, atomic
from .npz import Npz
from .records import Record, game_from, modernize_formulas, record_of

FORMAT = 3
MAX_TAILS = 2**18  # nodes; far more than any solve makes
# What format 1 did not record: its ends were all Neumann ones, and it had no relaxation scheme.
_FORMAT_1_SETTINGS = {
    "ends": "neumann", "guess": None, "slack": 1.0, "slack_decay": 0.8, "least_slack": 1e-8,
}  # fmt: skip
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
    settings: Record = dict(solution.settings)
    initial = settings.pop("initial")
    game = solution.game
    if callable(settings["impulses"]):
        game = settings["impulses"] = None
    header = {name: getattr(solution, name) for name in _PLAIN} | {
        "format": FORMAT,
        "status": solution.status.value,
        "warnings": solution.warnings,
        "settings": settings,
        "game": record_of(game),
        "family": solution.family,
    }
    arrays: Record = {
        name: np.array([getattr(player, name) for player in solution.players])
        for name in ("payoff", "target", "direction", "nash_gap", "tails", "known")
    }
    arrays["valid"] = np.array(solution.valid)
    if exits := solution.players[0].exits:
        arrays["exits"] = np.array(exits)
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
    except (FileFormatError, MemoryError):  # a lack of memory is no fault of the file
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
    tails = np.empty((len(payoffs), 3, 0))
    if header["format"] == 1:
        header = header | {"family": False, "settings": _FORMAT_1_SETTINGS | header["settings"]}
        if header["game"]:
            modernize_formulas(header["game"])
    else:
        tails = archive.numbers("tails", players, [3], range(MAX_TAILS)).astype(float)
    valid = grid.nodes[[0, -1]]
    known = np.tile(valid, (len(payoffs), 1))
    if header["format"] >= 3:
        valid, known = (
            archive.numbers("valid", [2]).astype(float),
            archive.numbers("known", players, [2]).astype(float),
        )
    exits = (
        tuple(archive.numbers("exits", (1, 2)).astype(float).tolist()) if "exits" in archive else ()
    )
    gaps = archive.numbers("nash_gap", players).tolist()
    columns = (
        payoffs,
        targets,
        directions,
        gaps,
        tails,
        map(tuple, known.tolist()),
        [exits] * len(gaps),
    )
    initial = archive.numbers("initial", (1, 2), nodes) if "initial" in archive else None
    settings = {name: _with_tuples(value) for name, value in header["settings"].items()}
    settings["initial"] = initial
    history = archive.rows("history", len(Iteration._fields)).tolist()
    # Without its function of impulses, the game would be solved again as another one.
    repeatable = header["game"] and settings["impulses"] is not None
    solution = Solution(
        game=game_from(header["game"]) if repeatable else None,
        grid=grid,
        players=tuple(PlayerSolution(grid.nodes, *row) for row in zip(*columns, strict=True)),
        status=Status(header["status"]),
        history=tuple(Iteration._make([*row[:-1], int(row[-1])]) for row in history),
        settings=cast(Settings, settings),
        warnings=tuple(header["warnings"]),
        family=bool(header["family"]),
        valid=(float(valid[0]), float(valid[1])),
        **{name: header[name] for name in _PLAIN},
    )
    return rechecked(solution) if header["format"] == 2 else solution


def _with_tuples(value: object) -> object:
    """JSON has lists only, and settings have tuples."""
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
