"""Temporary files: removing them however a run ends, and explaining what goes wrong with them.

The signal handler in `cli/stopping.py` looks this module up by its name.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxcov.common.tuning import TUNING
from jaxcov.errors import warn

MOUNTS = "/proc/self/mountinfo"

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


def note_growth(before: int, after: int) -> None:
    """Warn if a temporary file is about to grow large in a folder that is kept in memory."""
    if before < TUNING.large_file_bytes <= after and _is_in_memory(folder := tempfile.gettempdir()):
        warn(
            f"the temporary folder {folder} is kept in memory, so the large files that are going "
            "there come on top of memory_limit; set TMPDIR to a folder on a disk, such as /var/tmp",
            RuntimeWarning,
        )


def _is_in_memory(folder: str) -> bool:
    try:
        device, lines = (
            os.stat(folder).st_dev,
            Path(MOUNTS).read_text(errors="replace").splitlines(),
        )
    except OSError:
        return False
    # The third field is the device's numbers, and the filesystem's type follows a lone hyphen.
    own = f"{os.major(device)}:{os.minor(device)}"
    kinds = (line.partition(" - ")[2].split()[:1] for line in lines if line.split()[2:3] == [own])
    return any(kind in (["tmpfs"], ["ramfs"]) for kind in kinds)
