"""Exact copies among vectors, which are known by their hashes, however many there are.

Of the copies that share a label, only the best scored takes part in a choice, and none does if the
caller has one already. The others are *spares*, which fill what room is left at the end.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, Mask
from jaxcov.common.progress import progress_bar
from jaxcov.common.sampling import position_hashes
from jaxcov.engine.executors.base import Executor, Site
from jaxcov.neighbours.vectors import Vectors
from jaxcov.representing.demand import Demand
from jaxcov.sets.distinct import first_occurrences

# So many values are hashed at a time, which keeps them in the processor's cache.
_HASHED_VALUES = 1 << 16


class Repeats:
    """The copies among a source's `rows`, and between those and the rows that the caller has.

    Attributes:
        have: The distinct ones among the caller's rows.
        is_had: A mask of the rows that are copies of those.
        is_spare: A mask of the rows that may be chosen, but only when no other is left.
    """

    def __init__(
        self, rows: Vectors, have: Vectors | None, demand: Demand, executor: Executor
    ) -> None:
        self._demand, self._hashes = demand, vector_hashes(rows, executor)
        self.have, self.is_had = have, np.zeros(len(rows), np.bool_)
        if have is not None:
            had = vector_hashes(have, executor)
            self.have = have.at(have.positions[_are_first(had)])
            self.is_had = np.isin(self._hashes, had)
        self._order = order = best_first(demand)
        labelled = self._hashes[order]
        if demand.labels is not None:
            labelled += position_hashes(demand.labels.of(order), 0, "labels")
        self._is_later = np.zeros(len(rows), np.bool_)
        self._is_later[order] = ~_are_first(labelled)
        self.is_spare = self._is_later | self.is_had
        self.is_spare[demand.include] = self.is_spare[demand.exclude] = False

    def among(self, picks: Ints) -> Mask:
        """Return a mask of the picks that repeat an earlier one, or a row that the caller has."""
        return self.is_had[picks] | ~_are_first(self._hashes[picks])

    def completed(self, picks: Ints) -> Ints:
        """Return as many picks as are demanded. Any repeats come last, and for want of others."""
        demand, hashes, order = self._demand, self._hashes, self._order
        picks, fresh = picks[~self.is_spare[picks]], order[~self.is_spare[order]]
        # Copies that differ in their labels have all taken part.
        while True:
            is_kept = ~self.among(picks)
            is_kept[: len(demand.include)] = True
            if len(picks := picks[is_kept]) == demand.k:
                return picks
            fresh = fresh[~np.isin(hashes[fresh], hashes[picks])]
            if len(more := demand.extended(picks, fresh)) == len(picks):
                break
            picks = more
        lateness = np.lexsort((self._is_later[order], self.is_had[order]))
        return demand.extended(picks, order[lateness])


def best_first(demand: Demand) -> Ints:
    """Return the allowed rows: those included, and then the others by score, or as they come."""
    others = np.setdiff1d(demand.allowed, demand.include, assume_unique=True)
    if demand.ranks is not None:
        others = others[(-demand.ranks[others]).argsort(kind="stable")]
    return np.append(demand.include, others)


def _are_first(hashes: Keys) -> Mask:
    """Return a mask of the hashes that equal none before them."""
    return np.asarray(first_occurrences(hashes) == np.arange(len(hashes)))


def vector_hashes(vectors: Vectors, executor: Executor) -> Keys:
    """Return a hash of each of some vectors, of which there is one at least."""
    runs, found = vectors.shares(executor.task_bytes // (16 * vectors.dimensions) + 1), []
    with progress_bar(executor.progress, "finding copies", len(vectors), "rows") as advance:
        for hashes in executor.map(_hash_run, [(run,) for _, run in runs]):
            found.append(hashes)
            advance(len(hashes))
    return np.concatenate(found)


def _hash_run(site: Site, vectors: Vectors) -> Iterator[Keys]:
    """Yield a hash of each vector's values, which is the same in float32 as in float64."""
    step = _HASHED_VALUES // vectors.dimensions + 1
    factors = position_hashes(np.arange(3 * vectors.dimensions), 0, "copies") | np.uint64(1)
    found = [
        _hash_rows(matrix[start : start + step], *np.split(factors, [vectors.dimensions]))
        for matrix in vectors.read()
        for start in range(0, len(matrix), step)
    ]
    if found:
        yield np.concatenate(found)


def _hash_rows(matrix: NDArray[Any], factors: Keys, fine_factors: Keys) -> Keys:
    with np.errstate(over="ignore", under="ignore"):
        # Adding 0 turns -0 into 0.
        single = matrix.astype(np.float32, order="C", copy=False) + np.float32(0)
    hashes = np.zeros(len(matrix), np.uint64)
    if matrix.dtype == np.float64:
        lost = np.ascontiguousarray(np.where(matrix == single, 0, matrix))
        hashes = _multilinear(lost.view(np.uint32), fine_factors)
    return hashes + _multilinear(single.view(np.uint32), factors)


def _multilinear(words: NDArray[np.uint32], factors: Keys) -> Keys:
    # Round numbers differ only in their high bits, which would reach few bits of a product.
    words ^= words >> 23
    return np.asarray(np.einsum("ij,j->i", words, factors))
