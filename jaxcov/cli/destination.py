"""Opening outputs, so that every byte is written or else an error names the output."""

import errno
import gzip
import io
import lzma
import os
import select
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import IO, Any, cast

import pyarrow as pa

from jaxcov.readers.sources.files import suffix_and_codec
from jaxcov.sets.scratch import removed_afterwards

# The last two are links. Replacing the file behind them would defeat the shell's `>>`.
_STANDARD_OUTPUT = (None, "-", "/dev/stdout", "/dev/fd/1")


def is_standard_output(path: str | None) -> bool:
    """Return whether a path stands for standard output, as None and "-" do."""
    return path in _STANDARD_OUTPUT


@contextmanager
def open_output(path: str | None) -> Iterator[IO[bytes]]:
    """Open a file, a device, a pipe or standard output for writing bytes.

    A regular file appears under its name only once the block has ended without an error. A name
    that ends in `.gz` or the like has the bytes compressed.
    """
    if path is None or is_standard_output(path):
        with _errors_naming("standard output"):
            if sys.stdout is None:
                raise OSError(errno.EBADF, "it is closed")
            sys.stdout.flush()
        # Bytes left in a buffer by a failed write would fail again as Python exits.
        unbuffered = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
        yield cast(IO[bytes], _FullWriter(unbuffered, "standard output"))
    elif os.path.exists(path) and not os.path.isfile(path):
        # A device or a pipe must be written to, not replaced.
        with _open_unbuffered(path, "wb", path) as file, _compressing(file, path) as stream:
            yield stream
    else:
        with _atomic_write(path) as file, _compressing(file, path) as stream:
            yield stream


def refuse_compressed_parquet(form: str, path: str) -> None:
    """Raise `ValueError` for a name such as `x.parquet.gz`, since no reader would open the file."""
    if form == "parquet" and suffix_and_codec(path)[1]:
        raise ValueError(f"Parquet compresses its own pages, so end {path} in .parquet")


def _compressing(file: IO[bytes], path: str) -> AbstractContextManager[Any]:
    """Wrap a file in the compression that its name asks for."""
    codec = suffix_and_codec(path)[1]
    if codec == "gzip":
        # The level of the gzip program. Arrow's is several times slower, for next to no gain.
        return gzip.GzipFile("", "wb", 6, file, mtime=0)
    if codec == "xz":
        return lzma.LZMAFile(file, "wb")
    return pa.CompressedOutputStream(file, codec) if codec else nullcontext(file)


@contextmanager
def _atomic_write(path: str) -> Iterator[IO[bytes]]:
    """Write to a hidden draft beside `path`, and rename it to `path` on success."""
    folder, name = os.path.split(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"cannot write {path}: there is no folder {folder}")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise PermissionError(f"cannot write {path}: it is read-only")
    draft = os.path.join(folder, f".{name[:50]}.{uuid.uuid4().hex[:8]}.part")
    with removed_afterwards(draft):
        with _open_unbuffered(draft, "xb", path) as file:
            yield file
        with _errors_naming(path):
            with suppress(FileNotFoundError):
                shutil.copymode(path, draft)
            os.replace(draft, os.path.join(folder, name))


@contextmanager
def _open_unbuffered(path: str, mode: str, name: str) -> Iterator[IO[bytes]]:
    with _errors_naming(name):
        file = io.FileIO(path, mode)
    try:
        yield cast(IO[bytes], _FullWriter(file, name))
    finally:
        with _errors_naming(name):
            file.close()


class _FullWriter(io.RawIOBase):
    """A wrapper that repeats an unbuffered file's short writes until all data is written."""

    def __init__(self, file: Any, name: str) -> None:
        self._file, self._name = file, name

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        with _errors_naming(self._name):
            while rest:
                if (taken := self._file.write(rest)) is None:
                    select.select([], [self._file], [])
                rest = rest[taken or 0 :]
        return len(whole)


@contextmanager
def _errors_naming(name: str) -> Iterator[None]:
    """Reword an `OSError` from the block as "cannot write `name`", with its cause."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"cannot write {name}: {error.strerror or error}") from None
