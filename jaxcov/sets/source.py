"""`Sets`: a family of sets that can be scanned any number of times."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Ints, as_arrow
from jaxcov.common.nesting import plain
from jaxcov.errors import InputError
from jaxcov.sets.columns import (
    ELEMENTS,
    ID,
    check_element_type,
    flatten_lists,
)
from jaxcov.sets.elements import to_arrow, to_python, to_shown
from jaxcov.sets.keys import (
    Signs,
    all_spell_integers,
    decode_array,
    decode_ids,
    is_element_type,
    to_keys,
)
from jaxcov.sets.layout import FingerprintColumns, InPlace, Layout, take_rows
from jaxcov.sets.part import Part
from jaxcov.sets.picks import Picks, marks_of
from jaxcov.sets.spool import Spool
from jaxcov.sets.summary import format_value, format_values, parse_if_integer
from jaxcov.sets.tuples import as_tuple

# The summary looks this far into the first set for distinct elements to show.
_PREVIEW_ENTRIES = 256


class Reopen(Protocol):
    """A way to open a source with the options by which some `Sets` were read.

    A `Result` uses it on the data that its methods are given. `Sets` are used as they are.
    """

    def layout(self, source: object) -> AbstractContextManager[Layout]:
        """Open the source as a `Layout`, which has its own rows and elements."""

    def sets(self, source: object) -> AbstractContextManager["Sets"]:
        """Open the source as `Sets`."""


class Sets:
    """A family of sets, as `read_sets` returns it.

    It reads the source on demand, and can be solved any number of times. Once a call has numbered
    the elements, later calls reuse that work. `len(sets)` is the number of sets. Use it as a
    context manager, or call `close()`.
    """

    # The package's other modules also use the members with an underscore; users do not.

    def __init__(self, layout: Layout, spool: Spool, reopen: Reopen) -> None:
        self._layout, self._reopen = layout, reopen
        self._owned = ExitStack()
        self._closed = False
        # The engine's cache between calls, by type: the sets' inverted index.
        self._kept: dict[object, Any] = {}
        self._signs = Signs()
        # The first elements read, by key, since the summary cannot get them back from the spool.
        self._preview_elements: dict[int, object] = {}
        self._preview_count = 0
        self._holds_keys = layout.in_place is None or layout.is_hashed
        self._table, self._column, self._id_column = layout.in_place or self._spool_keys(spool)

    def __len__(self) -> int:
        return sum(piece.rows for piece in self._table.pieces)

    def __repr__(self) -> str:
        return f"<jaxcov.Sets: {self._summary()}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Remove any temporary files. The sets cannot be used afterwards."""
        self._closed = True
        self._kept.clear()
        self._owned.close()

    def positions(self, ids: Iterable[Any]) -> Ints:
        """Return the 0-based positions of the sets with these ids, in the same order.

        Raises:
            ValueError: An id names no set, or more than one.
        """
        self._check_open()
        if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
            raise TypeError(f"ids must be a sequence of ids, not {ids!r}")
        is_arrow = isinstance(ids, pa.Array | pa.ChunkedArray)
        ids = to_python(ids) if is_arrow else plain(list(ids), "ids")
        found: dict[Any, list[int]] = {}
        if (names := self._ids_without_keys()) is not None:
            keys = ids
            wanted = set(ids)
            for position, name in enumerate(names):
                if name in wanted:
                    found.setdefault(name, []).append(position)
        elif self._id_column is not None:
            keys = to_keys(to_arrow(ids).drop_null(), Signs()).tolist()
            if len(keys) < len(ids):
                raise ValueError("None is not an id")
            for key, position in self._find_ids(self._id_column, keys):
                found.setdefault(key, []).append(position)
        elif ids:
            raise ValueError("these sets have no ids; name a column with id_column=")
        else:
            keys = []
        for name, key in zip(ids, keys, strict=True):
            if len(found.get(key, ())) != 1:
                problem = "more than one set has" if key in found else "no set has"
                raise ValueError(f"in {self._table.place}, {problem} the id {name!r}")
        return np.array([found[key][0] for key in keys], np.int64)

    def _ids_without_keys(self) -> Iterable[Any] | None:
        """Return all the ids if they must be matched as Python values, as floats must be.

        None means that they can be matched by their keys, or that there are none.
        """
        column = self._id_column
        if self._layout.names is not None or column is None:
            return self._layout.names
        kind = self._table.schema.field(column).type
        is_interval = isinstance(kind, pa.BaseExtensionType) and pa.types.is_struct(
            kind.storage_type
        )
        if (is_element_type(kind) or pa.types.is_nested(kind)) and not is_interval:
            return None
        return self._id_values(column)

    def _summary(self) -> str:
        """Return one line that says how the source was read, and shows its first set."""
        noun = self._layout.noun
        count = f"1 {noun}" if len(self) == 1 else f"{len(self):,} {noun}s"
        place = repr(self._table.place)[1:-1]
        text = f"{count} from {place} ({self._layout.format}), as {self._layout.reading.words}"
        if self._closed or not len(self) or noun != "set":
            return text
        try:
            column = self._id_array(np.zeros(1, np.int64))
            ids = self._layout.names if column is None else to_shown(column)
            name = "" if ids is None else f", {format_value(ids[0])},"
            return f"{text}; the first set{name} holds {self._first_elements() or 'nothing'}"
        except InputError as error:
            return f"{text}; the first set cannot be read: {error}"

    def _first_elements(self) -> str:
        if (shown_instead := self._layout.first_elements()) is not None:
            return format_values(shown_instead)
        lists = take_rows(self._table, np.zeros(1, np.int64), [self._column])[self._column]
        _, values = flatten_lists(lists.combine_chunks())
        first = list(dict.fromkeys(map(as_tuple, to_python(values[:_PREVIEW_ENTRIES]))))
        known = (
            [self._preview_elements[key] for key in first if key in self._preview_elements]
            if self._holds_keys
            else first
        )
        known = list(map(parse_if_integer, known)) if self._layout.from_text else known
        return format_values(
            known, has_more=len(known) < len(first) or len(values) > _PREVIEW_ENTRIES
        )

    def _find_ids(self, column: str, keys: list[int]) -> Iterator[tuple[int, int]]:
        """Yield the key and position of each set whose id has one of these keys."""
        start = 0
        for batch in self._table.batches([column]):
            ids = decode_array(batch[column])
            check_element_type(ids.type, f"{self._table.place}, column {column!r},")
            rows = np.flatnonzero(ids.is_valid().to_numpy(zero_copy_only=False))
            own = to_keys(ids.drop_null(), Signs())
            hits = np.isin(own, np.array(keys, np.uint64))
            yield from zip(own[hits].tolist(), (start + rows[hits]).tolist(), strict=True)
            start += len(batch)

    def _spool_keys(self, spool: Spool) -> InPlace:
        """Read the source once, and store its sets in the spool as keys."""
        table = spool.table(self._layout.place, self._layout.lists(self._encode))
        return InPlace(table, ELEMENTS, ID if ID in table.schema.names else None)

    def _encode(self, elements: pa.Array) -> pa.Array:
        """Convert elements to keys, and remember the first few for the summary."""
        keys = to_keys(elements, self._signs)
        if self._preview_count < _PREVIEW_ENTRIES:
            first = elements[:_PREVIEW_ENTRIES]
            self._preview_elements |= zip(
                keys[:_PREVIEW_ENTRIES].tolist(), to_python(first), strict=True
            )
            self._preview_count += len(first)
        return as_arrow(keys.astype(np.uint32) if keys.max(initial=0) < 2**32 else keys)

    @cached_property
    def _has_integer_ids(self) -> bool:
        """Whether every id that was read from text spells an integer."""
        batches = self._table.batches([str(self._id_column)])
        return all(all_spell_integers(batch[self._id_column]) for batch in batches)

    @property
    def _is_portable(self) -> bool:
        """Whether another machine that sees the same files could read the sets."""
        return all(part.piece.is_portable for part in self._parts())

    def _parts(self) -> list[Part]:
        """Return the parts that a scan reads, in order, leaving out empty ones."""
        self._check_open()
        pieces = zip(self._table.pieces, self._table.starts().tolist(), strict=False)
        schema, holds_keys = self._table.schema, self._holds_keys
        return [
            Part(p, schema.field(self._column), start, holds_keys) for p, start in pieces if p.rows
        ]

    def _id_array(self, positions: Ints | None = None) -> pa.ChunkedArray | None:
        """Return the ids of some sets or of all, or None if they are not in a column.

        Ids from text are integers if all spell one.
        """
        if self._layout.names is not None or (column := self._id_column) is None:
            return None
        positions = np.arange(len(self)) if positions is None else positions
        ids = take_rows(self._table, positions, [column])[column]
        if self._layout.from_text:
            ids = ids.cast(pa.int64() if self._has_integer_ids else pa.large_string())
        return pa.chunked_array(list(map(decode_ids, ids.chunks))) if ids.num_chunks else ids

    def _all_ids(self) -> Sequence[Any] | None:
        """Return every set's id, or None. Unlike in `_id_array`, ids from text stay text."""
        if self._layout.names is not None or self._id_column is None:
            return self._layout.names
        return list(self._id_values(self._id_column))

    def _id_values(self, column: str) -> Iterator[Any]:
        for batch in self._table.batches([column]):
            yield from to_python(decode_ids(batch[column]))

    def _picks(self, positions: Ints) -> Picks:
        """Record the sets at `positions`, so that they can be found in the source again."""
        layout = self._layout
        identifying = layout.fingerprint_columns or FingerprintColumns(self._table, [self._column])
        # Text is slow to search, and an open file refuses to be read once it has changed.
        serial = layout.serial if layout.from_text else None
        ids = None if layout.names is None else [layout.names[at] for at in positions]
        if (column := self._id_array(positions)) is not None:
            ids = [name for chunk in column.chunks for name in to_python(chunk)]
        return Picks(positions, ids, marks_of(identifying, positions), serial, column)

    def _check_open(self) -> None:
        if self._closed:
            raise ValueError("these Sets are closed; call read_sets again")
