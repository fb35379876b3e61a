"""A limit on how many sets may come from each group: a partition matroid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.engine.device.windows import Resident


@dataclass(frozen=True, eq=False)
class Groups:
    """
    Attributes:
        numbers: int64[sets], the group of each.
        quotas: int64[groups], how many of its sets may be chosen; no more than it has.
    """

    numbers: Resident[Ints]
    quotas: Ints

    def of(self, positions: Sequence[int] | Ints) -> Ints:
        return self.numbers.host[np.asarray(positions, np.int64)]

    def after(self, picks: Sequence[int] | Ints) -> "Groups":
        """What some picks leave of the quotas, in a new array: below 0 where they are over."""
        used = np.bincount(self.of(picks), minlength=len(self.quotas))
        return replace(self, quotas=self.quotas - used)

    def places(self, values: Floats, positions: Ints) -> Ints:
        """For each of some sets, how many places its value is behind the last that its quota takes.

        So 0 is that last place itself, and 1 is the best that is left out.
        """
        numbers = self.of(positions)
        order = np.lexsort((-values, numbers))
        ordered = numbers[order]
        places = np.empty(len(order), np.int64)
        places[order] = np.arange(len(order)) - ordered.searchsorted(ordered)
        return places + 1 - self.quotas[numbers]
