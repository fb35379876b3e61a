"""The format of sheets: delimited text and workbooks, read as plain rows of cells.

Nothing in a sheet declares its layout, so that is either asked for or guessed from the cells.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.formats.delimited import QUOTE_REMEDY, line_rows, sheet_of, table_rows
from jaxcov.readers.guess.text.dialect import MOST_TITLE_LINES, has_stray_quotes, infer_dialect
from jaxcov.readers.guess.text.first_row import counted_stem, is_edge_list_header
from jaxcov.readers.guess.text.header import find_header
from jaxcov.readers.guess.text.start import TextStart
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Doubt, FilePlan, Format, Wording
from jaxcov.readers.sources.files import File
from jaxcov.readers.spellings import (
    BLANK,
    LEFT_EMPTY,
    is_number,
    is_numeric,
    is_yes_no_table,
    shows_decimal_comma,
)
from jaxcov.readers.text import printed
from jaxcov.readers.text.cells import Dialect
from jaxcov.readers.text.sheet import Sheet, first_text
from jaxcov.sets.columns import TABLE_LAYOUTS

CellRows = Sequence[Sequence[str]]

LINES_REMEDY = 'layout="lines" if a line is a set'
_PAIRS_REMEDY = f'pass layout="pairs" if a line is a set and one of its elements, or {LINES_REMEDY}'
# A third column with no more distinct values than this may be ratings, such as 1 to 5.
_MOST_RATING_VALUES = 5
_DELIMITER_NAMES = {" ": "spaces", "\t": "tabs", ",": "commas", ";": "semicolons"}


def sheet_format(
    start: TextStart,
    name: str = "",
    layout: str | None = None,
    dialect: Dialect | None = None,
    has_header: bool | None = None,
) -> Format:
    """Return the format of files that are rows of cells. What is not given is inferred.

    The first file decides the layout, but each file has its own dialect and header.

    Args:
        start: The files, and the caller's options.
        name: The format's name, if a rule has recognised one.
        layout: The layout that the format has, in place of the one that is asked for.
        dialect: The dialect that the format has.
        has_header: Whether the format has a header. The caller's `header=` overrides it.
    """
    options, layout = start.options, layout or start.layout
    has_header = has_header if options.header is None else options.header
    plan_file = partial(_plan_file, start, dialect, has_header)
    first, sheet, doubts = plan_file(start.file, layout or "lines")
    rows = [row.cells for row in sheet.head if row.line >= first.header.first_line]
    header = next((row.cells for row in sheet.head if row.line == first.header.line), [])
    is_guessed = layout is None
    layout = layout or _infer_layout(sheet, header, rows, options)
    if is_guessed and layout != "lines":
        first, sheet, doubts = plan_file(start.file, layout)
    files = [first]
    for file in start.nonempty_files[1:]:
        plan, _, more = plan_file(file, layout)
        files.append(plan)
        doubts = doubts or more
    own_name = name or {"": "xlsx", ",": "CSV", ";": "CSV"}.get(sheet.delimiter, "text")
    if layout != "lines":
        # A workbook's numbers are not text, and always come with a point.
        cells = (cell for row in rows if sheet.delimiter for cell in row if cell and "," in cell)
        commas = any(map(shows_decimal_comma, cells)) or None
        return start.format(
            own_name, table_rows, layout=layout, files=files, doubts=doubts, decimal_commas=commas
        )

    options.refuse('layout="lines", which splits at delimiter=', "column", "columns", "separator")
    if not name and is_guessed and options.id_column is None and counted_stem(header) is None:
        doubts += islice(_layout_doubts(start, rows), 1)
    if not name and options.delimiter is None:
        doubts += islice(_cell_doubts(start.file.name, rows), 1)
    # Only the last row may lack SPMF's end mark, and then the file has been cut short.
    has_marks = any(row[-2:] == ["-1", "-2"] for row in rows)
    is_spmf = sheet.is_space_delimited and has_marks and all(row[-1] == "-2" for row in rows[:-1])
    a_set = "a line" if options.id_column is None and name != "GMT" else "a line with its id"
    between = _DELIMITER_NAMES.get(sheet.delimiter)
    wording = Wording("lines", a_set, f"an item between {between}" if between else "a cell")
    parse = partial(line_rows, is_spmf=is_spmf)
    return start.format(own_name, parse, wording, files=files, doubts=doubts)


def _plan_file(
    start: TextStart, dialect: Dialect | None, has_header: bool | None, file: File, layout: str
) -> tuple[FilePlan, Sheet, list[Doubt]]:
    """Infer one file's dialect and header, and return its plan, its sheet and any doubts."""
    options, is_table, quote_doubts = start.options, layout != "lines", []
    text = start.text if file is start.file else first_text(file, options)
    if dialect is None and not file.is_workbook:
        dialect = infer_dialect(text, file.suffix, options, is_table)
        if options.quote is None and has_stray_quotes(text, dialect):
            problem = "has quotes that do not pair up within a line, so they are taken for text"
            quote_doubts = [Doubt(f"{file.name} {problem}", QUOTE_REMEDY)]
            dialect = replace(dialect, quote="")
    sheet = sheet_of(FilePlan(file, dialect), options, is_table)
    header, doubts = find_header(sheet, options, layout, has_header)
    # Blank lines at the top are sets, unless they only set off a title or a comment.
    above = text.split("\n")[: max(0, header.first_line - 1 - (options.skip_rows or 0))]
    is_first = not sheet.head or header.first_line == sheet.head[0].line
    if is_first and not "".join(above).strip(" \t,;"):
        header = header._replace(first_line=0)
    return FilePlan(file, dialect, header), sheet, quote_doubts + doubts


