"""Vectors that have been read and put by, such as the picks', to which others are assigned."""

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
from jaxcov.neighbours.bins import queries_at_once
from jaxcov.neighbours.ruler import Finder, Ruler
from jaxcov.neighbours.vectors import Vectors, by_metric, union_of
from jaxcov.sets.stored import ArraySpool, Stored

# `assign` sends the picks to the device once for so many stacks of rows. With more, it would be
# slow to heed Ctrl-C.
_CALLS_AT_ONCE = 4


@dataclass(frozen=True, eq=False)
class KeptVectors:
    """The vectors at some rising `positions`, in a temporary file if they are many."""

    positions: Ints
    matrices: Sequence[Stored]
    dimensions: int
    metric: Metric

    def batches(self, wanted: Ints, rows: int) -> Iterator[tuple[Ints, NDArray[Any]]]:
        """Yield the positions and vectors of the `wanted` ones, about so many `rows` at a time."""
        wanted, start, done, waiting = np.sort(wanted), 0, 0, []
        for stored in self.matrices:
            own = self.positions[start : (start := start + stored.length // self.dimensions)]
            if (is_wanted := among(own, wanted)).any():
                waiting.append(stored.read().reshape(len(own), -1)[is_wanted])
                reached = done + sum(map(len, waiting))
                if reached >= min(done + rows, len(wanted)):
                    matrix, waiting = np.concatenate(waiting), []
                    yield wanted[done : (done := reached)], matrix

    def matrix(self, wanted: Ints) -> NDArray[Any]:
        """Return the vectors at some of the positions, of which there is one at least, in order."""
        positions, matrix = next(self.batches(wanted, len(wanted)))
        return matrix if (positions == wanted).all() else matrix[positions.searchsorted(wanted)]

    def assign(self, rows: Vectors, executor: Executor) -> pa.Table:
        """Return the position of the nearest of these to each row, and the distance to it."""
        matrix = self.matrix(self.positions)
        ruler = Ruler.suiting(matrix, self.metric, executor.devices[0])
        step = _CALLS_AT_ONCE * queries_at_once(ruler.device)
        shared = Finder(ruler, ruler.prepared(matrix)), step
        tasks = [(run, *shared) for _, run in rows.shares(step)] if len(rows) else []
        picks, distances, start = np.empty(len(rows), np.int64), np.empty(len(rows)), 0
        with progress_bar(executor.progress, "assigning", len(rows), "rows") as advance:
            for numbers, lengths in executor.map(_assign_run, tasks):
                span = slice(start, start := start + len(lengths))
                picks[span], distances[span] = self.positions[numbers], lengths
                advance(len(lengths))
        return pa.table({"pick": picks, "distance": by_metric(distances, self.metric)})


def _assign_run(
    site: Site, rows: Vectors, finder: Finder, step: int
) -> Iterator[tuple[Ints, Floats]]:
    return map(finder.nearest, rows.batches(step))


def keep(wanted: Sequence[Vectors], executor: Executor) -> list[KeptVectors]:
    """Read several selections of vectors, with one pass over each source among them."""
    spools, stored = [ArraySpool() for _ in wanted], [list[Stored]() for _ in wanted]
    for source in {id(each.parts): each for each in wanted}.values():
        own = [at for at, each in enumerate(wanted) if each.parts is source.parts]
        union, start = union_of(*(wanted[at].positions for at in own)), 0
        for matrix in source.at(union).fetch(executor):
            positions = union[start : (start := start + len(matrix))]
            for at in own:
                if (is_wanted := among(positions, wanted[at].positions)).any():
                    stored[at].append(spools[at].write(matrix[is_wanted].ravel()))
    return [
        KeptVectors(each.positions, matrices, each.dimensions, each.metric)
        for each, matrices in zip(wanted, stored, strict=True)
    ]
