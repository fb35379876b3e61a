"""Writing Parquet in bounded memory: all the sets for `convert`, or any spooled table.

`convert` writes a list column `elements`, with `id` and `cost` if they exist.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from jaxcov.common.tuning import TUNING
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.options import Options
from jaxcov.readers.read import Reopener
from jaxcov.readers.sources.parquet import MAGIC
from jaxcov.readers.sources.python import SETS_SCHEMA
from jaxcov.sets.columns import COST, ELEMENTS, ID, chained
from jaxcov.sets.keys import all_spell_integers, decode_array, is_text_type
from jaxcov.sets.layout import Layout, id_array
from jaxcov.sets.pieces import Table
from jaxcov.sets.source import Sets
from jaxcov.sets.spool import Spool

# A Thrift page header that opens with four 32-bit fields. The fourth is the optional checksum.
_PAGE_WITH_CHECKSUM = re.compile(rb"(?:\x15[\x80-\xff]{0,4}[\x00-\x7f]){4}")
# The columns that `convert` writes, apart from `COST`.
_CONVERTED_COLUMNS = ([ELEMENTS], [ID, ELEMENTS], [ELEMENTS, ID])


def write_parquet(layout: Layout, file: IO[bytes]) -> str:
    """Write all of a source's sets as Parquet, and return a line that says how they were read."""
    # A column's type is known only at the end: text may be all integers, or stop being so.
    integers = {ID: layout.from_text, ELEMENTS: layout.from_text}

    def noting_types() -> Iterator[pa.RecordBatch]:
        for batch in _with_names_and_costs(layout):
            for name in integers.keys() & batch.schema.names:
                values = batch[name].flatten() if name == ELEMENTS else batch[name]
                integers[name] = integers[name] and all_spell_integers(values)
            yield batch

    with closing(Spool()) as spool:
        table = spool_batches(noting_types(), spool, SETS_SCHEMA)
        schema = pa.schema(
            _output_field(field, integers.get(field.name, False)) for field in table.schema
        )
        write_table(table, schema, file, write_page_checksum=True)
        # The summary comes from the spool, so that nothing is parsed again.
        id_column = ID if ID in schema.names else None
        stored = Lists(replace(table, place=layout.place), layout.reading, ELEMENTS, id_column)
        return Sets(stored, spool, Reopener(Options()))._summary()


def converted_size(path: str) -> tuple[int, int] | None:
    """Return the numbers of sets and of values in a file that `write_parquet` wrote, or else None.

    Such a file is known by its columns, and by the checksums on its pages, which other writers
    that share Arrow's library leave out unless they are asked.
    """
    try:
        with open(path, "rb") as file:
            parquet = pq.ParquetFile(file)
            schema, about = parquet.schema_arrow, parquet.metadata
            names = [name for name in schema.names if name != COST]
            if names not in _CONVERTED_COLUMNS or not pa.types.is_list(schema.field(ELEMENTS).type):
                return None
            if schema.metadata or not about.created_by.startswith("parquet-cpp-arrow"):
                return None
            file.seek(len(MAGIC))
            if about.num_rows and not _PAGE_WITH_CHECKSUM.match(file.read(24)):
                return None
    except (pa.ArrowException, OSError, ValueError):
        return None
    groups = map(about.row_group, range(about.num_row_groups))
    values = sum(group.column(schema.names.index(ELEMENTS)).num_values for group in groups)
    return about.num_rows, values


def _output_field(field: pa.Field, integers: bool) -> pa.Field:
    """Return a column's field as it is written. Text becomes int64 if it is all `integers`."""
    is_list = field.name == ELEMENTS
    kind = field.type.value_type if is_list else field.type
    if is_text_type(kind):
        kind = pa.int64() if integers else pa.string()
    return field.with_type(pa.list_(kind) if is_list else kind)


def _with_names_and_costs(layout: Layout) -> Iterator[pa.RecordBatch]:
    extra = {} if layout.names is None else {ID: id_array(layout.names)}
    if layout.reading.has_costs:
        extra[COST] = pa.concat_arrays([pa.array([], pa.float64()), *layout.attribute(COST)])
    start = 0
    for batch in layout.lists(decode_array):
        for name, values in extra.items():
            batch = batch.add_column(0, name, values[start : start + len(batch)])
        start += len(batch)
        yield batch


def spool_batches(batches: Iterable[pa.RecordBatch], spool: Spool, if_empty: pa.Schema) -> Table:
    """Store batches as a table whose schema fits them all, which is known only at the end."""
    # A list, since pyarrow 21 cannot hash a schema that has metadata.
    schemas: list[pa.Schema] = []

    def noting_types(batch: pa.RecordBatch) -> pa.RecordBatch:
        if batch.schema not in schemas:
            schemas.append(batch.schema)
        return batch

    table = spool.table("", map(noting_types, batches))
    empty_tables = [pa.Table.from_batches([], schema) for schema in schemas]
    return replace(table, schema=chained(empty_tables).schema if schemas else if_empty)


def widened(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """Return rows that `spool_batches` has stored with all the columns of its schema, in order."""
    return chained([pa.Table.from_batches([], schema), rows])


def write_table(table: Table, schema: pa.Schema, file: IO[bytes], **options: bool) -> None:
    """Write what `spool_batches` has stored, in the types of `schema`."""
    with pq.ParquetWriter(file, schema, **options) as writer:
        for piece in filter(lambda piece: piece.rows, table.pieces):
            rows = pa.Table.from_batches(piece.read(None, TUNING.piece_load))
            writer.write_table(widened(rows, table.schema).combine_chunks().cast(schema))
