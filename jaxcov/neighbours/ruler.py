"""Exact distances, at nearly the speed of the kernel's.

The kernel compares all pairs, with norms that are a little low, so that no distance comes out too
long. That rules out nearly every pair for certain. The rest are measured again on the host, in
float64. So the coder's precision decides how long that takes, but never what is found.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints
from jaxcov.hints import Metric
from jaxcov.kernels.runtime import Device
from jaxcov.neighbours.bins import all_pairs_below, nearest_in_bins
from jaxcov.neighbours.coding import Coded, Coder
from jaxcov.neighbours.precision import narrowest_coder
from jaxcov.neighbours.tiles import NO_LIMIT, codes_of

# So many values are measured at a time, which keeps them in the processor's cache.
_MEASURED_VALUES = 1 << 15
# Coded distances below the first of these may have lost digits; above the second, been clipped.
_SHORTEST, _LONGEST = 1e-15, 1e14
# The same for the squares of distances in float64.
_LEAST_SQUARE, _MOST_SQUARE = 1e-280, 1e280


class Prepared(NamedTuple):
    """Some vectors as the source has them, and coded for a `Ruler`.

    Attributes:
        divisors: What each vector is divided by in the vectors' space: for cosine, its length.
    """

    matrix: NDArray[Any]
    divisors: Floats | None
    coded: Coded

    def at(self, rows: Ints) -> "Prepared":
        divisors = None if self.divisors is None else self.divisors[rows]
        return Prepared(self.matrix[rows], divisors, self.coded[rows])

    def placed(self, rows: Ints) -> Floats:
        """Return some of the vectors in their space, in float64."""
        placed: Floats = self.matrix.take(rows, axis=0).astype(np.float64, copy=False)
        if self.divisors is not None:
            placed /= self.divisors[rows, None]
        return placed


@dataclass(frozen=True)
class Ruler:
    """A finder of near pairs, and of their exact Euclidean distances in the vectors' space."""

    coder: Coder
    device: Device

    @staticmethod
    def suiting(vectors: NDArray[Any], metric: Metric, device: Device) -> "Ruler":
        """Return a ruler that is quick for vectors like these."""
        return Ruler(narrowest_coder(vectors, metric, device), device)

    def prepared(self, matrix: NDArray[Any]) -> Prepared:
        coded = self.coder.code(matrix)
        coded["norm"] *= 1 - self.coder.error
        divisors = _lengths_of(matrix) if self.coder.metric == "cosine" else None
        return Prepared(matrix, divisors, coded)

    def limits(self, queries: Coded, reaches: Floats | float) -> NDArray[np.int32]:
        """Return, for each query, a code above that of any pair within its reach."""
        with np.errstate(over="ignore"):
            scaled = np.divide(reaches, self.coder.unit) + 2 * self.coder.drift(queries)
        codes = codes_of(scaled.clip(_SHORTEST, _LONGEST).astype(np.float32)) + 2
        return np.where(scaled < _LONGEST, codes, np.int32(NO_LIMIT))

    def pairs(
        self, queries: Prepared, others: Prepared, reaches: Floats
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Find all the pairs that are within their query's reach, some of them twice.

        Yields:
            For some pairs at a time, the row of each one's query and other, and its distance.
        """
        limits = self.limits(queries.coded, reaches)
        for rows, _, columns in all_pairs_below(queries.coded, others.coded, limits, self.device):
            lengths = _measure(queries, rows, others, columns)
            is_within = lengths <= reaches[rows]
            yield rows[is_within], columns[is_within], lengths[is_within]

    def nearest(self, queries: Prepared, others: Prepared) -> tuple[Ints, Floats]:
        """Return each query's nearest other, with ties to the first, and the distance to it."""
        found = nearest_in_bins(queries.coded, others.coded, 2, self.device)
        best = found.candidates[:, 0].astype(np.int64)
        lengths = _measure(queries, np.arange(len(best)), others, best)
        doubtful = np.flatnonzero(found.codes[:, -1] < self.limits(queries.coded, lengths))
        for rows, columns, own in self.pairs(queries.at(doubtful), others, lengths[doubtful]):
            order = np.lexsort((columns, own, rows))
            firsts = order[np.unique(rows[order], return_index=True)[1]]
            rows, columns, own = doubtful[rows[firsts]], columns[firsts], own[firsts]
            beats = (own < lengths[rows]) | ((own == lengths[rows]) & (columns < best[rows]))
            best[rows[beats]], lengths[rows[beats]] = columns[beats], own[beats]
        return best, lengths


def _measure(left: Prepared, rows: Ints, right: Prepared, columns: Ints) -> Floats:
    lengths, step = np.empty(len(rows)), _MEASURED_VALUES // left.matrix.shape[1] + 1
    with np.errstate(over="ignore"):
        for start in range(0, len(rows), step):
            span = slice(start, start + step)
            differences = left.placed(rows[span])
            differences -= right.placed(columns[span])
            lengths[span] = _lengths_of(differences)
    return lengths


def _lengths_of(vectors: NDArray[Any]) -> Floats:
    """Return the length of each vector in float64, even if its square is beyond that."""
    with np.errstate(over="ignore", under="ignore"):
        squares = np.einsum("ij,ij->i", vectors, vectors, dtype=np.float64)
        lengths: Floats = np.sqrt(squares)
        if len(extreme := np.flatnonzero((squares < _LEAST_SQUARE) | (squares > _MOST_SQUARE))):
            extreme = extreme[vectors[extreme].any(axis=1)]
            lengths[extreme] = np.hypot.reduce(vectors[extreme], axis=1, initial=0)
    return lengths
