"""A bit for each dense id."""

import numpy as np
from numpy.typing import NDArray

from jaxcov.arrays import Bytes, Keys


class Bitmap:
    """A set of ids below `span`, which is a multiple of 64."""

    def __init__(self, span: int) -> None:
        self._words = np.zeros(span // 32, np.uint32)

    @property
    def nbytes(self) -> int:
        return self._words.nbytes

    def lacks(self, ids: Keys) -> Bytes:
        """For each id, 1 if it is not in the set, and otherwise 0."""
        words = self._words.take(ids >> 5)
        words >>= _low_bits(ids)
        bits = ~words.astype(np.uint8)
        bits &= 1
        return bits

    def add(self, ids: Keys) -> None:
        # Of the ids that share a word, one write wins, and the others try again.
        while len(ids):
            places = (ids >> 3).astype(np.int64)
            self._words.view(np.uint8)[places] |= np.uint8(1) << (ids & 7).astype(np.uint8)
            ids = ids[self.lacks(ids).view(np.bool_)]

    def counts(self) -> Bytes:
        """How many of each 64 ids are in the set."""
        return np.bitwise_count(self._words.view(np.uint64))


def _low_bits(ids: Keys) -> NDArray[np.uint32]:
    return ids.astype(np.uint32, copy=False) & np.uint32(31)
