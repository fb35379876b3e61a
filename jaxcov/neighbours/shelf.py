"""`Shelf`: some vectors in a temporary file, from which any can be read without the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints
from jaxcov.engine.executors.base import Executor, equal_runs
from jaxcov.hints import Metric
from jaxcov.neighbours.vectors import Vectors
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.stored import ArraySpool, Stored

# A part has about so many values, as a source's own batches have.
_PART_VALUES = 1 << 18


class Shelf:
    """A copy of some vectors, which go by their numbers among those. It stays on this machine."""

    def __init__(self, matrices: Sequence[Stored], dimensions: int, metric: Metric) -> None:
        self._matrices, self.dimensions, self.metric = matrices, dimensions, metric
        self._starts = offsets_of(np.array([each.length for each in self._matrices], np.int64))
        self._dtype = np.result_type(np.float32, *{each.dtype for each in self._matrices})

    @staticmethod
    def of(vectors: Vectors, executor: Executor) -> "Shelf":
        spool = ArraySpool()
        matrices = [spool.write(each.ravel()) for each in vectors.fetch(executor)]
        return Shelf(matrices, vectors.dimensions, vectors.metric)

    def matrix(self, numbers: Ints) -> NDArray[Any]:
        """Return the vectors with some numbers, in that order."""
        matrix = np.empty((len(numbers), self.dimensions), self._dtype)
        starts = numbers.astype(np.int64) * matrix.shape[1]
        homes = self._starts.searchsorted(starts, side="right") - 1
        # Rows that lie together in one stored matrix take one read.
        runs = equal_runs((numbers - np.arange(len(numbers))) * len(self._matrices) + homes)
        starts -= self._starts[homes]
        for run in runs:
            stored = self._matrices[homes[run.start]]
            stored.read_into(matrix[run.start : run.stop].ravel(), int(starts[run.start]))
        return matrix

    def vectors(self, numbers: Ints) -> Vectors:
        """Return the vectors with some numbers, of which there is one at least, as a source."""
        step = _PART_VALUES // self.dimensions + 1
        parts = [
            _Part(self, numbers[start : start + step], start, self.dimensions)
            for start in range(0, len(numbers), step)
        ]
        return Vectors(parts, np.arange(len(numbers)), self.metric)


@dataclass(frozen=True, eq=False)
class _Part:
    shelf: Shelf
    numbers: Ints
    start: int
    dimensions: int

    @property
    def rows(self) -> int:
        return len(self.numbers)

    def portable(self) -> Iterator["_Part"]:
        # A shelf is pickled with its vectors.
        yield self

    def read(self, needs_direction: bool) -> Iterator[tuple[int, NDArray[Any]]]:
        yield self.start, self.shelf.matrix(self.numbers)
