"""What the caller says about the sets and their elements: weights, costs and covered elements."""

import math
import numbers
import sys
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Floats, Keys
from jaxcov.errors import InputError, UnclearHeaderError
from jaxcov.readers.layouts.pairs import Pairs
from jaxcov.readers.options import Options
from jaxcov.readers.read import opened
from jaxcov.readers.sources import python
from jaxcov.readers.sources.files import names_files
from jaxcov.sets.columns import check_element_type, listing
from jaxcov.sets.distinct import first_occurrences
from jaxcov.sets.elements import to_arrow
from jaxcov.sets.keys import Signs, is_text_type, plain, to_keys
from jaxcov.sets.source import Sets

# Sums and ratios of larger amounts could overflow.
LARGEST_AMOUNT = 1e100


def read_elements(name: str, elements: Any, signs: Signs) -> Keys:
    """The keys of a collection of elements."""
    if isinstance(elements, str | bytes | Mapping) or not isinstance(elements, Iterable):
        raise TypeError(f"{name} must be a collection of elements, not {elements!r:.60}")
    if isinstance(elements, pa.Array | pa.ChunkedArray) or hasattr(elements, "__arrow_c_stream__"):
        chunks = pa.chunked_array(elements if not isinstance(elements, pa.Array) else [elements])
        parts = [_keys(name, plain(chunk).drop_null(), signs) for chunk in chunks.chunks]
    else:
        (lists,) = next(python.set_batches([elements])).columns
        parts = [_keys(name, lists.flatten().drop_null(), signs)]
    return np.concatenate([np.empty(0, np.uint64), *parts])


def read_weights(weights: Any, signs: Signs) -> tuple[Keys, Floats]:
    """The distinct keys that are listed, and their weights."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(weights, pandas.DataFrame):
        # Arrow would put the index last, where it could pass for the weights.
        is_indexed = weights.shape[1] == 1
        weights = weights.iloc[:, 0] if is_indexed else weights.reset_index(drop=True)
    if isinstance(weights, Mapping):
        parts = [(to_arrow(list(weights)), list(weights.values()))]
    elif pandas and isinstance(weights, pandas.Series):
        parts = [(pa.array(weights.index), weights.to_numpy())]
    elif names_files(weights) or hasattr(weights, "__arrow_c_stream__"):
        parts = _weight_columns(weights)
    else:
        raise TypeError(
            "weights must be a mapping or a two-column table, from element to weight, "
            f"not a {type(weights).__name__}; for a sequence, pass dict(enumerate(weights))"
        )
    keys, values = [np.empty(0, np.uint64)], [np.empty(0)]
    for elements, given in parts:
        if plain(elements).null_count:
            raise ValueError("weights lists a null, which is not an element")
        keys.append(_keys("weights", plain(elements), signs))
        values.append(_amounts(given, lambda i, e=elements: f"the weight of {e[i].as_py()!r}"))
    all_keys, all_values = np.concatenate(keys), np.concatenate(values)
    first = first_occurrences(all_keys)
    if len(clashes := np.flatnonzero(all_values != all_values[first])):
        names = [name for elements, _ in parts for name in elements.to_pylist()]
        raise ValueError(f"weights lists {names[clashes[0]]!r} twice, with different weights")
    leaders = first == np.arange(len(first))
    return all_keys[leaders], all_values[leaders]


def read_costs(costs: Any, sets: Sets) -> Floats:
    """One cost for each set, from a sequence or from the column that `costs` names."""
    if isinstance(costs, str):
        sets._check_open()
        parts: Iterable[Any] = sets._layout.attribute(costs)
    elif isinstance(costs, Mapping | set | frozenset | bytes) or not isinstance(costs, Iterable):
        raise TypeError(
            f"costs must be a column name, or a sequence in the sets' order, not {costs!r:.60}"
        )
    else:
        parts = [costs]
    found, start = [np.empty(0)], 0
    for part in parts:
        found.append(_amounts(part, lambda i, start=start: f"the cost of set {start + i}"))
        start += len(found[-1])
    if start != len(sets):
        raise ValueError(f"costs has {start:,} values, but there are {len(sets):,} sets")
    return np.concatenate(found)


def _weight_columns(table: Any) -> list[tuple[pa.Array, Any]]:
    try:
        parts = _two_columns(table, header=None)
    except UnclearHeaderError:
        # The caller has no `header=` to settle it with, but a weight that is no number must be one.
        parts = _two_columns(table, header=False)
        elements, weights = parts[0]
        if isinstance(_parsed(weights[0].as_py()), str):
            parts[0] = elements[1:], weights[1:]
    if names_files(table) and not any(len(elements) for elements, _ in parts):
        raise InputError(f"{table} lists no weights")
    return parts


def _two_columns(table: Any, header: bool | None) -> list[tuple[pa.Array, Any]]:
    with opened(table, Options(layout="pairs", header=header)) as pairs:
        assert isinstance(pairs, Pairs)
        if len(pairs.rows.schema) != 2:
            raise InputError(
                "weights must have two columns, element and weight; "
                f"its columns: {listing(pairs.rows.schema)}"
            )
        return [(batch[0], batch[1]) for batch in pairs.rows.batches(None) if len(batch)]


def _keys(name: str, elements: pa.Array, signs: Signs) -> Keys:
    if len(elements):
        check_element_type(elements.type, name)
    return to_keys(elements, signs)


def _amounts(values: Any, describe: Callable[..., str]) -> Floats:
    """Finite numbers that are not negative. `describe` names the one at an index."""
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if isinstance(values, pa.Array):
        values = plain(values)
        if is_text_type(values.type):
            values = [_parsed(text) for text in values.to_pylist()]
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), math.nan)
    array = np.asarray(values) if hasattr(values, "__array__") else np.fromiter(values, object)
    if array.ndim != 1:
        raise ValueError(f"{describe(0)} is not a single number")
    if array.dtype.kind not in "iufb":
        kinds = {k for k in set(map(type, array)) if not issubclass(k, numbers.Real | Decimal)}
        if odd := [i for i, value in enumerate(array if kinds else ()) if type(value) in kinds]:
            raise ValueError(f"{describe(odd[0])} is {array[odd[0]]!r}, which is not a number")
    amounts = array.astype(np.float64)
    if len(bad := np.flatnonzero(~((amounts >= 0) & (amounts <= LARGEST_AMOUNT)))):
        raise ValueError(
            f"{describe(int(bad[0]))} is {amounts[bad[0]]}, "
            f"but it must be a finite number from 0 to {LARGEST_AMOUNT:g}"
        )
    return amounts


def _parsed(text: str | None) -> float | str | None:
    try:
        return text if text is None or "_" in text else float(text)
    except ValueError:
        return text
