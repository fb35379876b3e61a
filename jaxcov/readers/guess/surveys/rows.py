"""The detection of a survey's rows that are no respondents: further headers, and totals."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from jaxcov.errors import InputError
from jaxcov.readers.layouts.answers import AnswerTally
from jaxcov.readers.plan import Doubt
from jaxcov.readers.spellings import DECIMAL, NO, YES, YES_OR_NO, is_number, is_yes_or_no

_IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']\s*:""")
# What pandas, Polars and R call a column that has no name of its own.
_UNNAMED = re.compile(r"|Unnamed: \d+|_duplicated_\d+|\.\.\.\d+")
# SurveyMonkey writes these where a question has no options to name.
_NO_OPTION = ("", "Response", "Open-Ended Response")
# The rows that are checked for totals. A mean or a percentage may follow the totals themselves.
LAST_ROWS = 3

_TOTAL_LABEL = re.compile(
    r"(grand |column )?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|count|mean|average|"
    r"percent(age)?|%)( ?\(.*\))?:?"
)


def find_extra_header_rows(
    place: str, names: list[str], columns: Sequence[list[str]], is_stated: bool
) -> tuple[list[str], int, list[Doubt]]:
    """Find the rows of header that stand among a survey's data, as some tools export them.

    Args:
        place: What a message calls the source.
        names: The columns' names, from the first row of header.
        columns: The first cells of each column.
        is_stated: Whether the caller has said that there is one row of header, or none.

    Returns:
        The columns' final names, how many of the first rows belong to the header, and any doubts.
    """
    for row, cells in enumerate(zip(*(column[:2] for column in columns), strict=True)):
        if are_import_ids(cells):
            return names, row + 1, []
    if is_stated or not columns or len(columns[0]) < 2:
        return names, 0, []
    second = [column[0] for column in columns]
    if any(_is_answer(cell) for cell in second if cell and cell.lower() not in ("yes", "no")):
        return names, 0, []

    # The next file may bring the same row again.
    others = [row for row in zip(*columns, strict=True) if list(row) != second]
    columns = list(map(list, zip(second, *others, strict=True)))
    spanned = _spanned_columns(names)
    options = [second[i] for i in spanned]
    has_options = any(options) and all(second[i] or not any(columns[i]) for i in spanned)
    # A respondent has an id or a date, as all the others do.
    lacks_id = any(not own and all(below) and len(set(below)) > 1 for own, *below in columns)
    titles = [column[0] for column in columns if _is_column_title(column[0], column[1:])]
    if has_options and (lacks_id or titles):
        return _option_names(names, second, spanned), 1, []
    repeats = any(own and own in below for own, *below in columns)
    if len(set(titles)) > 1 and not repeats:
        return names, 1, []
    doubt = Doubt(
        f"{place}: the first row of data is taken for a respondent, but could be a second header, "
        "since it names the columns that have no name",
        "if it is, drop it or skip the row above it with skip_rows=, and otherwise name the "
        "columns or pass header=True",
    )
    return names, 0, [doubt] if has_options else []


def are_import_ids(cells: Sequence[str]) -> bool:
    """Return whether a row is Qualtrics' last of header. A column may have been added since."""
    return any(map(_IMPORT_ID.match, filter(None, cells)))


def _is_answer(cell: str) -> bool:
    return is_yes_or_no(cell) and cell.lower() not in ("n/a", "na")


def unnamed_columns(names: list[str]) -> set[int]:
    """Return the indices of the columns whose name is blank, or a placeholder for a blank."""
    # A text file's column with no name goes by its position, which is also a fair name.
    is_numbered = all(name == str(index) for index, name in enumerate(names) if index)
    by_position = {at for at, name in enumerate(names) if name == str(at) and not is_numbered}
    return by_position | {at for at, name in enumerate(names) if _UNNAMED.fullmatch(name)}


def _spanned_columns(names: list[str]) -> list[int]:
    """Return the indices of the columns that are under the same question as the one before."""
    gaps = unnamed_columns(names)
    return [i for i in range(1, len(names)) if i in gaps or names[i] == names[i - 1]]


