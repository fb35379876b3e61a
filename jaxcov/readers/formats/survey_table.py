"""A sheet as a survey's table. Its header may be deep, or look much like its data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jaxcov.errors import warn
from jaxcov.readers.formats.delimited import open_table
from jaxcov.readers.guess.dialect import MOST_TITLE_LINES
from jaxcov.readers.guess.header import named_header, table_start
from jaxcov.readers.guess.surveys.columns import ID_NAME
from jaxcov.readers.guess.surveys.header import IMPORT_ID
from jaxcov.readers.options import Options
from jaxcov.readers.spellings import NO, YES, is_number
from jaxcov.readers.surveys.answers import words_of
from jaxcov.readers.text.cells import Cells
from jaxcov.readers.text.sheet import Row, Sheet
from jaxcov.sets.columns import folded
from jaxcov.sets.pieces import Stream


def open_survey_table(sheet: Sheet, options: Options) -> Stream:
    if options.header is not False and (lines := _qualtrics_lines(sheet.head, options)):
        return open_table(_without(sheet, lines), replace(options, header=True), "matrix")
    if options.header is None and named_header(sheet.head, options) is None:
        start, has_header = table_start(sheet, options, "matrix")
        if has_header and not start and _is_data(sheet, options):
            options = replace(options, header=False)
    return open_table(sheet, options, "matrix")


def _qualtrics_lines(rows: Sequence[Row], options: Options) -> list[int]:
    """The lines of questions and of import ids, which follow the line of codes."""
    for index, row in enumerate(rows[: MOST_TITLE_LINES + 3]):
        if index and all(map(IMPORT_ID.match, filter(None, row.cells))):
            header = named_header(rows[:index], options)
            header = max(0, index - 2) if header is None else header
            return [each.line for at, each in enumerate(rows[: index + 1]) if at != header]
    return []


def _without(sheet: Sheet, lines: list[int]) -> Sheet:
    def read(glance: bool) -> Iterator[Cells]:
        return (cells.where(~np.isin(cells.lines, lines)) for cells in sheet.read(glance))

    return replace(sheet, read=read)


def _is_data(sheet: Sheet, options: Options) -> bool:
    """Whether a first row that would pass for a header holds answers. Names do not repeat."""
    first, *cells = sheet.head[0].cells
    given = [cell for cell in cells if cell]
    words = set(words_of(list(given)))
    is_stated = options.ticks is not None or options.at_least is not None
    are_numbers = all(map(is_number, given))
    below = {cell for row in sheet.head[1:] for cell in row.cells[1:]}
    if not given or not first or ID_NAME.fullmatch(folded(first)):
        return False
    if not (words <= YES | NO or (is_stated and (are_numbers or set(given) <= below))):
        return False
    if len(set(given)) < len(given):
        return True
    if cells not in ([str(i + start) for i in range(len(cells))] for start in (0, 1)):
        warn(
            f"{sheet.file.name}, line {sheet.head[0].line:,}: the row is taken for a header, but "
            "could be data; pass header=True or header=False"
        )
    return False
