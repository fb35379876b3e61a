"""What covering an element earns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.arrays import Ints, Keys, Mask
from jaxcov.engine.device.key_table import KeyTable
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.memory import Budget
from jaxcov.engine.device.windows import Device
from jaxcov.sets.distinct import times_seen


class Credit:
    """How many more times each element can earn, as sets are chosen."""

    def __init__(self, times: int, budget: Budget) -> None:
        self._times = times
        self._used = KeyTable(1, np.int32, budget.spare_bytes)

    @property
    def nbytes(self) -> int:
        return self._used.nbytes

    def left(self, keys: Keys) -> Ints:
        return self._times - np.asarray(self._used.values[0].take(self._used.find(keys)), np.int64)

    def spend(self, keys: Keys) -> Mask:
        """Count each occurrence of a key, and say which of them have no credit left."""
        columns = self._used.add(keys)
        np.add.at(self._used.values[0], columns, np.int32(1))
        return np.asarray(self._used.values[0].take(columns) >= self._times)


@dataclass(frozen=True, eq=False)
class Worth:
    """An element earns its weight up to `times` times, less what the forced sets have used."""

    times: int = 1
    weights: Lookup | None = None
    forced: Credit | None = None

    @property
    def is_plain(self) -> bool:
        return self.times == 1 and self.weights is None

    def credit(self, keys: Keys) -> Ints:
        return np.full(len(keys), self.times) if self.forced is None else self.forced.left(keys)

    def earned(self, keys: Keys, device: Device) -> NDArray[Any]:
        """What each entry earns, if they are taken in this order."""
        earns = times_seen(keys) < self.credit(keys)
        return (
            earns.astype(np.int64) if self.weights is None else earns * self.weights(keys, device)
        )
