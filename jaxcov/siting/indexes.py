"""Indexes of some vectors, which find those that are near others by Euclidean distance."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.kernels.inputs import FEW_DIMENSIONS
from jaxcov.kernels.runtime import Device
from jaxcov.neighbours.coding import SAMPLED_ROWS, Coded, Coder
from jaxcov.neighbours.tiles import NO_LIMIT, codes_of, distances_of, joined, near_pairs, nearest

# The queries of a chunk lie much further apart than the vectors, and so share less in a leaf.
_LEAF_SIZE, _QUERY_LEAF_SIZE = 32, 4
# The most that float32 errs in a squared distance, for each dimension, as a share of the two norms.
_FLOAT32_ERROR = 2.0**-22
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
        """Return [queries, count]: the rows that are nearest to each query, to within rounding."""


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
    """An index that compares all pairs on a device, in float32."""

    def __init__(self, vectors: Floats, device: Device) -> None:
        self._coder = Coder.fitted(vectors[:: len(vectors) // SAMPLED_ROWS + 1], "euclidean")
        self._error, self._device = _FLOAT32_ERROR * (vectors.shape[1] + 16), device
        self._coded = self._understating(vectors)

    def count(self, queries: Floats, reach: float) -> int:
        coded = self._understating(queries)
        found = near_pairs(
            coded, self._coded, len(self._coded), self._limits(coded, reach), self._device
        )
        return sum(len(pairs.queries) for _, pairs in found)

    def pairs(self, queries: Floats, low: float, high: float) -> Pairs:
        coded = self._understating(queries)
        found = near_pairs(
            coded, self._coded, len(self._coded), self._limits(coded, high), self._device
        )
        rows, codes, indexed = joined(
            [x._replace(queries=x.queries + tile.start) for tile, x in found]
        )
        norms = coded["norm"].take(rows).astype(np.float64) + self._coded["norm"].take(indexed)
        squares = distances_of(codes + 2).astype(np.float64) ** 2 + 3 * self._error * norms
        is_inside = np.sqrt(squares + _LEAST_SQUARE) < low / self._coder.unit
        return Pairs(rows, indexed, ~is_inside | (norms > _MOST_SQUARE))

    def nearest(self, queries: Floats, count: int) -> Ints:
        coded = self._understating(queries)
        return nearest(coded, self._coded, count, self._device).candidates.astype(np.int64)

    def _understating(self, vectors: Floats) -> Coded:
        """Code vectors with norms that are a little low, so that no distance comes out too long."""
        coded = self._coder.code(vectors)
        coded["norm"] *= np.float32(1 - self._error)
        return coded

    def _limits(self, queries: Coded, reach: float) -> NDArray[np.int32]:
        """Return, for each query, a code above that of any pair within `reach`."""
        scaled = max(reach / self._coder.unit, _LEAST_SQUARE**0.5)
        limit = (
            codes_of(np.array([scaled], np.float32))[0] + 2
            if scaled < _MOST_SQUARE**0.5
            else NO_LIMIT
        )
        return np.full(len(queries), limit, np.int32)
