"""Exact greedy, ties to the lowest position, on sets that need not fit in memory.

Sets are held at three levels: the source, a pool and a block. Each level is filled with the best of
the one above, and keeps an upper bound on the sets that it left *outside*. A pick is proven when it
beats that bound. When no pick can be proven, the level is filled again, with fresh bounds.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from jaxcov.arrays import Floats, Ints
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.device.sampling import Sample
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.scan.scanner import TaskSlot
from jaxcov.engine.select.best import ANY_GAIN, Eligible, best_sets
from jaxcov.engine.select.block import SPARSEST, Block
from jaxcov.engine.select.cover import Cover, CoverCounts
from jaxcov.engine.select.pool import NOTHING, Pool, Rank, contenders
from jaxcov.engine.select.run import Run

SHORTLIST_SETS = 1024

# The fixed costs of filling a block and of checking one set, in units of one entry's time.
_BLOCK_COST = 1 << 15
_CHECK_COST = 1 << 10


class GreedySearch:
    """Greedy within `limits`, on the whole universe or on a one-lane `sample` of it.

    A set's priority is its gain, or its gain `per_cost`.

    Attributes:
        picks: Positions in order of choice, beginning with those given as `start`.
        gains: What each pick after the `start` added to the sample's coverage.
        opening: The gains and costs in the first pool, and the highest priority outside it.
    """

    def __init__(
        self,
        run: Run,
        limits: Limits,
        sample: Sample | None = None,
        start: Sequence[int] = (),
        per_cost: bool = False,
    ) -> None:
        self.picks, self.gains = list(start), list[int]()
        self.opening: tuple[Ints, Floats | None, float] | None = None
        self._run, self._limits, self._sample, self._per_cost = run, limits, sample, per_cost
        self._k = run.k if limits.k is None else limits.k
        self._wanted = math.inf if limits.goal is None else limits.goal
        self._spent = Fraction(limits.cost_of(start))
        self._cover, self._counts = Cover(1, run.memory), None
        if run.problem.objective.multicover > 1:
            self._counts = CoverCounts(run.problem.objective, run.memory)
        for sets in run.fetch(start):
            keys = Filter(_min_gain(NOTHING), sample)(sets, run.device).batch.keys
            keys = np.unique(keys if self._counts is None else keys[self._counts.add(keys)])
            self._cover.add(keys, np.ones((1, len(keys)), np.uint8))

    @property
    def covered(self) -> int:
        """The number of elements that can earn no more."""
        return self._cover.added

    def run(self) -> None:
        """Pick until a limit is reached, or until no set that fits gains anything."""
        if self._finished and self.picks:
            return
        if self._per_cost or self._run.problem.objective.weights is not None:
            pool = self._scan()
            outside = pool.outside
        else:
            pool, outside = self._from_first_scan()
        self.opening = (
            pool.column("gains"),
            pool.column("costs") if self._per_cost else None,
            outside.priority,
        )
        self._search(pool, outside, self._run.pool_capacity)

    def run_on(self, chunks: Iterable[Candidates]) -> None:
        """Pick from these sets alone, which are free of repeats."""
        self._search(_pooled(chunks, np.inf), NOTHING, capacity=np.inf)

    def leaves_any_gain(self) -> bool:
        """Whether some set would add anything, whatever its cost."""
        others = Eligible(taken=np.array(self.picks, np.int64))
        slot = TaskSlot(Filter(_min_gain(NOTHING), self._sample, self._cover.snapshot()))
        return any(len(others(sets)) for sets in self._run.scan(slot))

    def _search(self, pool: Pool, outside: Rank, capacity: float) -> None:
        while not self._finished:
            if pool.chunks and self._pick_from_pool(pool, outside):
                refresh = Filter(_min_gain(outside), covered=self._cover.snapshot())
                pool = _pooled(self._run.map(refresh, pool.drain()), capacity)
                outside = max(outside, pool.outside)
            elif self._finished or outside == NOTHING:
                break
            else:
                pool.chunks.clear()
                pool = self._scan()
                outside = pool.outside
        self._run.note_state(self._cover.nbytes + (self._counts.nbytes if self._counts else 0))

    @property
    def _finished(self) -> bool:
        return len(self.picks) >= self._k or self._wanted <= 0

    @property
    def _budget_left(self) -> float:
        return self._limits.budget - float(self._spent)

    @property
    def _eligible(self) -> Eligible:
        # Only where elements earn more than once can a set that was picked still gain.
        taken = None if self._counts is None else np.array(self.picks, np.int64)
        return Eligible(self._limits.costs, self._budget_left, self._per_cost, taken)

    def _from_first_scan(self) -> tuple[Pool, Rank]:
        if self._sample is None:
            first_pool = self._run.first_scan().pool_for(None, 1.0)
            # Sizes are bounds already, and sharing the first scan's chunks costs no memory.
            pool = Pool(np.inf)
            pool.chunks = list(first_pool.chunks)
            return pool, first_pool.outside
        first_pool = self._run.first_scan().pool_for(self._sample.hash, self._sample.rates[0])
        sampler = Filter(_min_gain(first_pool.outside), self._sample)
        pool = _pooled(self._run.map(sampler, first_pool.chunks), self._run.pool_capacity)
        return pool, max(pool.outside, first_pool.outside)

    def _scan(self) -> Pool:
        measure = partial(Filter, sample=self._sample, covered=self._cover.snapshot())
        likely = contenders(self._k - len(self.picks))
        return best_sets(self._run, self._eligible, measure, self._run.pool_capacity, likely)

    def _pick_from_pool(self, pool: Pool, outside_pool: Rank) -> bool:
        """Pick block by block. Return True once it is cheaper to measure the whole pool again."""
        positions, sizes, bounds = map(pool.column, ["positions", "sizes", "priorities"])
        patience, capacity = int(sizes.sum()), self._run.memory.block_entries
        if max(int(chunk.batch.keys.max(initial=0)) for chunk in pool.chunks) < SPARSEST * capacity:
            capacity *= 3  # Small keys are their own names, which takes no scratch space.
        while not self._finished:
            bounds *= self._eligible.mask(positions)
            best = int(bounds.argmax())
            if Rank.of(bounds[best], positions[best]) <= outside_pool:
                return False
            if patience < 0:
                return True
            rows, runner_up = self._shortlist(bounds, sizes, capacity)
            outside = outside_pool
            if runner_up is not None:
                outside = max(outside, Rank.of(bounds[runner_up], positions[runner_up]))
            min_gains = _min_gain(outside)
            shortlist = [
                self._cover.measure(c, min_gains, self._run.device) for c in pool.take(rows)
            ]
            bounds[rows] = np.concatenate([sets.priorities for sets in shortlist])
            block = Candidates.join([sets.narrowed(min_gains) for sets in shortlist])
            if len(block):
                rows_picked_from = positions.searchsorted(block.positions)
                bounds[rows_picked_from] = self._pick_from_block(block, outside)
            patience -= int(sizes[rows].sum()) + _BLOCK_COST
        return False

    def _shortlist(self, bounds: Floats, sizes: Ints, capacity: int) -> tuple[Ints, int | None]:
        """The rows of the best sets that fit in a block, and the best row among the others."""
        count = min(max(SHORTLIST_SETS, 4 * (self._k - len(self.picks))), 16 * SHORTLIST_SETS)
        # `np.partition` would find the cutoff in one call, but crawls when most bounds are equal.
        cutoff = bounds.max() if np.count_nonzero(bounds) > count else ANY_GAIN
        while cutoff > ANY_GAIN and np.count_nonzero(bounds >= cutoff) <= count:
            cutoff /= 2
        rows = np.flatnonzero(bounds >= cutoff)
        rows = rows[np.argsort(-bounds[rows], kind="stable")]
        fitting = sizes[rows[:count]].cumsum().searchsorted(capacity, "right")
        best, others = np.split(rows, [max(1, int(fitting))])
        return np.sort(best), int(others[0]) if len(others) else None

    def _pick_from_block(self, sets: Candidates, outside: Rank) -> Floats:
        """Lazy greedy. Returns the sets' new bounds."""
        block, bounds, wasted = Block(sets, self._cover), sets.priorities, 0
        divisors = np.ones(len(sets)) if sets.costs is None else sets.costs
        costs = self._limits.costs_at(sets.positions)
        while not self._finished:
            row = int(bounds.argmax())
            if Rank.of(bounds[row], sets.positions[row]) <= outside:
                break
            gain = block.gain(row)
            if float(gain) / divisors[row] == bounds[row]:
                counts = self._counts
                block.admit(row, only=None if counts is None else counts.add(sets.members(row)))
                self.picks.append(int(sets.positions[row]))
                self.gains.append(gain)
                self._wanted -= gain
                bounds[row] = wasted = 0
                if costs is not None:
                    self._spent += Fraction(costs[row])
                    bounds[costs > self._budget_left] = 0
            elif (wasted := wasted + _CHECK_COST) > sets.entries:
                bounds = np.minimum(bounds, block.gains() / divisors)
            else:
                bounds[row] = float(gain) / divisors[row]
        block.commit()
        return bounds


def _min_gain(outside: Rank) -> Floats:
    return np.array([max(outside.priority, ANY_GAIN)])


def _pooled(chunks: Iterable[Candidates], capacity: float) -> Pool:
    pool = Pool(capacity)
    for sets in chunks:
        pool.add(sets)
    pool.compact()
    return pool
