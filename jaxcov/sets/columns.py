"""Arrow columns: finding them by name, checking their types, and turning lists into CSR."""

import json
from collections.abc import Iterable, Sequence
from functools import partial, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Ints, as_numpy
from jaxcov.errors import InputError, abridged
from jaxcov.hints import Column
from jaxcov.sets.batch import Batch, offsets_of
from jaxcov.sets.keys import Signs, is_element_type, plain, plain_ids, plain_type, to_keys
from jaxcov.sets.tuples import in_field_order

ELEMENTS, ELEMENT, ID, COST = "elements", "element", "id", "cost"
"""The names of the columns that jaxcov makes."""

TABLE_LAYOUTS = (
    'Pass layout="pairs" if a row is a set and one of its elements, column= and separator= if a '
    'cell lists a set, or layout="matrix" if a column is a set'
)
"""The advice that ends an error message about a table with no list column."""

_LIST_TYPES = (
    pa.ListType,
    pa.LargeListType,
    pa.FixedSizeListType,
    pa.ListViewType,
    pa.LargeListViewType,
)
_ALLOWED_TYPES = (
    "must be integers, strings, bytes, dates, times or structs of those; "
    "cast floats, and flatten nested data"
)


def is_list_type(kind: pa.DataType) -> bool:
    kind = plain_type(kind)
    return isinstance(kind, _LIST_TYPES) and not pa.types.is_map(kind)


def listing(schema: pa.Schema, most: int = 12) -> str:
    """Some of the columns, with their types, for a message."""
    shown = [
        f"{field.name!r:.40} ({abridged(str(field.type), 50)})" for field in list(schema)[:most]
    ]
    return ", ".join(shown + ["..."] * (len(schema) > most)) or "none"


def folded(name: str) -> str:
    return " ".join(name.casefold().split())


def column_index(schema: pa.Schema, column: Column, place: str) -> int:
    """Find a column by its name, by its name in another case, or by its 0-based position."""
    name = str(column)
    matches = [] if isinstance(column, int) else schema.get_all_field_indices(name)
    if not matches and isinstance(column, str):
        matches = [i for i, own in enumerate(schema.names) if folded(own) == folded(name)]
    if not matches and name.isdecimal() and int(name) < len(schema):
        matches = [int(name)]
    if len(matches) != 1:
        problem = "more than one column" if matches else "no column"
        raise InputError(f"{place} has {problem} named {name!r}; its columns: {listing(schema)}")
    return int(matches[0])


def named_column(schema: pa.Schema, column: Column, place: str) -> str:
    """The exact name of the one column that `column` stands for."""
    name = str(schema.names[column_index(schema, column, place)])
    column_index(schema, name, place)  # a position may have led to a name that is repeated
    return name


def only_list_column(schema: pa.Schema, place: str) -> str:
    lists = [field for field in schema if is_list_type(field.type)]
    if not lists:
        raise InputError(
            f"{place} has no list column; its columns: {listing(schema)}. {TABLE_LAYOUTS}"
        )
    if len(lists) > 1:
        raise InputError(
            f"{place} has several list columns: {listing(pa.schema(lists))}; "
            "choose one with column="
        )
    return named_column(schema, lists[0].name, place)


def check_list_type(kind: pa.DataType, place: str) -> None:
    if not is_list_type(kind):
        raise InputError(f"{place} has type {kind}, which is not a list. {TABLE_LAYOUTS}")
    if not is_element_type(plain_type(kind).value_type):
        raise InputError(f"{place} has type {kind}, but elements {_ALLOWED_TYPES}")


def check_element_type(kind: pa.DataType, place: str) -> None:
    if not is_element_type(kind):
        raise InputError(f"{place} has type {kind}, but ids and elements {_ALLOWED_TYPES}")


