"""The check that a guess of the columns still holds, far below the rows that it was made from.

A stream's columns are guessed from its first batch. When a later one brings values in a field that
had next to none, the guess is made again with those rows, and must not come to include that field.
"""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.guess.columns import infer_plan
from jaxcov.readers.guess.table import OpenTable, filled_rows
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Plan
from jaxcov.sets.columns import concat_unified, rows_at
from jaxcov.sets.pieces import Rows, Stream
from jaxcov.sets.summary import format_values

# A field is known once it has been judged by so many values.
_ENOUGH_VALUES = 10


def refusing_late_fields(rows: Rows, plan: Plan, options: Options) -> Rows:
    """Return the rows, made to raise `InputError` on a late field that the plan should have had."""
    is_named = plan.format.column or options.column is not None or options.columns is not None
    if is_named or not isinstance(rows, Stream):
        return rows
    stream, blank = rows, list[str]()
    # JSON gives every field unasked. Other streams know their columns, but not what they will hold.
    if stream.records is None and plan.layout == "documents":
        table = OpenTable(stream, plan.format, options)
        others = [name for name in plan.left_out if stream.schema.names.count(name) == 1]
        for first in table.first_batches(others, sys.maxsize) if others else ():
            blank = [name for name in others if len(filled_rows(first[name])) < _ENOUGH_VALUES]

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        if columns is None or not set(plan.columns) <= set(columns):
            return stream.batches(columns)
        found = stream.batches(list(dict.fromkeys([*columns, *blank])))
        return _checked(found, stream.place, plan, options)

    return replace(stream, batches=batches)


def _checked(
    batches: Iterator[pa.RecordBatch], place: str, plan: Plan, options: Options
) -> Iterator[pa.RecordBatch]:
    seen = Counter(dict.fromkeys([*plan.columns, plan.id_column], _ENOUGH_VALUES))
    first, start = None, 0
    for batch in filter(len, batches):
        columns = zip(batch.schema.names, batch.columns, strict=True)
        filled = {name: filled_rows(x) for name, x in columns if seen[name] < _ENOUGH_VALUES}
        late = {name: rows[:_ENOUGH_VALUES] for name, rows in filled.items() if len(rows)}
        if first is None:
            first = batch
        elif late:
            rows = rows_at(batch, np.unique(np.concatenate(list(late.values()))))
            guess = _may_be_meant(concat_unified([pa.table(first), pa.table(rows)]), plan, options)
            if meant := [name for name in late if name in guess]:
                raise _error(place, meant, start + int(late[meant[0]][0]), plan)
        seen.update({name: len(rows) for name, rows in late.items()})
        start += len(batch)
        yield batch


def _may_be_meant(sample: pa.Table, plan: Plan, options: Options) -> Sequence[str]:
    """Return the columns that are guessed from a sample, or all of them if that is left open."""
    rows = Stream("", sample.schema, lambda _: iter(sample.to_batches()))
    try:
        return infer_plan(rows, plan.format, options).columns
    except ValueError:
        return list(sample.column_names)


def _error(place: str, late: list[str], row: int, plan: Plan) -> InputError:
    remedy = "give the fields one name, or say which column= to read"
    if plan.layout in ("documents", "vectors") and not plan.holds_lists:
        both, guessed = [*plan.columns, *late], list(plan.columns)
        remedy = f"pass columns={both} to read them all, or columns={guessed} to go without"
    return InputError(
        f"{place}: row {row:,} (from 0) has {format_values(late)}, unlike the first rows, "
        f"by which only {format_values(plan.columns)} would be read; {remedy}"
    )
