"""The pool, which holds the most promising candidates in memory to spare later scans."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Arena, Floats, Ints
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.memory import hand_back
from jaxcov.engine.pools.ranks import NOTHING, Rank, best_rows
from jaxcov.sets.batch import Batch, offsets_of

# The fixed cost of a chunk, as a load.
_CHUNK_LOAD = 1 << 12
# A full pool is trimmed to this share of its capacity, so that the next sets need no trimming.
_TRIMMED_SHARE = 7 / 8
# A cutoff is read off a sample, so aim this far below a size that must not be exceeded.
_SAFE_SHARE = 0.85
# A new mapping for keys is this many times smaller than the pool, up to a limit. Smaller ones would
# waste more at their ends, and larger ones would be freed too late when the pool is trimmed.
_MAPPINGS, _MAPPING_BYTES = 4, 1 << 25


class Pool:
    """The best of the candidates offered so far, in stream order, within `capacity` bytes.

    The very best set always stays, even if it is larger than that.

    Args:
        priority: A function that gives the values by which sets are ranked.

    Attributes:
        outside: An upper bound on the rank of every set that was turned away or evicted.
    """

    def __init__(
        self,
        capacity: float,
        priority: Callable[[Candidates], Floats] = attrgetter("priorities"),
    ) -> None:
        self.capacity, self.outside, self.nbytes = capacity, NOTHING, 0
        self._priority, self._arena = priority, Arena()
        self._chunks, self._loose, self._loose_load = list[Candidates](), list[Candidates](), 0

    @staticmethod
    def of(chunks: Iterable[Candidates], capacity: float = np.inf) -> "Pool":
        """Return a pool of these chunks, which must come in stream order."""
        pool = Pool(capacity)
        for sets in chunks:
            pool.add(sets)
        return pool

    @property
    def chunks(self) -> list[Candidates]:
        """The candidates. A *row* counts through all the chunks."""
        self._settle()
        return self._chunks

    def add(self, sets: Candidates) -> None:
        """Offer sets that come later in the stream than all before them."""
        self._append(sets.where(self._priority(sets) > self.outside.priority))
        if self.nbytes > self.capacity:
            self._trim(self.capacity * _TRIMMED_SHARE)

    def refuse(self, priority: float) -> None:
        """Turn away later sets of this priority or less."""
        if priority > 0:
            self.outside = max(self.outside, Rank(priority, np.inf))

    def _trim(self, nbytes: float) -> None:
        """Evict the lowest ranks, so that the rest fit in `nbytes` with some room to spare."""
        priorities = np.concatenate([self._priority(chunk) for chunk in self.chunks])
        sizes = np.concatenate([chunk.set_bytes() for chunk in self.chunks])
        share = _SAFE_SHARE * nbytes / self.nbytes
        rows, cutoff = best_rows(priorities, self.positions(), sizes, NOTHING, share, nbytes)
        self.outside = max(self.outside, cutoff)
        self.keep(rows)
        hand_back(self.nbytes)

    def keep(self, rows: Ints) -> None:
        """Keep only the sets at these rising rows. It leaves `outside` as it is."""
        old, self._chunks, self.nbytes = self.chunks, [], 0
        for group in split_rows(old, rows):
            self._append(old.pop(0).take(group))

    def positions(self) -> Ints:
        """Return the rising positions of all the sets in the pool."""
        return self.column("positions")

    def column(self, name: str) -> NDArray[Any]:
        """Return an attribute of `Candidates` with a value for each set, over all the chunks."""
        return np.concatenate([np.empty(0, np.int64), *map(attrgetter(name), self.chunks)])

    def _append(self, sets: Candidates) -> None:
        if len(sets):
            self._loose.append(sets)
            self.nbytes += sets.nbytes
            self._loose_load += sets.batch.load + _CHUNK_LOAD
        if self._loose_load >= TUNING.chunk_entries:
            self._settle()

    def _settle(self) -> None:
        """Join the latest chunks, since visiting one has a fixed cost, and move them off the heap.

        Sets that come and go would otherwise leave holes in each thread's heap, as large as a pool.
        """
        for sets in joined(drained(self._loose), 2 * TUNING.chunk_entries):
            room = min(self.nbytes // _MAPPINGS, _MAPPING_BYTES)
            keys = self._arena.empty(sets.entries, sets.batch.keys.dtype, room)
            keys[:] = sets.batch.keys
            self._chunks.append(replace(sets, batch=Batch(sets.batch.offsets, keys)))
        self._loose_load = 0


def split_rows(chunks: list[Candidates], rows: Ints) -> list[Ints]:
    """Split rising rows, counted through all the chunks, into the rows of each chunk."""
    starts = offsets_of(np.array([len(chunk) for chunk in chunks], np.int64))
    edges = rows.searchsorted(starts).tolist()
    return [rows[edges[i] : edges[i + 1]] - starts[i] for i in range(len(chunks))]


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
