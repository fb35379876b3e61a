"""Writing what a source holds of the chosen sets, in order of choice, without holding it all."""

from collections.abc import Iterator
from contextlib import closing
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jaxcov.arrays import Ints
from jaxcov.sets.columns import rows_at, stacked
from jaxcov.sets.layout import Layout, take_rows
from jaxcov.sets.pieces import PIECE_LOAD, Piece, Rows
from jaxcov.sets.spool import Spool

GROUP_BYTES = 1 << 25
_FIRST_GROUP = 16


def write_rows(layout: Layout, positions: Ints, file: IO[bytes]) -> None:
    """As Parquet, with the rows that `Layout.take` would give."""
    with closing(Spool()) as spool:
        # The types of a text file's columns are known only once all of it has been seen.
        schemas: dict[pa.Schema, None] = {}
        pieces: list[Piece] = []
        for table in _in_groups(layout, positions, spool):
            schemas[table.schema] = None
            pieces += spool.table(layout.place, table.to_batches()).pieces
        schema = stacked([each.empty_table() for each in schemas]).schema
        with pq.ParquetWriter(file, schema) as writer:
            for piece in pieces:
                rows = pa.Table.from_batches(piece.read(None, PIECE_LOAD))
                writer.write_table(stacked([schema.empty_table(), rows]).cast(schema))


def _in_groups(layout: Layout, positions: Ints, spool: Spool) -> Iterator[pa.Table]:
    rows, rising = layout.set_rows(), np.sort(positions)
    if not len(positions):
        yield layout.take(positions)
        return
    # One reading of the source sets the chosen rows aside, where any of them is quick to reach.
    aside = None if rows is None else spool.table(layout.place, _chosen(rows, rising))
    start, count = 0, _FIRST_GROUP
    while len(group := positions[start : start + count]):
        if aside is None:
            table = layout.take(group)
        else:
            table = layout.with_names(take_rows(aside, rising.searchsorted(group)), group)
        yield table
        start += count
        count = max(1, min(8 * count, count * GROUP_BYTES // max(table.nbytes, 1)))


def _chosen(rows: Rows, rising: Ints) -> Iterator[pa.RecordBatch]:
    for start, batch in rows.batches_holding(rising, None):
        low, high = rising.searchsorted([start, start + len(batch)])
        if low < high:
            yield rows_at(batch, rising[low:high] - start)
