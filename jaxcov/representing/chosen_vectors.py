"""The vectors of the picks, which a `Result` keeps, and how near they are to the other rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, among
from jaxcov.common.progress import progress_bar
from jaxcov.engine.executors.base import Executor, Site
from jaxcov.hints import Metric
from jaxcov.kernels.runtime import Device
from jaxcov.neighbours.assigning import Assigner
from jaxcov.neighbours.coding import Coder
from jaxcov.neighbours.search import Search
from jaxcov.neighbours.tiles import NO_LIMIT, distances_of, nearest
from jaxcov.neighbours.vectors import Vectors
from jaxcov.sets.stored import ArraySpool, Stored

# So many picks are compared with the sample at a time.
_PICKS_AT_ONCE = 1 << 12
# `assign` compares so many pairs between two results, which is when Ctrl-C is heeded.
_PAIRS_AT_ONCE = 1 << 26


@dataclass(frozen=True, eq=False)
class ChosenVectors:
    """The vectors of the picks at some rising `positions`, in a temporary file if they are many."""

    positions: Ints
    matrices: Sequence[Stored]
    dimensions: int
    metric: Metric

    def assign(self, rows: Vectors, executor: Executor) -> pa.Table:
        """Return the position of each row's nearest pick, and the distance to it."""
        matrix = np.concatenate([each.read() for each in self.matrices]).reshape(
            -1, self.dimensions
        )
        assigner, step = Assigner(matrix, self.metric), max(_PAIRS_AT_ONCE // len(matrix), 512)
        picks, distances = np.empty(len(rows), np.int64), np.empty(len(rows))
        tasks, start = (
            [(run, assigner, step) for _, run in rows.shares(step)] if len(rows) else [],
            0,
        )
        with progress_bar(executor.progress, "assigning", len(rows), "rows") as advance:
            for numbers, found in executor.map(_assign_run, tasks):
                span = slice(start, start := start + len(found))
                picks[span], distances[span] = self.positions[numbers], found
                advance(len(found))
        return pa.table({"pick": picks, "distance": distances})


def _assign_run(
    site: Site, rows: Vectors, assigner: Assigner, step: int
) -> Iterator[tuple[Ints, Floats]]:
    for matrix in rows.read():
        for start in range(0, len(matrix), step):
            yield assigner.assign(matrix[start : start + step], site.device)


def measure_choices(
    rows: Vectors, picks: Ints, random: Ints, sample: NDArray[Any], search: Search
) -> tuple[ChosenVectors, Floats, Floats]:
    """Read the picks and a random choice of rows, in one pass.

    Returns:
        The picks' vectors, and the distances from a sample of vectors to the nearest of each
        choice.
    """
    choices, spool, kept = (np.sort(picks), np.sort(random)), ArraySpool(), []
    both, start = rows.at(np.union1d(*choices)), 0
    coder = Coder.fitted(sample, rows.metric)
    gauges = [_Gauge(sample, coder, search.device) for _ in choices]
    for matrix in both.fetch(search.executor):
        positions = both.positions[start : (start := start + len(matrix))]
        chosen, by_chance = (matrix[among(positions, each)] for each in choices)
        kept.append(spool.write(chosen.ravel()))
        gauges[0].add(chosen)
        gauges[1].add(by_chance)
    vectors = ChosenVectors(choices[0], kept, rows.dimensions, rows.metric)
    return vectors, gauges[0].distances(), gauges[1].distances()


class _Gauge:
    """The distances from a sample of vectors to the nearest of those that have been added."""

    def __init__(self, sample: NDArray[Any], coder: Coder, device: Device) -> None:
        self._sample, self._coder, self._device = coder.code(sample), coder, device
        self._codes = np.full(len(sample), NO_LIMIT, np.int32)
        self._waiting, self._rows = list[NDArray[Any]](), 0

    def add(self, vectors: NDArray[Any]) -> None:
        self._waiting.append(vectors)
        self._rows += len(vectors)
        if self._rows >= _PICKS_AT_ONCE:
            self._compare_waiting()

    def distances(self) -> Floats:
        """Return the distances by the metric."""
        self._compare_waiting()
        distances = distances_of(self._codes).astype(np.float64) * self._coder.unit
        return distances**2 / 2 if self._coder.metric == "cosine" else distances

    def _compare_waiting(self) -> None:
        if self._rows:
            picks = self._coder.code(np.concatenate(self._waiting))
            found = nearest(self._sample, picks, 1, self._device).codes[:, 0]
            self._codes = np.minimum(self._codes, found)
        self._waiting, self._rows = [], 0
