"""The plan of a corpus: which columns hold its documents, and how they are split into tokens."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.formats.documents import FASTA
from jaxcov.readers.guess.table import OpenTable
from jaxcov.readers.guess.text_columns import fields_left_out, is_prose, text_columns
from jaxcov.readers.plan import Doubt, Plan
from jaxcov.readers.tokens.fields import may_hold_strings
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.readers.tokens.texts import DocumentColumns, is_flat_list, is_nested
from jaxcov.readers.tokens.tokeniser import UNSPACED, Tokeniser
from jaxcov.sets.columns import check_list_type, is_list_type
from jaxcov.sets.keys import decoded_type
from jaxcov.sets.pieces import Table

# How much of a corpus is looked at. This affects only warnings, so it is kept cheap.
_SAMPLED_DOCUMENTS = 200
_SAMPLED_CHARACTERS = 2000
# Roughly a token of each kind, which is enough to count them for a warning.
_WORD, _CHARACTER = re.compile(rf"[{UNSPACED}]|[^\W{UNSPACED}]+"), re.compile(r"\w|\b\W+\b")


def documents_plan(table: OpenTable) -> Plan:
    """Plan a table that is read with `ngrams=`, in which each row is a document."""
    options = table.options
    assert options.ngram_lengths is not None
    layouts = None, "lists", "texts", "lines", "files" if table.format.files else None
    if options.layout not in layouts:
        options.refuse(f'layout="{options.layout}"', "ngrams")
    named = filter(None, [table.column, *map(table.name_of, options.columns or ())])
    names = list(dict.fromkeys(named)) or text_columns(table)
    columns = DocumentColumns(names, _holds_tokens(table, names))
    by_character = options.tokens == "chars" or table.format.name == FASTA
    tokeniser = Tokeniser(by_character, options.lowercase, options.separator)
    ngrams = Ngrams(*options.ngram_lengths, tokeniser)
    doubts = list(islice(_doubts(table, columns, ngrams), 1))
    ids, holds_lists = table.row_name_column, columns.holds_tokens
    plan = table.plan(
        "documents", names, ids, ngrams=ngrams, holds_lists=holds_lists, doubts=doubts
    )
    inner = [] if holds_lists else fields_left_out(table, names)
    return replace(plan, left_out=[*plan.left_out, *inner])


def _holds_tokens(table: OpenTable, names: list[str]) -> bool:
    """Return whether the columns are one of lists of tokens. Refuse any that is no document."""
    options = table.options
    for field in map(table.document_field, names):
        place, kind = f"{table.rows.place}, column {field.name!r},", decoded_type(field.type)
        if may_hold_strings(kind) or pa.types.is_null(kind):
            continue
        if len(names) == 1 and is_list_type(kind):
            check_list_type(kind, place)
        elif len(names) == 1 or not _may_be_text(table, kind):
            needs = "text or lists of tokens" if len(names) == 1 else "text in each of columns="
            raise InputError(f"{place} has type {kind}, but ngrams= needs {needs}")
    if len(names) > 1 or not is_flat_list(field.type):
        return False
    is_split = (
        table.format.name == FASTA
        or options.layout == "texts"
        or options.tokens != "words"
        or options.separator
    )
    if not (may_hold_strings(kind) or pa.types.is_null(kind.value_type)):
        options.refuse(
            "lists, whose items are the tokens", "separator", *["tokens"] * bool(is_split)
        )
        return True
    if options.seeks_prose and options.layout is None and not is_split:
        return not is_prose(table, field.name)
    return not is_split


def _may_be_text(table: OpenTable, kind: pa.DataType) -> bool:
    """Return whether a column that shows no strings may hold text further on.

    Empty lists and records may. So may numbers in JSON, where an answer can be 4 or "four".
    """
    if is_nested(kind):
        parts = (decoded_type(kind.field(at).type) for at in range(kind.num_fields))
        return all(pa.types.is_null(x) or (is_nested(x) and _may_be_text(table, x)) for x in parts)
    return not isinstance(table.rows, Table)


def _doubts(table: OpenTable, columns: DocumentColumns, ngrams: Ngrams) -> Iterator[Doubt]:
    """Yield doubts about how the first documents are tokenised, the most basic first."""
    documents: list[list[Any]] = []
    for batch in table.first_batches(columns.names, _SAMPLED_DOCUMENTS):
        found = columns.documents(batch, table.rows.place, len(documents))
        documents += found.prefixes(_SAMPLED_CHARACTERS)
    has_rows = documents or any(file.header.line for file in table.format.files)
    documents = [parts for parts in documents if any(parts)]
    # `representatives` refuses a source with no token at all, and is not harmed by a blank start.
    if has_rows and not documents and not table.options.seeks_prose:
        yield table.doubt("it begins with no text, so the sets come out empty", "check the column")
    if ngrams.tokeniser.separator is not None:
        documents = [list(map(ngrams.tokeniser.token_strings, parts)) for parts in documents]
    items = [x for parts in documents for part in parts if isinstance(part, list) for x in part[:9]]
    phrases = sum(isinstance(item, str) and item.strip().count(" ") > 1 for item in items)
    if columns.holds_tokens and table.options.layout is None and 2 * phrases > len(items):
        remedy = 'pass layout="texts" if they are texts, or else layout="lists"'
        yield table.doubt("the lists hold phrases, and each is taken for one token", remedy)
    long_enough = sum(any(_has_ngram(x, ngrams) for x in parts) for parts in documents)
    has_no_token = not long_enough and ngrams.shortest == 1
    if 2 * long_enough < len(documents) and not (has_no_token and table.options.seeks_prose):
        problem = f"most of the first documents have under {ngrams.shortest} tokens"
        remedy = "check the column, or pass a range that begins lower as ngrams="
        yield table.doubt(f"{problem}, so their sets come out empty", remedy)


def _has_ngram(start: str | list[object], ngrams: Ngrams) -> bool:
    """Return whether the start of a text, or of a list of tokens, is long enough for an n-gram."""
    if isinstance(start, list) or len(start) == _SAMPLED_CHARACTERS:
        return len(start) >= ngrams.shortest
    tokens = (_CHARACTER if ngrams.tokeniser.by_character else _WORD).finditer(start)
    return any(islice(tokens, ngrams.shortest - 1, None))
