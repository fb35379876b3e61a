"""Writing sets as plain Parquet: a list column `elements`, with `id` and `cost` if they exist."""

from collections.abc import Iterator
from contextlib import closing
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from jaxcov.sets.columns import COST, ELEMENTS, ID, stacked
from jaxcov.sets.keys import is_text_type, plain, spell_integers
from jaxcov.sets.layout import Layout, id_array
from jaxcov.sets.pieces import PIECE_LOAD
from jaxcov.sets.spool import Spool


def write_parquet(layout: Layout, file: IO[bytes]) -> None:
    # A column's type is known only at the end: text may be all integers, or stop being so.
    integers = {ID: layout.from_text, ELEMENTS: layout.from_text}
    schemas: dict[pa.Schema, None] = {}

    def noted() -> Iterator[pa.RecordBatch]:
        for batch in _with_names_and_costs(layout):
            schemas[batch.schema] = None
            for name in integers.keys() & batch.schema.names:
                values = batch[name].flatten() if name == ELEMENTS else batch[name]
                integers[name] = integers[name] and spell_integers(values)
            yield batch

    with closing(Spool()) as spool:
        table = spool.table(layout.place, noted())
        empty = pa.schema({ELEMENTS: pa.large_list(pa.int64())})
        schema = stacked([each.empty_table() for each in schemas or [empty]]).schema
        schema = pa.schema(_final(field, integers.get(field.name, False)) for field in schema)
        with pq.ParquetWriter(file, schema, write_page_checksum=True) as writer:
            for piece in table.pieces:
                rows = pa.Table.from_batches(piece.read(None, PIECE_LOAD))
                if len(rows):
                    writer.write_table(rows.cast(schema))


def _final(field: pa.Field, integers: bool) -> pa.Field:
    is_list = field.name == ELEMENTS
    kind = field.type.value_type if is_list else field.type
    if is_text_type(kind):
        kind = pa.int64() if integers else pa.string()
    return field.with_type(pa.list_(kind) if is_list else kind)


def _with_names_and_costs(layout: Layout) -> Iterator[pa.RecordBatch]:
    extra = {} if layout.names is None else {ID: id_array(layout.names)}
    if layout.has_costs:
        extra[COST] = pa.concat_arrays([pa.array([], pa.float64()), *layout.attribute(COST)])
    start = 0
    for batch in layout.lists(plain):
        for name, values in extra.items():
            batch = batch.add_column(0, name, values[start : start + len(batch)])
        start += len(batch)
        yield batch
