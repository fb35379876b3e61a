"""Measuring sets whose union may be larger than memory, one slice of the universe at a time.

A slice is a range of the keys' hashes, and each takes one read of the sets. In memory it is cut
again into *thin* slices, which fit the processor's cache.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from jaxcov.common.arrays import Ints, Keys
from jaxcov.common.threads import each_in_order
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.memory import Memory
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import mix

T = TypeVar("T")

Read: TypeAlias = Callable[[], Iterable[Candidates]]
Measure: TypeAlias = Callable[[Ints, Batch], T]
"""A function of some sets' positions, and of a batch of their entries in one slice."""

CACHED_ENTRIES = 1 << 18
"""A slice of this size is matched up within the processor's cache."""

# An entry's thin slice is noted in one byte.
_MOST_THIN_SLICES = 256
# A key takes up to 8 bytes, and the label of its thin slice takes one more.
_BYTES_PER_ENTRY = 9
_HASHES = 1 << 32


def measure_slices(read: Read, measure: Measure[T], capacity: int, memory: Memory) -> Iterator[T]:
    """Split the universe by hash, and yield a measure of the sets' entries in each slice.

    Args:
        read: A function that reads the same sets afresh at each call.
        capacity: The bytes that one slice may take.
    """
    for chunks in _slices(read, capacity // _BYTES_PER_ENTRY):
        if chunks:
            positions = np.concatenate([chunk.positions for chunk in chunks])
            thin = thin_slices([chunk.batch for chunk in chunks], memory)
            task = partial(_measure_slice, measure, positions)
            yield from each_in_order(task, thin, memory.threads if len(thin) > 1 else 1)


def _measure_slice(measure: Measure[T], positions: Ints, cut: Callable[[], Batch]) -> T:
    return measure(positions, cut())


def _slices(read: Read, entries: int) -> Iterator[list[Candidates]]:
    """Yield the sets in slices of about so many `entries`, at the cost of one `read` each."""
    entries = max(entries, TUNING.smallest_partition)
    # The total is not known yet, so the first slice starts as everything, and narrows as it fills.
    first, held, total, stop = list[Candidates](), 0, 0, _HASHES
    for sets in read():
        first.append(_within(sets, 0, stop))
        held, total = held + first[-1].entries, total + sets.entries
        while held > entries and stop > 1:
            stop = stop * 3 // 4
            for index, chunk in enumerate(first):
                first[index] = _within(chunk, 0, stop)
            held = sum(chunk.entries for chunk in first)
    yield first
    first.clear()
    width = 1 + _HASHES * entries // max(total, 1)
    for start in range(stop, _HASHES, width):
        yield [_within(sets, start, start + width) for sets in read()]


def _within(sets: Candidates, start: int, stop: int) -> Candidates:
    """Return the sets with only the entries whose hashes are from `start` up to `stop`."""
    batch = sets.batch
    if start or stop < _HASHES:
        hashes = slice_of(batch.keys, _HASHES, 1)
        batch = batch.keep((start <= hashes) & (hashes < stop))
    return Candidates.whole(sets.positions, batch)


def thin_slices(batches: Sequence[Batch], memory: Memory) -> list[Callable[[], Batch]]:
    """Split sets in memory into slices that fit the cache, and return a function to cut each."""
    entries = max(TUNING.smallest_partition, min(CACHED_ENTRIES, memory.block_entries // 4))
    count = min(1 + sum(len(batch.keys) for batch in batches) // entries, _MOST_THIN_SLICES)
    if count == 1:
        return [partial(Batch.join, batches)]
    labels = [slice_of(batch.keys, count, 2).astype(np.uint8) for batch in batches]

    def cut(index: int) -> Batch:
        labelled = zip(batches, labels, strict=True)
        return Batch.join([batch.keep(label == index) for batch, label in labelled])

    return [partial(cut, index) for index in range(count)]


def slice_of(keys: Keys, count: int, salt: int) -> Keys:
    """Return which of `count` slices each key is in. Another `salt` gives unrelated slices."""
    hashes = keys * (mix(np.array([salt], np.uint64)) | np.uint64(1))
    hashes >>= np.uint64(32)
    hashes *= np.uint64(count)
    hashes >>= np.uint64(32)
    return hashes
