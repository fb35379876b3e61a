"""`File`, which opens a file on any filesystem and notices when it is damaged or has changed."""

import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyarrow import fs

from jaxcov.errors import InputError
from jaxcov.sets.keys import all_spell_integers
from jaxcov.sets.pieces import Piece

_SECOND = 10**9
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
# Enough for the magic numbers that tell Parquet, Arrow IPC, .npy and zip apart.
_MAGIC_BYTES = 16
_ZIP = b"PK\x03\x04"
_CODECS = {
    ".gz": "gzip",
    ".bz2": "bz2",
    ".xz": "xz",
    ".lz4": "lz4",
    ".zst": "zstd",
    ".zstd": "zstd",
}
_DECODING_ERRORS = (pa.ArrowException, OSError, UnicodeDecodeError)


@dataclass(frozen=True)
class File:
    """A file on a pyarrow filesystem, with the size and time that it had when it was found.

    Attributes:
        size: Its size in bytes, if the filesystem knows that.
        modified: Its modification time in nanoseconds, if the filesystem knows that.
        name: What messages call it.
        relative_path: Its path below the folder or glob that found it, with a leading slash.
        is_copy: Whether it is a temporary copy of a pipe or a file object.
    """

    filesystem: fs.FileSystem
    path: str
    size: int | None
    modified: int | None
    name: str
    relative_path: str = ""
    is_copy: bool = False

    @staticmethod
    def of(
        filesystem: fs.FileSystem, info: fs.FileInfo, name: str = "", relative_path: str = ""
    ) -> "File":
        """Make a `File` from a filesystem's record of it. Its `name` defaults to its path."""
        return File(
            filesystem, info.path, info.size, info.mtime_ns, name or info.path, relative_path
        )

    @property
    def suffix(self) -> str:
        """The file's extension in lower case, ignoring any for compression: ".csv" for a.CSV.gz."""
        return suffix_and_codec(self.name)[0]

    @cached_property
    def head(self) -> bytes:
        """The file's first bytes."""
        with self.open() as handle:
            return bytes(handle.read(_MAGIC_BYTES))

    @cached_property
    def is_workbook(self) -> bool:
        """Whether the file is an xlsx workbook, as opposed to text or another kind of zip file."""
        if not self.head.startswith(_ZIP):
            return False
        with self.open() as handle:
            try:
                members = zipfile.ZipFile(handle).namelist()
            except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
                # `open` reports this as damage.
                raise OSError(error) from error
        is_xlsb = "xl/workbook.bin" in members
        return not is_xlsb and any(member.startswith("xl/") for member in members)

    @contextmanager
    def open(self) -> Iterator[pa.NativeFile]:
        """Open the file, and turn any failure to fetch or decode it into an `InputError`.

        The file is checked for changes before and after.
        """
        self.check_unchanged()
        is_local = isinstance(self.filesystem, fs.LocalFileSystem)
        with self.filesystem.open_input_file(self.path) as handle:
            transfer = _Transfer(handle, self.size or 0)
            try:
                yield handle if is_local else pa.PythonFile(transfer, mode="r")
            except Exception as error:
                # A decoder may have put its own error in the place of the transfer's.
                failure = transfer.failure
                is_out_of_memory = isinstance(error, MemoryError)
                is_decoding = isinstance(error, _DECODING_ERRORS) and not is_out_of_memory
                if not (failure or is_decoding):
                    raise
                self.check_unchanged()
                if failure is None:
                    cause = " ".join(str(error).split())
                    raise InputError(f"{self.name} is damaged or truncated: {cause}") from error
                raise InputError(
                    f"the transfer of {self.name} failed with {type(failure).__name__}: {failure}; "
                    "check the connection and the credentials, and try again"
                ) from failure
        self.check_unchanged()

    def error(self, line: int | np.integer, problem: str) -> InputError:
        """Return the error for a problem on a line of this file, counted from 1."""
        return InputError(f"{self.name}, line {line:,}: {problem}")

    def check_unchanged(self) -> None:
        """Raise `InputError` if the file has gone, or its size or time has changed."""
        now = self.filesystem.get_file_info(self.path)
        if not now.is_file:
            raise InputError(f"{self.name} has gone, or is out of this machine's reach")
        is_changed = None not in (now.size, self.size) and now.size != self.size
        if now.mtime_ns is not None and self.modified is not None:
            # A store may give milliseconds in a listing, and whole seconds for one file.
            is_rounded = not (now.mtime_ns % _SECOND and self.modified % _SECOND)
            is_changed |= abs(now.mtime_ns - self.modified) >= (_SECOND if is_rounded else 1)
        if is_changed:
            raise InputError(f"{self.name} changed while it was in use; read it again")


class _Transfer:
    """A wrapper of a remote file that records any `failure` of its store.

    A failed transfer can then be told from a damaged file, whatever error the decoder raises.
    """

    closed = False

    def __init__(self, handle: pa.NativeFile, size: int) -> None:
        self._handle, self._size = handle, size
        self.seek, self.tell = handle.seek, handle.tell
        self.failure: Exception | None = None

    def close(self) -> None:
        self.closed = True

    def read(self, count: int) -> bytes:
        """Read `count` bytes, or fewer only at the end of the file."""
        parts = []
        try:
            while count and (part := self._handle.read(count)):
                parts.append(part)
                count -= len(part)
            if count and self.tell() < self._size:
                raise EOFError(f"it ended after {self.tell():,} of its {self._size:,} bytes")
        # Each store's library has errors of its own.
        except Exception as error:
            self.failure = error
            raise
        return b"".join(parts)


@dataclass
class FilePiece(Piece):
    """A piece whose rows are read from a file."""

    rows: int
    load: int
    file: File

    @property
    def place(self) -> str:
        return self.file.name

    @property
    def is_portable(self) -> bool:
        return not self.file.is_copy

    @property
    def is_dated(self) -> bool:
        return self.is_portable and self.file.modified is not None

    def check_unchanged(self) -> None:
        self.file.check_unchanged()


def suffix_and_codec(name: str) -> tuple[str, str | None]:
    """Return the extension that tells a file's format, and any compression that its name shows.

    >>> suffix_and_codec("a.CSV.gz")
    ('.csv', 'gzip')
    """
    stem, suffix = os.path.splitext(name.lower())
    return (os.path.splitext(stem)[1], _CODECS[suffix]) if suffix in _CODECS else (suffix, None)


def place_of(files: Sequence[File]) -> str:
    """Return what messages call some files together, such as "a.csv (and 2 more)"."""
    return files[0].name + (f" (and {len(files) - 1:,} more)" if len(files) > 1 else "")


def partitions(files: Sequence[File]) -> list[dict[str, pa.Scalar]]:
    """Return, for each file, the value of each column that hive folders (`year=2024/`) give it.

    A column holds integers if all its values spell them, and is null where a path lacks it.
    """
    found = [dict(re.findall(r"([^/=]+)=([^/]*)/", file.relative_path)) for file in files]
    columns = {}
    for name in dict.fromkeys(name for own in found for name in own):
        texts = [own.get(name, _HIVE_NULL) for own in found]
        known = [None if text == _HIVE_NULL else unquote(text) for text in texts]
        values = pa.array(known, pa.string())
        columns[unquote(name)] = values.cast(pa.int64()) if all_spell_integers(values) else values
    return [{name: values[i] for name, values in columns.items()} for i in range(len(files))]
