"""Telling titles and headers from data."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from jaxcov.errors import UnclearHeaderError
from jaxcov.readers.guess.dialect import MOST_TITLE_LINES
from jaxcov.readers.options import Options
from jaxcov.readers.spellings import is_number, is_numeric, is_tick
from jaxcov.readers.text.sheet import Row, Sheet
from jaxcov.sets.columns import folded

_EDGE_HEADERS = (["source", "target"], ["from", "to"], ["src", "dst"], ["set", "element"])
_PRINTED = re.compile(r"\[(['\"\d].*)?\]|\{.*\}|(frozen)?set\(.*\)", re.DOTALL)
_COLUMN_WORDS = re.compile(
    r"(\w+[ _])?(id|name|set|element|item|member|source|target|src|dst|from|to|node|user|tag|"
    r"basket|transaction|product|customer|order|word|token|doc|document)s?([ _]?(id|name))?"
)


def is_ticks(cells: Sequence[str]) -> bool:
    return all(map(is_tick, cells))


def usual_width(rows: Sequence[Row]) -> int:
    """Counted from the end, so that data wins a tie with a title."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0] if rows else 0


def words_above_numbers(rows: Sequence[Row]) -> int:
    """How many rows of words stand above what is otherwise all numbers."""
    count = next((i for i, row in enumerate(rows) if is_numeric(row.cells)), 0)
    worded = not any(re.match(r"[-+]?\d+$", row.cells[0]) for row in rows[:count])
    few = count <= min(MOST_TITLE_LINES, len(rows) - count)
    return (
        count if count and few and worded and all(is_numeric(r.cells) for r in rows[count:]) else 0
    )


def named_header(rows: Sequence[Row], options: Options) -> int | None:
    """The first row that has all the columns which the caller named."""
    names = {folded(c) for c in options.named if isinstance(c, str) and not c.isdecimal()}
    leading = enumerate(rows[: 3 * MOST_TITLE_LINES] if names else [])
    return next((i for i, row in leading if names <= set(map(folded, row.cells))), None)


def lines_header(sheet: Sheet, options: Options) -> int | None:
    """The last row that is above the data, in a file with a set on each line."""
    rows = sheet.head
    if options.header is False or not rows:
        return None
    if (named := named_header(rows, options)) is not None:
        return named
    if titles := words_above_numbers(rows):
        return titles - 1
    start = int(_is_set_off(rows))
    if options.header or (not sheet.spaced and _names_items(rows[start:])):
        return start
    return 0 if start else None


def _is_set_off(rows: Sequence[Row]) -> bool:
    """Whether the first row is a title: words found nowhere else, above the only blank lines."""
    if len(rows) < 6 or not any(map(str.isalpha, rows[0].cells[0])):
        return False
    gaps = [below.line - above.line > 1 for above, below in pairwise(rows)]
    others = {cell for row in rows[1:] for cell in row.cells if cell}
    return gaps[0] and not any(gaps[1:]) and others.isdisjoint(rows[0].cells)


def names_edges(cells: Sequence[str]) -> bool:
    return [cell.lower() for cell in cells[:2]] in _EDGE_HEADERS


def numbers_items(cells: Sequence[str]) -> bool:
    """Whether a header only counts its columns, as "Item 1, Item 2" and "0, 1" do."""
    cells = [cell for cell in cells if cell]
    counted = ([f"{cells[0][:-1]}{i + start}" for i in range(len(cells))] for start in (0, 1))
    return len(cells) > 1 and cells in counted


def _names_items(rows: Sequence[Row]) -> bool:
    """Whether the first row is like "Item 1, Item 2" or "products", and unlike the rest."""
    cells = [cell for cell in rows[0].cells if cell]
    below = {cell for row in rows[1:] for cell in row.cells}
    stem = cells[0].removesuffix("1")
    if len(cells) > 1 and cells == [f"{stem}{i + 1}" for i in range(len(cells))]:
        return bool(below) and not any(cell.startswith(stem) for cell in below)
    generic = all(_COLUMN_WORDS.fullmatch(folded(cell)) for cell in cells)
    return generic and bool(below) and below.isdisjoint(cells)


def table_start(sheet: Sheet, options: Options, layout: str) -> tuple[int, bool]:
    """The row at which a table begins, and whether that row is its header."""
    rows = sheet.head
    if options.header is not False and (named := named_header(rows, options)) is not None:
        return named, True
    if not rows:
        return 0, False
    width = usual_width(rows)
    if titles := words_above_numbers(rows):
        cells = rows[titles - 1].cells
        if len(cells) == width and (width == 1 or sum(map(bool, cells)) > 1 or not cells[0]):
            return (0, False) if options.header is False else (titles - 1, True)
        return titles, bool(options.header)

    def is_title(row: Row) -> bool:
        lone = width > 1 and not any(row.cells[1:])
        return (lone or len(row.cells) != width) and not is_number(row.cells[0])

    start = next((i for i, row in enumerate(rows[:MOST_TITLE_LINES]) if not is_title(row)), 0)
    header = options.header
    if header is None:
        header = _is_header(rows[start].cells, rows[start + 1 :], options, layout)
    if header is None:
        error = sheet.error(
            rows[start].line,
            f"{', '.join(rows[start].cells)!r:.80} could be a header or data; "
            "pass header=True or header=False",
        )
        raise UnclearHeaderError(*error.args)
    # With no header to mark the start, a short row may be faulty data, and must not go unnoticed.
    return (start, True) if header else (0, False)


def _is_header(
    cells: list[str], below: Sequence[Row], options: Options, layout: str
) -> bool | None:
    if layout == "matrix":
        return not (is_ticks(cells[1:]) and is_numeric(cells))
    if any(isinstance(name, str) and not name.isdecimal() for name in options.named):
        return True
    if names_edges(cells):
        return True
    rows = [row.cells for row in below if len(row.cells) == len(cells)]
    if any(is_number(cell) or _PRINTED.fullmatch(cell) for cell in cells):
        return False
    # A column that is empty, name and all, says nothing either way.
    filled = [column for column in zip(cells, *rows, strict=True) if any(column)]
    cells, columns = [column[0] for column in filled], [column[1:] for column in filled if rows]
    if any(is_numeric(column) or all(map(_PRINTED.fullmatch, column)) for column in columns):
        return True
    if options.separator and options.separator.strip() and options.separator in "".join(cells):
        return False
    if any(cell in column for cell, column in zip(cells, columns, strict=False)):
        return False
    if all(_COLUMN_WORDS.fullmatch(folded(cell)) for cell in cells[:2]):
        return True
    # A value that stands alone, in a column where hardly any other does, is that column's name.
    lone = [sum(count == 1 for count in Counter(column).values()) for column in columns]
    return True if any(50 * (count + 1) < len(rows) for count in lone) else None
