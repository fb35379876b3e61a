"""A table from keys to values, which the host fills and both the host and the device search."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Bytes, Ints, Keys, aligned, gathered
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.windows import Resident
from jaxcov.kernels.inputs import Cuckoo
from jaxcov.sets.batch import as_indices
from jaxcov.sets.distinct import GOLDEN, first_occurrences, mix

# Evictions that go on for longer are taken to be a cycle, and the table is rebuilt with a new salt.
_MAX_EVICTION_ROUNDS = 200
# Keys are handled this many at a time, so that the temporary arrays stay in the CPU's cache.
_CACHED_KEYS = 1 << 15
# Each capacity is a new shape to compile for, so tables below this one grow fourfold, not twofold.
_LARGE_CAPACITY = 1 << 20


class Snapshot(Resident[tuple[Cuckoo | None, list[NDArray[Any]]]]):
    """A `KeyTable` at one moment: its cuckoo table, if keys are hashed, and its rows of values."""

    def lacks(self, keys: Keys) -> Bytes:
        return ~look_up(keys, *self.host)


class KeyTable:
    """A growing map from each key to a column of the array `values`, which the caller fills.

    While all keys are small, as dense ids are, a key is its own column. Otherwise keys go in a
    cuckoo hash table, where a search is two probes with no loop, which suits the device. Either
    way, an absent key leads to a column of zeros.

    Args:
        rows: How many values a key has.
        spare_bytes: The memory that may be spent on the gaps between small keys.
    """

    def __init__(self, rows: int, dtype: type, spare_bytes: int) -> None:
        self.values: NDArray[Any] = np.zeros((rows, TUNING.first_table_capacity), dtype)
        self._most_columns = max(
            TUNING.first_table_capacity, spare_bytes // self.values[:, 0].nbytes
        )
        self.cuckoo: Cuckoo | None = None
        self._count = 1  # hashed columns in use, with column 0 for absent keys

    @property
    def nbytes(self) -> int:
        if self.cuckoo is None:
            return self.values.nbytes
        return int(self.values.nbytes + self.cuckoo.slots.nbytes + self.cuckoo.keys.nbytes)

    def snapshot(self) -> Snapshot:
        """Return the table's present state, for tasks to search while the table grows.

        The values are copied. The far larger cuckoo table is shared, which is safe for bounds: a
        search during later additions may miss a key, but cannot find another key's column.
        """
        values = aligned(self.values.shape, self.values.dtype)
        values[:] = self.values
        return Snapshot((self.cuckoo, list(values)))

    def find(self, keys: Keys) -> Ints:
        """Return the column of each key, without adding any."""
        return _find_columns(keys, self.cuckoo, self.values.shape[1])

    def values_of(self, keys: Keys) -> NDArray[Any]:
        """Return the values of some keys, as [rows, keys]."""
        return look_up(keys, self.cuckoo, list(self.values))

    def lacks(self, keys: Keys) -> Bytes:
        """Return uint8[rows, keys], with the bits that are not set in the keys' values."""
        return ~self.values_of(keys)

    def add(self, keys: Keys) -> Ints:
        """Add any new keys, and return the columns of all. Other keys' columns may move."""
        if self.cuckoo is None:
            # The last column must stay free, as it stands for all the keys beyond it.
            capacity = _capacity_for(int(keys.max(initial=0)) + 2)
            if capacity <= self._most_columns:
                self.values = _grow(self.values, capacity)
                return as_indices(keys)
            self._start_hashing()
        columns = self.find(keys)
        new = np.flatnonzero(columns == 0)
        first = first_occurrences(keys[new])
        leaders = new[first == np.arange(len(new))]
        columns[leaders] = self._append(keys[leaders])
        columns[new] = columns[new[first]]
        return columns

    def _start_hashing(self) -> None:
        """Move the keys that have any non-zero value into a new cuckoo table."""
        present = np.flatnonzero(self.values.any(axis=0))
        values = self.values[:, present]
        self.values = np.zeros((len(values), TUNING.first_table_capacity), values.dtype)
        slots = aligned((2, 2 * TUNING.first_table_capacity), np.int32, zeroed=True)
        self.cuckoo = Cuckoo(
            slots, np.zeros(TUNING.first_table_capacity, np.uint64), np.zeros((), np.uint64)
        )
        columns = self._append(present.view(np.uint64))
        self.values[:, columns] = values

    def _append(self, keys: Keys) -> Ints:
        """Give the next columns to some new, distinct keys, and return those columns."""
        assert self.cuckoo is not None
        slots, stored, salt = self.cuckoo
        start, self._count = self._count, self._count + len(keys)
        first_unplaced = start
        if self._count > len(stored):
            capacity = _capacity_for(self._count)
            stored, self.values = _grow(stored, capacity), _grow(self.values, capacity)
            slots, first_unplaced = aligned((2, 2 * capacity), np.int32, zeroed=True), 1
        stored[start : self._count] = keys
        self.cuckoo = Cuckoo(slots, stored, salt)
        while not _place_all(self.cuckoo, first_unplaced, self._count):
            salt += GOLDEN
            slots[:], first_unplaced = 0, 1
        return np.arange(start, self._count)


