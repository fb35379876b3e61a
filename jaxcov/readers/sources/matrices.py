"""The conversion of SciPy matrices, NumPy arrays and lists of 0/1 rows to batches of sets.

Each row is the set of its ticked columns, counted from 0. `Ticks` says which values are ticks, if
the caller has said so.
"""

from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Mask
from jaxcov.common.nesting import plain
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.readers.options import Ticks
from jaxcov.readers.sources.python import in_batches
from jaxcov.readers.spellings import is_yes_no_table
from jaxcov.sets.batch import offsets_of, split_by_load
from jaxcov.sets.columns import ELEMENTS, FOR_VECTORS, list_array

# Cells are checked in Python, so a row is judged by its start alone.
_SAMPLED_CELLS = 64


def sparse_batches(matrix: Any, ticks: Ticks | None) -> Iterator[pa.RecordBatch]:
    """Yield the sets of a SciPy sparse matrix. Without `ticks`, any value but 0 is a tick."""
    if matrix.ndim != 2:
        raise InputError(f"the sparse array has {matrix.ndim} dimensions, but needs two")
    rows = matrix.tocsr()
    if ticks and _tick_mask(np.zeros(1), ticks)[0]:
        # Zero is a tick, so the cells that are not stored count too.
        for start, stop in _row_ranges(*rows.shape):
            yield _batch(rows[start:stop].toarray(), start, ticks)
        return
    for start, stop in split_by_load(rows.indptr.astype(np.int64), TUNING.piece_load):
        part = rows[start:stop].copy()
        part.sum_duplicates()
        if ticks:
            part.data = _tick_mask(part.data, ticks)
        part.eliminate_zeros()
        if np.isnan(part.data).any():
            raise InputError("the sparse matrix holds NaN, which is neither a member nor zero")
        yield pa.record_batch({ELEMENTS: list_array(part.indptr.astype(np.int64), part.indices)})


def dense_batches(matrix: np.ndarray, ticks: Ticks | None) -> Iterator[pa.RecordBatch]:
    """Yield the sets of a 2-D array. Without `ticks`, it must hold only 0 and 1."""
    for start, stop in _row_ranges(*matrix.shape):
        yield _batch(matrix[start:stop], start, ticks)


def row_batches(
    rows: Iterable[Any], ticks: Ticks | None, start: int = 0
) -> Iterator[pa.RecordBatch]:
    """Yield the sets of a matrix that comes a row at a time, and refuse rows of unequal length.

    Args:
        start: The position of the first row, for errors.
    """
    rows = (plain(row, f"row {position}") for position, row in enumerate(rows, start))
    # Copied at once, since a generator may refill the row that it has just yielded.
    arrays = (np.array(x, object if isinstance(x, list | tuple) else None) for x in rows)
    width = None
    for first, run in in_batches(arrays, np.size):
        width = run[0].size if width is None else width
        for position, cells in enumerate(run, start + first):
            if cells.shape != (width,):
                raise InputError(
                    f"row {position} is not a list of {width} values, so this is no matrix; "
                    'pass layout="lists" if a row lists elements'
                )
        yield _batch(np.array(run), start + first, ticks)


def kind_of_row(row: Any) -> str:
    """Return the `dtype.kind` of a sequence that could be a row of a 0/1 matrix, or else ""."""
    if isinstance(row, Set | Mapping | range | str | bytes) or not hasattr(row, "__len__"):
        return ""
    try:
        cells = np.asarray(row)
    except (ValueError, TypeError, OverflowError):
        return ""
    is_row = (
        cells.ndim == 1
        and cells.dtype.kind in "biuf"
        and is_yes_no_table([cells[:_SAMPLED_CELLS].tolist()])
    )
    return str(cells.dtype.kind) if is_row else ""


def _row_ranges(height: int, width: int) -> Iterator[tuple[int, int]]:
    """Yield the start and stop of each run of rows that has about `TUNING.piece_load` cells."""
    step = max(1, TUNING.piece_load // max(1, width))
    return ((start, start + step) for start in range(0, height, step))


def _batch(part: np.ndarray, start: int, ticks: Ticks | None) -> pa.RecordBatch:
    """Convert dense rows, of which the first is at `start`, to sets. A masked cell is no tick."""
    cells, present = np.asarray(np.ma.getdata(part)), ~np.ma.getmaskarray(part)
    if ticks:
        members = _tick_mask(cells, ticks) & present
    else:
        members = (cells == 1) & present
        if len(odd := np.argwhere(~members & (cells != 0) & present)):
            row, column = odd[0]
            raise InputError(
                f"row {start + row} holds {cells[row, column]}, so the array is no 0/1 matrix; "
                'pass layout="lists" if a row lists elements, layout="pairs" for (set, element) '
                "rows, or at_least= or ticked= to say which values count"
                + (f". {FOR_VECTORS}" if cells.dtype.kind == "f" else "")
            )
    columns = np.ascontiguousarray(members.nonzero()[1])
    return pa.record_batch({ELEMENTS: list_array(offsets_of(members.sum(axis=1)), columns)})


def _tick_mask(cells: np.ndarray, ticks: Ticks) -> Mask:
    if ticks.values is None:
        try:
            numbers = cells if cells.dtype.kind in "biuf" else cells.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"at_least= and at_most= need a matrix of numbers: {error}") from None
        return ticks.within_bounds(numbers)
    found = np.zeros(cells.shape, bool)
    for tick in ticks.values:
        if cells.dtype.kind in "biuf" and isinstance(tick, str):
            raise InputError(f"the matrix holds numbers, so it never has ticked={tick!r}")
        found |= cells == (str(tick) if cells.dtype.kind == "U" else tick)
    return found
