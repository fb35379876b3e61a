"""Filters for the sets that the limits still allow to be chosen."""

from dataclasses import dataclass, replace

import numpy as np

from jaxcov.common.arrays import Ints, Mask, among
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Task
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.problem.limits import LEAST_COST, Limits
from jaxcov.kernels.runtime import Device


@dataclass(frozen=True, eq=False)
class Eligible:
    """A filter for the sets that may still be chosen: within the `limits`, and not yet `taken`.

    Attributes:
        per_cost: Whether the sets are given their costs, so that they rank by gain per cost.
        taken: The rising positions of sets to leave out.
    """

    limits: Limits
    per_cost: bool = False
    taken: Resident[Ints] | None = None

    def mask(self, positions: Ints) -> Mask:
        """Return a mask of the sets at `positions` that may be chosen."""
        mask, limits = np.ones(len(positions), np.bool_), self.limits
        if limits.costs is not None:
            mask &= limits.costs.host[positions] <= limits.budget
        for groups in limits.all_groups:
            mask &= groups.have_room_for(positions)
        if self.taken is not None:
            mask &= ~among(positions, self.taken.host)
        return mask

    def __call__(self, sets: Candidates) -> Candidates:
        sets = sets.where(self.mask(sets.positions))
        if self.per_cost and (costs := self.limits.costs_at(sets.positions)) is not None:
            if self.limits.merits is not None:
                costs = costs / self.limits.merits.host[sets.positions]
            sets = replace(sets, costs=np.maximum(costs, LEAST_COST))
        return sets


@dataclass(frozen=True)
class OnEligible:
    """A task that runs another on the `eligible` sets alone.

    Attributes:
        weights: The elements' weights, for sets that were stored without them.
    """

    eligible: Eligible
    task: Task[Candidates]
    weights: Lookup | None = None

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        sets = self.eligible(sets)
        if self.weights is not None:
            sets = replace(sets, weights=self.weights(sets.batch.keys))
        return self.task(sets, device)
