"""The host's half of the work: a few sets, named densely so that a decision takes microseconds."""

import numpy as np

from jaxcov.arrays import Bytes, Ints, Mask
from jaxcov.engine.device.candidates import Candidates, lane_bytes
from jaxcov.engine.select.cover import Cover
from jaxcov.kernels.gains import LANES
from jaxcov.sets.distinct import first_occurrences

# Keys serve as their own names if the largest is at most this many times the number of entries.
SPARSEST = 16


class Block:
    """Candidates, free of repeats and measured against `cover` as it now stands."""

    def __init__(self, sets: Candidates, cover: Cover) -> None:
        self._sets, self._cover = sets, cover
        self._offsets = sets.batch.offsets.tolist()
        keys = sets.batch.keys
        span = int(keys.max(initial=0)) + 1
        self._dense = span <= SPARSEST * len(keys)
        self._names = keys.view(np.int64) if self._dense else first_occurrences(keys)
        shape = lane_bytes(cover.lanes), span if self._dense else len(keys)
        self._before: Bytes = np.full(shape, 0xFF, np.uint8)
        if sets.bits is not None:
            for before, bits in zip(self._before, sets.bits, strict=True):
                before[self._names] = bits
        self._open = self._before.copy()
        self._bytes = list(self._open)

    def gain(self, row: int, lane: int = 0) -> int:
        byte, bit = divmod(lane, LANES)
        is_open = self._bytes[byte].take(self._members(row)) & (1 << bit)
        if self._sets.weights is None:
            return int(np.count_nonzero(is_open))
        return int(self._sets.weights[self._offsets[row] : self._offsets[row + 1]] @ (is_open > 0))

    def gains(self) -> Ints:
        """The gain of every set, in the first lane."""
        return self._sets.total(self._open[0].take(self._names) & 1)

    def admit(self, row: int, lane: int = 0, only: Mask | None = None) -> None:
        """Close a set's entries to a lane, or `only` some of them."""
        byte, bit = divmod(lane, LANES)
        members = self._members(row)
        self._bytes[byte][members if only is None else members[only]] &= 0xFF ^ (1 << bit)

    def commit(self) -> None:
        """Tell the cover what has been admitted."""
        closed = self._before ^ self._open
        changed = np.flatnonzero(np.bitwise_or.reduce(closed, axis=0) != 0)
        keys = changed.view(np.uint64) if self._dense else self._sets.batch.keys.take(changed)
        self._cover.add(keys, closed.take(changed, axis=1))

    def _members(self, row: int) -> Ints:
        return self._names[self._offsets[row] : self._offsets[row + 1]]
