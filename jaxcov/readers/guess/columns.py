"""The plan of any rows: their layout, and the columns that it uses."""

from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.hints import Column
from jaxcov.readers.guess import cells
from jaxcov.readers.guess.documents import documents_plan
from jaxcov.readers.guess.surveys.plan import survey_plan
from jaxcov.readers.options import BOUNDS, Options
from jaxcov.readers.plan import Doubt, Format, Plan
from jaxcov.readers.sources.cells import check_usable
from jaxcov.readers.sources.frames import index_columns, is_row_numbers, naming_index
from jaxcov.sets.columns import (
    ID,
    check_list_type,
    is_list_type,
    listing,
    named_column,
    only_list_column,
)
from jaxcov.sets.keys import plain_type
from jaxcov.sets.pieces import Rows


def infer_plan(rows: Rows, format: Format, options: Options) -> Plan:
    label, doubts = _labels(format, options)
    if is_survey(rows.schema, format, options):
        plan = survey_plan(rows, format, options, label)
    else:
        plan = _table_plan(rows, format, options, label)
        used = {*plan.columns, plan.id_column, plan.value_column}
        plan = replace(plan, left_out=[name for name in rows.schema.names if name not in used])
    if format.is_rearranged:
        return plan
    return replace(
        plan,
        undirected=format.is_undirected if options.undirected is None else options.undirected,
        include_self=options.include_self,
        transpose=options.transpose,
        doubts=[*doubts, *plan.doubts],
    )


def is_survey(schema: pa.Schema, format: Format, options: Options) -> bool:
    """Whether the rows are a matrix whose columns are the table's own, and not a list's items."""
    if (format.layout or options.asked_layout) != "matrix" or options.ngrams is not None:
        return False
    fields = [field for field in schema if field.name not in index_columns(schema)]
    lists = sum(is_list_type(field.type) for field in fields)
    is_alone = len(fields) == 1 + (options.id_column is not None)
    return options.columns is not None or not (lists and (is_alone or options.column is not None))


def _labels(format: Format, options: Options) -> tuple[Callable[[Column], Column], list[Doubt]]:
    """What a column's number stands for: a position, unless it can only be a label in pandas."""
    labels = list(getattr(format.frame, "columns", ()))
    numbers = [column for column in options.named if not isinstance(column, str)]
    if all(number in labels for number in numbers) and max(numbers, default=-1) >= len(labels):
        return lambda each: str(labels[labels.index(each)]) if each in numbers else each, []
    doubts = [
        Doubt(
            f"column {n} is taken by its position, so it is the one labelled {labels[n]!r}",
            f"to go by label, pass strings, such as {str(n)!r} for the column labelled {n}, or "
            f"{str(labels[n])!r} for this one",
        )
        for n in numbers
        if n in labels and n < len(labels) and labels[n] != n
    ]
    return lambda each: each, doubts[:1]


def _table_plan(
    rows: Rows, format: Format, options: Options, label: Callable[[Column], Column]
) -> Plan:
    schema, place = rows.schema, rows.place

    def find(column: Column | None) -> str | None:
        return None if column is None else named_column(schema, label(column), place)

    column: str | None
    if format.column is not None:
        column, id_column = format.column, ID if ID in schema.names else None
    else:
        column, id_column = find(options.column), find(options.id_column)
    row_names = id_column or (naming_index(schema) if format.names is None else None)
    if options.ngrams is not None:
        texts = [find(each) for each in options.columns or ()] if format.column is None else []
        return documents_plan(
            rows, format, options, list(filter(None, [column, *texts])), row_names
        )
    layout, doubts = format.layout or options.asked_layout, list[Doubt]()
    # Two columns with no layout= are pairs, unless the cells of one hold whole sets.
    may_be_pairs = options.layout is None and layout == options.asked_layout == "pairs"
    if may_be_pairs and column is not None and is_list_type(schema.field(column).type):
        layout = None if options.ticks is None else "matrix"
    what = f'layout="{layout or "lists"}"'
    options.refuse(what, "separator" if layout == "pairs" else "value_column")
    if layout != "matrix" and (format.wording is None or format.files):
        options.refuse(what, "columns", "ticked", *(() if layout == "pairs" else BOUNDS))
    may_be_printed = not (options.separator or options.ticks or format.wording)
    if may_be_printed and (may_be_pairs or layout in (None, "lists")):
        printed, doubts = cells.printed_column(rows, column, id_column, may_be_pairs)
        if printed is not None:
            return Plan(format, "lists", [printed], row_names, separator=",")
    if layout == "pairs":
        plan = _pairs_plan(rows, format, [id_column, column, find(options.value_column)], options)
        return replace(plan, doubts=[*doubts, *plan.doubts])
    if layout not in (None, "lists", "matrix"):
        raise ValueError(f"layout={layout!r} is for text files, which {place} is not")
    return _lists_plan(rows, format, layout, options, column, row_names)


