"""Telling a header, and any titles above it, from data. Every sheet is judged here."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import islice, pairwise

from jaxcov.readers.guess.surveys.columns import ID_NAME
from jaxcov.readers.guess.surveys.rows import IMPORT_ID
from jaxcov.readers.guess.text.dialect import MOST_TITLE_LINES
from jaxcov.readers.guess.values import GROUP_NAME, looks_like_amount
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Doubt, Header
from jaxcov.readers.spellings import MISSING, is_number, is_numeric, is_tick
from jaxcov.readers.surveys.answers import normalise_answers
from jaxcov.readers.text.sheet import Row, Sheet
from jaxcov.sets.columns import folded

_EDGE_HEADERS = (["source", "target"], ["from", "to"], ["src", "dst"], ["set", "element"])
_TEXT_NAMES = ("text", "sentence", "content")
_PRINTED = re.compile(r"\[(['\"\d].*)?\]|\{.*\}|(frozen)?set\(.*\)", re.DOTALL)
_WORD = (
    "(?:id|name|set|element|item|member|source|target|src|dst|from|to|node|user|tag|basket|"
    "transaction|product|customer|order|word|token|doc|document)s?"
)
# The first could be a column's name, as "gift basket" could; the second can hardly be data.
_LIKE_A_NAME = re.compile(rf"(\w+[ _])?{_WORD}([ _]?(id|name))?")
_CLEARLY_A_NAME = re.compile(rf"({_WORD}[ _]?|\w+_)?{_WORD}|\w+ (id|name)")
_COUNTED_NAME = re.compile(rf"({_WORD}|col|column|field|var|v|x)[ _.#]?")
_TITLE = re.compile(r"(?i)export|report|generated|created|data|graph|survey|table|list|\d{4}")
# Above so many lines of numbers alone, words are no set.
_CONVINCING_ROWS = 20
_REMEDY = "pass header=True or header=False"


class Verdict(Enum):
    """What the first row of a sheet is."""

    HEADER = auto()
    LIKELY_HEADER = auto()
    UNCLEAR = auto()
    LIKELY_DATA = auto()
    DATA = auto()


def find_header(
    sheet: Sheet, options: Options, layout: str, stated: bool | None
) -> tuple[Header, list[Doubt]]:
    """The header of a sheet in some layout. `stated` is whether it is known to have one.

    A row is dropped without a doubt only if it could hardly be data.
    """
    rows, is_lines = sheet.head, layout == "lines"
    if stated is not False and (known := _known_header(rows, options, layout)):
        return _make_header(rows, *known), []
    if not rows or (is_lines and stated is False):
        return _make_header(rows, None, 0), []
    top, drops_titles = _top_row(rows, is_lines)
    if stated is None and not (drops_titles and not is_lines):
        verdict = judge_first_row(sheet, top, options, layout)
    else:
        verdict = Verdict.HEADER if stated else Verdict.DATA
    if verdict is Verdict.UNCLEAR:
        problem = f"{', '.join(rows[top].cells)!r:.80} could be a header or data"
        raise sheet.error(rows[top].line, f"{problem}; {_REMEDY}")
    is_header = verdict in (Verdict.HEADER, Verdict.LIKELY_HEADER)
    # With no header to mark the start, a short row may be faulty data, and must not go unnoticed.
    first = top + 1 if is_header else top if drops_titles else 0
    header = _make_header(rows, top if is_header else None, first)
    return header, list(islice(_doubts(sheet, top, first, verdict, is_lines), 1))


def printed_header(lines: Sequence[str], options: Options) -> str | None:
    """The header above printed collections, which is a first line of plain words."""
    is_worded = lines and re.fullmatch(r"[\w .-]+", lines[0])
    is_header = is_worded if options.header is None else options.header
    return lines[0] if lines and is_header else None


def is_edge_list_header(cells: Sequence[str]) -> bool:
    return [cell.lower() for cell in cells[:2]] in _EDGE_HEADERS


def counted_stem(cells: Sequence[str]) -> str | None:
    """What comes before the numbers in a row that only counts, as "Item 1, Item 2" does."""
    cells = [cell for cell in cells if cell]
    counted = ([f"{cells[0][:-1]}{i + start}" for i in range(len(cells))] for start in (0, 1))
    return cells[0][:-1] if cells and cells in counted else None


def _make_header(rows: Sequence[Row], top: int | None, first: int) -> Header:
    """The header in the row `top`, if there is one, above data that begins in the row `first`."""
    first_line = rows[first].line if first < len(rows) else rows[-1].line + 1 if rows else 0
    if top is None:
        return Header(list(map(str, range(_usual_width(rows[first:]) or 2))), None, first_line)
    names = list(rows[top].cells)
    # Spreadsheets pad rows with empty columns, which are no part of the table.
    while not names[-1] and not any(any(row.cells[len(names) - 1 :]) for row in rows[top:]):
        names.pop()
    return Header([name or str(at) for at, name in enumerate(names)], rows[top].line, first_line)


def _known_header(rows: Sequence[Row], options: Options, layout: str) -> tuple[int, int] | None:
    """The header's row and the data's first, where the caller's columns or an export show them."""
    names = {folded(c) for c in options.named if isinstance(c, str) and not c.isdecimal()}
    leading = [set(map(folded, row.cells)) for row in rows[: 3 * MOST_TITLE_LINES if names else 3]]
    wanted = [names] if names else [{name} for name in _TEXT_NAMES if options.ngrams]
    top = next((i for i, cells in enumerate(leading) if any(x <= cells for x in wanted)), None)
    # Qualtrics has a row of codes, one of questions and one of import ids.
    for index, row in enumerate(rows[: MOST_TITLE_LINES + 3] if layout == "matrix" else ()):
        if index and all(map(IMPORT_ID.match, filter(None, row.cells))):
            return max(0, index - 2) if top is None or top >= index else top, index + 1
    return None if top is None else (top, top + 1)


