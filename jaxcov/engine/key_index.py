"""A hash table that the host fills and both the host and the device can search."""

import numpy as np
from numpy.typing import NDArray

from jaxcov.arrays import Keys
from jaxcov.sets.distinct import GOLDEN, mix

Numbers = NDArray[np.int32]

FIRST_CAPACITY = 1 << 16
_MOST_ROUNDS = 200
_CACHED_KEYS = 1 << 15


class KeyIndex:
    """Numbers keys 1, 2, 3, ... as they are added, so that facts about them fit plain arrays.

    It is a cuckoo table: a key is in one of two slots, so a search is two probes with no loop,
    which is what `kernels.gains.probe` needs. Number 0 stands for every absent key.
    """

    def __init__(self) -> None:
        self.count = 1
        self.salt = np.uint64(0)
        self.keys = np.zeros(FIRST_CAPACITY, np.uint64)
        self.slots = np.zeros((2, 2 * FIRST_CAPACITY), np.int32)

    @property
    def capacity(self) -> int:
        return len(self.keys)

    @property
    def nbytes(self) -> int:
        """Memory in use, leaving out the spare capacity of a table that has never grown."""
        return 24 * (self.count if self.capacity == FIRST_CAPACITY else self.capacity)

    def find(self, keys: Keys) -> Numbers:
        numbers = np.zeros(len(keys), np.int32)
        if self.count > 1:
            for start in range(0, len(keys), _CACHED_KEYS):
                part = slice(start, start + _CACHED_KEYS)
                mixed = mix(keys[part] + self.salt)
                for side in range(2):
                    number = self.slots[side].take(self._slot(mixed, side))
                    number *= self.keys.take(number) == keys[part]
                    numbers[part] |= number
        return numbers

    def add(self, keys: Keys) -> Numbers:
        """The numbers of distinct keys, which are added if they are new."""
        numbers = self.find(keys)
        new = np.flatnonzero(numbers == 0)
        start, self.count = self.count, self.count + len(new)
        numbers[new] = np.arange(start, self.count, dtype=np.int32)
        first_unplaced = start
        if self.count > self.capacity:
            # Each capacity is a new shape to compile for, so small tables grow in long strides.
            capacity = self.capacity
            while capacity < self.count:
                capacity *= 4 if capacity < 1 << 20 else 2
            self.keys = grown(self.keys, capacity)
            self.slots, first_unplaced = np.zeros((2, 2 * capacity), np.int32), 1
        self.keys[start : self.count] = keys[new]
        while not self._place(np.arange(first_unplaced, self.count, dtype=np.int32)):
            self.salt = np.add(self.salt, GOLDEN)
            self.slots, first_unplaced = np.zeros_like(self.slots), 1
        return numbers

    def _slot(self, mixed: Keys, side: int) -> NDArray[np.int64]:
        bits = mixed >> np.uint64(32) if side else mixed
        return (bits & np.uint64(self.slots.shape[1] - 1)).view(np.int64)

    def _place(self, homeless: Numbers) -> bool:
        """All try one side at once. Those that lose a slot or are pushed out try the other."""
        for turn in range(_MOST_ROUNDS):
            if not len(homeless):
                return True
            slots = self.slots[turn % 2]
            wanted = self._slot(mix(self.keys.take(homeless) + self.salt), turn % 2)
            tenants = slots.take(wanted)
            slots[wanted] = homeless
            homeless = np.where(slots.take(wanted) == homeless, tenants, homeless)
            homeless = homeless[homeless != 0]
        return False


def grown(values: NDArray[np.generic], capacity: int) -> NDArray:  # type: ignore[type-arg]
    """`values` ([..., numbers]), with zeros added to make room for `capacity` numbers."""
    if values.shape[-1] >= capacity:
        return values
    larger = np.zeros((*values.shape[:-1], capacity), values.dtype)
    larger[..., : values.shape[-1]] = values
    return larger
