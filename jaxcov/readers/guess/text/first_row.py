"""The heuristics that judge whether a sheet's first row, below any titles, is a header."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto

from jaxcov.readers.guess.surveys.columns import ID_NAME
from jaxcov.readers.guess.values import GROUP_NAME, looks_like_amount
from jaxcov.readers.layouts.answers import normalise_answers
from jaxcov.readers.options import Options
from jaxcov.readers.spellings import MISSING, is_number, is_numeric, is_yes_or_no
from jaxcov.readers.text.sheet import Sheet
from jaxcov.sets.columns import normalise_name

_EDGE_HEADERS = (["source", "target"], ["from", "to"], ["src", "dst"], ["set", "element"])
_PRINTED = re.compile(r"\[(['\"\d].*|( *-?[.\d]|np\.).*)?\]|\{.*\}|(frozen)?set\(.*\)", re.DOTALL)
_WORD = (
    "(?:id|name|set|element|item|member|source|target|src|dst|from|to|node|user|tag|basket|"
    "transaction|product|customer|order|word|token|doc|document)s?"
)
# The first could be a column's name, as "gift basket" could; the second can hardly be data.
_LIKE_A_NAME = re.compile(rf"(\w+[ _])?{_WORD}([ _]?(id|name))?")
_CLEARLY_A_NAME = re.compile(rf"({_WORD}[ _]?|\w+_)?{_WORD}|\w+ (id|name)")
_COUNTED_NAME = re.compile(rf"({_WORD}|col|column|field|var|v|x)[ _.#]?")
# A line of words above this many lines of numbers is a header, with no warning.
_CONVINCING_ROWS = 20


class Verdict(Enum):
    """A judgement of a sheet's first row. A likely one may warn, and `UNCLEAR` is an error."""

    HEADER = auto()
    LIKELY_HEADER = auto()
    UNCLEAR = auto()
    LIKELY_DATA = auto()
    DATA = auto()


def judge_first_row(sheet: Sheet, top: int, options: Options, layout: str) -> Verdict:
    """Judge the row at index `top` of a sheet, by the rules for its layout."""
    first, *below = (row.cells for row in sheet.head[top:])
    if options.noun is not None:
        return _judge_values_row(first, options.noun)
    if layout == "matrix":
        return _judge_survey_row(first, below, options)
    if layout == "lines":
        return _judge_line([cell for cell in first if cell], below, sheet.is_space_delimited)
    is_named = any(isinstance(name, str) and not name.isdecimal() for name in options.named_columns)
    if is_named or is_edge_list_header(first):
        return Verdict.HEADER
    return _judge_table_row(first, below, options)


def is_edge_list_header(cells: Sequence[str]) -> bool:
    """Return whether a row begins with a pair of names such as `source` and `target`."""
    return [cell.lower() for cell in cells[:2]] in _EDGE_HEADERS


def counted_stem(cells: Sequence[str]) -> str | None:
    """Return what precedes the numbers in a row such as "Item 1, Item 2", or else None."""
    cells = [cell for cell in cells if cell]
    counted = ([f"{cells[0][:-1]}{i + start}" for i in range(len(cells))] for start in (0, 1))
    return cells[0][:-1] if cells and cells in counted else None


def has_word(cells: list[str]) -> bool:
    """Return whether any cell is neither a number nor a missing value."""
    return not all(is_number(cell) or cell.lower() in MISSING for cell in cells)


