"""The readers of vectors that are in no table: 2-D arrays, `.npy` files and Python lists.

Each gives a table with the one column `VECTOR`, and converts its rows only as they are read.
"""

import numbers
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy
from numpy.typing import NDArray

from jaxcov.common.nesting import plain
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.readers.sources.files import File, FilePiece, place_of
from jaxcov.readers.sources.libraries import PLACE
from jaxcov.readers.sources.python import in_batches
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.columns import VECTOR, list_array, vector_array
from jaxcov.sets.pieces import Piece, Table
from jaxcov.sets.scratch import note_growth, writing_temporary

_MAGIC = b"\x93NUMPY"
_COPIED_BYTES = 1 << 22


@dataclass
class ArrayPiece(Piece):
    """A piece that is some rows of a 2-D array, which may be mapped from a file or on a device."""

    rows: int
    load: int
    array: Any
    start: int

    def read(self, columns: Sequence[str] | None, load: int) -> Iterator[pa.RecordBatch]:
        for rows in _ranges(self.rows, self.array.shape[1], load):
            yield _batch(self.array[self.start + rows.start : self.start + rows.stop])


@dataclass
class NpyPiece(FilePiece):
    """A piece that is some rows of the array in a `.npy` file, from row `start` on.

    Attributes:
        offset: Where the array's values begin in the file.
        by_column: Whether they are in Fortran's order.
        copy: A temporary copy of the file, from which to read instead.
    """

    start: int
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    by_column: bool
    copy: IO[bytes] | None

    @property
    def is_portable(self) -> bool:
        return self.copy is None and super().is_portable

    def read(self, columns: Sequence[str] | None, load: int) -> Iterator[pa.RecordBatch]:
        height, width = self.shape
        if self.copy is not None:
            # Each read has a mapping of its own, so its pages are released afterwards.
            array = np.memmap(self.copy, self.dtype, "r", self.offset, self.shape, "F")
            yield from ArrayPiece(self.rows, self.load, array, self.start).read(columns, load)
            return
        with self.file.open() as handle:

            def values(first: int, count: int) -> NDArray[Any]:
                size = self.dtype.itemsize
                handle.seek(self.offset + first * size)
                return np.frombuffer(handle.read(count * size), self.dtype)

            for rows in _ranges(self.rows, width, load):
                first, count = self.start + rows.start, len(rows)
                if self.by_column:
                    stored = [values(column * height + first, count) for column in range(width)]
                    yield _batch(np.stack(stored, axis=1))
                else:
                    yield _batch(values(first * width, count * width).reshape(count, width))


def array_table(array: Any) -> Table:
    """Return the rows of an array of NumPy or JAX, or of anything that NumPy can view."""
    # Slicing a JAX array would compile a kernel for each shape.
    array = np.asanyarray(array)
    _check_array(PLACE, array.shape, array.dtype)
    ranges = _ranges(len(array), array.shape[1], TUNING.piece_load)
    pieces = [ArrayPiece(len(r), len(r) * array.shape[1], array, r.start) for r in ranges]
    return Table(PLACE, _batch(array[:0]).schema, pieces)


def open_npy(files: Sequence[File], copies: ExitStack | None) -> Table | None:
    """Open `.npy` files as one table, or return None if the first file is of another kind.

    In Fortran's order, any run of rows takes a read for each column. So such a file is copied in
    a few large reads, and mapped.

    Args:
        copies: The owner of those copies; or None to make none, since workers are to read the rows.
    """
    tables: list[Table] = []
    for file in files:
        with file.open() as handle:
            is_npy = handle.read(len(_MAGIC)) == _MAGIC
        if not (is_npy or tables):
            return None
        if not is_npy:
            raise InputError(
                f"{file.name} is no .npy file, unlike {files[0].name}; "
                "choose the files with a glob or a list"
            )
        tables.append(_open_one(file, copies))
    return Table(place_of(files), tables[0].schema, [p for table in tables for p in table.pieces])


