"""Exact greedy, ties to the lowest position, on sets that need not fit in memory.

It is lazy greedy, many sets at a time. The pool's best sets by their bounds are measured again, and
lose their covered entries. Those that still beat every other bound are a *shortlist*, which is
treated like the pool until one is small enough for a *block*, within which picks are proven. When
the pool can prove none, it is filled again from a store.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from jaxcov.common.arrays import among
from jaxcov.common.progress import progress_bar
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.device.sampling import Sample
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.greedy.cover import GreedyCover
from jaxcov.engine.greedy.ledger import Ledger
from jaxcov.engine.greedy.picking import pick_from_block
from jaxcov.engine.greedy.queue import Queue
from jaxcov.engine.pools.pool import Pool
from jaxcov.engine.pools.ranks import NOTHING
from jaxcov.engine.problem.knapsack import Prospects, floor_bound
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.runs.route import OutgrownError
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.tasks import TaskSlot
from jaxcov.engine.store.eligible import Eligible, OnEligible
from jaxcov.engine.store.standing import Standing
from jaxcov.engine.store.store import Store
from jaxcov.kernels.runtime import Device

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
        self._run, self._sample, self._per_cost = run, sample, per_cost
        self._cover = GreedyCover(run, run.route.may_restart and sample is None)
        # With no cycle of references, the pool is freed as soon as the search is.
        standing = partial(_standing, run, self._cover, self._ledger, sample, per_cost)
        self._queue = Queue(Store(run.scanner.executor), standing)
        self._advance: Callable[[int], object] = lambda picks: None
        for sets in run.fetch(start):
            self._cover.add(Filter(NOTHING.min_gains, sample)(sets, run.device).batch.keys)

    @property
    def covered(self) -> int:
        """The number of keys that can earn no more."""
        return self._cover.closed.count()

    def run(self, pause_at: int | None = None) -> None:
        """Pick until a limit is reached, or until no set that fits gains anything.

        Args:
            pause_at: The number of picks after which to `look_ahead`.
        """
        ledger = self._ledger
        if ledger.is_closed and self.picks:
            return
        self._open()
        queue, allowance = self._queue, ledger.remaining_limits.allowance(self._per_cost)
        of_pool = Prospects.of(queue.chunks, self._per_cost, queue.outside.priority)
        self.initial_prospects = queue.prospects(of_pool, allowance)
        self.most_gain = queue.store.most_gain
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
        self._queue.hold(Pool.of(chunks).chunks, NOTHING)
        self._search()

    def look_ahead(self, k: int) -> bool:
        """Lower `bound` to the coverage plus the k highest gains that are left.

        Returns:
            Whether a set was found that would add something.
        """
        if math.isinf(self.bound) and self.initial_prospects is not None:
            self.bound = floor_bound(self.initial_prospects.bound_within(k))
        covered = sum(self.gains)
        if not self.gains or covered >= self.bound:
            return False
        # Finding the k highest gains takes time, which is lost unless they lower the bound.
        is_promising = covered + _TYPICAL_GAIN * k * self.gains[-1] < self.bound
        left = self._highest_gains(count := k if is_promising else 1)
        left = self._queue.prospects(left, count)
        self.bound = min(self.bound, covered + floor_bound(left.bound_within(k)))
        return bool(left.gains.any())

    def _highest_gains(self, count: int) -> Prospects:
        """Measure the pool's best sets until the `count` highest gains in it are known."""
        queue = self._queue
        is_fresh = np.zeros(len(queue.bounds), np.bool_)
        load = max(TUNING.block_load, 4 * count * queue.load / max(len(queue.bounds), 1))
        while True:
            rows, cutoff = queue.shortlist(load)
            queue.measure(rows[~is_fresh[rows]], cutoff)
            best = rows[queue.bounds[rows] >= cutoff.priority]
            if cutoff == queue.outside or len(best) >= count:
                return Prospects(queue.bounds[best], None, cutoff.priority)
            is_fresh[best], load = True, 2 * load

    def count_universe(self) -> float:
        """Return the number of distinct elements, or infinity if the pool cannot tell.

        It covers everything in the pool in order to count, so the search cannot go on afterwards.
        """
        if self._queue.outside == NOTHING:
            with suppress(OutgrownError):
                for sets in self._queue.chunks:
                    self._cover.add(sets.batch.keys)
                return self.covered
        return math.inf

    def leaves_any_gain(self) -> bool:
        """Scan for whether any set would add to the coverage, whatever its cost or group."""
        others = Eligible(Limits(), taken=Resident(np.sort(self.picks)))
        gaining = Filter(NOTHING.min_gains, self._sample, self._cover.closed.snapshot())
        return any(self._run.scan(TaskSlot(partial(_finds_any, OnEligible(others, gaining)))))

    def _open(self) -> None:
        """Fill the first pool: from the first scan if size ranks the sets, or else the store."""
        run, queue, sample = self._run, self._queue, self._sample
        is_by_size = not self._per_cost and run.problem.objective.weights is None
        if not is_by_size:
            queue.refill()
        elif sample is None:
            first = run.first_scan().pool_for(None, 1.0)
            queue.hold(first.chunks, first.outside)
            queue.bounds[among(queue.positions, np.sort(self.picks))] = 0
        else:
            first = run.first_scan().pool_for(sample.hash, sample.rates[0])
            sampler = Filter(first.outside.min_gains, sample)
            pool = Pool.of(run.map(sampler, first.chunks), run.pool_capacity)
            queue.hold(pool.chunks, max(first.outside, pool.outside))

    def _search(self) -> None:
        """Pick until the ledger closes or nothing gains, and renew the pool when it needs that."""
        queue = self._queue
        while not self._ledger.is_closed:
            queue.refresh_if_stale()
            if not self._pick_from_shortlist(queue):
                if queue.outside == NOTHING:
                    break
                queue.refill()
        self._run.note_state(self._cover.nbytes)

    def _pick_from_shortlist(self, queue: Queue) -> bool:
        """Make the picks that a queue's best sets can prove, and return whether it had any sets."""
        rows, cutoff = queue.shortlist()
        if not len(rows):
            return False
        inner = queue.of(queue.measure(rows, cutoff), cutoff)
        if not inner.is_block:
            while not self._ledger.is_closed and self._pick_from_shortlist(inner):
                pass
        elif inner.chunks:
            sets = Candidates.join(inner.chunks)
            keys = sets.batch.keys
            rows, inner.bounds = pick_from_block(
                sets, cutoff, self._ledger, self._cover.unmet(keys)
            )
            self._cover.add(sets.batch.gather(keys, rows))
            self._advance(len(rows))
        queue.bounds[queue.positions.searchsorted(inner.positions)] = inner.bounds
        return True


def _standing(
    run: Run, cover: GreedyCover, ledger: Ledger, sample: Sample | None, per_cost: bool
) -> Standing:
    limits, picks_left = ledger.remaining_limits, ledger.max_picks - len(ledger.picks)
    return Standing(run, cover.closed, limits, per_cost, sample, ledger.picks, picks_left)


def _finds_any(task: OnEligible, sets: Candidates, device: Device) -> bool:
    return len(task(sets, device)) > 0
