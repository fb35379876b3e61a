"""Python collections of sets, converted to Arrow a slice at a time."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.columns import ELEMENTS, ID, list_array
from jaxcov.sets.elements import to_arrow
from jaxcov.sets.pieces import PIECE_LOAD

SETS_SCHEMA = pa.schema({ELEMENTS: pa.large_list(pa.int64())})
TEXT = "text"
TEXT_SCHEMA = pa.schema({TEXT: pa.large_string()})
PAIRS_SCHEMA = pa.schema({ID: pa.int64(), "element": pa.int64()})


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


def text_batches(documents: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    waiting, size, start = list[Any](), 0, 0
    for position, document in enumerate(documents):
        if not isinstance(document, str | bytes | None):
            raise InputError(
                f"document {position:,} is of type {type(document).__name__}, unlike the text "
                "before it; use None for one that is missing"
            )
        waiting.append(document)
        if (size := size + 8 + len(document or "")) >= 8 * PIECE_LOAD:
            yield _text_batch(waiting, start)
            waiting, size, start = [], 0, position + 1
    if waiting:
        yield _text_batch(waiting, start)


def _text_batch(documents: list[Any], start: int) -> pa.RecordBatch:
    try:
        text = pa.array(documents, pa.large_binary())
    except UnicodeEncodeError as error:
        position = start + documents.index(error.object)
        raise InputError(
            f"document {position:,} is not valid Unicode at character {error.start:,}"
        ) from None
    has_bytes = any(isinstance(document, bytes) for document in documents)
    return pa.record_batch([text if has_bytes else text.cast(pa.large_string())], TEXT_SCHEMA.names)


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
