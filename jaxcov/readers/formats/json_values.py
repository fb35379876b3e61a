"""The parser of JSON Lines, and the conversion of JSON values to rows, which whole files share.

Each line holds an object or a bare list, and a null is an empty set. Arrow's JSON reader parses a
chunk where it is safe and gives the right types; otherwise Python's does, which is several times
as slow on lists of integers.
"""

import json
import re
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.json

from jaxcov.common.arrays import Bytes
from jaxcov.common.nesting import MOST_DEPTH
from jaxcov.common.threads import each_in_order
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.sources import python
from jaxcov.readers.sources.files import File
from jaxcov.readers.sources.python_columns import as_columns, column_of, has_fault
from jaxcov.readers.text import decode
from jaxcov.sets.columns import ELEMENTS, is_list_type, normalise_name, with_absent
from jaxcov.sets.distinct import distinct_keys
from jaxcov.sets.json_text import MOST_SLOTS_PER_VALUE, MOST_TYPED_DEPTH, json_text
from jaxcov.sets.pieces import Stream
from jaxcov.sets.rare_fields import with_rare_fields_gathered
from jaxcov.sets.strings import hash_spans, with_padding

ErrorAt: TypeAlias = Callable[[int, str], InputError]
"""A function that makes the error for a problem on a line of a chunk, counted from 0."""

_DEPTH_CHANGES = np.zeros(256, np.int8)
_DEPTH_CHANGES[list(b"[{")], _DEPTH_CHANGES[list(b"]}")] = 1, -1
_NO_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"\n'))

# Escaped UTF-16 surrogates. The group in `_ESCAPE` captures one that is not part of a pair.
_HIGH, _LOW = rb"\\u[dD][89abAB]\w\w", rb"\\u[dD][c-fC-F]\w\w"
_ESCAPE = re.compile(rb"\\\\|%b%b|(%b|%b)" % (_HIGH, _LOW, _HIGH, _LOW))
_SURROGATE = re.compile(rb"\\u[dD][89a-fA-F]")
# Arrow crashes on a row that is null, and loses the nulls with which a list begins.
_NULL_ROW, _NULL_FIRST = re.compile(rb"\n[ \t]*null"), re.compile(rb"\[\s*null")
_FIRST_BRACKET = re.compile(rb"(?:\s|null)*+([\[{]?)")
_SPACE = re.compile(r"[ \t\n\r]*")


def _first_bracket(data: bytes) -> bytes:
    """Return the bracket that opens the first value that is not null, or b"" if there is none."""
    found = _FIRST_BRACKET.match(data)
    return found[1] if found else b""


def without_escapes(data: bytes) -> bytes:
    """Replace each escaped quote with `_`, so that the quotes left all open or close strings."""
    codes = np.frombuffer(data, np.uint8).copy()
    slashes = np.flatnonzero(codes[:-1] == ord("\\"))
    # In a run of backslashes, every other one escapes the byte after it.
    firsts = np.maximum.accumulate(np.where(np.diff(slashes, prepend=-2) > 1, slashes, 0))
    escaped = slashes[(slashes - firsts) % 2 == 0] + 1
    codes[escaped[codes[escaped] == ord('"')]] = ord("_")
    return codes.tobytes()


def nesting(codes: Bytes, in_string: bool = False, depth: int = 0) -> tuple[Any, Any]:
    """Return two arrays: whether a string is open after each byte, and how many brackets are.

    Args:
        codes: The bytes of JSON that has been through `without_escapes`.
        in_string: Whether a string is open before the first byte.
        depth: How many brackets are open before the first byte.
    """
    quoted = np.logical_xor.accumulate(codes == ord('"')) ^ in_string
    return quoted, depth + np.cumsum(_DEPTH_CHANGES.take(codes) * ~quoted, dtype=np.int32)


def _parse_chunk(data: bytes, error_at: ErrorAt, kept: Collection[str] | None) -> pa.Table:
    """Parse whole lines of JSON into a table with a row for each value.

    A bare list goes in the column `ELEMENTS`, and a null is a row with no fields. The fields
    that are `kept` are columns however rare they are; with None, all are.
    """
    is_shallow = _checked_depth(data, error_at) <= MOST_TYPED_DEPTH
    if _SURROGATE.search(data):
        # Half a pair is no character, so it stands for its own spelling.
        data = _ESCAPE.sub(lambda found: b"\\" + found[1].lower() if found[1] else found[0], data)
    rows = data
    if _first_bracket(data) == b"[":
        rows = re.sub(rb"(?m)^[ \t]*\S.*", rb'{"%b":\g<0>}' % ELEMENTS.encode(), data)
    has_nulls = b"null" in rows and (_NULL_ROW.search(rows) or _NULL_FIRST.search(rows))
    suits_arrow = is_shallow and not has_nulls and rows.lstrip()[:1] == b"{"
    if suits_arrow and (kept is None or not _has_many_keys(data)):
        try:
            whole = pyarrow.json.ReadOptions(use_threads=False, block_size=len(rows) + 1)
            table = pyarrow.json.read_json(pa.BufferReader(rows), whole).combine_chunks()
            table.validate()
            # Arrow takes some strings for times and large integers for floats, which changes keys.
            if table.num_columns and not any(map(_may_be_mistyped, table.to_batches()[0].columns)):
                return table
        except pa.ArrowException:
            pass
    records = list(_parse_in_python(data, error_at))
    return _table(with_rare_fields_gathered(records, kept), is_shallow)


