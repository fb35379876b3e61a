"""The plan of a corpus: which columns hold its documents, and how they are split into tokens."""

from jaxcov.errors import InputError
from jaxcov.readers.formats.documents import FASTA
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Format, Plan
from jaxcov.readers.sources.cells import check_usable
from jaxcov.readers.sources.frames import index_columns
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.readers.tokens.texts import check_document_type, holds_text
from jaxcov.readers.tokens.tokeniser import Tokeniser
from jaxcov.sets.columns import is_list_type, listing, named_column
from jaxcov.sets.keys import is_spelled_type
from jaxcov.sets.pieces import Rows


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
    return Plan(format, "documents", columns, id_column, ngrams=ngrams, holds_lists=holds_lists)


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