def _infer_layout(sheet: Sheet, header: list[str], rows: CellRows, options: Options) -> str:
    """Return the layout of a sheet, or raise `InputError` if it could as well have another.

    `header` is the row of names, or empty, and `rows` are the first rows of data.
    """
    # A title, or a last line that is cut short, must not make a table look ragged.
    body = rows[min(MOST_TITLE_LINES, len(rows) // 4) : -1 if len(rows) > 20 else None]
    widths = {max(i + 1 for i, cell in enumerate(row) if cell) for row in body}
    width = max(widths, default=0)
    is_even = len({len(row) for row in body}) == 1 and not sheet.is_cut
    has_gaps = any(not row[i] and row[i + 1] for row in body for i in range(len(row) - 1))
    is_numbers = all(map(is_numeric, rows))
    name = sheet.file.name

    top = header or (rows[0] if rows else [])
    is_edges = (
        width <= sum(map(bool, top)) and (is_even or width <= 2) and not options.named_columns
    )
    if options.header is not False and is_edge_list_header(top) and (is_edges or widths == {2}):
        return "pairs"
    if is_even and _has_printed_column(body[1:] or body):
        return "lists"
    # The first column may hold ids.
    answers = [row[1:] for row in body]
    if body and len(header) == len(body[0]):
        answers = [[BLANK if cell == LEFT_EMPTY else cell for cell in row] for row in answers]
    if width > 2 and not sheet.is_cut and is_yes_no_table(answers):
        if len(header) == len(body[0]):
            return "matrix"
        if len(body) > 1:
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
    weighted = (
        is_numbers
        and len(rows) > 4
        and (len(third) <= _MOST_RATING_VALUES or "." in "".join(third))
    )
    if widths == {2} or (widths in ({3}, {4}) and weighted):
        raise InputError(f"{name} has {width} values on every line: {_PAIRS_REMEDY}")
    is_table = is_even and width > 1 and len(rows) > 1 and (len(widths) == 1 or has_gaps)
    # Under a full row of names, blank cells at the end do not make the rows ragged.
    is_named = is_even and len(header) == len(body[0]) > 1 and all(header)
    is_named = is_named and options.id_column is None and counted_stem(header) is None
    if (is_named and len(header) == 2 and not is_numbers) or (
        is_table and (len(header) == width or not (is_numbers or sheet.is_space_delimited))
    ):
        begins = ", ".join(header or rows[0])
        raise InputError(
            f"{name} is a table that begins {begins!r:.120}. {TABLE_LAYOUTS}; "
            'or layout="lines" if a row is a set'
        )
    return "lines"


def _has_printed_column(rows: CellRows) -> bool:
    """Return whether a column holds printed collections, such as `['a', 'b']`."""
    # A cheap first test: a collection opens with a bracket, `set`, `frozenset` or `array`.
    columns = (column for column in zip(*rows, strict=True) if max(column)[:1] in "[{(sfa")
    return any(printed.is_column(pa.array(filter(None, c), pa.large_string())) for c in columns)


def _layout_doubts(start: TextStart, rows: CellRows) -> Iterator[Doubt]:
    """Doubt text that is read as a set on each line, but could well be something else."""
    name, lines = start.file.name, start.lines()
    if len(start.files) > 1 and rows and all(len(row) == 1 for row in rows):
        yield start.line_or_file_doubt()
    if _are_like_pairs(rows):
        yield Doubt(f"{name} has {len(rows[0])} cells on each line, which is a set", _PAIRS_REMEDY)
    if rows and all(len(row) == 1 and row[0].count("::") > 1 for row in rows):
        yield Doubt(f"{name} has one element on a line", f'pass delimiter="::", or {LINES_REMEDY}')
    if 2 * sum(bool(re.match(r"[^\s:,]+ ?:( |$)", line)) for line in lines) > max(len(lines), 2):
        yield Doubt(
            f"{name}: most lines begin with a word and a colon, which is read as an element",
            'if it is an id, give each line its own, or else pass layout="lines"',
        )


def _cell_doubts(name: str, rows: CellRows) -> Iterator[Doubt]:
    """Doubt cells that were found with a guessed delimiter, and may not be the meant elements."""
    cells = {cell for row in rows for cell in row if cell}
    floats = sorted(cell for cell in cells if cell.endswith(".0") and cell[:-2].isdecimal())
    integers = {cell for cell in cells if cell.isdecimal()}
    twins = [cell for cell in floats if cell[:-2] in integers]
    if twins or (floats and integers and len(floats) + len(integers) == len(cells)):
        example = (twins or floats)[0][:20]
        yield Doubt(
            f"{name} has whole numbers both with and without a point, and {example[:-2]} and "
            f"{example} are different elements",
            'write them alike, as pandas\' astype("Int64") does, or pass delimiter= to keep '
            "them apart",
        )
    if 2 * sum(map(_has_split_brackets, rows)) > len(rows):
        yield Doubt(
            f"{name} has lists in brackets, and the brackets are read as part of the elements",
            "keep one flat list on a line or in a quoted cell, or pass delimiter= to keep them",
        )


def _are_like_pairs(rows: CellRows) -> bool:
    """Return whether each row could be a set, an element, and perhaps an amount and a time."""
    if len(rows) < 2 or {len(row) for row in rows} not in ({2}, {3}, {4}):
        return False
    first, second, *others = zip(*rows, strict=True)
    # An empty set leaves a gap in a table of pairs, as a short line does in a padded one.
    if not all(first) or 2 * second.count("") > len(rows):
        return False
    if not others:
        return True
    below = [column[1:] for column in (second, *others)]
    if not any(map(is_number, rows[0])) and any(map(is_numeric, below)):
        return all(rows[0])
    if not all(is_numeric(column) and 2 * column.count("") < len(rows) for column in others):
        return False
    repeats = len(rows) > 2 and min(len(set(first)), len(set(second))) < len(rows)
    return repeats or len(rows) > 4 or "." in "".join(others[0])


def _has_split_brackets(row: Sequence[str]) -> bool:
    is_opened = any(re.search(r"(^|\s)[\[{][^\]}]*$", cell[:200]) for cell in row[:3])
    return is_opened and any(cell.endswith(("]", "}")) for cell in row)
