"""The parsers of lines that have a syntax of their own: LIBSVM, `id: a, b` and `{1, 2}`."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.sources.python import PAIRS_SCHEMA
from jaxcov.readers.spellings import DECIMAL, as_numbers, matches
from jaxcov.readers.text import printed
from jaxcov.readers.text.cells import WHITE_SPACE, Cells, Dialect
from jaxcov.readers.text.sheet import Sheet, open_sheet
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.columns import ELEMENT, ELEMENTS, ID, is_list_type, list_array
from jaxcov.sets.pieces import Stream

COMMENT = r"#(?:[ #\n]|$)"
WHOLE_LINES = Dialect("\0", COMMENT.encode(), b"#", quoted=False)
"""The dialect in which each line is one cell: its delimiter is a byte that text never has."""

LIBSVM_LABEL = rf"{DECIMAL}(?:,{DECIMAL})*"
LIBSVM_FEATURE = rf"(?:0|[1-9]\d{{0,17}}):{DECIMAL}"
LIBSVM_NOTE = rf"(?:qid|sid|cost):{DECIMAL}"
INTEGERS = r"[-\d\s,;]*"

_LIBSVM = Dialect(WHITE_SPACE, b"#", b"#", rewrite=lambda chunk: re.sub(rb"#.*", b"", chunk.data))
_TEXT_LISTS = pa.large_list(pa.large_string())


def libsvm_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse LIBSVM into a row for each line: its label, and the indices whose value is not 0.

    The indices are kept as they are written, whether they count from 0 or from 1.
    """
    sheet = open_sheet(plan.file, options, _LIBSVM)
    schema = pa.schema({"label": pa.large_string(), ELEMENTS: pa.large_list(pa.int64())})
    features = partial(_features, sheet)
    return Stream(plan.file.name, schema, lambda _: map(features, sheet.rows_from(0)))


def _features(sheet: Sheet, cells: Cells) -> pa.RecordBatch:
    """Convert a chunk of LIBSVM lines to a batch, and refuse any malformed word."""
    words, firsts = cells.values.cast(pa.large_string()), cells.offsets[:-1]
    kept = matches(words, f"^{LIBSVM_FEATURE}$")
    known = kept | matches(words, f"^{LIBSVM_NOTE}")
    known[firsts] |= matches(words.take(firsts), f"^{LIBSVM_LABEL}$")
    if len(odd := np.flatnonzero(~known)):
        raise sheet.error(
            cells.line_of_value(odd[0]),
            f"{words[odd[0]].as_py()!r:.40} is no index:value, so the file is truncated or "
            'malformed; if it is not LIBSVM, pass layout="lines"',
        )
    labels = words.take(pa.array(firsts, mask=kept[firsts]))
    halves = pc.split_pattern(words.filter(kept), ":")
    indices, values = (pc.list_element(halves, i) for i in (0, 1))
    stored = as_numbers(values) != 0
    kept[kept] = stored
    lists = list_array(offsets_of(kept)[cells.offsets], indices.filter(stored).cast(pa.int64()))
    return pa.record_batch({"label": labels, ELEMENTS: lists})


def prefixed_rows(plan: FilePlan, options: Options, separator: str) -> Stream:
    """Parse lines such as `id: a, b, c` into a row for each, with its id and its elements."""
    sheet = open_sheet(plan.file, options, WHOLE_LINES)

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for cells in sheet.rows_from(0):
            if len(odd := cells.lines[~matches(cells.values, "^[^:]+:")]):
                raise sheet.error(odd[0], "expected an id and a colon, as on the other lines")
            halves = pc.split_pattern(cells.values, ":", max_splits=1)
            ids, rests = (pc.utf8_trim_whitespace(pc.list_element(halves, i)) for i in (0, 1))
            # Numbers hold no separator, so any will do between them, whatever the first lines had.
            are_numbers = matches(rests, f"^{INTEGERS}$").all()
            for each in ",;\t" if are_numbers else ():
                rests = pc.replace_substring(rests, each, " ")
            elements = printed.split_cells(rests, " " if are_numbers else separator, plan.file.name)
            yield pa.record_batch({ID: ids, ELEMENTS: elements})

    return Stream(
        plan.file.name, pa.schema({ID: pa.large_string(), ELEMENTS: _TEXT_LISTS}), batches
    )


def printed_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse lines that each hold a printed collection, such as `{1, 2}`, into a row for each.

    If the options ask for pairs, each collection must be a set's id and one of its elements.
    """
    sheet = open_sheet(plan.file, options, WHOLE_LINES)

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for cells in sheet.rows_from(plan.header.first_line):
            if len(odd := cells.lines[~printed.is_collection(cells.values)]):
                raise sheet.error(odd[0], f"this {printed.PROBLEM}")
            yield pa.record_batch({ELEMENTS: printed.items(cells.values)})

    rows = Stream(plan.file.name, pa.schema({ELEMENTS: _TEXT_LISTS}), batches)
    return as_pairs(rows) if options.asked_layout == "pairs" else rows


def as_pairs(rows: Stream) -> Stream:
    """Split a column of two-item lists into the columns `ID` and `ELEMENT`."""

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for batch in rows.batches(None):
            lists = batch[ELEMENTS]
            if not is_list_type(lists.type) or lists.value_lengths().unique().to_pylist() != [2]:
                raise InputError(
                    f"{rows.place}: each pair must be a list of a set and an element; "
                    'if each list is a set, pass layout="lists"'
                )
            yield pa.record_batch([pc.list_element(lists, at) for at in (0, 1)], [ID, ELEMENT])

    return Stream(rows.place, PAIRS_SCHEMA, batches)
