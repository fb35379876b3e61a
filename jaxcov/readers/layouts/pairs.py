"""The layout in which a row is one entry: a set, and one of its elements."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Ints, Keys, among
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.readers.layouts.grouping import group_by_set
from jaxcov.readers.options import Ticks
from jaxcov.readers.spellings import as_numbers, as_stored, as_words, matches
from jaxcov.sets.columns import (
    ELEMENTS,
    ID,
    chained,
    check_element_type,
    named_column,
    rows_in_order,
    take_decoded,
)
from jaxcov.sets.distinct import first_occurrences
from jaxcov.sets.elements import without_floats
from jaxcov.sets.keys import Signs, decode_array, decode_ids, decoded_type, to_keys
from jaxcov.sets.layout import IS_ENTRY, ElementRows, Encode, Layout, PairRows
from jaxcov.sets.pieces import Rows, Stream, place_of_row
from jaxcov.sets.spool import Spool

# Each level of keys is more than so many times as large as the next. A higher ratio means fewer
# levels to search, and more merging.
_LEVEL_RATIO = 4


class FirstSeenNumbers:
    """A numbering of keys from 0, in order of first appearance. It holds 16 bytes for each key."""

    def __init__(self) -> None:
        self.count = 0
        # Sorted keys with their numbers. Merging only levels of like size keeps the total linear.
        self._levels: list[tuple[Keys, Ints]] = []

    def __call__(self, keys: Keys) -> tuple[Ints, Ints]:
        """Return each key's number, and the indices at which new keys first appear."""
        first = first_occurrences(keys)
        leaders = np.flatnonzero(first == np.arange(len(keys)))
        unknown = leaders[keys[leaders].argsort()]
        numbers = np.empty(len(keys), np.int64)
        for known, known_numbers in self._levels:
            at = np.minimum(known.searchsorted(keys[unknown]), len(known) - 1)
            found = known[at] == keys[unknown]
            numbers[unknown[found]] = known_numbers[at[found]]
            unknown = unknown[~found]
        new = np.sort(unknown)
        numbers[new] = np.arange(self.count, self.count + len(new))
        self.count += len(new)
        if len(new):
            self._add(keys[unknown], numbers[unknown])
        return numbers.take(first), new

    def _add(self, keys: Keys, numbers: Ints) -> None:
        while self._levels and len(self._levels[-1][0]) <= _LEVEL_RATIO * len(keys):
            older, older_numbers = self._levels.pop()
            at = older.searchsorted(keys)
            keys, numbers = np.insert(older, at, keys), np.insert(older_numbers, at, numbers)
        self._levels.append((keys, numbers))


