"""Weights for a survey, whose respondents may go by an id, a row label or a row number."""

from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.errors import warn
from jaxcov.readers.values.labelled import Labelled, comparable, is_default_index
from jaxcov.sets.reading import shown


def by_column(weights: Labelled, elements: pa.Array, column: pa.Array) -> Labelled | None:
    """Weights whose labels are the values of another `column`, if they have all of those."""
    labels = list(map(comparable, weights.label_list()))
    rows = {label: row for row, label in enumerate(labels)}
    found = np.array([rows.get(comparable(value), -1) for value in column.to_pylist()], np.int64)
    agree = np.array_equal(weights.amounts, weights.amounts[[rows[label] for label in labels]])
    if not agree or (found < 0).all():
        return None
    if (found < 0).any():
        value = column[int(found.argmin())].as_py()
        warn(
            f"weights has no value for {np.count_nonzero(found < 0):,} of the {len(found):,} rows, "
            f"such as that whose {shown(weights.label_name)} is {shown(value)}, so they weigh 1; "
            "list them, or name the column as id_column="
        )
    return Labelled(elements.filter(found >= 0), weights.amounts[found[found >= 0]])


def by_row(weights: Labelled, elements: pa.Array, frame: Any, has_ids: bool) -> Labelled:
    """The index of a Series may hold a survey's row labels, and not its respondents' ids."""
    index, ids = weights.index, elements.to_pylist()
    if frame is not None:
        frame = frame[len(frame) - len(ids) :]  # The first rows may have been a header.
    elif is_default_index(index) and len(index) == len(ids):
        frame = index
    elif has_ids and index.name is None and _are_shuffled_numbers(index, len(ids)):
        frame = index.sort_values()
    if frame is None or index.names != frame.names:
        return weights
    if index.equals(frame) and not is_default_index(frame):
        return Labelled(elements, weights.amounts)
    if not index.is_unique or not frame.isin(index).all():
        return weights
    own = weights.amounts[index.get_indexer(frame)]
    by_id = index.astype(str).get_indexer(list(map(str, ids)))
    # With more weights than rows, the frame is a part of the one that they came from.
    if (by_id < 0).any() or (not has_ids and len(index) > len(ids)):
        return Labelled(elements, own)
    if not np.array_equal(weights.amounts[by_id], own):
        warn(
            "the index of weights is taken for the respondents, but could be the survey's row "
            'labels; to settle it, name the column, as in weights="w", or pass a dict'
        )
    return weights


def _are_shuffled_numbers(index: Any, count: int) -> bool:
    return index.dtype.kind in "iu" and np.array_equal(np.sort(index), np.arange(count))


def check_labels(weights: Labelled, elements: pa.Array, has_ids: bool) -> None:
    """Labels that are off by one, or belong to other rows, would still match most respondents."""
    own, labels = set(map(comparable, elements.to_pylist())), weights.label_list()
    strays = [label for label in labels if comparable(label) not in own]
    misses_some = not own <= set(map(comparable, labels))
    if strays and (misses_some or not has_ids):
        how = "go by id_column=" if has_ids else "are numbered from 0, as there is no id_column="
        warn(
            f"{len(strays):,} of the {len(labels):,} labels of weights, such as "
            f"{shown(strays[0])}, name no respondent, since those {how}; give each its weight "
            'under that name, or name a column of the survey, as in weights="w"'
        )
