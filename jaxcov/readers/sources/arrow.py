"""The opening of pyarrow's tables, arrays, datasets and files, and of Hugging Face datasets."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.sources.datasets import open_dataset
from jaxcov.readers.sources.libraries import PLACE, is_a
from jaxcov.readers.sources.python_columns import column_rows
from jaxcov.sets.columns import ELEMENTS
from jaxcov.sets.pieces import Rows, Stream, Table, in_memory
from jaxcov.sets.spool import Spool

# These readers count rows, not entries. Larger batches are faster, and take more memory.
_ROWS_AT_ONCE = 4096


def arrow_rows(source: Any, spool: Spool) -> Rows | None:
    """Return the rows of a pyarrow table, array, dataset, scanner or Parquet file.

    It returns None for anything else, such as a `RecordBatchReader`.
    """
    if is_a(source, "pyarrow.parquet", "ParquetFile"):
        return Stream(PLACE, source.schema_arrow, partial(_parquet_batches, source))
    if is_a(source, "pyarrow.parquet", "ParquetDataset"):
        source = _dataset_behind(source)
    if is_a(source, "pyarrow.dataset", "Dataset"):
        return open_dataset(source)
    if is_a(source, "pyarrow.dataset", "Scanner"):
        return spool_stream(source.to_reader(), spool)
    if isinstance(source, pa.Array | pa.ChunkedArray):
        source = pa.table({ELEMENTS: source})
    if isinstance(source, pa.Table | pa.RecordBatch):
        return in_memory(source.schema, pa.table(source).to_batches())
    return None


def spool_stream(reader: pa.RecordBatchReader, spool: Spool) -> Table:
    """Read a stream of record batches to its end, into a spooled table."""
    return replace(spool.table(PLACE, reader), schema=reader.schema)


def _parquet_batches(file: Any, columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
    # One at a time, because pyarrow cannot join lists of dictionaries across row groups.
    for row_group in range(file.num_row_groups):
        yield from file.iter_batches(_ROWS_AT_ONCE, [row_group], columns)


def _dataset_behind(files: Any) -> Any:
    """Return the Dataset within a `ParquetDataset`, with its filters, or else load its table.

    This uses private attributes, because the only public way that honours the filters loads all the
    data.
    """
    if not (hasattr(files, "_dataset") and hasattr(files, "_filter_expression")):
        return files.read()
    wanted = files._filter_expression
    return files._dataset if wanted is None else files._dataset.filter(wanted)


def refuse_splits(source: Any) -> None:
    """Refuse a Hugging Face dict of datasets, from which the caller must choose a split."""
    if is_a(source, "datasets", "DatasetDict", "IterableDatasetDict"):
        raise InputError(f"the dataset has the splits {', '.join(source)}; pass one of them")


def hugging_face_rows(dataset: Any, spool: Spool) -> Rows:
    """Return the rows of a Hugging Face dataset, after any shuffle, selection or transform."""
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
    """Return a batch that a dataset's transform has made as a dict of columns."""
    if not hasattr(transformed, "items"):
        raise InputError(
            f"the dataset's transform gives a {type(transformed).__name__}, not a dict of columns; "
            "drop it with with_format(None), or apply it with map()"
        )
    return dict(transformed.items())
