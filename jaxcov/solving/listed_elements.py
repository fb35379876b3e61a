"""The check that the elements which a caller lists, as weighted or covered, occur in the sets."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from jaxcov.common.arrays import Ints, Keys, Mask
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.tasks import TaskSlot
from jaxcov.kernels.runtime import Device

# A list is suspect only if neither the share of its keys that are found, nor the share of the
# entries that they make up, exceeds this.
_FEW = 1 / 3


@dataclass(frozen=True)
class _FindKeys:
    """A task that looks for the listed keys in a batch.

    It returns the indices of the keys that it found, the number of entries that hold one, and the
    number of all entries.
    """

    numbers: Lookup

    def __call__(self, sets: Candidates, device: Device) -> tuple[Ints, int, int]:
        numbers = self.numbers(sets.batch.keys)
        found = numbers[numbers >= 0]
        return np.flatnonzero(np.bincount(found)), len(found), sets.entries


def found_if_few(run: Run, keys: Keys) -> Mask | None:
    """Return a mask of the distinct `keys` that are in some set, if suspiciously few are.

    The result is None once many of the keys have been found, or they make up many of the entries
    read. So where all is well, the scan stops after a batch or so.
    """
    is_found, hits, entries = np.zeros(len(keys), np.bool_), 0, 0
    task = _FindKeys(Lookup(keys, np.arange(len(keys), dtype=np.int32), -1, run.memory))
    with closing(run.scan(TaskSlot(task))) as reports:
        for found, batch_hits, batch_entries in reports:
            is_found[found], hits, entries = True, hits + batch_hits, entries + batch_entries
            if is_found.mean() > _FEW or hits > _FEW * entries:
                return None
    return is_found if entries else None
