"""Exact greedy, ties to the lowest position, on sets that need not fit in memory.

Sets are held at nested levels: the source, a pool, shortlists of shortlists, and at last a block.
Each level is filled with the best of the one above, freshly measured and without their covered
entries, and has an upper bound on the sets that it left *outside*. A pick is proven when it beats
that bound. When no pick can be proven, the level is filled again.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jaxcov.arrays import Floats, Ints, Keys, among
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.device.sampling import Sample
from jaxcov.engine.device.windows import Device
from jaxcov.engine.problem.limits import Limits, Prospects, rounded_up
from jaxcov.engine.scan.scanner import Task, TaskSlot
from jaxcov.engine.select.best import Eligible, best_sets
from jaxcov.engine.select.cover import Cover, CoverCounts
from jaxcov.engine.select.ledger import Ledger
from jaxcov.engine.select.level import BLOCK_LOAD, Level
from jaxcov.engine.select.picking import pick_from_block
from jaxcov.engine.select.pool import Pool
from jaxcov.engine.select.ranks import NOTHING, Rank, contenders
from jaxcov.engine.select.run import Run

# The k highest gains that are left seldom average less than this share of the last pick's.
_TYPICAL_GAIN = 0.7


class GreedySearch:
    """Greedy within `limits`, on the whole universe or on a one-lane `sample` of it.

    A set's priority is its gain, or its gain `per_cost`.

    Attributes:
        picks: Positions in order of choice, beginning with those given as `start`.
        gains: What each pick after the `start` added to the sample's coverage.
        opening: What the sets could gain before the first of those picks.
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
        self._k = run.k if limits.k is None else limits.k
        self._ledger = Ledger(limits, self._k, start)
        self.picks, self.gains = self._ledger.picks, self._ledger.gains
        self.opening: Prospects | None = None
        self.bound = math.inf
        self._run, self._limits, self._sample, self._per_cost = run, limits, sample, per_cost
        self._pool, self._outside, self._scans = Level([]), NOTHING, 0
        self._cover, self._counts = Cover(1, run.memory), None
        if run.problem.objective.multicover > 1:
            self._counts = CoverCounts(run.problem.objective, run.memory)
        for sets in run.fetch(start):
            self._earn(Filter(NOTHING.min_gains, sample)(sets, run.device).batch.keys)

    @property
    def covered(self) -> int:
        """The number of elements that can earn no more."""
        return self._cover.count()

    def run(self, pause_at: int | None = None) -> None:
        """Pick until a limit is reached, or until no set that fits gains anything.

        Args:
            pause_at: The number of picks after which to `look_ahead`.
        """
        if self._ledger.is_closed and self.picks:
            return
        if self._per_cost or self._run.problem.objective.weights is not None:
            self._scan()
        else:
            self._take_first_pool()
        self.opening = Prospects.of(self._pool.chunks, self._per_cost, self._outside.priority)
        if pause_at:
            self._ledger.most = pause_at
            self._search()
            self.look_ahead(self._k)
            self._ledger.most = self._k
        self._search()

    def run_on(self, chunks: Iterable[Candidates]) -> None:
        """Pick from these sets alone, which come in stream order."""
        self._pool = Level(Pool.of(chunks).chunks)
        self._search()

    def look_ahead(self, k: int) -> bool:
        """Lower `bound` to the coverage plus the k highest gains that are left.

        Returns:
            Whether the pool has a set that would add something.
        """
        if math.isinf(self.bound) and self.opening is not None:
            self.bound = rounded_up(self.opening.most_for(k))
        covered = sum(self.gains)
        if not self.gains or covered >= self.bound:
            return False
        # Finding the k highest takes time, which is lost unless they are low.
        is_promising = covered + _TYPICAL_GAIN * k * self.gains[-1] < self.bound
        left = self._highest_gains(k if is_promising else 1)
        self.bound = min(self.bound, covered + rounded_up(left.most_for(k)))
        return bool(left.gains.any())

    def _highest_gains(self, count: int) -> Prospects:
        pool = self._pool
        is_fresh = np.zeros(len(pool.bounds), np.bool_)
        load = max(BLOCK_LOAD, 4 * count * pool.load / max(len(pool.bounds), 1))
        while True:
            rows, cutoff = pool.shortlist(self._outside, load)
            stale = rows[~is_fresh[rows]]
            pool.update(stale, self._measure(pool, stale, cutoff))
            best = rows[pool.bounds[rows] >= cutoff.priority]
            if cutoff == self._outside or len(best) >= count:
                return Prospects(pool.bounds[best], None, cutoff.priority)
            is_fresh[best], load = True, 2 * load

    def universe(self) -> float:
        """The number of elements, if the pool has all that are open. It ends the search."""
        if self._outside != NOTHING:
            return np.inf
        for sets in self._pool.chunks:
            self._earn(sets.batch.keys)
        return self.covered

    def leaves_any_gain(self) -> bool:
        """Whether some set would add anything, whatever its cost or group."""
        others = Eligible(Limits(), taken=self._taken)
        slot = TaskSlot(Filter(NOTHING.min_gains, self._sample, self._cover.snapshot()))
        return any(len(others(sets)) for sets in self._run.scan(slot))

    def _search(self) -> None:
        while not self._ledger.is_closed:
            if (unused := self._pick_from_shortlist(self._pool, self._outside)) is None:
                if self._outside == NOTHING:
                    break
                self._scan()
            elif self._pool.is_worn_out(unused) and not self._ledger.is_closed:
                self._refresh()
        self._run.note_state(self._cover.nbytes + (self._counts.nbytes if self._counts else 0))

    def _pick_from_shortlist(self, level: Level, outside: Rank) -> int | None:
        """Make all the picks that a level's best sets can prove.

        Returns:
            The load that was measured only to be left, or None if no set ranks above `outside`.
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
        """Renew the bounds of some rows. Those that still reach `cutoff` make a new level."""
        if self._ledger.can_refuse:
            fits = self._eligible.mask(level.positions[rows])
            level.bounds[rows[~fits]], rows = 0, rows[fits]
        gauge = self._cover.gauge(int(level.loads[rows].sum()), cutoff.min_gains, self._run.device)
        measured = list(self._run.map(partial(_measured, gauge, cutoff), level.jobs(rows)))
        level.bounds[rows] = np.concatenate([bounds for bounds, _ in measured] or [np.empty(0)])
        return Level([sets for _, sets in measured])

    def _pick_from_block(self, sets: Candidates, outside: Rank) -> Floats:
        keys = sets.batch.keys
        unmet = None if self._counts is None else self._counts.unmet(keys)
        rows, bounds = pick_from_block(sets, outside, self._ledger, unmet)
        self._earn(sets.batch.gather(keys, rows), are_open=True)
        return bounds

    def _earn(self, keys: Keys, are_open: bool = False) -> None:
        closed = keys if self._counts is None else keys[self._counts.add(keys)]
        self._cover.add(closed, np.ones((1, len(closed)), np.uint8), are_open)

    @property
    def _taken(self) -> Ints:
        return np.sort(np.array(self.picks, np.int64))

    @property
    def _eligible(self) -> Eligible:
        # Only where elements earn more than once can a set that was picked still gain.
        taken = None if self._counts is None else self._taken
        return Eligible(self._ledger.left, self._per_cost, taken)

    def _take_first_pool(self) -> None:
        if self._sample is None:
            first = self._run.first_scan().pool_for(None, 1.0)
            self._pool, self._outside = Level(first.chunks), first.outside
            self._pool.bounds[among(self._pool.positions, self._taken)] = 0
            return
        first = self._run.first_scan().pool_for(self._sample.hash, self._sample.rates[0])
        sampler = Filter(first.outside.min_gains, self._sample)
        pool = Pool.of(self._run.map(sampler, first.chunks), self._run.pool_capacity)
        self._pool, self._outside = Level(pool.chunks), max(first.outside, pool.outside)

    def _refresh(self) -> None:
        gauge = self._cover.gauge(self._pool.load, self._outside.min_gains, self._run.device)
        chunks, self._pool = self._pool.chunks, Level([])
        self._make_room()
        task = partial(_refreshed, gauge, self._outside)
        refreshed = self._run.map(task, (chunks.pop(0) for _ in range(len(chunks))))
        self._pool = Level(Pool.of(map(self._eligible, refreshed)).chunks)

    def _scan(self) -> None:
        self._pool = Level([])
        self._make_room()
        self._scans += 1
        has_unseen_costs = self._limits.costs is not None and not self._per_cost
        tells_copies_apart = has_unseen_costs or self._limits.groups is not None
        pool = best_sets(
            self._run,
            self._eligible,
            partial(Filter, sample=self._sample, covered=self._cover.snapshot()),
            self._run.pool_capacity,
            contenders(self._k - len(self.picks), self._scans - 1),
            drops_copies=self._counts is None and not tells_copies_apart,
        )
        self._pool, self._outside = Level(pool.chunks), pool.outside

    def _make_room(self) -> None:
        # Picks on a sample have yet to be counted, for which the first scan's sets spare a scan.
        if self._sample is None:
            self._run.make_room()


def _refreshed(
    gauge: Task[Candidates], outside: Rank, sets: Candidates, device: Device
) -> Candidates:
    """With exact gains, and so no repeats; and without covered entries, if that is worth a copy."""
    measured = gauge(sets, device)
    open_entries = sets.entries if measured.bits is None else np.count_nonzero(measured.bits[0] & 1)
    if sets.distinct and 2 * open_entries > sets.entries:
        return replace(measured, bits=None)
    return measured.narrowed(outside.min_gains)


def _measured(
    gauge: Task[Candidates], cutoff: Rank, job: list[tuple[Candidates, Ints]], device: Device
) -> tuple[Floats, Candidates]:
    sets = gauge(Candidates.join([chunk.take(rows) for chunk, rows in job]), device)
    return sets.priorities, sets.narrowed(cutoff.min_gains)
