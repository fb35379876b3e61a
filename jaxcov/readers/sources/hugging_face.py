"""Hugging Face datasets."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.sources.cells import column_rows
from jaxcov.readers.sources.libraries import PLACE, is_a
from jaxcov.sets.pieces import Rows, Stream, in_memory
from jaxcov.sets.spool import Spool

_ROWS_AT_ONCE = 4096


def refuse_splits(source: Any) -> None:
    if is_a(source, "datasets", "DatasetDict", "IterableDatasetDict"):
        raise InputError(f"the dataset has the splits {', '.join(source)}; pass one of them")


def dataset_rows(dataset: Any, spool: Spool) -> Rows:
    if is_a(dataset, "datasets", "IterableDataset"):
        return spool.table(PLACE, _batches(dataset, None))
    if dataset.format["type"] == "custom" and len(dataset):
        # A transform runs only as rows are fetched, and may give other rows each time.
        return column_rows(map(_columns, dataset.iter(_ROWS_AT_ONCE)), spool)
    # Its table ignores a shuffle or a selection of rows.
    if getattr(dataset, "_indices", True) is not None:
        return Stream(PLACE, dataset.data.schema, partial(_batches, dataset))
    return in_memory(dataset.data.schema, dataset.data.table.to_batches())


def _batches(dataset: Any, columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
    wanted = dataset if columns is None else dataset.select_columns(list(columns))
    for table in wanted.with_format("arrow").iter(_ROWS_AT_ONCE):
        yield from table.to_batches()


def _columns(transformed: Any) -> dict[Any, Any]:
    if not hasattr(transformed, "items"):
        raise InputError(
            f"the dataset's transform gives a {type(transformed).__name__}, not a dict of columns; "
            "drop it with with_format(None), or apply it with map()"
        )
    # A tensor has a row of its own for each of the dataset's.
    return {
        name: cells.tolist() if getattr(cells, "ndim", 1) > 1 else cells
        for name, cells in transformed.items()
    }
