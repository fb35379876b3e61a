"""The first scan. It sizes the problem, and keeps enough that a second is seldom needed.

It keeps all the sets, if they fit, and otherwise the largest. For a method that samples, it then
also keeps the sampled part of every set that could ever meet a threshold. The sampling rate depends
on the largest set size, which is not known yet; but the largest so far gives a rate at least as
high, and samples nest. If that is too much to keep, the rate is lowered. That gives up the lowest
guesses, which seldom win.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxcov.arrays import Ints, Mask
from jaxcov.engine.device.candidates import SET_BYTES, Candidates
from jaxcov.engine.device.sampling import Hash, Sample
from jaxcov.engine.device.windows import Device
from jaxcov.engine.memory import hand_back
from jaxcov.engine.scan.scanner import Scanner, TaskSlot
from jaxcov.engine.select.pool import CHEAP_BYTES, Pool
from jaxcov.engine.select.ranks import NOTHING, Rank, TopK, contenders
from jaxcov.engine.select.universe import Glimpse, Universe
from jaxcov.sets.distinct import is_sorted

# Sets this many times smaller than the k-th largest are seldom picked.
_UNLIKELY_RATIO = 5
# Many sampled entries are in sets too small to keep, so start above a rate that is sure to fit.
_OPTIMISM = 2.5
_THINNING = 2 / 3
_RUNNERS_UP = 2.5


@dataclass(frozen=True)
class Plan:
    """The sampling to come, in terms of its lowest guess v, which is half the largest set size.

    Attributes:
        sample_size: No rate will exceed sample_size / v.
        min_fraction: No threshold will be below min_fraction · v, or else below `min_gain`.
        min_largest: Unless some set is this large, there will be no sampling after all.
    """

    hash: Hash
    sample_size: float
    min_fraction: float
    min_gain: float
    min_largest: float = 0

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


class Inspected(NamedTuple):
    """What is noted of one batch.

    Attributes:
        sizes: The distinct elements in each of the very largest sets.
        lengths: The entries in each of the fairly large ones.
    """

    kept: Candidates
    sampled: Candidates | None
    sizes: Ints
    lengths: Ints
    glimpse: Glimpse


@dataclass(frozen=True)
class Inspect:
    """The task: keep the sets of more than `kept_above` entries, and size the very largest."""

    kept_above: float = 0
    sized_above: float = 0
    listed_above: float = 0
    glimpse_rate: float = 1
    plan: Plan | None = None
    rate: float = 0
    largest: int = 0

    def __call__(self, sets: Candidates, device: Device) -> Inspected:
        kept = sets.where(sets.sizes > min(self.kept_above, self.sized_above))
        kept = replace(kept, distinct=kept.distinct or is_sorted(kept.batch))
        # Repeats are slow to find, so the other sets keep theirs until they are looked at.
        large = kept if kept.distinct else kept.where(kept.sizes > self.sized_above)
        distinct, sampled = large.without_repeats(), None
        if self.plan is not None:
            largest = int(distinct.sizes.max(initial=self.largest))
            rate = min(self.rate, self.plan.rate(largest))
            sampled = self.plan.sample(sets, rate, largest, device)
        sizes = distinct.sizes[distinct.sizes > self.sized_above]
        lengths = sets.sizes[sets.sizes > self.listed_above]
        kept = distinct if large is kept else kept
        return Inspected(
            kept, sampled, sizes, lengths, Glimpse.of(sets.batch.keys, self.glimpse_rate)
        )

    def wants(self, positions: Ints, most_entries: Ints) -> Mask:
        sampled_above = np.inf if self.plan is None else self.plan.useless_gain(self.largest)
        return most_entries > min(self.kept_above, self.sized_above, sampled_above)


class FirstScan:
    """What the first scan found.

    Attributes:
        whole: All the sets or the largest, whole, perhaps with their repeats.
        was_complete: Whether they all fitted, even if they have since been released.
        largest: The k largest set sizes; only the one, if there is no k.
    """

    def __init__(self, k: int | None, scanner: Scanner, plan: Plan | None) -> None:
        self.whole, self.largest, self.universe = Pool(np.inf), TopK(k or 1), Universe(scanner.load)
        self._scanner, self._memory, self._plan = scanner, scanner.memory, plan
        self._k, self._likely = k, TopK(1) if k is None else contenders(k)
        self._sampled, self._rate, self._thinned_at = Pool(np.inf), 0.0, 0.0
        self._keeps_all, self.was_complete = True, False

    @property
    def nbytes(self) -> int:
        return self.whole.nbytes + self._sampled.nbytes

    @property
    def is_complete(self) -> bool:
        """Whether every set that has an element is held whole."""
        return self.whole.outside == NOTHING

    @property
    def size_of_runners_up(self) -> float:
        """A number of entries that only a few times k sets exceed."""
        lengths, count = np.sort(self._likely.values), round(_RUNNERS_UP * self.largest.count)
        return float(lengths[-count]) if len(lengths) >= count else 0.0

    def release(self) -> None:
        freed, self.whole = self.nbytes, Pool(0)
        self.whole.outside = Rank(self.largest.max, np.inf)
        self.release_samples()
        hand_back(freed)

    def release_samples(self) -> None:
        self._sampled, self._rate = Pool(0), 0.0

    def carry_out(self, scan: Callable[[TaskSlot[Inspected]], Iterable[Inspected]]) -> None:
        """Scan, noting the size of each set that could be among the k largest."""
        # What an earlier call has freed is of no use to other threads.
        hand_back(self._scanner.load)
        self._check_fit(key_bytes=2)
        slot = TaskSlot(self._task())
        for found in scan(slot):
            self.largest.note(found.sizes)
            self._likely.note(found.lengths)
            self.universe.note(found.glimpse)
            self._check_fit(found.kept.batch.keys.itemsize)
            self._keep(found.kept, found.sampled)
            slot.task = self._task()
        if self._rate and self._plan is not None:
            self._sampled.outside = Rank(self._plan.useless_gain(self.largest.max), np.inf)
        self.was_complete = self.is_complete
        self.whole.compact()
        self._sampled.compact()
        hand_back(self.nbytes)

    def _task(self) -> Inspect:
        plan = None if self._keeps_all else self._plan
        kept_above, largest = self.whole.outside.priority, self.largest
        return Inspect(
            kept_above,
            largest.kth,
            self._likely.kth,
            self.universe.rate,
            plan,
            self._rate,
            largest.max,
        )

    def _check_fit(self, key_bytes: int) -> None:
        """Stop keeping everything once it is plain that it will not fit."""
        scanner, memory = self._scanner, self._memory
        expected = (scanner.load - scanner.sets) * key_bytes + scanner.sets * SET_BYTES
        # What a cluster's workers keep must be sent to the driver.
        capacity = min(memory.pool_bytes, CHEAP_BYTES) if scanner.reader else memory.pool_bytes
        if not self._keeps_all or max(expected, self.whole.nbytes) <= capacity:
            return
        self._keeps_all = False
        if self._plan is not None:
            self._rate = _OPTIMISM * memory.sampled_bytes / 8 / scanner.load
            self._thinned_at = min(self._rate, 1.0)
        held, self.whole = self.whole, Pool(memory.whole_bytes if self._plan else memory.pool_bytes)
        for sets in held.drain():
            self._keep(sets, None)

    def _keep(self, sets: Candidates, sampled: Candidates | None) -> None:
        self.whole.add(sets)
        if self._keeps_all:
            return
        if self._k is not None and self.whole.nbytes > CHEAP_BYTES:
            self.whole.refuse(max(self.largest.kth // _UNLIKELY_RATIO, self._likely.kth))
        if self._plan is not None and self.largest.max < self._plan.min_largest:
            # Should a larger set turn up later, the samples will take a scan of their own.
            self._plan = None
            self.release_samples()
        if self._plan is not None:
            largest = self.largest.max
            if sampled is None:
                rate = min(self._rate, self._plan.rate(largest))
                sampled = self._plan.sample(sets, rate, largest, self._scanner.device)
            self._keep_sampled(sampled, largest)

    def _keep_sampled(self, sets: Candidates, largest: int) -> None:
        assert self._plan is not None
        self._sampled.add(sets)
        self._rate = min(self._rate, self._plan.rate(largest))
        while self._sampled.nbytes > self._memory.sampled_bytes:
            # Often the rate has fallen enough by itself since the earlier sets were sampled.
            self._rate = self._thinned_at = min(self._rate, _THINNING * self._thinned_at)
            denser, self._sampled = self._sampled, Pool(np.inf)
            for chunk in denser.drain():
                device = self._scanner.device
                self._sampled.add(self._plan.sample(chunk, self._rate, largest, device))

    def pool_for(self, hashed_by: Hash | None, rate: float) -> Pool:
        """The pool that has a sample's entries and has the lowest bound on the sets outside."""
        if rate > self._rate or (rate < 1 and self._plan and hashed_by is not self._plan.hash):
            return self.whole
        return min(self._sampled, self.whole, key=lambda pool: pool.outside)
