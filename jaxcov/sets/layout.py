"""`Layout`, which a reader hands to `Sets`: the way in which a source's rows hold its sets."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple, TypeAlias
from uuid import UUID, uuid4

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Ints, among
from jaxcov.errors import InputError
from jaxcov.sets.batch import spans_to_indices
from jaxcov.sets.columns import (
    ELEMENT,
    ELEMENTS,
    ID,
    chained,
    flatten_lists,
    list_array,
    rows_at,
    rows_in_order,
)
from jaxcov.sets.keys import decode_array, is_element_type
from jaxcov.sets.pieces import Rows, Stream, Table, slices
from jaxcov.sets.rare_fields import with_own_fields
from jaxcov.sets.records import record_rows, record_tables
from jaxcov.sets.summary import Reading

Encode: TypeAlias = Callable[[pa.Array], pa.Array]
"""A function that turns non-null elements into the form to be stored, such as keys."""

IS_ENTRY = "jaxcov.is_entry"
"""The name of an optional boolean column of pairs; see `PairRows`."""


# Records are parsed about so many words at a time, since a column's chunk holds at most 2 GiB.
_PARSED_LOAD = 1 << 24
# Rows that are streamed come so many words at a time. As Python values, they take far more.
_RUN_LOAD = 1 << 18


class InPlace(NamedTuple):
    """A table whose list `column` holds the sets, and can be scanned without a copy."""

    table: Table
    column: str
    id_column: str | None


class FingerprintColumns(NamedTuple):
    """The columns whose hash identifies a set when it is sought again; see `picks`.

    `as_column` combines a batch of those columns into the one array that is hashed. A `Result`
    may keep it, so it must be fit to pickle.
    """

    table: Table
    columns: Sequence[str]
    as_column: Callable[[pa.RecordBatch], pa.Array] = itemgetter(0)


class ElementRows(NamedTuple):
    """A table in which each row is about one element, which is in `column`.

    Attributes:
        frame_index: The pandas index of the rows, if a Series that has it is to go by row.
    """

    rows: Rows
    column: str
    frame_index: Any = None


class PairRows(NamedTuple):
    """A table with a (set id, element) row for each entry, in the source's order.

    An empty set has a row with a null element. If there is a column `IS_ENTRY`, a row that is false
    there names a set and an element, but does not put the element in the set.
    """

    rows: Rows
    id_column: str
    column: str


@dataclass(frozen=True, eq=False)
class Layout(ABC):
    """A source's rows, and the way to get sets from them. `readers/layouts/` has most subclasses.

    A subclass must provide `lists`. Each method reads the rows afresh.

    Attributes:
        reading: How the source was read, for the summary.
        names: The sets' ids, where they are not in a column.
        frame_index: The pandas index of the source's rows, by which a Series can be aligned.
        serial: What tells this opening of the source from any other.
        is_hashed: Whether the elements exist only as keys, as n-grams do.
        noun: What each position holds: a "set", or a "row" that is no set.
    """

    rows: Rows
    reading: Reading
    _: KW_ONLY
    names: Sequence[Any] | None = None
    frame_index: Any = None
    serial: UUID = field(default_factory=uuid4, init=False)

    is_hashed: ClassVar[bool] = False
    noun: ClassVar[str] = "set"

    @property
    def place(self) -> str:
        """The name of the source in error messages."""
        return self.rows.place

    @property
    def format(self) -> str:
        """The name of the source's format, such as "CSV"."""
        return self.reading.format

    @property
    def from_text(self) -> bool:
        """Whether the source is text, in which a number looks like any other id."""
        return self.reading.from_text

    @property
    def in_place(self) -> InPlace | None:
        """The column to scan directly, or None if the sets must first be copied to a spool."""
        return None

    @property
    def has_ids(self) -> bool:
        """Whether the sets have ids as well as positions."""
        return self.names is not None

    @abstractmethod
    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        """Yield the sets in order, in a list column `ELEMENTS`, with any column of ids as `ID`.

        The elements are passed through `encode`, unless the layout `is_hashed`.
        """

    def first_elements(self) -> list[object] | None:
        """Return a few elements of the first set, for the summary, if only keys are stored.

        None means that the caller should read the first set itself.
        """
        return None

    @property
    def fingerprint_columns(self) -> FingerprintColumns | None:
        """The columns that identify a set where it lies, or None if its elements must be made."""
        if self.in_place is None:
            return None
        table, column, _ = self.in_place
        return FingerprintColumns(table, [column], partial(_sets, table.schema.field(column).type))

    def fingerprint_batches(self) -> Iterator[pa.RecordBatch]:
        """Yield batches as `lists` does, with any `fingerprint_columns` values as `ELEMENTS`."""
        return self.lists(decode_array)

    def pair_rows(self) -> PairRows:
        """Return the sets as (id, element) pairs. A set with no id goes by its position."""
        names = None if self.names is None else id_array(self.names)
        if names is not None and not is_element_type(names.type):
            names = pa.array(map(str, self.names or ()), pa.string())

        def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
            start = 0
            for batch in self.lists(decode_array):
                if names is not None:
                    ids = names[start : start + len(batch)]
                elif ID in batch.schema.names:
                    ids = batch[ID]
                else:
                    ids = pa.array(np.arange(start, start + len(batch)))
                offsets, values = flatten_lists(batch[ELEMENTS])
                sizes = np.diff(offsets)
                repeats = np.maximum(sizes, 1)
                places = spans_to_indices(offsets[:-1], repeats)
                elements = values.take(pa.array(places, mask=(sizes == 0).repeat(repeats)))
                yield pa.record_batch(
                    {ID: ids.take(np.arange(len(batch)).repeat(repeats)), ELEMENT: elements}
                )
                start += len(batch)

        schema = pa.schema({ID: pa.int64(), ELEMENT: pa.int64()})
        return PairRows(Stream(self.place, schema, batches), ID, ELEMENT)

    def element_rows(self) -> ElementRows | None:
        """Return the source's rows if each is about one element, as in a survey or in pairs."""
        return None

    def set_rows(self) -> Rows | None:
        """Return a row for each set, with all its columns, or None if a set spans many rows."""
        schema = pa.schema({ELEMENTS: pa.large_list(pa.int64())})
        return Stream(self.place, schema, lambda _: self.lists(decode_array))

    def take(self, positions: Ints) -> pa.Table:
        """Return the source's rows for the sets at `positions`, in that order."""
        rows = self.set_rows()
        assert rows is not None
        if len(positions) and (records := record_rows(rows)) is not None:
            chosen = take_rows(records, positions)
            runs = (run for batch in chosen.to_batches() for run in slices(batch, _PARSED_LOAD))
            chunks = list(map(pa.table, runs))
            return pa.concat_tables(record_tables(lambda: chunks, rows.schema))
        return self.with_names(with_own_fields(take_rows(rows, positions), rows.schema), positions)

    def rest(self, rising: Ints) -> Iterator[pa.Table]:
        """Yield the rows of all the sets but those at some rising positions, a few at a time."""
        rows = self.set_rows()
        assert rows is not None
        if (records := record_rows(rows)) is None:
            return (self.with_names(table, own) for own, table in other_rows(rows, rising))
        return record_tables(lambda: map(itemgetter(1), other_rows(records, rising)), rows.schema)

    def with_names(self, table: pa.Table, positions: Ints) -> pa.Table:
        """Add any `names` as a first column to a table of the sets at `positions`."""
        # The rows of a pandas frame already have their index as a column.
        if self.names is None or table.schema.pandas_metadata:
            return table
        return table.add_column(0, ID, id_array([self.names[at] for at in positions]))

    def counts_tokens(self, column: str) -> bool:
        """Return whether `attribute(column)` is made by counting tokens, and is not read."""
        return False

    def attribute(self, column: str) -> Iterator[pa.Array]:
        """Yield, in batches, a column that has a value for each set, such as its cost."""
        raise InputError(f"{self.place} has no column {column!r} with a value for each set")


