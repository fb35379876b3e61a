"""Arrow columns: finding them, checking their types, turning lists into CSR, and joining them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, as_arrow, as_numpy
from jaxcov.errors import InputError, abridged
from jaxcov.hints import Column
from jaxcov.sets.batch import Batch, offsets_of
from jaxcov.sets.json_text import is_json_type, json_text, json_values
from jaxcov.sets.keys import Signs, decode_array, decode_ids, decoded_type, is_element_type, to_keys
from jaxcov.sets.tuples import in_field_order

ELEMENTS, ELEMENT, ID, COST, VECTOR = "elements", "element", "id", "cost", "vector"
"""The names of the columns that jaxcov makes."""

HELD_LISTS = b"jaxcov.held_lists"
"""The key, in a field's metadata, that says that its JSON text stands for lists."""

TABLE_LAYOUTS = (
    'Pass layout="pairs" if a row is a set and one of its elements, column= and separator= if a '
    'cell lists a set, ngrams= if a cell is a document, or layout="matrix" if a column is a set'
)
"""The advice that ends an error message about a table with no list column."""

FOR_VECTORS = "To choose among vectors, such as embeddings, use representatives, or jaxcov select"
"""The advice for someone who has given vectors where sets are needed."""

_LIST_TYPES = (
    pa.ListType,
    pa.LargeListType,
    pa.FixedSizeListType,
    pa.ListViewType,
    pa.LargeListViewType,
)
# Rows that are too large for one chunk are put in order in so many parts, to copy little at once.
_OVERFLOW_PARTS = 16
_ALLOWED_TYPES = (
    "must be integers, strings, bytes, dates, times or structs of those; "
    "cast floats, and flatten nested data"
)


def is_list_type(kind: pa.DataType) -> bool:
    """Return whether a type is any of Arrow's list types, other than a map."""
    kind = decoded_type(kind)
    return isinstance(kind, _LIST_TYPES) and not pa.types.is_map(kind)


def format_columns(schema: pa.Schema, most: int = 12) -> str:
    """Return the names and types of the first `most` columns, for a message."""
    shown = [
        f"{field.name!r:.40} ({abridged(str(field.type), 50)})" for field in list(schema)[:most]
    ]
    return ", ".join(shown + ["..."] * (len(schema) > most)) or "none"


def normalise_name(name: str) -> str:
    """Return a name in a form for loose matching: case-folded, with its spaces normalised."""
    return " ".join(name.casefold().split())


def column_index(schema: pa.Schema, column: Column, place: str) -> int:
    """Return the index of a column given by name, by name in another case, or by position.

    Raises `InputError` unless exactly one column matches.
    """
    name = str(column)
    matches = [] if isinstance(column, int) else schema.get_all_field_indices(name)
    if not matches and isinstance(column, str):
        matches = [
            i for i, own in enumerate(schema.names) if normalise_name(own) == normalise_name(name)
        ]
    if not matches and name.isdecimal() and int(name) < len(schema):
        matches = [int(name)]
    if len(matches) != 1:
        problem = "more than one column" if matches else "no column"
        raise InputError(
            f"{place} has {problem} named {name!r}; its columns: {format_columns(schema)}"
        )
    return int(matches[0])


def named_column(schema: pa.Schema, column: Column, place: str) -> str:
    """Return the exact name of the one column that `column` stands for."""
    name = str(schema.names[column_index(schema, column, place)])
    column_index(schema, name, place)  # a position may have led to a name that is repeated
    return name


def only_list_column(schema: pa.Schema, place: str) -> str:
    """Return the name of the list column, or raise `InputError` unless there is just one."""
    lists = [
        field
        for field in schema
        if is_list_type(field.type) or HELD_LISTS in (field.metadata or ())
    ]
    if not lists:
        raise InputError(
            f"{place} has no list column; its columns: {format_columns(schema)}. {TABLE_LAYOUTS}"
        )
    if len(lists) > 1:
        raise InputError(
            f"{place} has several list columns: {format_columns(pa.schema(lists))}; "
            "choose one with column="
        )
    return named_column(schema, lists[0].name, place)


