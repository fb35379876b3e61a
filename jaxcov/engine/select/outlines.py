"""Sets that stay with a cluster's workers until they are needed, while the driver has outlines."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import Ints, among
from jaxcov.engine.cluster.held import Future, Held
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.select.held_slices import SetsOnWorker
from jaxcov.engine.select.pool import Pool
from jaxcov.sets.batch import Batch


class Outlined(NamedTuple):
    """Some `sets` that stay on a worker, and their `outline`: no entries, and sizes for gains."""

    sets: Held[Candidates]
    outline: Candidates

    @staticmethod
    def of(sets: Candidates) -> "Outlined":
        no_entries = Batch(np.zeros(len(sets) + 1, np.int64), sets.batch.keys[:0])
        return Outlined(Held(sets), Candidates(sets.positions, no_entries, sets.sizes[None]))

    def on_worker(self, rows: Ints | None = None) -> SetsOnWorker:
        """All of the sets as they are, or those at some rows, free of repeats."""
        sets = self.sets.get if rows is None else partial(_distinct, self.sets, rows)
        outline = self.outline if rows is None else self.outline.take(rows)
        entries = int(outline.gains.sum())
        return SetsOnWorker(sets, outline.positions, entries, self.sets.origin.worker)


class Outlines(Pool):
    """A pool of outlines, which counts the bytes that the whole sets would take."""

    def __init__(self, capacity: float, workers: Workers) -> None:
        super().__init__(capacity)
        self._workers, self._batches = workers, list[Outlined]()
        self._fetched: Pool | None = None

    def note(self, batch: Outlined) -> None:
        """Record where some sets are, before their outline is added."""
        if batch.outline.gains.max(initial=0) > self.outside.priority:
            self._batches.append(batch)

    def keep(self, rows: Ints) -> None:
        """Dask frees a batch once the pool has none of its sets."""
        super().keep(rows)
        kept = self.positions()
        self._batches = [
            each for each in self._batches if among(each.outline.positions, kept).any()
        ]

    def on_workers(self, positions: Ints) -> Iterator[SetsOnWorker]:
        """The sets at some rising positions, all of which are in the pool, free of repeats."""
        return (batch.on_worker(rows) for batch, rows in self._rows_at(positions))

    def chunks_with_entries(self) -> list[Candidates]:
        if self._fetched is None:
            self._fetched = Pool.of(self.sets_at(self.positions()))
        return self._fetched.chunks

    def sets_at(self, positions: Ints) -> Iterator[Candidates]:
        if self._fetched is not None:
            yield from self._fetched.sets_at(positions)
            return
        by_task = defaultdict[Future, list[tuple[Held[Candidates], Ints]]](list)
        for batch, rows in self._rows_at(positions):
            by_task[batch.sets.origin.future].append((batch.sets, rows))
        tasks = [(batches,) for batches in by_task.values()]
        for chunks in self._workers.map(kept_sets, tasks, holds=False):
            yield from chunks

    def _rows_at(self, positions: Ints) -> Iterator[tuple[Outlined, Ints]]:
        for batch in self._batches:
            if len(rows := np.flatnonzero(among(batch.outline.positions, positions))):
                yield batch, rows

    def _set_bytes(self, sets: Candidates) -> Ints:
        return sets.set_bytes() + sets.gains * sets.batch.keys.itemsize

    def _nbytes(self, sets: Candidates) -> int:
        return int(self._set_bytes(sets).sum())


def kept_sets(batches: list[tuple[Held[Candidates], Ints]]) -> list[Candidates]:
    return [sets.get().take(rows) for sets, rows in batches]


def _distinct(sets: Held[Candidates], rows: Ints) -> Candidates:
    return sets.get().take(rows).without_repeats()
