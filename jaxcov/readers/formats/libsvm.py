"""LIBSVM and SVMlight. A line is the set of its indices whose value is not 0, as written."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.readers.formats.given import Given
from jaxcov.readers.formats.lines import line_sets
from jaxcov.readers.sources.files import File
from jaxcov.readers.spellings import DECIMAL, as_numbers, matches
from jaxcov.readers.text.cells import WHITE_SPACE, Cells, Dialect
from jaxcov.readers.text.sheet import Sheet
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.columns import ELEMENTS, list_array
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Stream

_LABEL = rf"{DECIMAL}(?:,{DECIMAL})*"
_FEATURE = rf"(?:0|[1-9]\d{{0,17}}):{DECIMAL}"
_LINE = re.compile(rf"(?:{_LABEL}|{_FEATURE})(?:\s++qid:\d++)?(?:\s++{_FEATURE})*+\s*+(?:#.*)?")
_DIALECT = Dialect(WHITE_SPACE, b"#", b"#", rewrite=lambda c: re.sub(rb"#.*", b"", c.data))


def is_libsvm(given: Given) -> bool:
    lines = given.lines("#")
    if not given.text.endswith("\n") and lines:
        lines[-1] = lines[-1].rpartition(" ")[0]
    elif lines:
        # A last line that is cut short is for the reader to report.
        lines[-1] = lines[-1].removesuffix(":")
        lines[-1] = re.sub(r"(?<=\d)\s\d+$", "", lines[-1]) if len(lines) > 1 else lines[-1]
    has_both = any(re.match(r"[^\s:]+\s[^#:]*:", line) for line in lines if ":" in line)
    # Times of day have leading zeros.
    return has_both and all(map(_LINE.fullmatch, lines)) and not re.search(r":0\d", given.text)


def read(given: Given) -> Layout:
    def open_one(file: File) -> Stream:
        sheet = given.sheet_in(_DIALECT, file)

        def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
            return (_batch(sheet, cells) for cells in sheet.rows_from(0))

        schema = pa.schema({"label": pa.large_string(), ELEMENTS: pa.large_list(pa.int64())})
        return Stream(file.name, schema, batches)

    return line_sets(given.joined(open_one), "an index whose value is not 0")


def _batch(sheet: Sheet, cells: Cells) -> pa.RecordBatch:
    words, firsts = cells.values.cast(pa.large_string()), cells.offsets[:-1]
    kept = matches(words, f"^{_FEATURE}$")
    known = kept | np.asarray(pc.starts_with(words, "qid:"))
    known[firsts] |= matches(words.take(firsts), f"^{_LABEL}$")
    if len(odd := np.flatnonzero(~known)):
        raise sheet.error(
            cells.lines[cells.offsets.searchsorted(odd[0], "right") - 1],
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
