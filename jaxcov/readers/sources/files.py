"""Files: finding them, and noticing when they are damaged or have changed."""

import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from jaxcov.errors import InputError
from jaxcov.sets.keys import spell_integers
from jaxcov.sets.pieces import Piece

_WILDCARD = re.compile(r"[*?[]")


@dataclass(frozen=True)
class File:
    """A file as it was when it was found.

    Attributes:
        name: What messages call it.
        below: Its path below the folder or glob by which it was found.
        is_copy: Whether it is a temporary copy of a pipe.
    """

    filesystem: fs.FileSystem
    path: str
    size: int
    modified: int | None
    name: str
    below: str = ""
    is_copy: bool = False

    @staticmethod
    def of(filesystem: fs.FileSystem, info: fs.FileInfo, name: str = "", below: str = "") -> "File":
        return File(filesystem, info.path, info.size, info.mtime_ns, name or info.path, below)

    @property
    def suffix(self) -> str:
        """In lower case, and without that of its compression."""
        return os.path.splitext(re.sub(r"\.(gz|bz2|zstd?)$", "", self.name.lower()))[1]

    @cached_property
    def head(self) -> bytes:
        with self.open() as handle:
            return bytes(handle.read(16))

    @contextmanager
    def open(self, *, mapped: bool = False) -> Iterator[pa.NativeFile]:
        """Open the file, and turn any failure to decode it into an `InputError`."""
        self._check_unchanged()
        local = mapped and self.size and isinstance(self.filesystem, fs.LocalFileSystem)
        opener = pa.memory_map if local else self.filesystem.open_input_file
        with opener(self.path) as handle:
            try:
                yield handle
            except (InputError, MemoryError):
                raise
            except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
                self._check_unchanged()
                cause = " ".join(str(error).split())
                raise InputError(f"{self.name} is damaged or truncated: {cause}") from error
        self._check_unchanged()

    def _check_unchanged(self) -> None:
        now = self.filesystem.get_file_info(self.path)
        if not now.is_file:
            raise InputError(f"{self.name} has gone, or is out of this machine's reach")
        if (now.size, now.mtime_ns) != (self.size, self.modified):
            raise InputError(f"{self.name} changed while it was in use; read it again")


@dataclass
class FilePiece(Piece):
    rows: int
    load: int
    file: File

    @property
    def place(self) -> str:
        return self.file.name

    @property
    def is_portable(self) -> bool:
        return not self.file.is_copy


def names_files(source: object) -> bool:
    if isinstance(source, list | tuple):
        return bool(source) and all(isinstance(each, str | os.PathLike) for each in source)
    return isinstance(source, str | os.PathLike | io.IOBase)


def find_files(source: Any, filesystem: fs.FileSystem | None, owned: ExitStack) -> list[File]:
    """The files that `source` names: a list's in its order, a folder's or a glob's by name."""
    if not isinstance(filesystem, fs.FileSystem | None):
        raise TypeError(f"filesystem must be a pyarrow.fs.FileSystem, not {filesystem!r}")
    if isinstance(source, list | tuple):
        return [file for each in source for file in find_files(each, filesystem, owned)]
    if isinstance(source, io.IOBase):
        name = getattr(source, "name", None)
        return [_copy(source, name if isinstance(name, str) else "the file", owned)]
    name = path = os.fspath(source)
    if filesystem is None and re.match(r"\w\w+://", name):
        filesystem, path = fs.FileSystem.from_uri(name)
    elif filesystem is None:
        filesystem = fs.LocalFileSystem()
        path = os.path.abspath(os.path.expanduser(name)).replace(os.sep, "/")
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            with open(path, "rb") as pipe:
                return [_copy(pipe, name, owned)]
    info = filesystem.get_file_info(path)
    if info.is_file:
        return [File.of(filesystem, info, name)]
    if info.type == fs.FileType.Directory:
        found = list(_matches(filesystem, info.path, ["**", "*"]))
        problem = "the folder holds no data files"
    elif _WILDCARD.search(name):
        steps = path.split("/")
        # Count from the end, since the working directory's name is no pattern.
        given = name.replace(os.sep, "/").rstrip("/").split("/")
        wild = next(i for i, step in enumerate(given) if _WILDCARD.search(step)) - len(given)
        path = "/".join(steps[:wild]) or "/" * path.startswith("/")
        found, problem = list(_matches(filesystem, path, steps[wild:])), "no file matches"
    else:
        found, problem = [], "no such file or folder"
    if not found:
        raise InputError(f"{name}: {problem}")
    unique = sorted({each.path: each for each in found}.items())
    return [File.of(filesystem, each, below=at[len(path) :]) for at, each in unique]


def _matches(filesystem: fs.FileSystem, folder: str, steps: list[str]) -> Iterator[fs.FileInfo]:
    """The files below `folder` that fit the steps of a glob."""
    step, *rest = steps
    if step == "**":
        yield from _matches(filesystem, folder, rest or ["*"])
    for info in filesystem.get_file_info(fs.FileSelector(folder, allow_not_found=True)):
        # Writers of datasets keep their bookkeeping under names like _SUCCESS and .crc.
        hidden = info.base_name[0] in "._" and info.base_name[0] != step[0]
        if hidden or not fnmatchcase(info.base_name, step):
            continue
        if info.type == fs.FileType.Directory:
            if step == "**" or rest:
                yield from _matches(filesystem, info.path, steps if step == "**" else rest)
        elif info.is_file and not rest:
            yield info


def _copy(stream: Any, name: str, owned: ExitStack) -> File:
    """Detecting a format means reading twice, which a pipe does not allow."""
    if isinstance(stream, io.TextIOBase):
        raise TypeError(f"{name} is open in text mode; open it with 'rb', or pass its path")
    path = os.path.join(owned.enter_context(tempfile.TemporaryDirectory(prefix="jaxcov-")), "copy")
    with open(path, "wb") as copy:
        shutil.copyfileobj(stream, copy)
        if not copy.tell():
            raise InputError(f"{name} is empty, or has been read already")
    filesystem = fs.LocalFileSystem()
    return replace(File.of(filesystem, filesystem.get_file_info(path), name), is_copy=True)


def partitions(files: Sequence[File]) -> list[dict[str, pa.Scalar]]:
    """For each file, the columns that hive-style folders, such as `year=2024/`, give it."""
    found = [dict(re.findall(r"([^/=]+)=([^/]*)/", file.below)) for file in files]
    columns = {}
    for name in dict.fromkeys(name for own in found for name in own):
        texts = [own.get(name, "__HIVE_DEFAULT_PARTITION__") for own in found]
        known = [None if text == "__HIVE_DEFAULT_PARTITION__" else unquote(text) for text in texts]
        values = pa.array(known, pa.string())
        columns[unquote(name)] = values.cast(pa.int64()) if spell_integers(values) else values
    return [{name: values[i] for name, values in columns.items()} for i in range(len(files))]
