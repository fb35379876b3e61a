"""The host's half of the work: a few sets, named densely so that a decision takes microseconds."""

import numpy as np

from jaxcov.common.arrays import Bytes, Ints
from jaxcov.engine.device.candidates import Candidates, lane_bytes
from jaxcov.engine.select.cover import Cover
from jaxcov.kernels.gains import LANES
from jaxcov.sets.batch import as_indices
from jaxcov.sets.distinct import dense_names


class Block:
    """Candidates, free of repeats and measured against `cover` as it now stands."""

    def __init__(self, sets: Candidates, cover: Cover) -> None:
        self._sets, self._cover = sets, cover
        self._offsets = sets.batch.offsets.tolist()
        names, span = dense_names(sets.batch.keys)
        self._names = as_indices(names)
        shape = lane_bytes(cover.lanes), span
        self._open: Bytes = np.full(shape, 0xFF, np.uint8)
        if sets.bits is not None:
            for is_open, bits in zip(self._open, sets.bits, strict=True):
                is_open[self._names] = bits
        self._before, self._bytes = self._open.copy(), list(self._open)
        self._admitted = set[int]()

    def gain(self, row: int, lane: int) -> int:
        byte, bit = divmod(lane, LANES)
        return int(np.count_nonzero(self._bytes[byte].take(self._members(row)) & (1 << bit)))

    def admit(self, row: int, lane: int) -> None:
        """Close a set's entries to a lane."""
        byte, bit = divmod(lane, LANES)
        self._bytes[byte][self._members(row)] &= 0xFF ^ (1 << bit)
        self._admitted.add(row)

    def commit(self) -> None:
        """Tell the cover what has been admitted."""
        batch, rows = self._sets.batch, np.array(sorted(self._admitted), np.int64)
        closed = (self._before ^ self._open).take(batch.gather(self._names, rows), axis=1)
        self._cover.add(batch.gather(batch.keys, rows), closed)

    def _members(self, row: int) -> Ints:
        return self._names[self._offsets[row] : self._offsets[row + 1]]
