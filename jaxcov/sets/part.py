"""`Part`: the run of sets that one task of a scan reads, as batches of keys."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Protocol

import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints
from jaxcov.sets.batch import Batch, rebatch
from jaxcov.sets.columns import check_list_type, to_batch
from jaxcov.sets.keys import Signs, decoded_type, is_string_or_binary_type
from jaxcov.sets.pieces import CostlyPiece, Piece


class AnyPart(Protocol):
    """Consecutive sets that a scan can read: a `Part`, or sets that the engine has made.

    `Part` documents the members.
    """

    @property
    def start(self) -> int: ...

    @property
    def rows(self) -> int: ...

    @property
    def load(self) -> int: ...

    @property
    def place(self) -> str: ...

    @property
    def is_distinct(self) -> bool: ...

    def batches(self, load: int, signs: Signs, wanted: Ints | None = None) -> Iterator[Batch]: ...

    def batches_once(self, load: int, signs: Signs) -> Iterator[Batch]: ...


@dataclass(frozen=True)
class Part:
    """A `Piece` of a source, seen as sets: what one thread or worker reads in one go.

    Attributes:
        field: The piece's list column, with its type in the table's schema.
        start: The position of the first set.
        holds_keys: Whether the column holds keys, whose range is then not recorded in `Signs`.
    """

    piece: Piece
    field: pa.Field
    start: int
    holds_keys: bool

    @property
    def place(self) -> str:
        """The name of the part's source in error messages."""
        return self.piece.place

    @property
    def rows(self) -> int:
        """The number of sets."""
        return self.piece.rows

    @property
    def load(self) -> int:
        """An estimate of the part's size, in 8-byte words."""
        return self.piece.load

    @property
    def is_distinct(self) -> bool:
        """Whether jaxcov makes the sets itself, so that `batches` yields no repeats in a set."""
        return isinstance(self.piece, CostlyPiece)

    def batches(self, load: int, signs: Signs, wanted: Ints | None = None) -> Iterator[Batch]:
        """Yield the sets in order, in batches of about `load`.

        The range of integer elements is recorded in `signs`. Given rising `wanted` positions,
        other sets may come out empty.
        """
        if isinstance(self.piece, CostlyPiece):
            read = self.piece.read_wanted(load, wanted)
        else:
            # Strings take several times the room of their keys.
            is_bulky = is_string_or_binary_type(decoded_type(self.field.type).value_type)
            read = self.piece.read([self.field.name], max(1, load // 8) if is_bulky else load)
        return rebatch(self._decode(read, Signs() if self.holds_keys else signs), load)

    def batches_once(self, load: int, signs: Signs) -> Iterator[Batch]:
        """Yield the sets in order, for a caller that keeps its own copy and drops repeats.

        Sets that are costly to make are then neither cached nor freed of repeats.
        """
        if not isinstance(self.piece, CostlyPiece):
            return self.batches(load, signs)
        return self._decode(self.piece.read_once(load), Signs())

    def _decode(self, batches: Iterator[pa.RecordBatch], signs: Signs) -> Iterator[Batch]:
        """Convert record batches to batches of keys, and check the number of rows."""
        rows, name = 0, self.field.name
        for batch in batches:
            lists = batch[name]
            check_list_type(lists.type, f"{self.piece.place}, column {name!r},")
            rows += len(lists)
            keys = to_batch(lists, signs, self.field.type).packed()
            del batch, lists
            yield keys
        self.piece.check_rows_read(rows)


@dataclass(frozen=True)
class TokenCounts:
    """The counts of tokens that reading some documents has left in their pieces, by parts' starts.

    A task on another machine has read copies of the pieces, and so must send the counts back.
    """

    by_start: dict[int, NDArray[Any] | None]

    @staticmethod
    def of(parts: Sequence[AnyPart]) -> "TokenCounts":
        pieces = ((part.start, getattr(part, "piece", None)) for part in parts)
        return TokenCounts({at: x.token_counts for at, x in pieces if isinstance(x, CostlyPiece)})

    def note_in(self, parts: Sequence[AnyPart]) -> None:
        """Put the counts into the pieces of the same parts, which are in order among these."""
        for start, counts in self.by_start.items():
            part = parts[bisect_left(parts, start, key=attrgetter("start"))]
            assert isinstance(part, Part)
            assert isinstance(part.piece, CostlyPiece)
            part.piece.token_counts = counts
