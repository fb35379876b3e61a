"""The layouts that have a set in each row: a list of elements, or a row of a 0/1 matrix."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from jaxcov.readers.options import Ticks
from jaxcov.readers.sources.matrices import row_batches
from jaxcov.readers.spellings import as_stored
from jaxcov.readers.text.printed import split_cells
from jaxcov.sets.columns import (
    ELEMENTS,
    ID,
    check_list_type,
    flatten_lists,
    is_list_type,
    list_array,
    named_column,
)
from jaxcov.sets.keys import decode_array, decode_ids
from jaxcov.sets.layout import Encode, InPlace, Layout
from jaxcov.sets.pieces import Rows, Table


@dataclass(frozen=True, eq=False)
class Lists(Layout):
    """The layout in which a row is a set: a list, or a text cell that is split at `separator`."""

    column: str
    id_column: str | None = None
    separator: str | None = None

    @property
    def in_place(self) -> InPlace | None:
        """The list column, if it can be scanned where it lies: in a `Table`, with no splitting."""
        if isinstance(self.rows, Table) and not self.separator:
            return InPlace(self.rows, self.column, self.id_column)
        return None

    @property
    def has_ids(self) -> bool:
        return self.names is not None or self.id_column is not None

    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        start = 0
        for batch in self.rows.batches(self._used_columns):
            offsets, values = flatten_lists(self._sets(batch, start), self._column_type)
            yield self._with_ids(batch, list_array(offsets, encode(values)))
            start += len(batch)

    def set_rows(self) -> Rows:
        return self.rows

    def attribute(self, column: str) -> Iterator[pa.Array]:
        name = named_column(self.rows.schema, column, self.place)
        return (batch[name] for batch in self.rows.batches([name]))

    @property
    def _used_columns(self) -> list[str]:
        return list(dict.fromkeys([self.column, self.id_column or self.column]))

    @property
    def _column_type(self) -> pa.DataType:
        return self.rows.schema.field(self.column).type

    def _sets(self, batch: pa.RecordBatch, start: int) -> pa.Array:
        """Return the sets of a batch as a list array. `start` is the position of its first row."""
        place, lists = f"{self.place}, column {self.column!r},", batch[self.column]
        if self.separator is not None:
            lists = split_cells(lists, self.separator, place)
        check_list_type(lists.type, place)
        return lists

    def _with_ids(self, batch: pa.RecordBatch, lists: pa.Array) -> pa.RecordBatch:
        """Return a batch of `lists`, with the ids that their rows have in `batch`, if any."""
        ids = {} if self.id_column is None else {ID: decode_ids(batch[self.id_column])}
        return pa.record_batch({**ids, ELEMENTS: lists})


@dataclass(frozen=True, eq=False)
class TickLists(Lists):
    """The layout in which a list is a matrix's row, and its set is the positions of its ticks."""

    ticks: Ticks | None = None

    @property
    def in_place(self) -> None:
        return None

    def _sets(self, batch: pa.RecordBatch, start: int) -> pa.Array:
        lists = decode_array(batch[self.column])
        cells = lists.to_pylist()
        if (
            self.ticks
            and is_list_type(lists.type)
            and pa.types.is_floating(kind := lists.type.value_type)
        ):
            cells = [row and as_stored(np.array(row, np.float64), kind) for row in cells]
        rows = row_batches(cells, self.ticks, start)
        none = pa.array([], pa.large_list(pa.int64()))
        return pa.concat_arrays([none, *(each[ELEMENTS] for each in rows)])
