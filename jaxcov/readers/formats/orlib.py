"""The parsers of OR-Library's two set-cover formats, "rail" and "scp".

Both begin with the numbers of elements and of sets, and after that line breaks mean nothing. "rail"
then has, for each set, its cost, its size and its elements. "scp" has all the costs, and then for
each element a count and its sets. The files count from 1, and the parsed elements from 0.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Floats, Ints
from jaxcov.readers.formats.numbered import (
    declared_counts,
    finite_numbers,
    numbered_sheet,
    zero_based,
)
from jaxcov.readers.layouts.grouping import numbered_rows
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.text.sheet import Sheet
from jaxcov.sets.batch import offsets_of, spans_to_indices
from jaxcov.sets.columns import COST, ELEMENTS, list_array
from jaxcov.sets.pieces import Stream


class Records(NamedTuple):
    """Some consecutive records, each a count followed by that many members, in flat arrays."""

    leads: Floats  # the number before each record's count
    sizes: Ints
    members: Ints


def _numbers(sheet: Sheet) -> Iterator[tuple[Floats, Ints]]:
    """Yield the numbers below the first line, a chunk at a time, with the line of each."""
    for cells in sheet.rows_from(sheet.head[0].line + 1):
        lines = cells.value_lines()
        yield finite_numbers(sheet, cells.values, lines), lines


def _records(sheet: Sheet, skip: int, lead: int, count: int, most: int) -> Iterator[Records]:
    """Yield the file's records, which may run across lines and chunks.

    Args:
        skip: How many numbers come before the first record.
        lead: How many numbers come before each record's count: 1 for a cost, or 0.
        count: How many records the file declares.
        most: The largest valid member.
    """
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
        members = zero_based(sheet, numbers[places], most, lines[places].item)
        yield Records(numbers[counts - lead], lengths, members)
        numbers, lines, left = numbers[at:], lines[at:], left - len(found)
        if not left and len(numbers):
            raise sheet.error(lines[0], f"more than the {count:,} records declared")
    if left or skip:
        raise sheet.error(last_line, f"truncated after {count - left:,} of {count:,} records")


def rail_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse the "rail" format into a row for each set, with its cost and its elements."""
    sheet = numbered_sheet(plan, options)
    elements, sets = declared_counts(sheet, 2, "elements and sets")

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for costs, lengths, members in _records(sheet, 0, 1, sets, elements):
            yield pa.record_batch({COST: costs, ELEMENTS: list_array(offsets_of(lengths), members)})

    schema = pa.schema({COST: pa.float64(), ELEMENTS: pa.large_list(pa.int64())})
    return Stream(sheet.file.name, schema, batches)


def scp_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse the "scp" format into a row for each set, with its elements and its cost."""
    sheet = numbered_sheet(plan, options)
    elements, sets = declared_counts(sheet, 2, "elements and sets")

    def entries() -> Iterator[tuple[Ints, pa.Array]]:
        start = 0
        for _, lengths, members in _records(sheet, sets, 0, elements, sets):
            yield members, pa.array(np.arange(start, start + len(lengths)).repeat(lengths))
            start += len(lengths)

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        costs = np.empty(0)
        for numbers, _ in _numbers(sheet):
            if len(costs := np.append(costs, numbers[: sets - len(costs)])) == sets:
                break
        for batch in rows.batches(None):
            yield batch.append_column(COST, pa.array(costs[: len(batch)]))
            costs = costs[len(batch) :]

    rows = numbered_rows(sheet.file.name, sets, entries)
    return Stream(rows.place, rows.schema.append(pa.field(COST, pa.float64())), batches)