def look_up(keys: Keys, cuckoo: Cuckoo | None, rows: list[NDArray[Any]]) -> NDArray[Any]:
    """Return [rows, keys]: the keys' values in some rows of a table, on the host."""
    is_own_column = cuckoo is None and keys.max(initial=0) < len(rows[0])
    columns = keys if is_own_column else _find_columns(keys, cuckoo, len(rows[0]))
    values = [gathered(row, columns) for row in rows]
    return values[0][None] if len(values) == 1 else np.array(values)


def _find_columns(keys: Keys, cuckoo: Cuckoo | None, capacity: int) -> Ints:
    """Return the column of each key, on the host; `kernels.lookup` does so on a device."""
    if cuckoo is None:
        return np.minimum(keys, np.uint64(capacity - 1)).view(np.int64)
    slots, stored, salt = cuckoo
    columns = np.zeros(len(keys), np.int64)
    for start in range(0, len(keys), _CACHED_KEYS):
        part, found = keys[start : start + _CACHED_KEYS], columns[start : start + _CACHED_KEYS]
        mixed = mix(part + salt)
        occupants = slots[0].take(_slot(mixed, 0, slots))
        is_match = stored.take(occupants) == part
        np.multiply(occupants, is_match, out=found)
        # A key goes to the second side only if another has its slot on the first.
        rest = np.flatnonzero((occupants != 0) & ~is_match)
        occupants = slots[1].take(_slot(mixed.take(rest), 1, slots))
        found[rest] = occupants * (stored.take(occupants) == part.take(rest))
    return columns


def _slot(mixed: Keys, side: int, slots: NDArray[np.int32]) -> Ints:
    bits = mixed >> np.uint64(32) if side else mixed
    return (bits & np.uint64(slots.shape[1] - 1)).view(np.int64)


def _place_all(table: Cuckoo, start: int, stop: int) -> bool:
    """Give a slot to each column from `start` to `stop`, and return whether that succeeded.

    It takes a few at a time, so that a slot is still in the cache when it is read back.
    """
    firsts = range(start, stop, _CACHED_KEYS)
    return all(
        _place(table, np.arange(i, min(i + _CACHED_KEYS, stop), dtype=np.int32)) for i in firsts
    )


def _place(table: Cuckoo, unplaced: NDArray[np.int32]) -> bool:
    """Insert columns by cuckoo eviction, and return whether every one has found a slot.

    All try one side at once. Those that lose a slot, or are evicted, then try the other side.
    """
    for turn in range(_MAX_EVICTION_ROUNDS):
        if not len(unplaced):
            return True
        slots = table.slots[turn % 2]
        wanted = _slot(mix(table.keys.take(unplaced) + table.salt), turn % 2, table.slots)
        occupants = slots.take(wanted)
        slots[wanted] = unplaced
        unplaced = np.where(slots.take(wanted) == unplaced, occupants, unplaced)
        unplaced = unplaced[unplaced != 0]
    return False


def _capacity_for(columns: int) -> int:
    capacity = TUNING.first_table_capacity
    while capacity < columns:
        capacity *= 4 if capacity < _LARGE_CAPACITY else 2
    return capacity


def _grow(values: NDArray[Any], capacity: int) -> NDArray[Any]:
    if values.shape[-1] >= capacity:
        return values
    larger = aligned((*values.shape[:-1], capacity), values.dtype, zeroed=True)
    larger[..., : values.shape[-1]] = values
    return larger
