"""The layout of a corpus: a row is a document, and its set is the n-grams of its tokens."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import ClassVar

import numpy as np
import pyarrow as pa

from jaxcov.common.environment import cpu_count
from jaxcov.common.threads import in_order
from jaxcov.common.tuning import TUNING
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.readers.tokens.pieces import KEYS, TOKENS, DocumentPiece, tokenised
from jaxcov.readers.tokens.texts import DocumentColumns
from jaxcov.sets.columns import normalise_name
from jaxcov.sets.layout import Encode, FingerprintColumns, InPlace, take_rows
from jaxcov.sets.pieces import Table
from jaxcov.sets.spool import Spool
from jaxcov.sets.summary import SHOWN_VALUES

# How much of the first document is tokenised to show a few of its n-grams in a `repr`.
_SHOWN_CHARACTERS = 2000
# Each thread that counts tokens holds a piece's text in memory.
_MOST_THREADS = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Corpus(Lists):
    """The layout in which a row is a document, and its set is the keys of its n-grams.

    Attributes:
        columns: The columns that hold a document's texts. The inherited `column` is the first.
        spool: Where the keys are kept, and the text too if it can only be read from its start.
    """

    columns: DocumentColumns
    ngrams: Ngrams
    spool: Spool

    is_hashed: ClassVar[bool] = True

    @property
    def _used_columns(self) -> list[str]:
        return list(dict.fromkeys([*self.columns.names, *super()._used_columns]))

    @cached_property
    def _table(self) -> Table:
        """The documents, as a table whose pieces can be read on their own."""
        if isinstance(self.rows, Table):
            pieces = [
                part for each in self.rows.pieces for part in each.for_columns(self.columns.names)
            ]
            return replace(self.rows, pieces=pieces)
        batches = (
            batch.select(self._used_columns) for batch in self.rows.batches(self._used_columns)
        )
        schema = pa.schema(map(self.rows.schema.field, self._used_columns))
        return replace(self.spool.table(self.place, batches), schema=schema)

    @cached_property
    def in_place(self) -> InPlace:
        """The documents with a column `KEYS`, for which each piece tokenises its own text."""
        table, ngrams = self._table, self.ngrams
        # A piece's load counts eight bytes as a word, and a word of text is about as long.
        growth = len(ngrams.lengths) * (8 if ngrams.tokeniser.by_character else 1)
        pieces = [
            DocumentPiece(p.rows, p.load * growth, p, self.columns, start, ngrams, self.spool)
            for p, start in zip(table.pieces, table.starts().tolist(), strict=False)
        ]
        schema = table.schema.append(pa.field(KEYS, pa.large_list(pa.uint64())))
        return InPlace(Table(self.place, schema, pieces), KEYS, self.id_column)

    @property
    def fingerprint_columns(self) -> FingerprintColumns:
        """The columns of text, by which a document is recognised without tokenising it."""
        as_column = partial(_as_column, self.columns, self.place)
        return FingerprintColumns(self._table, self.columns.names, as_column)

    def fingerprint_batches(self) -> Iterator[pa.RecordBatch]:
        """Yield each document's text, and any id, in place of its n-grams."""
        for batch in self.rows.batches(self._used_columns):
            yield self._with_ids(batch, _as_column(self.columns, self.place, batch))

    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        """Tokenise the documents, and yield their sets. Those are keys, so `encode` is not used."""
        start = 0
        for batch in self.rows.batches(self._used_columns):
            for sets in tokenised(
                self.columns.documents(batch, self.place, start),
                self.ngrams,
                TUNING.piece_load,
                self.place,
                start,
            ):
                yield self._with_ids(batch[: len(sets)], sets[KEYS])
                batch, start = batch[len(sets) :], start + len(sets)

    def counts_tokens(self, column: str) -> bool:
        """Return whether `column` is "tokens", and the source has no column of that name."""
        return normalise_name(column) == "tokens" and "tokens" not in map(
            normalise_name, self.rows.schema.names
        )

    def attribute(self, column: str) -> Iterator[pa.Array]:
        """Yield a column of the source, or for "tokens" the number of tokens in each document."""
        return self.token_counts() if self.counts_tokens(column) else super().attribute(column)

    def token_counts(self) -> Iterator[pa.Array]:
        """Yield the number of tokens in each document, in batches."""
        jobs = (piece.read([TOKENS], TUNING.piece_load) for piece in self.in_place.table.pieces)
        return (batch[TOKENS] for batch in in_order(jobs, min(cpu_count(), _MOST_THREADS)))

    def first_elements(self) -> list[object]:
        """Return the first document's first few n-grams, of the shortest length, as tokens."""
        (row,) = take_rows(self._table, np.zeros(1, np.int64), self.columns.names).to_batches()
        (parts,) = self.columns.documents(row, self.place, 0).prefixes(_SHOWN_CHARACTERS)
        texts = (
            x if isinstance(x, list) else self.ngrams.tokeniser.token_strings(x) for x in parts
        )
        length = self.ngrams.shortest
        runs = (tuple(x[at : at + length]) for x in texts for at in range(len(x) - length + 1))
        return [run[0] if length == 1 else run for run in islice(runs, SHOWN_VALUES + 1)]


def _as_column(columns: DocumentColumns, place: str, batch: pa.RecordBatch) -> pa.Array:
    return columns.documents(batch, place, 0).as_column()
