"""A row is a document, and its set is the n-grams of its text or of its list of tokens."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.layouts.index import index_columns, naming_index
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.options import Options
from jaxcov.readers.sources.cells import check_usable
from jaxcov.readers.tokens.characters import word_bytes
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.readers.tokens.pieces import (
    KEYS,
    TOKENS,
    DocumentPiece,
    check_document_type,
    checked,
    tokenised,
)
from jaxcov.readers.tokens.tokeniser import Tokeniser
from jaxcov.sets.columns import ELEMENTS, ID, folded, is_list_type, listing, named_column
from jaxcov.sets.keys import is_spelled_type, plain_ids
from jaxcov.sets.layout import Encode, InPlace, take_rows
from jaxcov.sets.pieces import PIECE_LOAD, Rows, Table
from jaxcov.sets.reading import SHOWN_VALUES, Reading, shown
from jaxcov.sets.spool import Spool
from jaxcov.threads import in_order

_SHOWN_CHARACTERS = 2000


def open_documents(rows: Rows, options: Options, spool: Spool) -> "Documents":
    assert options.lengths is not None
    schema, place = rows.schema, rows.place
    if options.layout not in (None, "lists", "lines"):
        options.refuse(f'layout="{options.layout}"', "ngrams")
    id_column = naming_index(schema)
    if options.id_column is not None:
        id_column = named_column(schema, options.id_column, place)
    if options.column is None:
        column = _only_documents(schema, [id_column, *index_columns(schema)], place)
    else:
        column = named_column(schema, options.column, place)
    field = schema.field(column)
    check_usable(field, place)
    check_document_type(field.type, f"{place}, column {column!r},")
    if is_list_type(field.type) and options.tokens != "words":
        options.refuse("lists, whose items are the tokens", "tokens")
    ngrams = Ngrams(*options.lengths, Tokeniser(options.tokens == "chars", options.lowercase))
    return Documents(rows, column, id_column, ngrams=ngrams, spool=spool)


def _only_documents(schema: pa.Schema, others: list[str | None], place: str) -> str:
    fields = [field for field in schema if field.name not in others]
    found = [f for f in fields if is_list_type(f.type) or is_spelled_type(f.type)] or fields
    if len(found) != 1:
        raise InputError(
            f"{place}: say which column= holds the documents; its columns: {listing(schema)}"
        )
    return named_column(schema, found[0].name, place)


@dataclass(kw_only=True)
class Documents(Lists):
    ngrams: Ngrams
    spool: Spool

    is_hashed = True

    @cached_property
    def _table(self) -> Table:
        """The documents, in pieces that can be read on their own."""
        if isinstance(self.rows, Table):
            pieces = [part for piece in self.rows.pieces for part in piece.for_column(self.column)]
            return Table(self.place, self.rows.schema, pieces)
        batches = (batch.select(self._used) for batch in self.rows.batches(self._used))
        schema = pa.schema(map(self.rows.schema.field, self._used))
        return Table(self.place, schema, self.spool.table(self.place, batches).pieces)

    @property
    def _used(self) -> list[str]:
        return list({self.column: None, self.id_column or self.column: None})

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
            ids = {} if self.id_column is None else {ID: plain_ids(batch[self.id_column])}
            yield pa.record_batch({**ids, ELEMENTS: batch[self.column]})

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

    def _reading(self) -> Reading:
        ngrams, plain_reading = self.ngrams, super()._reading()
        counts = " to ".join(map(str, sorted({ngrams.shortest, ngrams.longest})))
        tokens = "characters" if ngrams.tokeniser.by_character else "words"
        if is_list_type(self.rows.schema.field(self.column).type):
            tokens = "items"
        elif ngrams.tokeniser.lowercase:
            tokens = f"lower-case {tokens}"
        an_element = f"a run of {counts} {tokens} of its {shown(self.column)}"
        return Reading("documents", plain_reading.a_set, an_element, plain_reading.left_out)

    def first_elements(self) -> list[object]:
        first = take_rows(self._table, np.zeros(1, np.int64), [self.column])[self.column]
        document = checked(first.combine_chunks(), f"{self.place}, column {self.column!r},", 0)[0]
        if is_list_type(document.type):
            tokens = [x for x in (document.as_py() or ()) if x is not None]
        else:
            tokens = _spelled_tokens(document.as_py().decode()[:_SHOWN_CHARACTERS], self.ngrams)
        length = self.ngrams.shortest
        starts = range(min(len(tokens) - length + 1, SHOWN_VALUES + 1))
        return [tokens[i] if length == 1 else tuple(tokens[i : i + length]) for i in starts]


def _spelled_tokens(text: str, ngrams: Ngrams) -> list[str]:
    data = (text.lower() if ngrams.tokeniser.lowercase else text).encode()
    marked = zip(word_bytes(np.frombuffer(data, np.uint8)).tolist(), data, strict=True)
    runs = groupby(marked, key=lambda pair: pair[0])
    words = [bytes(byte for _, byte in run).decode() for is_word, run in runs if is_word]
    return list(" ".join(words)) if ngrams.tokeniser.by_character else words
