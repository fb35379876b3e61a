"""Rows of a survey's header that stand among its data, as a frame read from an export has them."""

import re
from collections import Counter
from collections.abc import Sequence

from jaxcov.readers.plan import Doubt
from jaxcov.readers.spellings import is_number, is_tick

IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']\s*:""")
"""How Qualtrics begins each cell of its last row of header."""

_UNNAMED = re.compile(r"|Unnamed: \d+|_duplicated_\d+|\.\.\.\d+")
# SurveyMonkey writes these where a question has no options to name.
_NO_OPTION = ("", "Response", "Open-Ended Response")


def full_header(
    place: str, names: list[str], columns: Sequence[list[str]], is_settled: bool
) -> tuple[list[str], int, list[Doubt]]:
    """The columns' names, how many of the table's first rows belong to the header, and any doubt.

    Args:
        columns: The first cells of each column.
        is_settled: Whether the caller has said that there is one row of header, or none.
    """
    for row, cells in enumerate(zip(*(column[:2] for column in columns), strict=True)):
        if all(map(IMPORT_ID.match, filter(None, cells))) and any(cells):
            return names, row + 1, []
    if is_settled or not columns or len(columns[0]) < 2:
        return names, 0, []
    second = [column[0] for column in columns]
    if any(_is_answer(cell) for cell in second if cell and cell.lower() not in ("yes", "no")):
        return names, 0, []

    # The next file may bring the same row again.
    others = [row for row in zip(*columns, strict=True) if list(row) != second]
    columns = list(map(list, zip(second, *others, strict=True)))
    spanned = _spanned(names)
    options = [second[i] for i in spanned]
    has_options = any(options) and all(second[i] or not any(columns[i]) for i in spanned)
    # A respondent has an id or a date, as all the others do.
    lacks_id = any(not own and all(below) and len(set(below)) > 1 for own, *below in columns)
    titles = [column[0] for column in columns if _is_title(column[0], column[1:])]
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
    return names, 0, [doubt] * has_options


def _is_answer(cell: str) -> bool:
    return is_tick(cell) and cell.lower() not in ("n/a", "na")


def unnamed(names: list[str]) -> set[int]:
    # A text file's column with no name goes by its position, which is also a fair name.
    is_numbered = all(name == str(index) for index, name in enumerate(names) if index)
    return {
        index
        for index, name in enumerate(names)
        if _UNNAMED.fullmatch(name) or (name == str(index) and not is_numbered)
    }


def _spanned(names: list[str]) -> list[int]:
    """The columns that are under the same question as the one before them."""
    gaps = unnamed(names)
    return [i for i in range(1, len(names)) if i in gaps or names[i] == names[i - 1]]


def _is_title(cell: str, below: list[str]) -> bool:
    """Whether a cell is words above numbers or ticks, or a question that ends in their label."""
    given = set(filter(None, below))
    if not cell or not given or cell in given or is_number(cell) or _is_answer(cell):
        return False
    if len(given) == 1 and cell.endswith(f"- {min(given)}"):
        return True
    return all(_is_answer(each) or is_number(each) for each in given)


def _option_names(names: list[str], second: list[str], spanned: list[int]) -> list[str]:
    """An option goes by its own name, with its question's if another question has it too."""
    questions = list(names)
    for index in spanned:
        questions[index] = questions[index - 1]
    uses = Counter(second)
    return [
        name if own in _NO_OPTION else own if uses[own] == 1 else f"{question} - {own}"
        for name, question, own in zip(names, questions, second, strict=True)
    ]
