"""A file to which a sweep adds each point as it finishes. docs/files.md describes the format."""

import json
from pathlib import Path

from ..files.archive import FileFormatError
from ..files.atomic import AnyPath, atomic, writable

FORMAT = 1
_KIND = "qvigames sweep"
_MAX_HEADER = 10_000  # bytes

Row = dict[str, float | str | None]


class Checkpoint:
    """The file at `path`, which is made if it is missing or empty.

    Parameters
    ----------
    path : str or path
    identity : dict of str to str
        A digest for each of the sweep's arguments. A file with others is refused, and left as it is.
    """

    def __init__(self, path: AnyPath, identity: dict[str, str]) -> None:
        self.path, self.identity = Path(path).expanduser(), identity
        status = writable(self.path)
        if status is None or not status.st_size:
            with atomic(self.path) as file:
                file.write(_encoded({"kind": _KIND, "format": FORMAT, "identity": identity}))
        self.path = self.path.absolute()  # the game's own code may change the folder

    def read(self) -> dict[int, Row]:
        """The rows so far, by the number of their point."""
        with open(self.path, "rb") as file:
            self._check_header(file.readline(_MAX_HEADER))
            rows = {}
            for line in file:
                try:
                    row = json.loads(line)
                    rows[int(row.pop("point"))] = row
                except (ValueError, TypeError, KeyError, AttributeError):
                    continue  # cut short by a crash; its point is solved again
        return rows

    def add(self, point: int, row: Row) -> None:
        """Write a row through to the file."""
        with open(self.path, "ab") as file:
            # The break comes first, so that a line cut short does not spoil this one.
            file.write(b"\n" + _encoded({"point": point, **row}))

    def foreign(self, what: str) -> FileFormatError:
        """The error for a file that was written with another `what`."""
        return FileFormatError(
            f"{self.path} is the checkpoint of another sweep, which differs in its {what}; "
            "give another file, or delete this one to start again"
        )

    def _check_header(self, line: bytes) -> None:
        try:
            header = json.loads(line)
        except ValueError:
            header = None
        if not isinstance(header, dict) or header.get("kind") != _KIND:
            raise FileFormatError(f"{self.path} is not a sweep's checkpoint; give a new file")
        if header.get("format") != FORMAT:
            raise FileFormatError(f"{self.path} is of a newer format; upgrade qvigames")
        saved = header.get("identity", {})
        if others := [name for name in self.identity if saved.get(name) != self.identity[name]]:
            raise self.foreign(" and ".join(others))


def _encoded(record: dict[str, object]) -> bytes:
    return json.dumps(record).encode()
