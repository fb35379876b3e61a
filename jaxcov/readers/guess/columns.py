"""The inference of a `Plan` from any rows: their layout, and the columns that it uses.

Lists, matrices and pairs are planned here; documents, vectors and surveys have modules of their
own.
"""

from collections import Counter
from collections.abc import Iterator, Set
from dataclasses import replace
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.readers.guess.documents import documents_plan
from jaxcov.readers.guess.places import geometry_plan
from jaxcov.readers.guess.surveys.plan import survey_plan
from jaxcov.readers.guess.table import OpenTable
from jaxcov.readers.guess.vectors import vector_doubts, vectors_plan
from jaxcov.readers.options import BOUNDS, Options
from jaxcov.readers.plan import Doubt, Format, Plan
from jaxcov.readers.sources.frames import index_columns, is_row_numbers
from jaxcov.readers.spellings import as_text, is_yes_no_table, matches
from jaxcov.readers.text import printed
from jaxcov.sets.columns import (
    check_list_type,
    concat_columns,
    is_list_type,
    only_list_column,
)
from jaxcov.sets.json_text import JSON_TEXT
from jaxcov.sets.keys import decode_array, decoded_type, is_text_type
from jaxcov.sets.pieces import Rows

# How much of a table is looked at. More would make a guess surer, and opening slower.
_SAMPLED_ROWS = 1000
_SAMPLED_CHARACTERS = 2000
# More ids are read, since in unsorted pairs an id may first recur far down.
_SAMPLED_IDS = 1 << 16


def infer_plan(rows: Rows, format: Format, options: Options) -> Plan:
    """Decide how rows become sets. The rows of a survey must be a `Table`."""
    table = OpenTable(rows, format, options)
    if options.places and (plan := geometry_plan(table)):
        return plan
    if options.vectors is not False and (plan := vectors_plan(table)):
        return plan
    if options.ngrams is not None:
        plan = documents_plan(table)
    else:
        plan = survey_plan(table) if is_survey(rows.schema, format, options) else _sets_plan(table)
    if format.is_rearranged:
        return plan
    return replace(
        plan,
        undirected=format.is_undirected if options.undirected is None else options.undirected,
        include_self=options.include_self,
        transpose=options.transpose,
        doubts=[*islice(_position_doubts(table), 1), *plan.doubts],
    )


def is_survey(schema: pa.Schema, format: Format, options: Options) -> bool:
    """Return whether the rows are a survey: a matrix in which a column of the table is a set.

    The other kind of matrix has each of its rows in one cell of a list column.
    """
    if (format.layout or options.asked_layout) != "matrix" or options.ngrams is not None:
        return False
    fields = [field for field in schema if field.name not in index_columns(schema)]
    lists = sum(is_list_type(field.type) for field in fields)
    is_alone = len(fields) == 1 + (options.id_column is not None)
    return options.columns is not None or not (lists and (is_alone or options.column is not None))


def _position_doubts(table: OpenTable) -> Iterator[Doubt]:
    """Doubt a column that is given by a position which is also another column's pandas label."""
    labels = table.frame_labels
    for at in map(table.resolve_label, table.options.named_columns):
        if not isinstance(at, str) and at in labels and at < len(labels) and labels[at] != at:
            yield Doubt(
                f"column {at} is taken by its position, so it is the one labelled {labels[at]!r}",
                f"to go by label, pass strings, such as {str(at)!r} for the column labelled {at}, "
                f"or {str(labels[at])!r} for this one",
            )


