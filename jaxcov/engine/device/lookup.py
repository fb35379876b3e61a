"""Read-only maps from keys to values, such as the weights or the demands of elements."""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Keys, gathered
from jaxcov.engine.device.key_table import KeyTable, look_up
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.memory import Memory
from jaxcov.engine.numbering.bundles import BUNDLE_BITS
from jaxcov.kernels.inputs import Cuckoo


class Lookup:
    """A read-only map from `keys` to `values`, in which all other keys have the `default`.

    A key that is repeated must have the same value each time.
    """

    _table: Resident[tuple[Cuckoo | None, NDArray[Any]]]

    def __init__(self, keys: Keys, values: NDArray[Any], default: float, memory: Memory) -> None:
        table = KeyTable(1, np.int32, memory.spare_bytes)
        columns = table.add(keys)
        by_column = np.full(table.values.shape[1], default, values.dtype)
        by_column[columns] = values
        self._table = Resident((table.cuckoo, by_column))

    def __call__(self, keys: Keys) -> NDArray[Any]:
        """Return the value of each key."""
        cuckoo, values = self._table.host
        return np.asarray(look_up(keys, cuckoo, [values])[0])

    @property
    def nbytes(self) -> int:
        cuckoo, values = self._table.host
        return values.nbytes + sum(array.nbytes for array in cuckoo or ())

    @property
    def values(self) -> NDArray[Any]:
        """The table's array of values, which has every value that a key can have, with repeats."""
        return self._table.host[1]

    def with_values(self, values: NDArray[Any]) -> Self:
        """Return a map of the same keys, with this array in place of the property `values`."""
        other = copy.copy(self)
        other._table = Resident((self._table.host[0], values))
        return other


class BundleLookup(Lookup):
    """A map from numbered ids to the `values` of their bundles, which may be of a narrow type."""

    def __init__(self, values: NDArray[Any]) -> None:
        self._table = Resident((None, values))

    def __call__(self, keys: Keys) -> NDArray[Any]:
        return gathered(self.values, keys >> BUNDLE_BITS)
