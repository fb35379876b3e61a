"""`ArraySpool`: temporary storage for the engine's NumPy arrays."""

import os
import tempfile
import threading
import weakref
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.tuning import TUNING
from jaxcov.errors import warn
from jaxcov.sets.scratch import note_growth, writing_temporary


class _File:
    """An unnamed temporary file, removed once nothing refers to it or the process ends."""

    def __init__(self) -> None:
        self._file: IO[bytes] = tempfile.TemporaryFile(buffering=0, prefix="jaxcov-")  # noqa: SIM115
        self._size, self._lock = 0, threading.Lock()
        weakref.finalize(self, self._file.close)

    def write(self, data: memoryview) -> int:
        """Append some bytes, and return their offset."""
        with self._lock:
            start, self._size = self._size, self._size + len(data)
            note_growth(start, self._size)
            self._file.seek(start)
            while data:
                data = data[self._file.write(data) :]
        return start

    def read_into(self, buffer: memoryview, start: int) -> None:
        """Fill a buffer with the bytes from offset `start` on."""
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
    """A handle on a flat array in an `ArraySpool`. Any thread may read any part of it.

    Attributes:
        location: The array itself if it is in memory, or else its file and its offset there.
    """

    dtype: np.dtype[Any]
    length: int
    location: NDArray[Any] | tuple[_File, int]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the values themselves, since the file lasts no longer than this process."""
        return Stored, (self.dtype, self.length, self.read())

    def read(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """Return a copy of the values from `start` to `stop`; by default, of them all."""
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


class ArraySpool:
    """Temporary storage for flat NumPy arrays, any slice of which can be read back.

    The first `TUNING.file_memory_bytes` stay in memory, and the rest go to one file. Unlike a
    `Spool`, which holds Arrow rows, it needs no closing: its file lasts while any of its
    arrays is referred to. Reads are copied, not mapped, so the file adds nothing to the process's
    size. And if the disk is full, it warns and goes on in memory.
    """

    def __init__(self) -> None:
        self._file: _File | None = None
        self._room_in_memory: float = TUNING.file_memory_bytes
        self._lock = threading.Lock()

    def write(self, values: NDArray[Any]) -> Stored:
        """Store a flat array, which must not be changed afterwards, and return its handle.

        Several threads may call this at once.
        """
        self._room_in_memory -= values.nbytes
        if self._room_in_memory < 0:
            try:
                with writing_temporary():
                    with self._lock:
                        self._file = self._file or _File()
                    data = np.ascontiguousarray(values).view(np.uint8).data
                    start = self._file.write(data)
                return Stored(values.dtype, len(values), (self._file, start))
            except OSError as error:
                self._room_in_memory = np.inf
                warn(f"{error.strerror}. Going on in memory, beyond memory_limit", RuntimeWarning)
        return Stored(values.dtype, len(values), values)
