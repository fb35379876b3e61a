"""The reading of `weights` and `covered`, and their alignment with the elements."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Floats, Ints, Keys
from jaxcov.errors import InputError, warn
from jaxcov.readers.guess.values import label_rows, respondent_rows_in_index
from jaxcov.readers.layouts.survey import Survey
from jaxcov.readers.options import Options
from jaxcov.readers.plan import warn_of
from jaxcov.readers.read import open_as_layout
from jaxcov.readers.sources import python
from jaxcov.readers.values.labelled import Labelled, is_file, read_labelled
from jaxcov.sets.columns import (
    ELEMENTS,
    check_element_type,
    concat_columns,
    named_column,
    normalise_name,
)
from jaxcov.sets.distinct import first_occurrences
from jaxcov.sets.elements import to_arrow
from jaxcov.sets.keys import Signs, decode_array, to_keys
from jaxcov.sets.layout import ElementRows, Layout
from jaxcov.sets.source import Sets
from jaxcov.sets.summary import format_value
from jaxcov.sets.tuples import as_tuple


@dataclass(frozen=True, eq=False)
class Listed:
    """The distinct elements that `weights` or `covered` lists.

    Attributes:
        keys: The elements' keys.
        values: The same elements as the caller wrote them, or None if they came from the source.
        amounts: The weight of each element, if the argument is `weights`.
        column_sets: The positions of a survey's sets that are really the column of weights.
    """

    keys: Keys
    values: pa.Array | None
    amounts: Floats = field(default_factory=lambda: np.empty(0))
    column_sets: Ints = field(default_factory=lambda: np.empty(0, np.int64))


def read_covered(elements: Any, signs: Signs) -> Listed:
    """Read `covered`: a collection of elements, or the `Path` of a file with one on each line."""
    if isinstance(elements, tuple) and not elements:
        # Arrow's conversion of Python values imports pandas, which a plain call can do without.
        return Listed(np.empty(0, np.uint64), pa.nulls(0))
    if isinstance(elements, os.PathLike):
        # A tab alone divides cells, so that an element may have spaces and commas in it. A
        # header does no harm as an element, whereas an element taken for a header would.
        with open_as_layout(
            elements, Options(layout="lines", delimiter="\t", header=False)
        ) as layout:
            parts = [batch[ELEMENTS].flatten() for batch in layout.lists(decode_array)]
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
    values = concat_columns(parts).drop_null()
    return _deduplicate("covered", values, np.zeros(len(values)), signs)


def warn_if_tokenised_differently(name: str, others: Sets, sets: Sets) -> None:
    """Warn if two corpora were not split in the same way, and so share no n-grams."""
    own, other = (getattr(each._layout, "ngrams", None) for each in (sets, others))
    is_alike = own and other and own.tokeniser == other.tokeniser
    if own and other and not (is_alike and {*own.lengths} & {*other.lengths}):
        warn(
            f"{name} was read with other ngrams=, tokens= or lowercase= than the sets, "
            "so few of its elements can be in them"
        )


def means_frequency(weights: object, layout: Layout) -> bool:
    """Return whether `weights` is the word "frequency", and the source has no such column."""
    return isinstance(weights, str) and weights == "frequency" and not _has_column(layout, weights)


def check_weights(weights: Any) -> Labelled | str:
    """Read and check `weights` as far as that is possible without the sets.

    A string that names no file is returned as it is, for `means_frequency` or `read_weights`.
    """
    if isinstance(weights, str) and not is_file(weights):
        return weights
    if (labelled := read_labelled(weights, "weight")) is None:
        raise TypeError(
            "weights must be a mapping or a two-column table, from element to weight; a column's "
            f'name; "frequency"; or other Sets; not a {type(weights).__name__}. For a sequence, '
            "pass dict(enumerate(weights))"
        )
    return replace(labelled, values=labelled.amounts("weight"))


def read_weights(weights: Labelled | str, layout: Layout, signs: Signs) -> Listed:
    """Return the elements and their weights, given the result of `check_weights`.

    A string names a column of the source, which must be a survey, a table of pairs or points.
    """
    rows, column_sets, is_column = layout.element_rows(), [], isinstance(weights, str)
    if isinstance(weights, str):
        if rows is None:
            raise InputError(
                f"{weights}: no such file, and {layout.place} is no survey or table of pairs, "
                'whose column it could name; the only other name that weights= takes is "frequency"'
            )
        name = named_column(rows.rows.schema, weights, f"{weights} is no file, and {layout.place}")
        if isinstance(layout, Survey):
            column_sets = [at for at, own in enumerate(layout.names or ()) if own == name]
        elements, values = _whole_column(rows, rows.column), _whole_column(rows, name)
        values = values.filter(elements.is_valid())
        weights = Labelled(
            elements.drop_null(), values, decimal_commas=layout.reading.decimal_commas
        )
    else:
        if weights.path is not None and _has_column(layout, weights.path):
            warn(
                f"weights={weights.path!r} is read from the file, although a column has that name; "
                f"pass './{weights.path}' for the file, or move the file to use the column"
            )
        if isinstance(layout, Survey):
            weights = _align_with_respondents(weights, layout)
        elif rows and weights.index is not None and weights.index.equals(rows.frame_index):
            weights = Labelled(_whole_column(rows, rows.column), weights.values)
    is_arrow = isinstance(weights.labels, pa.Array)
    labels = weights.labels if is_arrow else to_arrow(weights.label_list())
    if labels.null_count:
        raise ValueError("weights lists a null, which is not an element")
    listed = _deduplicate("weights", labels, weights.amounts("weight"), signs)
    values = None if is_column else listed.values
    return replace(listed, values=values, column_sets=np.array(column_sets, np.int64))


def _has_column(layout: Layout, name: str) -> bool:
    rows = layout.element_rows()
    return rows is not None and normalise_name(name) in map(normalise_name, rows.rows.schema.names)


def _align_with_respondents(weights: Labelled, survey: Survey) -> Labelled:
    """Relabel weights by a survey's respondents.

    The labels may be the values of another column, pandas row labels, or row numbers.
    """
    rows, has_ids = survey.element_rows(), survey.plan.respondents is not None
    elements = _whole_column(rows, rows.column)
    labels, amounts = weights.label_list(), weights.values
    named = [
        n
        for n in rows.rows.schema.names
        if normalise_name(n) == normalise_name(str(weights.label_name))
    ]
    if len(named) == 1 and weights.label_name is not None:
        column = _whole_column(rows, named[0])
        if has_ids and column.equals(elements):
            return weights
        found = label_rows(labels, column.to_pylist())
        if (found >= 0).any() and np.array_equal(amounts, amounts[label_rows(labels, labels)]):
            if (found < 0).any():
                warn(
                    f"weights has no value for {np.count_nonzero(found < 0):,} of the "
                    f"{len(found):,} rows, such as that whose {format_value(named[0])} is "
                    f"{format_value(column[int(found.argmin())].as_py())}, so they weigh 1; "
                    "list them, or name the column as id_column="
                )
            return Labelled(elements.filter(found >= 0), amounts[found[found >= 0]])
    ids = elements.to_pylist()
    if (index := weights.index) is not None:
        by_row, doubts = respondent_rows_in_index(index, amounts, ids, survey.frame_index, has_ids)
        warn_of(doubts)
        if by_row is not None:
            return Labelled(elements, amounts[by_row])
    # Labels that are off by one, or belong to other rows, would still match most respondents.
    unknown = np.flatnonzero(label_rows(ids, labels) < 0)
    if len(unknown) and not (has_ids and (label_rows(labels, ids) >= 0).all()):
        how = "go by id_column=" if has_ids else "are numbered from 0, as there is no id_column="
        warn(
            f"{len(unknown):,} of the {len(labels):,} labels of weights, such as "
            f"{format_value(labels[unknown[0]])}, name no respondent, since those {how}; "
            "give each its weight under that name, or name a column of the survey, as in "
            'weights="w"'
        )
    return weights


def _whole_column(rows: ElementRows, name: str) -> pa.Array:
    return concat_columns(batch[name] for batch in rows.rows.batches([name]))


def _is_arrow_column(elements: object) -> bool:
    # pandas before 3 exports no Series, or exports it wrongly.
    return hasattr(elements, "__arrow_c_stream__") and not hasattr(elements, "iloc")


def _deduplicate(name: str, values: pa.Array, amounts: Floats, signs: Signs) -> Listed:
    """List each element once, and refuse one that is repeated with different amounts."""
    if len(values):
        check_element_type(values.type, name)
    keys = to_keys(values, signs)
    first = first_occurrences(keys)
    if len(clashes := np.flatnonzero(amounts != amounts[first])):
        label = as_tuple(values[int(clashes[0])].as_py())
        raise ValueError(f"{name} lists {label!r:.60} twice, with different weights")
    leaders = np.flatnonzero(first == np.arange(len(first)))
    return Listed(keys[leaders], values.take(leaders), amounts[leaders])
