"""The conversion to Arrow of Python collections of sets, documents or pairs, a batch at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, count, islice
from operator import length_hint
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from jaxcov.common.nesting import plain
from jaxcov.common.tensors import from_tensor
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.columns import ELEMENT, ELEMENTS, ID, list_array
from jaxcov.sets.elements import to_arrow

T = TypeVar("T")

# The types in these schemas are placeholders: each batch has those that its own values need.
SETS_SCHEMA = pa.schema({ELEMENTS: pa.large_list(pa.int64())})
WORDS_SCHEMA = pa.schema({ELEMENTS: pa.large_list(pa.large_string())})
TEXT = "text"
TEXT_SCHEMA = pa.schema({TEXT: pa.large_string()})
PAIRS_SCHEMA = pa.schema({ID: pa.int64(), ELEMENT: pa.int64()})


def in_batches(items: Iterable[T], load_of: Callable[[T], int]) -> Iterator[tuple[int, list[T]]]:
    """Gather items into lists of about a piece's load, and yield (first position, list) pairs.

    Args:
        load_of: Estimates an item's size in 8-byte words.
    """
    run, start, load = list[T](), 0, 0
    for item in items:
        run.append(item)
        if (load := load + 1 + load_of(item)) >= TUNING.piece_load:
            yield start, run
            run, start, load = [], start + len(run), 0
    if run:
        yield start, run


def set_batches(sets: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    """Convert collections of elements to batches with the one list column `ELEMENTS`."""
    # Copied at once, since a generator may refill the collection that it has just yielded.
    for _, run in in_batches(map(_copy_members, sets, count()), len):
        offsets = offsets_of(np.array(list(map(len, run))))
        elements = list(chain.from_iterable(run))
        yield pa.record_batch({ELEMENTS: list_array(offsets, to_arrow(elements))})


def text_batches(documents: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    """Convert strings, bytes and Nones to batches with the one column `TEXT`.

    A batch with any bytes in it is binary, and has not been checked to be UTF-8.
    """
    for start, run in in_batches(documents, lambda each: length_hint(each) // 8):
        for position, document in enumerate(run, start):
            if not isinstance(document, str | bytes | None):
                raise InputError(
                    f"document {position:,} is of type {type(document).__name__}, unlike the text "
                    "before it; use None for one that is missing"
                )
        try:
            text = pa.array(run, pa.large_binary())
        except UnicodeEncodeError as error:
            problem = f"is not valid Unicode at character {error.start:,}"
            raise InputError(f"document {start + run.index(error.object):,} {problem}") from None
        has_bytes = any(isinstance(document, bytes) for document in run)
        yield pa.record_batch({TEXT: text if has_bytes else text.cast(pa.large_string())})


def pair_batches(pairs: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    """Convert (set, element) tuples to batches with the columns `ID` and `ELEMENT`."""
    remaining = iter(pairs)
    while rows := list(islice(remaining, TUNING.piece_load // 4)):
        for row in rows:
            if not isinstance(row, tuple | list) or len(row) != 2:
                shown = f"{plain(row, 'a pair')!r:.60}"
                raise InputError(f"each pair must be a (set, element) tuple, unlike {shown}")
        cells = list(chain.from_iterable(rows))
        yield pa.record_batch([to_arrow(cells[::2]), to_arrow(cells[1::2])], PAIRS_SCHEMA.names)


def _copy_members(members: Any, position: int) -> Sequence[Any]:
    """Copy the elements of the set at `position`, and refuse what is no collection."""
    if type(members) in (list, set, tuple, frozenset, range):
        return tuple(members)
    if members is None:
        return ()
    members = from_tensor(members)
    if isinstance(members, str | bytes | Mapping) or not isinstance(members, Iterable):
        raise InputError(
            f"set {position} is of type {type(members).__name__}, "
            "but each set must be a list, set or array of elements"
        )
    # `tolist` would turn nanosecond times into integers.
    if hasattr(members, "tolist") and getattr(members, "dtype", np.dtype(int)).kind not in "mM":
        return members.tolist()  # type: ignore[no-any-return]
    return list(members)
