"""A set on each line: FIMI, SPMF, baskets and GMT."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.arrays import Mask
from jaxcov.readers.formats.given import Given
from jaxcov.readers.guess.header import lines_header, usual_width
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.options import Options
from jaxcov.readers.text.cells import Cells
from jaxcov.readers.text.sheet import Sheet
from jaxcov.sets.columns import ELEMENTS, ID, column_index, list_array
from jaxcov.sets.pieces import Stream
from jaxcov.sets.reading import Reading

_AN_ITEM = {
    " ": "an item between spaces",
    "\t": "an item between tabs",
    ",": "an item between commas",
    ";": "an item between semicolons",
}


def read_lines(given: Given) -> Lists:
    rows = given.joined(lambda file: open_lines(given.sheet(file, is_table=False), given.options))
    return line_sets(rows, _AN_ITEM.get(given.sheet(given.first, False).delimiter, "a cell"))


def line_sets(rows: Stream, an_element: str) -> Lists:
    layout = Lists(rows, ELEMENTS, ID if ID in rows.schema.names else None)
    others = [name for name in rows.schema.names if name not in (ELEMENTS, ID)]
    a_set = "a line with its id" if layout.has_ids else "a line"
    layout.told = Reading("lines", a_set, an_element, others)
    return layout


def open_lines(sheet: Sheet, options: Options) -> Stream:
    options.refuse('layout="lines", which splits at delimiter=', "column", "columns", "separator")
    is_gmt = sheet.file.suffix == ".gmt"
    header = None if is_gmt and not options.header else lines_header(sheet, options)
    rows = sheet.head[0 if header is None else header + 1 :]
    first_line = (options.skip_rows or 0) + 1
    # Blank lines at the top are sets, unless they only set off a title or a comment.
    if header is not None or (
        rows and "".join(sheet.text.split("\n")[: rows[0].line - first_line]).strip(" \t,;")
    ):
        first_line = rows[0].line if rows else sheet.head[-1].line + 1

    id_index = 0 if is_gmt else None
    if options.id_column is not None:
        names = (
            map(str, range(usual_width(rows) + 1)) if header is None else sheet.head[header].cells
        )
        schema = pa.schema((name, pa.string()) for name in names)
        id_index = column_index(schema, options.id_column, sheet.file.name)
    not_elements = ([] if id_index is None else [id_index]) + ([0, 1] if is_gmt else [])
    # Only the last row may lack its end mark, and then the file has been cut short.
    ends = [row.cells[-1] == "-2" for row in rows]
    is_spmf = (
        sheet.spaced and any(row.cells[-2:] == ["-1", "-2"] for row in rows) and all(ends[:-1])
    )

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        blanks = 0
        for cells in sheet.rows_from(first_line, blanks=True):
            filled = cells.filled() > 0
            if is_gmt and len(short := cells.lines[filled & (cells.widths < 2)]):
                raise sheet.error(short[0], "a GMT row needs a name and a description, with tabs")
            kept = _spmf_items(sheet, cells) if is_spmf else None
            if not_elements:
                places = np.arange(len(cells.values)) - np.repeat(cells.offsets[:-1], cells.widths)
                kept = ~np.isin(places, not_elements) & (True if kept is None else kept)
            ids = {} if id_index is None else {ID: cells.column(id_index)}
            batch = pa.record_batch({**ids, ELEMENTS: cells.lists(kept)})
            # Blank lines are held back until a set follows, since those at the end are no sets.
            end = int(np.flatnonzero(filled).max(initial=-1)) + 1
            if end:
                if blanks:
                    yield _empty_sets(blanks, batch.schema)
                yield batch[:end]
            blanks = len(cells) - end + (0 if end else blanks)

    ids = {} if id_index is None else {ID: pa.large_string()}
    schema = pa.schema({**ids, ELEMENTS: pa.large_list(pa.large_string())})
    return Stream(sheet.file.name, schema, batches)


def _spmf_items(sheet: Sheet, cells: Cells) -> Mask:
    """SPMF ends an itemset with -1, and a sequence with -2."""
    text = cells.values.cast(pa.large_string())
    filled = cells.widths > 0
    ended = pc.equal(text.take(cells.offsets[1:][filled] - 1), "-2").to_numpy(zero_copy_only=False)
    if not ended.all():
        line = cells.lines[filled][~ended][0]
        raise sheet.error(line, "the sequence does not end with -2; the file may be truncated")
    marks = pc.is_in(text, pa.array(["-1", "-2"], text.type))
    return ~np.asarray(marks.to_numpy(zero_copy_only=False))


def _empty_sets(count: int, schema: pa.Schema) -> pa.RecordBatch:
    empty = list_array(np.zeros(count + 1, np.int64), pa.array([], schema[-1].type.value_type))
    return pa.record_batch([*(pa.nulls(count, f.type) for f in list(schema)[:-1]), empty], schema)
