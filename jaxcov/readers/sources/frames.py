"""The conversion to tables of pandas and Polars frames and series, and of 2-D NumPy arrays."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.readers.sources.geometries import wkb_column
from jaxcov.readers.sources.libraries import PLACE, is_a
from jaxcov.readers.sources.python_columns import column_of
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.columns import ELEMENTS, is_list_type, list_array
from jaxcov.sets.elements import in_arrow_units, whole_numbers
from jaxcov.sets.keys import decoded_type
from jaxcov.sets.pieces import Table, in_memory
from jaxcov.sets.spool import Spool


def pandas_rows(frame: Any, keeps_floats: bool) -> Table:
    """Convert a pandas DataFrame or Series to a table.

    The levels of any index but the default become the last columns, named as pyarrow names them.
    Lists of whole floats become lists of integers, unless it `keeps_floats`.
    """
    if frame.ndim == 1:
        frame = frame.to_frame(ELEMENTS)
    named = [(str(label), cells) for label, cells in frame.items()]
    levels = []
    for level, label in enumerate(() if is_default_index(frame.index) else frame.index.names):
        is_free = label is not None and str(label) not in (name for name, _ in named)
        levels.append(str(label) if is_free else f"__index_level_{level}__")
        named.append((levels[-1], frame.index.get_level_values(level)))
    columns = [_pandas_column(name, cells) for name, cells in named]
    return table_of(columns, keeps_floats, {b"pandas": _pandas_metadata(frame, columns, levels)})


def is_default_index(index: Any) -> bool:
    """Return whether a pandas index is unnamed, and merely counts the rows from 0."""
    return index.name is None and bool(index.equals(sys.modules["pandas"].RangeIndex(len(index))))


def labels_outside_columns(frame: Any, schema: pa.Schema) -> Any:
    """Return a frame's index if it names the rows and no one column holds it as it is, else None.

    That is so of an index with several levels, with mixed types, or of the row numbers that a
    filter leaves.
    """
    is_in_column = naming_index(schema) and not frame.index.inferred_type.startswith("mixed")
    return None if is_default_index(frame.index) or is_in_column else frame.index


def index_columns(schema: pa.Schema) -> list[str]:
    """Return the columns that hold a pandas index, as the schema's metadata lists them."""
    try:
        listed = schema.pandas_metadata["index_columns"]
        return [name for name in listed if isinstance(name, str) and name in schema.names]
    except (KeyError, TypeError, ValueError):
        return []


def naming_index(schema: pa.Schema) -> str | None:
    """Return the column of a pandas index that names the rows, or None if there is no such column.

    The index must have one level, and be more than the row numbers that a filter leaves.
    """
    index = index_columns(schema)
    return index[0] if len(index) == 1 and not is_row_numbers(schema, index[0]) else None


def is_row_numbers(schema: pa.Schema, name: str) -> bool:
    """Return whether a column is an unnamed pandas index of integers."""
    return name.startswith("__index_level_") and pa.types.is_integer(schema.field(name).type)


def polars_rows(frame: Any, spool: Spool, keeps_floats: bool) -> Table:
    """Convert a Polars DataFrame or Series to a table. A LazyFrame is run once, into the spool."""
    if is_a(frame, "polars", "Series"):
        frame = frame.to_frame(ELEMENTS)
    if is_a(frame, "polars", "DataFrame"):
        return _polars_table(frame, keeps_floats)
    empty = sys.modules["polars"].DataFrame(schema=frame.collect_schema())

    def batches() -> Iterator[pa.RecordBatch]:
        for part in frame.collect_batches():
            yield from _polars_table(part, keeps_floats).batches(None)

    rows = spool.table(PLACE, batches())
    return rows if rows.pieces else _polars_table(empty, keeps_floats)


def array_rows(array: np.ndarray) -> Table:
    """Convert a 2-D NumPy array to a table whose columns are named "0", "1" and so on."""
    columns = (np.ascontiguousarray(column) for column in in_arrow_units(array).T)
    return table_of([column_of(str(at), column) for at, column in enumerate(columns)], False)


def _polars_table(frame: Any, keeps_floats: bool) -> Table:
    return table_of(list(map(_polars_column, frame.get_columns())), keeps_floats)


def _polars_column(series: Any) -> tuple[pa.Field, Any]:
    # Polars would export Python objects as their addresses.
    if series.dtype != sys.modules["polars"].Object:
        with suppress(pa.ArrowException):
            values = pa.chunked_array(series)
            return pa.field(series.name, values.type), values
    return column_of(series.name, series.to_list())


def _pandas_column(name: str, cells: Any) -> tuple[pa.Field, Any]:
    if is_a(cells.dtype, "geopandas.array", "GeometryDtype"):
        return wkb_column(name, cells.array)
    is_sparse = is_a(cells.dtype, "pandas", "SparseDtype")
    return column_of(name, np.asarray(cells) if is_sparse else cells)


def table_of(
    columns: list[tuple[pa.Field, Any]], keeps_floats: bool, metadata: Any = None
) -> Table:
    """Make a table of what `column_of` returns. `keeps_floats` is as for `pandas_rows`."""
    arrays = [x if keeps_floats else _restore_integer_lists(x) for _, x in columns]
    fields = [field.with_type(a.type) for (field, _), a in zip(columns, arrays, strict=True)]
    table = pa.Table.from_arrays(arrays, schema=pa.schema(fields, metadata))
    return in_memory(table.schema, table.to_batches())


def _restore_integer_lists(values: Any) -> Any:
    """Convert lists of floats to lists of integers, if all the floats are whole.

    One missing value turns a column of integers into floats, and so too the lists made from it.
    """
    kind = decoded_type(values.type)
    if not (is_list_type(kind) and pa.types.is_floating(kind.value_type)):
        return values
    chunks = []
    for lists in values.chunks if isinstance(values, pa.ChunkedArray) else [values]:
        if not hasattr(lists, "flatten") or (whole := whole_numbers(lists.flatten())) is None:
            return values
        sizes = lists.value_lengths().fill_null(0).to_numpy()
        chunks.append(list_array(offsets_of(sizes), whole))
    return pa.chunked_array(chunks, pa.large_list(pa.int64()))


def _pandas_metadata(frame: Any, columns: list[tuple[pa.Field, Any]], levels: list[str]) -> bytes:
    """Return the metadata with which `to_pandas` restores the index and types of taken rows."""
    as_objects = [
        {"name": f.name, "pandas_type": "object", "numpy_type": "object", "metadata": None}
        for f, _ in columns
    ]
    described: dict[str, Any] = {"columns": as_objects, "column_indexes": []}
    # pyarrow refuses sparse and repeated columns, and warns of labels that are not strings.
    with (
        suppress(TypeError, ValueError, pa.ArrowException),
        warnings.catch_warnings(action="ignore"),
    ):
        schema = pa.Schema.from_pandas(frame.iloc[:0], preserve_index=bool(levels))
        if schema.names == [field.name for field, _ in columns]:
            described = schema.pandas_metadata
    return json.dumps(described | {"index_columns": levels}).encode()
