"""Candidates on disk, from which the best can be taken without reading the rest.

It is a priority queue in external memory. Sets are written a pool's worth at a time, in order of
rank, and cut into pages. Only each page's best rank is held in memory. Sets that come back with
lower gains are written anew, as in the disk-friendly greedy of Cormode, Karloff and Wirth (2010).
"""

import heapq
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxcov.arrays import narrowed
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.select.pool import CHUNK_ENTRIES
from jaxcov.engine.select.ranks import NOTHING, Rank
from jaxcov.sets.batch import Batch, cuts, offsets_of
from jaxcov.sets.stored import Store, Stored

# More pages would mean more reads, and fewer that more is read than has a chance.
_PAGES_IN_POOL = 128


class _Written(NamedTuple):
    """The arrays of some `Candidates`."""

    positions: Stored
    sizes: Stored
    gains: Stored
    costs: Stored | None
    keys: Stored
    weights: Stored | None


class _Page(NamedTuple):
    """Sorts by its best set, which no other page has: the highest priority first."""

    minus_priority: float
    position: int
    nbytes: int
    written: _Written
    rows: tuple[int, int]
    entries: tuple[int, int]

    def read(self) -> Candidates:
        positions, sizes, gains, costs, keys, weights = self.written
        return Candidates(
            positions.read(*self.rows).astype(np.int64),
            Batch.of_sizes(sizes.read(*self.rows), keys.read(*self.entries)),
            gains.read(*self.rows).astype(np.int64)[None],
            distinct=True,
            weights=None if weights is None else weights.read(*self.entries),
            costs=None if costs is None else costs.read(*self.rows),
        )


class Shelf:
    """Holds sets that are free of repeats, and hands out `pool_bytes` of them at a time."""

    def __init__(self, pool_bytes: int) -> None:
        self._pool_bytes, self._store, self._pages = pool_bytes, Store(), list[_Page]()

    @property
    def outside(self) -> Rank:
        """The rank of the best set on the shelf."""
        if not self._pages:
            return NOTHING
        return Rank.of(-self._pages[0].minus_priority, self._pages[0].position)

    def put(self, chunks: Iterable[Candidates]) -> None:
        """Add sets, which come in stream order."""
        waiting, nbytes = list[Candidates](), 0
        for sets in filter(len, chunks):
            waiting.append(sets)
            if (nbytes := nbytes + sets.nbytes) >= self._pool_bytes:
                self._write(_emptied(waiting))
                nbytes = 0
        if waiting:
            self._write(_emptied(waiting))

    def take(self) -> list[Candidates]:
        """Remove the pages with the best sets. Returns their sets, in stream order."""
        pages, nbytes = list[Candidates](), 0
        while self._pages and nbytes < self._pool_bytes:
            page = heapq.heappop(self._pages)
            pages.append(page.read())
            nbytes += page.nbytes
        if not pages:
            return []
        sets = _emptied(pages).in_stream_order()
        return [sets.slice(*rows) for rows in cuts(sets.batch.offsets, CHUNK_ENTRIES)]

    def _write(self, sets: Candidates) -> None:
        sets = sets.reordered(np.argsort(-sets.priorities, kind="stable"))
        write = self._store.write
        written = _Written(
            write(narrowed(sets.positions)),
            write(narrowed(sets.sizes)),
            write(narrowed(sets.gains)),
            None if sets.costs is None else write(sets.costs),
            write(sets.batch.keys),
            None if sets.weights is None else write(sets.weights),
        )
        before, page_bytes = offsets_of(sets.set_bytes()), 1 + self._pool_bytes // _PAGES_IN_POOL
        steps = before.searchsorted(np.arange(0, before[-1], page_bytes))
        priorities, offsets = sets.priorities, sets.batch.offsets
        for start, stop in pairwise(np.unique(np.append(steps, len(sets))).tolist()):
            rank = -float(priorities[start]), int(sets.positions[start])
            places = (start, stop), (int(offsets[start]), int(offsets[stop]))
            nbytes = int(before[stop] - before[start])
            heapq.heappush(self._pages, _Page(*rank, nbytes, written, *places))


def _emptied(chunks: list[Candidates]) -> Candidates:
    """Join some chunks, and let go of them."""
    joined = Candidates.join(chunks)
    chunks.clear()
    return joined
