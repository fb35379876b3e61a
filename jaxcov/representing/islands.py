"""Finding the clusters that near neighbours alone would leave without a pick.

An *island* is a group of points whose neighbours all lie inside it: many copies of one row, say, or
a large cluster far from the rest. To its points, a pick is worth only the little by which it beats
their last neighbour, since none of them sees how far it is to any other pick. So each island that
holds a pick's share of the weight is given its first pick outright.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.neighbours.search import Neighbours
from jaxcov.neighbours.vectors import Vectors

_UNLISTED = np.iinfo(np.int64).max
_POINT_BITS = 30
# Following links much further would credit an island with everything around it.
_DRAINING_ROUNDS = 2


class Islands:
    """A sparse graph on the points, which is enough to find the islands.

    Each point has three *links*: its nearest, middle and last neighbours. A link leads on to the
    candidate's *owner*: itself if it is a point, or else the nearest point that links to it.
    """

    def __init__(self, points: Vectors, candidates: Vectors) -> None:
        self._links = np.empty((len(points), 3), np.int32)
        self._reaches = np.empty(len(points))
        # The distance to the owner in the high bits, and the owner in the low ones.
        numbers = points.numbers_of(candidates).astype(np.int64)
        self._owners = np.where(numbers < 0, _UNLISTED, numbers - (1 << _POINT_BITS))

    def add(self, neighbours: Neighbours) -> None:
        """Record the links of some points."""
        first, candidates, distances = neighbours
        ranks = [0, candidates.shape[1] // 2, -1]
        points = np.arange(first, first + len(candidates))
        self._links[points] = links = candidates[:, ranks]
        self._reaches[points] = distances[:, -1]
        claims = distances[:, ranks].view(np.int64) >> _POINT_BITS << _POINT_BITS | points[:, None]
        np.minimum.at(self._owners, links.ravel(), claims.ravel())

    def first_picks(self, shares: Floats, worth: Floats, included: Ints, k: int) -> Ints:
        """Return the best candidate of each island that needs one, the heaviest island's first.

        Args:
            shares: Each point's share of the weight.
            worth: What each candidate is worth by itself.
            included: The candidates that have been picked already.
        """
        owners = (self._owners & (1 << _POINT_BITS) - 1).astype(np.int32)
        homes, is_member = self._islands(owners[self._links])
        listed = np.flatnonzero(self._owners != _UNLISTED)
        members = listed[is_member[owners[listed]]]
        weights = np.bincount(homes[homes >= 0], shares[homes >= 0])
        weights[homes[owners[np.intersect1d(included, members)]]] = 0
        members = members[k * weights[homes[owners[members]]] >= 1 - 1e-9]

        islands, best = homes[owners[members]], np.zeros(len(weights))
        np.maximum.at(best, islands, worth[members])
        is_best = worth[members] == best[islands]
        islands, firsts = np.unique(islands[is_best], return_index=True)
        picks = members[is_best][firsts]
        return np.asarray(picks[np.lexsort((picks, -weights[islands]))])

    def _islands(self, targets: NDArray[np.int32]) -> tuple[NDArray[Any], Mask]:
        """Return the island that each point soon leads to, or -1, and whether it lies in that one.

        The core of an island is a strongly connected component that no link leaves. A point that
        leads there lies in it unless its neighbours reach further than any in the core do.
        """
        # SciPy is slow to import, and a choice of text needs none of it.
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        points, starts = len(targets), np.arange(0, targets.size + 1, targets.shape[1])
        edges = np.ones(targets.size), targets.ravel(), starts
        graph = csr_array(edges, (points, points), copy=True)
        graph.sum_duplicates()
        count, components = connected_components(graph, connection="strong")
        is_core = np.ones(count, np.bool_)
        is_core[components[(components[targets] != components[:, None]).any(axis=1)]] = False
        reaches = np.zeros(count)
        np.maximum.at(reaches, components, self._reaches)
        homes = np.where(is_core[components], components, -1)
        for link in [1, 0, 2] * _DRAINING_ROUNDS:
            homes = np.where(homes < 0, homes[targets[:, link]], homes)
        return homes, (homes >= 0) & (self._reaches <= reaches[homes])
