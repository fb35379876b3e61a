"""The plan of a corpus: which columns hold its documents, and how they are split into tokens."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from jaxcov.readers.formats.documents import FASTA
from jaxcov.readers.guess.table import OpenTable
from jaxcov.readers.plan import Doubt, Plan
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.readers.tokens.texts import check_document_type, documents_in, holds_text
from jaxcov.readers.tokens.tokeniser import Tokeniser
from jaxcov.sets.columns import is_list_type
from jaxcov.sets.keys import is_string_or_binary_type

# How much of a corpus is looked at. This affects only warnings, so it is kept cheap.
_SAMPLED_DOCUMENTS = 200
_SAMPLED_CHARACTERS = 2000
# Thai, Lao, Burmese, Khmer, kana and Han.
_UNSPACED = re.compile(r"[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]+")
# Text in those scripts that has been split into words has no more letters to each, on average.
_MOST_LETTERS_PER_WORD = 4


def documents_plan(table: OpenTable) -> Plan:
    """Plan a table that is read with `ngrams=`, in which each row is a document."""
    options, place = table.options, table.rows.place
    assert options.ngram_lengths is not None
    if options.layout not in (None, "lists", "lines", "files" if table.format.files else None):
        options.refuse(f'layout="{options.layout}"', "ngrams")
    named = filter(None, [table.column, *map(table.name_of, options.columns or ())])
    columns = list(dict.fromkeys(named)) or [_document_column(table)]
    for field in map(table.usable_field, columns):
        check_document_type(field.type, f"{place}, column {field.name!r},", len(columns) == 1)
    holds_lists = not holds_text(table.usable_field(columns[-1]).type)
    if holds_lists and options.tokens != "words":
        options.refuse("lists, whose items are the tokens", "tokens")
    by_character = options.tokens == "chars" or table.format.name == FASTA
    ngrams = Ngrams(*options.ngram_lengths, Tokeniser(by_character, options.lowercase))
    doubts = list(islice(_doubts(table, columns, ngrams), 1))
    ids = table.row_name_column
    return table.plan(
        "documents", columns, ids, ngrams=ngrams, holds_lists=holds_lists, doubts=doubts
    )


def _document_column(table: OpenTable) -> str:
    """Return the one column that could hold the documents, or raise if there is no such one."""
    fields = table.data_fields
    found = [
        f for f in fields if is_list_type(f.type) or is_string_or_binary_type(f.type)
    ] or fields
    # Beside a column of chats, plain text is an id, a source or the like.
    found = [f for f in found if is_list_type(f.type) and holds_text(f.type)] or found
    if len(found) != 1:
        raise table.error(": say which column= holds the documents, or which columns=")
    return str(found[0].name)


def _doubts(table: OpenTable, columns: list[str], ngrams: Ngrams) -> Iterator[Doubt]:
    """Yield doubts about how the first documents are tokenised, the most basic first."""
    documents: list[list[Any]] = []
    for batch in table.first_batches(columns, _SAMPLED_DOCUMENTS):
        found = documents_in(batch, columns, table.rows.place, len(documents))
        documents += found.prefixes(_SAMPLED_CHARACTERS)
    has_rows = documents or any(file.header.line for file in table.format.files)
    documents = [parts for parts in documents if any(parts)]
    if has_rows and not documents:
        yield table.doubt("it begins with no text, so the sets come out empty", "check the column")
    texts = [part for parts in documents for part in parts if isinstance(part, str) and part]
    if not ngrams.tokeniser.by_character and 5 * sum(map(_is_unspaced, texts)) > len(texts):
        problem = "the text has no spaces between its words, so a whole clause is taken for one"
        yield table.doubt(problem, 'pass tokens="chars"')
    items = [x for parts in documents for part in parts if isinstance(part, list) for x in part[:9]]
    phrases = sum(isinstance(item, str) and item.strip().count(" ") > 1 for item in items)
    if table.options.layout is None and 2 * phrases > len(items):
        remedy = 'if they are texts, make each a record {"text": ...}; or else pass layout="lists"'
        yield table.doubt("the lists hold phrases, and each is taken for one token", remedy)
    if 2 * sum(any(_has_ngram(x, ngrams) for x in parts) for parts in documents) < len(documents):
        problem = f"most of the first documents have under {ngrams.shortest} tokens"
        remedy = "check the column, or pass a range that begins lower as ngrams="
        yield table.doubt(f"{problem}, so their sets come out empty", remedy)


def _has_ngram(start: str | list[object], ngrams: Ngrams) -> bool:
    """Return whether the start of a text, or of a list of tokens, is long enough for an n-gram."""
    if isinstance(start, list) or len(start) == _SAMPLED_CHARACTERS:
        return len(start) >= ngrams.shortest
    tokens = re.finditer(r"\w|\b\W+\b" if ngrams.tokeniser.by_character else r"\w+", start)
    return any(islice(tokens, ngrams.shortest - 1, None))


def _is_unspaced(text: str) -> bool:
    """Return whether a text is mostly in a script without spaces, and is not split into words."""
    letters = sum(map(len, _UNSPACED.findall(text)))
    return 2 * letters > len(text) and letters > _MOST_LETTERS_PER_WORD * (text.count(" ") + 1)