def _has_many_keys(data: bytes) -> bool:
    """Return whether a chunk's objects have so many different keys that they may be sparse."""
    codes = np.frombuffer(without_escapes(data), np.uint8)
    quotes = np.flatnonzero(codes[:-1] == ord('"'))
    starts, stops = quotes[:-1:2] + 1, quotes[1::2]
    # The space may stand before a colon. To count some values as keys only costs time.
    is_key = (codes[stops + 1] == ord(":")) | (codes[stops + 1] == ord(" "))
    keys = hash_spans(with_padding(codes), starts[is_key], (stops - starts)[is_key])
    objects = int(np.count_nonzero(codes == ord("{")))
    return objects * len(distinct_keys(keys)) > MOST_SLOTS_PER_VALUE * (objects + len(keys))


def _structure(data: bytes) -> tuple[Bytes, Any]:
    """Return a chunk's brackets, quotes and line feeds, and the depth of nesting after each."""
    marks = np.frombuffer(without_escapes(data).translate(None, _NO_STRUCTURE), np.uint8)
    return marks, nesting(marks)[1]


def _records(data: bytes, error_at: ErrorAt) -> pa.Array:
    """Return the text of each value in a chunk, on one line."""
    lines = [line for each in data.split(b"\n") if (line := each.strip())]
    marks, depths = _structure(data)
    closed = np.count_nonzero(np.diff(depths, prepend=0)[depths == 0] < 0)
    are_whole = closed == len(lines) and not depths[marks == ord("\n")].any()
    if not (are_whole and all(line[0] in b"[{" and line[-1] in b"]}" for line in lines)):
        lines = [text.replace("\n", " ").encode() for _, text, _ in parsed_values(data, error_at)]
    return pa.array(lines, pa.large_binary())


def _checked_depth(data: bytes, error_at: ErrorAt) -> int:
    """Return the deepest nesting in a chunk, and refuse one that is deeper than `MOST_DEPTH`."""
    marks, depths = _structure(data)
    if depths.max(initial=0) > MOST_DEPTH:
        line = np.count_nonzero(marks[: np.argmax(depths > MOST_DEPTH)] == ord("\n"))
        raise error_at(
            int(line),
            f"the value is nested deeper than the limit of {MOST_DEPTH} levels; "
            "remove that field, or close the brackets that are left open",
        )
    return int(depths.max(initial=0))


def _may_be_mistyped(values: pa.Array) -> bool:
    """Return whether Arrow may have taken text for times or huge integers for floats.

    A list whose items have no type is distrusted too.
    """
    if pa.types.is_list(values.type):
        return pa.types.is_null(values.type.value_type) or _may_be_mistyped(values.flatten())
    if pa.types.is_struct(values.type):
        return any(map(_may_be_mistyped, values.flatten()))
    if pa.types.is_floating(values.type):
        return bool(abs(values.fill_null(0).to_numpy()).max(initial=0) >= 2**63)
    return bool(pa.types.is_timestamp(values.type))


def _parse_in_python(data: bytes, error_at: ErrorAt) -> Iterator[dict[str, Any]]:
    """Yield each value as a record. Unlike Arrow, this allows mixed types and locates errors."""
    kind, wanted = (list, "a list") if _first_bracket(data) == b"[" else (dict, "an object")
    for value, _, start in parsed_values(data, error_at):
        if not isinstance(value, kind | None):
            expected = wanted if _first_bracket(data) else "a list or an object"
            line = data.decode(errors="replace").count("\n", 0, start)
            raise error_at(line, f"expected {expected}, which is a set")
        yield {ELEMENTS: value} if isinstance(value, list) else value or {}


def parsed_values(data: bytes, error_at: ErrorAt) -> Iterator[tuple[Any, str, int]]:
    """Yield each JSON value in a chunk, with its text and the character at which that starts."""
    text, decoder, end = data.decode(errors="replace"), json.JSONDecoder(), 0
    while (space := _SPACE.match(text, end)) and (start := space.end()) < len(text):
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise error_at(
                text.count("\n", 0, start),
                f"not one whole JSON value ({getattr(error, 'msg', error)}); "
                "the file is truncated or malformed",
            ) from None
        yield value, text[start:end], start


def _table(records: list[dict[str, Any]], is_shallow: bool) -> pa.Table:
    columns = {name: _column(cells, is_shallow) for name, cells in as_columns(records).items()}
    return pa.table(columns).select(list(columns) if any(records) else [])


