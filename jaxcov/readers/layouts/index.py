"""The index of a table from pandas, which names the rows and is never a set.

Arrow and Parquet keep it in the last columns, and say so in the schema's metadata.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from jaxcov.errors import warn
from jaxcov.readers.options import Options
from jaxcov.sets.columns import column_index
from jaxcov.sets.keys import Signs, is_element_type, plain, to_keys
from jaxcov.sets.pieces import Rows, Stream

_UNNAMED = re.compile(r"__index_level_\d+__")


def index_columns(schema: pa.Schema) -> list[str]:
    try:
        listed = schema.pandas_metadata["index_columns"]
        return [name for name in listed if isinstance(name, str) and name in schema.names]
    except (KeyError, TypeError, ValueError):
        return []


def naming_index(schema: pa.Schema) -> str | None:
    """The index, if it has one level, and is more than the row numbers that a filter leaves."""
    index = index_columns(schema)
    return index[0] if len(index) == 1 and not _is_row_numbers(schema, index[0]) else None


def in_order_for_pairs(
    rows: Rows, others: list[str], column: str | None, id_column: str | None
) -> list[str]:
    """The columns from which the id and then the element are taken, where they are not given."""
    index = [name for name in index_columns(rows.schema) if name in others]
    data = [name for name in others if name not in index]
    if len(data) < (column, id_column).count(None):
        return index + data
    labels = [name for name in index if not _is_row_numbers(rows.schema, name)]
    if id_column is None and labels and _repeats(rows, labels[0]):
        warn(
            f"{rows.place}: the sets are taken to be the values of {data[0]!r}, although the index "
            f"repeats as the ids of pairs do; pass id_column={labels[0]!r} if it names the sets, "
            f"or else id_column={data[0]!r}"
        )
    return data + index


def survey_without_index(rows: Rows, options: Options) -> tuple[Rows, Options]:
    """An index that tells the rows apart becomes the `id_column`. Otherwise it is dropped."""
    schema = rows.schema
    index = index_columns(schema)
    if not index:
        return rows, options
    # Row numbers name no respondents, who count from 0; but they are all that names the sets.
    name = index[0] if options.transpose and len(index) == 1 else naming_index(schema)
    if options.id_column is None and name is not None and _tells_apart(rows, name):
        options = replace(options, id_column=name)
    asked = {schema.names[column_index(schema, each, rows.place)] for each in options.named}
    kept = [name for name in schema.names if name not in index or name in asked]
    if kept == schema.names:
        return rows, options

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for batch in rows.batches(None):
            yield batch.select([i for i, own in enumerate(batch.schema.names) if own in kept])

    fields = [field for field in schema if field.name in kept]
    return Stream(rows.place, pa.schema(fields), batches), options


def _is_row_numbers(schema: pa.Schema, name: str) -> bool:
    return bool(_UNNAMED.fullmatch(name)) and pa.types.is_integer(schema.field(name).type)


def _repeats(rows: Rows, name: str) -> bool:
    """Whether a column repeats itself in the first batch."""
    if not is_element_type(rows.schema.field(name).type):
        return False
    first = next((plain(batch[name]) for batch in rows.batches([name])), pa.array([]))
    return len(first.unique()) < len(first)


def _tells_apart(rows: Rows, name: str) -> bool:
    if not is_element_type(rows.schema.field(name).type):
        return False
    keys = [np.empty(0, np.uint64)]
    for batch in rows.batches([name]):
        if plain(batch[name]).null_count:
            return False
        keys.append(to_keys(batch[name], Signs()))
    ordered = np.sort(np.concatenate(keys))
    return not (ordered[1:] == ordered[:-1]).any()
