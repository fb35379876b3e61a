"""The readers of objects in memory and of streams, chosen by the object's type."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Set, ValuesView
from dataclasses import replace
from functools import partial
from itertools import chain, count, islice
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.common.nesting import plain
from jaxcov.common.tensors import from_tensor
from jaxcov.errors import InputError
from jaxcov.readers.options import TEXT_ONLY, Options
from jaxcov.readers.plan import MATRIX, Doubt, Format, Wording, rearrangement_suffix
from jaxcov.readers.sources import arrays, arrow, column_dicts, frames, graphs, matrices, python
from jaxcov.readers.sources.libraries import PLACE, format_of, is_a
from jaxcov.readers.sources.python import SETS_SCHEMA, WORDS_SCHEMA
from jaxcov.readers.sources.python_columns import batch_rows, record_rows
from jaxcov.sets.pieces import Rows, Stream, Table
from jaxcov.sets.spool import Spool

_COLUMN_ARGUMENTS = ("column", "id_column", "columns", "separator", "value_column")
_IMPLICIT_ZEROS = Doubt(
    "what the sparse matrix does not store is 0, and so is within at_most=",
    "pass at_least= too, either 0 to count those entries or more to leave them out",
)


def open_object(source: Any, options: Options, spool: Spool) -> tuple[Rows, Format]:
    """Open any source that is not a file, and return its rows and its format."""
    options.refuse("data that is not in a text file", *TEXT_ONLY, "filesystem")
    arrow.refuse_splits(source)
    name = format_of(source)
    source = from_tensor(source, keeps_sparse=True)
    if options.vectors is not False and _is_numeric_array(source):
        options.refuse("an array", *_COLUMN_ARGUMENTS)
        return arrays.array_table(source), Format(name)
    # Matrices and graphs come first, since they can pass for dicts or collections.
    if (matrix := _matrix_rows(source, options)) is not None:
        if options.vectors is not False:
            raise InputError(
                "vectors cannot be sparse; pass matrix.toarray() or tensor.to_dense(), "
                "or use max_coverage"
            )
        options.refuse("a matrix", *_COLUMN_ARGUMENTS, "ngrams")
        counts_zeros = options.at_least is None and (options.at_most or 0) > 0
        doubts = [_IMPLICIT_ZEROS] if counts_zeros and hasattr(source, "tocsr") else []
        return matrix, Format(name, layout="lists", wording=MATRIX, doubts=doubts)
    if is_a(source, "networkx", "Graph"):
        rows, nodes, an_element = graphs.neighbour_rows(source, options)
        undirected = bool(options.undirected or not source.is_directed())
        layout = "lists" + rearrangement_suffix(undirected, options.include_self, options.transpose)
        wording = Wording(layout, "a node", an_element)
        return rows, Format(name, layout="lists", wording=wording, names=nodes, is_rearranged=True)
    # A graph's `edges` are also a mapping, from each edge to its attributes.
    if isinstance(source, Mapping) and not (isinstance(source, Set) and options.layout == "pairs"):
        if options.named_columns:
            return column_dicts.as_table(source, options), Format(name)
        _check_mapping(source, options)
        return _open_collection(source.values(), name, list(source), options, spool)
    if is_a(source, "pandas", "DataFrame", "Series"):
        table = frames.pandas_rows(source, keeps_floats=options.vectors is not False)
        names = (
            frames.labels_outside_columns(source, table.schema)
            if options.id_column is None
            else None
        )
        return table, Format(name, names=names, frame=source)
    if (columns := _table_rows(source, options, spool)) is not None:
        return columns, Format(name)
    return _open_collection(source, name, None, options, spool)


def _matrix_rows(source: Any, options: Options) -> Stream | None:
    """Return the rows of a sparse matrix or a 2-D array as sets, or None for any other source."""
    if is_a(source, "scipy.sparse", "sparray", "spmatrix"):
        if options.layout not in (None, "matrix"):
            options.refuse("a sparse matrix", "layout")
        return Stream(PLACE, SETS_SCHEMA, lambda _: matrices.sparse_batches(source, options.ticks))
    # With n-grams, the rows of an array are token ids.
    if _is_2d_array(source) and options.layout in (None, "matrix") and options.ngrams is None:
        array = np.asanyarray(source)
        return Stream(PLACE, SETS_SCHEMA, lambda _: matrices.dense_batches(array, options.ticks))
    return None


def _is_2d_array(source: Any) -> bool:
    return (isinstance(source, np.ndarray) or is_a(source, "jax", "Array")) and source.ndim == 2


def _is_numeric_array(source: Any) -> bool:
    """Return whether a source is an array of NumPy or JAX, and not of text or objects."""
    is_array = isinstance(source, np.ndarray) and source.dtype.kind not in "OSUT"
    return is_array or is_a(source, "jax", "Array")


def _check_mapping(source: Mapping[Any, Any], options: Options) -> None:
    options.refuse("a dict of sets", "columns", "separator")
    if options.seeks_prose and options.layout is None:
        column_dicts.refuse_if_table(source, options)
    if options.layout not in (None, "lists", "texts", "matrix"):
        options.refuse("a dict of sets; make a table of it", "layout")
    first = next(iter(source.values()), None)
    if isinstance(first, Mapping) or _is_table(first):
        raise InputError(
            f"set 0 is of type {type(first).__name__}, but each set must be a list, set or array "
            "of elements"
        )


def _table_rows(source: Any, options: Options, spool: Spool) -> Rows | None:
    """Return the rows of a source that has columns, or None for any other."""
    if is_a(source, "datasets", "Dataset", "IterableDataset"):
        return arrow.hugging_face_rows(source, spool)
    if is_a(source, "polars", "DataFrame", "Series", "LazyFrame"):
        return frames.polars_rows(source, spool, keeps_floats=options.vectors is not False)
    if _is_2d_array(source) and options.layout == "pairs":
        return frames.array_rows(np.asarray(source))
    if (rows := arrow.arrow_rows(source, spool)) is not None:
        return rows
    if hasattr(source, "__arrow_c_stream__"):
        pulled = arrow.spool_stream(pa.RecordBatchReader.from_stream(source), spool)
        return _check_not_exhausted(pulled, isinstance(source, Iterable))
    return None


def _open_collection(
    source: Any, name: str, keys: list[Any] | None, options: Options, spool: Spool
) -> tuple[Rows, Format]:
    """Open a Python collection or generator, whose first item shows what it holds.

    `name` is the format's name, and `keys` are the sets' ids if `source` is a dict's values.
    """
    if isinstance(source, str | bytes) or not isinstance(source, Iterable):
        raise TypeError(f"cannot read sets from an object of type {type(source).__name__}")
    if isinstance(source, set | frozenset):
        raise TypeError("a Python set has no order, so its sets have no positions; pass a list")
    is_fresh = inspect.isgenerator(source) and inspect.getgeneratorstate(source) == "GEN_CREATED"
    rest = iter(source)
    peeked = list(islice(rest, 1))
    # A missing document does not show whether the others are text or lists.
    while options.ngrams is not None and peeked and peeked[-1] is None:
        if not (more := list(islice(rest, 1))):
            break
        peeked += more
    first, items = peeked[-1] if peeked else None, chain(peeked, rest)
    # A record is looked through a column at a time, so that an error can name the column.
    first = first if isinstance(first, Mapping) else plain(first, "the first item of the data")
    are_batches = _is_2d_array(first) and keys is None and not hasattr(source, "ndim")
    if are_batches and options.ngrams is not None:
        rows_in_batches = chain.from_iterable(map(_as_batch, items, count()))
        return _open_collection(rows_in_batches, name, None, options, spool)

    def rows_from(convert: Callable[[Any], Iterator[pa.RecordBatch]], schema: pa.Schema) -> Rows:
        """Convert a collection anew for each scan, but spool what may be iterable only once."""
        if isinstance(source, list | tuple | np.ndarray | Set | ValuesView):
            return Stream(PLACE, schema, lambda columns: convert(source))
        rows = replace(spool.table(PLACE, convert(items)), schema=schema)
        return _check_not_exhausted(rows, rest is source and not is_fresh)

    a_set = "an item" if keys is None else "a value, named by its key"
    documents = Wording("documents", a_set)
    if _is_table(first):
        batches = (batch for table in map(pa.table, items) for batch in table.to_batches())
        return spool.table(PLACE, batches), Format(name)
    if isinstance(first, Mapping):
        if column_dicts.is_batch(first, options):
            return batch_rows(items, spool), Format(name)
        return record_rows(items, spool, options.needed_fields), Format(name)
    if isinstance(first, list | tuple) and any(map(_is_2d_array, first)):
        raise InputError(
            f"item 0 of {PLACE} is a list of 2-D arrays, as a DataLoader gives; "
            "pass one of each, as in (batch[0] for batch in loader)"
        )
    if options.ngrams is not None and isinstance(first, str | bytes):
        format = Format(name, wording=documents, names=keys)
        return rows_from(python.text_batches, python.TEXT_SCHEMA), format
    if options.vectors is not False and arrays.is_vector(first):
        return spool.table(PLACE, arrays.vector_batches(items)), Format(name, names=keys)
    if options.layout == "pairs":
        return rows_from(python.pair_batches, python.PAIRS_SCHEMA), Format(name)
    # Booleans are no elements, so rows of them can only be a matrix.
    kind = matrices.kind_of_row(first) if options.asked_layout is None else ""
    if options.asked_layout == "matrix" or kind == "b":
        options.refuse("a matrix", *_COLUMN_ARGUMENTS, "ngrams")
        rows = rows_from(partial(matrices.row_batches, ticks=options.ticks), SETS_SCHEMA)
        return rows, Format(name, layout="lists", wording=MATRIX, names=keys)
    wording = Wording("lists", a_set, "one of its members")
    format = Format(name, names=keys, wording=documents if options.ngrams else wording)
    layout = options.layout or (None if kind else "lists")
    schema = WORDS_SCHEMA if options.ngrams and _holds_text(first) else SETS_SCHEMA
    return rows_from(python.set_batches, schema), replace(format, layout=layout)


def _as_batch(batch: Any, position: int) -> Any:
    """Return a batch of vectors or of token ids as an array, whose rows are the source's."""
    if not _is_2d_array(batch := from_tensor(batch)):
        raise InputError(
            f"item {position:,} of {PLACE} is no 2-D array, unlike the first; "
            "give every batch two dimensions, even if it has one row"
        )
    return np.asarray(batch)


def _holds_text(item: Any) -> bool:
    return isinstance(item, list | tuple | np.ndarray) and any(isinstance(x, str) for x in item)


def _check_not_exhausted(rows: Table, one_shot: bool) -> Table:
    """Return the rows, but refuse a `one_shot` stream that gave none, as a used one does."""
    if one_shot and not rows.pieces:
        raise InputError(
            "the stream yields nothing, so it has probably been read already; "
            "to use one twice, keep what read_sets returns"
        )
    return rows


def _is_table(item: object) -> bool:
    return isinstance(item, pa.RecordBatch) or hasattr(item, "columns")
