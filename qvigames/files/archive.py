"""Saving and loading solutions. docs/files.md describes the format."""

import io
import json
import math
import operator
import os
import zipfile
from collections.abc import Container
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, cast

import numpy as np
from numpy.typing import NDArray

from ..continuous.refined import Refined, as_refined, on_nodes
from ..core.grids import MAX_NODES, as_grid
from ..core.inputs import ignoring_underflow
from ..discrete.run import Iteration, Status
from ..search.given_play import GivenPlay
from ..search.play import Play, SmoothEquilibrium
from ..search.regions import Region
from ..search.rules import rule_on_nodes
from ..search.solution import PlayerSolution, Settings, Solution
from ..search.validity import rechecked
from .atomic import AnyPath, atomic
from .old_formats import upgrade_header
from .records import Record, game_from, record_of

FORMAT = 4
# A small file must not unpack into a huge one. Where the grid does not bound an array, it may take
# FREE_BYTES, or MAX_RATIO times the size of the whole file. Real results compress far less.
FREE_BYTES = 2**23
MAX_RATIO = 50
_PLAIN = ("message", "period", "degeneracy", "name", "version", "family")  # saved as they are


class FileFormatError(ValueError):
    """The file is damaged, is not a saved solution, or is of a newer format."""


def save(solution: Solution | Refined, path: AnyPath) -> None:
    """Write `solution` to exactly `path`, as an .npz archive with no pickle in it."""
    content = to_bytes(solution)
    with atomic(path) as file:
        file.write(content)


def to_bytes(result: Solution | Refined) -> bytes:
    """The content of the file that `save` writes."""
    solution = on_nodes(result)
    smooth = solution.players[0]._smooth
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
        "game": game and record_of(game),
        "error": solution._error,
        "smooth": smooth and _smooth_record(smooth),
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
    if isinstance(result, Refined):
        arrays["refined_from"] = result.grid.nodes
    buffer = io.BytesIO()
    np.savez_compressed(buffer, qvigames=json.dumps(header), x=solution.x, **arrays)
    return buffer.getvalue()


def _smooth_record(smooth: SmoothEquilibrium) -> Record:
    """Return the JSON record of a continuous equilibrium. Its payoffs are not stored."""
    plain = {name: getattr(smooth, name) for name in ("valid", "residual", "instants")}
    return {"regions": smooth.play.regions, "given": isinstance(smooth.play, GivenPlay), **plain}


@ignoring_underflow
def load(path: AnyPath | IO[bytes]) -> Solution | Refined:
    """Read a file that `Solution.save` or `Refined.save` has written.

    Nothing in the file is executed, and the formats of earlier versions are still read. If a term
    or ``impulses`` was a Python function, the game was not saved: the results then load with
    ``game`` set to None.

    Parameters
    ----------
    path : str, path or binary file
        The .npz file to read, or a file object that was opened with "rb".

    Returns
    -------
    Solution or Refined
        The result that was saved.

    Raises
    ------
    FileFormatError
        If the file is damaged, was not written by qvigames, or is of a newer format.

    Examples
    --------
    >>> import qvigames as qg
    >>> qg.solve(qg.catalogue.game("linear")).save("linear.npz")
    >>> solution = qg.load("linear.npz")
    >>> print(f"{solution.threshold:.4f}")
    -2.8238
    """
    if isinstance(path, str | os.PathLike):
        with open(Path(path).expanduser(), "rb") as file:
            return _read(file, str(path))
    if not hasattr(path, "read") or isinstance(path, io.TextIOBase):
        raise TypeError(f'load takes a path or a file opened with "rb", not {type(path).__name__}')
    return _read(io.BytesIO(path.read()), getattr(path, "name", "the file"))


def _read(file: IO[bytes], name: str) -> Solution | Refined:
    """Read an open archive, and report any damage as a FileFormatError that gives its `name`."""
    if file.read(2) != b"PK":
        raise FileFormatError(f"{name} is not a qvigames file: it is no .npz archive")
    most_bytes = max(FREE_BYTES, MAX_RATIO * file.seek(0, os.SEEK_END))
    try:
        archive = zipfile.ZipFile(file)
        if "qvigames.npy" not in archive.namelist():
            raise FileFormatError(f"{name} is not a qvigames file: it holds no solution")
        header = json.loads(str(_unpack(archive, "qvigames", most_bytes=most_bytes, kinds="U")))
        if header["format"] > FORMAT:
            raise FileFormatError(
                f"{name} is of a newer format ({header['format']}) than this version "
                f"reads ({FORMAT}); upgrade qvigames"
            )
        solution = _solution(header, archive, most_bytes)
        if solution.game and "refined_from.npy" in archive.namelist():
            nodes = _unpack(archive, "refined_from", range(MAX_NODES + 1))
            return as_refined(solution, as_grid(nodes))
        return solution
    except (FileFormatError, MemoryError):  # a lack of memory is no fault of the file
        raise
    except Exception as error:  # zipfile, zlib, json and numpy each fail in their own way
        raise FileFormatError(f"{name} is truncated or damaged: {error!r}") from error