def check_list_type(kind: pa.DataType, place: str) -> None:
    """Raise `InputError` unless a type is a list of values that can be elements."""
    if not is_list_type(kind):
        raise InputError(f"{place} has type {kind}, which is not a list. {TABLE_LAYOUTS}")
    if not is_element_type(decoded_type(kind).value_type):
        if pa.types.is_floating(decoded_type(kind).value_type):
            raise InputError(
                f"{place} has type {kind}, but floats are no elements; cast floats to integers. "
                + FOR_VECTORS
            )
        raise InputError(f"{place} has type {kind}, but elements {_ALLOWED_TYPES}")


def check_element_type(kind: pa.DataType, place: str) -> None:
    """Raise `InputError` unless values of a type can be elements or ids."""
    if not is_element_type(kind):
        raise InputError(f"{place} has type {kind}, but ids and elements {_ALLOWED_TYPES}")


def flatten_lists(lists: pa.Array, kind: pa.DataType | None = None) -> tuple[Ints, pa.Array]:
    """Return a list array's CSR offsets ([lists + 1]) and its elements, decoded by `decode_array`.

    A null list is empty, and null elements are left out.

    Args:
        kind: The column's type in the table's schema, by which structs' fields are put in order.
    """
    lists = decode_array(lists)
    # Of the ways into a list array, only this one is right for slices, nulls and views.
    sizes = pc.list_value_length(lists)
    offsets = offsets_of(as_numpy(sizes.fill_null(0) if sizes.null_count else sizes))
    values = decode_array(lists.flatten())
    if kind is not None and is_list_type(kind):
        values = in_field_order(values, decoded_type(kind).value_type)
    if values.null_count:
        present = np.flatnonzero(values.is_valid().to_numpy(zero_copy_only=False))
        offsets, values = np.searchsorted(present, offsets), values.drop_null()
    return offsets, values


def to_batch(lists: pa.Array, signs: Signs, kind: pa.DataType | None = None) -> Batch:
    """Convert a list array to a `Batch` of keys. `kind` is as in `flatten_lists`."""
    offsets, values = flatten_lists(lists, kind)
    return Batch(offsets, to_keys(values, signs))


def list_array(offsets: Ints, values: object) -> pa.Array:
    """Make an Arrow list array from CSR offsets and values."""
    return pa.LargeListArray.from_arrays(as_arrow(offsets), values)


def vector_array(matrix: NDArray[Any]) -> pa.Array:
    """Make an Arrow array with a list for each row of a matrix of numbers."""
    return pa.FixedSizeListArray.from_arrays(as_arrow(matrix.ravel()), matrix.shape[1])


def concat_unified(tables: Sequence[pa.Table]) -> pa.Table:
    """Concatenate tables, as `chained` does, into as few chunks as can be."""
    return chained(tables).combine_chunks()


def chained(tables: Sequence[pa.Table]) -> pa.Table:
    """Put tables end to end. A column whose types cannot be unified otherwise becomes text.

    If it has records or lists of several shapes, that is JSON text.
    """
    if all(table.schema == tables[0].schema for table in tables):
        # Type promotion would fail on a repeated column name.
        return pa.concat_tables(tables)
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except (pa.ArrowTypeError, pa.ArrowInvalid):
        kinds: dict[str, set[pa.DataType]] = {}
        for field in (field for table in tables for field in table.schema):
            kinds.setdefault(field.name, set()).add(field.type)
        mixed = {name: own - {pa.null()} for name, own in kinds.items() if not _can_unify(own)}
        cast = [_with_text_columns(table, mixed) for table in tables]
        return pa.concat_tables(cast, promote_options="permissive")


def _can_unify(kinds: set[pa.DataType]) -> bool:
    """Return whether Arrow has one type for the values of all of these."""
    with suppress(pa.ArrowException):
        schemas = [pa.schema({ELEMENTS: kind}) for kind in kinds]
        return bool(pa.unify_schemas(schemas, promote_options="permissive"))
    return False