def _judge_line(first: list[str], below: list[list[str]], is_spaced: bool) -> Verdict:
    """Judge the first line where each is a set. Any word could be an element, so little is sure."""
    others, stem = {cell for row in below for cell in row}, counted_stem(first) or ""
    is_counted = bool(below) and not any(cell.startswith(stem) for cell in others)
    counts_items = is_counted and _COUNTED_NAME.fullmatch(normalise_name(stem))
    if counts_items and len(first) > 1 and not is_spaced:
        return Verdict.HEADER
    if is_numeric(others) and has_word(first) and not first[0].lstrip("+-").isdecimal():
        is_sure = len(below) >= _CONVINCING_ROWS or list(map(normalise_name, first)) == ["items"]
        return Verdict.HEADER if is_sure else Verdict.LIKELY_HEADER
    are_names = bool(below) and all(_LIKE_A_NAME.fullmatch(normalise_name(cell)) for cell in first)
    if not (are_names or (is_counted and len(first) > 1)):
        return Verdict.LIKELY_DATA if counts_items else Verdict.DATA
    return Verdict.LIKELY_DATA if is_spaced or others & {*first} else Verdict.LIKELY_HEADER


def _judge_table_row(first: list[str], below: list[list[str]], options: Options) -> Verdict:
    """Judge the first row of a table, by the column below each of its cells."""
    rows = [row for row in below if len(row) == len(first)]
    if options.vectors is not False and counted_stem(first) == "":
        # pandas numbers the columns of an array, in a row that only integers could be mistaken for.
        has_decimals = any("." in cell or "," in cell for row in rows for cell in row)
        return Verdict.HEADER if has_decimals or not first[0] else Verdict.LIKELY_HEADER
    if any(is_number(cell) or _PRINTED.fullmatch(cell) for cell in first):
        is_odd = not is_numeric(first[:1]) and is_numeric(cell for row in below for cell in row)
        return Verdict.LIKELY_HEADER if is_odd and not is_numeric(first) else Verdict.DATA
    # A column that is empty, name and all, says nothing either way.
    filled = [column for column in zip(first, *rows, strict=True) if any(column)]
    cells, columns = [column[0] for column in filled], [column[1:] for column in filled if rows]
    repeats = any(cell in column for cell, column in zip(cells, columns, strict=False))
    if any(is_numeric(column) or _is_printed(column) for column in columns):
        is_missing = any(cell.lower() in MISSING for cell in filter(None, cells))
        return Verdict.LIKELY_HEADER if (repeats and all(cells)) or is_missing else Verdict.HEADER
    if options.separator and options.separator.strip() and options.separator in "".join(cells):
        return Verdict.DATA
    names = list(map(normalise_name, cells[:2]))
    if all(map(_LIKE_A_NAME.fullmatch, names)):
        is_clear = all(map(_CLEARLY_A_NAME.fullmatch, names))
        verdict = Verdict.HEADER if is_clear else Verdict.LIKELY_HEADER
        return Verdict.LIKELY_DATA if repeats else verdict
    if repeats:
        return Verdict.DATA
    # A value that stands alone, in a column where hardly any other does, is that column's name.
    lone = [sum(count == 1 for count in Counter(column).values()) for column in columns]
    return Verdict.HEADER if any(50 * (n + 1) < len(rows) for n in lone) else Verdict.UNCLEAR


def _is_printed(column: Sequence[str]) -> bool:
    """Return whether most cells are printed collections. The others may be blank, or cut short."""
    return 2 * sum(bool(_PRINTED.fullmatch(cell)) for cell in column) > len(column)


def _judge_survey_row(first: list[str], below: list[list[str]], options: Options) -> Verdict:
    """Judge the first row of a survey, whose options may be called anything, but not twice."""
    name, *cells = first
    if all(map(is_yes_or_no, cells)) and is_numeric(first):
        return Verdict.DATA
    given = [cell for cell in cells if cell]
    if not given or not name or ID_NAME.fullmatch(normalise_name(name)):
        return Verdict.HEADER
    is_on_scale = is_numeric(given) or {*given} <= {cell for row in below for cell in row[1:]}
    if not (
        all(map(is_yes_or_no, normalise_answers(given)))
        or (options.ticks is not None and is_on_scale)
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
        is_worded = len(values) > 1 and any(
            GROUP_NAME.fullmatch(normalise_name(cell)) for cell in first
        )
    # pandas writes a Series that has no name under the header ",0".
    return Verdict.HEADER if is_worded or not label else Verdict.DATA
