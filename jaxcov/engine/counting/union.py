"""The union of some sets, and what its elements add up to in one slice."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import BundleLookup
from jaxcov.engine.device.windows import Device, Resident
from jaxcov.engine.problem.amounts import exact_dot
from jaxcov.engine.problem.objective import Objective
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import distinct_keys, times_seen


@dataclass(frozen=True)
class Union:
    """A task that joins a batch into one set, which has each element up to `times` times.

    Attributes:
        of: The rising positions of the sets to be joined; None for all.
    """

    times: int
    of: Resident[Ints] | None = None

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        first = sets.positions[:1]
        sets = sets if self.of is None else sets.take(sets.rows_of(self.of.host))
        keys = (sets if self.times == 1 else sets.without_repeats()).batch.keys
        keys = distinct_keys(keys) if self.times == 1 else keys[times_seen(keys) < self.times]
        return Candidates.whole(first, Batch(np.array([0, len(keys)]), keys))


def total_earned(objective: Objective, positions: Ints, batch: Batch) -> int:
    """Return what some sets earn together."""
    return exact_dot(objective.earned(batch.keys))


def bundle_totals(values: Sequence[Resident[Any]], positions: Ints, batch: Batch) -> NDArray[Any]:
    """Return the sum of each of some values of the bundles, over the distinct ids of some sets."""
    ids = distinct_keys(batch.keys)
    return np.array(
        [exact_dot(BundleLookup(x.host).on_host(ids).astype(np.int64)) for x in values], object
    )
