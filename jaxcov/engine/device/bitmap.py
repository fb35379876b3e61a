"""A bit for each dense id."""

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Bytes, Ints, Keys, gathered


class Changes(NamedTuple):
    """The places of some words of a bitmap, and the bits that each has gained."""

    places: Ints
    bits: NDArray[np.uint8]


class Bitmap:
    """A set of ids below `span`, which is a multiple of 64.

    Attributes:
        version: Rises whenever ids are added.
    """

    def __init__(self, span: int) -> None:
        self._words = np.zeros(span // 32, np.uint32)
        self.span, self.version = span, 0

    @property
    def is_empty(self) -> bool:
        return not self.version

    @property
    def nbytes(self) -> int:
        return self._words.nbytes

    def lacks(self, ids: Keys) -> Bytes:
        """For each id, 1 if it is not in the set, and otherwise 0."""
        words = gathered(self._words, ids >> 5)
        bits: Bytes = ~(words >> _low_bits(ids)).astype(np.uint8)
        bits &= 1
        return bits

    def add(self, ids: Keys) -> None:
        self.version += len(ids) > 0
        # Of the ids that share a word, one write wins, and the others try again.
        while len(ids):
            places = (ids >> 3).astype(np.int64)
            self._words.view(np.uint8)[places] |= np.uint8(1) << (ids & 7).astype(np.uint8)
            ids = ids.compress(self.lacks(ids).view(np.bool_))

    def copy(self) -> "Bitmap":
        return copy.deepcopy(self)

    def changes_from(self, earlier: "Bitmap") -> Changes:
        now, before = self._words.view(np.uint64), earlier._words.view(np.uint64)
        places = np.flatnonzero(now != before)
        return Changes(places, (now[places] ^ before[places]).view(np.uint8))

    def apply(self, changes: Changes) -> None:
        self._words.view(np.uint64)[changes.places] |= changes.bits.view(np.uint64)
        self.version += 1

    def counts(self) -> Bytes:
        """How many of each 64 ids are in the set."""
        return np.bitwise_count(self._words.view(np.uint64))


def _low_bits(ids: Keys) -> NDArray[np.uint32]:
    return ids.astype(np.uint32, copy=False) & np.uint32(31)
