"""The objective function: what a choice of sets earns."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.amounts import exact_dot
from jaxcov.common.arrays import Ints, Keys
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.windows import Resident
from jaxcov.sets.distinct import times_seen


@dataclass(frozen=True, eq=False)
class Objective:
    """The coverage function to maximise, with weights and multicover.

    An element earns its weight once for each chosen set that holds it, up to its *demand*.

    Attributes:
        multicover: The demand of an element that nothing covers yet.
        demands: The demand of each element, if some are lower than that.
        weights: The weight of each element, if some are not 1.
        excluded: Rising positions of the sets that earn nothing.
    """

    multicover: int = 1
    demands: Lookup | None = None
    weights: Lookup | None = None
    excluded: Resident[Ints] = field(default_factory=lambda: Resident(np.empty(0, np.int64)))

    @property
    def counts_elements(self) -> bool:
        """Whether coverage is the plain number of elements."""
        return self.multicover == 1 and self.weights is None

    def apply(self, sets: Candidates) -> Candidates:
        """Return consecutive sets with only the entries that can earn, and with their weights.

        Every batch of a scan goes through this before a task sees it.
        """
        if len(rows := sets.rows_of(self.excluded.host)):
            shown = np.ones(len(sets), np.bool_)
            shown[rows] = False
            sets = sets.keep_entries(np.flatnonzero(shown.repeat(sets.sizes))).recounted(1)
        if self.demands is not None:
            in_demand = self.demands(sets.batch.keys) > 0
            sets = sets.keep_entries(np.flatnonzero(in_demand)).recounted(1)
        if self.weights is None:
            return sets
        sets = sets.without_repeats()
        return replace(sets, weights=self.weights(sets.batch.keys)).recounted(1)

    def demand(self, keys: Keys) -> Ints:
        """Return the demand of each key."""
        if self.demands is None:
            return np.full(len(keys), self.multicover)
        return self.demands(keys).astype(np.int64)

    def total(self, keys: Keys, rows: object = None) -> int:
        """Return what some entries earn together, whichever `rows` hold them."""
        return exact_dot(self.earned(keys))

    def earned(self, keys: Keys) -> NDArray[Any]:
        """Return what each entry earns, if the entries are covered in this order."""
        earns = (times_seen(keys) < self.demand(keys)).astype(np.int64)
        return earns if self.weights is None else np.asarray(earns * self.weights(keys))
