"""The conversion to Arrow of columns and records of Python values, which need not share a type."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from itertools import chain, count
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.common.nesting import plain_with_depth
from jaxcov.common.tensors import from_tensor
from jaxcov.errors import InputError
from jaxcov.readers.sources.arrays import vector_column
from jaxcov.readers.sources.libraries import PLACE, is_a
from jaxcov.readers.sources.python import in_batches
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.columns import HELD_LISTS, is_list_type, list_array, with_absent
from jaxcov.sets.elements import to_arrow
from jaxcov.sets.json_text import MOST_TYPED_DEPTH, is_sparse, json_text
from jaxcov.sets.pieces import Stream
from jaxcov.sets.rare_fields import HELD_SPARSE, with_rare_fields_gathered
from jaxcov.sets.spool import Spool

_CONVERSION_ERRORS = (pa.ArrowException, OverflowError, TypeError, UnicodeError)
# The key, in a field's metadata, of the reason why its column could not be converted.
_FAULT = b"jaxcov.fault"
_SETS = (list, set, frozenset, tuple, range)


def column_of(name: str, cells: Any) -> tuple[pa.Field, pa.Array]:
    """Convert a list, an array or a pandas column to an Arrow field and its values.

    A column that has no Arrow form is not refused here, since it may go unused. It is kept as JSON
    text, and its field carries the reason for `check_usable` to raise.
    """
    cells, depth = plain_with_depth(cells, f"a value in column {name!r} of {PLACE}")
    if depth > MOST_TYPED_DEPTH:
        return _mixed_column(name, cells)
    if is_a(cells, "jax", "Array"):
        cells = np.asarray(cells)
    if isinstance(cells, np.ndarray) and cells.ndim > 1:
        values = _rows_as_lists(name, cells)
        return pa.field(name, values.type), values
    if is_sparse(cells):
        values = _as_json([None if is_missing(cell) else cell for cell in cells])
        notes = {_FAULT: "its records have too many different keys to be elements", HELD_SPARSE: ""}
        return pa.field(name, values.type, metadata=notes), values
    try:
        values = pa.array(cells, from_pandas=True)
    except _CONVERSION_ERRORS:
        return _mixed_column(name, cells)
    if _is_garbled(values.type, cells):
        return _mixed_column(name, cells)
    return pa.field(name, values.type), values


def _rows_as_lists(name: str, array: np.ndarray) -> pa.Array:
    """Convert an array of several dimensions to a column with a list for each of its rows."""
    rows, width, *rest = array.shape
    if width and not rest and "float" in array.dtype.name:
        return vector_column(array)
    _, items = column_of(name, array.reshape(rows * width, *rest))
    return list_array(np.arange(rows + 1) * width, items)


def _is_garbled(kind: pa.DataType, cells: Any) -> bool:
    """Return whether Arrow has taken tuples for lists, or has cut datetimes down to dates."""
    if is_list_type(kind):
        kind, cells = kind.value_type, chain.from_iterable(filter(_is_collection, cells))
        if is_list_type(kind):
            return isinstance(next((x for x in cells if x is not None), None), tuple)
    return pa.types.is_date(kind) and any(isinstance(cell, datetime) for cell in cells)


def check_usable(field: pa.Field, place: str) -> None:
    """Refuse a column that `column_of` could not convert."""
    if has_fault(field):
        raise InputError(f"{place}, column {field.name!r}: {field.metadata[_FAULT].decode()}")


def has_fault(field: pa.Field) -> bool:
    """Return whether `column_of` could not convert a column, and kept it as text."""
    return _FAULT in (field.metadata or ())


def _mixed_column(name: str, column: Iterable[Any]) -> tuple[pa.Field, pa.Array]:
    """Convert a column that Arrow cannot, by the rules for elements, or else keep it as JSON."""
    cells = [None if is_missing(cell) else cell for cell in column]
    present = [cell for cell in cells if cell is not None]
    has_sets = 2 * sum(map(_is_collection, present)) >= len(present) > 0
    try:
        values = _lists(cells) if has_sets else to_arrow(list(map(_as_element, cells)))
    except InputError as error:
        values, notes = _as_json(cells), {_FAULT: _text(error)}
        # No other column must be taken for the only one that holds sets.
        return pa.field(
            name, values.type, metadata=notes | {HELD_LISTS: ""} if has_sets else notes
        ), values
    return pa.field(name, values.type), values


def _as_json(cells: list[Any]) -> pa.Array:
    try:
        return json_text(cells)
    except (TypeError, ValueError, RecursionError):
        # JSON has no spelling for a key that is a tuple.
        return json_text(None if cell is None else _text(cell) for cell in cells)


def _lists(cells: list[Any]) -> pa.Array:
    for cell in cells:
        if cell is not None and not _is_collection(cell):
            raise InputError(f"most cells are lists or sets, unlike {cell!r:.60}")
    sets = [() if cell is None else list(cell) for cell in cells]
    elements = to_arrow(list(map(_as_element, chain.from_iterable(sets))))
    return list_array(offsets_of(np.array(list(map(len, sets)))), elements)


def _is_collection(cell: object) -> bool:
    is_single = isinstance(cell, str | bytes | Mapping) or getattr(cell, "ndim", 1) == 0
    return isinstance(cell, Iterable) and not is_single


def is_missing(cell: object) -> bool:
    """Return whether a value is NaN, or pandas' NA or NaT. None does not count."""
    is_nan = isinstance(cell, float) and cell != cell
    return is_nan or is_a(cell, "pandas.api.typing", "NAType", "NaTType")


