"""Checks that keep an output from destroying data.

No output may replace an input. Without `--force`, `convert` replaces only a file that it wrote.
"""

import filecmp
import os
import re
import stat
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from pyarrow import fs

from jaxcov.cli.destination import is_standard_output
from jaxcov.cli.parquet_output import converted_size
from jaxcov.errors import InputError, warn
from jaxcov.readers.sources.files import File
from jaxcov.readers.sources.finding import HIDDEN, find_files, is_stream

# The flags, other than --output, that name a file to write. Each must be a single word.
_SIDE_OUTPUTS = ("rows", "rest", "explain", "uncovered", "assign", "map")
# The decimal or hexadecimal number by which the names of shards differ.
_SERIAL_NUMBER = re.compile(r"[\da-f]*\d[\da-f]*")


def files_named(names: Iterable[str | None]) -> list[File]:
    """Return the files that some flags' values name, skipping columns' names and pipes.

    A pipe can be read only once, so it is left for its reader.
    """
    files = []
    for name in names:
        if name and not is_stream(name):
            with suppress(InputError), ExitStack() as owned:
                files += find_files(name, None, owned)
    return files


def side_outputs(arguments: Namespace) -> dict[str, str]:
    """Return the path of each output other than `--output`, by its flag, such as "--rows"."""
    given = {f"--{name}": getattr(arguments, name, None) for name in _SIDE_OUTPUTS}
    return {flag: path for flag, path in given.items() if path is not None}


def refuse_shared_output(arguments: Namespace) -> None:
    """Raise `ValueError` if two outputs go to one place."""
    places: dict[str, str] = {}
    for flag, path in {"--output": arguments.output, **side_outputs(arguments)}.items():
        place = "standard output" if is_standard_output(path) else os.path.realpath(path)
        if places.setdefault(place, flag) != flag:
            raise ValueError(f"{places[place]} and {flag} both write to {place}")


def refuse_input_as_output(path: str | None, inputs: Sequence[File]) -> None:
    """Raise `ValueError` if an output, which may be standard output, is one of the inputs.

    Files are compared, not names, which links and patterns can disguise.
    """
    is_named = path is not None and not is_standard_output(path)
    output = _stat(path if is_named else sys.stdout)
    # The shell makes an empty file for `>` first, and a folder that is read may then hold it.
    if output is None or not stat.S_ISREG(output.st_mode) or not (is_named or output.st_size):
        return
    for file in _local_files(inputs):
        own = _stat(sys.stdin if file.is_copy and file.name == "<stdin>" else file.path)
        is_same = own is not None and os.path.samestat(own, output)
        if path is not None and is_named and file.is_copy and not is_same:
            # A pipe does not say where its bytes came from, so compare the contents.
            is_same = file.size == output.st_size and filecmp.cmp(file.path, path, shallow=False)
        if is_same:
            name = path if is_named else "standard output"
            alias = "" if file.name == name else f" {file.name}"
            raise ValueError(f"{name} is the input{alias}; write to another file")


def warn_if_read_next_time(path: str | None, sources: Iterable[str]) -> None:
    """Warn if an output lies in an input folder, or matches an input glob."""
    if path is None or is_standard_output(path):
        return
    output = Path(os.path.realpath(path))
    for source in sources:
        pattern = os.path.realpath(os.path.expanduser(source))
        is_read = output.is_relative_to(pattern) or output.match(pattern)
        is_read = is_read or (
            "**" in pattern and fnmatchcase(str(output), pattern.replace("**/", "*"))
        )
        if is_read and not HIDDEN.match(output.name):
            problem = f"{path} is among the files of {source}"
            warn(f"{problem}, so the next run would read it as input; write it elsewhere")


def refuse_forgotten_output(path: str, inputs: Sequence[File]) -> None:
    """Raise `ValueError` if the output of `convert` exists and may really be an input.

    With the output left off `convert *.parquet`, the last input stands in its place.
    """
    if not os.path.isfile(path) or not os.path.getsize(path):
        return
    size = converted_size(path)
    if size is None:
        problem = "exists, and was not written by convert"
    elif _looks_like_shard(inputs, path, size):
        problem = "looks like one more of the inputs"
    else:
        return
    raise ValueError(
        f"{path} {problem}; name the output after the inputs, or pass --force to replace it"
    )


def _looks_like_shard(inputs: Sequence[File], path: str, size: tuple[int, int]) -> bool:
    """Return whether an earlier output of `convert` looks like one more of the inputs.

    It does if `convert` wrote all the inputs too, and either its name is in the last one's series,
    or there are several and its `size` is not their total.
    """
    # Only a list that the shell expanded can end in a shard: not remote files, a folder, a quoted
    # glob or a pipe.
    if len(_local_files(inputs)) < len(inputs) or any(
        file.relative_path or file.is_copy for file in inputs
    ):
        return False
    sizes = [each for file in inputs if (each := converted_size(file.path)) is not None]
    if len(sizes) < len(inputs):
        return False
    series = {_SERIAL_NUMBER.sub("0", os.path.abspath(each)) for each in (inputs[-1].path, path)}
    return len(series) == 1 or (
        len(inputs) > 1 and tuple(map(sum, zip(*sizes, strict=True))) != size
    )


def _local_files(files: Sequence[File]) -> list[File]:
    return [file for file in files if isinstance(file.filesystem, fs.LocalFileSystem)]


def _stat(file: object) -> os.stat_result | None:
    """Return the `stat` of a path or an open file, or None if there is no file behind it."""
    with suppress(OSError, ValueError):
        if isinstance(file, str):
            return os.stat(file)
        if hasattr(file, "fileno"):
            return os.fstat(file.fileno())
    return None