@dataclass(frozen=True, eq=False)
class Pairs(Layout):
    """The layout in which a row has a set's id and one of its elements, in any order of rows.

    Sets are numbered by first appearance. A row whose element is null, or whose `IS_ENTRY` is
    false, names its set and adds nothing to it.

    Attributes:
        skips_unnamed: Whether a row with no id is passed over, and not refused.
    """

    column: str
    id_column: str
    skips_unnamed: bool = False

    @property
    def has_ids(self) -> bool:
        return True

    def pair_rows(self) -> PairRows:
        return PairRows(self.rows, self.id_column, self.column)

    def element_rows(self) -> ElementRows:
        return ElementRows(self.rows, self.column)

    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        with closing(Spool()) as spool:
            id_pieces = []

            def entries() -> Iterator[tuple[Ints, pa.Array, int]]:
                columns = [self.id_column, self.column]
                for batch, positions, new_ids, sets in self._numbered_batches(columns):
                    id_pieces.append(spool.piece([pa.record_batch({ID: new_ids})]))
                    check_element_type(batch[self.column].type, self._place_of(self.column))
                    elements = decode_array(batch[self.column])
                    if IS_ENTRY in batch.schema.names:
                        is_entry = np.asarray(batch[IS_ENTRY])
                        positions, elements = positions[is_entry], elements.filter(is_entry)
                    if elements.null_count:
                        positions = positions[elements.is_valid().to_numpy(zero_copy_only=False)]
                    yield positions, encode(elements.drop_null()), sets

            # The first lists come only after the last entry, by when every id has been stored.
            ids = (
                batch[ID] for piece in id_pieces for batch in piece.read(None, TUNING.piece_load)
            )
            yield from _zip_with_ids(group_by_set(entries()), ids)

    def set_rows(self) -> None:
        """Return None, since a set is spread over several rows."""

    def take(self, positions: Ints) -> pa.Table:
        """Return the rows of the sets at `positions`, set by set in that order."""
        order = positions.argsort()
        found, ranks = [], []
        for table, numbers in self._entries(np.sort(positions), True) if len(positions) else ():
            found.append(table)
            ranks.append(order[positions.searchsorted(numbers, sorter=order)])
        if not found:
            return pa.Table.from_batches([], self.rows.schema)
        return rows_in_order(chained(found), np.concatenate(ranks).argsort(kind="stable"))

    def rest(self, rising: Ints) -> Iterator[pa.Table]:
        return (table for table, _ in self._entries(rising, False))

    def _entries(self, rising: Ints, are_wanted: bool) -> Iterator[tuple[pa.Table, Ints]]:
        """Yield the rows of the sets at some positions, or of all others, with their positions."""
        for batch, numbers, _, _ in self._numbered_batches(None):
            rows = np.flatnonzero(among(numbers, rising) == are_wanted)
            if IS_ENTRY in batch.schema.names:
                rows, batch = rows[np.asarray(batch[IS_ENTRY])[rows]], batch.drop_columns(IS_ENTRY)
            yield pa.table(take_decoded(batch, rows)), numbers[rows]

    def attribute(self, column: str) -> Iterator[pa.Array]:
        """Yield each set's value in a column, and refuse a set whose rows disagree on it."""
        name = named_column(self.rows.schema, column, self.place)
        signs, agreed = Signs(), np.empty(0, np.uint64)
        for batch, positions, _, _ in self._numbered_batches(list({self.id_column, name})):
            values = decode_array(batch[name])
            keys = to_keys(values.cast(pa.large_string()).fill_null(""), signs)
            new = np.flatnonzero(positions >= len(agreed))
            new = new[np.unique(positions[new], return_index=True)[1]]
            agreed = np.concatenate([agreed, keys[new]])
            if len(odd := np.flatnonzero(agreed[positions] != keys)):
                culprit = batch[self.id_column][odd[0]].as_py()
                raise InputError(
                    f"{self._place_of(name)} differs between the rows of set {culprit!r}"
                )
            yield values.take(new)

    def _numbered_batches(
        self, columns: list[str] | None
    ) -> Iterator[tuple[pa.RecordBatch, Ints, pa.Array, int]]:
        """Yield each batch, its rows' set positions, its new ids, and the number of sets so far."""
        numbering, signs, row = FirstSeenNumbers(), Signs(), 0
        for batch in self.rows.batches(columns):
            if self.skips_unnamed and batch[self.id_column].null_count:
                batch = take_decoded(batch, np.flatnonzero(batch[self.id_column].is_valid()))
            ids = decode_ids(batch[self.id_column])
            check_element_type(ids.type, self._place_of(self.id_column))
            if ids.null_count:
                row += ids.is_null().index(True).as_py()
                raise InputError(
                    f"{self._place_of(self.id_column)} names no set in data row {row + 1:,}; "
                    "drop such rows, or give them an id"
                )
            positions, new = numbering(to_keys(ids, signs))
            row += len(batch)
            yield batch, positions, ids.take(new), numbering.count

    def _place_of(self, column: str) -> str:
        return f"{self.place}, column {column!r},"


def _zip_with_ids(lists: Iterable[pa.Array], ids: Iterator[pa.Array]) -> Iterator[pa.RecordBatch]:
    """Yield batches of sets with their ids, from two sequences that are cut in different places."""
    spare = pa.array([])
    for sets in lists:
        while len(sets):
            while not len(spare):
                spare = next(ids)
            count = min(len(sets), len(spare))
            yield pa.record_batch({ID: spare[:count], ELEMENTS: sets[:count]})
            sets, spare = sets[count:], spare[count:]


def with_entry_mask(rows: Rows, column: str, ticks: Ticks, decimal_commas: bool | None) -> Rows:
    """Add the column `IS_ENTRY`, which is true where `column` has a number within the bounds.

    A missing value is out of bounds, and any other that is not a number is refused.
    """

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        start = 0
        for batch in rows.batches(None if columns is None else list({*columns, column})):
            numbers = as_numbers(values := decode_array(batch[column]), decimal_commas)
            unknown = np.flatnonzero(np.isnan(numbers))
            if len(odd := unknown[matches(as_words(values.take(unknown)), ".")]):
                raise InputError(
                    f"{rows.place}, column {column!r}, has {values[odd[0]].as_py()!r:.40} in "
                    f"{place_of_row(rows, start + int(odd[0]))}, which is not clearly a number"
                )
            is_entry = ticks.within_bounds(as_stored(numbers, values.type))
            yield batch.append_column(IS_ENTRY, pa.array(is_entry))
            start += len(batch)

    return Stream(rows.place, rows.schema, batches)


def with_integer_columns(rows: Rows, names: Sequence[str]) -> Rows:
    """Convert any of the named columns that hold floats to integers, and refuse fractions.

    A merge of data frames often leaves ids as floats.
    """
    schema = rows.schema
    floats = [name for name in names if pa.types.is_floating(decoded_type(schema.field(name).type))]
    for name in floats:
        schema = schema.set(schema.get_field_index(name), pa.field(name, pa.int64()))

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for batch in rows.batches(columns):
            for name in set(floats) & set(batch.schema.names):
                whole = without_floats(batch[name], f"{rows.place}, column {name!r},")
                batch = batch.set_column(batch.schema.get_field_index(name), name, whole)
            yield batch

    return Stream(rows.place, schema, batches) if floats else rows