def _as_element(cell: Any) -> object:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    if type(cell) in (date, datetime) and getattr(cell, "tzinfo", None) is None:
        return np.datetime64(cell, "us")
    if is_a(cell, "pandas", "Timestamp"):
        return cell.to_datetime64()
    return None if is_missing(cell) else cell


def _text(value: object) -> str:
    return str(value).encode(errors="backslashreplace").decode()


def record_rows(records: Iterable[Any], spool: Spool, kept: set[str] | None) -> Stream:
    """Read dicts, one for each row, into a spooled table. `kept` are fields to keep as columns."""
    runs = in_batches(
        map(_copy_record, records, count()), lambda row: sum(map(_load_of, row.values()))
    )
    return column_rows((as_columns(with_rare_fields_gathered(run, kept)) for _, run in runs), spool)


def batch_rows(batches: Iterable[Any], spool: Spool) -> Stream:
    """Read dicts of columns, one for each run of rows, into a spooled table."""
    return column_rows(map(_copy_record, batches, count()), spool)


def as_columns(records: list[dict[Any, Any]]) -> dict[Any, list[Any]]:
    """Transpose records into a list for each key, with None where a record lacks that key.

    If no record has a key, there is one column named "", so that the rows still count.
    """
    names = dict.fromkeys(chain.from_iterable(records)) or [""]
    return {name: [record.get(name) for record in records] for name in names}


def column_rows(runs: Iterable[Mapping[Any, Any]], spool: Spool) -> Stream:
    """Read runs of rows, each a dict of columns, into a spooled table.

    A column that a run lacks is null in that run's rows.
    """
    fields: dict[str, pa.Field] = {}

    def arrow_batches() -> Iterator[pa.RecordBatch]:
        for run in runs:
            columns = [column_of(str(name), cells) for name, cells in run.items()]
            if len({len(values) for _, values in columns}) > 1:
                raise InputError(f"the columns of {PLACE} differ in length")
            for field, _ in columns:
                known = fields.setdefault(field.name, field)
                if pa.types.is_null(known.type) or has_fault(field):
                    fields[field.name] = field
            yield pa.record_batch({field.name: values for field, values in columns})

    stored = spool.table(PLACE, arrow_batches())
    schema = pa.schema(fields.values())

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        names = columns or schema.names
        return (with_absent(batch, schema).select(names) for batch in stored.batches(None))

    return Stream(PLACE, schema, batches)


def _copy_record(record: Any, position: int) -> dict[Any, Any]:
    """Copy a record and its collections, since a generator may refill what it has just yielded."""
    if not isinstance(record, Mapping | None):
        raise InputError(f"row {position} is a {type(record).__name__}, but others are dicts")
    return {name: _copy_cell(cell) for name, cell in (record or {}).items()}


def _copy_cell(cell: Any) -> Any:
    if isinstance(cell, _SETS):
        return list(cell)
    if not hasattr(cell, "ndim"):
        return cell
    cell = from_tensor(cell)
    return cell.copy() if isinstance(cell, np.ndarray) else cell


def _load_of(cell: object) -> int:
    if isinstance(cell, list):
        return len(cell)
    if isinstance(cell, np.ndarray):
        return cell.size
    return len(cell) // 8 if isinstance(cell, str) else 1
