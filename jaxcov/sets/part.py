"""The unit in which the engine reads a source."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.sets.batch import Batch, rebatch
from jaxcov.sets.columns import check_list_type, to_batch
from jaxcov.sets.keys import Signs
from jaxcov.sets.pieces import CostlyPiece, Piece, Wanted


class AnyPart(Protocol):
    """Some consecutive sets that a scan can read: a `Part`, or sets that the engine has made."""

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

    def batches(self, load: int, signs: Signs, wanted: Wanted | None = None) -> Iterator[Batch]: ...

    def batches_once(self, load: int, signs: Signs) -> Iterator[Batch]: ...


@dataclass(frozen=True)
class Part:
    """The sets from position `start` on that one thread or worker reads in one go."""

    piece: Piece
    field: pa.Field
    start: int
    holds_keys: bool

    @property
    def place(self) -> str:
        return self.piece.place

    @property
    def rows(self) -> int:
        return self.piece.rows

    @property
    def load(self) -> int:
        return self.piece.load

    @property
    def is_distinct(self) -> bool:
        """Whether jaxcov makes its sets, which are then free of repeats."""
        return isinstance(self.piece, CostlyPiece)

    def batches(self, load: int, signs: Signs, wanted: Wanted | None = None) -> Iterator[Batch]:
        """Yield the sets in order, about `load` words at a time."""
        if wanted is not None and isinstance(self.piece, CostlyPiece):
            read = self.piece.read_wanted(load, wanted)
        else:
            read = self.piece.read([self.field.name], load)
        return rebatch(self._decode(read, Signs() if self.holds_keys else signs), load)

    def batches_once(self, load: int, signs: Signs) -> Iterator[Batch]:
        """Like `batches`, for a reader that keeps its own copy, and drops repeats itself."""
        if not isinstance(self.piece, CostlyPiece):
            return self.batches(load, signs)
        return self._decode(self.piece.read_once(load), Signs())

    def _decode(self, batches: Iterator[pa.RecordBatch], signs: Signs) -> Iterator[Batch]:
        rows, name = 0, self.field.name
        for batch in batches:
            lists = batch[name]
            check_list_type(lists.type, f"{self.piece.place}, column {name!r},")
            rows += len(lists)
            keys = to_batch(lists, signs, self.field.type).packed()
            # Strings take several times the room of their keys.
            del batch, lists
            yield keys
        if rows != self.piece.rows:
            raise InputError(
                f"{self.piece.place} is damaged, or changed while it was in use: "
                f"{rows:,} rows were read where {self.piece.rows:,} were expected"
            )
