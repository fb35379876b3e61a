"""The first scan. It sizes the problem, and keeps enough that a second is seldom needed.

It keeps the largest sets whole. For a method that samples, it also keeps the sampled part of every
set that could ever meet a threshold. The sampling rate depends on the largest set size, which is
not known yet; but the largest so far gives a rate at least as high, and samples nest. If that is
too much to keep, the rate is lowered. That gives up the lowest guesses, which seldom win.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.memory import Memory
from jaxcov.engine.device.sampling import Hash, Sample
from jaxcov.engine.device.windows import Device
from jaxcov.engine.scan.scanner import TaskSlot
from jaxcov.engine.select.pool import Pool, Rank, TopK, contenders

# Sets this many times smaller than the k-th largest are seldom picked.
_UNLIKELY_RATIO = 5
# Many sampled entries are in sets too small to keep, so start above a rate that is sure to fit.
_OPTIMISM = 2.5
_THINNING = 2 / 3

Inspected: TypeAlias = tuple[Candidates, Candidates | None]


@dataclass(frozen=True)
class Plan:
    """The sampling to come, in terms of its lowest guess v, which is half the largest set size.

    Attributes:
        sample_size: No rate will exceed sample_size / v.
        min_fraction: No threshold will be below min_fraction · v, or else below `min_gain`.
    """

    hash: Hash
    sample_size: float
    min_fraction: float
    min_gain: float

    def rate(self, largest: int) -> float:
        return min(1.0, self.sample_size / max(1, largest // 2))

    def useless_gain(self, largest: int) -> float:
        """The most that a set can gain and still miss every threshold."""
        lowest = min(self.min_gain, self.min_fraction * (largest // 2))
        return max(0.0, float(np.ceil(lowest * (1 - 1e-9))) - 1)

    def sample(self, sets: Candidates, rate: float, largest: int, device: Device) -> Candidates:
        """The sampled part of the sets that are not useless."""
        min_gains = np.array([self.useless_gain(largest) + 1])
        if rate < 1:
            sets = sets.pruned(min_gains)
            members = Sample(self.hash, [rate]).members(sets.batch.keys, device)
            thinned = Candidates.whole(sets.positions, sets.batch.keep(members))
            sets = replace(thinned, distinct=sets.distinct)
        return sets.narrowed(min_gains)


@dataclass(frozen=True)
class Inspect:
    """The task: a batch's sets of more than `size_cutoff` entries, and its sampled sets."""

    size_cutoff: float
    plan: Plan | None
    rate: float
    largest: int = 0

    def __call__(self, sets: Candidates, device: Device) -> Inspected:
        large = sets.where(sets.batch.sizes > self.size_cutoff).without_repeats()
        if self.plan is None:
            return large, None
        largest = int(large.batch.sizes.max(initial=self.largest))
        return large, self.plan.sample(
            sets, min(self.rate, self.plan.rate(largest)), largest, device
        )


class FirstScan:
    """What the first scan found.

    Attributes:
        whole: The largest sets, whole and free of repeats.
        largest: The k largest set sizes.
    """

    def __init__(self, k: int, memory: Memory, device: Device, plan: Plan | None) -> None:
        self.whole, self.largest, self._k = Pool(memory.whole_bytes), TopK(k), k
        self._memory, self._device, self._plan = memory, device, plan
        self._sampled, self._rate, self._thinned_at = Pool(np.inf), 0.0, 0.0

    @property
    def nbytes(self) -> int:
        return self.whole.nbytes + self._sampled.nbytes

    def release(self) -> None:
        self.whole, self._sampled, self._rate = Pool(0), Pool(0), 0.0
        self.whole.outside = self._sampled.outside = Rank(self.largest.max, np.inf)

    def carry_out(
        self, scan: Callable[[TaskSlot[Inspected]], Iterable[Inspected]], load: int
    ) -> None:
        """Scan a source of this `load`, noting the size of each set that could be among the k."""
        largest = self.largest
        if self._plan is not None:
            self._rate = _OPTIMISM * self._memory.sampled_bytes / 8 / load
            self._thinned_at = min(self._rate, 1.0)
        slot, likely = TaskSlot(Inspect(0, self._plan, self._rate)), contenders(self._k)
        for large, sampled in scan(slot):
            largest.note(large.batch.sizes)
            likely.note(large.batch.sizes)
            self.whole.add(large)
            self.whole.refuse(max(largest.kth // _UNLIKELY_RATIO, likely.kth))
            if sampled is not None:
                self._keep_sampled(sampled, largest.max)
            size_cutoff = min(self.whole.outside.priority, largest.kth)
            slot.task = Inspect(size_cutoff, self._plan, self._rate, largest.max)
        if self._plan is not None:
            self._sampled.outside = Rank(self._plan.useless_gain(largest.max), np.inf)
        self.whole.compact()
        self._sampled.compact()

    def _keep_sampled(self, sets: Candidates, largest: int) -> None:
        assert self._plan is not None
        self._sampled.add(sets)
        self._rate = min(self._rate, self._plan.rate(largest))
        while self._sampled.nbytes > self._memory.sampled_bytes:
            # Often the rate has fallen enough by itself since the earlier sets were sampled.
            self._rate = self._thinned_at = min(self._rate, _THINNING * self._thinned_at)
            denser, self._sampled = self._sampled, Pool(np.inf)
            for chunk in denser.drain():
                self._sampled.add(self._plan.sample(chunk, self._rate, largest, self._device))

    def pool_for(self, hashed_by: Hash | None, rate: float) -> Pool:
        """The pool that has a sample's entries and has the lowest bound on the sets outside."""
        if rate > self._rate or (rate < 1 and self._plan and hashed_by is not self._plan.hash):
            return self.whole
        return min(self._sampled, self.whole, key=lambda pool: pool.outside)
