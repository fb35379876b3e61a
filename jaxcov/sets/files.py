"""Files: finding them, and noticing when they are damaged or have changed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa
from pyarrow import fs

from jaxcov.errors import InputError


@dataclass(frozen=True)
class File:
    """A file as it was when it was found."""

    filesystem: fs.FileSystem
    path: str
    size: int
    modified: int | None

    @staticmethod
    def of(filesystem: fs.FileSystem, info: fs.FileInfo) -> "File":
        return File(filesystem, info.path, info.size, info.mtime_ns)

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
                raise InputError(f"{self.path} is damaged or truncated: {cause}") from error
        self._check_unchanged()

    def head(self, size: int) -> bytes:
        with self.open() as handle:
            return bytes(handle.read(size))

    def _check_unchanged(self) -> None:
        now = self.filesystem.get_file_info(self.path)
        if (now.size, now.mtime_ns) != (self.size, self.modified):
            raise InputError(f"{self.path} changed while it was in use; read it again")


def find_files(path: str | os.PathLike[str]) -> list[File]:
    """The file at a path, or the files under a folder in order of name."""
    filesystem = fs.LocalFileSystem()
    root = os.path.abspath(os.path.expanduser(path)).replace(os.sep, "/")
    info = filesystem.get_file_info(root)
    if info.type == fs.FileType.NotFound:
        raise InputError(f"{os.fspath(path)}: no such file or folder")
    if info.is_file:
        return [File.of(filesystem, info)]
    found = [
        File.of(filesystem, entry)
        for entry in filesystem.get_file_info(fs.FileSelector(root, recursive=True))
        if entry.is_file and not _is_hidden(entry.path[len(root) :])
    ]
    if not found:
        raise InputError(f"{os.fspath(path)}: the folder holds no data files")
    return sorted(found, key=lambda file: file.path)


def _is_hidden(relative_path: str) -> bool:
    """Writers of datasets keep their bookkeeping under names like _SUCCESS and .crc."""
    return any(name.startswith((".", "_")) for name in relative_path.split("/"))
