"""`read_sets`: from whatever the caller holds to `Sets`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from jaxcov.arrays import Ints
from jaxcov.sets import datasets, python
from jaxcov.sets.columns import list_column, named_column
from jaxcov.sets.files import find_files
from jaxcov.sets.pieces import Table, in_memory
from jaxcov.sets.source import Sets, take_rows


def read_sets(source: Any, *, column: str | None = None, id_column: str | None = None) -> Sets:
    """Open a family of sets, without loading it.

    Args:
        source: A pyarrow Dataset, Table, RecordBatch or list array; the path of a Parquet or Arrow
            IPC file, or of a folder of them; or a list of lists or sets.
        column: The list column that holds the sets. Needed only if there are several.
        id_column: A column that names the sets. `Result.ids` is taken from it.

    Raises:
        InputError: The source cannot be read as sets.
    """
    table = open_table(source)
    column = list_column(table.schema, column, table.place)
    if id_column is not None:
        id_column = named_column(table.schema, id_column, table.place)
    return Sets(table, column, id_column)


def open_table(source: Any) -> Table:
    if isinstance(source, str | os.PathLike):
        tables = [datasets.open_file(file) for file in find_files(source)]
        if len(tables) == 1:
            return tables[0]
        return datasets.join_tables(os.fspath(source), tables, [{}] * len(tables))
    if isinstance(source, pa.Array | pa.ChunkedArray):
        source = pa.table({python.ELEMENTS: source})
    if isinstance(source, pa.Table | pa.RecordBatch):
        return in_memory(source.schema, pa.table(source).to_batches())
    if isinstance(source, getattr(sys.modules.get("pyarrow.dataset"), "Dataset", ())):
        return datasets.open_dataset(source)
    if isinstance(source, list | tuple):
        schema = pa.schema({python.ELEMENTS: pa.large_list(pa.int64())})
        return in_memory(schema, list(python.record_batches(source)))
    raise TypeError(f"cannot read sets from an object of type {type(source).__name__}")


def rows_of(source: Any, positions: Ints) -> pa.Table:
    """The rows of a source that hold the sets at `positions`."""
    if isinstance(source, Sets):
        return source._rows(positions)
    return take_rows(open_table(source), positions)


@contextmanager
def borrowed(source: Any) -> Iterator[Sets]:
    """The source as `Sets`, closed afterwards unless they are the caller's own."""
    if isinstance(source, Sets):
        yield source
    else:
        with read_sets(source) as sets:
            yield sets
