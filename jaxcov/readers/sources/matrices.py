"""SciPy sparse matrices, NumPy arrays and lists of 0/1 rows. A row is a set of column numbers."""

from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Mask
from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.sets.batch import cuts, offsets_of
from jaxcov.sets.columns import ELEMENTS, list_array
from jaxcov.sets.pieces import PIECE_LOAD


def sparse_batches(matrix: Any, options: Options) -> Iterator[pa.RecordBatch]:
    if matrix.ndim != 2:
        raise InputError(f"the sparse array has {matrix.ndim} dimensions, but needs two")
    rows = matrix.tocsr()
    is_coded = options.ticks is not None or options.at_least is not None
    if is_coded and _ticked(np.zeros(1), options)[0]:
        # What is not stored counts too.
        for start, stop in _steps(*rows.shape):
            yield _batch(rows[start:stop].toarray(), start, options)
        return
    for start, stop in cuts(rows.indptr.astype(np.int64), PIECE_LOAD):
        part = rows[start:stop].copy()
        part.sum_duplicates()
        if is_coded:
            part.data = _ticked(part.data, options)
        part.eliminate_zeros()
        if np.isnan(part.data).any():
            raise InputError("the sparse matrix holds NaN, which is neither a member nor zero")
        yield pa.record_batch({ELEMENTS: list_array(part.indptr.astype(np.int64), part.indices)})


def dense_batches(matrix: np.ndarray, options: Options) -> Iterator[pa.RecordBatch]:
    for start, stop in _steps(*matrix.shape):
        yield _batch(matrix[start:stop], start, options)


def row_batches(rows: Iterable[Any], options: Options) -> Iterator[pa.RecordBatch]:
    waiting: list[np.ndarray] = []
    start, width = 0, None
    for position, row in enumerate(rows):
        # A copy, since a generator may refill the row that it has just yielded.
        cells = np.array(row, object if isinstance(row, list | tuple) else None)
        width = cells.size if width is None else width
        if cells.shape != (width,):
            raise InputError(
                f"row {position} is not a list of {width} values, so this is no matrix; "
                'pass layout="lists" if a row lists elements'
            )
        waiting.append(cells)
        if len(waiting) * (width + 16) >= PIECE_LOAD:
            yield _batch(np.array(waiting), start, options)
            waiting, start = [], position + 1
    if waiting:
        yield _batch(np.array(waiting), start, options)


def is_flags(row: Any, kinds: str = "biuf") -> bool:
    """Whether a row is a sequence of two or more zeros and ones, of one of NumPy's `kinds`."""
    if isinstance(row, Set | Mapping | range | str | bytes) or not hasattr(row, "__len__"):
        return False
    try:
        cells = np.asarray(row)
    except (ValueError, TypeError, OverflowError):
        return False
    is_row = cells.ndim == 1 and len(cells) > 1 and cells.dtype.kind in kinds
    return is_row and bool(((cells == 0) | (cells == 1)).all())


def _steps(height: int, width: int) -> Iterator[tuple[int, int]]:
    step = max(1, PIECE_LOAD // max(1, width))
    return ((start, start + step) for start in range(0, height, step))


def _batch(part: np.ndarray, start: int, options: Options) -> pa.RecordBatch:
    cells, present = np.asarray(np.ma.getdata(part)), ~np.ma.getmaskarray(part)
    if options.ticks is not None or options.at_least is not None:
        members = _ticked(cells, options) & present
    else:
        members = (cells == 1) & present
        if len(odd := np.argwhere(~members & (cells != 0) & present)):
            row, column = odd[0]
            raise InputError(
                f"row {start + row} holds {cells[row, column]}, so the array is no 0/1 matrix; "
                'pass layout="lists" if a row lists elements, layout="pairs" for (set, element) '
                "rows, or at_least= or ticked= to say which values count"
            )
    columns = np.ascontiguousarray(members.nonzero()[1])
    return pa.record_batch({ELEMENTS: list_array(offsets_of(members.sum(axis=1)), columns)})


def _ticked(cells: np.ndarray, options: Options) -> Mask:
    if options.at_least is not None:
        try:
            numbers = cells if cells.dtype.kind in "biuf" else cells.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"at_least= needs a matrix of numbers: {error}") from None
        return np.asarray(numbers >= options.at_least)
    found = np.zeros(cells.shape, bool)
    for tick in options.ticks or ():
        if cells.dtype.kind in "biuf" and isinstance(tick, str):
            raise InputError(f"the matrix holds numbers, so it never has ticked={tick!r}")
        found |= cells == (str(tick) if cells.dtype.kind == "U" else tick)
    return found
