"""Aligning what is given for elements."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Floats, Ints, Keys
from jaxcov.errors import InputError, warn
from jaxcov.readers.layouts.pairs import Pairs
from jaxcov.readers.options import Options
from jaxcov.readers.read import opened
from jaxcov.readers.sources import python
from jaxcov.readers.surveys.layout import Survey
from jaxcov.readers.values import respondents
from jaxcov.readers.values.labelled import (
    Labelled,
    from_columns,
    is_file,
    read_labelled,
)
from jaxcov.sets.columns import ELEMENTS, check_element_type, folded, named_column, stacked
from jaxcov.sets.distinct import first_occurrences
from jaxcov.sets.elements import to_arrow
from jaxcov.sets.keys import Signs, plain, to_keys
from jaxcov.sets.layout import ElementRows, Layout
from jaxcov.sets.source import Sets
from jaxcov.sets.tuples import as_tuple


@dataclass(frozen=True, eq=False)
class Listed:
    """Distinct elements that an argument lists, as keys and, if known, in the caller's own values.

    Attributes:
        amounts: Their weights, if they have any.
        column_sets: The positions of sets that are really the column of weights.
    """

    keys: Keys
    values: pa.Array | None
    amounts: Floats = field(default_factory=lambda: np.empty(0))
    column_sets: Ints = field(default_factory=lambda: np.empty(0, np.int64))


def read_covered(elements: Any, signs: Signs) -> Listed:
    """A collection of elements, or a file with one on each line."""
    if isinstance(elements, tuple) and not elements:
        # Arrow's conversion of Python values imports pandas, which a plain call can do without.
        return Listed(np.empty(0, np.uint64), pa.nulls(0))
    if isinstance(elements, os.PathLike):
        # A tab alone divides cells, so that an element may have spaces and commas in it. A
        # header does no harm as an element, whereas an element taken for a header would.
        with opened(elements, Options(layout="lines", delimiter="\t", header=False)) as layout:
            parts = [batch[ELEMENTS].flatten() for batch in layout.lists(plain)]
    elif isinstance(elements, str | bytes | Mapping) or not isinstance(elements, Iterable):
        raise TypeError(
            f"covered must be a collection of elements, Sets or a Path, not {elements!r:.60}"
        )
    elif isinstance(elements, pa.Array):
        parts = [elements]
    elif isinstance(elements, pa.ChunkedArray) or _is_arrow_column(elements):
        parts = pa.chunked_array(elements).chunks
    else:
        parts = [next(python.set_batches([elements]))[ELEMENTS].flatten()]
    values = _joined(parts).drop_null()
    return _distinct("covered", values, np.zeros(len(values)), signs)


def check_comparable(name: str, others: Sets, sets: Sets) -> None:
    """Warn if two corpora were not split in the same way, and so share no n-grams."""
    own, other = (getattr(each._layout, "ngrams", None) for each in (sets, others))
    if (
        own
        and other
        and (own.tokeniser != other.tokeniser or not {*own.lengths} & {*other.lengths})
    ):
        warn(
            f"{name} was read with other ngrams=, tokens= or lowercase= than the sets, "
            "so few of its elements can be in them"
        )


def means_frequency(weights: object, layout: Layout) -> bool:
    """Whether checked weights are the word "frequency", and the source has no such column."""
    if not isinstance(weights, str) or weights != "frequency":
        return False
    rows = _rows_of_elements(layout)
    return rows is None or weights not in map(folded, rows.rows.schema.names)


def check_weights(weights: Any) -> Labelled | str:
    """The weights, as far as they can be read without the sets: a column is only named."""
    if isinstance(weights, str) and not is_file(weights):
        return weights
    if (labelled := read_labelled(weights, "weight")) is None:
        raise TypeError(
            "weights must be a mapping or a two-column table, from element to weight; a column's "
            f'name; "frequency"; or other Sets; not a {type(weights).__name__}. For a sequence, '
            "pass dict(enumerate(weights))"
        )
    return labelled


def read_weights(weights: Labelled | str, layout: Layout, signs: Signs) -> Listed:
    column_sets = []
    if isinstance(weights, str):
        weights, name = _weight_column(weights, layout)
        if layout.element_rows() is not None:
            column_sets = [at for at, own in enumerate(layout.names or ()) if own == name]
    elif (rows := layout.element_rows()) is not None:
        weights = _for_respondents(weights, rows, layout)
    labels = (
        weights.labels if isinstance(weights.labels, pa.Array) else to_arrow(weights.label_list())
    )
    if labels.null_count:
        raise ValueError("weights lists a null, which is not an element")
    listed = _distinct("weights", labels, weights.amounts, signs)
    return Listed(listed.keys, listed.values, listed.amounts, np.array(column_sets, np.int64))


def _rows_of_elements(layout: Layout) -> ElementRows | None:
    rows = layout.element_rows()
    if rows is None and isinstance(layout, Pairs):
        return ElementRows(layout.rows, layout.column)
    return rows


def _weight_column(column: str, layout: Layout) -> tuple[Labelled, str]:
    rows = _rows_of_elements(layout)
    if rows is None:
        raise InputError(
            f"{column}: no such file, and {layout.place} is no survey or table of pairs, "
            'whose column it could name; the only other name that weights= takes is "frequency"'
        )
    name = named_column(rows.rows.schema, column, f"{column} is no file, and {layout.place}")
    elements, values = _column(rows, rows.column), _column(rows, name)
    present = elements.is_valid()
    labelled = from_columns(
        elements.filter(present), values.filter(present), "weight", layout.from_text
    )
    return labelled, name


def _for_respondents(weights: Labelled, rows: ElementRows, layout: Layout) -> Labelled:
    elements = _column(rows, rows.column)
    has_ids = isinstance(layout, Survey) and layout.plan.respondents is not None
    named = [n for n in rows.rows.schema.names if folded(n) == folded(str(weights.label_name))]
    if len(named) == 1 and weights.label_name is not None:
        column = _column(rows, named[0])
        if has_ids and column.equals(elements):
            return weights
        if (found := respondents.by_column(weights, elements, column)) is not None:
            return found
    if weights.index is not None:
        weights = respondents.by_row(weights, elements, layout.frame_index, has_ids)
    respondents.check_labels(weights, elements, has_ids)
    return weights


def _column(rows: ElementRows, name: str) -> pa.Array:
    return _joined([batch[name] for batch in rows.rows.batches([name])])


def _joined(parts: Iterable[pa.Array]) -> pa.Array:
    tables = [pa.table({ELEMENTS: plain(part)}) for part in parts if len(part)]
    return stacked(tables)[ELEMENTS].combine_chunks() if tables else pa.array([], pa.int64())


def _is_arrow_column(elements: object) -> bool:
    # pandas before 3 exports no Series, or exports it wrongly.
    return hasattr(elements, "__arrow_c_stream__") and not hasattr(elements, "iloc")


def _distinct(name: str, values: pa.Array, amounts: Floats, signs: Signs) -> Listed:
    if len(values):
        check_element_type(values.type, name)
    keys = to_keys(values, signs)
    first = first_occurrences(keys)
    if len(clashes := np.flatnonzero(amounts != amounts[first])):
        label = as_tuple(values[int(clashes[0])].as_py())
        raise ValueError(f"{name} lists {label!r:.60} twice, with different weights")
    leaders = np.flatnonzero(first == np.arange(len(first)))
    return Listed(keys[leaders], values.take(leaders), amounts[leaders])
