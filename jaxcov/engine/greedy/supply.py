"""The supply of candidates to greedy: its pool, refilled whenever it can prove no more picks."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from jaxcov.common.arrays import Floats, Ints, among
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.device.sampling import Sample
from jaxcov.engine.device.windows import Device, Resident
from jaxcov.engine.greedy.cover import GreedyCover
from jaxcov.engine.greedy.ledger import Ledger
from jaxcov.engine.greedy.level import Level
from jaxcov.engine.pools.pool import Pool
from jaxcov.engine.pools.ranks import NOTHING, Rank, contenders
from jaxcov.engine.problem.knapsack import Prospects
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.runs.best_sets import Eligible, OnEligible, best_sets
from jaxcov.engine.runs.route import OutgrownError, would_outgrow
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.tasks import LeaveOnWorker, Task, TaskSlot
from jaxcov.engine.stores.shard import HeldSets
from jaxcov.engine.stores.shards import Shards
from jaxcov.engine.stores.shelf import Shelf


class Supply:
    """The source of a search's best sets, by gain or `per_cost`, whole or within a `sample`.

    A long search stores all the sets, so that it need not scan for each pool: on a `Shelf`, or on a
    cluster in `Shards`. The shelf gives its sets up, so a spent pool goes back to it. Shards hand
    out copies, and measure their own sets again.

    Attributes:
        pool: The sets that are in memory.
        outside: An upper bound on the rank of every other set.
        most_gain: The most that any eligible set gains by itself; infinite if unknown.
    """

    def __init__(
        self, run: Run, ledger: Ledger, cover: GreedyCover, sample: Sample | None, per_cost: bool
    ) -> None:
        self.pool, self.outside = Level([]), NOTHING
        self._run, self._ledger, self._cover = run, ledger, cover
        self._sample, self._per_cost = sample, per_cost
        self._scans, self.most_gain = 0, math.inf
        self._shelf: Shelf | None = None
        self._shards: Shards | None = None

    @property
    def taken(self) -> Ints:
        """The positions of the picks so far, in rising order."""
        return np.sort(np.array(self._ledger.picks, np.int64))

    @property
    def has_stored_all(self) -> bool:
        """Whether all the candidates have been put on a shelf or in shards."""
        return self._shelf is not None or self._shards is not None

    def open_with(self, chunks: Iterable[Candidates]) -> None:
        """Fill the first pool with these sets alone, which come in stream order."""
        self.pool = Level(Pool.of(chunks).chunks)

    def open(self) -> None:
        """Fill the first pool: from the first scan if size ranks the sets, or else by `refill`."""
        run, sample = self._run, self._sample
        if self._per_cost or run.problem.objective.weights is not None or self._is_on_workers:
            self.refill()
        elif sample is None:
            first = run.first_scan().pool_for(None, 1.0)
            # Greedy's picks seldom cover less than half of what the largest sets hold.
            if run.may_outgrow and would_outgrow(run.scanner, run.largest.values.sum() / 2):
                raise OutgrownError
            self.pool, self.outside = Level(first.chunks_with_entries()), first.outside
            self.pool.bounds[among(self.pool.positions, self.taken)] = 0
        else:
            first = run.first_scan().pool_for(sample.hash, sample.rates[0])
            sampler = Filter(first.outside.min_gains, sample)
            pool = Pool.of(run.map(sampler, first.chunks_with_entries()), run.pool_capacity)
            self.pool, self.outside = Level(pool.chunks), max(first.outside, pool.outside)

    def refresh(self) -> None:
        """Measure the whole pool, and drop the sets that a scan would have to find again anyway."""
        floor = self.outside if self._shelf is None else NOTHING
        self.pool = Level(Pool.of(self._drain(floor, may_stay_whole=True)).chunks)

    def refill(self) -> None:
        """Replace the pool by the best sets as they now stand."""
        if self._shelf is not None:
            self._shelf.put(self._drain(NOTHING, may_stay_whole=False))
        self._empty_pool()
        if not self.has_stored_all and self._is_storing_due():
            self._store_all()
        if self._shelf is not None:
            self._take_from(self._shelf)
        elif self._shards is not None:
            best, self.outside = self._shards.take(self._measuring_task), self._shards.outside
            task = partial(_restore_chunk, self._eligible, self._run.problem.objective)
            self.pool = Level(list(self._run.map(task, best)))
        else:
            self._scan()

    def _take_from(self, shelf: Shelf) -> None:
        """Fill the pool from the shelf's best pages, and put the sets that fell behind back.

        Where some elements weigh far more than others, most have, and are then measured only once.
        """
        best, self.outside = shelf.take(self._ledger.remaining_limits.budget), shelf.outside
        measure = self._cover.measuring_task(sum(sets.entries for sets in best), NOTHING.min_gains)
        restore = partial(_restore_chunk, self._eligible, self._run.problem.objective)
        task, ahead = partial(_split_chunk, measure, restore, self.outside), list[Candidates]()

        def behind() -> Iterator[Candidates]:
            for kept, fallen in self._run.map(task, (best.pop(0) for _ in range(len(best)))):
                ahead.append(kept)
                yield fallen

        shelf.put(behind())
        self.pool = Level(ahead)

    def prospects(self) -> Prospects:
        """Return upper bounds on the gains of all the sets, in the pool and outside it."""
        if self._shards is not None:
            return self._shards.prospects(self._measuring_task)
        pool = Prospects.of(self.pool.chunks, self._per_cost, self.outside.priority)
        if self._shelf is None:
            return pool
        gains, charges, _ = self._shelf.prospects()
        own_charges = np.ones(len(pool.gains)) if pool.costs is None else pool.costs
        assert charges is not None
        own_gains = self.pool.bounds * own_charges
        return Prospects(np.append(own_gains, gains), np.append(own_charges, charges), 0.0)

    @property
    def _is_on_workers(self) -> bool:
        """Whether workers hold the sets already, so that shards cost less than a scan would."""
        is_numbered = self._run.problem.numbering is not None
        return is_numbered and self._run.scanner.workers is not None and self._sample is None

    def _is_storing_due(self) -> bool:
        """Return whether storing all the sets is likely to cost less than further scans."""
        run = self._run
        # A sample is small by design.
        if self._sample is not None:
            return False
        if self._is_on_workers or self._scans >= TUNING.scans_before_storing:
            return True
        # Sets are numbered because much will be covered. If any of them might be picked, and they
        # do not all fit, no single pool will last.
        all_contend = contenders(self._ledger.picks_left).count >= run.sets
        is_large = run.problem.numbering is not None and 8 * run.scanner.load > run.pool_capacity
        return is_large and all_contend

    def _store_all(self) -> None:
        """Scan for every eligible set that would gain, and put it on a shelf or in shards."""
        run = self._run
        task = OnEligible(self._eligible, Filter(NOTHING.min_gains, covered=self._cover.snapshot()))
        if (workers := run.scanner.workers) is None:
            self._shelf = Shelf(run.memory.shelf_bytes)
            self._shelf.put(run.scan(TaskSlot(task)))
            most_gain = self._shelf.most_gain
        else:
            found = run.scan(TaskSlot(LeaveOnWorker(task, HeldSets.of), holds=True))
            self._shards = Shards(workers, found, run.memory)
            most_gain = self._shards.most_gain
        self.most_gain = math.inf if self._ledger.picks else most_gain

    @property
    def _measuring_task(self) -> Task[Candidates]:
        """A task that measures the eligible sets, and that can be sent to a worker."""
        measure = Filter(NOTHING.min_gains, covered=self._cover.snapshot()).measure
        return OnEligible(self._eligible, measure)

    def _scan(self) -> None:
        """Replace the pool by the best sets that a scan finds."""
        limits, run = self._ledger.remaining_limits, self._run
        ranking_ignores_costs = limits.costs is not None and not self._per_cost
        tells_copies_apart = ranking_ignores_costs or limits.groups is not None
        pool = best_sets(
            run,
            self._eligible,
            partial(Filter, sample=self._sample, covered=self._cover.snapshot()),
            run.pool_capacity,
            contenders(self._ledger.max_picks - len(self._ledger.picks), self._scans),
            drops_copies=run.problem.objective.multicover == 1 and not tells_copies_apart,
        )
        self.pool, self.outside, self._scans = Level(pool.chunks), pool.outside, self._scans + 1

    @property
    def _eligible(self) -> Eligible:
        # Only where elements earn more than once can a set that was picked still gain.
        taken = Resident(self.taken) if self._run.problem.objective.multicover > 1 else None
        return Eligible(self._ledger.remaining_limits, self._per_cost, taken)

    def _drain(self, floor: Rank, may_stay_whole: bool) -> Iterator[Candidates]:
        """Empty the pool, and yield its sets with their gains as they now stand."""
        measure = self._cover.measuring_task(self.pool.load, floor.min_gains)
        task = partial(_refresh_chunk, measure, floor.min_gains, may_stay_whole)
        chunks = self._empty_pool()
        # Each chunk leaves the list as it is used, so that it can be freed.
        one_by_one = (chunks.pop(0) for _ in range(len(chunks)))
        return map(self._eligible, self._run.map(task, one_by_one))

    def _empty_pool(self) -> list[Candidates]:
        """Empty the pool, and return its chunks."""
        chunks, self.pool = self.pool.chunks, Level([])
        # Picks on a sample have yet to be counted, for which the first scan's sets spare a scan.
        if self._sample is None:
            self._run.make_room()
        return chunks


def _restore_chunk(
    eligible: Eligible, objective: Objective, sets: Candidates, device: Device
) -> Candidates:
    """Return the stored sets that may still be picked, with their costs and weights put back."""
    sets = eligible(sets)
    if objective.weights is None:
        return sets
    return replace(sets, weights=objective.weights(sets.batch.keys, device))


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


def _refresh_chunk(
    measure: Task[Candidates],
    min_gains: Floats,
    may_stay_whole: bool,
    sets: Candidates,
    device: Device,
) -> Candidates:
    """Return the sets with exact gains and no repeats.

    Covered entries, and sets below `min_gains`, are dropped. If the chunk `may_stay_whole` and is
    mostly open, that copy is spared.
    """
    measured = measure(sets, device)
    open_entries = sets.entries if measured.bits is None else np.count_nonzero(measured.bits[0] & 1)
    if may_stay_whole and sets.distinct and 2 * open_entries > sets.entries:
        return replace(measured, bits=None)
    return measured.narrowed(min_gains)
