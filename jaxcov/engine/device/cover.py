"""The cover, which says what elements are covered: a `Bitmap` of ids, or a `TableCover`."""

from typing import Protocol

import numpy as np

from jaxcov.common.arrays import Bytes, Floats, Keys
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates, lane_bytes
from jaxcov.engine.device.filter import Covered, Filter
from jaxcov.engine.device.key_table import KeyTable, Snapshot
from jaxcov.engine.memory import Memory
from jaxcov.kernels.inputs import LANES
from jaxcov.kernels.runtime import Device

# About this many bytes of a table are copied in the time that the host takes to measure an entry.
_BYTES_PER_ENTRY = 32


class Cover(Protocol):
    """The covered keys of one answer, against which sets are measured."""

    @property
    def nbytes(self) -> int: ...

    def add(self, keys: Keys) -> None:
        """Record that some keys are covered."""

    def count(self) -> int:
        """Return the number of covered keys."""

    def snapshot(self) -> Covered:
        """Return the keys for a scan's `Filter`, in a form that can be sent to a worker."""

    def for_measuring(self, entries: int) -> Covered:
        """Return the keys in the form that is quickest for a `Filter` of so many `entries` in all.

        Like a snapshot, it serves any thread until the next `add`.
        """


class TableCover:
    """A `Cover` of any keys, for several answers at once, each of which has a *lane*: a bit a key.

    The device works from snapshots of its table.
    """

    def __init__(self, lanes: int, memory: Memory) -> None:
        self.lanes = lanes
        self._table = KeyTable(lane_bytes(lanes), np.uint8, memory.spare_bytes)
        self._snapshot: Snapshot | None = None
        self._stale = False

    @property
    def nbytes(self) -> int:
        return self._table.nbytes

    def add(self, keys: Keys, bits: Bytes | None = None) -> None:
        """Record that the lanes in `bits` (uint8[lane bytes, keys]), or the only lane, cover keys.

        A key that is repeated must have the same bits each time.
        """
        if len(keys):
            # The snapshot would keep alive the arrays that the table outgrows.
            self._snapshot, self._stale = None, True
            columns = self._table.add(keys)
            for byte, covered in enumerate(self._table.values):
                covered[columns] = 1 if bits is None else covered.take(columns) | bits[byte]

    def count(self) -> int:
        """Return the number of keys that some lane covers."""
        return int(np.count_nonzero(np.bitwise_or.reduce(self._table.values, axis=0)))

    def assign(self, keys: Keys, bits: Bytes) -> None:
        """Record that the lanes in `bits` cover these keys, and that no other lane does."""
        columns = self._table.add(keys)
        self._table.values[:, columns] = bits
        self._stale = True

    def clear(self, lane: int) -> None:
        """Forget all that a lane covers, so that a new guess can use it."""
        byte, bit = divmod(lane, LANES)
        self._table.values[byte] &= 0xFF ^ (1 << bit)
        self._stale = True

    def snapshot(self) -> Snapshot | None:
        """Return a copy of the present table for a `Filter`, or None while nothing is covered."""
        if self._stale:
            self._snapshot = None  # so that two copies are never held at once
            self._snapshot, self._stale = self._table.snapshot(), False
        return self._snapshot

    def measure(self, sets: Candidates, min_gains: Floats, device: Device) -> Candidates:
        """Return the same sets, with their open entries marked and their gains up to date."""
        return Filter(min_gains, covered=self.for_measuring(sets.entries)).measure(sets, device)

    def for_measuring(self, entries: int) -> Covered:
        # A `Filter` would search such a snapshot on the host too, so the copy can be spared.
        is_trivial = self.lanes == 1 and self._table.cuckoo is None
        repays_copy = not self._stale or entries * _BYTES_PER_ENTRY >= self._table.nbytes
        suits_device = entries >= TUNING.device_entries and repays_copy and not is_trivial
        is_empty = self._snapshot is None and not self._stale
        return self.snapshot() if suits_device or is_empty else self._table
