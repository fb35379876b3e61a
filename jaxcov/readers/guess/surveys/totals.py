"""Rows of totals at the foot of a survey, which are no respondents."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from jaxcov.errors import InputError
from jaxcov.readers.plan import Doubt
from jaxcov.readers.spellings import NO, YES, is_number
from jaxcov.readers.surveys.answers import Tally

LAST_ROWS = 3

_LABEL = re.compile(
    r"(grand |column )?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|count|mean|average|"
    r"percent(age)?|%)( ?\(.*\))?:?"
)


def check_for_totals(
    place: str, tallies: Mapping[int, Tally], last_rows: Sequence[Sequence[str]]
) -> Iterator[Doubt]:
    """Refuse a row of totals, or doubt one that may be.

    `last_rows` has the answers in every column, and `tallies` those of the possible sets.
    """
    rows = max((tally.rows for tally in tallies.values()), default=0)
    for back, row in reversed(list(enumerate(reversed(last_rows)))):
        numbers = {i: n for i in tallies if (n := _number(row[i])) is not None}
        if not numbers or rows - back < 3:
            continue
        below = last_rows[len(last_rows) - back - 1 :]
        sums = {i: _sum_above(tallies[i], [each[i] for each in below]) for i in numbers}
        matches = [i for i in numbers if math.isclose(numbers[i], sums[i])]
        # Numbers in columns that otherwise have only ticks.
        strays = [i for i in numbers if _is_stray(tallies[i], [each[i] for each in below])]
        label = next(filter(_LABEL.fullmatch, row[:2]), None)
        # The first column may hold ids, which add up only by chance.
        counted = set(numbers) - ({0} if 0 in numbers and tallies[0].is_distinct else set())
        adds_up = len(counted) > 1 and counted <= set(matches)
        # With nothing unticked above it, a 2 is more likely a code for no.
        has_gaps = any(not NO.isdisjoint(tallies[i].counts) for i in counted)
        problem = f"{place}: data row {rows - back:,}"
        if label and (strays or (2 * len(matches) > len(numbers) and any(numbers.values()))):
            raise InputError(f"{problem}, {label!r}, is a row of totals; remove it")
        if not back and adds_up and has_gaps and counted & set(strays):
            raise InputError(f"{problem}, the last, is a row of totals; remove it")
        if not back and adds_up and rows > 3 and max(numbers[i] for i in matches) > 1:
            yield Doubt(
                f"{problem}, the last, adds up the rows above it", "if it holds totals, remove it"
            )


def _number(word: str) -> float | None:
    number = word.removesuffix("%").replace(",", ".").replace("d", "e")
    return float(number) if is_number(word.removesuffix("%")) else None


def _sum_above(tally: Tally, last: list[str]) -> float:
    """A column of labels adds up to their number."""
    if tally.is_numeric:
        return tally.total - sum(_number(word) or 0 for word in last)
    return sum(n - last.count(word) for word, n in tally.counts.items() if word not in NO)


def _is_stray(tally: Tally, last: list[str]) -> bool:
    above = {word for word, count in tally.counts.items() if count > last.count(word)} - NO
    are_ticks = above <= YES or (len(above) == 1 and _number(min(above)) is None)
    return are_ticks and last[0] not in YES | NO
