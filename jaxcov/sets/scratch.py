"""Temporary files: removing them however a run ends, and saying what to do when they do not fit."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# The paths that `remove_all` removes.
_in_use: set[str] = set()


@contextmanager
def removed_afterwards(path: str) -> Iterator[str]:
    """For a file or folder that is yet to be made, so that it is never there unnoted."""
    _in_use.add(path)
    try:
        yield path
    finally:
        _remove(path)
        _in_use.discard(path)


def remove_all() -> None:
    """For a process that is about to end without unwinding."""
    for path in list(_in_use):
        _remove(path)


def _remove(path: str) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        os.remove(path)


@contextmanager
def writing_temporary() -> Iterator[None]:
    """Surrounds writes to the temporary folder, whose errors would otherwise name no place."""
    try:
        yield
    except OSError as error:
        folder = "" if tempfile.tempdir is None else f" {tempfile.gettempdir()}"
        raise OSError(
            error.errno,
            f"cannot write to the temporary folder{folder}: {error.strerror or error}; "
            "set TMPDIR to a folder with more room",
        ) from None
