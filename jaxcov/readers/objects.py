"""Objects in memory, and streams. Other libraries are recognised without importing them."""

import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.layouts.choose import table_layout
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.options import TEXT_ONLY, Options
from jaxcov.readers.sources import datasets, matrices, python
from jaxcov.sets.columns import ELEMENTS
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Rows, Stream, Table, in_memory
from jaxcov.sets.spool import Spool

_PLACE = "the data"
_ROWS_AT_ONCE = 4096


def open_object(source: Any, options: Options, spool: Spool) -> Layout:
    options.refuse("data that is not in a text file", *TEXT_ONLY, "filesystem")
    if _is(source, "datasets", "DatasetDict", "IterableDatasetDict"):
        raise InputError(f"the dataset has the splits {', '.join(source)}; pass one of them")
    if isinstance(source, Mapping):
        options.refuse("a dict of sets", "column", "id_column", "columns", "separator")
        if options.layout not in (None, "lists"):
            options.refuse("a dict of sets; make a table of it", "layout")
        layout = Lists(_converted(python.set_batches, source.values()), ELEMENTS)
        layout.names = list(source)
        return layout
    if (matrix := _matrix(source, options)) is not None:
        options.refuse("a matrix", "column", "id_column", "columns", "separator")
        return Lists(matrix, ELEMENTS)
    rows = _table(source)
    found = table_layout(
        _iterable(source, options, spool) if rows is None else rows, options, spool
    )
    if _is(source, "pandas", "DataFrame", "Series"):
        found.frame_index = source.index
    return found


def _is(source: object, module: str, *classes: str) -> bool:
    return any(isinstance(source, getattr(sys.modules.get(module), name, ())) for name in classes)


def _converted(convert: Callable[[Any], Iterator[pa.RecordBatch]], source: Any) -> Stream:
    schema = python.PAIRS_SCHEMA if convert is python.pair_batches else python.SETS_SCHEMA
    return Stream(_PLACE, schema, lambda columns: convert(source))


def _matrix(source: Any, options: Options) -> Stream | None:
    if _is(source, "scipy.sparse", "sparray", "spmatrix"):
        if options.layout not in (None, "matrix"):
            options.refuse("a sparse matrix", "layout")
        return _converted(matrices.sparse_batches, source)
    is_array = isinstance(source, np.ndarray) or _is(source, "jax", "Array")
    if is_array and source.ndim == 2 and options.layout in (None, "matrix"):
        return _converted(matrices.dense_batches, np.asanyarray(source))
    return None


def _table(source: Any) -> Rows | None:
    """A source that has columns and can be read again, or None."""
    if _is(source, "pyarrow.dataset", "Dataset"):
        return datasets.open_dataset(source)
    if _is(source, "datasets", "Dataset"):
        # Its table ignores a shuffle or a selection of rows.
        if getattr(source, "_indices", True) is not None:
            return Stream(
                _PLACE, source.data.schema, lambda columns: _hugging_face(source, columns)
            )
        source = source.data.table
    try:
        if _is(source, "pandas", "DataFrame") or _is(source, "polars", "DataFrame"):
            source = pa.table(source)
        elif _is(source, "pandas", "Series") or _is(source, "polars", "Series"):
            source = pa.chunked_array(source)
    except (pa.ArrowException, OverflowError) as error:
        cause = "; ".join(map(str, error.args))
        raise InputError(f"the data frame has no Arrow form: {cause}") from error
    if isinstance(source, pa.Array | pa.ChunkedArray):
        source = pa.table({ELEMENTS: source})
    if isinstance(source, pa.Table | pa.RecordBatch):
        return in_memory(source.schema, pa.table(source).to_batches())
    return None


def _hugging_face(dataset: Any, columns: Any = None) -> Iterator[pa.RecordBatch]:
    wanted = dataset if columns is None else dataset.select_columns(list(columns))
    for table in wanted.with_format("arrow").iter(_ROWS_AT_ONCE):
        yield from table.to_batches()


def _iterable(source: Any, options: Options, spool: Spool) -> Rows:
    convert = python.pair_batches if options.layout == "pairs" else python.set_batches
    if _is(source, "datasets", "IterableDataset"):
        source = _hugging_face(source)
    elif _is(source, "polars", "LazyFrame"):
        source = iter(source.collect_batches())
    elif isinstance(source, np.ndarray) and options.layout == "pairs" and source.ndim == 2:
        columns = [np.ascontiguousarray(column) for column in source.T]
        table = pa.table(columns, names=list(map(str, range(len(columns)))))
        return in_memory(table.schema, table.to_batches())
    if hasattr(source, "__arrow_c_stream__"):
        reader = pa.RecordBatchReader.from_stream(source)
        rows = replace(spool.table(_PLACE, reader), schema=reader.schema)
        return _unless_spent(rows, isinstance(source, Iterable))
    if isinstance(source, str | bytes) or not isinstance(source, Iterable):
        raise TypeError(f"cannot read sets from an object of type {type(source).__name__}")
    if isinstance(source, set | frozenset):
        raise TypeError("a Python set has no order, so its sets have no positions; pass a list")

    fresh = inspect.isgenerator(source) and inspect.getgeneratorstate(source) == "GEN_CREATED"
    items = iter(source)
    first = list(islice(items, 1))
    if first and (isinstance(first[0], pa.RecordBatch) or hasattr(first[0], "columns")):
        tables = map(pa.table, chain(first, items))
        return spool.table(_PLACE, (batch for table in tables for batch in table.to_batches()))
    if isinstance(source, list | tuple | np.ndarray | Set):
        return _converted(convert, source)
    rows = spool.table(_PLACE, convert(chain(first, items)))
    rows = replace(rows, schema=_converted(convert, ()).schema)
    return _unless_spent(rows, items is source and not fresh)


def _unless_spent(rows: Table, one_shot: bool) -> Table:
    """A stream that has been used yields nothing, and no error."""
    if one_shot and not rows.pieces:
        raise InputError(
            "the stream yields nothing, so it has probably been read already; "
            "to use one twice, keep what read_sets returns"
        )
    return rows
