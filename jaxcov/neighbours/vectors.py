"""`Vectors`: some rows of a source of vectors, which tasks read in batches."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, among
from jaxcov.common.progress import progress_bar
from jaxcov.engine.executors.base import Executor, Site
from jaxcov.hints import Metric
from jaxcov.sets.batch import offsets_of

# Squared norms outside this range have lost digits, or are about to overflow.
_LEAST_SQUARE, _MOST_SQUARE = 1e-20, 1e20


class Part(Protocol):
    """Some consecutive vectors of a source. `VectorPart` says what each member is for."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def start(self) -> int: ...
    @property
    def rows(self) -> int: ...
    @property
    def dimensions(self) -> int: ...
    def portable(self) -> Iterator["Part"]: ...
    def read(self, needs_direction: bool) -> Iterator[tuple[int, NDArray[Any]]]: ...


@dataclass(frozen=True)
class _Moved:
    """A part whose positions are higher by some `offset`."""

    part: Part
    offset: int

    @property
    def start(self) -> int:
        return self.part.start + self.offset

    @property
    def rows(self) -> int:
        return self.part.rows

    @property
    def dimensions(self) -> int:
        return self.part.dimensions

    def portable(self) -> Iterator[Part]:
        return (_Moved(each, self.offset) for each in self.part.portable())

    def read(self, needs_direction: bool) -> Iterator[tuple[int, NDArray[Any]]]:
        return ((start + self.offset, each) for start, each in self.part.read(needs_direction))


