"""A scan for the best sets among those that may still be chosen."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jaxcov.common.arrays import Floats, Ints, Mask, among
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.windows import Device, Resident
from jaxcov.engine.problem.limits import LEAST_COST, Limits
from jaxcov.engine.scan.tasks import Selective, Task, TaskSlot
from jaxcov.engine.select.pool import CHEAP_BYTES, Pool
from jaxcov.engine.select.ranks import ANY_GAIN, TopK
from jaxcov.engine.select.run import Run


@dataclass(frozen=True, eq=False)
class Eligible:
    """The sets that `limits` leave room for, and that are not `taken`.

    Attributes:
        per_cost: Whether they are to be ranked by gain per cost.
        taken: Rising positions.
    """

    limits: Limits
    per_cost: bool = False
    taken: Resident[Ints] | None = None

    def mask(self, positions: Ints) -> Mask:
        mask, limits = np.ones(len(positions), np.bool_), self.limits
        if limits.costs is not None:
            mask &= limits.costs.host[positions] <= limits.budget
        if limits.groups is not None:
            mask &= limits.groups.quotas[limits.groups.of(positions)] > 0
        if self.taken is not None:
            mask &= ~among(positions, self.taken.host)
        return mask

    def __call__(self, sets: Candidates) -> Candidates:
        sets = sets.where(self.mask(sets.positions))
        if self.per_cost and (costs := self.limits.costs_at(sets.positions)) is not None:
            sets = replace(sets, costs=np.maximum(costs, LEAST_COST))
        return sets


@dataclass(frozen=True)
class OnEligible:
    """The task that runs another on the `eligible` sets alone."""

    eligible: Eligible
    task: Task[Candidates]

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        return self.task(self.eligible(sets), device)

    def wants(self, positions: Ints, most_entries: Ints) -> Mask:
        is_wanted = self.eligible.mask(positions)
        if isinstance(self.task, Selective) and not self.eligible.per_cost:
            is_wanted &= self.task.wants(positions, most_entries)
        return is_wanted


def best_sets(
    run: Run,
    eligible: Eligible,
    measure: Callable[[Floats], Task[Candidates]],
    capacity: float,
    likely: TopK | None = None,
    drops_copies: bool = False,
) -> Pool:
    """Scan into a pool of `capacity` bytes.

    Args:
        measure: Makes the task that returns the sets which reach some least priority.
        likely: If given, sets that rank below all of these are not worth keeping.
        drops_copies: Whether the first of equal sets can stand for all of them.
    """
    pool = Pool(capacity)
    cheap_bytes = min(capacity / 2, CHEAP_BYTES if run.holds_all else run.cheap_bytes)
    slot = TaskSlot(OnEligible(eligible, measure(np.array([ANY_GAIN]))))
    for sets in run.feed(slot):
        pool.add(sets)
        if likely is not None:
            likely.note(sets.priorities)
        if drops_copies and pool.nbytes > cheap_bytes:
            pool.drop_copies()
            # Where copies are few, looking for them is not worth the time.
            drops_copies = pool.nbytes < cheap_bytes / 2
        if likely is not None and pool.nbytes > cheap_bytes:
            pool.refuse(float(np.nextafter(likely.kth, 0)))
        min_priority = max(ANY_GAIN, np.nextafter(pool.outside.priority, np.inf))
        slot.task = OnEligible(eligible, measure(np.array([min_priority])))
    pool.compact()
    return pool
