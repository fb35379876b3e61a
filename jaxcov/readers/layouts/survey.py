"""Survey tables: a column is a set, and its elements are the respondents who ticked it."""

import warnings
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.arrays import Ints
from jaxcov.errors import InputError
from jaxcov.readers.layouts.pairs import Entries
from jaxcov.readers.options import Options
from jaxcov.sets.columns import check_element_type, column_index
from jaxcov.sets.keys import plain
from jaxcov.sets.pieces import Table

YES = frozenset(["1", "1.0", "1,0", "1.00", "true", "yes", "y"])
_UNTICKED = frozenset(["", "0", "0.0", "0,0", "0.00", "na", "n/a", "nan", "null", "#n/a", "-"])
NO = _UNTICKED | {"false", "no", "n"}


def open_survey(table: Table, options: Options) -> Entries:
    """`id_column` identifies the respondents. Without one they are numbered from 0."""
    options.refuse('layout="matrix", which takes a list as columns=', "column", "separator")
    schema, place = table.schema, table.place
    respondents = None
    if options.id_column is not None:
        respondents = column_index(schema, options.id_column, place)
        check_element_type(schema.field(respondents).type, f"{place}, id_column,")
    if options.columns is None:
        offered = [i for i in range(len(schema)) if i != respondents]
    else:
        offered = [column_index(schema, column, place) for column in options.columns]
    chosen = _tick_columns(table, offered, strict=options.columns is not None)

    def entries() -> Iterator[tuple[Ints, pa.Array]]:
        start = 0
        for batch in table.batches(None):
            elements = pa.array(np.arange(start, start + len(batch)))
            if respondents is not None:
                elements = plain(batch.column(respondents))
            if elements.null_count:
                row = start + elements.is_null().index(True).as_py()
                raise InputError(f"{place}: the respondent in data row {row + 1:,} has no id")
            for position, index in enumerate(chosen):
                unticked = pc.is_in(_answers(batch.column(index)), pa.array(NO, pa.large_string()))
                members = elements.filter(pc.invert(unticked))
                yield np.full(len(members), position), members
            start += len(batch)

    layout = Entries(place, len(chosen), entries)
    layout.names = [schema.names[index] for index in chosen]
    return layout


def _answers(cells: pa.Array) -> pa.Array:
    text = plain(cells).cast(pa.large_string()).fill_null("")
    return pc.utf8_lower(pc.utf8_trim_whitespace(text))


def _tick_columns(table: Table, offered: list[int], strict: bool) -> list[int]:
    """The columns that hold yes or no, or else one label or a blank."""
    labels = {index: set[str]() for index in offered}
    others = {i: str(f.type) for i in offered if pa.types.is_nested((f := table.schema[i]).type)}
    for batch in table.batches(None):
        for index in labels.keys() - others.keys():
            labels[index] |= set(_answers(batch.column(index)).unique().to_pylist()) - _UNTICKED
            if len(labels[index]) > 1 and not labels[index] <= YES | NO:
                others[index] = " and ".join(repr(x[:20]) for x in sorted(labels[index])[:2])
    if others:
        shown = [f"{table.schema.names[i][:40]!r} ({others[i]})" for i in sorted(others)[:3]]
        problem = (
            f"{table.place}: {len(others)} of the columns hold neither 0/1 nor one label or a "
            f"blank, such as {', '.join(shown)}"
        )
        if strict or len(others) == len(labels):
            raise InputError(problem)
        warnings.warn(f"{problem}; they are left out. Choose the sets with columns=", stacklevel=2)
    return [index for index in offered if index not in others]
