"""The pool, which holds the most promising candidates in memory to spare later scans."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, Keys, off_heap
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.memory import hand_back
from jaxcov.engine.pools.ranks import NOTHING, Rank, best_rows
from jaxcov.sets.batch import Batch, offsets_of
from jaxcov.sets.distinct import fingerprints, first_occurrences, mix

# New chunks are joined once there are more than this many, since each has a fixed cost.
_MOST_LOOSE = 64
# A full pool is trimmed to this share of its capacity, so that the next sets need no trimming.
_TRIMMED_SHARE = 7 / 8
# A cutoff is read off a sample, so aim this far below a size that must not be exceeded.
_SAFE_SHARE = 0.85
# A mapping costs a call to the system, which allows a process only some tens of thousands.
_FEWEST_MAPPED_BYTES, _MOST_MAPPINGS = 1 << 15, 1 << 13


class Pool:
    """The best of the candidates offered so far, in stream order, within `capacity` bytes.

    The very best set always stays, even if it is larger than that.

    Args:
        priority: A function that gives the values by which sets are ranked.
        evicts: Whether the pool keeps to its capacity by itself, or leaves that to its owner.

    Attributes:
        chunks: The candidates. A *row* counts through all the chunks.
        outside: An upper bound on the rank of every set that was turned away or evicted.
    """

    def __init__(
        self,
        capacity: float,
        priority: Callable[[Candidates], Floats] = attrgetter("priorities"),
        evicts: bool = True,
    ) -> None:
        self.chunks: list[Candidates] = []
        self.outside = NOTHING
        self.nbytes, self._evicts = 0, evicts
        self.capacity, self._priority, self._first_loose = capacity, priority, 0

    @staticmethod
    def of(chunks: Iterable[Candidates], capacity: float = np.inf) -> "Pool":
        """Return a compact pool of these chunks, which must come in stream order."""
        pool = Pool(capacity)
        for sets in chunks:
            pool.add(sets)
        pool.compact()
        return pool

    def add(self, sets: Candidates) -> None:
        """Offer sets that come later in the stream than all before them."""
        if not len(sets):
            return
        self._append(sets.where(self._priority(sets) > self.outside.priority))
        if len(self.chunks) - self._first_loose > _MOST_LOOSE:
            self.chunks, loose = self.chunks[: self._first_loose], self.chunks[self._first_loose :]
            self.chunks += map(self._move_off_heap, joined(drained(loose)))
            self._first_loose = len(self.chunks)
        if self._evicts and self.nbytes > self.capacity:
            self.trim(self.capacity * _TRIMMED_SHARE)

    def refuse(self, priority: float) -> None:
        """Turn away later sets of this priority or less."""
        if priority > 0:
            self.outside = max(self.outside, Rank(priority, np.inf))

    def trim(self, nbytes: float) -> None:
        """Evict the lowest ranks, so that the rest fit in `nbytes` with some room to spare."""
        priorities = np.concatenate([self._priority(chunk) for chunk in self.chunks])
        sizes = np.concatenate([chunk.set_bytes() for chunk in self.chunks])
        share = _SAFE_SHARE * nbytes / self.nbytes
        rows, cutoff = best_rows(priorities, self.positions(), sizes, NOTHING, share, nbytes)
        self.outside = max(self.outside, cutoff)
        self.keep(rows)

    def drop_copies(self) -> None:
        """Keep only the first of sets with equal elements and cost. They must have no repeats."""
        firsts = first_occurrences(np.concatenate(list(map(_fingerprints, self.chunks))))
        self.keep(np.flatnonzero(firsts == np.arange(len(firsts))))

    def keep(self, rows: Ints) -> None:
        """Keep only the sets at these rising rows. It leaves `outside` as it is."""
        groups = split_rows(self.chunks, rows)
        old, before = self.chunks, self.nbytes
        self.chunks, self.nbytes = [], 0
        for group in groups:
            self._append(old.pop(0).take(group))
        hand_back(before)
        self._first_loose = len(self.chunks)

    def compact(self) -> None:
        """Join small chunks, since visiting a chunk has a fixed cost."""
        self.chunks = list(map(self._move_off_heap, joined(drained(self.chunks))))

    def positions(self) -> Ints:
        """Return the rising positions of all the sets in the pool."""
        return self.column("positions")

    def column(self, name: str) -> NDArray[Any]:
        """Return an attribute of `Candidates` with a value for each set, over all the chunks."""
        return np.concatenate([np.empty(0, np.int64), *map(attrgetter(name), self.chunks)])

    def _append(self, sets: Candidates) -> None:
        if len(sets):
            self.chunks.append(self._move_off_heap(sets))
            self.nbytes += sets.nbytes

    def _move_off_heap(self, sets: Candidates) -> Candidates:
        """Return the same sets, with their keys in a memory mapping of their own if they are many.

        Sets that come and go would otherwise leave holes in each thread's heap, as large as the
        pool.
        """
        if sets.batch.keys.nbytes < max(_FEWEST_MAPPED_BYTES, self.capacity / _MOST_MAPPINGS):
            return sets
        return replace(sets, batch=Batch(sets.batch.offsets, off_heap(sets.batch.keys)))


def split_rows(chunks: list[Candidates], rows: Ints) -> list[Ints]:
    """Split rising rows, counted through all the chunks, into the rows of each chunk."""
    starts = offsets_of(np.array([len(chunk) for chunk in chunks], np.int64))
    edges = rows.searchsorted(starts).tolist()
    return [rows[edges[i] : edges[i + 1]] - starts[i] for i in range(len(chunks))]


def _fingerprints(sets: Candidates) -> Keys:
    totals = fingerprints(sets.batch)
    return totals if sets.costs is None else totals + mix(sets.costs.view(np.uint64))


def joined(chunks: Iterable[Candidates], most_entries: int = 0) -> Iterator[Candidates]:
    """Yield the same sets, with consecutive chunks joined up to a size; by default, a pool's."""
    run, entries, most = list[Candidates](), 0, most_entries or TUNING.chunk_entries
    for sets in chunks:
        entries += sets.entries
        if run and (entries > most or (sets.bits is None) != (run[0].bits is None)):
            yield Candidates.join(run)
            run, entries = [], sets.entries
        run.append(sets)
    if run:
        yield Candidates.join(run)


def drained(chunks: list[Candidates]) -> Iterator[Candidates]:
    """Empty a list of chunks one by one, so that each is freed once it has been used."""
    while chunks:
        yield chunks.pop(0)
