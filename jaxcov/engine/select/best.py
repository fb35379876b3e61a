"""A scan for the best sets among those that may still be chosen."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jaxcov.arrays import Floats, Ints, Mask
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.windows import Device, Resident
from jaxcov.engine.problem.limits import LEAST_COST
from jaxcov.engine.scan.scanner import Task, TaskSlot
from jaxcov.engine.select.pool import Pool, TopK
from jaxcov.engine.select.run import Run

ANY_GAIN = 1e-250
"""Below every gain for its cost, except none at all."""


@dataclass(frozen=True, eq=False)
class Eligible:
    """The sets that cost `max_cost` at most and are not `taken`. They may be ranked `per_cost`."""

    costs: Resident[Floats] | None = None
    max_cost: float = np.inf
    per_cost: bool = False
    taken: Ints | None = None

    def mask(self, positions: Ints) -> Mask:
        mask = np.ones(len(positions), np.bool_)
        if self.costs is not None:
            mask &= self.costs.host[positions] <= self.max_cost
        if self.taken is not None:
            mask &= ~np.isin(positions, self.taken)
        return mask

    def __call__(self, sets: Candidates) -> Candidates:
        if self.costs is not None or self.taken is not None:
            sets = sets.where(self.mask(sets.positions))
        if self.costs is not None and self.per_cost:
            sets = replace(sets, costs=np.maximum(self.costs.host[sets.positions], LEAST_COST))
        return sets


@dataclass(frozen=True)
class _Among:
    eligible: Eligible
    task: Task[Candidates]

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        return self.task(self.eligible(sets), device)


def best_sets(
    run: Run,
    eligible: Eligible,
    measure: Callable[[Floats], Task[Candidates]],
    capacity: float,
    likely: TopK | None = None,
) -> Pool:
    """Scan into a pool of `capacity` bytes.

    Args:
        measure: Makes the task that returns the sets which reach some least priority.
        likely: If given, sets that rank below all of these are not worth keeping.
    """
    pool = Pool(capacity)
    slot = TaskSlot(_Among(eligible, measure(np.array([ANY_GAIN]))))
    for sets in run.scan(slot):
        pool.add(sets)
        if likely is not None:
            likely.note(sets.priorities)
            pool.refuse(float(np.nextafter(likely.kth, 0)))
        min_priority = max(ANY_GAIN, np.nextafter(pool.outside.priority, np.inf))
        slot.task = _Among(eligible, measure(np.array([min_priority])))
    pool.compact()
    return pool
