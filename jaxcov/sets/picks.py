"""Finding the chosen sets again, in a source whose rows may since have changed.

A set is recognised by its fingerprint, or *mark*: a hash of its elements, or of the columns that
its layout names in `fingerprint_columns`. Marking the picks of large files would take another scan,
so that is put off until they are sought in other data. The files must be as they were until then.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Ints, Keys
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.sets.columns import ELEMENTS, ID, chained, is_list_type, list_array, rows_at, to_batch
from jaxcov.sets.distinct import fingerprints, without_repeats
from jaxcov.sets.elements import to_python
from jaxcov.sets.keys import Signs, decode_array
from jaxcov.sets.layout import FingerprintColumns, Layout
from jaxcov.sets.pieces import Table
from jaxcov.sets.rare_fields import with_own_fields
from jaxcov.sets.records import warn_of_json_text

_REMEDY = "pass the data that the choice was made from, or choose again"


@dataclass(frozen=True, eq=False)
class Picks:
    """The chosen sets, with what it takes to find them in the source again.

    Attributes:
        positions: Their positions when they were chosen.
        ids: Their ids, if they have any.
        marks: What `marks_of` gave for them, or None if the positions need no check.
        serial: That of a layout in which the sets cannot have moved, if there is one.
        id_column: The ids in their own type, if they come from a column.
    """

    positions: Ints
    ids: list[Any] | None = None
    marks: Keys | FingerprintColumns | None = None
    serial: UUID | None = None
    id_column: pa.ChunkedArray | None = None

    def found_in(self, layout: Layout) -> Ints:
        """Return the chosen sets' positions in a source, which may have been reordered.

        Raises `InputError` if a set is missing, or has moved and cannot be told from others.
        """
        if self.marks is None or self.serial == layout.serial or not len(self.positions):
            return self.positions
        own = layout.fingerprint_columns if isinstance(layout.rows, Table) else None
        marks = self.marks
        if isinstance(marks, FingerprintColumns):
            # The pieces of files are equal if their paths, sizes and times are.
            if own and own.table.pieces == marks.table.pieces:
                return self.positions
            marks = _late_fingerprints(marks, self.positions)
        # A look at the old positions spares reading everything, but would not check the ids.
        if own and self.ids is None and own.table.starts()[-1] > self.positions.max():
            is_unmoved = np.array_equal(_fingerprints_at(own, self.positions), marks)
            return self.positions if is_unmoved else self._search(layout, marks)
        return self._search(layout, marks)

    def rows_in(self, layout: Layout) -> pa.Table:
        """Return the chosen sets' rows in a source, and warn if any value has become JSON text."""
        table = layout.take(self.found_in(layout))
        warn_of_json_text(table.schema, layout.place)
        return table

    def rest_in(self, layout: Layout) -> pa.Table:
        """Return the rows of all the other sets in a source, in its order."""
        tables = list(layout.rest(np.sort(self.found_in(layout))))
        table = chained(tables) if tables else layout.take(self.positions[:0])
        table = with_own_fields(table, layout.rows.schema)
        warn_of_json_text(table.schema, layout.place)
        return table

    def _search(self, layout: Layout, marks: Keys) -> Ints:
        # For each fingerprint, the position and id of every set in the source that has it.
        matches: dict[int, dict[int, str | None]] = {mark: {} for mark in marks.tolist()}
        for position, mark, name in _matching_sets(layout, marks):
            matches[mark][position] = name
        # An id in a column is part of its row, whereas a frame's index may have been renumbered.
        must_keep_id = self.ids is not None and layout.has_ids and layout.names is None
        found = []
        for turn, (position, mark) in enumerate(zip(self.positions, marks.tolist(), strict=True)):
            name = None if self.ids is None else str(self.ids[turn])
            if position in matches[mark] and name in (None, matches[mark][position]):
                found.append(position)
                continue
            named = [at for at, own in matches[mark].items() if name is not None and own == name]
            candidates = named if named or must_keep_id else list(matches[mark])
            if position not in candidates and len(candidates) != 1:
                problem = "several others are alike" if candidates else "no other is"
                raise InputError(
                    f"in {layout.place}, {layout.noun} {position:,} is no longer the one that was "
                    f"chosen, and {problem}; {_REMEDY}"
                )
            found.append(position if position in candidates else candidates[0])
        if len(set(found)) < len(found):
            raise InputError(f"{layout.place} no longer holds all that was chosen; {_REMEDY}")
        return np.array(found, np.int64)


def marks_of(identifying: FingerprintColumns, positions: Ints) -> Keys | FingerprintColumns:
    """Return the fingerprints of some sets, or for large files, the columns to make them from."""
    pieces = identifying.table.pieces
    is_large = sum(piece.load for piece in pieces) > TUNING.marked_load
    if is_large and all(piece.is_dated for piece in pieces):
        return identifying
    return _fingerprints_at(identifying, positions)


def _late_fingerprints(files: FingerprintColumns, positions: Ints) -> Keys:
    try:
        return _fingerprints_at(files, positions)
    except InputError as error:
        raise InputError(
            f"{files.table.place} has changed or gone since the choice was made, and is too large "
            "for its chosen rows to have been noted; choose again, or if you know that the rows "
            "are the same, select them by result.indices"
        ) from error


def _fingerprints_at(identifying: FingerprintColumns, positions: Ints) -> Keys:
    table, columns, as_column = identifying
    marks = np.zeros(len(positions), np.uint64)
    for start, batch in table.batches_holding(positions, columns):
        turns = np.flatnonzero((start <= positions) & (positions < start + len(batch)))
        if len(turns):
            rows = rows_at(batch.select(columns), positions[turns] - start)
            marks[turns] = _fingerprints_of(as_column(rows))
    return marks


def _fingerprints_of(lists: pa.Array) -> Keys:
    """Return a hash of each set that ignores the order and the repeats of its elements."""
    if not is_list_type(lists.type):
        lists = list_array(np.arange(len(lists) + 1), decode_array(lists))
    return fingerprints(without_repeats(to_batch(lists, Signs())))


def _matching_sets(layout: Layout, marks: Keys) -> Iterator[tuple[int, int, str | None]]:
    """Yield the position, fingerprint and id of each set that has one of these fingerprints."""
    start = 0
    for batch in layout.fingerprint_batches():
        own = _fingerprints_of(batch[ELEMENTS])
        rows = np.flatnonzero(np.isin(own, marks)).tolist()
        for row in rows:
            name = None
            if layout.names is not None:
                name = str(layout.names[start + row])
            elif ID in batch.schema.names:
                name = str(to_python(batch[ID][row : row + 1])[0])
            yield start + row, int(own[row]), name
        start += len(batch)
