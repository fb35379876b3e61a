"""What each lane has covered so far."""

from dataclasses import replace

import numpy as np

from jaxcov.arrays import Bytes, Floats, Keys
from jaxcov.engine.candidates import Candidates, octets
from jaxcov.engine.device import Device, Resident
from jaxcov.engine.filter import Filter, Snapshot
from jaxcov.engine.key_index import KeyIndex, grown

DEVICE_ENTRIES = 1 << 15
"""For fewer entries than this, a call to the device takes longer than the host does."""


class Cover:
    """A table from key to the lanes that cover it. The device works from copies of it."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self._index = KeyIndex()
        self._covered: Bytes = np.zeros((octets(lanes), self._index.capacity), np.uint8)
        self._pending: list[tuple[Keys, Bytes]] = []
        self._snapshot: Snapshot | None = None
        self._stale = False
        self._entries_since_snapshot = 0

    @property
    def nbytes(self) -> int:
        pending = sum(keys.nbytes + bits.nbytes for keys, bits in self._pending)
        return self._index.nbytes + len(self._covered) * self._index.count + pending

    def add(self, keys: Keys, bits: Bytes) -> None:
        """Record that the lanes in `bits` (uint8[octets, keys]) cover these distinct keys."""
        # Put off until someone asks, which after the last pick nobody does.
        if len(keys):
            self._pending.append((keys, bits))
            self._stale = True

    def snapshot(self) -> Snapshot | None:
        """A copy of the present state, or None while nothing is covered."""
        if self._stale:
            self._settle()
            table = self._index.slots.copy(), self._index.keys.copy(), self._index.salt
            self._snapshot = Resident((*table, list(self._covered.copy())))
            self._stale, self._entries_since_snapshot = False, 0
        return self._snapshot

    def recent_snapshot(self, entries: int) -> Snapshot | None:
        """A copy to filter `entries` more entries by, renewed once the work has paid for it."""
        self._entries_since_snapshot += entries
        if self._entries_since_snapshot >= self._index.capacity // 2:
            return self.snapshot()
        return self._snapshot

    def measure(self, sets: Candidates, least: Floats, device: Device) -> Candidates:
        """The same sets, with bits and bounds for the present state."""
        if sets.entries >= DEVICE_ENTRIES:
            self.recent_snapshot(sets.entries)
        if not self._stale and (self._snapshot is None or sets.entries >= DEVICE_ENTRIES):
            return Filter(least, covered=self._snapshot).measure(sets, device)
        self._settle()
        bits = ~self._covered.take(self._index.find(sets.batch.keys), axis=1)
        if sets.bits is not None:
            bits &= sets.bits
        return replace(sets, bits=bits).recounted(self.lanes, np.isfinite(least))

    def _settle(self) -> None:
        for keys, bits in self._pending:
            numbers = self._index.add(keys)
            self._covered = grown(self._covered, self._index.capacity)
            for covered, lanes in zip(self._covered, bits, strict=True):
                covered[numbers] |= lanes
        self._pending.clear()
