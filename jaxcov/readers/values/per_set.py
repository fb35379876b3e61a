"""Aligning what is given for each set."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Floats, Ints, as_numpy, narrowed
from jaxcov.errors import InputError, warn
from jaxcov.readers.values.amounts import amounts
from jaxcov.readers.values.labelled import comparable, is_default_index, is_file, read_labelled
from jaxcov.sets.columns import stacked
from jaxcov.sets.reading import shown
from jaxcov.sets.source import Sets


def read_costs(costs: Any, sets: Sets) -> Floats:
    """One cost for each set: from a column, by id, or from a sequence in the sets' order."""
    sets._check_open()
    if isinstance(costs, str):
        try:
            costs = _column(costs, sets)
        except InputError:
            if not is_file(costs):
                raise
    if (labelled := read_labelled(costs, "cost")) is not None:
        labels = labelled.label_list() if labelled.index is None else labelled.index
        return labelled.amounts[rows_by_set("costs", labels, sets)]
    if isinstance(costs, set | frozenset | bytes) or not isinstance(costs, Iterable):
        raise TypeError(
            "costs must be a column name, a mapping from id to cost, or a sequence in the sets' "
            f"order, not {costs!r:.60}"
        )
    found = amounts(costs, lambda position: f"the cost of set {position}", sets._layout.from_text)
    _check_count("costs", len(found), sets)
    return found


def _column(name: str, sets: Sets) -> Any:
    """A column's values. Integers, such as counts of tokens, take as few bytes as will do."""
    parts = [_narrowed(part) for part in sets._layout.attribute(name)]
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate([np.empty(0, np.uint8), *parts])
    return stacked([pa.table({"cost": part}) for part in parts])["cost"]


def _narrowed(values: pa.Array) -> Any:
    if not pa.types.is_signed_integer(values.type) or values.null_count or not len(values):
        return values
    integers = as_numpy(values)
    return values if integers.min() < 0 else narrowed(integers).copy()


def rows_by_set(name: str, labels: Any, sets: Sets) -> Ints:
    """For each set, its row among `labels`, which are a list or a pandas index."""
    if not isinstance(labels, list):
        return _rows_in_index(name, labels, sets)
    ids = sets._all_ids()
    return _matched(name, labels, range(len(sets)) if ids is None else ids)


def _rows_in_index(name: str, index: Any, sets: Sets) -> Ints:
    """An index may hold the sets' ids, or the row labels of the frame that they came from."""
    if is_default_index(index):
        return in_order(name, len(index), sets)
    frame, ids = sets._layout.frame_index, sets._all_ids()
    are_ids = ids is not None and set(map(comparable, ids)) <= set(map(comparable, index))
    is_from_frame = frame is not None and len(frame) == len(sets) and index.names == frame.names
    if is_from_frame and index.equals(frame):
        return np.arange(len(sets))
    if is_from_frame and not are_ids and index.is_unique and frame.isin(index).all():
        return np.asarray(index.get_indexer(frame), np.int64)
    is_numbered = index.dtype.kind in "iu" and index.name is None
    if ids is not None and not (is_numbered and len(index) == len(sets)):
        if are_ids or not set(map(comparable, ids)).isdisjoint(map(comparable, index)):
            return _matched(name, list(index), ids)
        warn(
            f"the labels of {name}, such as {shown(index[0])}, are not the sets' ids, so {name} "
            f"goes by position; if that is meant, pass {name}.to_numpy()"
        )
    elif ids is not None and are_ids:
        return _matched(name, list(index), ids)
    elif is_numbered and not index.is_monotonic_increasing:
        warn(
            f"{name} goes by position, although its index is out of order; pass "
            f"{name}.sort_index() if it has been reordered, or else {name}.to_numpy()"
        )
    return in_order(name, len(index), sets)


def in_order(name: str, count: int, sets: Sets) -> Ints:
    _check_count(name, count, sets)
    return np.arange(count)


def _check_count(name: str, count: int, sets: Sets) -> None:
    if count != len(sets):
        raise ValueError(f"{name} has {count:,} values, but there are {len(sets):,} sets")


def _matched(name: str, labels: list[Any], ids: Sequence[Any]) -> Ints:
    rows: dict[Any, int] = {}
    repeated = {
        label
        for row, label in enumerate(map(comparable, labels))
        if rows.setdefault(label, row) != row
    }
    for each in ids:
        if comparable(each) in repeated:
            raise ValueError(f"{name} lists the set {shown(each)} more than once")
        if comparable(each) not in rows:
            remedy = ", which has no id; pass id_column=" if isinstance(ids, range) else ""
            raise ValueError(f"{name} has no value for the set {shown(each)}{remedy}")
    return np.array([rows[comparable(each)] for each in ids], np.int64)
