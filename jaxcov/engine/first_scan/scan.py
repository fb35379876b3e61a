"""The first scan, which sizes the problem and keeps enough that a second is seldom needed.

It keeps all the sets if they fit, and otherwise the largest. In that case, for a method that
samples, it also keeps `SampledSets`. The work on each batch is in `task.py`.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import SET_BYTES, Candidates
from jaxcov.engine.device.sampling import Hash
from jaxcov.engine.first_scan.sampled import SampledSets, SamplingPlan
from jaxcov.engine.first_scan.task import Findings, FirstScanTask
from jaxcov.engine.first_scan.universe import Universe
from jaxcov.engine.memory import hand_back
from jaxcov.engine.pools.pool import Pool, drained
from jaxcov.engine.pools.ranks import NOTHING, Rank, TopK, contenders
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.engine.scan.tasks import TaskSlot

# Sets this many times smaller than the k-th largest are seldom picked.
_UNLIKELY_RATIO = 5
# Until a batch shows how wide the keys are, they are taken to be as narrow as they can be.
_NARROWEST_KEY_BYTES = 2


class FirstScan:
    """The first scan of a source: the sets that it has kept, and the sizes that it has seen.

    Attributes:
        whole: A pool of all the sets or the largest, unsampled, and perhaps with repeated entries.
        was_complete: Whether all the sets fitted, even if they have since been released.
        largest: The k largest set sizes; only the one, if there is no k.
        longest: The lengths, with repeats, and positions of the sets that are likely to matter.
        universe: What the scan has shown of the number of distinct elements.
    """

    def __init__(self, k: int | None, scanner: Scanner, plan: SamplingPlan | None) -> None:
        self.whole, self.largest, self.universe = Pool(np.inf), TopK(k or 1), Universe(scanner.load)
        self._scanner, self._memory, self._plan = scanner, scanner.memory, plan
        self._k, self.longest = k, TopK(1) if k is None else contenders(k)
        self._sampled: SampledSets | None = None
        self._keeps_all, self.was_complete = True, False

    @property
    def nbytes(self) -> int:
        return self.whole.nbytes + (self._sampled.pool.nbytes if self._sampled else 0)

    @property
    def is_complete(self) -> bool:
        """Whether every set that has an element is held whole."""
        return self.whole.outside == NOTHING

    def release(self) -> None:
        """Free all the sets that were kept, whole or sampled."""
        self.whole, self._sampled = Pool(0), None
        self.whole.outside = Rank(self.largest.max, np.inf)

    def release_samples(self) -> None:
        """Free the sampled sets, and keep the whole ones."""
        if self._sampled is not None:
            self._sampled = None
            hand_back(self.nbytes)

    def carry_out(self, scan: Callable[[TaskSlot[Findings]], Iterable[Findings]]) -> None:
        """Run the first scan by means of `scan`, and make its task stricter after each batch."""
        self._check_fit(_NARROWEST_KEY_BYTES)
        slot = TaskSlot(self._task())
        for found in scan(slot):
            self.largest.note(found.sizes)
            self.longest.note(*found.lengths)
            self.universe.note(found.key_summary)
            self._check_fit(found.kept.batch.keys.itemsize)
            self._keep(found.kept, found.sampled)
            slot.task = self._task()
        if self._sampled is not None:
            self._sampled.close(self.largest.max)
        self.was_complete = self.is_complete
        hand_back(self.nbytes, of_numpy=False)

    def _task(self) -> FirstScanTask:
        largest, sampled = self.largest, self._sampled
        kept_above = self.whole.outside.priority
        task = FirstScanTask(kept_above, largest.kth, self.longest.kth, self.universe.rate)
        if sampled is None:
            return task
        return replace(task, plan=sampled.plan, rate=sampled.rate, largest=largest.max)

    @property
    def _whole_bytes(self) -> int:
        if self._sampled is not None:
            # The samples may well settle the picks, so these sets are kept on a chance.
            return min(self._memory.whole_bytes, self._scanner.executor.cheap_bytes)
        return self._memory.whole_bytes if self._plan else self._memory.pool_bytes

    def _check_fit(self, key_bytes: int) -> None:
        """Stop keeping everything once it is plain that it will not fit."""
        scanner = self._scanner
        expected = (scanner.load - scanner.sets) * key_bytes + scanner.sets * SET_BYTES
        if not self._keeps_all or max(expected, self.whole.nbytes) <= scanner.executor.cheap_bytes:
            return
        self._keeps_all = False
        # The pools are going to fill, and what this thread has freed is of no use to the others.
        hand_back(self._memory.pool_bytes)
        if self._plan is not None:
            self._sampled = SampledSets(self._plan, scanner)
        held, self.whole = self.whole, Pool(self._whole_bytes)
        for sets in drained(held.chunks):
            self._keep(sets, None)

    def _keep(self, sets: Candidates, sampled: Candidates | None) -> None:
        """Add a batch to the pools, and raise the size that later sets need in order to be kept."""
        self.whole.add(sets)
        if self._keeps_all:
            return
        if self._k is not None and self.whole.nbytes > TUNING.cheap_pool_bytes:
            self.whole.refuse(max(self.largest.kth // _UNLIKELY_RATIO, self.longest.kth))
        if self._sampled is not None and self.largest.max < self._sampled.plan.min_largest:
            # Should a larger set turn up later, the samples will take a scan of their own.
            self.release_samples()
            self.whole.capacity = self._whole_bytes
        if self._sampled is not None:
            self._sampled.add(sets, sampled, self.largest.max)

    def pool_for(self, hashed_by: Hash | None, rate: float) -> Pool:
        """Return the pool that best serves a sample with this hash and rate.

        Of the pools that have all the sample's entries, that is the one with the lowest bound on
        the sets outside it.
        """
        if self._sampled is None or not self._sampled.contains(hashed_by, rate):
            return self.whole
        return min(self._sampled.pool, self.whole, key=lambda pool: pool.outside)
