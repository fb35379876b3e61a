"""SciPy sparse matrices and NumPy 0/1 arrays. A row is a set of column numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.sets.batch import cuts, offsets_of
from jaxcov.sets.columns import ELEMENTS, list_array
from jaxcov.sets.pieces import PIECE_LOAD


def sparse_batches(matrix: Any) -> Iterator[pa.RecordBatch]:
    if matrix.ndim != 2:
        raise InputError(f"the sparse array has {matrix.ndim} dimensions, but needs two")
    rows = matrix.tocsr()
    for start, stop in cuts(rows.indptr.astype(np.int64), PIECE_LOAD):
        part = rows[start:stop].copy()
        part.sum_duplicates()
        part.eliminate_zeros()
        if np.isnan(part.data).any():
            raise InputError("the sparse matrix holds NaN, which is neither a member nor zero")
        yield pa.record_batch({ELEMENTS: list_array(part.indptr.astype(np.int64), part.indices)})


def dense_batches(matrix: np.ndarray) -> Iterator[pa.RecordBatch]:
    step = max(1, PIECE_LOAD // max(1, matrix.shape[1]))
    for start in range(0, len(matrix), step):
        part = np.asarray(np.ma.filled(matrix[start : start + step], 0))
        members = part == 1
        if len(odd := np.argwhere(~members & (part != 0))):
            row, column = odd[0]
            raise InputError(
                f"row {start + row} holds {part[row, column]}, so the array is no 0/1 matrix; "
                'pass layout="lists" if a row lists elements, or layout="pairs" for '
                "(set, element) rows"
            )
        offsets = offsets_of(members.sum(axis=1))
        columns = np.ascontiguousarray(members.nonzero()[1])
        yield pa.record_batch({ELEMENTS: list_array(offsets, columns)})
