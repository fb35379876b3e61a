"""A source's rows, as a `Table` of pieces or as a `Stream`.

A piece is a run of rows that can be read on its own, any number of times.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.sets.batch import offsets_of

RowLines: TypeAlias = Callable[[], Iterator[tuple[str, int]]]
"""A function that yields the file name and line number of each row of a text source."""


class Piece(ABC):
    """A run of rows that can be read on its own, such as a few row groups of a Parquet file.

    Attributes:
        rows: The number of rows.
        load: An estimate of their size, in 8-byte words.
    """

    rows: int
    load: int

    @property
    def place(self) -> str:
        """The name of the piece's source in error messages."""
        return "the data"

    @property
    def is_portable(self) -> bool:
        """Whether another machine that sees the same files could read the piece."""
        return False

    @property
    def is_dated(self) -> bool:
        """Whether the piece is in a lasting file, whose time shows any change to it."""
        return False

    @abstractmethod
    def read(self, columns: Sequence[str] | None, load: int) -> Iterator[pa.RecordBatch]:
        """Yield the rows in order, decoding about `load` words at a time where that is possible."""

    def for_columns(self, columns: Sequence[str]) -> Sequence["Piece"]:
        """Return the same rows, in pieces that are sized by the bytes of these columns."""
        return [self]

    def check_unchanged(self) -> None:  # noqa: B027
        """Raise `InputError` if the rows can be seen to have changed without reading them."""

    def check_rows_read(self, count: int) -> None:
        """Raise `InputError` unless a reading of the whole piece gave this many rows."""
        if count != self.rows:
            raise InputError(
                f"{self.place} is damaged, or changed while it was in use: "
                f"{count:,} rows were read where {self.rows:,} were expected"
            )


@dataclass
class OuterPiece(Piece):
    """A piece that wraps another `piece`, and makes its own rows from that one's."""

    rows: int
    load: int
    piece: Piece

    @property
    def place(self) -> str:
        return self.piece.place

    @property
    def is_portable(self) -> bool:
        return self.piece.is_portable

    @property
    def is_dated(self) -> bool:
        return self.piece.is_dated

    def check_unchanged(self) -> None:
        self.piece.check_unchanged()

    def for_columns(self, columns: Sequence[str]) -> Sequence[Piece]:
        inner = self.piece.for_columns(columns)
        return [replace(self, rows=each.rows, load=each.load, piece=each) for each in inner]


class CostlyPiece(OuterPiece):
    """A piece whose sets are costly to make, as n-grams are, so that it pays to skip some.

    Except from `read_once`, its sets have no repeats.

    Attributes:
        token_counts: How many tokens each row has, once all of them have been made into sets.
    """

    token_counts: NDArray[Any] | None = None

    @abstractmethod
    def read_wanted(self, load: int, wanted: Ints | None) -> Iterator[pa.RecordBatch]:
        """Yield the column of sets in order. Those not at `wanted` positions may be empty."""

    @abstractmethod
    def limit_set_size(self, entries: int) -> None:
        """From now on, raise `InputError` in place of making a set with more entries than this."""

    @abstractmethod
    def read_once(self, load: int) -> Iterator[pa.RecordBatch]:
        """Yield the column of sets in order, without caching them or dropping their repeats."""


