"""Finding the files that a path, a folder, a glob or an open file stands for."""

import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from pyarrow import fs

from jaxcov.errors import InputError
from jaxcov.readers.sources.files import File

_WILDCARD = re.compile(r"[*?[]")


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
