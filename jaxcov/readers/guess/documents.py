"""The plan of a corpus: which columns hold its documents, and how they are split into tokens."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from jaxcov.errors import InputError
from jaxcov.readers.formats.documents import FASTA
from jaxcov.readers.guess.cells import first_batches
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Doubt, Format, Plan
from jaxcov.readers.sources.cells import check_usable
from jaxcov.readers.sources.frames import index_columns
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.readers.tokens.texts import check_document_type, documents_in, holds_text
from jaxcov.readers.tokens.tokeniser import Tokeniser
from jaxcov.sets.columns import is_list_type, listing, named_column
from jaxcov.sets.keys import is_spelled_type
from jaxcov.sets.pieces import Rows

_SAMPLED_DOCUMENTS = 200
_SAMPLED_CHARACTERS = 2000
# Thai, Lao, Burmese, Khmer, kana and Han.
_UNSPACED = re.compile(r"[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]+")
# Text in those scripts that has been split into words has no more letters to each, on average.
_LONGEST_WORDS = 4


def documents_plan(
    rows: Rows, format: Format, options: Options, columns: list[str], id_column: str | None
) -> Plan:
    assert options.lengths is not None
    if options.layout not in (None, "lists", "lines", "files" if format.files else None):
        options.refuse(f'layout="{options.layout}"', "ngrams")
    columns = list(dict.fromkeys(columns)) or [_only_documents(rows, id_column)]
    for field in map(rows.schema.field, columns):
        check_usable(field, rows.place)
        check_document_type(field.type, f"{rows.place}, column {field.name!r},", len(columns) == 1)
    holds_lists = not holds_text(field.type)
    if holds_lists and options.tokens != "words":
        options.refuse("lists, whose items are the tokens", "tokens")
    tokeniser = Tokeniser(options.tokens == "chars" or format.name == FASTA, options.lowercase)
    ngrams = Ngrams(*options.lengths, tokeniser)
    doubts = list(islice(_doubts(rows, columns, ngrams, options), 1))
    return Plan(
        format,
        "documents",
        columns,
        id_column,
        ngrams=ngrams,
        holds_lists=holds_lists,
        doubts=doubts,
    )


def _only_documents(rows: Rows, id_column: str | None) -> str:
    schema = rows.schema
    fields = [field for field in schema if field.name not in (id_column, *index_columns(schema))]
    found = [f for f in fields if is_list_type(f.type) or is_spelled_type(f.type)] or fields
    # Beside a chat, text is its id, its source or the like.
    found = [f for f in found if is_list_type(f.type) and holds_text(f.type)] or found
    if len(found) != 1:
        problem = "say which column= holds the documents, or which columns="
        raise InputError(f"{rows.place}: {problem}; its columns: {listing(schema)}")
    return named_column(schema, found[0].name, rows.place)


def _doubts(rows: Rows, columns: list[str], ngrams: Ngrams, options: Options) -> Iterator[Doubt]:
    """Doubts about the tokens of the first documents, leaving out those that are blank."""
    documents: list[list[Any]] = []
    for batch in first_batches(rows, columns, _SAMPLED_DOCUMENTS):
        found = documents_in(batch, columns, rows.place, len(documents))
        documents += found.starts(_SAMPLED_CHARACTERS)
    documents = [parts for parts in documents if any(parts)]
    texts = [part for parts in documents for part in parts if isinstance(part, str) and part]
    items = [x for parts in documents for part in parts if isinstance(part, list) for x in part[:9]]
    if not ngrams.tokeniser.by_character and 5 * sum(map(_is_unspaced, texts)) > len(texts):
        problem = "has no spaces between its words, so a whole clause is taken for one"
        yield Doubt(f"the text of {rows.place} {problem}", 'pass tokens="chars"')
    phrases = sum(isinstance(item, str) and item.strip().count(" ") > 1 for item in items)
    if options.layout is None and 2 * phrases > len(items):
        remedy = 'if they are texts, make each a record {"text": ...}; or else pass layout="lists"'
        yield Doubt(f"the lists of {rows.place} hold phrases, and each is one token", remedy)

    def has_runs(part: Any) -> bool:
        if isinstance(part, list):
            return len(part) >= ngrams.shortest
        tokens = re.finditer(
            r"\w|(?<=\w)\W+(?=\w)" if ngrams.tokeniser.by_character else r"\w+", part
        )
        return len(part) == _SAMPLED_CHARACTERS or any(islice(tokens, ngrams.shortest - 1, None))

    if 2 * sum(any(map(has_runs, parts)) for parts in documents) < len(documents):
        problem = f"have fewer than {ngrams.shortest} tokens, so most sets come out empty"
        remedy = "check the column, or pass a range that begins lower as ngrams="
        yield Doubt(f"most of the first documents of {rows.place} {problem}", remedy)


def _is_unspaced(text: str) -> bool:
    letters = sum(map(len, _UNSPACED.findall(text)))
    return 2 * letters > len(text) and letters > _LONGEST_WORDS * (text.count(" ") + 1)
