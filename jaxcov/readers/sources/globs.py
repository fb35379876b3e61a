"""Walking folders and glob patterns, on any filesystem."""

import posixpath
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

from pyarrow import fs

from jaxcov.errors import warn

WILDCARD = re.compile(r"[*?[]")

# Writers of datasets keep their bookkeeping under names like _SUCCESS and .crc.
HIDDEN = re.compile("[._]")
HIDDEN_AMONG_DOCUMENTS = re.compile(r"\.|_SUCCESS$|__pycache__$|__MACOSX$")
"""Where each file is a set, one such as `__init__.py` is as good as any other."""


class Match(NamedTuple):
    info: fs.FileInfo
    below: str  # its path from where the walk began


class Walk(NamedTuple):
    """A filesystem, and the names that a walk through it passes over."""

    filesystem: fs.FileSystem
    hidden: re.Pattern[str]


def files_in(walk: Walk, folder: str, below: str = "") -> list[Match]:
    """The files in a folder, at any depth."""
    return [each for each in _matches(walk, folder, below, ["**"]) if each.info.is_file]


def files_matching(walk: Walk, path: str, pattern: str) -> list[Match]:
    """The files that a glob matches. `path` is the `pattern` as the filesystem spells it."""
    steps = path.rstrip("/").split("/")
    # Count from the end, since the working directory's name is no pattern.
    given = [step for step in pattern.split("/") if step not in ("", ".")]
    wild = next(i for i, step in enumerate(given) if WILDCARD.search(step)) - len(given)
    root = "/".join(steps[:wild]) or "/" * path.startswith("/")
    matches = list(_matches(walk, root, "", steps[wild:]))
    files = [each for each in matches if each.info.is_file]
    if steps[-1] == "**":
        return files
    folders = [each for each in matches if not each.info.is_file]
    # Spark writes a table as a folder that is named like a file.
    suffixes = {posixpath.splitext(each.below)[1] for each in files} - {""}
    skipped, wants_folders = [], not files or (pattern.endswith("/") and bool(folders))
    for folder in folders:
        inside = files_in(walk, folder.info.path, folder.below)
        if wants_folders or posixpath.splitext(folder.below)[1] in suffixes:
            files += inside
        else:
            skipped += inside
    read = {each.below for each in files}
    if left_out := [each.info.path for each in skipped if each.below not in read]:
        warn(
            f"{pattern} matches folders as well as files, and what they hold, such as "
            f"{left_out[0]}, is left out; to read it, name the folder that holds them all, and "
            "otherwise use a pattern that fits the files alone"
        )
    return files


def _matches(walk: Walk, folder: str, below: str, steps: list[str]) -> Iterator[Match]:
    """The files and folders below `folder` that fit the steps of a glob."""
    step, *rest = steps
    if step == "**":
        yield from _matches(walk, folder, below, rest or ["*"])
    for info in _listing(walk.filesystem, folder):
        hidden = walk.hidden.match(info.base_name) and info.base_name[0] != step[0]
        if hidden or not fnmatchcase(info.base_name, step):
            continue
        at = f"{below}/{info.base_name}"
        if step != "**" and not rest:
            yield Match(info, at)
        elif not info.is_file:
            yield from _matches(walk, info.path, at, steps if step == "**" else rest)


def _listing(filesystem: fs.FileSystem, folder: str) -> list[fs.FileInfo]:
    listed = filesystem.get_file_info(fs.FileSelector(folder, allow_not_found=True))
    # Through fsspec, a link is listed as of unknown type, and followed only when it is asked for.
    listed = [
        x if x.type != fs.FileType.Unknown else filesystem.get_file_info(x.path) for x in listed
    ]
    # Through fsspec, the working directory is listed among its own contents.
    parents = {posixpath.dirname(info.path.rstrip("/")) for info in listed}
    kinds = (fs.FileType.File, fs.FileType.Directory)
    return [
        info
        for info in listed
        if info.type in kinds and info.base_name and info.path not in parents
    ]
