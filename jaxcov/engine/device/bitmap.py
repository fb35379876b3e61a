"""A set of dense ids, stored as one bit for each id."""

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Bytes, Ints, Keys, gathered


class Changes(NamedTuple):
    """The ids that a bitmap has gained since an earlier state.

    Attributes:
        places: The indices of the 64-bit words that have changed.
        bits: uint8[8 · places], the new bits of those words.
    """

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
        """Return uint8[ids], with 1 for each id that is not in the set, and 0 for the others."""
        words = gathered(self._words, ids >> 5)
        bits: Bytes = ~(words >> _low_bits(ids)).astype(np.uint8)
        bits &= 1
        return bits

    def add(self, ids: Keys) -> None:
        """Add some ids to the set. They may have repeats."""
        self.version += len(ids) > 0
        # Of the ids that share a word, one write wins, and the others try again.
        while len(ids):
            places = (ids >> 3).astype(np.int64)
            self._words.view(np.uint8)[places] |= np.uint8(1) << (ids & 7).astype(np.uint8)
            ids = ids.compress(self.lacks(ids).view(np.bool_))

    def copy(self) -> "Bitmap":
        return copy.deepcopy(self)

    def changes_from(self, earlier: "Bitmap") -> Changes:
        """Return the ids that have been added since the bitmap was equal to `earlier`."""
        now, before = self._words.view(np.uint64), earlier._words.view(np.uint64)
        places = np.flatnonzero(now != before)
        return Changes(places, (now[places] ^ before[places]).view(np.uint8))

    def apply(self, changes: Changes) -> None:
        """Add the ids that `changes_from` found in another bitmap."""
        self._words.view(np.uint64)[changes.places] |= changes.bits.view(np.uint64)
        self.version += 1

    def counts(self) -> Bytes:
        """Return uint8[span / 64]: how many ids of each consecutive 64 are in the set."""
        return np.bitwise_count(self._words.view(np.uint64))


def _low_bits(ids: Keys) -> NDArray[np.uint32]:
    return ids.astype(np.uint32, copy=False) & np.uint32(31)
