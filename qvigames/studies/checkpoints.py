"""Checkpoint files, to which a sweep appends each finished point. See docs/files.md for the format.

Only the same sweep may resume from a checkpoint. Numbers and text are compared by a hash. A Python
function may depend on any global or closure, so it is compared by its values on the range of states
where the game was solved.
"""

import dataclasses
import hashlib
import io
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from scipy.constants import golden

from ..core.costs import Power
from ..core.inputs import Floats, Function, reals, sample
from ..core.limits import NOISE
from ..discrete.run import Status
from ..files.archive import FileFormatError
from ..files.atomic import AnyPath, atomic, file_path, writable
from ..files.records import Record
from ..formulas.formula import Formula
from ..model.games import AnyGame
from ..model.terms import IMPULSE, VARIABLES
from ..search.solution import Solution
from .sweep_results import TEXTS, Row

FORMAT = 1
KNOTS = 64  # a row stores this many states, and functions are compared at KNOTS**2 between them
_KIND = "qvigames sweep"
_REQUIRED = ("at", "game", *TEXTS)  # the entries that every row must have

Functions = list[tuple[str, Function]]  # each with the name of its term or argument


class Checkpoint:
    """The checkpoint file at `path`, which is created if it is missing or empty.

    Parameters
    ----------
    path : str or path
    arguments : mapping of str to object
        Everything that affects the results, apart from the games. A file that was written with
        other arguments is refused and left unchanged, unless it holds no point.
    """

    def __init__(self, path: AnyPath, arguments: Mapping[str, object]) -> None:
        self.path = file_path(path).absolute()  # the game's own code may change the folder
        # An argument that holds Python functions is compared point by point, with the games.
        digests = {name: _digest(value) for name, value in arguments.items()}
        self.identity = {name: text for name, (text, functions) in digests.items() if not functions}
        status = writable(self.path)
        if status is None or not status.st_size:
            self._write_header()

    def add(self, point: int, row: Row) -> None:
        """Append the results of one point to the file."""
        with open(self.path, "ab") as file:
            # Write the newline first, so that a truncated earlier line cannot corrupt this one.
            file.write(b"\n" + json.dumps({"point": point, **row}).encode())

    def rows(
        self, game_at: Callable[[int], AnyGame], options: Mapping[str, object]
    ) -> dict[int, Row]:
        """Return the saved rows by the number of their point, checking that each game is the same.

        A row that holds too little for this check is left out, so that its point is solved again.
        """
        rows = {}
        for number, row in self._read().items():
            try:
                digest, functions = _fingerprint(game_at(number), options)
            except Exception as error:
                reason = f"{self.path} cannot be resumed: making its point {number} again raised"
                raise FileFormatError(f"{reason} {error!r}") from error
            if functions and "functions" not in row:  # version 0.2.0 wrote it
                continue
            if row.get("game") != digest or (functions and not _functions_agree(functions, row)):
                raise self._mismatch_error("games")
            rows[number] = row
        return rows

    def _write_header(self) -> None:
        header = {"kind": _KIND, "format": FORMAT, "identity": self.identity}
        with atomic(self.path) as file:
            file.write(json.dumps(header).encode())

    def _read(self) -> dict[int, Row]:
        with open(self.path, "rb") as file:
            header = _parse_line(file.readline(io.DEFAULT_BUFFER_SIZE))
            if header.get("kind") != _KIND:
                raise FileFormatError(f"{self.path} is not a sweep's checkpoint; give a new file")
            if header.get("format") != FORMAT:
                raise FileFormatError(f"{self.path} is of a newer format; upgrade qvigames")
            lines = list(map(_parse_line, file))
        saved = header["identity"] if isinstance(header.get("identity"), dict) else {}
        if others := [name for name, text in self.identity.items() if saved.get(name) != text]:
            if lines:
                raise self._mismatch_error(" and ".join(others))
            self._write_header()  # every point of the other sweep failed, so nothing is lost
        rows = {}
        for number, row in enumerate(lines, start=2):
            if "point" not in row:
                continue
            for name in dict.fromkeys([*_REQUIRED, *row]):
                if not _is_valid_entry(name, row.get(name)):
                    raise FileFormatError(
                        f"{self.path} is damaged: in line {number}, {name} is {row.get(name)!r}; "
                        "delete that line, and its point will be solved again"
                    )
            rows[row.pop("point")] = row
        return rows

    def _mismatch_error(self, what: str) -> FileFormatError:
        return FileFormatError(
            f"{self.path} is the checkpoint of another sweep, which differs in its {what}; "
            "give another file, or delete this one to start again"
        )


