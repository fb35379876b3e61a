"""Delimited text and workbooks, which have no sign: their layout is asked for, or else guessed."""

from dataclasses import replace

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers import spellings
from jaxcov.readers.formats import doubts
from jaxcov.readers.formats.delimited import open_table
from jaxcov.readers.formats.given import Given
from jaxcov.readers.formats.lines import read_lines
from jaxcov.readers.formats.survey_table import open_survey_table
from jaxcov.readers.guess import header as headers
from jaxcov.readers.guess.columns import table_layout
from jaxcov.readers.guess.dialect import MOST_TITLE_LINES
from jaxcov.readers.layouts import text_cells
from jaxcov.readers.options import Options
from jaxcov.readers.sources.files import File
from jaxcov.readers.text import printed
from jaxcov.readers.text.sheet import Row, Sheet
from jaxcov.sets.columns import TABLE_LAYOUTS
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Stream
from jaxcov.sets.reading import shown


def read(given: Given) -> Layout:
    if given.layout not in (None, "lines"):
        return read_table(given, given.layout)
    sheet, options = given.sheet(given.first, is_table=False), given.options
    above = headers.lines_header(sheet, options)
    header = [] if above is None else [cell.lower() for cell in sheet.head[above].cells]
    rows = sheet.head[0 if above is None else above + 1 :]
    layout = given.layout or _layout(sheet, header, rows, options)
    if layout != "lines":
        return read_table(given, layout)
    sets = read_lines(given)
    cells = [row.cells for row in rows]
    if given.layout is None and options.id_column is None and not headers.numbers_items(header):
        doubts.warn_of_layout(given, cells)
    if options.delimiter is None:
        doubts.warn_of_cells(given, cells)
    return sets


def read_table(given: Given, layout: str) -> Layout:
    def open_one(file: File) -> Stream:
        sheet = given.sheet(file, is_table=True)
        if layout == "matrix":
            return open_survey_table(sheet, given.options)
        return open_table(sheet, given.options, layout)

    rows = given.joined(open_one)
    options = given.options if layout == given.layout else replace(given.options, layout=layout)
    options = text_cells.settled(rows, options)
    sets = table_layout(rows, replace(options, layout=options.layout or layout), given.spool)
    if options.separator != given.options.separator:
        an_element = f"an item of the collection printed in {shown(options.column)}"
        sets.told = replace(sets.reading(), an_element=an_element)
    return sets


def _layout(sheet: Sheet, header: list[str], head: list[Row], options: Options) -> str:
    """The layout of a sheet, if there is no doubt about it."""
    rows = [row.cells for row in head]
    # A title, or a last line that is cut short, must not make a table look ragged.
    body = rows[min(MOST_TITLE_LINES, len(rows) // 4) : -1 if len(rows) > 20 else None]
    widths = {max(i + 1 for i, cell in enumerate(row) if cell) for row in body}
    width = max(widths, default=0)
    is_even = len({len(row) for row in body}) == 1 and not sheet.is_cut
    has_gaps = any(not row[i] and row[i + 1] for row in body for i in range(len(row) - 1))
    is_numeric = all(map(spellings.is_numeric, rows))
    name = sheet.file.name

    top = header or (rows[0] if rows else [])
    is_edges = width <= sum(map(bool, top)) and (is_even or width <= 2) and not options.named
    if options.header is not False and headers.names_edges(top) and (is_edges or widths == {2}):
        return "pairs"
    if is_even and _has_printed_column(body[1:] or body):
        return "lists"
    if is_even and width > 1 and all(headers.is_ticks(row[1:]) for row in body):
        if len(header) == len(body[0]) and width > 2:
            return "matrix"
        if width > 2 and len(body) > 1:
            raise InputError(
                f'{name} looks like a 0/1 table: pass layout="matrix" if a column is a set, '
                'or layout="lines" if a line lists its elements'
            )
    if options.column is not None:
        raise InputError(
            f"{name}: column= alone does not say how to read it. Add separator= if a cell lists a "
            "set, or id_column= if it is one element of the set that another column names"
        )
    third = {row[2] for row in body if len(row) > 2}
    weighted = is_numeric and len(rows) > 4 and (len(third) < 6 or "." in "".join(third))
    if widths == {2} or (widths in ({3}, {4}) and weighted):
        raise InputError(
            f'{name} has {width} values on every line: pass layout="pairs" if a line is a set '
            'and one of its elements, or layout="lines" if a line is a set'
        )
    is_table = is_even and width > 1 and len(rows) > 1 and (len(widths) == 1 or has_gaps)
    # Under a full row of names, blank cells at the end do not make the rows ragged.
    is_named = is_even and len(header) == len(body[0]) > 1 and all(header)
    is_named = is_named and options.id_column is None and not headers.numbers_items(header)
    if (is_named and len(header) == 2 and not is_numeric) or (
        is_table and (len(header) == width or not (is_numeric or sheet.spaced))
    ):
        begins = ", ".join(header or rows[0])
        raise InputError(
            f"{name} is a table that begins {begins!r:.120}. {TABLE_LAYOUTS}; "
            'or layout="lines" if a row is a set'
        )
    return "lines"


def _has_printed_column(rows: list[list[str]]) -> bool:
    columns = (column for column in zip(*rows, strict=True) if max(column)[:1] in "[{(sfa")
    return any(printed.is_column(pa.array(filter(None, c), pa.large_string())) for c in columns)