def _solution(header: Record, archive: zipfile.ZipFile, most_bytes: int) -> Solution:
    """Rebuild a `Solution` from the header and the arrays of an archive of any format."""
    numbers = partial(_unpack, archive)
    grid = as_grid(numbers("x", range(MAX_NODES + 1)))
    nodes = [len(grid)]
    any_length = range(most_bytes)
    payoffs = numbers("payoff", (1, 2), nodes)
    players = [len(payoffs)]
    tails = np.empty((len(payoffs), 3, 0))
    upgrade_header(header)
    if header["format"] >= 2:
        tails = numbers("tails", players, [3], any_length, most_bytes=most_bytes)
    valid = grid.nodes[[0, -1]]
    known = np.tile(valid, (len(payoffs), 1))
    if header["format"] >= 3:
        valid = numbers("valid", [2])
        known = numbers("known", players, [2])
    exits = numbers("exits", (1, 2)).tolist() if "exits.npy" in archive.namelist() else ()
    columns = (
        payoffs,
        numbers("target", players, nodes),
        map(int, numbers("direction", players)),
        numbers("nash_gap", players).tolist(),
        tails,
        map(tuple, known.tolist()),
        [tuple(exits)] * len(payoffs),
    )
    settings = {name: _with_tuples(value) for name, value in header["settings"].items()}
    has_initial = "initial.npy" in archive.namelist()
    settings["initial"] = numbers("initial", (1, 2), nodes) if has_initial else None
    history = numbers("history", any_length, [len(Iteration._fields)], most_bytes=most_bytes)
    # If `impulses` was a Python function, it was not saved, and the game alone is another problem.
    repeatable = header["game"] and settings["impulses"] is not None
    saved = [PlayerSolution(grid.nodes, *row) for row in zip(*columns, strict=True)]
    solution = Solution(
        game=game_from(header["game"]) if repeatable else None,
        grid=grid,
        players=tuple(replace(own, _number=i) for i, own in enumerate(saved)),
        status=Status(header["status"]),
        history=tuple(Iteration._make([*row[:-1], int(row[-1])]) for row in history.tolist()),
        settings=cast(Settings, settings),
        warnings=tuple(header["warnings"]),
        valid=tuple(valid.tolist()),
        _error=None if header.get("error") is None else float(header["error"]),
        **{name: header[name] for name in _PLAIN},
    )
    if solution.game and header.get("smooth"):
        return _with_smooth_equilibrium(solution, header["smooth"])
    return rechecked(solution) if header["format"] == 2 else solution


def _with_smooth_equilibrium(solution: Solution, record: Record) -> Solution:
    """Attach the saved continuous equilibrium to `solution`, recomputing it from its regions."""
    regions = [Region(int(i), int(way), *map(float, rest)) for i, way, *rest in record["regions"]]
    partition = solution.scheme(tails=True).partition
    game, home = solution.known_game(), solution.grid.middle
    play = Play(game, partition, regions, home)
    if record.get("given"):
        rules = [
            rule_on_nodes(player, i, [own for own in regions if own.mover == i])
            for i, player in enumerate(solution.players)
        ]
        play = GivenPlay.of(game, partition, rules, home)
    low, high = map(float, record["valid"])
    instants = tuple(map(float, record["instants"]))
    smooth = SmoothEquilibrium(play, (low, high), float(record["residual"]), instants)
    players = (replace(own, _smooth=smooth) for own in solution.players)
    return replace(solution, players=tuple(players), _tails=solution.tails)


def _unpack(
    archive: zipfile.ZipFile,
    name: str,
    *lengths: Container[int],
    most_bytes: float = math.inf,
    kinds: str = "fiu",
) -> NDArray[np.float64]:
    """Read the array `name` from the archive, converting numbers to floats.

    Before any data is read, each axis must have a length that the corresponding entry of `lengths`
    allows, the size must be at most `most_bytes`, and the dtype must be of one of the `kinds`.
    """
    entry = archive.getinfo(f"{name}.npy")
    # zipfile unpacks the other kinds of compression all at once, whatever is asked for.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is not compressed as numpy does it")
    with archive.open(entry) as file:
        if np.lib.format.read_magic(file) != (1, 0):
            raise ValueError(f"{name} is not a plain array")
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        if dtype.kind not in kinds:
            raise ValueError(f"{name} holds the wrong type, {dtype}")
        dtype = dtype if dtype.kind == "U" else np.dtype(float)
        fits = len(shape) == len(lengths) and all(map(operator.contains, lengths, shape))
        if not fits or math.prod(shape) * dtype.itemsize > most_bytes:
            raise ValueError(f"{name} is too large or does not fit: it has the shape {shape}")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False).astype(dtype)


def _with_tuples(value: object) -> object:
    """Convert the nested lists of JSON back to the tuples that the settings hold."""
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
