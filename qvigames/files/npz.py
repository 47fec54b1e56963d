"""Reads the arrays of an .npz archive, and checks each one's size before it is unpacked."""

import math
import zipfile
from collections.abc import Container
from typing import IO

import numpy as np
from numpy.typing import NDArray

# A small file must not unpack into a huge one. Where nothing else bounds an array, it may take
# FREE_BYTES, or MAX_RATIO times the size of the whole file; real results pack far less well.
FREE_BYTES = 2**23
MAX_RATIO = 50


class Npz:
    """An open .npz archive of `size` bytes. Anything amiss raises ValueError."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._zip = zipfile.ZipFile(file)
        self._most_bytes = max(FREE_BYTES, MAX_RATIO * size)

    def __contains__(self, name: str) -> bool:
        return f"{name}.npy" in self._zip.namelist()

    def text(self, name: str) -> str:
        """The text of this name."""
        return str(self._read(name, (), "U", self._most_bytes))

    def numbers(self, name: str, *shape: Container[int]) -> NDArray[np.generic]:
        """The array of this name, each of whose lengths must be among those in `shape`."""
        return self._read(name, shape, "fiu", math.inf)

    def rows(self, name: str, width: int) -> NDArray[np.generic]:
        """The array of this name, of any reasonable number of rows."""
        most = self._most_bytes // (width * np.dtype(float).itemsize)
        return self.numbers(name, range(most + 1), [width])

    def _read(
        self, name: str, allowed: tuple[Container[int], ...], kinds: str, most_bytes: float
    ) -> NDArray[np.generic]:
        entry = self._zip.getinfo(f"{name}.npy")
        # zipfile unpacks the other kinds of compression all at once, whatever is asked for.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is not compressed as numpy does it")
        with self._zip.open(entry) as file:
            if np.lib.format.read_magic(file) != (1, 0):
                raise ValueError(f"{name} is not a plain array")
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            if dtype.kind not in kinds:
                raise ValueError(f"{name} holds the wrong type, {dtype}")
            fits = len(shape) == len(allowed) and all(
                n in a for n, a in zip(shape, allowed, strict=True)
            )
            if not fits or math.prod(shape) * dtype.itemsize > most_bytes:
                raise ValueError(f"{name} is too large or does not fit: it has the shape {shape}")
            file.seek(0)
            return np.lib.format.read_array(file, allow_pickle=False)