def _sets_plan(table: OpenTable) -> Plan:
    """Plan a table that is neither documents nor a survey: lists, a matrix of lists, or pairs."""
    options, format, column = table.options, table.format, table.column
    layout = format.layout or options.asked_layout
    # Two columns with no layout= are pairs, unless the cells of one hold whole sets.
    may_be_pairs = options.layout is None and layout == options.asked_layout == "pairs"
    if may_be_pairs and column is not None and is_list_type(table.usable_field(column).type):
        layout = None if options.ticks is None else "matrix"
    what = f'layout="{layout or "lists"}"'
    options.refuse(what, "separator" if layout == "pairs" else "value_column")
    if layout != "matrix" and (format.wording is None or format.files):
        options.refuse(what, "columns", "ticked", *(() if layout == "pairs" else BOUNDS))
    is_undecided = not (options.separator or options.ticks or format.wording)
    may_be_printed = is_undecided and (may_be_pairs or layout in (None, "lists"))
    texts = _first_texts(table) if may_be_printed else {}
    # A column of printed collections, such as "['a', 'b']", holds whole sets.
    found = [name for name, cells in texts.items() if printed.is_column(cells)]
    # In pairs, a tuple may well be one element, as a point or an edge is.
    if len(found) == 1 and not (may_be_pairs and matches(texts[found[0]], r"^\(").any()):
        doubts = vector_doubts(texts[found[0]], table.rows.place, options, 'layout="lists"')
        return table.plan("lists", found, table.row_name_column, separator=",", doubts=doubts)
    if layout == "pairs":
        return _pairs_plan(table, texts.get(column or ""))
    if layout not in (None, "lists", "matrix"):
        raise ValueError(f"layout={layout!r} is for text files, which {table.rows.place} is not")
    return _lists_plan(table, layout)


def _first_texts(table: OpenTable) -> dict[str, pa.Array]:
    """Return the first cells of each text column that could hold the sets, by its name."""
    schema, column = table.rows.schema, table.column
    if not column and any(map(is_list_type, schema.types)):
        return {}
    names = [column] if column else schema.names
    names = [name for name in names if names.count(name) == 1 and name != table.id_column]
    kinds = {name: schema.field(name).type for name in names}
    names = [name for name in names if is_text_type(kinds[name]) and kinds[name] != JSON_TEXT]
    batches = list(table.first_batches(names, _SAMPLED_ROWS)) if names else []
    return {
        n: printed.trim_cells(concat_columns(as_text(b[n]) for b in batches))
        for n in names
        if batches
    }


def _lists_plan(table: OpenTable, layout: str | None) -> Plan:
    """Plan a table with a set in each row: a list, a text to split, or a row of a matrix."""
    place, column, ids = table.rows.place, table.column, table.row_name_column
    if table.options.separator is not None and table.format.column is None:
        if column is None and len(table.data_fields) != 1:
            raise table.error(": say which column= to split")
        column = table.usable_field(column or table.data_fields[0].name).name
        return table.plan("lists", [column], ids, separator=table.options.separator)
    field = table.usable_field(column or only_list_column(table.rows.schema, place))
    item = decoded_type(field.type).value_type if is_list_type(field.type) else None
    # Booleans are no elements, so rows of them can only be a matrix.
    if item is not None and (layout == "matrix" or (layout is None and item == pa.bool_())):
        return table.plan("matrix", [field.name], ids, ticks=table.options.ticks)
    check_list_type(field.type, f"{place}, column {field.name!r},")
    if not (
        layout is None
        and pa.types.is_integer(item)
        and _looks_like_binary_matrix(table, field.name)
    ):
        return table.plan("lists", [field.name], ids)
    named = f", column={field.name!r}" if len(table.data_fields) > 1 else ""
    doubt = table.doubt(
        "the lists have one length and hold only 0 and 1, which are taken for the elements",
        f'pass layout="matrix"{named} if they are the rows of a 0/1 matrix, or else layout="lists"',
    )
    return table.plan("lists", [field.name], ids, doubts=[doubt])


