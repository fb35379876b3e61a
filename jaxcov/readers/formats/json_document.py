"""A whole JSON file: an array of lists or of records, or an object of lists.

Its members are put on lines of their own, a slice at a time, and then read as JSON Lines are.
"""

import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.errors import InputError, warn
from jaxcov.readers.formats import json_values, jsonl
from jaxcov.readers.formats.given import Given
from jaxcov.readers.guess.columns import table_layout
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.options import Options
from jaxcov.readers.sources.files import File
from jaxcov.readers.text import decode
from jaxcov.sets.columns import ELEMENT, ELEMENTS, ID, is_list_type
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Stream
from jaxcov.sets.reading import Reading

_ARRAY = re.compile(r"\s*\[\s*(null\s*,\s*)*+(\[|\{\s*[\"}])")
_OBJECT = re.compile(r'\s*\{\s*"')
# Text never has a zero byte, so that can stand for the colon after a member's key.
_COLON = b"\0"
_NO_LIST = re.compile(rb"\0 *+(?!\[|null)")
_SLICE_BYTES = 1 << 20


class _SeveralValuesError(InputError):
    """More follows the file's first value."""


def is_document(given: Given) -> bool:
    """An object on its own is one record, unless it has nothing but lists."""
    options, suffix = given.options, given.first.suffix
    is_object = _OBJECT.match(given.text) and suffix not in (".jsonl", ".ndjson")
    if not (_ARRAY.match(given.text) or (is_object and not options.named)):
        return False
    try:
        with closing(_members(given.first, options, warn=False)) as members:
            if is_object:
                return not any(map(_NO_LIST.search, members))
            next(members, None)
    except _SeveralValuesError:
        return False
    except InputError:
        return suffix == ".json" or not is_object
    return True


def read(given: Given) -> Layout:
    options = given.options
    options.refuse("a JSON file", "delimiter", "header", "comment")
    is_object = bool(_OBJECT.match(given.text))
    rows = given.joined(lambda file: _open(file, options, is_object))
    if not is_object and rows.schema.names != [ELEMENTS]:
        return table_layout(rows, options, given.spool)
    if given.layout == "pairs" and not is_object:
        return table_layout(_as_pairs(rows), options, given.spool)
    what = "a JSON object of lists" if is_object else "a JSON array of lists"
    if given.layout not in (None, "lists"):
        raise InputError(
            f"{given.place} is {what}, in which a list is a set of the elements that it holds; "
            f'for layout="{given.layout}", write an array of records'
        )
    options.refuse(what, "id_column", "separator")
    if given.layout is None and _are_ticks(rows):
        warn(
            f"{rows.place}: the lists are of one length and hold only 0 and 1, which are taken for "
            'the elements; pass layout="lists" if they are, and if this is a matrix, load it and '
            "pass it as a NumPy array"
        )
    layout = Lists(rows, ELEMENTS, ID if is_object else None)
    layout.told = Reading("lists", "a list" + " named by its key" * is_object, "an item of it")
    return layout


def _open(file: File, options: Options, is_object: bool) -> Stream:
    def fault(before: int, line: int, problem: str) -> InputError:
        return InputError(f"{file.name}, item {before + line + 1:,}: {problem}")

    def chunks(warn: bool) -> Generator[tuple[bytes, json_values.Fault]]:
        before = 0
        for lines in _members(file, options, warn):
            keys = 0
            if is_object:
                lines, keys = re.subn(rb"(?m)^ *\S.*", rb'{"%b":\g<0>}' % ID.encode(), lines)
            if lines.count(_COLON) != keys:
                raise InputError(f"{file.name} is malformed, or the files mix arrays and objects")
            lines = lines.replace(_COLON, b',"%b":' % ELEMENTS.encode())
            yield lines, partial(fault, before)
            before += lines.count(b"\n")

    return jsonl.records(file, options, chunks)


def _members(file: File, options: Options, warn: bool) -> Generator[bytes]:
    """The members of the outermost value, one to a line."""
    in_string, depth, is_closed = False, 0, False
    waiting: list[bytes] = []
    for data, plain in _slices(file, options, warn):
        codes, text = np.frombuffer(plain, np.uint8), np.frombuffer(data, np.uint8).copy()
        quoted, depths = json_values.structure(codes, in_string, depth)
        before = np.append(depth, depths[:-1])
        ends = np.flatnonzero((before == 1) & (depths == 0))
        rest = data if is_closed else data[ends[0] + 1 :] if len(ends) else b""
        if rest.strip():
            raise _SeveralValuesError(f"{file.name} has more after its JSON value")
        is_outer = ~quoted & (depths == 1)
        text[(~quoted & (codes <= ord(" "))) | ((before == 0) & (depths == 1))] = ord(" ")
        text[is_outer & (codes == ord(":"))] = ord(_COLON)
        text[is_outer & (codes == ord(","))] = text[ends] = ord("\n")
        in_string, depth, is_closed = bool(quoted[-1]), int(depths[-1]), is_closed or len(ends) > 0
        whole, feed, part = text.tobytes().rpartition(b"\n")
        if feed:
            yield b"".join([*waiting, whole, feed])
            waiting = []
        waiting.append(part)
        if sum(map(len, waiting)) > decode.LONGEST_LINE:
            limit = f"the limit of {decode.LONGEST_LINE >> 20} MiB"
            raise InputError(f"{file.name} has an item longer than {limit}; store it in Parquet")
    if not is_closed:
        raise InputError(f"{file.name} is truncated or malformed: its JSON value is never closed")


def _slices(file: File, options: Options, warn: bool) -> Iterator[tuple[bytes, bytes]]:
    """The text as it is, and without its escapes."""
    for chunk in decode.chunks(file, options.encoding, options.skip_rows or 0, warn=warn):
        plain = json_values.without_escapes(chunk.data)
        for at in range(0, len(plain), _SLICE_BYTES):
            yield chunk.data[at : at + _SLICE_BYTES], plain[at : at + _SLICE_BYTES]


def _as_pairs(rows: Stream) -> Stream:
    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for batch in rows.batches(None):
            lists = batch[ELEMENTS]
            if not is_list_type(lists.type) or _sizes(lists) != [2]:
                raise InputError(f"{rows.place}: each pair must be a list of a set and an element")
            yield pa.record_batch([pc.list_element(lists, at) for at in (0, 1)], [ID, ELEMENT])

    return Stream(rows.place, pa.schema({ID: pa.int64(), ELEMENT: pa.int64()}), batches)


def _sizes(lists: pa.Array) -> list[int | None]:
    return list(pc.list_value_length(lists).unique().to_pylist())


def _are_ticks(rows: Stream) -> bool:
    """Whether the lists could be the rows of a 0/1 matrix."""
    sizes, count = set[int | None](), 0
    for batch in rows.batches(None):
        lists = batch[ELEMENTS]
        if not is_list_type(lists.type):
            return False
        sizes.update(_sizes(lists))
        count += len(lists)
        values = lists.flatten()
        is_binary = pa.types.is_integer(values.type) and set(values.unique().to_pylist()) <= {0, 1}
        if len(sizes) > 1 or not is_binary:
            return False
    return count > 1 and (sizes.pop() or 0) > 2
