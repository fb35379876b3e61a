"""Temporary files: removing them however a run ends, and explaining a failure to write them.

The signal handler in `cli/stopping.py` looks this module up by its name.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# The paths that `remove_all` removes.
_in_use: set[str] = set()


@contextmanager
def removed_afterwards(path: str) -> Iterator[str]:
    """Remove a file or folder when the block ends, or when `remove_all` is called.

    Enter this before making the path, so that a signal cannot leave it behind.
    """
    _in_use.add(path)
    try:
        yield path
    finally:
        _remove(path)
        _in_use.discard(path)


def remove_all() -> None:
    """Remove every path of an open `removed_afterwards`, before an exit without unwinding."""
    for path in list(_in_use):
        _remove(path)


def _remove(path: str) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        os.remove(path)


@contextmanager
def writing_temporary() -> Iterator[None]:
    """Reword an `OSError` from the block, to name the temporary folder and suggest TMPDIR."""
    try:
        yield
    except OSError as error:
        folder = "" if tempfile.tempdir is None else f" {tempfile.gettempdir()}"
        raise OSError(
            error.errno,
            f"cannot write to the temporary folder{folder}: {error.strerror or error}; "
            "set TMPDIR to a folder with more room",
        ) from None
