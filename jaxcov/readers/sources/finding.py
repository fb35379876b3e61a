"""The search for the files that a path, folder, glob or open file stands for, on any filesystem."""

import io
import json
import os
import posixpath
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple
from urllib.parse import quote

from pyarrow import fs

from jaxcov.errors import InputError, warn
from jaxcov.readers.sources.files import File
from jaxcov.sets.scratch import removed_afterwards, writing_temporary

_URI = re.compile(r"\w\w+://[^/]*")
# A `?` that begins a URI's query, as opposed to one that is a wildcard.
_QUERY = re.compile(r"\?(?=\w+=|use_mmap$)")
_UNKNOWN = fs.FileType.Unknown
_COPIED_BYTES = 1 << 20
_WILDCARD = re.compile(r"[*?[]")

# Writers of datasets keep their bookkeeping under names like _SUCCESS and .crc.
HIDDEN = re.compile("[._]")
_HIDDEN_AMONG_DOCUMENTS = re.compile(r"\.|_SUCCESS$|__pycache__$|__MACOSX$")
"""The names passed over with `layout="files"`, where `__init__.py` is as good a set as any file."""


def refers_to_files(source: object) -> bool:
    """Return whether a source is a path, an open file or a list of paths, as opposed to data."""
    if isinstance(source, list | tuple):
        return bool(source) and all(isinstance(each, str | os.PathLike | File) for each in source)
    return isinstance(source, str | os.PathLike | io.IOBase) or _wraps_file(source)


def _wraps_file(source: Any) -> bool:
    """Return whether an object holds a file object, as what `NamedTemporaryFile` returns does."""
    return hasattr(type(source), "close") and isinstance(getattr(source, "file", None), io.IOBase)


def is_stream(path: str) -> bool:
    """Return whether a local path is a pipe or a device, which can be read only once."""
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def find_files(
    source: Any, filesystem: fs.FileSystem | None, owned: ExitStack, layout: str | None = None
) -> list[File]:
    """Return the files that `source` names: a list's in its order, a folder's or a glob's sorted.

    Args:
        owned: Takes charge of removing the temporary copy of a pipe or a file object.
        layout: The caller's layout. With "files", fewer names count as hidden.
    """
    if not isinstance(filesystem, fs.FileSystem | None):
        raise TypeError(f"filesystem must be a pyarrow.fs.FileSystem, not {filesystem!r}")
    if isinstance(source, File):
        return [source]
    if isinstance(source, list | tuple):
        return [file for each in source for file in find_files(each, filesystem, owned, layout)]
    if isinstance(source, io.IOBase):
        name = getattr(source, "name", None)
        return [_copy(source, name if isinstance(name, str) else "the file", owned)]
    if _wraps_file(source):
        return [_copy_temporary(source.file, source.name, owned)]
    name = path = os.fspath(source)
    if filesystem is None and _URI.match(name):
        filesystem, path = _from_uri(name)
    elif filesystem is None or isinstance(filesystem, fs.LocalFileSystem):
        filesystem = filesystem or fs.LocalFileSystem()
        path = os.path.abspath(os.path.expanduser(name)).replace(os.sep, "/")
        if is_stream(path):
            with open(path, "rb") as pipe:
                return [_copy(pipe, name, owned)]
    info = filesystem.get_file_info(path)
    if info.is_file:
        return [File.of(filesystem, info, name)]
    pattern = path if _URI.match(name) else name.replace(os.sep, "/")
    walk = Walk(filesystem, _HIDDEN_AMONG_DOCUMENTS if layout == "files" else HIDDEN)
    if info.type == fs.FileType.Directory:
        found, problem = _files_in(walk, info.path), "the folder holds no data files"
        if layout != "files" and (saved := _saved_dataset(filesystem, found, name)) is not None:
            return saved
    elif _WILDCARD.search(pattern):
        found, problem = _files_matching(walk, path, pattern), "no file matches"
    else:
        found, problem = [], "no such file or folder"
    if not found:
        raise InputError(f"{name}: {problem}")
    unique = sorted({each.relative_path: each.info for each in found}.items())
    return [
        File.of(filesystem, info, relative_path=relative_path) for relative_path, info in unique
    ]


def _saved_dataset(filesystem: fs.FileSystem, found: list["Match"], name: str) -> list[File] | None:
    """Return the files of a folder that Hugging Face's `save_to_disk` wrote, or None for any other.

    Its `state.json` lists them. The folder may also hold caches of the same rows, transformed.
    """
    files = {x.relative_path[1:]: x for x in found}
    if "dataset_dict.json" in files:
        splits = sorted(posixpath.dirname(path) for path in files if path.endswith("/state.json"))
        raise InputError(
            f"{name} has the splits {', '.join(splits)}; pass the folder of one of them"
        )
    if not {"state.json", "dataset_info.json"} <= files.keys():
        return None
    try:
        with filesystem.open_input_stream(files["state.json"].info.path) as state:
            listed = [files[each["filename"]] for each in json.load(state)["_data_files"]]
    except (ValueError, LookupError, TypeError) as error:
        problem = f"its state.json is damaged, or lists a file that has gone: {error}"
        raise InputError(f"{name} is a saved dataset, but {problem}") from None
    if not listed:
        raise InputError(f"{name} is a saved dataset with no rows")
    return [File.of(filesystem, each.info, relative_path=each.relative_path) for each in listed]


