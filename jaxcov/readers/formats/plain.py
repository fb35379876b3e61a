"""Delimited text and workbooks, which have no sign: their layout is asked for, or else guessed."""

from dataclasses import replace

from jaxcov.errors import InputError
from jaxcov.readers.formats.delimited import open_table
from jaxcov.readers.formats.given import Given
from jaxcov.readers.formats.lines import read_lines
from jaxcov.readers.formats.survey_table import open_survey_table
from jaxcov.readers.layouts.choose import table_layout
from jaxcov.readers.options import Options
from jaxcov.readers.sources.files import File
from jaxcov.readers.text import headers
from jaxcov.readers.text.dialects import MOST_TITLE_LINES
from jaxcov.readers.text.sheet import Sheet
from jaxcov.sets.columns import TABLE_LAYOUTS
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Stream

_EDGE_HEADERS = (["source", "target"], ["from", "to"], ["src", "dst"], ["set", "element"])


def read(given: Given) -> Layout:
    layout = given.layout or _layout(given.sheet(given.first, is_table=False), given.options)
    return read_lines(given) if layout == "lines" else read_table(given, layout)


def read_table(given: Given, layout: str) -> Layout:
    def open_one(file: File) -> Stream:
        sheet = given.sheet(file, is_table=True)
        if layout == "matrix":
            return open_survey_table(sheet, given.options)
        return open_table(sheet, given.options, layout)

    return table_layout(given.joined(open_one), replace(given.options, layout=layout), given.spool)


def _layout(sheet: Sheet, options: Options) -> str:
    """The layout of a sheet, if there is no doubt about it."""
    above = headers.lines_header(sheet, options)
    header = [] if above is None else [cell.lower() for cell in sheet.head[above].cells]
    rows = [row.cells for row in sheet.head[0 if above is None else above + 1 :]]
    # A title, or a last line that is cut short, must not make a table look ragged.
    body = rows[min(MOST_TITLE_LINES, len(rows) // 4) : -1 if len(rows) > 20 else None]
    widths = {max(i + 1 for i, cell in enumerate(row) if cell) for row in body}
    width = max(widths, default=0)
    is_even = len({len(row) for row in body}) == 1
    has_gaps = any(not row[i] and row[i + 1] for row in body for i in range(len(row) - 1))
    is_numeric = all(map(headers.is_numeric, rows))
    name = sheet.file.name

    if widths == {2} and header[:2] in _EDGE_HEADERS:
        return "pairs"
    if is_even and width > 1 and all(headers.is_ticks(row[1:]) for row in body):
        if len(header) == len(body[0]) and width > 2:
            return "matrix"
        if width > 2 and len(body) > 1:
            raise InputError(
                f'{name} looks like a 0/1 table: pass layout="matrix" if a column is a set, '
                'or layout="lines" if a line lists its elements'
            )
    third = {row[2] for row in body if len(row) > 2}
    weighted = is_numeric and len(rows) > 4 and (len(third) < 6 or "." in "".join(third))
    if widths == {2} or (widths in ({3}, {4}) and weighted):
        raise InputError(
            f'{name} has {width} values on every line: pass layout="pairs" if a line is a set '
            'and one of its elements, or layout="lines" if a line is a set'
        )
    is_table = is_even and width > 1 and len(rows) > 1 and (len(widths) == 1 or has_gaps)
    if is_table and (len(header) == width or not (is_numeric or sheet.spaced)):
        shown = ", ".join(header or rows[0])
        raise InputError(
            f"{name} is a table that begins {shown!r:.120}. {TABLE_LAYOUTS}; "
            'or layout="lines" if a row is a set'
        )
    if options.column is not None:
        raise InputError(f"{name}: column= alone does not say how to read it. {TABLE_LAYOUTS}")
    return "lines"
