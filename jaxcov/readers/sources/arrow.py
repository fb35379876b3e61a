"""pyarrow's own tables, arrays and handles on files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from jaxcov.readers.sources.datasets import open_dataset
from jaxcov.readers.sources.libraries import PLACE, is_a
from jaxcov.sets.columns import ELEMENTS
from jaxcov.sets.pieces import Rows, Stream, Table, in_memory
from jaxcov.sets.spool import Spool

_ROWS_AT_ONCE = 4096


def arrow_rows(source: Any, spool: Spool) -> Rows | None:
    """None for a stream, and for the objects of other libraries."""
    if is_a(source, "pyarrow.parquet", "ParquetFile"):
        return Stream(PLACE, source.schema_arrow, partial(_parquet_batches, source))
    if is_a(source, "pyarrow.parquet", "ParquetDataset"):
        source = _dataset_behind(source)
    if is_a(source, "pyarrow.dataset", "Dataset"):
        return open_dataset(source)
    if is_a(source, "pyarrow.dataset", "Scanner"):
        return pulled(source.to_reader(), spool)
    if isinstance(source, pa.Array | pa.ChunkedArray):
        source = pa.table({ELEMENTS: source})
    if isinstance(source, pa.Table | pa.RecordBatch):
        return in_memory(source.schema, pa.table(source).to_batches())
    return None


def pulled(reader: pa.RecordBatchReader, spool: Spool) -> Table:
    return replace(spool.table(PLACE, reader), schema=reader.schema)


def _parquet_batches(file: Any, columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
    # One at a time, because pyarrow cannot join lists of dictionaries across row groups.
    for row_group in range(file.num_row_groups):
        yield from file.iter_batches(_ROWS_AT_ONCE, [row_group], columns)


def _dataset_behind(files: Any) -> Any:
    """The only public way into a `ParquetDataset` that honours its filters loads all of it."""
    if not (hasattr(files, "_dataset") and hasattr(files, "_filter_expression")):
        return files.read()
    wanted = files._filter_expression
    return files._dataset if wanted is None else files._dataset.filter(wanted)
