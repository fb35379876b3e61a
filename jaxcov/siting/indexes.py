"""Indexes of some vectors, which find those that are near others by Euclidean distance."""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.kernels.inputs import FEW_DIMENSIONS
from jaxcov.kernels.runtime import Device
from jaxcov.neighbours.ruler import Finder, Ruler

# The queries of a chunk lie much further apart than the vectors, and so share less in a leaf.
_LEAF_SIZE, _QUERY_LEAF_SIZE = 32, 4
# A tree's rounding may misplace vectors that all but tie as the nearest, so it gives this many.
_RUNNERS_UP = 8


class Pairs(NamedTuple):
    """Pairs of a query and an indexed vector, each by its row, in no order.

    Attributes:
        is_doubtful: Whether the pair may lie in the band, and so has to be measured exactly.
    """

    queries: Ints
    indexed: Ints
    is_doubtful: Mask


class Index(Protocol):
    """Some vectors, of which there is one at least, prepared for search from several threads."""

    def count(self, queries: Floats, reach: float) -> int:
        """Return about how many pairs are at most `reach` apart."""

    def pairs(self, queries: Floats, low: float, high: float) -> Pairs:
        """Return all the pairs that are at most `high` apart. From `low` on, they are doubtful."""

    def nearest(self, queries: Floats) -> Ints:
        """Return a few rows for each query, among which is the nearest to it."""


def index_of(vectors: Floats, device: Device) -> Index:
    """Return the index that suits the dimensions. In many, a tree prunes next to nothing."""
    return _Tree(vectors) if vectors.shape[1] <= FEW_DIMENSIONS else _Tiles(vectors, device)


class _Tree:
    """An index by SciPy's k-d tree."""

    def __init__(self, vectors: Floats, leaf_size: int = _LEAF_SIZE) -> None:
        # SciPy comes with JAX, but is slow to import.
        from scipy.spatial import KDTree

        self._tree = KDTree(vectors, leaf_size, balanced_tree=False)

    def count(self, queries: Floats, reach: float) -> int:
        return int(_Tree(queries, _QUERY_LEAF_SIZE)._tree.count_neighbors(self._tree, reach))

    def pairs(self, queries: Floats, low: float, high: float) -> Pairs:
        found = _Tree(queries, _QUERY_LEAF_SIZE)._tree.sparse_distance_matrix(
            self._tree, high, output_type="ndarray"
        )
        return Pairs(found["i"], found["j"], found["v"] >= low)

    def nearest(self, queries: Floats) -> Ints:
        ranks = range(1, min(_RUNNERS_UP, self._tree.n) + 1)
        return np.asarray(self._tree.query(queries, ranks)[1])


class _Tiles:
    """An index that compares all pairs on a device."""

    def __init__(self, vectors: Floats, device: Device) -> None:
        self._ruler = Ruler.suiting(vectors, "euclidean", device)
        self._indexed = self._ruler.prepared(vectors)

    def count(self, queries: Floats, reach: float) -> int:
        found = self._ruler.near(self._ruler.prepared(queries), self._indexed, 0, reach)
        return sum(len(rows) for rows, _, _ in found)

    def pairs(self, queries: Floats, low: float, high: float) -> Pairs:
        found = self._ruler.near(self._ruler.prepared(queries), self._indexed, low, high)
        rows, indexed, is_inside = map(np.concatenate, zip(*found, strict=True))
        return Pairs(rows, indexed, ~is_inside)

    def nearest(self, queries: Floats) -> Ints:
        return self._finder.nearest(queries)[0][:, None]

    @cached_property
    def _finder(self) -> Finder:
        return Finder(self._ruler, self._indexed)
