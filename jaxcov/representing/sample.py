"""Which rows take part in a choice among vectors, as points to stand for and as candidates.

The pairs of neighbours number about n²/k, so for a small k the rows are sampled first, as the paper
samples elements. A row's chance depends only on the hash of its position, and on its weight.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.common.sampling import position_hashes

ROWS_PER_PICK = 384
"""With fewer sampled rows for each pick, the picks stand for the data less well than k-means'."""

# For the smallest k, the sample grows until it has about so many pairs of neighbours.
_CHEAP_PAIRS = 1 << 21


def sample_size(k: int) -> int:
    """Return how many points, and how many candidates, are enough to choose k rows by."""
    return max(ROWS_PER_PICK * k, math.isqrt(_CHEAP_PAIRS * k))


class Sample(NamedTuple):
    """The rising positions of some rows, and for how much of the whole weight each stands."""

    positions: Ints
    shares: Floats


class Priorities:
    """A random order of some rows, in which heavier ones tend to come earlier.

    Its first rows are a priority sample (Duffield, Lund and Thorup, 2007).
    """

    def __init__(self, rows: int, weights: Floats | None, seed: int, purpose: str) -> None:
        hashes = position_hashes(np.arange(rows), seed, purpose)
        self._weights = np.ones(rows) if weights is None else weights / weights.max()
        # The half keeps a draw above 0, and the lower limit on weights keeps the ranks finite.
        self._ranks = ((hashes >> np.uint64(12)) + 0.5) / 2**52 / np.maximum(self._weights, 1e-300)
        self.order: Ints = self._ranks.argsort()

    def sample(self, size: int) -> Sample:
        """Return the first `size` rows that weigh anything."""
        positions = np.sort(self.order[:size])
        positions = positions[self._weights[positions] > 0]
        # A light row stands in for those like it that were not drawn.
        least = 1 / self._ranks[self.order[size]] if size < len(self.order) else 0
        weights = np.maximum(self._weights[positions], least)
        return Sample(positions, weights / weights.sum())
