"""Getting documents out of rows: from a column of text, several columns, or nested records."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Ints
from jaxcov.errors import InputError
from jaxcov.readers.tokens.fields import may_hold_strings, strings_in
from jaxcov.sets.columns import check_list_type, is_list_type, list_array
from jaxcov.sets.json_text import is_json_type
from jaxcov.sets.keys import decode_array, decoded_type, is_string_or_binary_type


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


class DocumentColumns(NamedTuple):
    """The columns that make up a document.

    Attributes:
        holds_tokens: Whether the one column has lists whose items are the tokens, and no texts.
    """

    names: Sequence[str]
    holds_tokens: bool

    def documents(self, batch: pa.RecordBatch, place: str, start: int) -> Documents:
        """Return the document in each row of a batch, whose first row is at position `start`."""
        found: list[tuple[Ints, pa.Array]] = []
        for name in self.names:
            cells, at = batch[name], f"{place}, column {name!r},"
            if self.holds_tokens:
                check_list_type(cells.type, at)
                return Documents(decode_array(cells))
            if is_nested(cells.type):
                for strings in strings_in(cells, (name,), np.arange(len(cells))):
                    # What stands straight in a column that has been chosen is text, by any name.
                    is_text = strings.are_texts() | (len(strings.path) == 1)
                    found.append((strings.rows[is_text], strings.values.filter(is_text)))
                continue
            cells = decode_array(cells)
            # A stretch of a text file in which every cell is a number is read as numbers.
            cells = cells if is_string_or_binary_type(cells.type) else cells.cast(pa.large_string())
            found.append((np.arange(len(cells)), _as_valid_utf8(cells, at, start)))
            if len(self.names) == 1:
                return Documents(found[0][1])
        rows = np.concatenate([np.empty(0, np.int64), *(rows for rows, _ in found)])
        order = rows.argsort(kind="stable")
        texts = pa.concat_arrays([pa.array([], pa.large_binary()), *(texts for _, texts in found)])
        return Documents(texts.take(order), rows[order].searchsorted(np.arange(len(batch) + 1)))


def is_flat_list(kind: pa.DataType) -> bool:
    """Return whether a type is a list whose items could be tokens: no records or lists of text."""
    item = decoded_type(kind).value_type if is_list_type(kind) else None
    return item is not None and not (is_nested(item) and may_hold_strings(item))


def is_nested(kind: pa.DataType) -> bool:
    """Return whether the cells of a type are lists, records or JSON, as opposed to plain values."""
    return is_json_type(kind) or bool(pa.types.is_nested(decoded_type(kind)))


def _as_valid_utf8(texts: pa.Array, place: str, start: int) -> pa.Array:
    """Return texts as bytes, with nulls made empty. Raises `InputError` on invalid UTF-8."""
    texts = texts.cast(pa.large_binary())
    texts = texts.fill_null(b"") if texts.null_count else texts
    try:
        texts.cast(pa.large_string())
    except pa.ArrowInvalid:
        for position, text in enumerate(texts, start):
            try:
                text.as_py().decode()
            except UnicodeDecodeError as error:
                raise InputError(
                    f"{place} is not valid UTF-8 at byte {error.start:,} of document {position:,}; "
                    "mend it, or decode it with the right encoding first"
                ) from None
    return texts
