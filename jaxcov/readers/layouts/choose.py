"""Choosing the layout and the columns of a table."""

from jaxcov.errors import InputError
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.layouts.pairs import Pairs
from jaxcov.readers.layouts.survey import open_survey
from jaxcov.readers.options import Options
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
    if options.separator is not None:
        return "lists"
    if any(each is not None for each in (options.columns, options.ticked, options.at_least)):
        return "matrix"
    return None if None in (options.column, options.id_column) else "pairs"


def table_layout(rows: Rows, options: Options, spool: Spool) -> Layout:
    schema, place = rows.schema, rows.place
    layout = implied_layout(options) or "lists"
    if layout == "matrix":
        table = rows if isinstance(rows, Table) else spool.table(place, rows.batches(None))
        return open_survey(Table(place, schema, table.pieces), options)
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
        id_column = named_column(schema, others.pop(0), place) if id_column is None else id_column
        column = named_column(schema, others.pop(0), place) if column is None else column
        return Pairs(rows, column, id_column)
    if layout != "lists":
        raise ValueError(f"layout={layout!r} is for text files, which {place} is not")
    if options.separator is None:
        column = only_list_column(schema, place) if column is None else column
        check_list_type(schema.field(column).type, f"{place}, column {column!r},")
    elif column is None:
        if len(others) != 1:
            raise InputError(f"{place}: say which column= to split; its columns: {listing(schema)}")
        column = others[0]
    return Lists(rows, column, id_column, options.separator)