def _column(cells: list[Any], is_shallow: bool) -> pa.Array:
    is_nested = any(isinstance(cell, list | dict) for cell in cells)
    is_flat = all(set(map(type, x)) <= {int, str, type(None)} for x in cells if isinstance(x, list))
    if is_shallow or (is_flat and not any(isinstance(cell, dict) for cell in cells)):
        field, values = column_of("", cells)
        if not has_fault(field):
            return values
        if not is_nested:
            # A survey may spell its ticks in several ways, which are then all text.
            texts = (x if x is None else str(x).encode(errors="backslashreplace") for x in cells)
            return pa.array(texts, pa.string())
    return json_text(cells)


def jsonl_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse JSON Lines into a row for each value.

    Lines that begin with `#` or `//` are skipped, unless the caller passes another `comment`.
    """
    file = plan.file
    options.refuse("JSON Lines", "delimiter", "header", "quote")
    markers = ["#", "//"] if options.comment is None else list(filter(None, [options.comment]))

    def error_at(first: int, line: int, problem: str) -> InputError:
        return file.error(first + line, problem)

    def chunks() -> Generator[tuple[bytes, ErrorAt]]:
        held, first = b"", 0
        for data, line in decode.chunks(file, options):
            for marker in map(str.encode, markers):
                if data.startswith(marker) or b"\n" + marker in data:
                    data = re.sub(rb"\n%b.*" % re.escape(marker), b"\n", b"\n" + data)[1:]
            held, first = held + data, first if held else line
            if len(held) > TUNING.longest_line or not _ends_within_a_value(held):
                yield held, partial(error_at, first)
                held = b""
        if held:
            yield held, partial(error_at, first)

    return value_rows(file, options, chunks)


def _ends_within_a_value(data: bytes) -> bool:
    """Return whether some lines stop in the middle of a value that is indented over several."""
    last = data[data.rfind(b"\n", 0, -1) + 1 :].rstrip()
    is_plainly_whole = last[:1] + last[-1:] in (b"{}", b"[]")
    return not is_plainly_whole and bool((_structure(data)[1][-1:] > 0).any())


def value_rows(
    file: File,
    options: Options,
    chunks: Callable[[], Generator[tuple[bytes, ErrorAt]]],
) -> Stream:
    """Parse chunks of JSON values, one to a line, into a row for each value.

    Args:
        chunks: Reads the file from its start, and yields each chunk with the function that makes
            its errors.
    """

    def checked_chunks() -> Iterator[tuple[bytes, ErrorAt]]:
        bracket, held = b"", list[tuple[bytes, ErrorAt]]()
        for data, error_at in chunks():
            own = _first_bracket(data)
            if own and bracket and own != bracket:
                raise error_at(0, "the file mixes objects and bare lists")
            bracket = bracket or own
            # A file's last line may come by itself, but a small file should be judged as a whole.
            held.append((data, error_at))
            if 2 * sum(len(each) for each, _ in held) >= TUNING.text_chunk_bytes:
                yield b"".join(each for each, _ in held), held[0][1]
                held = []
        if held:
            yield b"".join(each for each, _ in held), held[0][1]

    # Each look at the first rows begins the file again, and need not parse its first chunk again.
    known_start: dict[tuple[bytes, frozenset[str] | None], pa.Table] = {}

    def tables(threads: int, columns: Sequence[str] = ()) -> Generator[pa.Table]:
        needed, rest = options.needed_fields, checked_chunks()
        kept = None if needed is None else frozenset([*needed, *map(normalise_name, columns)])
        for data, error_at in islice(rest, 1):
            if (table := known_start.get((data, kept))) is None:
                known_start.clear()
                table = known_start[data, kept] = _parse_chunk(data, error_at, kept)
            yield table
        known_start.clear()
        yield from each_in_order(lambda chunk: _parse_chunk(*chunk, kept), rest, threads)

    with closing(tables(threads=1)) as preview:
        schema = _schema(preview, options)

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        parsed = tables(decode.threads_for(file), [*schema.names, *(columns or ())])
        return (with_absent(batch, schema) for table in parsed for batch in table.to_batches())

    def records() -> Iterator[pa.Array]:
        return (_records(*chunk) for chunk in chunks())

    return Stream(file.name, schema, batches, records=records)


def _schema(tables: Iterator[pa.Table], options: Options) -> pa.Schema:
    """Return the fields of the first chunks, reading on until the needed ones have appeared."""
    types: dict[str, pa.DataType] = {}
    for table in tables:
        types |= {f.name: f.type for f in table.schema if types.get(f.name, pa.null()) == pa.null()}
        if _has_needed_fields(types, options):
            break
    return pa.schema(types) if types else python.SETS_SCHEMA


def _has_needed_fields(types: dict[str, pa.DataType], options: Options) -> bool:
    """Return whether the fields seen so far are enough for the reading that the options ask for."""
    known = [normalise_name(name) for name, kind in types.items() if kind != pa.null()]
    for column in options.named_columns:
        is_position = str(column).isdecimal() and int(column) < len(known)
        if normalise_name(str(column)) not in known and not is_position:
            return False
    layout = options.asked_layout
    if layout == "matrix":
        return options.columns is not None
    if layout == "pairs":
        return len(known) > 1
    if options.column is not None or options.separator is not None or options.ngrams is not None:
        return bool(known)
    return any(map(is_list_type, types.values()))
