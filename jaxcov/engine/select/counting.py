"""Exact gains of chosen sets, whose union may be larger than memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxcov.arrays import Ints, Keys
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.memory import Memory
from jaxcov.sets.batch import Batch, as_indices
from jaxcov.sets.distinct import dense_names, first_indices, mix
from jaxcov.threads import each_in_order

T = TypeVar("T")

Read = Callable[[], Iterable[Candidates]]
Earned = Callable[[Keys], NDArray[Any]]

# Thinner slices would save next to no memory, and cost a scan each.
_THINNEST_SLICE = 1 << 12
# A slice of this size is matched up within the processor's cache.
_CACHED_ENTRIES = 1 << 18
_MOST_THIN_SLICES = 256
_HASHES = 1 << 32


def exact_gains(
    read: Read, answers: Sequence[Ints], earned: Earned | None, capacity: int, memory: Memory
) -> list[NDArray[Any]]:
    """For each answer, what each of its picks adds to those before it.

    Args:
        read: Yields the picked sets, whole, each time it is called.
        answers: Positions, in order of choice. Sets that answers share are matched up only once.
        earned: What each of some keys earns, in order. By default it is 1 for the first of a kind.
        capacity: The bytes that the sets may take. Each time over costs another `read`.
    """
    totals = [np.zeros(len(picks), np.int64) for picks in answers]
    for found in measure_slices(read, partial(_gains, answers, earned), capacity, memory):
        totals = [total + gains for total, gains in zip(totals, found, strict=True)]
    return totals


def _gains(
    answers: Sequence[Ints], earned: Earned | None, positions: Ints, batch: Batch
) -> list[NDArray[Any]]:
    if earned is None:
        names, span = dense_names(batch.keys)
        named = Batch(batch.offsets, names)
        return [first_gains(picked(named, positions, picks), span) for picks in answers]
    chosen = [picked(batch, positions, picks) for picks in answers]
    amounts = [earned(sets.keys) for sets in chosen]
    return [sets.sums(each, each.dtype.type) for sets, each in zip(chosen, amounts, strict=True)]


def picked(batch: Batch, positions: Ints, picks: Ints) -> Batch:
    """Of the sets at `positions`, the `picks` in their own order."""
    order = positions.argsort(kind="stable")
    # A search for rising values stays in the cache, which counts where there are millions of them.
    turns, rows = picks.argsort(), np.empty(len(picks), np.int64)
    rows[turns] = order[positions[order].searchsorted(picks[turns])]
    return batch.take(rows)


def first_gains(named: Batch, span: int) -> Ints:
    """For sets of names below `span`, how many each is the first to hold."""
    first = first_indices(as_indices(named.keys), span)
    return named.sums(first == np.arange(len(first), dtype=first.dtype))


def measure_slices(
    read: Read, measure: Callable[[Ints, Batch], T], capacity: int, memory: Memory
) -> Iterator[T]:
    """Split the universe by hash, and measure the sets' positions and entries in each slice."""
    for chunks in _slices(read, capacity // 9):
        if chunks:
            positions = np.concatenate([chunk.positions for chunk in chunks])
            thin = _thin_slices(chunks, memory)
            task = partial(_measured, measure, positions)
            yield from each_in_order(task, thin, memory.threads if len(thin) > 1 else 1)


def _measured(measure: Callable[[Ints, Batch], T], positions: Ints, cut: Callable[[], Batch]) -> T:
    return measure(positions, cut())


def _slices(read: Read, entries: int) -> Iterator[list[Candidates]]:
    """Slices that each have about `entries` of the sets' entries, for one `read` each."""
    entries = max(entries, _THINNEST_SLICE)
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
    batch = sets.batch
    if start or stop < _HASHES:
        hashes = _slice_of(batch.keys, _HASHES, 1)
        batch = batch.keep((start <= hashes) & (hashes < stop))
    return Candidates.whole(sets.positions, batch)


def _thin_slices(chunks: Sequence[Candidates], memory: Memory) -> list[Callable[[], Batch]]:
    """Split sets that are in memory further. Each slice is cut only when it is called for."""
    entries = max(_THINNEST_SLICE, min(_CACHED_ENTRIES, memory.block_entries // 4))
    count = min(1 + sum(chunk.entries for chunk in chunks) // entries, _MOST_THIN_SLICES)
    labels = [_slice_of(chunk.batch.keys, count, 2).astype(np.uint8) for chunk in chunks]

    def cut(index: int) -> Batch:
        labelled = zip(chunks, labels, strict=True)
        return Batch.join([sets.batch.keep(label == index) for sets, label in labelled])

    return [partial(cut, index) for index in range(count)]


def _slice_of(keys: Keys, count: int, salt: int) -> Keys:
    hashes = keys * (mix(np.array([salt], np.uint64)) | np.uint64(1))
    hashes >>= np.uint64(32)
    hashes *= np.uint64(count)
    hashes >>= np.uint64(32)
    return hashes
