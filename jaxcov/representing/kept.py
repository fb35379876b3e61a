"""Vectors that have been read and put by, such as the picks', to which others are assigned."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, among
from jaxcov.engine.executors.base import Executor
from jaxcov.hints import Metric
from jaxcov.neighbours.vectors import Vectors
from jaxcov.sets.distinct import union_of
from jaxcov.sets.stored import ArraySpool, Stored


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