def signature(game: AnyGame, options: Mapping[str, object], solution: Solution) -> Row:
    """Return the entries of a row that identify its game: a hash, and its functions' checksums."""
    digest, functions = _fingerprint(game, options)
    if not functions:
        return {"game": digest, "functions": None}
    x = solution.players[0].extended().x
    knots = np.quantile(x, np.linspace(0, 1, KNOTS)).tolist()
    return {"game": digest, "functions": json.dumps([knots, *_checksums(functions, knots)])}


def _parse_line(line: bytes) -> Record:
    """Parse one line of the file. A line that is truncated or is no JSON object gives {}."""
    with suppress(ValueError, TypeError):
        return {**json.loads(line)}
    return {}


def _is_valid_entry(name: str, value: Any) -> bool:
    """Whether a sweep may have written `value` as the entry `name` of a row."""
    with suppress(TypeError, ValueError, OverflowError):
        match name:
            case "point":
                return type(value) is int and value >= 0
            case "at":
                return math.isfinite(value)
            case "status":
                return value in [status.value for status in Status]
            case "message" | "game":
                return isinstance(value, str)
            case "functions" if value is not None:
                knots, *sums = json.loads(value)
                return reals(knots, name).shape == (KNOTS,) and reals(sums, name).shape[1:] == (2,)
        return value is None or isinstance(value, float) or math.isfinite(value)
    return False


def _fingerprint(game: AnyGame, options: Mapping[str, object]) -> tuple[str, Functions]:
    """Return the `_digest` of a game, together with the options if these hold Python functions."""
    _, option_functions = _digest(options)
    return _digest([game, options] if option_functions else game)


def _digest(value: object) -> tuple[str, Functions]:
    """Return a hash of `value` that is the same in every process, and the functions within it.

    The hash ignores the Python functions, which `_checksums` compares instead.
    """
    functions: Functions = []

    def plain(value: object, name: str = "") -> object:
        """The value as nested lists, without the addresses that its repr may hold."""
        if isinstance(value, Formula):
            return [value.text, plain(value.parameters)]
        if isinstance(value, Real):
            return float(value)
        if isinstance(value, str):
            return str(value)
        if isinstance(value, Mapping):
            return [[key, plain(value[key])] for key in sorted(value, key=str)]
        if isinstance(value, list | tuple):
            return [plain(item, name) for item in value]
        if callable(value) and not isinstance(value, Power):
            functions.append((name, value))
            return "a function"
        if hasattr(value, "__array__"):
            return plain(np.asarray(value).tolist())
        if dataclasses.is_dataclass(value):
            keys = [f.name for f in dataclasses.fields(value) if f.name != "name"]  # a title only
            return [type(value).__name__, *(plain(getattr(value, key, None), key) for key in keys)]
        return re.sub(r" at 0x\w+", "", repr(value))

    return hashlib.sha256(repr(plain(value)).encode()).hexdigest()[:16], functions


def _functions_agree(functions: Functions, row: Row) -> bool:
    """Return whether the functions' checksums equal those saved in `row`, up to rounding."""
    knots, *saved = json.loads(str(row["functions"]))
    if len(saved) != len(functions):
        return False
    pairs = zip(saved, _checksums(functions, knots), strict=True)
    return all(abs(total - other) <= NOISE * size for (total, size), (other, _) in pairs)


def _checksums(functions: Functions, knots: Sequence[float]) -> Iterator[tuple[float, float]]:
    """Yield a weighted sum of each function's values, and the sum of its terms' absolute values.

    The functions are sampled between the `knots`. The second sum is the scale of the rounding error
    in the first.
    """
    x = np.quantile(knots, np.linspace(0, 1, KNOTS**2))
    fractions = np.arange(x.size) * golden % 1  # an equidistributed, aperiodic sequence
    sizes = np.abs(np.quantile(knots, fractions) - x)
    for name, function in functions:
        arguments = [x, sizes] if VARIABLES.get(name) == IMPULSE else [x]
        values = _values(function, *arguments)
        # arcsinh compresses huge values, which would otherwise hide a change in the others.
        terms = (1 + fractions) * np.arcsinh(np.nan_to_num(values, nan=golden))
        yield terms.sum(), np.abs(terms).sum()


def _values(function: Function, *columns: Floats) -> Floats:
    """Evaluate `function` at each point, with NaN where it fails.

    A function that returns a list of impulse sizes is represented by their sum.
    """
    with suppress(TypeError, ValueError):
        return sample(function, "a function", *columns)
    values = np.full(columns[0].size, np.nan)
    with np.errstate(all="ignore"):
        for i, point in enumerate(zip(*columns, strict=True)):
            with suppress(Exception):  # a point at which the function raises stays NaN
                values[i] = np.sum(np.asarray(function(*point), dtype=float))
    return values