def _lists_plan(
    rows: Rows,
    format: Format,
    layout: str | None,
    options: Options,
    column: str | None,
    id_column: str | None,
) -> Plan:
    schema, place = rows.schema, rows.place
    separator = None if format.column else options.separator
    if column is None and separator is not None:
        others = [name for name in schema.names if name not in (id_column, *index_columns(schema))]
        if len(others) != 1:
            raise InputError(f"{place}: say which column= to split; its columns: {listing(schema)}")
        column = others[0]
    column = only_list_column(schema, place) if column is None else column
    field = schema.field(column)
    check_usable(field, place)
    if separator is not None:
        return Plan(format, "lists", [column], id_column, separator=separator)
    item = plain_type(field.type).value_type if is_list_type(field.type) else None
    # Booleans are no elements, so rows of them can only be a matrix.
    if item is not None and (layout == "matrix" or (layout is None and item == pa.bool_())):
        return Plan(format, "matrix", [column], id_column, ticks=options.ticks)
    doubts = cells.doubt_of_ticks(rows, format, column) if layout is None and item else []
    check_list_type(field.type, f"{place}, column {column!r},")
    return Plan(format, "lists", [column], id_column, doubts=doubts)


def _pairs_plan(rows: Rows, format: Format, asked: list[str | None], options: Options) -> Plan:
    """Of the id, the element and the value, those not `asked` for are the first free columns."""
    schema, place, doubts, ticks = rows.schema, rows.place, [], options.ticks
    asked = asked[: 2 if ticks is None else 3]
    free = [name for name in schema.names if name not in asked]
    if len(free) < asked[:2].count(None) or (asked[0] is not None and asked[0] == asked[1]):
        raise InputError(f"{place} needs two columns for pairs; its columns: {listing(schema)}")
    index = [name for name in index_columns(schema) if name in free]
    data = [name for name in free if name not in index]
    labels = [name for name in index if not is_row_numbers(schema, name)]
    is_short = len(data) < asked.count(None)
    if asked[0] is None and not is_short and labels and cells.repeats(rows, labels[0]):
        problem = f"the sets are taken to be the values of {data[0]!r}, although the index repeats"
        remedy = f"pass id_column={labels[0]!r} if it names the sets, or else id_column={data[0]!r}"
        doubts.append(Doubt(f"{place}: {problem} as the ids of pairs do", remedy))
    free = index + data if is_short else data + index
    if asked[2:] == [None] and len(free if is_short else data) != asked.count(None):
        raise InputError(
            f"{place}: say which value_column= to test; its columns: {listing(schema)}"
        )
    id_column, column, *values = (
        named_column(schema, name or free.pop(0), place) for name in asked
    )
    for name in id_column, column:
        check_usable(schema.field(name), place)
    value = values[0] if values else None
    return Plan(
        format, "pairs", [column], id_column, ticks=ticks, value_column=value, doubts=doubts
    )
