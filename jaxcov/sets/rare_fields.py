"""Records whose keys mostly differ: keeping them in few columns, and giving them back whole.

A column for each key would take time and memory that grow with the square of their number.
"""

from collections import Counter
from collections.abc import Collection
from itertools import chain
from typing import Any

import pyarrow as pa

from jaxcov.sets.columns import normalise_name
from jaxcov.sets.json_text import MOST_SLOTS_PER_VALUE, json_text, json_values, typed

RARE_FIELDS = "(rare fields)"
"""The column in which a record keeps the fields that hardly any other has."""

HELD_SPARSE = b"jaxcov.held_sparse"
"""The key, in a field's metadata, that says that it is JSON text only for being sparse."""


def with_rare_fields_gathered(
    records: list[dict[Any, Any]], kept: Collection[str] | None
) -> list[dict[Any, Any]]:
    """Move the rare fields of records into `RARE_FIELDS`, if there are too many for columns.

    Args:
        kept: The normalised names of the fields that must stay where they are, or None for all.
    """
    counts = Counter(chain.from_iterable(records))
    slots, values = len(counts) * len(records), counts.total() + len(records)
    if kept is None or slots <= MOST_SLOTS_PER_VALUE * values:
        return records
    rare = {key for key, count in counts.items() if MOST_SLOTS_PER_VALUE * count < len(records)}
    rare = {key for key in rare if normalise_name(str(key)) not in kept}
    return [
        {key: value for key, value in each.items() if key not in rare}
        | {RARE_FIELDS: {str(key): value for key, value in each.items() if key in rare} or None}
        for each in records
    ]


def with_own_fields(table: pa.Table, source: pa.Schema) -> pa.Table:
    """Give a few rows of a source the columns and types that there was no room for in all of it."""
    sparse = [field.name for field in source if HELD_SPARSE in (field.metadata or ())]
    columns = {name: json_values(table[name]) for name in sparse if name != RARE_FIELDS}
    if RARE_FIELDS in table.column_names:
        records = [each or {} for each in json_values(table[RARE_FIELDS])]
        table = table.drop_columns([RARE_FIELDS])
        for row, record in enumerate(records):
            for name in (name for name, value in record.items() if value is not None):
                if name not in columns:
                    is_known = name in table.column_names
                    columns[name] = json_values(table[name]) if is_known else [None] * len(table)
                columns[name][row] = record[name]
    if not columns:
        return table
    arrays = dict(zip(table.column_names, table.columns, strict=True))
    for name, values in columns.items():
        arrays[name] = json_text(values) if (array := typed(values)) is None else array
    return pa.table(arrays, metadata=table.schema.metadata)
