"""Atomic writing of files, so that a failed write leaves the old file intact."""

import errno
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

AnyPath = str | os.PathLike[str]

_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_NEW_FILE, _PRIVATE = 0o666, 0o600


@contextmanager
def atomic(path: AnyPath) -> Iterator[IO[bytes]]:
    """Open a file that replaces `path` only once it has been written whole.

    A symbolic link is followed. The old file's permissions are kept, and a read-only one is
    refused. A pipe or a device cannot be replaced, so it is written to directly.
    """
    given = file_path(path)
    old = writable(given)
    try:
        replaceable = old is None or stat.S_ISREG(old.st_mode)
        with _replacing(given.resolve(), old) if replaceable else open(given, "wb") as file:
            yield file
    except OSError as error:
        if error.errno is None:
            raise
        # The user knows nothing of the temporary file that the error names.
        raise type(error)(error.errno, error.strerror, str(given)) from None


def file_path(path: AnyPath) -> Path:
    """Return the path of a file to write, refusing one that names a folder.

    `Path` alone would drop the slash of "results/", and take it for the file "results".
    """
    if os.path.basename(path) in ("", os.curdir, os.pardir):
        raise IsADirectoryError(f"cannot write {path}: it is a folder; add the name of a file")
    return Path(path).expanduser()


def writable(path: Path) -> os.stat_result | None:
    """Return the status of the file at `path`, or None if it is new. Raise if it is unwritable."""
    try:
        status = path.stat()
    except FileNotFoundError:
        if not (folder := path.resolve().parent).is_dir():
            raise FileNotFoundError(
                f"cannot write {path.name}: there is no folder {folder}"
            ) from None
        return None
    if stat.S_ISDIR(status.st_mode):
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    # The mode counts too, since an administrator has access to every file.
    if not status.st_mode & _WRITABLE or not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, "The file is read-only", str(path))
    return status


@contextmanager
def _replacing(path: Path, old: os.stat_result | None) -> Iterator[IO[bytes]]:
    """Open a temporary file beside `path`, and rename it to `path` once it has been written."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    mode = _NEW_FILE if old is None else _PRIVATE  # until it gets the old file's permissions
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            _inherit(partial, old)
        os.replace(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _inherit(path: Path, old: os.stat_result) -> None:
    """Give `path` the old file's group, owner and permissions, as far as the system lets us."""
    if hasattr(os, "chown"):  # not on Windows
        with suppress(OSError):
            os.chown(path, -1, old.st_gid)
            os.chown(path, old.st_uid, -1)
    with suppress(OSError):  # some network drives have no permissions
        path.chmod(stat.S_IMODE(old.st_mode))
