"""The reading of `costs`, `scores`, `groups` and the like, and their alignment with the sets."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.common import arguments
from jaxcov.common.arrays import Floats, Ints, as_arrow, as_numpy, narrowed
from jaxcov.common.nesting import plain
from jaxcov.common.tensors import from_tensor
from jaxcov.errors import InputError, warn
from jaxcov.readers.guess.values import (
    label_rows,
    normalise_label,
    rows_in_reordered,
    set_rows_in_index,
)
from jaxcov.readers.plan import warn_of
from jaxcov.readers.sources.libraries import is_a
from jaxcov.readers.sources.python_columns import is_missing
from jaxcov.readers.values.labelled import Labelled, amounts, is_file, read_labelled
from jaxcov.readers.values.masks import checked_mask
from jaxcov.readers.values.scores import checked_scores
from jaxcov.sets.columns import concat_columns
from jaxcov.sets.keys import decode_array
from jaxcov.sets.source import Sets
from jaxcov.sets.summary import format_value, format_values


def read_amounts(argument: Any, noun: str, sets: Sets) -> Floats:
    """Return each set's "cost" or "weight", in the sets' order, from any form of the argument."""
    sets._check_open()
    given = _read_argument(argument, f"{noun}s", noun, sets)
    if isinstance(given, Labelled):
        return given.amounts(noun)[_rows_for_sets(f"{noun}s", given, sets)]
    found = amounts(
        given, lambda position: f"the {noun} of set {position}", sets._layout.reading.decimal_commas
    )
    _check_count(f"{noun}s", len(found), sets)
    return found


def read_scores(argument: Any, sets: Sets) -> NDArray[Any]:
    """Return each row's score, from any form of the argument, as `checked_scores` gives them."""
    sets._check_open()
    given = _read_argument(argument, "scores", "score", sets)
    if isinstance(given, Labelled):
        rows = _rows_for_sets("scores", given, sets)
        return checked_scores(given.values, given.decimal_commas, rows)
    found = checked_scores(given, sets._layout.reading.decimal_commas)
    _check_count("scores", len(found), sets)
    return found


def read_positions(name: str, given: Any, sets: Sets) -> Ints:
    """Return the distinct positions that `include` or `exclude` lists, or marks in a mask.

    A pandas mask that has the row labels of the source's frame goes by them, as in `frame[mask]`.
    """
    given = plain(list(given) if isinstance(given, Iterator) else given, name)
    if (mask := checked_mask(name, given, len(sets))) is None:
        return arguments.positions(name, given, len(sets))
    if len(mask) != len(sets):
        raise ValueError(
            f"the mask for {name} has {len(mask):,} values, but it needs {len(sets):,}, "
            "one for each position"
        )
    if is_a(given, "pandas", "Series"):
        rows = rows_in_reordered(given.index, sets._layout.frame_index)
        mask = mask[
            _rows_for_sets(name, Labelled(given.index, mask), sets) if rows is None else rows
        ]
    return np.flatnonzero(mask)


def read_group_numbers(name: str, groups: Any, sets: Sets) -> tuple[Ints, dict[Any, int]]:
    """Return each set's group number, and the number of each label, from the argument `name`.

    Group 0 has the label None, and holds the sets whose label is missing.
    """
    given = _read_argument(groups, name, "group", sets)
    numbers: dict[Any, int] = {None: 0}
    labels = given.values if isinstance(given, Labelled) else given
    codes: Any = slice(None)
    if isinstance(labels, pa.ChunkedArray | pa.Array):
        encoded = decode_array(pa.chunked_array(labels).combine_chunks()).dictionary_encode(
            "encode"
        )
        labels, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    labels = plain(labels if hasattr(labels, "dtype") else list(labels), name)
    # NumPy's own scalars are not all taken for numbers, nor its narrow NaNs for missing.
    if hasattr(labels, "tolist") and getattr(labels.dtype, "kind", "") in ("b", "f", "i", "u"):
        labels = labels.tolist()
    if odd := {kind for kind in set(map(type, labels)) if not issubclass(kind, Hashable)}:
        raise TypeError(
            f"{name} must have one label, such as a number or a string, for each row, but it holds "
            f"a {odd.pop().__name__}; join any batches, or flatten it"
        )
    own = [numbers.setdefault(_group_label(label), len(numbers)) for label in labels]
    by_set = np.array(own, np.int64)[codes]
    if isinstance(given, Labelled):
        by_set = by_set[_rows_for_sets(name, given, sets)]
    _check_count(name, len(by_set), sets)
    return by_set, numbers