def concat_columns(parts: Iterable[pa.Array]) -> pa.Array:
    """Concatenate arrays, unifying their types as `concat_unified` does for tables."""
    tables = [pa.table({ELEMENTS: decode_array(part)}) for part in parts if len(part)]
    return concat_unified(tables)[ELEMENTS].combine_chunks() if tables else pa.array([], pa.int64())


def _with_text_columns(table: pa.Table, mixed: dict[str, set[pa.DataType]]) -> pa.Table:
    """Cast columns that have several types to text, to lists of text, or else to JSON text."""

    def is_plain(kind: pa.DataType) -> bool:
        return not (is_json_type(kind) or pa.types.is_nested(decoded_type(kind)))

    for name in mixed.keys() & table.column_names:
        kinds, column, text = mixed[name], table[name], pa.large_string()
        if all(map(is_plain, kinds)):
            column = column.cast(text)
        elif all(is_list_type(x) and is_plain(decoded_type(x).value_type) for x in kinds):
            column = column.cast(pa.large_list(text))
        else:
            column = json_text(json_values(column))
        table = table.set_column(table.schema.get_field_index(name), name, column)
    return table


def with_absent(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """Return the batch with all the schema's columns first, filling missing ones with nulls."""
    typed = {field.name: batch[field.name] for field in batch.schema if field.type != pa.null()}
    absent = {f.name: pa.nulls(len(batch), f.type) for f in schema if f.name not in typed}
    return pa.record_batch(dict.fromkeys(schema.names) | absent | typed)


def blank_to_null(cells: pa.Array) -> pa.Array:
    """Replace empty strings with nulls."""
    filled = pc.binary_length(cells).cast(pa.bool_())
    return cells if filled.false_count == 0 else pc.if_else(filled, cells, None)


def take_decoded(batch: pa.RecordBatch, rows: Ints) -> pa.RecordBatch:
    """Return some rows of a batch, whatever its types, with columns decoded by `decode_ids`."""
    return pa.record_batch(
        [_take_values(column, rows) for column in batch.columns], batch.schema.names
    )


def _take_values(values: pa.Array, rows: Ints) -> pa.Array:
    try:
        return decode_ids(values).take(rows)
    except pa.ArrowNotImplementedError:
        # Arrow's `take` fails on nested view types, but one-row slices can be joined.
        return pa.concat_arrays([values[:0], *(values[row : row + 1] for row in rows)])


def rows_at(batch: pa.RecordBatch, rows: Ints) -> pa.RecordBatch:
    """Return some rows of a batch, whatever its types, with every column in its own type."""
    try:
        return batch.take(as_arrow(rows))
    except pa.ArrowNotImplementedError:
        # Slicing works on every type, and joining frees the rest of the batch.
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1) if len(rows) else []
        return pa.concat_batches([batch.slice(run[0], len(run)) for run in runs] or [batch[:0]])


def rows_in_order(table: pa.Table, order: Ints) -> pa.Table:
    """Return the rows of a table at `order`, whatever its types and its size."""
    try:
        return table.take(as_arrow(order))
    except pa.ArrowNotImplementedError:
        return concat_unified([table.slice(row, 1) for row in order] or [table[:0]])
    except (pa.ArrowInvalid, pa.ArrowCapacityError):
        if len(order) <= 1:
            raise
    # `take` first joins a column's chunks, and most types cannot hold over 2 GiB in one.
    batches = table.to_batches()
    starts, parts = offsets_of(np.array(list(map(len, batches)))), []
    for wanted in np.array_split(order, min(len(order), _OVERFLOW_PARTS)):
        rising = np.sort(wanted)
        spans = zip(
            batches, starts, np.split(rising, rising.searchsorted(starts[1:-1])), strict=False
        )
        held = [rows_at(batch, rows - start) for batch, start, rows in spans if len(rows)]
        parts.append(rows_in_order(pa.Table.from_batches(held), rising.searchsorted(wanted)))
    return pa.concat_tables(parts)
