"""A printed collection on each line, as `print` or a table of one column leaves them."""

import json
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.errors import InputError, warn
from jaxcov.readers.formats.given import Given
from jaxcov.readers.formats.lines import line_sets
from jaxcov.readers.layouts.pairs import Pairs
from jaxcov.readers.sources.files import File
from jaxcov.readers.spellings import matches
from jaxcov.readers.text import printed
from jaxcov.sets.columns import ELEMENT, ELEMENTS, ID, named_column
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Stream

_HEADER = re.compile(r"[\w .-]+")
_START = re.compile(r'"?([\[{(]|frozenset\(|set\(|array\()')


def is_printed(given: Given) -> bool:
    lines = given.lines()
    body = lines[_has_header(given, lines) :]
    if not body or not _START.match(body[0]):
        return False
    if given.layout != "lines" and given.first.suffix != ".csv" and all(map(_is_json, lines)):
        return False
    if not given.text.endswith("\n"):
        body[-1] = body[-1].rpartition(",")[0] + "]"
    cells = [line[1:-1].replace('""', '"') if line[0] == '"' else line for line in body]
    cells = pa.array(cells, pa.large_string())
    # A last line that is cut short is for the reader to report.
    whole = printed.is_column(cells) or (printed.is_column(cells[:-1]) and _START.match(body[-1]))
    return bool(whole and (given.layout != "pairs" or _are_pairs(cells)))


def read(given: Given) -> Layout:
    options, lines = given.options, given.lines()
    if options.column is not None:
        name = lines[0] if _has_header(given, lines) else "0"
        named_column(pa.schema({name: pa.string()}), options.column, given.place)
    if given.layout is None and _are_pairs(pa.array(lines, pa.large_string())):
        warn(
            f"{given.first.name} has a tuple of two on every line, which is read as a set; pass "
            'layout="pairs" if it is a set and one of its elements, or layout="lines" if not'
        )
    rows = given.joined(lambda file: _open(given, file))
    if given.layout != "pairs":
        return line_sets(rows, "an item of the collection printed on it")

    def pairs(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for batch in rows.batches(None):
            if (np.diff(batch[ELEMENTS].offsets) != 2).any():
                raise InputError(f'{given.place}: not every line is a pair; try layout="lines"')
            yield pa.record_batch([pc.list_element(batch[ELEMENTS], i) for i in (0, 1)], schema)

    schema = pa.schema({ID: pa.large_string(), ELEMENT: pa.large_string()})
    return Pairs(Stream(given.place, schema, pairs), ELEMENT, ID)


def _open(given: Given, file: File) -> Stream:
    sheet = given.line_sheet(file)
    top = [row.cells[0] for row in sheet.head[:1]]
    first_line = sheet.head[0].line + 1 if _has_header(given, top) else 0

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for cells in sheet.rows_from(first_line):
            if len(odd := cells.lines[~printed.is_collection(cells.values)]):
                raise sheet.error(odd[0], f"this {printed.PROBLEM}")
            yield pa.record_batch({ELEMENTS: printed.items(cells.values)})

    return Stream(file.name, pa.schema({ELEMENTS: pa.large_list(pa.large_string())}), batches)


def _has_header(given: Given, lines: list[str]) -> bool:
    header = given.options.header
    return bool(lines and (_HEADER.fullmatch(lines[0]) if header is None else header))


def _are_pairs(cells: pa.Array) -> bool:
    is_tuples = matches(cells, r"^\(").all() and printed.is_collection(cells).all()
    return bool(is_tuples and (np.diff(printed.items(cells).offsets) == 2).all())


def _is_json(line: str) -> bool:
    """Whether it is JSON, or as much of a list as a file that is cut short may have."""
    if re.fullmatch(r"\[[-\d, ]*", line) and "," in line:
        return True
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return line.startswith('["') and not line.endswith("]")
    return not line.startswith('"')
