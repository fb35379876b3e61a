"""Arrays that wait in a temporary file, or in memory if there is no room for them."""

import os
import tempfile
import threading
import weakref
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.errors import warn
from jaxcov.sets.scratch import writing_temporary

HELD_BYTES = 1 << 22
"""A store keeps its first bytes in memory, up to this many, so a small problem needs no file."""


class _File:
    """A file with no name, which goes once nothing refers to it, or the process ends."""

    def __init__(self) -> None:
        self._file: IO[bytes] = tempfile.TemporaryFile(buffering=0, prefix="jaxcov-")  # noqa: SIM115
        self._size, self._lock = 0, threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, data: memoryview) -> int:
        """Returns where the data starts."""
        with self._lock:
            start, self._size = self._size, self._size + len(data)
            self._file.seek(start)
            while data:
                data = data[self._file.write(data) :]
        return start

    def read_into(self, buffer: memoryview, start: int) -> None:
        while buffer:
            if hasattr(os, "preadv"):
                count = os.preadv(self._file.fileno(), [buffer], start)
            else:
                with self._lock:
                    self._file.seek(start)
                    count = self._file.readinto(buffer)  # type: ignore[attr-defined]
            if not count:
                raise OSError("a temporary file has been cut short")
            buffer, start = buffer[count:], start + count


@dataclass(frozen=True, eq=False, slots=True)
class Stored:
    """A flat array in a `Store`. Any thread may read any part of it."""

    dtype: np.dtype[Any]
    length: int
    location: NDArray[Any] | tuple[_File, int]

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds the values, since the file is this process's own. Pickled results may name
        # this class, so it must keep its module and name.
        return Stored, (self.dtype, self.length, self.read())

    def read(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        values = np.empty((self.length if stop is None else stop) - start, self.dtype)
        self.read_into(values, start)
        return values

    def read_into(self, values: NDArray[Any], start: int) -> None:
        """Fill an array, of this type or a wider one, with the values from `start` on."""
        if not isinstance(self.location, tuple):
            values[:] = self.location[start : start + len(values)]
        elif values.dtype != self.dtype:
            values[:] = self.read(start, start + len(values))
        else:
            file, first_byte = self.location
            file.read_into(values.view(np.uint8).data, first_byte + start * values.itemsize)


class Store:
    """Writes arrays to one temporary file, which lasts as long as any of them is referred to.

    Reading copies them, and does not map them, so that the file adds nothing to the process's size.
    """

    def __init__(self) -> None:
        self._file: _File | None = None
        self._room_in_memory: float = HELD_BYTES

    def write(self, values: NDArray[Any]) -> Stored:
        """The array must not be changed afterwards."""
        self._room_in_memory -= values.nbytes
        if self._room_in_memory < 0:
            try:
                with writing_temporary():
                    self._file = self._file or _File()
                    start = self._file.append(np.ascontiguousarray(values).view(np.uint8).data)
                return Stored(values.dtype, len(values), (self._file, start))
            except OSError as error:
                self._room_in_memory = np.inf
                warn(f"{error.strerror}. Going on in memory, beyond memory_limit", RuntimeWarning)
        return Stored(values.dtype, len(values), values)
