"""Pieces of a table of documents, which are tokenised when they are read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Mask, among, as_arrow, as_numpy, narrowed
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.readers.tokens.texts import DocumentColumns, Documents
from jaxcov.readers.tokens.tokeniser import TooLargeError
from jaxcov.sets.columns import is_list_type, list_array
from jaxcov.sets.pieces import CostlyPiece, Piece
from jaxcov.sets.spool import Spool
from jaxcov.sets.strings import bytes_of

KEYS, TOKENS = "jaxcov.keys", "jaxcov.tokens"
"""The columns that tokenising adds: each document's set, and its number of tokens."""

# In bytes. However small the load asked for, a window has room for several tokens.
_SMALLEST_WINDOW = 64


@dataclass
class DocumentPiece(CostlyPiece):
    """A piece of a table of documents, with the further columns `KEYS` and `TOKENS`.

    Attributes:
        columns: The columns of the inner piece that make up a document.
        start: The position of the first document.
        spool: Where to cache the sets; None not to cache them, as on a cluster's worker.
        cached: The sets, once a reading has tokenised every document and the spool has had room.
    """

    columns: DocumentColumns
    start: int
    ngrams: Ngrams
    spool: Spool | None
    cached: Sequence[Piece] | None = None
    token_counts: NDArray[Any] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"spool": None, "cached": None, "token_counts": None}

    def read(self, columns: Sequence[str] | None, load: int) -> Iterator[pa.RecordBatch]:
        if columns is not None and {KEYS, TOKENS}.isdisjoint(columns):
            return self.piece.read(columns, load)
        if columns == [TOKENS] and self.token_counts is not None:
            return iter([pa.record_batch({TOKENS: as_arrow(self.token_counts.astype(np.int64))})])
        return self.read_wanted(load, None)

    def read_wanted(self, load: int, wanted: Ints | None) -> Iterator[pa.RecordBatch]:
        if self.cached is not None:
            for piece in self.cached:
                yield from piece.read(None, load)
            return
        spool, start, are_all_read = self.spool, self.start, True
        cached: list[Piece] = []
        waiting: list[pa.RecordBatch] = []
        counts: list[NDArray[Any]] = []
        for batch in self.piece.read(self.columns.names, load):
            documents = self.columns.documents(batch, self.place, start)
            if (is_wanted := self._wanted_documents(documents, start, wanted)) is not None:
                documents = Documents(pc.if_else(is_wanted, documents.values, b""))
                spool, are_all_read = None, False
            found = tokenised(documents, self.ngrams, load, self.place, start)
            start += len(batch)
            for sets in found:
                if spool is not None:
                    waiting.append(sets)
                # As in `Spool.table`, a piece is full at half a `TUNING.piece_load` of 8-byte
                # words.
                if sum(each.get_total_buffer_size() for each in waiting) > 4 * TUNING.piece_load:
                    spool, waiting = _try_spooling(spool, waiting, cached), []
                counts.append(narrowed(as_numpy(sets[TOKENS])).copy())
                yield sets
        if are_all_read and counts:
            self.token_counts = np.concatenate(counts)
        if _try_spooling(spool, waiting, cached) is not None:
            self.cached = cached

    def limit_set_size(self, entries: int) -> None:
        self.ngrams = replace(self.ngrams, most_distinct=entries)

    def read_once(self, load: int) -> Iterator[pa.RecordBatch]:
        once = replace(self, ngrams=replace(self.ngrams, drops_repeats=False), spool=None)
        yield from once.read_wanted(load, None)
        self.token_counts = once.token_counts

    def _wanted_documents(
        self, documents: Documents, start: int, wanted: Ints | None
    ) -> Mask | None:
        """Return a mask of the documents to tokenise, or None to tokenise them all.

        Skipping any rules out caching the piece, so it is done only if it spares over half the
        work.
        """
        if wanted is None or documents.offsets is not None or is_list_type(documents.values.type):
            return None
        sizes = np.diff(bytes_of(documents.values)[1])
        is_wanted = among(np.arange(start, start + len(sizes)), wanted)
        return is_wanted if 2 * (sizes @ is_wanted) < sizes.sum() else None


def _try_spooling(
    spool: Spool | None, batches: list[pa.RecordBatch], cached: list[Piece]
) -> Spool | None:
    """Spool batches as a piece of `cached`, and return the spool, or None if it is full.

    Going without the cache only costs time.
    """
    try:
        if spool is not None and batches:
            cached.append(spool.piece(batches))
    except OSError:
        return None
    return spool


def window_for(load: int) -> int:
    """Return how many bytes of text to tokenise at once, for batches of about a load."""
    return max(_SMALLEST_WINDOW, 2 * load)


def tokenised(
    documents: Documents, ngrams: Ngrams, load: int, place: str, start: int
) -> Iterator[pa.RecordBatch]:
    """Yield batches of the columns `KEYS` and `TOKENS`, for a few documents at a time.

    `start` is the position of the first document, for error messages.
    """
    values, offsets = documents
    sets_of = ngrams.sets if offsets is None else partial(ngrams.union_sets, offsets=offsets)
    try:
        for sets, tokens in sets_of(values, window_for(load)):
            lists = list_array(sets.offsets, as_arrow(sets.keys))
            yield pa.record_batch({KEYS: lists, TOKENS: as_arrow(tokens)})
            start += len(sets)
    except TooLargeError as error:
        raise InputError(f"{place}: document {start:,} has {error}") from None