def _is_column_title(cell: str, below: list[str]) -> bool:
    """Return whether a cell is words above numbers or ticks, or ends in the label below it."""
    given = set(filter(None, below))
    if not cell or not given or cell in given or is_number(cell) or _is_answer(cell):
        return False
    if len(given) == 1 and cell.endswith(f"- {min(given)}"):
        return True
    return all(_is_answer(each) or is_number(each) for each in given)


def _option_names(names: list[str], second: list[str], spanned: list[int]) -> list[str]:
    """Name each column by its option in the `second` row, and by its question if need be."""
    questions = list(names)
    for index in spanned:
        questions[index] = questions[index - 1]
    uses = Counter(second)
    return [
        name if own in _NO_OPTION else own if uses[own] == 1 else f"{question} - {own}"
        for name, question, own in zip(names, questions, second, strict=True)
    ]


def check_for_totals(
    place: str, tallies: Mapping[int, AnswerTally], last_rows: Sequence[Sequence[str]]
) -> Iterator[Doubt]:
    """Raise `InputError` for a row of totals, and yield a doubt about a row that may be one.

    `last_rows` has the answers in every column, and `tallies` those of the possible sets.
    """
    rows = max((tally.rows for tally in tallies.values()), default=0)
    for at, row in enumerate(last_rows):
        row_number = rows - (len(last_rows) - 1 - at)
        numbers = {i: n for i in tallies if (n := _number(row[i])) is not None}
        if not numbers or row_number < 3:
            continue
        ends = {i: [each[i] for each in last_rows[at:]] for i in numbers}
        sums = {i: _sum_above(tallies[i], ends[i]) for i in numbers}
        matches = [i for i in numbers if math.isclose(numbers[i], sums[i])]
        below_ticks = [i for i in numbers if _is_number_below_ticks(tallies[i], ends[i])]
        label = next(filter(_TOTAL_LABEL.fullmatch, row[:2]), None)
        # The first column may hold ids, which add up only by chance.
        counted = set(numbers) - ({0} if 0 in numbers and tallies[0].is_distinct else set())
        adds_up = len(counted) > 1 and counted <= set(matches)
        # With nothing unticked above it, a 2 is more likely a code for no.
        has_gaps = any(not NO.isdisjoint(tallies[i].counts) for i in counted)
        problem = f"{place}: data row {row_number:,}"
        if label and (below_ticks or (2 * len(matches) > len(numbers) and any(numbers.values()))):
            raise InputError(f"{problem}, {label!r}, is a row of totals; remove it")
        if row_number == rows and adds_up and has_gaps and counted & set(below_ticks):
            raise InputError(f"{problem}, the last, is a row of totals; remove it")
        if row_number == rows and adds_up and rows > 3 and max(numbers[i] for i in matches) > 1:
            yield Doubt(
                f"{problem}, the last, adds up the rows above it", "if it holds totals, remove it"
            )


def _number(word: str) -> float | None:
    """Return the value of a normalised answer that is a number or a percentage, or else None."""
    number = word.removesuffix("%").replace(",", ".")
    return float(number.replace("d", "e")) if re.fullmatch(DECIMAL, number) else None


def _sum_above(tally: AnswerTally, last: list[str]) -> float:
    """Return a column's sum without its `last` cells. A column of labels sums to their count."""
    if tally.is_numeric:
        return tally.total - sum(_number(word) or 0 for word in last)
    return sum(n - last.count(word) for word, n in tally.counts.items() if word not in NO)


def _is_number_below_ticks(tally: AnswerTally, last: list[str]) -> bool:
    """Return whether `last` begins with neither yes nor no, in a column of ticks until then."""
    above = {word for word, count in tally.counts.items() if count > last.count(word)} - NO
    are_ticks = above <= YES or (len(above) == 1 and _number(min(above)) is None)
    return are_ticks and last[0] not in YES_OR_NO