def flattened(lists: pa.Array, kind: pa.DataType | None = None) -> tuple[Ints, pa.Array]:
    """Offsets and `plain` elements. A null list is empty, and null elements are left out.

    Args:
        kind: The column's type in the table's schema, by which structs' fields are put in order.
    """
    lists = plain(lists)
    # Of the ways into a list array, only this one is right for slices, nulls and views.
    sizes = pc.list_value_length(lists)
    offsets = offsets_of(as_numpy(sizes.fill_null(0) if sizes.null_count else sizes))
    values = plain(lists.flatten())
    if kind is not None and is_list_type(kind):
        values = in_field_order(values, plain_type(kind).value_type)
    if values.null_count:
        present = np.flatnonzero(values.is_valid().to_numpy(zero_copy_only=False))
        offsets, values = np.searchsorted(present, offsets), values.drop_null()
    return offsets, values


def to_batch(lists: pa.Array, signs: Signs, kind: pa.DataType | None = None) -> Batch:
    offsets, values = flattened(lists, kind)
    return Batch(offsets, to_keys(values, signs))


def list_array(offsets: Ints, values: object) -> pa.Array:
    return pa.LargeListArray.from_arrays(offsets, values)


def stacked(tables: Sequence[pa.Table]) -> pa.Table:
    """Put tables end to end. A column of integers in some and text in others becomes text."""
    if all(table.schema == tables[0].schema for table in tables):
        # Type promotion would fail on a repeated column name.
        return pa.concat_tables(tables).combine_chunks()
    try:
        return pa.concat_tables(tables, promote_options="permissive").combine_chunks()
    except (pa.ArrowTypeError, pa.ArrowInvalid):
        kinds: dict[str, set[pa.DataType]] = {}
        for field in (field for table in tables for field in table.schema):
            kinds.setdefault(field.name, set()).add(field.type)
        mixed = [name for name in kinds if len(kinds[name]) > 1]
        cast = [reduce(_with_text_column, set(mixed) & set(t.column_names), t) for t in tables]
        return pa.concat_tables(cast, promote_options="permissive").combine_chunks()


def joined(parts: Iterable[pa.Array]) -> pa.Array:
    """Put columns end to end, as `stacked` does tables."""
    tables = [pa.table({ELEMENTS: plain(part)}) for part in parts if len(part)]
    return stacked(tables)[ELEMENTS].combine_chunks() if tables else pa.array([], pa.int64())


def _with_text_column(table: pa.Table, name: str) -> pa.Table:
    """The table with text, or lists of text, in one column. Records become JSON."""
    column, text = table[name], pa.large_string()
    is_list = is_list_type(column.type)
    try:
        column = column.cast(pa.large_list(text) if is_list else text)
    except pa.ArrowNotImplementedError:
        spell = partial(json.dumps, ensure_ascii=False, default=str)
        cells = [x and (list(map(spell, x)) if is_list else spell(x)) for x in column.to_pylist()]
        column = pa.array(cells, pa.large_list(text) if is_list else text)
    return table.set_column(table.schema.get_field_index(name), name, column)


def with_absent(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """The batch with the schema's columns first, as typed nulls where it has no values for them."""
    typed = {field.name: batch[field.name] for field in batch.schema if field.type != pa.null()}
    absent = {f.name: pa.nulls(len(batch), f.type) for f in schema if f.name not in typed}
    return pa.record_batch(dict.fromkeys(schema.names) | absent | typed)


def blank_to_null(cells: pa.Array) -> pa.Array:
    filled = pc.not_equal(pc.binary_length(cells), 0)
    return cells if filled.false_count == 0 else pc.if_else(filled, cells, None)


def taken(batch: pa.RecordBatch, rows: Ints) -> pa.RecordBatch:
    """`take`, for columns of any type."""
    return pa.record_batch(
        [_take_values(column, rows) for column in batch.columns], batch.schema.names
    )


def _take_values(values: pa.Array, rows: Ints) -> pa.Array:
    try:
        return plain_ids(values).take(rows)
    except pa.ArrowNotImplementedError:
        # Arrow's `take` fails on nested view types, but one-row slices can be joined.
        return pa.concat_arrays([values[:0], *(values[row : row + 1] for row in rows)])


def rows_at(batch: pa.RecordBatch, rows: Ints) -> pa.RecordBatch:
    """Like `taken`, but every column keeps its type."""
    try:
        return batch.take(rows)
    except pa.ArrowNotImplementedError:
        # Slicing works on every type, and joining frees the rest of the batch.
        return pa.concat_batches([batch.slice(row, 1) for row in rows] or [batch.slice(0, 0)])
