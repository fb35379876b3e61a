"""The first scan on a cluster, where the workers keep the sets until they are needed.

The driver has only an *outline* of each set: its position and its size.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from jaxcov.common.arrays import Ints, among
from jaxcov.engine.cluster.held import Future, Held
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.counting.held_slices import SetsOnWorker
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.first_scan.sampled import SamplingPlan
from jaxcov.engine.first_scan.scan import FirstScan
from jaxcov.engine.first_scan.task import Findings, FirstScanTask
from jaxcov.engine.pools.pool import Pool
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.engine.scan.tasks import TaskSlot
from jaxcov.sets.batch import Batch


class Outlined(NamedTuple):
    """A batch of `sets` that stays on a worker, and the `outline` of it that the driver gets.

    The outline has no entries, and its gains are the sets' sizes.
    """

    sets: Held[Candidates]
    outline: Candidates

    @staticmethod
    def of(sets: Candidates) -> "Outlined":
        no_entries = Batch(np.zeros(len(sets) + 1, np.int64), sets.batch.keys[:0])
        return Outlined(Held(sets), Candidates(sets.positions, no_entries, sets.sizes[None]))

    def on_worker(self, rows: Ints | None = None) -> SetsOnWorker:
        """Return a reference to all the sets as they are, or to some `rows`, free of repeats."""
        sets = self.sets.get if rows is None else partial(_distinct, self.sets, rows)
        outline = self.outline if rows is None else self.outline.take(rows)
        entries = int(outline.gains.sum())
        return SetsOnWorker(sets, outline.positions, entries, self.sets.origin.worker)


class Outlines(Pool):
    """A pool of outlines, whose sets are on workers. It counts the bytes of the whole sets."""

    def __init__(self, capacity: float, workers: Workers) -> None:
        super().__init__(capacity)
        self._workers, self._batches = workers, list[Outlined]()
        self._fetched: Pool | None = None

    def note(self, batch: Outlined) -> None:
        """Record where a batch's sets are held. Call it before adding their outline."""
        if batch.outline.gains.max(initial=0) > self.outside.priority:
            self._batches.append(batch)

    def keep(self, rows: Ints) -> None:
        """Keep only the sets at these rows, and let Dask free any batch with none of them."""
        super().keep(rows)
        kept = self.positions()
        self._batches = [
            each for each in self._batches if among(each.outline.positions, kept).any()
        ]

    def on_workers(self, positions: Ints) -> Iterator[SetsOnWorker]:
        """Yield references to the pool's sets at some rising positions, free of repeats."""
        return (batch.on_worker(rows) for batch, rows in self._rows_at(positions))

    def chunks_with_entries(self) -> list[Candidates]:
        """Return the pool's sets, which the first call fetches from the workers."""
        if self._fetched is None:
            self._fetched = Pool.of(self.sets_at(self.positions()))
        return self._fetched.chunks

    def sets_at(self, positions: Ints) -> Iterator[Candidates]:
        """Yield the pool's sets at some rising positions, from the workers if need be."""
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


class OutlinedScan(FirstScan):
    """A first scan whose whole sets stay on the workers, unless all of them are cheap to send."""

    def __init__(
        self, k: int | None, scanner: Scanner, plan: SamplingPlan | None, workers: Workers
    ) -> None:
        super().__init__(k, scanner, plan)
        self._workers = workers

    def _begin(self) -> TaskSlot[Findings]:
        if not self._keeps_all:
            self.whole = Outlines(self._whole_bytes, self._workers)
        return TaskSlot(self._task(), holds=not self._keeps_all)

    def _task(self) -> FirstScanTask:
        return replace(
            super()._task(), hold=Outlined.of if isinstance(self.whole, Outlines) else None
        )

    def _arrived(self, kept: Any) -> Candidates:
        if not isinstance(self.whole, Outlines):
            return super()._arrived(kept)
        self.whole.note(outlined := cast(Outlined, kept))
        return outlined.outline


def kept_sets(batches: list[tuple[Held[Candidates], Ints]]) -> list[Candidates]:
    """Return the sets at some rows of each held batch. This runs on a worker."""
    return [sets.get().take(rows) for sets, rows in batches]


def _distinct(sets: Held[Candidates], rows: Ints) -> Candidates:
    return sets.get().take(rows).without_repeats()