def _usual_width(rows: Sequence[Row]) -> int:
    """Counted from the end, so that data wins a tie with a title."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0] if rows else 0


def _top_row(rows: Sequence[Row], is_lines: bool) -> tuple[int, bool]:
    """The first row below any titles, and whether those are titles even if it is no header."""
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
    """How many rows with words stand above what is otherwise all numbers."""
    count = next((i for i, row in enumerate(rows) if not has_word(row.cells)), 0)
    is_worded = not any(re.fullmatch(r"[-+]?\d+", row.cells[0]) for row in rows[:count])
    are_few = count <= min(MOST_TITLE_LINES, len(rows) - count)
    below = (cell for row in rows[count:] for cell in row.cells)
    return count if count and are_few and is_worded and is_numeric(below) else 0


def has_word(cells: list[str]) -> bool:
    return not all(is_number(cell) or cell.lower() in MISSING for cell in cells)


def _is_set_off_by_blank(rows: Sequence[Row]) -> bool:
    """Whether the first row is words that are found nowhere else, above the only blank line."""
    if len(rows) < 6 or not any(map(str.isalpha, rows[0].cells[0])):
        return False
    gaps = [below.line - above.line > 1 for above, below in pairwise(rows)]
    others = {cell for row in rows[1:] for cell in row.cells if cell}
    return gaps[0] and not any(gaps[1:]) and others.isdisjoint(rows[0].cells)


def _is_title(row: Row, sheet: Sheet) -> bool:
    """Whether a row is one phrase, in words that titles have."""
    cells = [cell for cell in row.cells if cell]
    text = " ".join(cells)
    is_phrase = (sheet.spaced or len(cells) == 1) and text.count(" ") > 1 and text[0].isupper()
    return is_phrase and bool(_TITLE.search(text))


def judge_first_row(sheet: Sheet, top: int, options: Options, layout: str) -> Verdict:
    first, *below = (row.cells for row in sheet.head[top:])
    if options.noun is not None:
        return _judge_values_row(first, options.noun)
    if layout == "matrix":
        return _judge_survey_row(first, below, options)
    if layout == "lines":
        return _judge_line([cell for cell in first if cell], below, sheet.spaced)
    is_named = any(isinstance(name, str) and not name.isdecimal() for name in options.named)
    return (
        Verdict.HEADER
        if is_named or is_edge_list_header(first)
        else _judge_table_row(first, below, options)
    )


def _judge_line(first: list[str], below: list[list[str]], is_spaced: bool) -> Verdict:
    """Judge the first of some sets. Any word could be an element, so little is sure."""
    others, stem = {cell for row in below for cell in row}, counted_stem(first) or ""
    is_counted = bool(below) and not any(cell.startswith(stem) for cell in others)
    counts_items = is_counted and _COUNTED_NAME.fullmatch(folded(stem))
    if counts_items and len(first) > 1 and not is_spaced:
        return Verdict.HEADER
    if is_numeric(others) and has_word(first) and not first[0].lstrip("+-").isdecimal():
        is_sure = len(below) >= _CONVINCING_ROWS or list(map(folded, first)) == ["items"]
        return Verdict.HEADER if is_sure else Verdict.LIKELY_HEADER
    are_names = bool(below) and all(_LIKE_A_NAME.fullmatch(folded(cell)) for cell in first)
    if not (are_names or (is_counted and len(first) > 1)):
        return Verdict.LIKELY_DATA if counts_items else Verdict.DATA
    return Verdict.LIKELY_DATA if is_spaced or others & {*first} else Verdict.LIKELY_HEADER


def _judge_table_row(first: list[str], below: list[list[str]], options: Options) -> Verdict:
    """Judge the first row of a table, by the column below each of its cells."""
    rows = [row for row in below if len(row) == len(first)]
    if any(is_number(cell) or _PRINTED.fullmatch(cell) for cell in first):
        is_odd = not is_numeric(first[:1]) and is_numeric(cell for row in below for cell in row)
        return Verdict.LIKELY_HEADER if is_odd and not is_numeric(first) else Verdict.DATA
    # A column that is empty, name and all, says nothing either way.
    filled = [column for column in zip(first, *rows, strict=True) if any(column)]
    cells, columns = [column[0] for column in filled], [column[1:] for column in filled if rows]
    repeats = any(cell in column for cell, column in zip(cells, columns, strict=False))
    if any(is_numeric(column) or all(map(_PRINTED.fullmatch, column)) for column in columns):
        is_missing = any(cell.lower() in MISSING for cell in filter(None, cells))
        return Verdict.LIKELY_HEADER if (repeats and all(cells)) or is_missing else Verdict.HEADER
    if options.separator and options.separator.strip() and options.separator in "".join(cells):
        return Verdict.DATA
    names = list(map(folded, cells[:2]))
    if all(map(_LIKE_A_NAME.fullmatch, names)):
        is_clear = all(map(_CLEARLY_A_NAME.fullmatch, names))
        verdict = Verdict.HEADER if is_clear else Verdict.LIKELY_HEADER
        return Verdict.LIKELY_DATA if repeats else verdict
    if repeats:
        return Verdict.DATA
    # A value that stands alone, in a column where hardly any other does, is that column's name.
    lone = [sum(count == 1 for count in Counter(column).values()) for column in columns]
    return Verdict.HEADER if any(50 * (n + 1) < len(rows) for n in lone) else Verdict.UNCLEAR


def _judge_survey_row(first: list[str], below: list[list[str]], options: Options) -> Verdict:
    """Judge the first row of a survey, whose options may be called anything, but not twice."""
    name, *cells = first
    if all(map(is_tick, cells)) and is_numeric(first):
        return Verdict.DATA
    given = [cell for cell in cells if cell]
    if not given or not name or ID_NAME.fullmatch(folded(name)):
        return Verdict.HEADER
    is_on_scale = is_numeric(given) or {*given} <= {cell for row in below for cell in row[1:]}
    if not (
        all(map(is_tick, normalise_answers(given))) or (options.ticks is not None and is_on_scale)
    ):
        return Verdict.HEADER
    if len(set(given)) < len(given):
        return Verdict.DATA
    return Verdict.HEADER if counted_stem(cells) == "" else Verdict.LIKELY_HEADER


def _judge_values_row(first: list[str], noun: str) -> Verdict:
    """Judge the first row of weights, costs or groups, for which there is no `header=`."""
    label, values = first[0], [cell for cell in first[1:] if cell]
    is_worded = values and not looks_like_amount(values[0]) and not any(map(is_number, first))
    if noun == "group":
        # Above two columns, a header does no harm as a row, since it matches no set's id.
        is_worded = len(values) > 1 and any(GROUP_NAME.fullmatch(folded(cell)) for cell in first)
    # pandas writes a Series that has no name under the header ",0".
    return Verdict.HEADER if is_worded or not label else Verdict.DATA


def _doubts(
    sheet: Sheet, top: int, first: int, verdict: Verdict, is_lines: bool
) -> Iterator[Doubt]:
    """Doubt the rows that are dropped above the row `first`, and a row `top` that is kept."""
    rows, width = sheet.head, _usual_width(sheet.head)

    def about(row: Row) -> str:
        return f"{sheet.file.name}, line {row.line:,}: {', '.join(filter(None, row.cells))!r:.80}"

    for row in rows[: min(top, first)] if is_lines or top == first else ():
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
