"""OR-Library's set-cover files, in which line breaks mean nothing. Elements are counted from 0.

Both begin with the numbers of elements and of sets. "rail" then has, for each set, its cost, its
size and its elements. "scp" has all the costs, and then for each element a count and its sets.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Floats, Ints
from jaxcov.readers.formats.given import Given
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.layouts.pairs import Entries
from jaxcov.readers.text.numbers import indices, reals, sizes
from jaxcov.readers.text.sheet import Row, Sheet
from jaxcov.sets.batch import offsets_of, spans_to_indices
from jaxcov.sets.columns import COST, ELEMENTS, list_array
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Stream
from jaxcov.sets.reading import Reading

_CONVINCING_RECORDS = 10


class Records(NamedTuple):
    leads: Floats  # the number before each record's count
    sizes: Ints
    members: Ints


def is_orlib(given: Given) -> bool:
    return _layout(given) is not None


def read(given: Given) -> Layout:
    name = _layout(given)
    sheet = given.numbered_sheet("OR-Library files", given.options.comment)
    layout = _open_rail(sheet) if name == "rail" else _open_scp(sheet)
    layout.has_costs = True
    layout.told = Reading(str(name), "a column, with its cost", "a row's number, from 0")
    return layout


def _layout(given: Given) -> str | None:
    if given.layout is not None:
        return given.layout
    sheet = given.sheet(given.first, is_table=False)
    return _recognise(sheet.head) if sheet.spaced else None


def _numbers(sheet: Sheet) -> Iterator[tuple[Floats, Ints]]:
    """All the numbers after the first line, and the line of each."""
    for cells in sheet.rows_from(sheet.head[0].line + 1):
        lines = cells.lines.repeat(cells.widths)
        yield reals(sheet, cells.values, lines), lines


def _records(sheet: Sheet, skip: int, lead: int, count: int, most: int) -> Iterator[Records]:
    """After `skip` numbers, `count` records: `lead` numbers, a size, and members up to `most`."""
    numbers, lines = np.empty(0), np.empty(0, np.int64)
    left, last_line = count, sheet.head[0].line
    for more, more_lines in _numbers(sheet):
        numbers, lines = np.append(numbers, more[skip:]), np.append(lines, more_lines[skip:])
        skip, last_line = max(0, skip - len(more)), more_lines[-1]
        at, found, number = 0, list[int](), numbers.item
        while len(found) < left and at + lead < len(numbers):
            size = number(at + lead)
            if not (0 <= size <= most and size.is_integer()):
                raise sheet.error(lines[at + lead], f"{size:g} is not a count from 0 to {most:,}")
            if at + lead + size >= len(numbers):
                break
            found.append(at + lead)
            at += lead + 1 + int(size)
        counts = np.array(found, np.int64)
        lengths = numbers[counts].astype(np.int64)
        places = spans_to_indices(counts + 1, lengths)
        members = indices(sheet, numbers[places], most, lines[places].item)
        yield Records(numbers[counts - lead], lengths, members)
        numbers, lines, left = numbers[at:], lines[at:], left - len(found)
        if not left and len(numbers):
            raise sheet.error(lines[0], f"more than the {count:,} records declared")
    if left or skip:
        raise sheet.error(last_line, f"truncated after {count - left:,} of {count:,} records")


def _open_rail(sheet: Sheet) -> Lists:
    elements, sets = sizes(sheet, 2, "elements and sets")

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for costs, lengths, members in _records(sheet, 0, 1, sets, elements):
            yield pa.record_batch({COST: costs, ELEMENTS: list_array(offsets_of(lengths), members)})

    schema = pa.schema({COST: pa.float64(), ELEMENTS: pa.large_list(pa.int64())})
    return Lists(Stream(sheet.file.name, schema, batches), ELEMENTS)


def _open_scp(sheet: Sheet) -> Entries:
    elements, sets = sizes(sheet, 2, "elements and sets")

    def entries() -> Iterator[tuple[Ints, pa.Array]]:
        start = 0
        for _, lengths, members in _records(sheet, sets, 0, elements, sets):
            yield members, pa.array(np.arange(start, start + len(lengths)).repeat(lengths))
            start += len(lengths)

    def costs() -> pa.Array:
        found = np.empty(0)
        for numbers, _ in _numbers(sheet):
            found = np.append(found, numbers[: sets - len(found)])
            if len(found) == sets:
                break
        return pa.array(found)

    return Entries(sheet.file.name, sets, entries, costs)


def _recognise(rows: Sequence[Row]) -> str | None:
    """ "rail" or "scp", if the first rows follow that format too well for chance."""
    if len(rows) <= _CONVINCING_RECORDS or len(rows[0].cells) != 2:
        return None
    if not all(cell.isdecimal() and len(cell) < 13 for row in rows for cell in row.cells):
        return None
    body = [list(map(int, row.cells)) for row in rows[1:]]
    if all(len(row) > 1 and row[1] == len(row) - 2 for row in body):
        return "rail"
    # In "scp" each count stands on a line of its own, just where the last record ends.
    due, records = int(rows[0].cells[1]), 0
    for row in body:
        if due < len(row) and (due or len(row) > 1):
            return None
        due, records = (due - len(row), records) if due else (row[0], records + 1)
    return "scp" if records >= _CONVINCING_RECORDS else None