def read_groups(groups: Any, per_group: Any, sets: Sets) -> tuple[Ints, Ints, list[Any]]:
    """Return each set's group number, each group's quota, and each group's label.

    The group of the sets whose label is missing has no limit unless `per_group` lists one. No quota
    is larger than its group.
    """
    by_set, numbers = read_group_numbers("groups", groups, sets)
    sizes = np.bincount(by_set, minlength=len(numbers))
    quotas = np.full(len(numbers), len(sets))
    if not hasattr(per_group, "items"):
        quotas[1:] = min(arguments.integer("per_group", per_group, 0), len(sets))
    else:
        unused = []
        for label, quota in per_group.items():
            quota = arguments.integer(
                f"per_group for {format_value(_group_label(label))}", quota, 0
            )
            number = numbers.get(_group_label(label))
            if number is None or (number and not sizes[number]):
                unused.append(_group_label(label))
            else:
                quotas[number] = min(quota, len(sets))
        if unused:
            warn(f"per_group lists groups that no set is in: {format_values(unused)}")
    return by_set, np.minimum(quotas, sizes), list(numbers)


def _group_label(value: Any) -> Any:
    return None if value is None or is_missing(value) else normalise_label(value)


def _read_argument(given: Any, name: str, noun: str, sets: Sets) -> Any:
    """Return `Labelled` values, or else a column or a sequence that is in the sets' order."""
    if isinstance(given, str):
        try:
            return _read_column(given, sets, are_amounts=noun != "group")
        except InputError:
            if not is_file(given):
                raise
    if (labelled := read_labelled(given, noun, lambda: _ids_or_positions(sets))) is not None:
        return labelled
    given = from_tensor(given)
    if isinstance(given, set | frozenset | bytes) or not isinstance(given, Iterable):
        raise TypeError(
            f"{name} must be a column name, a mapping from id to {noun}, or a sequence in the "
            f"{_owner(name)}s' order, not {given!r:.60}"
        )
    return given


def _read_column(name: str, sets: Sets, are_amounts: bool) -> Any:
    """Read a column of the source, with a value for each set.

    Whole amounts, such as counts of tokens, are kept in as few bytes as will do.
    """
    parts = [
        _narrow_integers(part) if are_amounts else part for part in sets._layout.attribute(name)
    ]
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate([np.empty(0, np.uint8), *parts])
    return concat_columns(
        as_arrow(part) if isinstance(part, np.ndarray) else part for part in parts
    )


def _narrow_integers(values: pa.Array) -> Any:
    if not pa.types.is_signed_integer(values.type) or values.null_count or not len(values):
        return values
    integers = as_numpy(values)
    return values if integers.min() < 0 else narrowed(integers).copy()


def _ids_or_positions(sets: Sets) -> Any:
    ids = sets._all_ids()
    return range(len(sets)) if ids is None else ids


def _rows_for_sets(name: str, given: Labelled, sets: Sets) -> Ints:
    """Return each set's row in the labelled values. `name` is the argument's, for messages."""
    ids, labels = _ids_or_positions(sets), given.label_list()
    if given.index is not None:
        own = None if isinstance(ids, range) else ids
        rows, doubts = set_rows_in_index(name, given.index, own, sets._layout.frame_index, len(ids))
        warn_of(doubts)
        if rows is not None:
            _check_count(name, len(rows), sets)
            return rows
    rows = label_rows(labels, ids)
    if len(absent := np.flatnonzero(rows < 0)):
        remedy = ", which has no id; pass id_column=" if isinstance(ids, range) else ""
        raise InputError(
            f"{name} has no value for the {_owner(name)} {format_value(ids[absent[0]])}{remedy}"
        )
    if len(repeated := np.flatnonzero(np.bincount(label_rows(labels, labels))[rows] > 1)):
        raise ValueError(
            f"{name} lists the {_owner(name)} {format_value(ids[repeated[0]])} more than once"
        )
    return rows


def _check_count(name: str, count: int, sets: Sets) -> None:
    if count != len(sets):
        raise ValueError(
            f"{name} has {count:,} values, but there are {len(sets):,} {_owner(name)}s"
        )


def _owner(name: str) -> str:
    """Return what messages call the thing that each value of an argument is for."""
    return "set" if name in ("costs", "groups") else "row"
