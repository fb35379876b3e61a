"""A set of dense ids, stored as one bit for each id."""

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
    """A `Cover` of the ids below `span`, which is a multiple of 64.

    Attributes:
        version: Rises whenever ids are added.
    """

    def __init__(self, span: int) -> None:
        self._words = np.zeros(span // 32, np.uint32)
        self.span, self.version = span, 0

    @property
    def nbytes(self) -> int:
        return self._words.nbytes

    def lacks(self, ids: Keys) -> Bytes:
        """Return uint8[1, ids], with 1 for each id that is not in the set, and 0 for the others."""
        words = gathered(self._words, ids >> 5)
        bits: Bytes = ~(words >> (ids.astype(np.uint32, copy=False) & 31)).astype(np.uint8)
        bits &= 1
        return bits[None]

    def add(self, ids: Keys) -> None:
        """Add some ids to the set. They may have repeats."""
        self.version += len(ids) > 0
        # Of the ids that share a word, one write wins, and the others try again.
        while len(ids):
            places = (ids >> 3).astype(np.int64)
            self._words.view(np.uint8)[places] |= np.uint8(1) << (ids & 7).astype(np.uint8)
            ids = ids.compress(self.lacks(ids)[0].view(np.bool_))

    def count(self) -> int:
        return int(np.bitwise_count(self._words).sum())

    def snapshot(self) -> "Bitmap | None":
        return self if self.version else None

    def for_measuring(self, entries: int) -> "Bitmap | None":
        return self.snapshot()

    def changes_from(self, earlier: "Bitmap") -> Changes:
        """Return the ids that have been added since the bitmap was equal to `earlier`."""
        now, before = self._words.view(np.uint64), earlier._words.view(np.uint64)
        places = np.flatnonzero(now != before)
        return Changes(places, (now[places] ^ before[places]).view(np.uint8))

    def apply(self, changes: Changes) -> None:
        """Add the ids that `changes_from` found in another bitmap."""
        self._words.view(np.uint64)[changes.places] |= changes.bits.view(np.uint64)
        self.version += 1
