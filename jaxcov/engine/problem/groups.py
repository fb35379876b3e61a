"""A limit on how many sets may come from each group: a partition matroid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.engine.device.windows import Resident


@dataclass(frozen=True, eq=False)
class Groups:
    """A division of the sets into groups, each with a quota of sets that may be chosen.

    Attributes:
        numbers: integers[sets], the group of each set.
        quotas: int64[groups], how many of a group's sets may be chosen; no more than it has.
        sizes: How much of its group's quota each set takes, if that is not 1. Only greedy itself
            heeds this, and not the bounds or the searches that may follow it.
    """

    numbers: Resident[NDArray[Any]]
    quotas: Ints
    sizes: Resident[NDArray[Any]] | None = None

    def of(self, positions: Sequence[int] | Ints) -> Ints:
        """Return the group of the set at each position."""
        return self.numbers.host[np.asarray(positions, np.int64)]

    def sizes_at(self, positions: Sequence[int] | Ints) -> Ints | int:
        """Return how much of its quota the set at each position takes."""
        if self.sizes is None:
            return 1
        return self.sizes.host[np.asarray(positions, np.int64)].astype(np.int64)

    def after(self, picks: Sequence[int] | Ints) -> "Groups":
        """Return the same groups with the quotas that `picks` leave, negative where exceeded."""
        quotas = self.quotas.copy()
        np.subtract.at(quotas, self.of(picks), self.sizes_at(picks))
        return replace(self, quotas=quotas)

    def have_room_for(self, positions: Ints) -> Mask:
        """Return a mask of the sets that each fit in their group's quota by themselves."""
        return self.quotas[self.of(positions)] >= self.sizes_at(positions)

    def ranks_past_quota(self, values: Floats, positions: Ints) -> Ints:
        """Return each set's rank by falling value within its group, less the group's quota.

        Ranks count from 1, among these sets alone. So the result is 0 for the last set that fits in
        the quota, and 1 for the best that is left out.
        """
        numbers = self.of(positions)
        order = np.lexsort((-values, numbers))
        ordered = numbers[order]
        places = np.empty(len(order), np.int64)
        places[order] = np.arange(len(order)) - ordered.searchsorted(ordered)
        return places + 1 - self.quotas[numbers]
