"""Exact greedy, ties to the lowest position, on sets that need not fit in memory.

Sets are held at nested levels: the source or a store, a pool, shortlists of shortlists, and at last
a block. Each level is filled with the best of the one above, freshly measured and without their
covered entries, and has an upper bound on the sets that it left *outside*. A pick is proven when it
beats that bound. When no pick can be proven, the level is filled again.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.device.sampling import Sample
from jaxcov.engine.device.windows import Device, Resident
from jaxcov.engine.greedy.cover import GreedyCover
from jaxcov.engine.greedy.ledger import Ledger
from jaxcov.engine.greedy.level import Level
from jaxcov.engine.greedy.picking import pick_from_block
from jaxcov.engine.greedy.supply import Supply
from jaxcov.engine.pools.ranks import NOTHING, Rank
from jaxcov.engine.problem.knapsack import Prospects, floor_bound
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.progress import progress_bar
from jaxcov.engine.runs.best_sets import Eligible, OnEligible
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.tasks import Task, TaskSlot

# The k highest gains that are left seldom average less than this share of the last pick's.
_TYPICAL_GAIN = 0.7


class GreedySearch:
    """One run of exact greedy within `limits`, on the whole universe or on a one-lane `sample`.

    A set's priority is its gain, or its gain `per_cost`.

    Attributes:
        picks: Positions in order of choice, beginning with those given as `start`.
        gains: The marginal gain of each pick after the `start`, within the sample if there is one.
        initial_prospects: Bounds on what the sets could gain before the first of those picks.
        most_gain: The most that any one set could gain at that point; infinite if unknown.
        bound: The most that any k sets cover, as far as `look_ahead` has shown.
    """

    def __init__(
        self,
        run: Run,
        limits: Limits,
        sample: Sample | None = None,
        start: Sequence[int] = (),
        per_cost: bool = False,
    ) -> None:
        self._ledger = Ledger(limits, run.k if limits.k is None else limits.k, start)
        self.picks, self.gains = self._ledger.picks, self._ledger.gains
        self.initial_prospects: Prospects | None = None
        self.bound = self.most_gain = math.inf
        self._run, self._sample = run, sample
        self._cover = GreedyCover(run, may_outgrow=run.may_outgrow and sample is None)
        self._supply = Supply(run, self._ledger, self._cover, sample, per_cost)
        self._advance: Callable[[int], object] = lambda picks: None
        for sets in run.fetch(start):
            self._cover.add(Filter(NOTHING.min_gains, sample)(sets, run.device).batch.keys)

    @property
    def covered(self) -> int:
        """The number of keys that can earn no more."""
        return self._cover.count()

    def run(self, pause_at: int | None = None) -> None:
        """Pick until a limit is reached, or until no set that fits gains anything.

        Args:
            pause_at: The number of picks after which to `look_ahead`.
        """
        ledger, supply = self._ledger, self._supply
        if ledger.is_closed and self.picks:
            return
        supply.open()
        self.initial_prospects = supply.prospects()
        self.most_gain = supply.most_gain
        with progress_bar(
            self._run.scanner.progress, "choosing", ledger.remaining_limits.k
        ) as self._advance:
            if pause_at:
                ledger.pause_at = pause_at
                self._search()
                self.look_ahead(ledger.max_picks)
                ledger.pause_at = ledger.max_picks
            self._search()

    def run_on(self, chunks: Iterable[Candidates]) -> None:
        """Pick from these sets alone, with no scan. They must come in stream order."""
        self._supply.open_with(chunks)
        self._search()

    def look_ahead(self, k: int) -> bool:
        """Lower `bound` to the coverage plus the k highest gains that are left.

        Returns:
            Whether the pool has a set that would add something.
        """
        if math.isinf(self.bound) and self.initial_prospects is not None:
            self.bound = floor_bound(self.initial_prospects.bound_within(k))
        covered = sum(self.gains)
        if not self.gains or covered >= self.bound:
            return False
        # Finding the k highest gains takes time, which is lost unless they lower the bound.
        is_promising = covered + _TYPICAL_GAIN * k * self.gains[-1] < self.bound
        left = self._highest_gains(k if is_promising else 1)
        most = left.bound_within(k)
        if self._supply.has_stored_all:
            most = min(most, self._supply.prospects().bound_within(k))
        self.bound = min(self.bound, covered + floor_bound(most))
        return bool(left.gains.any())

    def _highest_gains(self, count: int) -> Prospects:
        """Measure the pool's best sets until the `count` highest gains in it are known."""
        pool, outside = self._supply.pool, self._supply.outside
        is_fresh = np.zeros(len(pool.bounds), np.bool_)
        load = max(TUNING.block_load, 4 * count * pool.load / max(len(pool.bounds), 1))
        while True:
            rows, cutoff = pool.shortlist(outside, load)
            stale = rows[~is_fresh[rows]]
            pool.update(stale, self._measure(pool, stale, cutoff))
            best = rows[pool.bounds[rows] >= cutoff.priority]
            if cutoff == outside or len(best) >= count:
                return Prospects(pool.bounds[best], None, cutoff.priority)
            is_fresh[best], load = True, 2 * load

    def count_universe(self) -> float:
        """Return the number of distinct elements, or infinity if the pool cannot tell.

        It covers everything in the pool in order to count, so the search cannot go on afterwards.
        """
        supply = self._supply
        if supply.outside != NOTHING or not self._cover.has_room_for(supply.pool.chunks):
            return np.inf
        for sets in supply.pool.chunks:
            self._cover.add(sets.batch.keys)
        return self.covered

    def leaves_any_gain(self) -> bool:
        """Scan for whether any set would add to the coverage, whatever its cost or group."""
        others = Eligible(Limits(), taken=Resident(self._supply.taken))
        gaining = Filter(NOTHING.min_gains, self._sample, self._cover.snapshot())
        return any(self._run.scan(TaskSlot(_FindsAny(OnEligible(others, gaining)))))

    def _search(self) -> None:
        """Pick until the ledger closes or nothing gains, and renew the pool when it needs that."""
        supply = self._supply
        while not self._ledger.is_closed:
            if (unused := self._pick_from_shortlist(supply.pool, supply.outside)) is None:
                if supply.outside == NOTHING:
                    break
                supply.refill()
            else:
                supply.pool.wasted_load += unused
                if supply.pool.is_worn_out and not self._ledger.is_closed:
                    supply.refresh()
        self._run.note_state(self._cover.nbytes)

    def _pick_from_shortlist(self, level: Level, outside: Rank) -> int | None:
        """Make all the picks that a level's best sets can prove.

        Returns:
            The load that was measured and then dropped, or None if no set ranks above `outside`.
        """
        rows, cutoff = level.shortlist(outside)
        if not len(rows):
            return None
        inner = self._measure(level, rows, cutoff)
        if not inner.is_block:
            while not self._ledger.is_closed:
                if self._pick_from_shortlist(inner, cutoff) is None:
                    break
        elif inner.chunks:
            inner.bounds = self._pick_from_block(Candidates.join(inner.chunks), cutoff)
        level.update(rows, inner)
        return int(level.loads[rows].sum()) - inner.load

    def _measure(self, level: Level, rows: Ints, cutoff: Rank) -> Level:
        """Renew the bounds of some rows, and return a level of the sets that reach `cutoff`."""
        if self._ledger.has_side_constraints:
            fits = Eligible(self._ledger.remaining_limits).mask(level.positions[rows])
            level.bounds[rows[~fits]], rows = 0, rows[fits]
        measure = self._cover.measuring_task(int(level.loads[rows].sum()), cutoff.min_gains)
        measured = list(self._run.map(partial(_measure_job, measure, cutoff), level.jobs(rows)))
        level.bounds[rows] = np.concatenate([bounds for bounds, _ in measured] or [np.empty(0)])
        return Level([sets for _, sets in measured])

    def _pick_from_block(self, sets: Candidates, outside: Rank) -> Floats:
        """Make the picks that rank above `outside`, and return new bounds for the block's sets."""
        keys = sets.batch.keys
        rows, bounds = pick_from_block(sets, outside, self._ledger, self._cover.unmet(keys))
        self._cover.add(sets.batch.gather(keys, rows), are_open=True)
        self._advance(len(rows))
        return bounds


@dataclass(frozen=True)
class _FindsAny:
    """A task that says whether another task returns any set."""

    task: OnEligible

    def __call__(self, sets: Candidates, device: Device) -> bool:
        return len(self.task(sets, device)) > 0

    def wants(self, positions: Ints, most_entries: Ints) -> Mask:
        return self.task.wants(positions, most_entries)


def _measure_job(
    measure: Task[Candidates], cutoff: Rank, job: list[tuple[Candidates, Ints]], device: Device
) -> tuple[Floats, Candidates]:
    """Return the new priorities of a job's sets, and the sets that still reach `cutoff`."""
    sets = measure(Candidates.join([chunk.take(rows) for chunk, rows in job]), device)
    return sets.priorities, sets.narrowed(cutoff.min_gains)
