"""Indexes of some vectors, which find those that are near others by Euclidean distance."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.kernels.inputs import FEW_DIMENSIONS
from jaxcov.kernels.runtime import Device
from jaxcov.neighbours.coding import Coded
from jaxcov.neighbours.ruler import Ruler
from jaxcov.neighbours.tiles import NearPairs, distances_of, joined, near_pairs

# The queries of a chunk lie much further apart than the vectors, and so share less in a leaf.
_LEAF_SIZE, _QUERY_LEAF_SIZE = 32, 4
# Coded squares below the first of these may have lost digits; above the second, been clipped.
_LEAST_SQUARE, _MOST_SQUARE = 1e-30, 1e29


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

    def nearest(self, queries: Floats, count: int) -> Ints:
        """Return up to `count` rows for each query, among which is the nearest to it."""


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

    def nearest(self, queries: Floats, count: int) -> Ints:
        return np.asarray(self._tree.query(queries, range(1, count + 1))[1])


class _Tiles:
    """An index that compares all pairs on a device."""

    def __init__(self, vectors: Floats, device: Device) -> None:
        self._ruler = Ruler.suiting(vectors, "euclidean", device)
        self._indexed = self._ruler.prepared(vectors)

    def count(self, queries: Floats, reach: float) -> int:
        found = self._near_pairs(self._ruler.prepared(queries).coded, reach)
        return sum(len(pairs.queries) for _, pairs in found)

    def pairs(self, queries: Floats, low: float, high: float) -> Pairs:
        coded, coder = self._ruler.prepared(queries).coded, self._ruler.coder
        rows, codes, indexed = joined(
            [x._replace(queries=x.queries + at.start) for at, x in self._near_pairs(coded, high)]
        )
        norms = coded["norm"].take(rows).astype(np.float64)
        norms += self._indexed.coded["norm"].take(indexed)
        squares = distances_of(codes + 2).astype(np.float64) ** 2 + 3 * coder.error * norms
        is_inside = np.sqrt(squares + _LEAST_SQUARE) < low / coder.unit
        return Pairs(rows, indexed, ~is_inside | (norms > _MOST_SQUARE))

    def nearest(self, queries: Floats, count: int) -> Ints:
        return self._ruler.nearest(self._ruler.prepared(queries), self._indexed)[0][:, None]

    def _near_pairs(self, queries: Coded, reach: float) -> Iterator[tuple[slice, NearPairs]]:
        indexed, limits = self._indexed.coded, self._ruler.limits(queries, reach)
        return near_pairs(queries, indexed, len(indexed), limits, self._ruler.device)
