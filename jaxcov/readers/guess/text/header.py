"""The search for a sheet's header, and for any titles above it.

The *top* row is the first below the titles. `first_row.py` judges whether it is a header.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

from jaxcov.readers.guess.surveys.rows import are_import_ids
from jaxcov.readers.guess.text.dialect import MOST_TITLE_LINES
from jaxcov.readers.guess.text.first_row import Verdict, has_word, judge_first_row
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Doubt, Header
from jaxcov.readers.sources.geometries import WKT
from jaxcov.readers.spellings import is_number, is_numeric
from jaxcov.readers.text.sheet import Row, Sheet
from jaxcov.sets.columns import normalise_name

_TEXT_NAMES = ("text", "sentence", "content")
_TITLE = re.compile(r"(?i)export|report|generated|created|data|graph|survey|table|list|\d{4}")
_REMEDY = "pass header=True or header=False"


def find_header(
    sheet: Sheet, options: Options, layout: str, stated: bool | None
) -> tuple[Header, list[Doubt]]:
    """Return the header of a sheet that has this layout, and at most one doubt.

    `stated` is whether the sheet has a header, or None if that is to be guessed. A row is dropped
    without a doubt only if it could hardly be data.
    """
    rows, is_lines = sheet.head, layout == "lines"
    if stated is not False and (known := _known_header(rows, options)):
        return _make_header(rows, *known, options), []
    if not rows or (is_lines and stated is False):
        return _make_header(rows, None, 0, options), []
    top, drops_titles = _top_row(rows, is_lines)
    if stated is None and (is_lines or not drops_titles):
        verdict = judge_first_row(sheet, top, options, layout)
    else:
        verdict = Verdict.HEADER if stated else Verdict.DATA
    if verdict is Verdict.UNCLEAR:
        problem = f"{', '.join(rows[top].cells)!r:.80} could be a header or data"
        other = ', or layout="lines" if each line is a document' if options.ngrams else ""
        raise sheet.error(rows[top].line, f"{problem}; {_REMEDY}{other}")
    is_header = verdict in (Verdict.HEADER, Verdict.LIKELY_HEADER)
    # With no header to mark the start, a short row may be faulty data, and must not go unnoticed.
    first = top + 1 if is_header else top if drops_titles else 0
    header = _make_header(rows, top if is_header else None, first, options)
    return header, list(islice(_doubts(sheet, top, first, verdict, is_lines), 1))


def printed_header(lines: Sequence[str], options: Options) -> str | None:
    """Return the header above printed collections, a first line of plain words; or None."""
    is_worded = lines and re.fullmatch(r"[\w .-]+", lines[0])
    is_header = is_worded if options.header is None else options.header
    return lines[0] if lines and is_header else None


def _make_header(rows: Sequence[Row], top: int | None, first: int, options: Options) -> Header:
    """Return the header in the row `top`, or numbered columns, with data from the row `first`."""
    first_line = rows[first].line if first < len(rows) else rows[-1].line + 1 if rows else 0
    if top is None:
        return Header(list(map(str, range(_usual_width(rows[first:]) or 2))), None, first_line)
    names = list(rows[top].cells)
    # Spreadsheets pad rows with empty columns, which are no part of the table.
    while not names[-1] and not any(any(row.cells[len(names) - 1 :]) for row in rows[top:]):
        names.pop()
    # pandas gives its index no name, and those row numbers must not pass for part of a vector.
    if options.vectors is not False and not names[0] and "index" not in names:
        names[0] = "index"
    return Header([name or str(at) for at, name in enumerate(names)], rows[top].line, first_line)


def _known_header(rows: Sequence[Row], options: Options) -> tuple[int, int] | None:
    """Return the indices of the header and of the first row of data, if they need no guess.

    They are shown by the names of the caller's columns, by a usual name for a column of documents,
    by a name above a geometry, or by the rows of a Qualtrics export.
    """
    names = {
        normalise_name(c) for c in options.named_columns if isinstance(c, str) and not c.isdecimal()
    }
    leading = [
        set(map(normalise_name, row.cells)) for row in rows[: 3 * MOST_TITLE_LINES if names else 3]
    ]
    wanted = [names] if names else [{name} for name in _TEXT_NAMES if options.ngrams]
    top = next((i for i, cells in enumerate(leading) if any(x <= cells for x in wanted)), None)
    if top is None and options.places and len(rows) > 1:
        pairs = zip(rows[0].cells, rows[1].cells, strict=False)
        top = 0 if any(name.isidentifier() and WKT.match(cell) for name, cell in pairs) else None
    # Qualtrics has a row of codes, one of questions and one of import ids.
    for index, row in enumerate(rows[: MOST_TITLE_LINES + 3] if options.layout != "lines" else ()):
        if index and are_import_ids(row.cells):
            return max(0, index - 2) if top is None or top >= index else top, index + 1
    return None if top is None else (top, top + 1)


def _usual_width(rows: Sequence[Row]) -> int:
    """Return the commonest number of cells. A tie goes to later rows, so data beats a title."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0] if rows else 0


