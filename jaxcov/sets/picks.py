"""Finding the chosen sets again, in a source whose rows may since have been reordered.

A set is recognised by its fingerprint, or *mark*: a hash of its elements, or of the columns that
its layout names in `fingerprint_columns`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Ints, Keys
from jaxcov.errors import InputError
from jaxcov.sets.columns import ELEMENTS, ID, is_list_type, list_array, rows_at, to_batch
from jaxcov.sets.distinct import fingerprints, without_repeats
from jaxcov.sets.elements import to_python
from jaxcov.sets.keys import Signs, decode_array
from jaxcov.sets.layout import FingerprintColumns, Layout
from jaxcov.sets.pieces import MemoryPiece
from jaxcov.sets.records import warn_of_json_text
from jaxcov.sets.spool import SpoolPiece


@dataclass(frozen=True, eq=False)
class Picks:
    """The chosen sets, with what it takes to find them in the source again.

    Attributes:
        positions: Their positions when they were chosen.
        ids: Their ids, if they have any.
        marks: Their fingerprints, or None for a file, whose order is fixed.
    """

    positions: Ints
    ids: list[Any] | None = None
    marks: Keys | None = None

    def found_in(self, layout: Layout) -> Ints:
        """Return the chosen sets' positions in a source, which may have been reordered.

        Raises `InputError` if a set is missing, or has moved and cannot be told from others.
        """
        return self.positions if self.marks is None else self._search(layout, self.marks)

    def rows_in(self, layout: Layout) -> pa.Table:
        """Return the chosen sets' rows in a source, and warn if any value has become JSON text."""
        table = layout.take(self.found_in(layout))
        warn_of_json_text(table.schema, layout.place)
        return table

    def _search(self, layout: Layout, marks: Keys) -> Ints:
        # For each fingerprint, the position and id of every set in the source that has it.
        matches: dict[int, dict[int, str | None]] = {mark: {} for mark in marks.tolist()}
        for position, mark, name in _matching_sets(layout, marks):
            matches[mark][position] = name
        found = []
        for turn, (position, mark) in enumerate(zip(self.positions, marks.tolist(), strict=True)):
            name = None if self.ids is None else str(self.ids[turn])
            if position in matches[mark] and name in (None, matches[mark][position]):
                found.append(position)
                continue
            named = [at for at, own in matches[mark].items() if name is not None and own == name]
            candidates = named or list(matches[mark])
            if position not in candidates and len(candidates) != 1:
                problem = "several others are alike" if candidates else "no other is"
                raise InputError(
                    f"in {layout.place}, set {position:,} is no longer the one that was chosen, "
                    f"and {problem}; keep what read_sets returns, and pass that to take"
                )
            found.append(position if position in candidates else candidates[0])
        if len(set(found)) < len(found):
            raise InputError(f"{layout.place} no longer holds all the sets that were chosen")
        return np.array(found, np.int64)


def fingerprints_at(identifying: FingerprintColumns, positions: Ints) -> Keys | None:
    """Return the fingerprints of some sets, or None unless they are in memory or a spool."""
    table, columns, as_column = identifying
    if not all(isinstance(piece, MemoryPiece | SpoolPiece) for piece in table.pieces):
        return None
    marks = np.zeros(len(positions), np.uint64)
    for start, batch in table.batches_holding(positions, columns):
        turns = np.flatnonzero((start <= positions) & (positions < start + len(batch)))
        marks[turns] = _fingerprints_of(
            as_column(rows_at(batch.select(columns), positions[turns] - start))
        )
    return marks


def _fingerprints_of(lists: pa.Array) -> Keys:
    """Return a hash of each set that ignores the order and the repeats of its elements."""
    if not is_list_type(lists.type):
        lists = list_array(np.arange(len(lists) + 1), decode_array(lists))
    return fingerprints(without_repeats(to_batch(lists, Signs())))


def _matching_sets(layout: Layout, marks: Keys) -> Iterator[tuple[int, int, str | None]]:
    """Yield the position, fingerprint and id of each set that has one of these fingerprints."""
    start = 0
    for batch in layout.fingerprint_batches() if len(marks) else ():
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
