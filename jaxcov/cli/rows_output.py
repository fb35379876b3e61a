"""Writing the chosen rows, or the rest, in bounded memory, as Parquet, JSON Lines or CSV."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import IO

import numpy as np
import pyarrow as pa

from jaxcov.cli.destination import is_standard_output, refuse_compressed_parquet
from jaxcov.cli.parquet_output import spool_batches, widened, write_table
from jaxcov.cli.text_output import json_records, write_csv, write_lines
from jaxcov.common.arrays import Ints
from jaxcov.readers.sources.files import suffix_and_codec
from jaxcov.sets.json_text import fits_parquet, json_text, json_values
from jaxcov.sets.layout import Layout, chosen_rows, other_rows, take_rows
from jaxcov.sets.pieces import Rows, Table, load_of, slices
from jaxcov.sets.records import RECORD, record_rows, record_tables, warn_of_json_text
from jaxcov.sets.spool import Spool

_BY_SUFFIX = {
    ".parquet": "parquet",
    ".pq": "parquet",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".csv": "csv",
}
# About this many bytes of rows are taken at a time: more is quicker, but takes memory.
_CHUNK_BYTES = 1 << 25
# As Python values, they take many times that, and so are converted in smaller chunks.
_CONVERTED_BYTES = 1 << 21
# The rows' size is unknown at first, so chunks start small and grow by at most this factor.
_FIRST_CHUNK_ROWS, _CHUNK_GROWTH = 16, 8


def rows_format(flag: str, path: str) -> str:
    """Return the format that an output's name asks for. Standard output gets JSON Lines."""
    form = "jsonl" if is_standard_output(path) else _BY_SUFFIX.get(suffix_and_codec(path)[0])
    if form is None:
        raise ValueError(f"the name of {flag} must end in .parquet, .jsonl or .csv, unlike {path}")
    refuse_compressed_parquet(form, path)
    return form


def write_rows(layout: Layout, positions: Ints, form: str, file: IO[bytes], verbatim: bool) -> None:
    """Write the rows that `Layout.take` would give for `positions`. JSON is copied as it stands."""
    rows = layout.set_rows()
    records = None if rows is None else record_rows(rows)
    with closing(Spool()) as spool:
        if rows is None or records is None:
            tables = _in_chunks(_taker(layout, rows, positions, spool), positions)
        else:
            # Records are spooled again in the order of choice, to be read more than once.
            chunks = _in_chunks(_taker(layout, records, positions, spool), positions)
            ordered = spool.table("", (batch for each in chunks for batch in each.to_batches()))
            if form == "jsonl":
                _write_records(ordered.batches(None), file)
                return
            tables = record_tables(lambda: map(pa.table, _small_batches(ordered)), rows.schema)
        _write_tables(layout, tables, form, file, verbatim)


def write_rest(layout: Layout, positions: Ints, form: str, file: IO[bytes], verbatim: bool) -> None:
    """Write, as `write_rows` would, all the rows but those for `positions`, in their own order."""
    rows, rising = layout.set_rows(), np.sort(positions)
    if form == "jsonl" and rows is not None and (records := record_rows(rows)) is not None:
        _write_records((table for _, table in other_rows(records, rising)), file)
    else:
        _write_tables(layout, layout.rest(rising), form, file, verbatim)


def _write_records(chunks: Iterable[pa.Table | pa.RecordBatch], file: IO[bytes]) -> None:
    for chunk in chunks:
        file.write(b"\n".join([*chunk[RECORD].to_pylist(), b""]))


def _write_tables(
    layout: Layout, tables: Iterable[pa.Table], form: str, file: IO[bytes], verbatim: bool
) -> None:
    """Write some of a layout's rows, which may differ in their columns, as one table."""
    batches = (batch for table in tables for batch in table.to_batches())
    if form == "jsonl":
        small = (run for batch in batches for run in slices(batch, _CONVERTED_BYTES // 8))
        for lines in json_records(small):
            write_lines(lines, file)
        return
    with closing(Spool()) as spool:
        table = spool_batches(
            map(_for_parquet, batches) if form == "parquet" else batches,
            spool,
            layout.take(np.empty(0, np.int64)).schema,
        )
        if form == "parquet":
            warn_of_json_text(table.schema, layout.place)
            write_table(table, table.schema, file)
        else:
            # Files may differ in their columns, but one header stands over all the rows.
            alike = (widened(pa.table(batch), table.schema) for batch in _small_batches(table))
            batches = (batch for each in alike for batch in each.to_batches())
            write_csv(table.schema.names, batches, file, verbatim)


def _taker(
    layout: Layout, rows: Rows | None, positions: Ints, spool: Spool
) -> Callable[[Ints], pa.Table]:
    """Return a function that gives the rows at some of the `positions`."""
    if rows is None:
        return layout.take
    # One reading of the source sets the chosen rows aside, where any of them is quick to reach.
    rising = np.sort(positions)
    take = partial(take_rows, spool.table(layout.place, chosen_rows(rows, rising)))
    return lambda chunk: layout.with_names(take(rising.searchsorted(chunk)), chunk)


def _in_chunks(take: Callable[[Ints], pa.Table], positions: Ints) -> Iterator[pa.Table]:
    """Yield the rows for `positions`, in that order, about `_CHUNK_BYTES` at a time."""
    start, count = 0, _FIRST_CHUNK_ROWS
    while len(chunk := positions[start : start + count]):
        yield (table := take(chunk))
        start += count
        size = 8 * sum(map(load_of, table.to_batches()))
        count = max(1, min(_CHUNK_GROWTH * count, count * _CHUNK_BYTES // max(size, 1)))


def _small_batches(table: Table) -> Iterator[pa.RecordBatch]:
    return (batch for piece in table.pieces for batch in piece.read(None, _CONVERTED_BYTES // 8))


def _for_parquet(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Turn any column that Parquet cannot hold into JSON text."""
    for at, field in enumerate(batch.schema):
        if not fits_parquet(field.type):
            batch = batch.set_column(at, field.name, json_text(json_values(batch[at])))
    return batch
