"""The group of each set, and the quota of each group."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov import arguments
from jaxcov.arrays import Ints
from jaxcov.errors import InputError, warn
from jaxcov.readers.values.labelled import comparable, is_file, is_pandas, is_table, open_table
from jaxcov.readers.values.per_set import in_order, rows_by_set
from jaxcov.sets.columns import folded, listing, stacked
from jaxcov.sets.keys import plain
from jaxcov.sets.reading import shown, some_of
from jaxcov.sets.source import Sets


def read_groups(groups: Any, per_group: Any, sets: Sets) -> tuple[Ints, Ints, list[Any]]:
    """Each set's group, by number, and each group's quota and label. A null label has no limit."""
    numbers: dict[Any, int] = {None: 0}
    labels = _labels(groups, sets)
    if isinstance(labels, pa.ChunkedArray | pa.Array):
        encoded = plain(pa.chunked_array(labels).combine_chunks()).dictionary_encode("encode")
        own = [numbers.setdefault(_label(x), len(numbers)) for x in encoded.dictionary.to_pylist()]
        by_set = np.array(own, np.int64).take(encoded.indices.to_numpy())
    else:
        by_set = np.array([numbers.setdefault(_label(x), len(numbers)) for x in labels], np.int64)
    sizes = np.bincount(by_set, minlength=len(numbers))
    quotas = np.full(len(numbers), len(sets))
    if not hasattr(per_group, "items"):
        quotas[1:] = min(arguments.integer("per_group", per_group, 0), len(sets))
    else:
        given = {_label(label): quota for label, quota in per_group.items()}
        for label, quota in given.items():
            quota = arguments.integer(f"per_group for {shown(label)}", quota, 0)
            if label in numbers:
                quotas[numbers[label]] = min(quota, len(sets))
        if strays := [label for label in given if label not in numbers]:
            warn(f"per_group lists groups that no set is in: {some_of(strays)}")
    return by_set, np.minimum(quotas, sizes), list(numbers)


def _label(value: Any) -> Any:
    is_nan = isinstance(value, float) and value != value
    is_missing = value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")
    return None if is_missing else comparable(value)


def _labels(groups: Any, sets: Sets) -> Any:
    """A label for each set: from a column, by id, or from a sequence in the sets' order."""
    if isinstance(groups, str):
        try:
            parts = [pa.table({"group": plain(part)}) for part in sets._layout.attribute(groups)]
            return stacked(parts)["group"] if parts else []
        except InputError:
            if not is_file(groups):
                raise
    if is_pandas(groups, "DataFrame") and groups.shape[1] == 1:
        groups = groups.iloc[:, 0]
    if is_pandas(groups, "Series"):
        ids, labels = groups.index, groups.tolist()
    elif isinstance(groups, Mapping):
        ids, labels = list(groups), list(groups.values())
    elif is_table(groups):
        ids, labels = _columns(open_table(groups, "group")[0])
    elif isinstance(groups, set | frozenset | bytes) or not isinstance(groups, Iterable):
        raise TypeError(
            "groups must be a column name, a mapping from id to group, or a sequence in the sets' "
            f"order, not {groups!r:.60}"
        )
    else:
        labels = groups if isinstance(groups, pa.Array | pa.ChunkedArray) else list(groups)
        in_order("groups", len(labels), sets)
        return labels
    return [labels[row] for row in rows_by_set("groups", ids, sets).tolist()]


def _columns(table: pa.Table) -> tuple[list[Any], list[Any]]:
    names = [name for name in table.column_names if not name.startswith("__index_level_")]
    if len(names) != 2:
        raise InputError(
            f"groups must have two columns, an id and a group: {listing(table.schema)}"
        )
    ids, labels = names[::-1] if folded(names[0]) in ("group", "groups") else names
    return table[ids].to_pylist(), table[labels].to_pylist()
