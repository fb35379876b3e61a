"""Where output goes. All of it gets there, or an error names the place."""

import errno
import io
import os
import select
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, cast

from jaxcov.sets.scratch import removed_afterwards

# Replacing the file that these lead to would undo the shell's `>>`.
_STANDARD_OUTPUT = (None, "-", "/dev/stdout", "/dev/fd/1")


def is_standard_output(path: str | None) -> bool:
    return path in _STANDARD_OUTPUT


@contextmanager
def whole_file(path: str | None) -> Iterator[IO[bytes]]:
    """A file that appears under its name only once it is complete; or standard output."""
    if path is None or is_standard_output(path):
        with _naming("standard output"):
            if sys.stdout is None:
                raise OSError(errno.EBADF, "it is closed")
            sys.stdout.flush()
        # What stayed in a buffer after a failure would fail again as Python exits.
        unbuffered = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
        yield cast(IO[bytes], _Sink(unbuffered, "standard output"))
    elif os.path.exists(path) and not os.path.isfile(path):
        # A device or a pipe must be written to, not replaced.
        with _opened(path, "wb", path) as file:
            yield file
    else:
        with _replacement(path) as file:
            yield file


@contextmanager
def _replacement(path: str) -> Iterator[IO[bytes]]:
    folder, name = os.path.split(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"cannot write {path}: there is no folder {folder}")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise PermissionError(f"cannot write {path}: it is read-only")
    draft = os.path.join(folder, f".{name[:50]}.{uuid.uuid4().hex[:8]}.part")
    with removed_afterwards(draft):
        with _opened(draft, "xb", path) as file:
            yield file
        with _naming(path):
            with suppress(FileNotFoundError):
                shutil.copymode(path, draft)
            os.replace(draft, os.path.join(folder, name))


@contextmanager
def _opened(path: str, mode: str, name: str) -> Iterator[IO[bytes]]:
    with _naming(name):
        file = io.FileIO(path, mode)
    try:
        yield cast(IO[bytes], _Sink(file, name))
    finally:
        with _naming(name):
            file.close()


class _Sink(io.RawIOBase):
    """Writes all that it is given to an unbuffered file, which may take only a part at a time."""

    def __init__(self, file: Any, name: str) -> None:
        self._file, self._name = file, name

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        with _naming(self._name):
            while rest:
                if (taken := self._file.write(rest)) is None:
                    select.select([], [self._file], [])
                rest = rest[taken or 0 :]
        return len(whole)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"cannot write {name}: {error.strerror or error}") from None
