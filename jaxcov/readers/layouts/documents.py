"""A row is a document, and its set is the n-grams of its text or of its list of tokens."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pyarrow as pa

from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.readers.tokens.pieces import (
    KEYS,
    TOKENS,
    DocumentPiece,
    checked,
    tokenised,
)
from jaxcov.sets.columns import ELEMENTS, folded, is_list_type
from jaxcov.sets.layout import Encode, InPlace, take_rows
from jaxcov.sets.pieces import PIECE_LOAD, Table
from jaxcov.sets.reading import SHOWN_VALUES
from jaxcov.sets.spool import Spool
from jaxcov.threads import in_order

_SHOWN_CHARACTERS = 2000


@dataclass(frozen=True, eq=False, kw_only=True)
class Documents(Lists):
    ngrams: Ngrams
    spool: Spool

    is_hashed: ClassVar[bool] = True

    @cached_property
    def _table(self) -> Table:
        """The documents, in pieces that can be read on their own."""
        if isinstance(self.rows, Table):
            pieces = [part for piece in self.rows.pieces for part in piece.for_column(self.column)]
            return Table(self.place, self.rows.schema, pieces)
        batches = (batch.select(self._used) for batch in self.rows.batches(self._used))
        schema = pa.schema(map(self.rows.schema.field, self._used))
        return Table(self.place, schema, self.spool.table(self.place, batches).pieces)

    @cached_property
    def in_place(self) -> InPlace:
        table, ngrams = self._table, self.ngrams
        # A piece's load counts eight bytes as a word, and a word of text is about as long.
        growth = len(ngrams.lengths) * (8 if ngrams.tokeniser.by_character else 1)
        pieces = [
            DocumentPiece(p.rows, p.load * growth, p, self.column, start, ngrams, self.spool)
            for p, start in zip(table.pieces, table.starts().tolist(), strict=False)
        ]
        schema = table.schema.append(pa.field(KEYS, pa.large_list(pa.uint64())))
        return InPlace(Table(self.place, schema, pieces), KEYS, self.id_column)

    @property
    def marked_by(self) -> tuple[Table, str]:
        return self._table, self.column

    def marked(self) -> Iterator[pa.RecordBatch]:
        for batch in self.rows.batches(self._used):
            yield self._with_ids(batch, batch[self.column])

    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        start = 0
        for batch in self.marked():
            documents, row = (
                checked(batch[ELEMENTS], f"{self.place}, column {self.column!r},", start),
                0,
            )
            for sets in tokenised(documents, self.ngrams, PIECE_LOAD):
                others = batch.drop_columns([ELEMENTS]).slice(row, len(sets))
                yield pa.record_batch(
                    [*others.columns, sets[KEYS]], [*others.schema.names, ELEMENTS]
                )
                row += len(sets)
            start += len(batch)

    def counts_tokens(self, column: str) -> bool:
        return folded(column) == "tokens" and "tokens" not in map(folded, self.rows.schema.names)

    def attribute(self, column: str) -> Iterator[pa.Array]:
        if not self.counts_tokens(column):
            return super().attribute(column)
        jobs = (piece.read([TOKENS], PIECE_LOAD) for piece in self.in_place.table.pieces)
        return (batch[TOKENS] for batch in in_order(jobs, min(pa.cpu_count(), 4)))

    def first_elements(self) -> list[object]:
        first = take_rows(self._table, np.zeros(1, np.int64), [self.column])[self.column]
        document = checked(first.combine_chunks(), f"{self.place}, column {self.column!r},", 0)[0]
        if is_list_type(document.type):
            tokens = [x for x in (document.as_py() or ()) if x is not None]
        else:
            tokens = self.ngrams.tokeniser.spelled(document.as_py().decode()[:_SHOWN_CHARACTERS])
        length = self.ngrams.shortest
        starts = range(min(len(tokens) - length + 1, SHOWN_VALUES + 1))
        return [tokens[i] if length == 1 else tuple(tokens[i : i + length]) for i in starts]