def _sets(kind: pa.DataType, batch: pa.RecordBatch) -> pa.Array:
    """Return a batch's one column of sets, with any structs' fields in the order of `kind`."""
    return list_array(*flatten_lists(batch[0], kind))


def id_array(ids: Sequence[Any]) -> pa.Array:
    """Convert ids to an Arrow array: in their own type if they share one, or else as text."""
    try:
        return pa.array(ids)
    except (pa.ArrowException, OverflowError):
        return pa.array(map(str, ids), pa.string())


def chosen_rows(
    rows: Rows, rising: Ints, columns: Sequence[str] | None = None
) -> Iterator[pa.RecordBatch]:
    """Yield the rows at some rising positions, reading no more of the source than is needed."""
    for start, batch in rows.batches_holding(rising, columns) if len(rising) else ():
        low, high = rising.searchsorted([start, start + len(batch)])
        if low < high:
            yield rows_at(
                batch if columns is None else batch.select(columns), rising[low:high] - start
            )
        if high == len(rising):
            return
    if len(rising):
        raise ValueError(f"{rows.place} has no set at position {rising[-1]:,}")


def other_rows(rows: Rows, rising: Ints) -> Iterator[tuple[Ints, pa.Table]]:
    """Yield all the rows but those at some rising positions, in small runs with their positions."""
    start = 0
    for batch in (run for each in rows.batches(None) for run in slices(each, _RUN_LOAD)):
        kept = np.flatnonzero(~among(np.arange(start, start + len(batch)), rising))
        if len(kept):
            yield start + kept, pa.Table.from_batches([rows_at(batch, kept)])
        start += len(batch)


def take_rows(rows: Rows, positions: Ints, columns: Sequence[str] | None = None) -> pa.Table:
    """Return the rows at `positions` as one table, in that order."""
    if not len(positions):
        empty = pa.Table.from_batches([], rows.schema)
        return empty if columns is None else empty.select(columns)
    rising = np.sort(positions)
    table = chained([pa.Table.from_batches([x]) for x in chosen_rows(rows, rising, columns)])
    return rows_in_order(table, rising.searchsorted(positions))
