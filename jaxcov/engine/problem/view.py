"""The sets as a method is to see them, once the caller's terms have been applied."""

from dataclasses import dataclass, field, replace

import numpy as np

from jaxcov.arrays import Ints
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.windows import Device, Resident


@dataclass(frozen=True, eq=False)
class View:
    """A pure function that every batch goes through before a scan's task.

    Attributes:
        excluded: Rising positions of the sets that are to look empty.
        earning: False for the elements that can earn nothing, which are left out.
        weights: Each element's weight, in whole units.
    """

    excluded: Resident[Ints] = field(default_factory=lambda: Resident(np.empty(0, np.int64)))
    earning: Lookup | None = None
    weights: Lookup | None = None

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        if len(rows := sets.rows_of(self.excluded.host)):
            shown = np.ones(len(sets), np.bool_)
            shown[rows] = False
            sets = Candidates.whole(sets.positions, sets.batch.keep(shown.repeat(sets.sizes)))
        if self.earning is not None:
            earning = self.earning(sets.batch.keys, device)
            sets = Candidates.whole(sets.positions, sets.batch.keep(earning))
        if self.weights is None:
            return sets
        sets = sets.without_repeats()
        return replace(sets, weights=self.weights(sets.batch.keys, device)).recounted(1)
