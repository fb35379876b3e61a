"""Pieces of a table of documents, which are tokenised when they are read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jaxcov.arrays import Mask, as_arrow, as_numpy, narrowed
from jaxcov.errors import InputError
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.sets.columns import check_list_type, is_list_type, list_array
from jaxcov.sets.keys import is_spelled_type, plain
from jaxcov.sets.pieces import PIECE_LOAD, CostlyPiece, Piece, Wanted
from jaxcov.sets.spool import Spool

KEYS, TOKENS = "jaxcov.keys", "jaxcov.tokens"
"""The columns that tokenising adds: each document's set, and its number of tokens."""

_FEWEST_BYTES = 64


@dataclass
class DocumentPiece(CostlyPiece):
    """The documents from position `start` on.

    Once all are tokenised, their sets are `kept`, unless that was for `read_once`.
    """

    column: str
    start: int
    ngrams: Ngrams
    spool: Spool | None
    kept: Sequence[Piece] | None = None
    token_counts: NDArray[Any] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"spool": None, "kept": None, "token_counts": None}

    def read(self, columns: Sequence[str] | None, load: int) -> Iterator[pa.RecordBatch]:
        if columns is not None and {KEYS, TOKENS}.isdisjoint(columns):
            return self.piece.read(columns, load)
        if columns == [TOKENS] and self.token_counts is not None:
            return iter([pa.record_batch({TOKENS: as_arrow(self.token_counts.astype(np.int64))})])
        return self.read_wanted(load, None)

    def read_wanted(self, load: int, wanted: Wanted | None) -> Iterator[pa.RecordBatch]:
        if self.kept is not None:
            for piece in self.kept:
                yield from piece.read(None, load)
            return
        spool, kept, waiting, start = self.spool, list[Piece](), list[pa.RecordBatch](), self.start
        counts, are_all_read = list[NDArray[Any]](), True
        for batch in self.piece.read([self.column], load):
            place = f"{self.place}, column {self.column!r},"
            documents = checked(batch[self.column], place, start)
            if (is_wanted := self._worth_leaving(documents, start, wanted)) is not None:
                documents, spool, are_all_read = pc.if_else(is_wanted, documents, b""), None, False
            start += len(documents)
            for sets in tokenised(documents, self.ngrams, load):
                waiting += [sets] * (spool is not None)
                if sum(each.get_total_buffer_size() for each in waiting) > 4 * PIECE_LOAD:
                    spool, waiting = _stored(spool, waiting, kept), []
                counts.append(narrowed(as_numpy(sets[TOKENS])).copy())
                yield sets
        if are_all_read and counts:
            self.token_counts = np.concatenate(counts)
        if _stored(spool, waiting, kept) is not None:
            self.kept = kept

    def read_once(self, load: int) -> Iterator[pa.RecordBatch]:
        once = replace(self, ngrams=replace(self.ngrams, drops_repeats=False), spool=None)
        yield from once.read_wanted(load, None)
        self.token_counts = once.token_counts

    def _worth_leaving(self, documents: pa.Array, start: int, wanted: Wanted | None) -> Mask | None:
        """The documents to tokenise, if the others are most of the text. Nothing is kept then."""
        if wanted is None or is_list_type(documents.type):
            return None
        most_entries = self.ngrams.most_entries(documents)
        is_wanted = wanted(np.arange(start, start + len(documents)), most_entries)
        return is_wanted if 2 * (most_entries @ is_wanted) < most_entries.sum() else None


def _stored(spool: Spool | None, batches: list[pa.RecordBatch], kept: list[Piece]) -> Spool | None:
    """Add a piece to `kept`. Returns None if there is no room, which only costs time."""
    try:
        if spool is not None and batches:
            kept.append(spool.piece(batches))
    except OSError:
        return None
    return spool


def tokenised(documents: pa.Array, ngrams: Ngrams, load: int) -> Iterator[pa.RecordBatch]:
    """The columns `KEYS` and `TOKENS`, for documents that have been `checked`."""
    for sets, tokens in (
        ngrams.sets(documents, max(_FEWEST_BYTES, 2 * load)) if len(documents) else ()
    ):
        lists = list_array(as_arrow(sets.offsets), as_arrow(sets.keys))
        yield pa.record_batch({KEYS: lists, TOKENS: as_arrow(tokens)})


def check_document_type(kind: pa.DataType, place: str) -> None:
    if is_list_type(kind):
        check_list_type(kind, place)
    elif not (is_spelled_type(kind) or pa.types.is_null(kind)):
        raise InputError(f"{place} has type {kind}, but ngrams= needs text or lists of tokens")


def checked(documents: pa.Array, place: str, start: int) -> pa.Array:
    """Lists as they are, or text as bytes that are valid UTF-8, with nulls made empty."""
    documents = plain(documents)
    if pa.types.is_integer(documents.type):
        # A stretch of a text file in which every cell is a number is read as numbers.
        documents = documents.cast(pa.large_string())
    check_document_type(documents.type, place)
    if is_list_type(documents.type):
        return documents
    text = documents.cast(pa.large_binary())
    text = text.fill_null(b"") if text.null_count else text
    try:
        text.cast(pa.large_string())
    except pa.ArrowInvalid:
        for position, document in enumerate(text, start):
            try:
                document.as_py().decode()
            except UnicodeDecodeError as error:
                raise InputError(
                    f"{place} is not valid UTF-8 at byte {error.start:,} of document {position:,}; "
                    "mend it, or decode it with the right encoding first"
                ) from None
    return text