def _open_one(file: File, copies: ExitStack | None) -> Table:
    with file.open() as handle:
        try:
            is_first_version = npy.read_magic(handle) == (1, 0)
            read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            shape, by_column, dtype = read(handle)
        except Exception as error:
            # NumPy evaluates the header as Python, which can fail in many ways.
            raise InputError(f"{file.name} is damaged or truncated: {error}") from None
        offset = handle.tell()
    _check_array(file.name, shape, dtype)
    if file.size is not None and (extra := file.size - offset - np.prod(shape) * dtype.itemsize):
        problem = "is truncated" if extra < 0 else "holds more than one array, or is damaged"
        raise InputError(f"{file.name} {problem}: its size does not fit the shape {shape}")
    copy = _copy_of(file, copies) if by_column and copies is not None else None
    stored = offset, shape, dtype, by_column, copy
    pieces = [
        NpyPiece(len(rows), len(rows) * shape[1], file, rows.start, *stored)
        for rows in _ranges(shape[0], shape[1], TUNING.piece_load)
    ]
    return Table(file.name, _batch(np.empty((0, shape[1]), dtype)).schema, pieces)


def _copy_of(file: File, owner: ExitStack) -> IO[bytes]:
    note_growth(0, file.size or 0)
    with writing_temporary():
        copy = owner.enter_context(tempfile.TemporaryFile(prefix="jaxcov-"))  # noqa: SIM115
        for block in _blocks(file):
            copy.write(block)
        copy.flush()
    return copy


def _blocks(file: File) -> Iterator[bytes]:
    """Yield a file's bytes. As this is a generator, a full disk is not blamed on the file."""
    with file.open() as handle:
        while block := handle.read(_COPIED_BYTES):
            yield block


def _check_array(place: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if len(shape) != 2 or shape[1] < 1 or shape[0] < 0:
        raise InputError(
            f"{place} is an array of shape {shape}, but vectors must be the rows of a 2-D one; "
            "reshape it, as array.reshape(len(array), -1) does"
        )
    # The floats that JAX adds to NumPy, such as bfloat16, are of no kind that NumPy knows.
    if dtype.kind not in "biuf" and "float" not in dtype.name:
        raise InputError(f"{place} is an array of {dtype}, but vectors must be of real numbers")


def _ranges(rows: int, width: int, load: int) -> list[range]:
    step = max(1, load // width)
    return [range(start, min(start + step, rows)) for start in range(0, rows, step)]


def _batch(matrix: NDArray[Any]) -> pa.RecordBatch:
    return pa.record_batch({VECTOR: vector_column(matrix)})


def vector_column(matrix: NDArray[Any]) -> pa.Array:
    """Convert rows of an array to Arrow, in their own type if it can, and with masks as NaN."""
    kind, size = matrix.dtype.kind, matrix.dtype.itemsize
    dtype = f"{kind}{min(size, 8)}" if kind in "iuf" and size > (kind == "f") else "f4"
    if isinstance(matrix, np.ma.MaskedArray):
        matrix, dtype = np.ma.filled(matrix.astype(np.float64), np.nan), "f8"
    return vector_array(np.ascontiguousarray(matrix, dtype))


def is_vector(item: object) -> bool:
    """Return whether an item of a collection is a flat sequence of numbers, not empty."""
    item = plain(item, "row 0")
    if hasattr(item, "__array__") and not hasattr(item, "columns"):
        array = np.asarray(item)
        return array.ndim == 1 and array.size > 0 and array.dtype.kind not in "OSUmM"
    items = item if isinstance(item, list | tuple) else ()
    return bool(items) and all(isinstance(each, numbers.Real | None) for each in items)


def vector_batches(vectors: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    """Convert sequences of numbers, of any lengths, to batches with the one column `VECTOR`."""
    for _, run in in_batches(map(_as_numbers, enumerate(vectors)), len):
        offsets = offsets_of(np.array(list(map(len, run))))
        yield pa.record_batch({VECTOR: list_array(offsets, np.concatenate(run))})


def _as_numbers(row: tuple[int, Any]) -> NDArray[Any]:
    """Copy one vector, as a generator may refill it. None gives an empty one, and in one, NaN."""
    position, vector = row
    vector = plain(vector, f"row {position}")
    try:
        array = np.array(() if vector is None else vector)
        if array.ndim == 1 and array.dtype.kind not in "SUcmM":
            # Integers stay so, since they may be the ids of tokens.
            if array.dtype.kind in "iu" and array.dtype != np.uint64:
                return array.astype(np.int64, copy=False)
            return array if array.dtype == np.float32 else array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"row {position:,} is {vector!r:.60}, but the rows before it are vectors")
