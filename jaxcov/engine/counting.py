"""Exact gains of chosen sets, whose union may be larger than memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from jaxcov.arrays import Ints
from jaxcov.engine.candidates import Candidates
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import mix, repeats

Read = Callable[[], Iterable[Candidates]]

# Thinner slices would save next to no memory, and cost a scan each.
_THINNEST_SLICE = 1 << 12


def exact_gains(read: Read, picks: Ints, held_entries: int, sorted_entries: int) -> Ints:
    """The elements that each pick adds to those before it.

    Args:
        read: Yields the picked sets, whole, each time it is called.
        picks: Their positions, in order of choice.
        held_entries: How many entries fit in memory. Each time over costs another `read`.
        sorted_entries: How many of those can be sorted at once.
    """
    gains = np.zeros(len(picks), np.int64)
    for held in _slices(read, held_entries, salt=1):
        for chunks in _slices(held.__iter__, sorted_entries, salt=2):
            positions = np.concatenate([chunk.positions for chunk in chunks])
            order = positions.argsort()
            rows = order[positions.searchsorted(picks, sorter=order)]
            batch = Batch.join([chunk.batch for chunk in chunks]).take(rows)
            new = np.ones(len(batch.keys), np.bool_)
            new[repeats(batch.keys)[0]] = False
            gains += batch.sums(new)
    return gains


def _slices(read: Read, entries: int, salt: int) -> Iterator[list[Candidates]]:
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
    slices = -(-total // entries)
    for index in range(slices):
        yield [_slice(chunk, index, slices, salt) for chunk in read()]


def _slice(sets: Candidates, index: int, slices: int, salt: int) -> Candidates:
    width = 2**64 // slices + 1
    hashes = sets.batch.keys * (mix(np.array([salt], np.uint64)) | np.uint64(1))
    hashes -= np.uint64(index * width)
    inside = hashes < np.uint64(min(width, 2**64 - index * width))
    return replace(sets, batch=sets.batch.keep(inside))
