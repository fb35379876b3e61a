"""The shelf: greedy's store on disk, whose best sets can be taken without reading the rest.

It is a priority queue in external memory. Sets are written some megabytes at a time, in order of
rank, and cut into pages. Only each page's best rank is held in memory. Sets that come back with
lower gains are written anew, as in the disk-friendly greedy of Cormode, Karloff and Wirth (2010).
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import narrowed
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Task
from jaxcov.engine.device.windows import Device
from jaxcov.engine.pools.ranks import NOTHING, Rank, falling_order
from jaxcov.engine.problem.knapsack import Prospects
from jaxcov.engine.problem.limits import LEAST_COST
from jaxcov.engine.scan.tasks import TaskSlot
from jaxcov.engine.stores.base import Standing, Store
from jaxcov.engine.stores.best_sets import OnEligible
from jaxcov.sets.batch import Batch, offsets_of, split_by_load
from jaxcov.sets.stored import ArrayStore, RecyclingStore, Stored

# Smaller pages would take more reads. Larger ones would bring in more sets that have no chance.
_PAGES_IN_POOL = 512
# So many pages are sorted together. More would miss the processor's cache.
_PAGES_SORTED = 96


class _Written(NamedTuple):
    """The places on disk of what is known of each of some sets that were written together."""

    positions: Stored
    sizes: Stored
    gains: Stored


class _Page(NamedTuple):
    """The index entry of some sets on disk that are read together.

    Pages sort by their best sets, which no two share, with the highest rank first.

    Attributes:
        minus_priority: Minus the priority of the best set, which is at `position`.
        charge: The sets' total cost, or their number if they are not ranked per cost.
        least_cost: The cost of the cheapest set, or 0 if they are not ranked per cost.
        rows: The start and stop of the sets in `written`.
    """

    minus_priority: float
    position: int
    nbytes: int
    charge: float
    least_cost: float
    written: _Written
    rows: tuple[int, int]
    keys: Stored

    def remove_from(self, key_store: RecyclingStore) -> Candidates:
        positions, sizes, gains = (each.read(*self.rows) for each in self.written)
        batch = Batch.of_sizes(sizes, key_store.remove(self.keys))
        bounds = gains.astype(np.int64)[None]
        return Candidates(positions.astype(np.int64), batch, bounds, distinct=True)


class Shelf(Store):
    """A priority queue on disk of all the sets that would gain, which one scan fills.

    It keeps neither their weights nor their costs, which are quicker to look up again.
    """

    gives_away = True

    def __init__(self, standing: Standing) -> None:
        self._pool_bytes, self._pages = standing.run.memory.shelf_bytes, list[_Page]()
        self._page_bytes, self._highest_gain = 1 + self._pool_bytes // _PAGES_IN_POOL, 0
        # A set may come back many times, and its keys are most of what is written.
        self._store, self._key_store = ArrayStore(), RecyclingStore()
        self.put(standing.run.scan(TaskSlot(OnEligible(standing.eligible, standing.gaining))))
        self.most_gain = math.inf if standing.picks else self._highest_gain

    def best(self, standing: Standing) -> tuple[list[Candidates], Rank]:
        """Take the best pages, and put back the sets that have fallen behind the next.

        Where some elements weigh far more than others, most have, and are then measured only once.
        """
        run, ahead = standing.run, list[Candidates]()
        best, outside = self._take(standing.limits.budget), NOTHING
        if self._pages:
            outside = Rank.of(-self._pages[0].minus_priority, self._pages[0].position)
        entries = sum(sets.entries for sets in best)
        measure = standing.cover.measuring_task(entries, NOTHING.min_gains, run.device)

        def behind() -> Iterator[Candidates]:
            task = partial(_split_chunk, measure, standing.restored, outside)
            for kept, fallen in run.map(task, (best.pop(0) for _ in range(len(best)))):
                ahead.append(kept)
                yield fallen

        self.put(behind())
        return ahead, outside

    def prospects(self, standing: Standing, of_pool: Prospects) -> Prospects:
        """Bound the sets' gains by page, as if every set had the priority of its page's best."""
        charges = np.array([page.charge for page in self._pages], np.float64)
        gains = -charges * [page.minus_priority for page in self._pages]
        own_charges = np.ones(len(of_pool.gains)) if of_pool.costs is None else of_pool.costs
        return Prospects(np.append(of_pool.gains, gains), np.append(own_charges, charges), 0.0)

    def put(self, chunks: Iterable[Candidates]) -> None:
        """Write sets to the shelf. They must come in stream order."""
        waiting, nbytes = list[Candidates](), 0
        for sets in filter(len, chunks):
            self._highest_gain = max(self._highest_gain, int(sets.gains.max()))
            waiting.append(replace(sets, weights=None))
            if (nbytes := nbytes + waiting[-1].nbytes) >= _PAGES_SORTED * self._page_bytes:
                self._write(_join_and_clear(waiting))
                nbytes = 0
        if waiting:
            self._write(_join_and_clear(waiting))

    def _take(self, budget: float) -> list[Candidates]:
        """Remove the pages with the best sets, and return their sets in stream order.

        Args:
            budget: Pages whose sets all cost more than this are dropped unread.
        """
        best, nbytes = list[_Page](), 0
        while self._pages and nbytes < self._pool_bytes:
            if (page := heapq.heappop(self._pages)).least_cost <= max(budget, LEAST_COST):
                best.append(page)
                nbytes += page.nbytes
        # Pages that were written together lie near each other in the stream, which helps the cache.
        best.sort(key=lambda page: id(page.written))
        pages = [page.remove_from(self._key_store) for page in best]
        if not pages:
            return []
        sets = _join_and_clear(pages).in_stream_order()
        return [
            sets.slice(*rows) for rows in split_by_load(sets.batch.offsets, TUNING.chunk_entries)
        ]

    def _write(self, sets: Candidates) -> None:
        sets = sets.reordered(falling_order(sets.priorities))
        by_set = map(narrowed, (sets.positions, sets.sizes, sets.gains))
        written = _Written(*map(self._store.write, by_set))
        before = offsets_of(sets.set_bytes())
        steps = before.searchsorted(np.arange(0, before[-1], self._page_bytes))
        priorities, offsets = sets.priorities, sets.batch.offsets
        for start, stop in pairwise(np.unique(np.append(steps, len(sets))).tolist()):
            rank = -float(priorities[start]), int(sets.positions[start])
            keys = self._key_store.write(sets.batch.keys[offsets[start] : offsets[stop]])
            nbytes = int(before[stop] - before[start])
            costs = None if sets.costs is None else sets.costs[start:stop]
            charge, least = (stop - start, 0) if costs is None else (costs.sum(), costs.min())
            page = _Page(*rank, nbytes, charge, least, written, (start, stop), keys)
            heapq.heappush(self._pages, page)


def _split_chunk(
    measure: Task[Candidates],
    restore: Task[Candidates],
    cutoff: Rank,
    sets: Candidates,
    device: Device,
) -> tuple[Candidates, Candidates]:
    """Measure stored sets, and return those that reach `cutoff`, and the others that still gain."""
    # Covered entries go first, so that their weights need not be looked up.
    sets = restore(measure(sets, device).narrowed(NOTHING.min_gains), device).recounted(1)
    reaches = sets.reaching(cutoff.min_gains)
    return sets.where(reaches), replace(sets, weights=None).where(~reaches & (sets.gains > 0))


def _join_and_clear(chunks: list[Candidates]) -> Candidates:
    """Join some chunks, and empty their list so that they can be freed."""
    joined = Candidates.join(chunks)
    chunks.clear()
    return joined
