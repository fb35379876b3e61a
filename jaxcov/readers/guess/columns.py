"""Choosing the layout and the columns of a table."""

from jaxcov.errors import InputError
from jaxcov.readers.layouts.documents import open_documents
from jaxcov.readers.layouts.floats import with_integers
from jaxcov.readers.layouts.index import (
    in_order_for_pairs,
    index_columns,
    naming_index,
    survey_without_index,
)
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.layouts.pairs import Pairs
from jaxcov.readers.layouts.text_cells import settled
from jaxcov.readers.options import Options
from jaxcov.readers.sources.cells import check_usable
from jaxcov.readers.surveys.layout import open_survey
from jaxcov.sets.columns import (
    check_list_type,
    is_list_type,
    listing,
    named_column,
    only_list_column,
)
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Rows, Table
from jaxcov.sets.spool import Spool


def implied_layout(options: Options) -> str | None:
    """The layout that the other arguments leave no doubt about, for a table with no lists."""
    if options.layout is not None:
        return options.layout
    if options.separator is not None or options.ngrams is not None:
        return "lists"
    if any(each is not None for each in (options.columns, options.ticked, options.at_least)):
        return "matrix"
    return None if None in (options.column, options.id_column) else "pairs"


def table_layout(rows: Rows, options: Options, spool: Spool) -> Layout:
    if options.ngrams is not None:
        return open_documents(rows, options, spool)
    options = settled(rows, options) if isinstance(rows, Table) else options
    schema, place = rows.schema, rows.place
    layout = implied_layout(options) or "lists"
    if layout == "matrix":
        rows, options = survey_without_index(rows, options)
        if options.id_column is not None:
            rows = with_integers(rows, [named_column(rows.schema, options.id_column, place)])
        table = rows if isinstance(rows, Table) else spool.table(place, rows.batches(None))
        return open_survey(Table(place, rows.schema, table.pieces), options)
    options.refuse(f'layout="{layout}"', "columns", "ticked", "at_least")
    column, id_column = (
        None if name is None else named_column(schema, name, place)
        for name in (options.column, options.id_column)
    )
    if options.layout is None and column is not None and is_list_type(schema.field(column).type):
        layout = "lists"
    others = [name for name in schema.names if name not in (column, id_column)]

    if layout == "pairs":
        options.refuse('layout="pairs"', "separator")
        if len(schema) < 2 or (column is not None and column == id_column):
            raise InputError(f"{place} needs two columns for pairs; its columns: {listing(schema)}")
        if None in (column, id_column):
            others = in_order_for_pairs(rows, others, column, id_column)
        id_column = named_column(schema, others.pop(0), place) if id_column is None else id_column
        column = named_column(schema, others.pop(0), place) if column is None else column
        for name in id_column, column:
            check_usable(schema.field(name), place)
        return Pairs(with_integers(rows, [id_column, column]), column, id_column)
    if layout != "lists":
        raise ValueError(f"layout={layout!r} is for text files, which {place} is not")
    if options.separator is None:
        column = only_list_column(schema, place) if column is None else column
        check_list_type(schema.field(column).type, f"{place}, column {column!r},")
    elif column is None:
        others = [name for name in others if name not in index_columns(schema)]
        if len(others) != 1:
            raise InputError(f"{place}: say which column= to split; its columns: {listing(schema)}")
        column = others[0]
    check_usable(schema.field(column), place)
    id_column = naming_index(schema) if id_column is None else id_column
    return Lists(rows, column, id_column, options.separator)
