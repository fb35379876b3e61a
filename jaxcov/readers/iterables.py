"""Python's own collections and generators, whose first item says what they hold."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Set, ValuesView
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError, warn
from jaxcov.readers.guess.columns import implied_layout, table_layout
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.options import Options
from jaxcov.readers.sources import matrices, python
from jaxcov.readers.sources.libraries import PLACE
from jaxcov.readers.sources.records import record_rows
from jaxcov.sets.columns import ELEMENTS, flattened
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Rows, Stream, Table
from jaxcov.sets.reading import Reading
from jaxcov.sets.spool import Spool

_NO_COLUMNS = ("column", "id_column", "columns", "separator")


def open_mapping(source: Mapping[Any, Any], options: Options, spool: Spool) -> Layout:
    options.refuse("a dict of sets", *_NO_COLUMNS)
    if options.layout not in (None, "lists", "matrix"):
        options.refuse("a dict of sets; make a table of it", "layout")
    first = next(iter(source.values()), None)
    if isinstance(first, Mapping) or _is_table(first):
        raise InputError(
            f"set 0 is of type {type(first).__name__}, but each set must be a list, set or array "
            "of elements"
        )
    layout = open_collection(source.values(), options, spool)
    layout.names = list(source)
    layout.told = replace(layout.reading(), a_set="a value, named by its key")
    return layout


def open_collection(source: Any, options: Options, spool: Spool) -> Layout:
    if isinstance(source, str | bytes) or not isinstance(source, Iterable):
        raise TypeError(f"cannot read sets from an object of type {type(source).__name__}")
    if isinstance(source, set | frozenset):
        raise TypeError("a Python set has no order, so its sets have no positions; pass a list")
    fresh = inspect.isgenerator(source) and inspect.getgeneratorstate(source) == "GEN_CREATED"
    rest = iter(source)
    peeked = list(islice(rest, 1))
    # A missing document does not show whether the others are text or lists.
    while options.ngrams is not None and peeked[-1:] and peeked[-1] is None:
        if not (more := list(islice(rest, 1))):
            break
        peeked += more
    first, items = peeked[-1] if peeked else None, chain(peeked, rest)

    def converted(convert: Callable[[Any], Iterator[pa.RecordBatch]], schema: pa.Schema) -> Rows:
        if isinstance(source, list | tuple | np.ndarray | Set | ValuesView):
            return Stream(PLACE, schema, lambda columns: convert(source))
        rows = replace(spool.table(PLACE, convert(items)), schema=schema)
        return unless_spent(rows, rest is source and not fresh)

    if _is_table(first):
        batches = (batch for table in map(pa.table, items) for batch in table.to_batches())
        return table_layout(spool.table(PLACE, batches), options, spool)
    if isinstance(first, Mapping):
        return table_layout(record_rows(items, spool), options, spool)
    if options.ngrams is not None:
        is_text = isinstance(first, str | bytes)
        convert = python.text_batches if is_text else python.set_batches
        rows = converted(convert, python.TEXT_SCHEMA if is_text else python.SETS_SCHEMA)
        documents = table_layout(rows, options, spool)
        documents.told = replace(documents.reading(), a_set="an item")
        return documents
    if options.layout == "pairs":
        return table_layout(converted(python.pair_batches, python.PAIRS_SCHEMA), options, spool)
    if starts_a_matrix(first, options):
        as_rows = partial(matrices.row_batches, options=options)
        return matrix_layout(converted(as_rows, python.SETS_SCHEMA), options)
    is_doubtful = may_start_a_matrix(first, options)
    rows = converted(python.set_batches, python.SETS_SCHEMA)
    if is_doubtful:
        warn_of_flags(rows)
    layout = table_layout(rows, options, spool)
    layout.told = Reading("lists", "an item", "one of its members")
    return layout


def matrix_layout(rows: Rows, options: Options) -> Layout:
    options.refuse("a matrix", *_NO_COLUMNS, "ngrams")
    layout = Lists(rows, ELEMENTS)
    layout.told = Reading("matrix", "a row", "a column's number, from 0")
    return layout


def unless_spent(rows: Table, one_shot: bool) -> Table:
    """A stream that has been used yields nothing, and no error."""
    if one_shot and not rows.pieces:
        raise InputError(
            "the stream yields nothing, so it has probably been read already; "
            "to use one twice, keep what read_sets returns"
        )
    return rows


def _is_table(item: object) -> bool:
    return isinstance(item, pa.RecordBatch) or hasattr(item, "columns")


def starts_a_matrix(first: object, options: Options) -> bool:
    named = implied_layout(options)
    # Booleans are no elements, so rows of them can only be a matrix.
    return named == "matrix" or (named is None and matrices.is_flags(first, "b"))


def may_start_a_matrix(first: object, options: Options) -> bool:
    return implied_layout(options) is None and matrices.is_flags(first)


def warn_of_flags(rows: Rows) -> None:
    """Lists that could as well be the rows of a 0/1 matrix."""
    sizes: set[int] = set()
    for batch in rows.batches([ELEMENTS]):
        offsets, values = flattened(batch[ELEMENTS])
        sizes.update(np.unique(np.diff(offsets)).tolist())
        if len(sizes) > 1 or not set(values.unique().to_pylist()) <= {0, 1}:
            return
    warn(
        "the lists have one length and hold only 0 and 1, which are taken for the elements; "
        'pass layout="matrix" if they are the rows of a 0/1 matrix, or else layout="lists"'
    )
