"""Getting documents out of rows: from a column of text, several such columns, or a chat's turns."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Ints
from jaxcov.errors import InputError
from jaxcov.sets.columns import check_list_type, flatten_lists, is_list_type, list_array
from jaxcov.sets.keys import decode_array, decoded_type, is_string_or_binary_type

TEXT_FIELDS = ("content", "value", "text")
"""The names of the fields that hold text in a chat's turn, or in a part of a turn."""


class Documents(NamedTuple):
    """Some documents, ready to be tokenised.

    Attributes:
        values: Lists of tokens, or texts as bytes of valid UTF-8.
        offsets: [documents + 1], where each document starts in `values`; None if each is one value.
    """

    values: pa.Array
    offsets: Ints | None = None

    def as_column(self) -> pa.Array:
        """Return an array with one cell for each document."""
        return self.values if self.offsets is None else list_array(self.offsets, self.values)

    def prefixes(self, length: int) -> list[list[Any]]:
        """Return, for each document, a list of the first `length` characters of each text.

        A list of tokens counts as one text, and gives its first `length` tokens.
        """
        parts: list[Any]
        if is_list_type(self.values.type):
            lists = (cell.values if cell.is_valid else pa.nulls(0) for cell in self.values)
            parts = [tokens.drop_null()[:length].to_pylist() for tokens in lists]
        else:
            texts = self.values.cast(pa.large_string())
            parts = pc.utf8_slice_codeunits(texts, 0, length).to_pylist()
        offsets = range(len(parts) + 1) if self.offsets is None else self.offsets
        return [parts[start:stop] for start, stop in pairwise(offsets)]


def holds_text(kind: pa.DataType, in_turn: bool = False) -> bool:
    """Return whether a type is that of a text, or of a chat: a list of records with text.

    `in_turn` is for a type within a chat's turn, where a record or any list of texts will also do.
    """
    kind = decoded_type(kind)
    if is_list_type(kind):
        is_fit = in_turn or pa.types.is_struct(kind.value_type)
        return is_fit and holds_text(kind.value_type, in_turn=True)
    if pa.types.is_struct(kind):
        return in_turn and any(f.name in TEXT_FIELDS and holds_text(f.type, True) for f in kind)
    return is_string_or_binary_type(kind) or pa.types.is_null(kind)


def check_document_type(kind: pa.DataType, place: str, is_alone: bool) -> None:
    """Raise `InputError` unless a column holds text or chats, or if `is_alone`, token lists."""
    if is_alone and is_list_type(kind) and not holds_text(kind):
        check_list_type(kind, place)
    elif not holds_text(kind):
        needs = "text or lists of tokens" if is_alone else "text in each of columns="
        raise InputError(f"{place} has type {kind}, but ngrams= needs {needs}")


def documents_in(
    batch: pa.RecordBatch, columns: Sequence[str], place: str, start: int
) -> Documents:
    """Return the document that `columns` make up in each row of a batch.

    `start` is the position of the first row, for error messages.
    """
    found: list[tuple[Ints, pa.Array]] = []
    for name in columns:
        cells, at = decode_array(batch[name]), f"{place}, column {name!r},"
        # A stretch of a text file in which every cell is a number is read as numbers.
        cells = cells.cast(pa.large_string()) if pa.types.is_integer(cells.type) else cells
        check_document_type(cells.type, at, is_alone=len(columns) == 1)
        if not holds_text(cells.type):
            return Documents(cells)
        for rows, texts in _nested_texts(np.arange(len(cells)), cells):
            found.append((rows, _as_valid_utf8(texts, at, rows + start)))
    if len(columns) == 1 and not is_list_type(cells.type):
        return Documents(found[0][1])
    rows = np.concatenate([rows for rows, _ in found])
    order = rows.argsort(kind="stable")
    texts = pa.concat_arrays([texts for _, texts in found]).take(order)
    return Documents(texts, rows[order].searchsorted(np.arange(len(batch) + 1)))


def _nested_texts(rows: Ints, cells: pa.Array) -> list[tuple[Ints, pa.Array]]:
    """Return the texts within cells, however deep, as a `(rows, texts)` pair for each field."""
    if is_list_type(cells.type):
        offsets, items = flatten_lists(cells)
        return _nested_texts(rows.repeat(np.diff(offsets)), items)
    if not pa.types.is_struct(cells.type):
        return [(rows, cells)]
    fields = [f.name for f in cells.type if f.name in TEXT_FIELDS and holds_text(f.type, True)]
    return [
        each
        for name in fields
        for each in _nested_texts(rows, decode_array(pc.struct_field(cells, name)))
    ]


def _as_valid_utf8(texts: pa.Array, place: str, positions: Ints) -> pa.Array:
    """Return texts as bytes, with nulls made empty. Raises `InputError` on invalid UTF-8."""
    texts = texts.cast(pa.large_binary())
    texts = texts.fill_null(b"") if texts.null_count else texts
    try:
        texts.cast(pa.large_string())
    except pa.ArrowInvalid:
        for position, text in zip(positions, texts, strict=True):
            try:
                text.as_py().decode()
            except UnicodeDecodeError as error:
                raise InputError(
                    f"{place} is not valid UTF-8 at byte {error.start:,} of document {position:,}; "
                    "mend it, or decode it with the right encoding first"
                ) from None
    return texts
