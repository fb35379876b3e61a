"""Exact distances, at nearly the speed of the kernel's.

The kernel compares all pairs, with norms that are a little low, so that no distance comes out too
long. That rules out nearly every pair for certain. The rest are measured again on the host, in
float64. So the coder's precision decides how long that takes, but never what is found.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.common.tuning import TUNING
from jaxcov.hints import Metric
from jaxcov.kernels.runtime import Device
from jaxcov.neighbours.bins import nearest_and_floors, nearest_in_bins
from jaxcov.neighbours.coding import Coded, Coder
from jaxcov.neighbours.precision import narrowest_coder
from jaxcov.neighbours.tiles import NO_LIMIT, all_codes, codes_of, pairs_below

# So many values are measured at a time, which keeps them in the processor's cache.
_MEASURED_VALUES = 1 << 15
# Records are sought among so many pairs at a time.
_RECORD_PAIRS = 1 << 18
# Coded distances below the first of these may have lost digits; above the second, been clipped.
_SHORTEST, _LONGEST = 1e-15, 1e14
# The same for the squares of distances in float64.
_LEAST_SQUARE, _MOST_SQUARE = 1e-280, 1e280
# In more dimensions, a product in 8 bits could overflow.
_MOST_ROUNDED_DIMENSIONS = 1 << 17
# A guess at the nearest is made among so many, and 8 bits are given up if this share is in doubt.
_GUESSES, _MOST_DOUBTED = 6, 1 / 4


class Prepared(NamedTuple):
    """Some vectors as the source has them, and coded for a `Ruler`.

    Attributes:
        divisors: What each vector is divided by in the vectors' space: for cosine, its length.
    """

    matrix: NDArray[Any]
    divisors: Floats | None
    coded: Coded

    @property
    def norms(self) -> NDArray[Any]:
        return self.coded["norm"]

    def at(self, rows: Ints | slice) -> "Prepared":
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
        coded = replace(self.coder, errs_short=True).code(matrix)
        divisors = _lengths_of(matrix) if self.coder.metric == "cosine" else None
        return Prepared(matrix, divisors, coded)

    def outer_limits(self, norms: NDArray[Any], reaches: Floats | float) -> NDArray[np.int32]:
        """Return, for each query, a code above that of any pair within its reach."""
        with np.errstate(over="ignore"):
            scaled = np.divide(reaches, self.coder.unit) + 2 * self.coder.drift(norms)
            scaled *= self.coder.stretch
        codes = codes_of(scaled.clip(_SHORTEST, _LONGEST).astype(np.float32)) + 2
        return np.where(scaled < _LONGEST, codes, np.int32(NO_LIMIT))

    def _inner_limits(self, norms: NDArray[Any], reach: float) -> NDArray[np.int32]:
        """Return, for each query, a code below which every pair is nearer than a reach."""
        error, norms = self.coder.error, norms.astype(np.float64)
        scaled = np.maximum(min(reach / self.coder.unit, _LONGEST) - 2 * self.coder.drift(norms), 0)
        # A square is short by at most 3 errors of both norms, and the other's norm is at most twice
        # the sum of that square and the query's norm.
        squares = (
            scaled.astype(np.float64) ** 2 * (1 - 6 * error) - 9 * error * norms - _SHORTEST**2
        )
        squares[(squares < 0) | (norms > _LONGEST**2)] = 0
        return codes_of(np.sqrt(squares).astype(np.float32)) - 1

    def near(
        self, queries: Prepared, others: Prepared, low: float, high: Floats | float
    ) -> Iterator[tuple[Ints, Ints, Mask]]:
        """Find all the pairs that are at most `high` apart, and a few more, without measuring them.

        Yields:
            For some pairs at a time, their rows, and which are certain to be nearer than `low`.
        """
        limits = self.outer_limits(queries.norms, high), self._inner_limits(queries.norms, low)
        return pairs_below(queries.coded, others.coded, np.stack(limits), self.device)

    def pairs(
        self, queries: Prepared, others: Prepared, reaches: Floats
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Find all the pairs that are within their query's reach.

        Yields:
            For some pairs at a time, the row of each one's query and other, and its distance.
        """
        for rows, columns, _ in self.near(queries, others, 0, reaches):
            lengths = _measure(queries, rows, others, columns)
            is_within = lengths <= reaches[rows]
            yield rows[is_within], columns[is_within], lengths[is_within]

    def may_be_within(self, vectors: Prepared, reach: float) -> Mask:
        """Return a mask of all pairs of a few vectors that are within a reach, and a few more."""
        codes = all_codes(vectors.coded, vectors.coded, self.device)
        return codes < self.outer_limits(vectors.norms, reach)[:, None]

    def records(self, queries: Prepared, others: Prepared) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield, as `pairs` does, each of a few others that is nearer than all before it.

        Some that are not may come as well.
        """
        step = max(_RECORD_PAIRS // len(others.matrix), 1)
        for start in range(0, len(queries.matrix), step):
            own = queries.at(slice(start, start + step))
            codes = all_codes(own.coded, others.coded, self.device)
            is_lowest = (
                np.diff(np.minimum.accumulate(codes, axis=1), prepend=np.int32(NO_LIMIT)) < 0
            )
            rows, columns = np.divmod(np.flatnonzero(is_lowest), codes.shape[1])
            yield rows + start, columns, (lengths := _measure(own, rows, others, columns))
            # Those are the records by the kernel's distances. Rounding may have hidden others.
            limits = np.full_like(codes, NO_LIMIT)
            limits[rows, columns] = self.outer_limits(own.norms[rows], lengths)
            is_close = (codes < np.minimum.accumulate(limits, axis=1)) & ~is_lowest
            rows, columns = np.divmod(np.flatnonzero(is_close), codes.shape[1])
            yield rows + start, columns, _measure(own, rows, others, columns)

    def guess(self, queries: Prepared, others: Prepared) -> tuple[Ints, Floats, Ints]:
        """Return a near other for each query, its distance, and those that may have a nearer."""
        found, floors = nearest_and_floors(queries.coded, others.coded, _GUESSES, self.device)
        best = found.candidates[:, 0].astype(np.int64)
        lengths = _measure(queries, np.arange(len(best)), others, best)
        for columns, codes in zip(found.candidates.T[1:], found.codes.T[1:], strict=True):
            rows = np.flatnonzero(codes < self.outer_limits(queries.norms, lengths))
            own = columns[rows].astype(np.int64)
            _challenge(best, lengths, rows, own, _measure(queries, rows, others, own))
        return best, lengths, np.flatnonzero(floors < self.outer_limits(queries.norms, lengths))


class Finder:
    """A finder of the nearest among some `others`. Several threads may use it at once.

    It guesses in 8 bits, for as long as that leaves few queries to be compared again.
    """

    def __init__(self, ruler: Ruler, others: Prepared) -> None:
        self._precise = self._rough = ruler, others
        rows, dimensions = others.matrix.shape
        is_worthwhile = ruler.coder.component is np.float32 and rows > TUNING.most_unrounded
        if is_worthwhile and dimensions <= _MOST_ROUNDED_DIMENSIONS:
            rough = Ruler(ruler.coder.multiplying(np.int8), ruler.device)
            self._rough = rough, rough.prepared(others.matrix)

    def nearest(self, queries: NDArray[Any]) -> tuple[Ints, Floats]:
        """Return each query's nearest other, with ties to the first, and the distance to it."""
        ruler, others = self._rough
        best, lengths, doubted = ruler.guess(ruler.prepared(queries), others)
        if len(doubted) > _MOST_DOUBTED * len(queries):
            self._rough = self._precise
        ruler, others = self._precise
        for rows, at, own in ruler.pairs(
            ruler.prepared(queries[doubted]), others, lengths[doubted]
        ):
            order = np.lexsort((at, own, rows))
            firsts = order[np.unique(rows[order], return_index=True)[1]]
            _challenge(best, lengths, doubted[rows[firsts]], at[firsts], own[firsts])
        return best, lengths

    def are_within(self, queries: NDArray[Any], reach: float, device: Device) -> Mask:
        """Return a mask of the queries that have another within a reach, as found on a device."""
        ruler, others = self._rough
        own, is_within = ruler.prepared(queries), np.zeros(len(queries), np.bool_)
        guesses, codes = nearest_in_bins(own.coded, others.coded, 1, device)
        close = np.flatnonzero(codes[:, 0] < ruler.outer_limits(own.norms, reach))
        is_within[close] = _measure(own, close, others, guesses[close, 0].astype(np.int64)) <= reach
        (ruler, others), doubted = self._precise, close[~is_within[close]]
        ruler, reaches = replace(ruler, device=device), np.full(len(doubted), reach)
        for rows, _, _ in ruler.pairs(ruler.prepared(queries[doubted]), others, reaches):
            is_within[doubted[rows]] = True
        return is_within


def lengths_between(left: NDArray[Any], right: NDArray[Any], metric: Metric) -> Floats:
    """Return the exact distance, in their space, from each vector to its own other, or to one."""
    if metric == "cosine":
        left, right = (each / _lengths_of(each)[:, None] for each in (left, right))
    with np.errstate(over="ignore"):
        return _lengths_of(np.subtract(left, right, dtype=np.float64))


def _challenge(best: Ints, lengths: Floats, rows: Ints, rivals: Ints, own: Floats) -> None:
    """Replace the best at some distinct rows by rivals that are nearer, or as near and earlier."""
    beats = (own < lengths[rows]) | ((own == lengths[rows]) & (rivals < best[rows]))
    best[rows[beats]], lengths[rows[beats]] = rivals[beats], own[beats]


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