def _top_row(rows: Sequence[Row], is_lines: bool) -> tuple[int, bool]:
    """Return the top row's index, and whether the rows above are titles even if it is no header."""
    width = _usual_width(rows)

    def fits(cells: list[str]) -> bool:
        return len(cells) == width and (width == 1 or any(cells[1:]))

    if worded := _words_above_numbers(rows):
        # A row of data may have a word in it, below a header that has no number.
        plain = [i for i in range(worded) if not any(map(is_number, rows[i].cells))]
        if plain and plain[-1] < worded - 1 and fits(rows[plain[-1]].cells) and not is_lines:
            return plain[-1], False
        return (worded - 1, False) if is_lines or fits(rows[worded - 1].cells) else (worded, True)
    if is_lines:
        return (1, True) if _is_set_off_by_blank(rows) else (0, False)
    leading = enumerate(rows[:MOST_TITLE_LINES])
    return next((i for i, row in leading if fits(row.cells) or is_number(row.cells[0])), 0), False


def _words_above_numbers(rows: Sequence[Row]) -> int:
    """Return how many rows with words stand above what is otherwise all numbers, or else 0."""
    count = next((i for i, row in enumerate(rows) if not has_word(row.cells)), 0)
    is_worded = not any(re.fullmatch(r"[-+]?\d+", row.cells[0]) for row in rows[:count])
    are_few = count <= min(MOST_TITLE_LINES, len(rows) - count)
    below = (cell for row in rows[count:] for cell in row.cells)
    return count if count and are_few and is_worded and is_numeric(below) else 0


def _is_set_off_by_blank(rows: Sequence[Row]) -> bool:
    """Return whether the first row is words that are found nowhere else, above the only gap."""
    if len(rows) < 6 or not any(map(str.isalpha, rows[0].cells[0])):
        return False
    gaps = [below.line - above.line > 1 for above, below in pairwise(rows)]
    others = {cell for row in rows[1:] for cell in row.cells if cell}
    return gaps[0] and not any(gaps[1:]) and others.isdisjoint(rows[0].cells)


def _is_title(row: Row, sheet: Sheet) -> bool:
    """Return whether a row is one phrase, in words that titles have."""
    cells = [cell for cell in row.cells if cell]
    text = " ".join(cells)
    is_phrase = (
        (sheet.is_space_delimited or len(cells) == 1) and text.count(" ") > 1 and text[0].isupper()
    )
    return is_phrase and bool(_TITLE.search(text))


def _doubts(
    sheet: Sheet, top: int, first: int, verdict: Verdict, is_lines: bool
) -> Iterator[Doubt]:
    """Doubt dropped rows that could be data, and a verdict on the top row that is only likely.

    `first` is the index of the first row of data.
    """
    rows, width = sheet.head, _usual_width(sheet.head)

    def about(row: Row) -> str:
        return f"{sheet.file.name}, line {row.line:,}: {', '.join(filter(None, row.cells))!r:.80}"

    dropped = rows[: min(top, first)] if is_lines or top == first else []
    for row in dropped:
        # In a table, a row that is too short or too long could not be data.
        if not _is_title(row, sheet) and (is_lines or len(row.cells) == width):
            remedy = f"pass skip_rows={row.line} and header=False if the data is all below it"
            remedy += ", or header=False if it is data"
            yield Doubt(f"{about(row)} is taken for a title", remedy)
    is_title = first > 0 and _is_title(rows[first - 1], sheet)
    if verdict is Verdict.LIKELY_DATA or (verdict is Verdict.LIKELY_HEADER and not is_title):
        taken, other = ("a header", "data") if top < first else ("data", "a header")
        yield Doubt(f"{about(rows[top])} is taken for {taken}, but could be {other}", _REMEDY)
    has_gap = top < first < len(rows) and rows[first].line > rows[top].line + 1
    if is_lines and has_gap and not is_title:
        remedy = f"if they are empty sets, pass skip_rows={rows[top].line} and header=False"
        yield Doubt(f"{about(rows[top])} is a header, and blank lines below it are skipped", remedy)
