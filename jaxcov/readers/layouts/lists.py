"""Layouts: the ways in which a table can hold sets. The plainest has a set in each row."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.arrays import Ints
from jaxcov.errors import InputError
from jaxcov.sets.columns import (
    ELEMENTS,
    ID,
    check_list_type,
    flattened,
    list_array,
    named_column,
    stacked,
)
from jaxcov.sets.keys import is_text_type, plain
from jaxcov.sets.pieces import Rows, Stream

Encode: TypeAlias = Callable[[pa.Array], pa.Array]
"""Turns elements, none of them null, into the form in which they are to be stored."""


class Layout(ABC):
    """Sets in some source, which is read again for each question.

    Attributes:
        names: The sets' ids, where they are not in a column.
        from_text: Whether the source is text, in which a number looks like any other id.
        has_costs: Whether the format gives each set a `COST`.
    """

    names: Sequence[Any] | None = None
    from_text = False
    has_costs = False

    @property
    @abstractmethod
    def place(self) -> str:
        """What an error message calls the source."""

    @abstractmethod
    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        """Yield the sets in order, in the column `ELEMENTS`, and `ID` if they have ids."""

    def take(self, positions: Ints) -> pa.Table:
        """What the source holds of these sets."""
        schema = pa.schema({ELEMENTS: pa.large_list(pa.int64())})
        return self._take(Stream(self.place, schema, lambda _: self.lists(plain)), positions)

    def _take(self, rows: Rows, positions: Ints) -> pa.Table:
        table = take_rows(rows, positions)
        if self.names is None:
            return table
        return table.add_column(0, ID, id_array([self.names[at] for at in positions]))

    def attribute(self, column: str) -> Iterator[pa.Array]:
        """Yield a column that has a value for each set."""
        raise InputError(f"{self.place} has no column {column!r} with a value for each set")


@dataclass
class Lists(Layout):
    """A row is a set: a list, or a text cell that is split at `separator`."""

    rows: Rows
    column: str
    id_column: str | None = None
    separator: str | None = None

    @property
    def place(self) -> str:
        return self.rows.place

    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        place = f"{self.place}, column {self.column!r},"
        wanted = [name for name in (self.column, self.id_column) if name is not None]
        for batch in self.rows.batches(list(dict.fromkeys(wanted))):
            lists = batch[self.column]
            if self.separator is not None:
                lists = _split(lists, self.separator, place)
            check_list_type(lists.type, place)
            offsets, values = flattened(lists)
            ids = {} if self.id_column is None else {ID: plain(batch[self.id_column])}
            yield pa.record_batch({**ids, ELEMENTS: list_array(offsets, encode(values))})

    def take(self, positions: Ints) -> pa.Table:
        return self._take(self.rows, positions)

    def attribute(self, column: str) -> Iterator[pa.Array]:
        name = named_column(self.rows.schema, column, self.place)
        return (batch[name] for batch in self.rows.batches([name]))


def _split(cells: pa.Array, separator: str, place: str) -> pa.Array:
    if not (is_text_type(cells.type) or cells.type in (pa.int64(), pa.null())):
        raise InputError(f"{place} has type {cells.type}, but separator= splits text")
    cells = plain(cells).cast(pa.large_string())
    if pc.all(pc.match_substring_regex(cells, r"^(\[.*\]|\{.*\})$")).as_py():
        raise InputError(
            f"{place} holds lists in brackets, which splitting would garble; "
            "save the table as Parquet or JSON Lines"
        )
    offsets, parts = flattened(pc.split_pattern(cells, separator))
    return list_array(offsets, blank_to_null(pc.utf8_trim_whitespace(parts)))


def blank_to_null(cells: pa.Array) -> pa.Array:
    filled = pc.not_equal(pc.binary_length(cells), 0)
    return cells if filled.false_count == 0 else pc.if_else(filled, cells, None)


def id_array(ids: Sequence[Any]) -> pa.Array:
    """Ids in their own type if they share one that Arrow has, and otherwise as text."""
    try:
        return pa.array(ids)
    except (pa.ArrowException, OverflowError):
        return pa.array(map(str, ids), pa.string())


def take_rows(rows: Rows, positions: Ints, columns: Sequence[str] | None = None) -> pa.Table:
    """The rows at `positions`, in that order, reading no more than it takes."""
    wanted = np.sort(positions)
    found = []
    for start, batch in rows.batches_holding(wanted, columns) if len(wanted) else ():
        low, high = np.searchsorted(wanted, [start, start + len(batch)])
        # Unlike `take`, slicing works on every type, and joining frees the rest of the batch.
        found += [pa.concat_batches([batch.slice(row, 1)]) for row in wanted[low:high] - start]
        if len(found) == len(wanted):
            return stacked([pa.table(found[row]) for row in np.searchsorted(wanted, positions)])
    if len(wanted):
        raise ValueError(f"{rows.place} has no set at position {wanted[-1]:,}")
    empty = pa.Table.from_batches([], rows.schema)
    return empty if columns is None else empty.select(columns)
