"""The most promising candidates, held in memory to spare later scans."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.arrays import Floats, Ints
from jaxcov.engine.device.candidates import Candidates
from jaxcov.sets.batch import offsets_of

CHEAP_BYTES = 1 << 23
"""Holding this much costs next to nothing, and may save a scan."""

_CHUNK_ENTRIES = 1 << 19
_MOST_LOOSE = 64


class Rank(NamedTuple):
    """Orders sets as greedy does: the higher priority wins, and then the lower position."""

    priority: float
    earliness: float

    @staticmethod
    def of(priority: float, position: int) -> "Rank":
        return Rank(float(priority), -int(position))


NOTHING = Rank(0.0, np.inf)
"""Loses to every set that gains something, and beats every set that does not."""


class TopK:
    """The `count` largest of the values seen so far."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.values = np.empty(0, np.int64)

    @property
    def max(self) -> int:
        return int(self.values.max(initial=0))

    @property
    def kth(self) -> float:
        """The smallest of them, or 0 while there are fewer. No value up to this matters."""
        return self.values.min().item() if len(self.values) == self._count else 0

    def note(self, values: NDArray[Any]) -> None:
        values = np.concatenate([self.values, values[values > self.kth]])
        surplus = len(values) - self._count
        self.values = np.partition(values, surplus)[surplus:] if surplus > 0 else values


def contenders(k: int) -> TopK:
    """Greedy's k picks seldom come from further down the ranks than these."""
    return TopK(max(32 * k, 4096))


class Pool:
    """Candidates in stream order, within `capacity` bytes. The best always stays, even if large.

    Attributes:
        chunks: The candidates.
        outside: An upper bound. No set that the pool has turned away or evicted ranks above this.
    """

    def __init__(
        self, capacity: float, priority: Callable[[Candidates], Floats] = attrgetter("priorities")
    ) -> None:
        self.chunks: list[Candidates] = []
        self.outside = NOTHING
        self.nbytes = 0
        self._capacity, self._priority, self._settled = capacity, priority, 0

    def add(self, sets: Candidates) -> None:
        """Offer sets that come later in the stream than all before them."""
        self._keep(sets, self._priority(sets) > self.outside.priority)
        loose = self.chunks[self._settled :]
        if len(loose) > _MOST_LOOSE or sum(sets.entries for sets in loose) > _CHUNK_ENTRIES // 2:
            # The allocator keeps each thread's memory apart. So move what other threads have made
            # into this one's now, or the process would end up holding room for the pool twice.
            del self.chunks[self._settled :]
            self.chunks += [
                deepcopy(run[0]) if len(run) == 1 else Candidates.join(run) for run in _runs(loose)
            ]
            self._settled = len(self.chunks)
        if self.nbytes > self._capacity:
            self.trim(int(self._capacity * 3 // 4))

    def refuse(self, priority: float) -> None:
        """Turn away later sets of this priority or less, unless the pool is still cheap to keep."""
        if self.nbytes > CHEAP_BYTES and priority > 0:
            self.outside = max(self.outside, Rank(priority, np.inf))

    def trim(self, nbytes: int, most: int | None = None) -> None:
        """Evict the lowest ranks until the rest fit in `nbytes`, and number `most` at most."""
        if not self.chunks:
            return
        priorities = np.concatenate([self._priority(chunk) for chunk in self.chunks])
        order = np.argsort(-priorities, kind="stable")
        held = np.concatenate([chunk.set_bytes() for chunk in self.chunks])[order].cumsum()
        fitting = max(1, int(held[:most].searchsorted(nbytes, side="right")))
        if fitting >= len(order):
            return
        best_evicted = order[fitting]
        self.outside = max(
            self.outside, Rank.of(priorities[best_evicted], self.positions()[best_evicted])
        )
        kept = np.zeros(len(order), np.bool_)
        kept[order[:fitting]] = True
        masks = np.split(kept, self._starts()[1:-1])
        old, self.chunks, self.nbytes = self.chunks, [], 0
        for mask in masks:
            self._keep(old.pop(0), mask)
        self._settled = len(self.chunks)

    def compact(self) -> None:
        """Join small chunks, since visiting a chunk has a fixed cost."""
        self.chunks = list(map(Candidates.join, _runs(self.chunks)))

    def drain(self) -> Iterator[Candidates]:
        """Hand the chunks over one by one, so that each is freed as soon as it has been used."""
        while self.chunks:
            yield self.chunks.pop(0)

    def positions(self) -> Ints:
        return self.column("positions")

    def column(self, name: str) -> NDArray[Any]:
        """One of the candidates' arrays that have a value for each set, through all the chunks."""
        return np.concatenate([np.empty(0, np.int64), *map(attrgetter(name), self.chunks)])

    def take(self, rows: Ints) -> list[Candidates]:
        """The sets at these rising rows, counted through all the chunks."""
        starts = self._starts()
        groups = np.split(rows, rows.searchsorted(starts[1:-1]))
        wanted = zip(self.chunks, groups, starts, strict=False)
        return [chunk.take(group - start) for chunk, group, start in wanted if len(group)]

    def _starts(self) -> Ints:
        return offsets_of(np.array([len(chunk) for chunk in self.chunks], np.int64))

    def _keep(self, sets: Candidates, mask: np.ndarray) -> None:
        if mask.any():
            self.chunks.append(sets.where(mask))
            self.nbytes += int(self.chunks[-1].set_bytes().sum())


def _runs(chunks: list[Candidates]) -> Iterator[list[Candidates]]:
    """Empty a list into runs that are worth joining."""
    while chunks:
        run = [chunks.pop(0)]
        entries = run[0].entries
        while chunks and (entries := entries + chunks[0].entries) <= _CHUNK_ENTRIES:
            if (chunks[0].bits is None) != (run[0].bits is None):
                break
            run.append(chunks.pop(0))
        yield run
