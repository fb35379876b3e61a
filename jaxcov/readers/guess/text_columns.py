"""Which columns hold a table's documents when the caller names none, by the rule in `fields`."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import as_arrow
from jaxcov.readers.guess.table import OpenTable
from jaxcov.readers.spellings import matches
from jaxcov.readers.tokens.fields import Strings, may_hold_strings, strings_in
from jaxcov.readers.tokens.texts import is_nested
from jaxcov.readers.tokens.tokeniser import UNSPACED
from jaxcov.sets.columns import is_list_type, normalise_name
from jaxcov.sets.json_text import is_json_type
from jaxcov.sets.rare_fields import RARE_FIELDS

_SAMPLED_ROWS = 200
# Two words, or a run of a script that has no spaces between its words.
_PHRASE = rf"\pL\S*\s+\S|[{UNSPACED}]{{5}}"
# Labels and names have spaces too, but seldom in this share of a column.
_LEAST_SHARE_OF_PHRASES = 0.2
_KEYS_OF_A_TURN = ("role", "content"), ("from", "value")


def text_columns(table: OpenTable) -> list[str]:
    """Return the columns that make up a document.

    A JSON record or a dict is one whole, and so is any row with a chat: all its texts count. The
    columns of other tables are apart, and only one may be left that could be meant.
    """
    reserved = set(map(normalise_name, table.options.reserved))
    fields = [f for f in table.data_fields if normalise_name(f.name) not in reserved]
    fields = fields or table.data_fields
    found = [f for f in fields if is_list_type(f.type) or may_hold_strings(f.type)]
    found = found or [f for f in fields if pa.types.is_null(f.type)] or fields
    if len(found) > 1:
        found = [f for f in found if not _is_all_left_out(table, f.name)] or found
    if len(found) > 1 and table.options.seeks_prose:
        found = [f for f in found if is_prose(table, f.name)] or found
    plain = [f for f in found if is_list_type(f.type) or not is_nested(f.type)]
    plain += [f for f in found if f.name == RARE_FIELDS]
    # Beside a chat, prose is a prompt or a reply. Beside plain text, a record is metadata.
    if chats := [f for f in found if _holds_chats(table, f)]:
        found = [f for f in found if f in chats or is_prose(table, f.name)]
    elif len(plain) == 1 and (len(found) == 1 or _has_text_of_its_own(table, plain[0])):
        found = plain
    is_whole = bool(chats) or table.format.name.startswith(("JSON", "Python"))
    if len(found) != 1 and not (
        is_whole and found and all(may_hold_strings(f.type) for f in found)
    ):
        raise table.error(": say which column= holds the documents, or which columns=")
    return [field.name for field in found]


def is_prose(table: OpenTable, column: str) -> bool:
    """Return whether a column's first texts are phrases, as opposed to ids, labels or tokens."""
    are_phrases = [
        matches(each.values.filter(as_arrow(each.are_texts())).cast(pa.large_string()), _PHRASE)
        for each in _first_strings(table, column)
    ]
    return any(len(each) and each.mean() >= _LEAST_SHARE_OF_PHRASES for each in are_phrases)


def fields_left_out(table: OpenTable, columns: list[str]) -> list[str]:
    """Return the paths of the labels and attachments that the first rows of some columns have."""
    nested = [name for name in columns if is_nested(table.rows.schema.field(name).type)]
    found = (each for name in nested for each in _first_strings(table, name))
    paths = (each.path for each in found if len(each.path) > 1 and not each.are_texts().all())
    return list(dict.fromkeys(map(".".join, paths)))


def _first_strings(table: OpenTable, column: str) -> Iterator[Strings]:
    if may_hold_strings(table.document_field(column).type):
        for cells in table.first_values(column, _SAMPLED_ROWS):
            yield from strings_in(cells, (column,), np.arange(len(cells)))


def _is_all_left_out(table: OpenTable, column: str) -> bool:
    """Return whether a column begins with labels or attachments, and nothing else."""
    are_texts = [each.are_texts() for each in _first_strings(table, column) if len(each.rows)]
    return bool(are_texts) and not any(each.any() for each in are_texts)


def _has_text_of_its_own(table: OpenTable, field: pa.Field) -> bool:
    return is_list_type(field.type) or is_prose(table, field.name)


def _holds_chats(table: OpenTable, field: pa.Field) -> bool:
    """Return whether a column's cells are lists of records with text, or single turns."""
    paths = [each.path for each in _first_strings(table, field.name) if len(each.path) > 1]
    if any({(field.name, key) for key in keys} <= set(paths) for keys in _KEYS_OF_A_TURN):
        return True
    if is_json_type(field.type):
        cells = table.first_values(field.name, _SAMPLED_ROWS)
        return any(matches(x.storage, r"^\[\s*\{").any() for x in cells if is_json_type(x.type))
    return is_list_type(field.type) and bool(paths)
