"""What a reader hands to `Sets`: the way in which a source holds its sets."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Ints
from jaxcov.errors import InputError
from jaxcov.sets.columns import (
    ELEMENTS,
    ID,
    stacked,
)
from jaxcov.sets.keys import plain
from jaxcov.sets.pieces import Rows, Stream, Table

Encode: TypeAlias = Callable[[pa.Array], pa.Array]
"""Turns elements, none of them null, into the form in which they are to be stored."""


class InPlace(NamedTuple):
    """A list column that can be scanned where it lies."""

    table: Table
    column: str
    id_column: str | None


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

    @property
    def in_place(self) -> InPlace | None:
        """None if the sets have to be parsed or gathered first."""
        return None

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
