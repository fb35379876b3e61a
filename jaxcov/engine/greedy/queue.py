"""Lazy greedy's priority queue: a pool with a bound for each set, and a store for the others."""

import copy
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter, Task
from jaxcov.engine.pools.pool import drained, joined, split_rows
from jaxcov.engine.pools.ranks import NOTHING, Rank, best_rows
from jaxcov.engine.problem.knapsack import Prospects
from jaxcov.engine.store.eligible import Eligible
from jaxcov.engine.store.standing import Standing
from jaxcov.engine.store.store import Store
from jaxcov.kernels.runtime import Device
from jaxcov.sets.distinct import SPARSEST

# Each shortlist of a pool may be this many times as long as the last.
_GROWTH = 4
# A pool is worth measuring whole once this share of it has been measured in vain.
_MOST_WASTE = 1 / 8
# Sets of this mean load are large enough to be measured one at a time.
_LARGE_SET = 1 << 9


class Queue:
    """The candidates of a search, of which the best are in memory, in stream order.

    Args:
        standing: Returns the present state of the search.

    Attributes:
        chunks: The pool. A *row* counts through all its chunks.
        loads: int64[rows], each set's entries plus one. `load` is their sum.
        bounds: float64[rows], upper bounds on the priorities, which fall as sets are measured.
        outside: An upper bound on the rank of every set that is not in the pool.
    """

    def __init__(self, store: Store, standing: Callable[[], Standing]) -> None:
        self.store, self._standing = store, standing
        self.hold([], NOTHING)

    def hold(self, chunks: Iterable[Candidates], outside: Rank) -> None:
        """Make these sets the pool."""
        self.chunks, self.outside = [sets for sets in chunks if len(sets)], outside
        no_rows: list[NDArray[Any]] = [np.empty(0, np.int64)]
        self.positions = np.concatenate([sets.positions for sets in self.chunks] or no_rows)
        self.loads = np.concatenate([sets.sizes for sets in self.chunks] or no_rows) + 1
        self.bounds: Floats = np.concatenate([sets.priorities for sets in self.chunks] or no_rows)
        self.load, self._wasted_load = int(self.loads.sum()), 0
        self._next_load: float = TUNING.block_load

    def of(self, chunks: Iterable[Candidates], outside: Rank) -> "Queue":
        """Return a queue of some of these sets, which is not to be refilled."""
        inner = copy.copy(self)
        inner.hold(chunks, outside)
        return inner

    @property
    def is_block(self) -> bool:
        """Whether the sets can be decided on together, with no further shortlist."""
        if len(self.positions) <= 1 or self.load <= 2 * TUNING.block_load:
            return True
        # Large sets of small keys are measured one by one as fast as in bulk, and with no copies.
        spans = (sets.batch.keys.max() for sets in self.chunks)
        return self.load >= _LARGE_SET * len(self.positions) and max(spans) < SPARSEST * self.load

    def shortlist(self, load: float | None = None) -> tuple[Ints, Rank]:
        """Return the rows of the best sets, of about this `load`, and the cutoff that they beat.

        The cutoff is `outside` or higher, and no other row ranks above it. By default the load
        starts small, in case few picks are left, and grows to a share of the pool.
        """
        if load is None:
            load = min(self._next_load, max(TUNING.block_load, TUNING.shortlist_share * self.load))
            self._next_load = _GROWTH * load
        share = load / max(self.load, 1)
        return best_rows(self.bounds, self.positions, self.loads, self.outside, share, 2 * load)

    def measure(self, rows: Ints, cutoff: Rank) -> list[Candidates]:
        """Renew the bounds of some rising rows, and return the sets that still reach `cutoff`."""
        standing = self._standing()
        fits = Eligible(standing.limits).mask(self.positions[rows])
        self.bounds[rows[~fits]], rows = 0, rows[fits]
        load = int(self.loads[rows].sum())
        task = Filter(cutoff.min_gains, covered=standing.cover.for_measuring(load)).measure
        measured = list(standing.run.map(partial(_measure_job, task, cutoff), self._jobs(rows)))
        self.bounds[rows] = np.concatenate([bounds for bounds, _ in measured] or [np.empty(0)])
        self._wasted_load += load - sum(sets.batch.load for _, sets in measured)
        return [sets for _, sets in measured if len(sets)]

    def refresh_if_stale(self) -> None:
        """Drop the covered entries, if much has been measured in vain and most picks are left."""
        standing, chunks, min_gains = self._standing(), self.chunks, self.outside.min_gains
        is_early = standing.picks_left > len(standing.picks)
        if not is_early or self._wasted_load <= _MOST_WASTE * self.load:
            return
        measure = Filter(min_gains, covered=standing.cover.for_measuring(self.load)).measure
        self._empty()
        # The store would find the sets that have fallen below its bound again anyway.
        fresh = standing.run.map(lambda *job: measure(*job).narrowed(min_gains), drained(chunks))
        self.hold(joined(map(standing.eligible, fresh)), self.outside)
        self._next_load = np.inf

    def refill(self) -> None:
        """Replace the pool by the best sets as they now stand."""
        self._empty()
        self.hold(*self.store.best(self._standing()))

    def _empty(self) -> None:
        self.hold([], self.outside)
        # Picks on a sample have yet to be counted, for which the first scan's sets spare a scan.
        if (standing := self._standing()).sample is None:
            standing.run.make_room()

    def prospects(self, of_pool: Prospects, allowance: float) -> Prospects:
        """Return the pool's prospects; or if it has too few sets for `allowance`, the store's."""
        if self.outside == NOTHING or of_pool.fill(allowance):
            return of_pool
        return self.store.prospects(self._standing()) or of_pool

    def _jobs(self, rows: Ints) -> list[list[tuple[Candidates, Ints]]]:
        """Group rising rows into jobs for a thread or device: chunks, with the rows of each."""
        jobs, entries = list[list[tuple[Candidates, Ints]]](), TUNING.job_entries
        for chunk, group in zip(self.chunks, split_rows(self.chunks, rows), strict=True):
            if len(group):
                if entries >= TUNING.job_entries:
                    jobs.append([])
                    entries = 0
                jobs[-1].append((chunk, group))
                entries += int(chunk.sizes[group].sum())
        return jobs


def _measure_job(
    measure: Task[Candidates], cutoff: Rank, job: list[tuple[Candidates, Ints]], device: Device
) -> tuple[Floats, Candidates]:
    """Return the new priorities of a job's sets, and the sets that still reach `cutoff`."""
    sets = measure(Candidates.join([chunk.take(rows) for chunk, rows in job]), device)
    return sets.priorities, sets.narrowed(cutoff.min_gains)
