"""A fixed value for each of some keys, looked up on the device."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.arrays import Keys
from jaxcov.engine.device.key_table import KeyTable, find_columns
from jaxcov.engine.device.windows import Device, Resident, map_keys
from jaxcov.engine.memory import Memory
from jaxcov.kernels.lookup import look_up


class Lookup:
    """`keys` have their `values`, the same one if repeated. Other keys have the `default`."""

    def __init__(self, keys: Keys, values: NDArray[Any], default: float, memory: Memory) -> None:
        table = KeyTable(1, np.int32, memory.spare_bytes)
        columns = table.add(keys)
        by_column = np.full(table.values.shape[1], default, values.dtype)
        by_column[columns] = values
        self.nbytes = table.nbytes - table.values.nbytes + by_column.nbytes
        self._table, self._dtype = Resident((table.cuckoo, by_column)), values.dtype.type

    def __call__(self, keys: Keys, device: Device) -> NDArray[Any]:
        return map_keys(lambda k: look_up(k, *self._table.on(device)), keys, self._dtype, device)

    @property
    def values(self) -> NDArray[Any]:
        """Every value that a key can have, the default too, with repeats."""
        return self._table.host[1]

    def on_host(self, keys: Keys) -> NDArray[Any]:
        cuckoo, values = self._table.host
        return values.take(find_columns(keys, cuckoo, len(values)))