def _looks_like_binary_matrix(table: OpenTable, column: str) -> bool:
    """Return whether the first lists could be the rows of a 0/1 matrix. Python sets could not."""
    frame = table.format.frame
    if getattr(frame, "ndim", 2) == 1 and len(frame) and isinstance(frame.iloc[0], Set):
        return False
    cells = (
        x for b in table.first_batches([column], _SAMPLED_ROWS) for x in decode_array(b[column])
    )
    rows = ((cell.as_py() if is_list_type(cell.type) else None) or () for cell in cells)
    first = next(rows, ())
    return is_yes_no_table([first]) and all(is_yes_no_table([first, row]) for row in rows)


def _pairs_plan(table: OpenTable, texts: pa.Array | None) -> Plan:
    """Plan a table of (id, element) pairs, with a value to test if bounds are given.

    A role for which the caller has named no column takes the first free one. `texts` are the first
    elements, if they may be lists that the caller has forgotten to split.
    """
    schema, ticks, doubts = table.rows.schema, table.options.ticks, []
    asked = [table.id_column, table.column]
    if ticks:
        asked.append(table.name_of(table.options.value_column))
    index = [name for name in index_columns(schema) if name not in asked]
    data = [name for name in schema.names if name not in (*asked, *index)]
    if len(data + index) < asked[:2].count(None) or (asked[0] and asked[0] == asked[1]):
        raise table.error(" needs two columns for pairs")
    is_short = len(data) < asked.count(None)
    labels = [name for name in index if not is_row_numbers(schema, name)]
    if asked[0] is None and not is_short and labels and _has_repeats(table, labels[0]):
        problem = f"the sets are taken to be the values of {data[0]!r}, although the index repeats"
        remedy = f"pass id_column={labels[0]!r} if it names the sets, or else id_column={data[0]!r}"
        doubts.append(table.doubt(f"{problem} as the ids of pairs do", remedy))
    free = index + data if is_short else data
    if asked[2:] == [None] and len(free) != asked.count(None):
        raise table.error(": say which value_column= to test")
    id_column, column, *values = (name or free.pop(0) for name in asked)
    id_column, column = table.usable_field(id_column).name, table.usable_field(column).name
    separator = None
    if texts is not None:
        separator = _likely_separator(texts, ids_are_distinct=not _has_repeats(table, id_column))
    if separator:
        problem = f"each cell of column {column!r} is read as one element, but they look like lists"
        remedy = f'pass separator="{separator}" to split them, or layout="pairs" to keep them'
        doubts.append(table.doubt(problem, remedy))
    value = values[0] if values else None
    return table.plan("pairs", [column], id_column, ticks=ticks, value_column=value, doubts=doubts)


def _has_repeats(table: OpenTable, column: str) -> bool:
    """Return whether a value comes twice in the first rows of a column."""
    batches = table.first_batches([column], _SAMPLED_IDS)
    ids = [str(each) for batch in batches for each in decode_array(batch[column]).to_pylist()]
    return len(set(ids)) < len(ids)


def _likely_separator(cells: pa.Array, ids_are_distinct: bool) -> str | None:
    """Return the separator within the cells if they look like lists, or else None.

    Names have commas and spaces too, so the evidence is how many cells split, and whether their
    parts recur. Less is needed if the ids are distinct, since pairs would then be singletons.
    """
    values = pc.utf8_slice_codeunits(cells.drop_null(), 0, _SAMPLED_CHARACTERS).unique().to_pylist()
    for separator in "|;, ":
        lists = [[part.strip() for part in value.split(separator)] for value in values]
        share = sum(len(parts) > 1 for parts in lists) / max(1, len(lists))
        counts = Counter(part for parts in lists for part in set(parts))
        shared = 3 * sum(count for count in counts.values() if count > 1) > counts.total()
        if separator == " ":
            is_list = share and (all(map(str.isdecimal, counts)) or (ids_are_distinct and shared))
        elif ids_are_distinct:
            is_list = share >= 0.2 or (share and shared)
        else:
            is_list = share >= 0.3 and shared and len(set(map(len, lists))) > 1
        if is_list:
            return separator
    return None
