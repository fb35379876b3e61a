"""`Sets`: a family of sets that can be scanned any number of times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Ints
from jaxcov.errors import InputError
from jaxcov.sets.batch import Batch, offsets_of, rebatch
from jaxcov.sets.columns import check_list_type, to_batch
from jaxcov.sets.keys import Signs
from jaxcov.sets.pieces import PIECE_LOAD, Piece, Table


@dataclass(frozen=True)
class Part:
    """The sets from position `start` on that one thread or worker reads in one go."""

    piece: Piece
    column: str
    start: int

    def batches(self, load: int, signs: Signs) -> Iterator[Batch]:
        """Yield the sets in order, about `load` words at a time."""
        return rebatch(self._decode(load, signs), load)

    def _decode(self, load: int, signs: Signs) -> Iterator[Batch]:
        rows = 0
        for batch in self.piece.read([self.column], load):
            lists = batch[self.column]
            check_list_type(lists.type, f"{self.piece.place}, column {self.column!r},")
            rows += len(lists)
            yield to_batch(lists, signs)
        if rows != self.piece.rows:
            raise InputError(
                f"{self.piece.place} is damaged, or changed while it was in use: "
                f"{rows:,} rows were read where {self.piece.rows:,} were expected"
            )


class Sets:
    """A family of sets, as `read_sets` returns it.

    It holds the way to the data, not the data, and can be solved any number of times.
    `len(sets)` is the number of sets. Use it as a context manager, or call `close()`.
    """

    def __init__(self, table: Table, column: str, id_column: str | None = None) -> None:
        self._table = table
        self._column = column
        self._id_column = id_column
        self._closed = False

    def __len__(self) -> int:
        return sum(piece.rows for piece in self._table.pieces)

    def __repr__(self) -> str:
        return f"<jaxcov.Sets: {len(self):,} sets from {self._table.place}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the source. The sets cannot be used afterwards."""
        self._closed = True

    def _parts(self) -> list[Part]:
        self._check_open()
        starts = _starts(self._table).tolist()
        pieces = zip(self._table.pieces, starts, strict=False)
        return [Part(piece, self._column, start) for piece, start in pieces if piece.rows]

    def _ids(self, positions: Ints) -> list[object] | None:
        if self._id_column is None:
            return None
        rows = take_rows(self._table, positions, [self._id_column])
        return list(rows[self._id_column].to_pylist())

    def _rows(self, positions: Ints) -> pa.Table:
        self._check_open()
        return take_rows(self._table, positions)

    def _check_open(self) -> None:
        if self._closed:
            raise ValueError("these Sets are closed; call read_sets again")


def _starts(table: Table) -> Ints:
    return offsets_of(np.array([piece.rows for piece in table.pieces], np.int64))


def take_rows(table: Table, positions: Ints, columns: Sequence[str] | None = None) -> pa.Table:
    """The rows at `positions`, in that order, read from only the pieces that hold them."""
    starts = _starts(table)
    if len(positions) and positions.max() >= starts[-1]:
        raise ValueError(f"{table.place} has {starts[-1]:,} rows, so none at {positions.max():,}")
    wanted = np.sort(positions)
    found = []
    for index in np.unique(np.searchsorted(starts, wanted, side="right") - 1):
        start = starts[index]
        for batch in table.pieces[index].read(columns, PIECE_LOAD):
            low, high = np.searchsorted(wanted, [start, start + len(batch)])
            # Unlike `take`, slicing works on every type, and joining frees the rest of the batch.
            found += [pa.concat_batches([batch.slice(row, 1)]) for row in wanted[low:high] - start]
            start += len(batch)
    if not found:
        empty = pa.Table.from_batches([], table.schema)
        return empty if columns is None else empty.select(columns)
    ordered = [pa.table(found[row]) for row in np.searchsorted(wanted, positions)]
    return pa.concat_tables(ordered, promote_options="permissive").combine_chunks()
