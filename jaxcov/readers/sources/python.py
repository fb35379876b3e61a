"""Python collections of sets, converted to Arrow a slice at a time."""

import datetime
import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.columns import ELEMENTS, ID, list_array
from jaxcov.sets.pieces import PIECE_LOAD

SETS_SCHEMA = pa.schema({ELEMENTS: pa.large_list(pa.int64())})
PAIRS_SCHEMA = pa.schema({ID: pa.int64(), "element": pa.int64()})

_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def set_batches(sets: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    """Yield one-column batches. Each has the element type that its own values need."""
    sizes: list[int] = []
    # Copied at once, since a generator may refill the collection that it has just yielded.
    elements: list[Any] = []
    for position, members in enumerate(sets):
        before = len(elements)
        elements += _as_collection(members, position)
        sizes.append(len(elements) - before)
        if len(sizes) + len(elements) >= PIECE_LOAD:
            yield _set_batch(sizes, elements)
            sizes, elements = [], []
    if sizes:
        yield _set_batch(sizes, elements)


def _set_batch(sizes: list[int], elements: list[Any]) -> pa.RecordBatch:
    return pa.record_batch({ELEMENTS: list_array(offsets_of(np.array(sizes)), to_arrow(elements))})


def pair_batches(pairs: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    remaining = iter(pairs)
    while rows := list(islice(remaining, PIECE_LOAD // 4)):
        for row in rows:
            if not isinstance(row, tuple | list) or len(row) != 2:
                raise InputError(f"each pair must be a (set, element) tuple, unlike {row!r:.60}")
        cells = list(chain.from_iterable(rows))
        yield pa.record_batch([to_arrow(cells[::2]), to_arrow(cells[1::2])], PAIRS_SCHEMA.names)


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
    # `tolist` would turn nanosecond times into integers.
    if hasattr(members, "tolist") and getattr(members, "dtype", np.dtype(int)).kind not in "mM":
        return members.tolist()  # type: ignore[no-any-return]
    return list(members)


def to_arrow(elements: list[Any]) -> pa.Array:
    """Arrow's own inference would round large integers that stand beside a float."""
    kinds = set(map(type, elements)) - {type(None)}
    if kinds and all(issubclass(kind, _TIMES) for kind in kinds):
        return _times(elements, kinds)
    for kind in kinds:
        if issubclass(kind, (bool, *_TIMES)) or not issubclass(
            kind, numbers.Integral | str | bytes
        ):
            raise InputError(
                f"an element is of type {kind.__name__}, but elements must be integers, strings "
                "or bytes, or else all dates and times"
            )
    if any(issubclass(kind, str | bytes) for kind in kinds):
        if any(issubclass(kind, numbers.Integral) for kind in kinds):
            elements = [str(int(x)) if isinstance(x, numbers.Integral) else x for x in elements]
        binary = any(issubclass(kind, bytes) for kind in kinds)
        try:
            return pa.array(elements, pa.large_binary() if binary else pa.large_string())
        except UnicodeEncodeError as error:
            raise InputError(
                f"an element is not valid Unicode; pass it as bytes: {error}"
            ) from None
    for arrow_type in pa.int64(), pa.uint64():
        try:
            return pa.array(elements, arrow_type)
        except (OverflowError, pa.ArrowInvalid):
            continue
    raise InputError(
        "the elements fit neither int64 nor uint64: they are wider than 64 bits, "
        "or mix negative integers with ones of 2^63 and up"
    )


def _times(elements: list[Any], kinds: set[type]) -> pa.Array:
    if len(kinds) > 1:
        # Arrow would cut datetimes down to the date that comes before them.
        names = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise InputError(f"the elements mix {names}; convert them to one type")
    if kinds <= {np.datetime64, np.timedelta64}:
        return pa.array(np.array([np.array("NaT", *kinds) if x is None else x for x in elements]))
    # pandas' times have nanoseconds, which inference would drop.
    if hasattr(next(iter(kinds)), "to_numpy"):
        return to_arrow([None if x is None else x.to_numpy() for x in elements])
    return pa.array(elements)