@dataclass(frozen=True)
class Table:
    """Rows in pieces that can be read in any order. They may be far larger than memory.

    `place` and `lines` are as in a `Stream`.
    """

    place: str
    schema: pa.Schema
    pieces: Sequence[Piece]
    lines: RowLines | None = None

    def starts(self) -> Ints:
        """Return the number of each piece's first row, followed by the total number of rows."""
        return offsets_of(np.array([piece.rows for piece in self.pieces], np.int64))

    def batches(self, columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        """Yield all the rows in order. `columns=None` asks for every column."""
        for piece in self.pieces:
            yield from piece.read(columns, TUNING.piece_load)

    def batches_holding(
        self, rows: Ints, columns: Sequence[str] | None
    ) -> Iterator[tuple[int, pa.RecordBatch]]:
        """Yield `(first row's number, batch)` from just the pieces that hold these rows."""
        starts = self.starts()
        for index in np.unique(starts.searchsorted(rows[rows < starts[-1]], side="right") - 1):
            yield from _with_start_rows(
                self.pieces[index].read(columns, TUNING.piece_load), int(starts[index])
            )


@dataclass(frozen=True)
class Stream:
    """Rows that can only be read from the start, such as those parsed from text.

    Attributes:
        place: The name of the source in error messages.
        batches: Yields the rows, with at least the columns asked for. Their types may vary.
        lines: Yields the file and the line of each row, if it was read from lines of text.
        records: Yields arrays with the JSON of each row on one line, if it was read from JSON.
    """

    place: str
    schema: pa.Schema
    batches: Callable[[Sequence[str] | None], Iterator[pa.RecordBatch]]
    lines: RowLines | None = None
    records: Callable[[], Iterator[pa.Array]] | None = None

    def batches_holding(
        self, rows: Ints, columns: Sequence[str] | None
    ) -> Iterator[tuple[int, pa.RecordBatch]]:
        """Yield `(first row's number, batch)` for every batch, since none can be skipped."""
        return _with_start_rows(self.batches(columns), 0)


Rows: TypeAlias = Table | Stream
"""A source's rows, of either kind."""


def place_of_row(rows: Rows, row: int) -> str:
    """Return a row's line or number, for an error message. A line costs another reading."""
    if rows.lines is None:
        return f"data row {row + 1:,}"
    name, line = next(islice(rows.lines(), row, None))
    return f"line {line:,}" if name == rows.place else f"{name}, line {line:,}"


def _with_start_rows(
    batches: Iterator[pa.RecordBatch], start: int
) -> Iterator[tuple[int, pa.RecordBatch]]:
    for batch in batches:
        yield start, batch
        start += len(batch)


@dataclass
class MemoryPiece(Piece):
    """A piece whose rows are record batches in memory."""

    rows: int
    load: int
    batches: Sequence[pa.RecordBatch]

    def read(self, columns: Sequence[str] | None, load: int) -> Iterator[pa.RecordBatch]:
        for batch in self.batches:
            yield from slices(batch if columns is None else batch.select(columns), load)


def load_of(batch: pa.RecordBatch) -> int:
    """Estimate a record batch's load: its rows, plus its size in 8-byte words."""
    try:
        size = batch.nbytes
    except pa.ArrowTypeError:
        size = sum(map(_estimated_bytes, batch.columns))
    return int(batch.num_rows + size // 8)


def _estimated_bytes(values: pa.Array) -> int:
    """Estimate an array's size, even where it holds views, as Polars' strings do.

    Before version 24, pyarrow cannot measure those.
    """
    with suppress(pa.ArrowTypeError):
        return int(values.nbytes)
    if isinstance(values, pa.StringViewArray | pa.BinaryViewArray):
        # A view is 16 bytes, of which the first four hold the length.
        views = np.frombuffer(
            values.buffers()[1] or b"", np.uint32, 4 * (values.offset + len(values))
        )
        return 16 * len(values) + int(views[4 * values.offset :: 4].sum())
    if isinstance(values, pa.StructArray):
        return sum(map(_estimated_bytes, values.flatten()))
    if hasattr(values, "value_lengths") and not isinstance(values, pa.MapArray):
        return 8 * len(values) + _estimated_bytes(values.flatten())
    return 16 * len(values)


def slices(batch: pa.RecordBatch, load: int) -> Iterator[pa.RecordBatch]:
    """Halve a batch, without copying, until each slice is one row or near `load` words."""
    if batch.num_rows <= 1 or load_of(batch) <= load + load // 2:
        yield batch
    else:
        yield from slices(batch.slice(0, batch.num_rows // 2), load)
        yield from slices(batch.slice(batch.num_rows // 2), load)


def group_by_load(loads: Sequence[int]) -> Iterator[range]:
    """Split consecutive units, such as row groups, into ranges whose loads each make a piece."""
    start = total = 0
    for stop, load in enumerate(loads, start=1):
        total += load
        if 2 * total >= TUNING.piece_load or stop == len(loads):
            yield range(start, stop)
            start, total = stop, 0


def in_memory(schema: pa.Schema, batches: Sequence[pa.RecordBatch]) -> Table:
    """Make a `Table` from record batches in memory, in pieces of about `TUNING.piece_load`."""
    units = [unit for batch in batches for unit in slices(batch, TUNING.piece_load)]
    loads = [load_of(unit) for unit in units]
    pieces = [
        MemoryPiece(
            sum(units[i].num_rows for i in span),
            sum(loads[i] for i in span),
            [units[i] for i in span],
        )
        for span in group_by_load(loads)
    ]
    return Table("the data", schema, pieces)