@dataclass(frozen=True, eq=False)
class Vectors:
    """The vectors at some rising `positions` in the `parts` of a source.

    Every reading checks all the rows of the parts, whether or not they are among the `positions`.
    """

    parts: Sequence[Part]
    positions: Ints
    metric: Metric

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def dimensions(self) -> int:
        return self.parts[0].dimensions

    def at(self, positions: Ints) -> "Vectors":
        """Return the vectors at other rising positions in the same source."""
        return replace(self, positions=positions)

    def followed_by(self, others: "Vectors") -> "Vectors":
        """Return these and some others, as if the source of those came after the end of this."""
        end = self.parts[-1].start + self.parts[-1].rows
        parts = [*self.parts, *(_Moved(part, end) for part in others.parts)]
        return Vectors(parts, np.append(self.positions, others.positions + end), self.metric)

    def numbers_of(self, others: "Vectors") -> NDArray[np.int32]:
        """Return the number of each of some other vectors among these, or -1 if it is not one."""
        is_one = among(others.positions, self.positions) & (others.parts is self.parts)
        return np.where(is_one, self.positions.searchsorted(others.positions), -1).astype(np.int32)

    def portable(self) -> "Vectors":
        """Return the same vectors, with any that a cluster cannot read for itself in memory."""
        return replace(self, parts=[each for part in self.parts for each in part.portable()])

    def shares(self, rows: int) -> Iterator[tuple[slice, "Vectors"]]:
        """Split the vectors among tasks, into runs of whole parts with about so many `rows` wanted.

        Yields:
            Each run's place among these vectors, and the run.
        """
        starts = offsets_of(np.array([part.rows for part in self.parts])) + self.parts[0].start
        firsts = self.positions.searchsorted(starts)
        # Rows that are not wanted take time to decode too, though less.
        work = np.maximum(firsts, (starts - starts[0]) // 4)[:-1] // rows
        for low, high in pairwise([0, *np.flatnonzero(np.diff(work)) + 1, len(self.parts)]):
            span = slice(int(firsts[low]), int(firsts[high]))
            yield span, Vectors(self.parts[low:high], self.positions[span], self.metric)

    def read(self) -> Iterator[NDArray[Any]]:
        """Yield the vectors in order, as the source has them, in matrices of a few megabytes."""
        for part in self.parts:
            for start, matrix in part.read(needs_direction=self.metric == "cosine"):
                low, high = self.positions.searchsorted([start, start + len(matrix)])
                if high - low == len(matrix):
                    yield matrix
                elif low < high:
                    yield matrix.take(self.positions[low:high] - start, axis=0)

    def batches(self, rows: int) -> Iterator[NDArray[Any]]:
        """Yield the vectors in order, so many `rows` at a time."""
        waiting, count = [], 0
        for matrix in self.read():
            waiting.append(matrix)
            if (count := count + len(matrix)) >= rows:
                joined = np.concatenate(waiting) if len(waiting) > 1 else matrix
                *whole, rest = np.split(joined, range(rows, count + 1, rows))
                yield from whole
                waiting, count = [rest], len(rest)
        if count:
            yield np.concatenate(waiting)

    def fetch(self, executor: Executor) -> Iterator[NDArray[Any]]:
        """Yield what `read` does, but have an executor do the reading."""
        # Only a few results of a task are read ahead, so small ones would leave a thread idle.
        rows = executor.task_bytes // (32 * self.dimensions) + 1
        tasks = [(run, rows) for run in self._runs(executor)]
        with progress_bar(executor.progress, "reading", len(self), "rows") as advance:
            for matrix in executor.map(_read_vectors, tasks):
                advance(len(matrix))
                yield matrix

    def matrix(self, executor: Executor) -> NDArray[Any]:
        """Return all the vectors as one matrix in memory."""
        return np.concatenate([np.empty((0, self.dimensions), np.float32), *self.fetch(executor)])

    def diameter(self, executor: Executor) -> float:
        """Return a distance, by the metric, that no two of the vectors are further apart than."""
        if self.metric == "cosine":
            return 2
        corners = np.concatenate(list(executor.map(_box_around, zip(self._runs(executor)))))
        return math.dist(corners.min(axis=0), corners.max(axis=0))

    def _runs(self, executor: Executor) -> list["Vectors"]:
        return [run for _, run in self.shares(executor.task_bytes // (16 * self.dimensions) + 1)]


def _read_vectors(site: Site, vectors: Vectors, rows: int) -> Iterator[NDArray[Any]]:
    return vectors.batches(rows)


def _box_around(site: Site, vectors: Vectors) -> Iterator[NDArray[Any]]:
    corners = []
    for matrix in vectors.read():
        corners += [matrix.min(axis=0), matrix.max(axis=0)]
    if corners:
        yield np.stack([np.min(corners, axis=0), np.max(corners, axis=0)])


def in_space(vectors: NDArray[Any], metric: Metric, dtype: type = np.float32) -> NDArray[Any]:
    """Return vectors whose Euclidean distances stand in the same order as those by `metric`.

    Values that float32 can hold give the same result whether they come as float32 or as float64.

    Args:
        dtype: The precision in which vectors are scaled to length 1, for cosine.
    """
    if metric == "euclidean":
        return vectors
    with np.errstate(over="ignore", under="ignore"):
        own: NDArray[Any] = vectors.astype(dtype, copy=False)
        squares = squared_norms(own)
        if len(extreme := np.flatnonzero((squares < _LEAST_SQUARE) | (squares > _MOST_SQUARE))):
            own = own.copy()
            own[extreme] = near_unit_length(vectors[extreme])
            squares[extreme] = squared_norms(own[extreme])
        return np.asarray(own * (1 / np.sqrt(squares))[:, None])


def by_metric(lengths: NDArray[Any], metric: Metric) -> NDArray[Any]:
    """Turn Euclidean distances in the vectors' space into distances by `metric`."""
    # This is 1 - cos, without the loss of digits.
    return lengths**2 / 2 if metric == "cosine" else lengths


def near_unit_length(vectors: NDArray[Any]) -> NDArray[Any]:
    """Scale each vector by the power of two that brings its largest component just below 1."""
    _, exponents = np.frexp(abs(vectors).max(axis=-1, keepdims=True))
    return np.asarray(np.ldexp(vectors, -exponents))


def squared_norms(vectors: NDArray[Any]) -> NDArray[Any]:
    """Return the sum of the squares along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", vectors, vectors))
