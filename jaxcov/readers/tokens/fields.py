"""The one rule for which parts of a record are its texts.

They are all its strings, at any depth, but for two kinds, which a model is not trained to write:

- A *label* says what or whose a part is: a role, a type or an id. It is known by its key.
- An *attachment* is an address or encoded data. It is known by its key or by its spelling.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Ints, Mask, as_mask, as_numpy
from jaxcov.readers.spellings import matches
from jaxcov.sets.columns import is_list_type
from jaxcov.sets.json_text import is_json_type, json_values
from jaxcov.sets.keys import decode_array, decoded_type, is_string_or_binary_type

_LABEL_KEY = re.compile(
    r"role|from|speaker|author|name|(.*_)?type|timestamp|date|created|.*_at", re.IGNORECASE
)
# Elsewhere these keys hold text: `model` a reply, `id` Indonesian. So only a single word is left
# out.
_ONE_WORD_KEY = re.compile(
    r"(.*_)?(u?u?id|hash|label|category|lang|language|model|format|status|reason|method|detail"
    r"|source|ur[li]|path|file|filename|image|audio|video|data|bytes|base64|signature)s?",
    re.IGNORECASE,
)
_ADDRESS = r"^(?:[a-z][a-z0-9+.-]*://|data:[^\s,]*,)\S*$"
_BASE64 = r"^[A-Za-z0-9+/_-]{128,}={0,2}$"
_WORD_IN_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")


class Strings(NamedTuple):
    """The strings, or bytes, that some cells have under one path of keys, with each one's row."""

    path: tuple[str, ...]
    rows: Ints
    values: pa.Array

    def are_texts(self) -> Mask:
        """Return a mask of the strings that are neither labels nor attachments."""
        key = _WORD_IN_CAMEL_CASE.sub("_", self.path[-1])
        if _LABEL_KEY.fullmatch(key):
            return np.zeros(len(self.rows), np.bool_)
        is_other = matches(self.values, _ADDRESS) | ~_is_utf8(self.values)
        if (may_be_encoded := matches(self.values, _BASE64)).any():
            # A long run of one case, or with no digit, is a sequence of letters, such as a gene.
            for pattern in "[a-z]", "[A-Z]", "[0-9]":
                may_be_encoded &= matches(self.values, pattern)
        if _ONE_WORD_KEY.fullmatch(key):
            is_other |= matches(self.values, r"^[!-~]*$")
        return ~(is_other | may_be_encoded)


def _is_utf8(values: pa.Array) -> Mask:
    try:
        values.cast(pa.large_string())
    except pa.ArrowInvalid:
        return np.array([x.decode(errors="ignore").encode() == x for x in values.to_pylist()])
    return np.ones(len(values), np.bool_)


def may_hold_strings(kind: pa.DataType) -> bool:
    """Return whether a type has strings or bytes at any depth."""
    kind = decoded_type(kind)
    parts = (kind.field(at).type for at in range(kind.num_fields))
    return is_string_or_binary_type(kind) or any(map(may_hold_strings, parts))


def strings_in(cells: pa.Array, path: tuple[str, ...], rows: Ints) -> Iterator[Strings]:
    """Yield all the strings within some cells, which lie at `path` and in these `rows`."""
    if not may_hold_strings(cells.type):
        return
    if is_json_type(cells.type) or pa.types.is_map(cells.type):
        yield from _strings_in_values(json_values(cells), path, rows)
        return
    cells = decode_array(cells)
    if is_list_type(cells.type):
        lengths = as_numpy(pc.list_value_length(cells).fill_null(0))
        yield from strings_in(cells.flatten(), path, rows.repeat(lengths))
    elif pa.types.is_struct(cells.type):
        for field, values in zip(cells.type, cells.flatten(), strict=True):
            yield from strings_in(values, (*path, field.name), rows)
    elif is_string_or_binary_type(cells.type):
        is_present = as_mask(cells.is_valid())
        yield Strings(path, rows[is_present], cells.drop_null().cast(pa.large_binary()))


def _strings_in_values(values: list[Any], path: tuple[str, ...], rows: Ints) -> Iterator[Strings]:
    """Do as `strings_in` does, for parsed JSON, whose shape may differ from row to row."""
    found = defaultdict[tuple[str, ...], list[tuple[int, bytes]]](list)
    waiting = [(path, row, value) for row, value in zip(rows.tolist(), values, strict=True)][::-1]
    while waiting:
        keys, row, value = waiting.pop()
        if isinstance(value, str):
            found[keys].append((row, value.encode(errors="backslashreplace")))
        elif isinstance(value, list):
            waiting += [(keys, row, item) for item in reversed(value)]
        elif isinstance(value, dict):
            waiting += [((*keys, key), row, item) for key, item in reversed(value.items())]
    for keys, pairs in found.items():
        own_rows, strings = zip(*pairs, strict=True)
        yield Strings(keys, np.array(own_rows), pa.array(strings, pa.large_binary()))
