"""Choosing the reader for an object in memory, or a stream."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.readers.guess.columns import table_layout
from jaxcov.readers.iterables import (
    matrix_layout,
    may_start_a_matrix,
    open_collection,
    open_mapping,
    starts_a_matrix,
    unless_spent,
    warn_of_flags,
)
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.options import TEXT_ONLY, Options
from jaxcov.readers.sources import arrow, frames, hugging_face, matrices
from jaxcov.readers.sources.graphs import open_graph
from jaxcov.readers.sources.libraries import PLACE, format_of, is_a
from jaxcov.readers.sources.python import SETS_SCHEMA
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Rows, Stream
from jaxcov.sets.spool import Spool


def open_object(source: Any, options: Options, spool: Spool) -> Layout:
    options.refuse("data that is not in a text file", *TEXT_ONLY, "filesystem")
    hugging_face.refuse_splits(source)
    layout = _layout(source, options, spool)
    layout.format = format_of(source)
    return layout


def _layout(source: Any, options: Options, spool: Spool) -> Layout:
    # Matrices and graphs come first, since they can pass for dicts or collections.
    if (matrix := _matrix(source, options)) is not None:
        return matrix_layout(matrix, options)
    if is_a(source, "networkx", "Graph"):
        return open_graph(source, options)
    # A graph's `edges` are also a mapping, from each edge to its attributes.
    if isinstance(source, Mapping) and not (isinstance(source, Set) and options.layout == "pairs"):
        return open_mapping(source, options, spool)
    if is_a(source, "pandas", "DataFrame", "Series"):
        return _open_pandas(source, options, spool)
    if (rows := _table(source, options, spool)) is not None:
        return table_layout(rows, options, spool)
    return open_collection(source, options, spool)


def _matrix(source: Any, options: Options) -> Stream | None:
    if is_a(source, "scipy.sparse", "sparray", "spmatrix"):
        if options.layout not in (None, "matrix"):
            options.refuse("a sparse matrix", "layout")
        return Stream(PLACE, SETS_SCHEMA, lambda _: matrices.sparse_batches(source, options))
    # With n-grams, the rows of an array are token ids.
    if _is_2d_array(source) and options.layout in (None, "matrix") and options.ngrams is None:
        array = np.asanyarray(source)
        return Stream(PLACE, SETS_SCHEMA, lambda _: matrices.dense_batches(array, options))
    return None


def _is_2d_array(source: Any) -> bool:
    return (isinstance(source, np.ndarray) or is_a(source, "jax", "Array")) and source.ndim == 2


def _open_pandas(frame: Any, options: Options, spool: Spool) -> Layout:
    if frame.ndim == 2:
        options = frames.with_labels_settled(options, frame.columns.tolist())
    first = frame.iloc[0] if frame.ndim == 1 and len(frame) else None
    if isinstance(first, list | tuple | np.ndarray) and starts_a_matrix(first, options):
        layout = open_collection(frame.tolist(), options, spool)
    else:
        rows = frames.pandas_rows(frame)
        layout = table_layout(rows, options, spool)
        if may_start_a_matrix(first, options):
            warn_of_flags(rows)
    is_named = options.id_column is None and frames.has_own_index(frame)
    # Labels that no one column holds as they are stay Python objects.
    is_in_column = layout.has_ids and not frame.index.inferred_type.startswith("mixed")
    if isinstance(layout, Lists) and is_named and not is_in_column:
        layout.id_column, layout.names = None, frame.index.tolist()
    layout.frame_index = frame.index
    return layout


def _table(source: Any, options: Options, spool: Spool) -> Rows | None:
    """None unless the source has columns."""
    if is_a(source, "datasets", "Dataset", "IterableDataset"):
        return hugging_face.dataset_rows(source, spool)
    if is_a(source, "polars", "DataFrame", "Series", "LazyFrame"):
        return frames.polars_rows(source, spool)
    if _is_2d_array(source) and options.layout == "pairs":
        return frames.array_rows(np.asarray(source))
    if (rows := arrow.arrow_rows(source, spool)) is not None:
        return rows
    if hasattr(source, "__arrow_c_stream__"):
        pulled = arrow.pulled(pa.RecordBatchReader.from_stream(source), spool)
        return unless_spent(pulled, isinstance(source, Iterable))
    return None
