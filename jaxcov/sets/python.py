"""Python collections of sets, converted to Arrow a slice at a time."""

import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.pieces import PIECE_LOAD

ELEMENTS = "elements"


def record_batches(sets: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    """Yield one-column batches. Each has the element type that its own values need."""
    waiting: list[Collection[Any]] = []
    load = 0
    for position, members in enumerate(sets):
        waiting.append(_as_collection(members, position))
        load += 1 + len(waiting[-1])
        if load >= PIECE_LOAD:
            yield _convert(waiting)
            waiting, load = [], 0
    if waiting:
        yield _convert(waiting)


def _as_collection(members: Any, position: int) -> Collection[Any]:
    if type(members) in (list, set, tuple, frozenset, range):
        return members  # type: ignore[no-any-return]
    if members is None:
        return ()
    if isinstance(members, str | bytes | Mapping) or not isinstance(members, Iterable):
        raise InputError(
            f"set {position} is of type {type(members).__name__}, "
            "but each set must be a list, set or array of elements"
        )
    return members.tolist() if hasattr(members, "tolist") else list(members)


def _convert(sets: list[Collection[Any]]) -> pa.RecordBatch:
    offsets = offsets_of(np.fromiter(map(len, sets), np.int64, len(sets)))
    values = to_arrow(list(chain.from_iterable(sets)))
    return pa.record_batch({ELEMENTS: pa.LargeListArray.from_arrays(offsets, values)})


def to_arrow(elements: list[Any]) -> pa.Array:
    """Arrow's own inference would round large integers that stand beside a float."""
    for kind in set(map(type, elements)) - {type(None)}:
        if issubclass(kind, bool) or not issubclass(kind, numbers.Integral):
            raise InputError(f"an element is of type {kind.__name__}, but must be an integer")
    for arrow_type in pa.int64(), pa.uint64():
        try:
            return pa.array(elements, arrow_type)
        except (OverflowError, pa.ArrowInvalid):
            continue
    raise InputError(
        "the elements fit neither int64 nor uint64: they are wider than 64 bits, "
        "or mix negative integers with ones of 2^63 and up"
    )