def _from_uri(uri: str) -> tuple[fs.FileSystem, str]:
    """Return a URI's filesystem and path. Wildcards are escaped so that they stay in the path."""
    host = _URI.findall(uri)[0]
    path, *query = _QUERY.split(uri.removeprefix(host), maxsplit=1)
    path = re.sub(r"[?[\]]", lambda sign: quote(sign[0]), path)
    filesystem, path = fs.FileSystem.from_uri("?".join([host + path, *query]))
    return filesystem, path


def _copy_temporary(file: Any, name: str, owned: ExitStack) -> File:
    """Copy a named temporary file: from its position if that is midway, and otherwise all of it.

    A file that has just been written stands at its end, and then the whole file is meant.
    """
    if not file.closed:
        file.flush()
        if 0 < file.tell() < os.fstat(file.fileno()).st_size and file.readable():
            return _copy(file, name, owned)
    with open(name, "rb") as whole:
        return _copy(whole, name, owned)


def _copy(stream: Any, name: str, owned: ExitStack) -> File:
    """Copy a stream to a temporary file, since detecting a format means reading it twice."""
    if isinstance(stream, io.TextIOBase):
        raise TypeError(f"{name} is open in text mode; open it with 'rb', or pass its path")
    with writing_temporary():
        folder = os.path.join(tempfile.gettempdir(), f"jaxcov-{uuid.uuid4().hex}")
        os.mkdir(owned.enter_context(removed_afterwards(folder)), 0o700)
    path = os.path.join(folder, "copy")
    while chunk := stream.read(_COPIED_BYTES):
        with writing_temporary(), open(path, "ab") as copy:
            copy.write(chunk)
    if not os.path.exists(path):
        raise InputError(f"{name} is empty, or has been read already")
    filesystem = fs.LocalFileSystem()
    return replace(File.of(filesystem, filesystem.get_file_info(path), name), is_copy=True)


class Match(NamedTuple):
    """A file or folder that a walk has found."""

    info: fs.FileInfo
    relative_path: str  # its path from where the walk began


class Walk(NamedTuple):
    """A filesystem to be searched, with a pattern for the names that the search passes over."""

    filesystem: fs.FileSystem
    hidden: re.Pattern[str]


def _files_in(walk: Walk, folder: str, relative_path: str = "") -> list[Match]:
    """Return the files in a folder, at any depth."""
    return [each for each in _matches(walk, folder, relative_path, ["**"]) if each.info.is_file]


def _files_matching(walk: Walk, path: str, pattern: str) -> list[Match]:
    """Return the files that a glob matches. `path` is the `pattern` as the filesystem spells it.

    A matched folder's files are included if it has a matched file's extension, if no file matches,
    or if the pattern ends with a slash. Otherwise they are left out, with a warning.
    """
    steps = path.rstrip("/").split("/")
    # Count from the end, since the working directory's name is no pattern.
    given = [step for step in pattern.split("/") if step not in ("", ".")]
    wild = next(i for i, step in enumerate(given) if _WILDCARD.search(step)) - len(given)
    root = "/".join(steps[:wild]) or "/" * path.startswith("/")
    matches = list(_matches(walk, root, "", steps[wild:]))
    files = [each for each in matches if each.info.is_file]
    if steps[-1] == "**":
        return files
    folders = [each for each in matches if not each.info.is_file]
    # Spark writes a table as a folder that is named like a file.
    suffixes = {posixpath.splitext(each.relative_path)[1] for each in files} - {""}
    skipped, wants_folders = [], not files or (pattern.endswith("/") and bool(folders))
    for folder in folders:
        inside = _files_in(walk, folder.info.path, folder.relative_path)
        if wants_folders or posixpath.splitext(folder.relative_path)[1] in suffixes:
            files += inside
        else:
            skipped += inside
    read = {each.relative_path for each in files}
    if left_out := [each.info.path for each in skipped if each.relative_path not in read]:
        warn(
            f"{pattern} matches folders as well as files, and what they hold, such as "
            f"{left_out[0]}, is left out; to read it, name the folder that holds them all, and "
            "otherwise use a pattern that fits the files alone"
        )
    return files


def _matches(walk: Walk, folder: str, relative_path: str, steps: list[str]) -> Iterator[Match]:
    """Yield the files and folders below `folder` that fit `steps`, a glob split at its slashes."""
    listed = _listing(walk.filesystem, folder)
    while steps:
        step, *rest = steps
        for info in listed:
            hidden = walk.hidden.match(info.base_name) and info.base_name[0] != step[0]
            if hidden or (info.is_file and (rest or step == "**")):
                continue
            at = f"{relative_path}/{info.base_name}"
            if step == "**" or (rest and fnmatchcase(info.base_name, step)):
                yield from _matches(walk, info.path, at, steps if step == "**" else rest)
            elif fnmatchcase(info.base_name, step):
                yield Match(info, at)
        # Two stars may also stand for no folder at all.
        steps = (rest or ["*"]) if step == "**" else []


def _listing(filesystem: fs.FileSystem, folder: str) -> list[fs.FileInfo]:
    listed = filesystem.get_file_info(fs.FileSelector(folder, allow_not_found=True))
    # Through fsspec, a link is listed as of unknown type, and followed only when it is asked for.
    listed = [filesystem.get_file_info(x.path) if x.type == _UNKNOWN else x for x in listed]
    # Through fsspec, the working directory is listed among its own contents.
    parents = {posixpath.dirname(info.path.rstrip("/")) for info in listed}
    kinds = (fs.FileType.File, fs.FileType.Directory)
    return [x for x in listed if x.type in kinds and x.base_name and x.path not in parents]
