"""Exact gains of chosen sets, whose union may be larger than memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jaxcov.arrays import Ints, Keys
from jaxcov.engine.budget import Budget
from jaxcov.engine.candidates import Candidates
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import first_indices, first_occurrences, mix
from jaxcov.threads import in_order

Read = Callable[[], Iterable[Candidates]]

# Thinner slices would save next to no memory, and cost a scan each.
_THINNEST_SLICE = 1 << 12
# A slice of this size is matched up within the processor's cache.
_CACHED_ENTRIES = 1 << 19
_MOST_THIN_SLICES = 256


def exact_gains(read: Read, answers: Sequence[Ints], room: int, budget: Budget) -> list[Ints]:
    """For each answer, the elements that each of its picks adds to those before it.

    Args:
        read: Yields the picked sets, whole, each time it is called.
        answers: Positions, in order of choice. Sets that answers share are matched up only once.
        room: The bytes that the sets may take. Each time over costs another `read`.
    """
    totals = [np.zeros(len(picks), np.int64) for picks in answers]
    for chunks in slices(read, room // 9):
        positions = np.concatenate([chunk.positions for chunk in chunks])
        order = positions.argsort()
        rows = [order[positions.searchsorted(picks, sorter=order)] for picks in answers]
        thin = _thin_slices(chunks, budget)
        jobs = (map(_gains, [cut], [rows]) for cut in thin)
        for found in in_order(jobs, budget.threads if len(thin) > 1 else 1):
            for total, gains in zip(totals, found, strict=True):
                total += gains
    return totals


def _gains(cut: Callable[[], Batch], answers: Sequence[Ints]) -> list[Ints]:
    batch = cut()
    names, gains = first_occurrences(batch.keys), []
    for rows in answers:
        picked = Batch.of_sizes(batch.sizes[rows], batch.gather(names, rows).view(np.uint64))
        first = first_indices(picked.keys.view(np.int64), len(names))
        gains.append(picked.sums(first == np.arange(len(first), dtype=first.dtype)))
    return gains


def slices(read: Read, entries: int) -> Iterator[list[Candidates]]:
    """Split the universe by hash into slices, each with about `entries` of the sets' entries."""
    entries = max(entries, _THINNEST_SLICE)
    everything, total = [], 0
    for chunk in read():
        total += chunk.entries
        if total <= entries:
            everything.append(chunk)
    if total <= entries:
        yield everything
        return
    everything.clear()
    count = -(-total // entries)
    for index in range(count):
        yield [
            replace(sets, batch=sets.batch.keep(_slice_of(sets.batch.keys, count, 1) == index))
            for sets in read()
        ]


def _thin_slices(chunks: Sequence[Candidates], budget: Budget) -> list[Callable[[], Batch]]:
    """Split sets that are in memory further. Each slice is cut only when it is called for."""
    entries = max(_THINNEST_SLICE, min(_CACHED_ENTRIES, budget.block_entries // budget.threads))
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
