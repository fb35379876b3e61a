"""The parsers of delimited text and worksheets, read as a table or with a set on each line."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Mask
from jaxcov.errors import warn
from jaxcov.readers.formats import xlsx
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.text.cells import Cells
from jaxcov.readers.text.sheet import Sheet, open_sheet
from jaxcov.sets.columns import ELEMENTS, ID, column_index, list_array
from jaxcov.sets.pieces import Stream

QUOTE_REMEDY = """pass quote="" if quotes are only text, or else quote='"'"""


def sheet_of(plan: FilePlan, options: Options, is_table: bool = False) -> Sheet:
    """Open a planned file as a `Sheet`. A plan with no dialect is that of a workbook."""
    if plan.dialect is None:
        return xlsx.open_worksheet(plan.file, options)
    return open_sheet(plan.file, options, plan.dialect, is_table)


def table_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse a table, such as CSV, into a column for each name in its planned header.

    A row with too few cells is refused, and so is one with extra cells that are not blank.
    """
    sheet, names, width = sheet_of(plan, options), plan.header.names, len(plan.header.names)

    def all_rows(are_whole: bool = False) -> Iterator[Cells]:
        own = sheet
        if are_whole and options.ngrams is not None and plan.dialect is not None:
            # Whole rows are asked for to be given back, and a document's indentation is part of it.
            own = sheet_of(
                plan._replace(dialect=replace(plan.dialect, keeps_padding=True)), options
            )
        if options.vectors:
            return _with_missing_rows(own.rows_from(plan.header.first_line, blanks=True), width)
        return own.rows_from(plan.header.first_line)

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        wanted = [i for i, name in enumerate(names) if columns is None or name in columns]
        are_quotes_checked = options.quote is not None or width < 2 or not sheet.delimiter
        for cells in all_rows(are_whole=columns is None):
            are_quotes_checked = are_quotes_checked or _check_multiline_cells(sheet, cells, width)
            if len(odd := np.flatnonzero((cells.widths < width) | (cells.filled(width) > 0))):
                raise sheet.error(
                    cells.lines[odd[0]],
                    f"the row has {cells.widths[odd[0]]} where the table has {width} cells; the "
                    "file is truncated or malformed, or needs delimiter=, comment= or skip_rows=",
                )
            yield pa.record_batch([cells.column(i) for i in wanted], [names[i] for i in wanted])

    def lines() -> Iterator[tuple[str, int]]:
        for cells in all_rows():
            yield from ((plan.file.name, line) for line in cells.lines.tolist())

    return Stream(plan.file.name, pa.schema((n, pa.large_string()) for n in names), batches, lines)


def _with_missing_rows(chunks: Iterator[Cells], width: int) -> Iterator[Cells]:
    """Drop empty lines, and blank rows at the end, but keep any other row of `width` blank cells.

    That is how a missing vector is written, and to drop it would move all the rows below.
    """
    waiting: list[Cells] = []
    for cells in chunks:
        is_filled = cells.filled() > 0
        is_row = is_filled | (cells.widths == width)
        is_last = np.arange(len(cells)) > np.flatnonzero(is_filled).max(initial=-1)
        if is_filled.any():
            yield from filter(len, [*waiting, cells.where(is_row & ~is_last)])
            waiting = []
        waiting.append(cells.where(is_row & is_last))


def _check_multiline_cells(sheet: Sheet, cells: Cells, width: int) -> bool:
    """Return whether any cell spans lines, and warn if stray quotes may be the cause.

    The sign of stray quotes is that the cells hold just enough delimiters to make whole rows. The
    first such cell may lie below the part of the file from which the dialect was inferred.
    """
    last_row = cells.values[cells.offsets[-2] :].to_pylist()
    if (np.diff(cells.lines) == 1).all() and not any("\n" in str(cell) for cell in last_row):
        return False
    texts = cells.values.cast(pa.large_string()).fill_null("")
    feeds, delimiters = (np.asarray(pc.count_substring(texts, x)) for x in ("\n", sheet.delimiter))
    if feeds.any() and np.array_equal(delimiters, feeds * (width - 1)):
        line = cells.line_of_value(np.argmax(feeds > 0))
        problem = sheet.error(line, "a quoted cell takes in what look like whole rows")
        warn(f"{problem}; {QUOTE_REMEDY}")
    return bool(feeds.any())


def line_rows(plan: FilePlan, options: Options, is_spmf: bool = False) -> Stream:
    """Parse a file with a set on each line, such as FIMI, SPMF, basket CSV or GMT.

    A blank line is an empty set, unless only blank lines follow it. A GMT line begins with the
    set's name and a description. With `is_spmf`, each line is a sequence whose end marks are
    dropped.
    """
    sheet, is_gmt = sheet_of(plan, options), plan.file.suffix == ".gmt"
    id_index = 0 if is_gmt else None
    if options.id_column is not None:
        names = pa.schema((name, pa.string()) for name in plan.header.names)
        id_index = column_index(names, options.id_column, plan.file.name)
    not_elements = ([] if id_index is None else [id_index]) + ([0, 1] if is_gmt else [])

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        blanks = 0
        for cells in sheet.rows_from(plan.header.first_line, blanks=True):
            filled = cells.filled() > 0
            if is_gmt and len(short := cells.lines[filled & (cells.widths < 2)]):
                raise sheet.error(short[0], "a GMT row needs a name and a description, with tabs")
            kept = _spmf_items(sheet, cells) if is_spmf else None
            if not_elements:
                is_element = ~np.isin(cells.value_columns(), not_elements)
                kept = is_element if kept is None else is_element & kept
            ids = {} if id_index is None else {ID: cells.column(id_index)}
            batch = pa.record_batch({**ids, ELEMENTS: cells.lists(kept)})
            # Blank lines are held back until a set follows, since those at the end are no sets.
            end = int(np.flatnonzero(filled).max(initial=-1)) + 1
            if end:
                if blanks:
                    yield _empty_sets(blanks, batch.schema)
                yield batch[:end]
            blanks = len(cells) - end + (0 if end else blanks)

    id_field = {} if id_index is None else {ID: pa.large_string()}
    schema = pa.schema({**id_field, ELEMENTS: pa.large_list(pa.large_string())})
    return Stream(sheet.file.name, schema, batches)


def _spmf_items(sheet: Sheet, cells: Cells) -> Mask:
    """Return a mask of the cells that are items, and not SPMF's end marks, -1 and -2."""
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
