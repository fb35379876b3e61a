"""The form in which vectors are searched: centred, scaled, and in 8 bits where that is enough.

A *coded* vector is a record with the fields `components`, `scale` and `norm`. The vector is its
components times its scale, and `norm` is its squared length.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jaxcov.hints import Metric
from jaxcov.neighbours.vectors import Vectors, in_space, squared_norms

Coded: TypeAlias = NDArray[np.void]

SAMPLED_ROWS = 1024
"""How many vectors `Coder.fitted` needs to see."""

# An outlier is brought in to so many typical distances, where its square still fits in float32.
_FARTHEST = 1e15
# So many values are coded at a time, which keeps each step's result in the processor's cache.
_CACHED_VALUES = 1 << 16


@dataclass(frozen=True, eq=False)
class Coder:
    """The map from a source's vectors to coded ones.

    A distance is found from a product and two norms, whose digits cancel if the vectors lie far
    from the origin. So the origin is moved to their middle.

    Attributes:
        unit: The length, in the vectors' space, that is 1 once coded. It is a power of two.
        component: The type of the components, int8 or float32.
    """

    metric: Metric
    origin: NDArray[Any]
    unit: float
    component: type = np.float32

    @staticmethod
    def fitted(sample: NDArray[Any], metric: Metric) -> "Coder":
        """Return a coder to float32 that suits a sample of the vectors, and ignores outliers."""
        placed = in_space(sample, metric)
        origin = np.quantile(placed, 0.5, axis=0, method="lower")
        # Halved first, since the difference of two huge floats may overflow.
        reaches = abs(placed.astype(np.float64) / 2 - origin / 2).max(axis=1)
        typical = np.median(reaches[reaches > 0]) if reaches.any() else 1
        return Coder(metric, origin, math.ldexp(1, max(math.frexp(typical)[1], -1000)))

    def dtype(self, *fields: tuple[Any, ...]) -> np.dtype[np.void]:
        """Return the type of a coded vector that carries some more `fields`."""
        components = "components", self.component, (len(self.origin),)
        return np.dtype([components, ("scale", np.float32), ("norm", np.float32), *fields])

    def code(self, vectors: NDArray[Any]) -> Coded:
        """Code a matrix of the source's vectors."""
        coded = np.empty(len(vectors), self.dtype())
        self._write(vectors, coded)
        return coded

    def batches(self, vectors: Vectors, rows: int, *fields: tuple[Any, ...]) -> Iterator[Coded]:
        """Read and code some vectors, and yield so many `rows` at a time, with `fields` unset."""
        batch, filled, left = np.empty(0, self.dtype(*fields)), 0, len(vectors)
        for matrix in vectors.read():
            while len(matrix):
                if filled == len(batch):
                    batch, filled = np.empty(min(rows, left), batch.dtype), 0
                own, matrix = matrix[: len(batch) - filled], matrix[len(batch) - filled :]
                self._write(own, batch[filled : filled + len(own)])
                filled, left = filled + len(own), left - len(own)
                if filled == len(batch):
                    yield batch

    def _write(self, vectors: NDArray[Any], coded: Coded) -> None:
        step = _CACHED_VALUES // len(self.origin) + 1
        for start in range(0, len(vectors), step):
            rows = slice(start, start + step)
            write_coded(self._centred(in_space(vectors[rows], self.metric)), coded[rows])

    def _centred(self, placed: NDArray[Any]) -> NDArray[np.float32]:
        is_ordinary = 1 / _FARTHEST < self.unit < _FARTHEST
        with np.errstate(over="ignore", under="ignore"):
            centred = np.subtract(placed, self.origin, dtype=None if is_ordinary else np.float64)
            centred *= 1 / self.unit
            return np.asarray(centred.clip(-_FARTHEST, _FARTHEST, out=centred), np.float32)


def write_coded(centred: NDArray[np.float32], coded: Coded) -> None:
    """Fill in the coded form of vectors that are centred and scaled already."""
    scales: Any = np.float32(1)
    if coded["components"].dtype == np.int8:
        scales = np.maximum(abs(centred).max(axis=1), 1 / _FARTHEST) / 127
        centred = np.rint(centred * (1 / scales)[:, None])
    coded["components"], coded["scale"] = centred, scales
    coded["norm"] = squared_norms(centred) * scales * scales


def decoded(coded: Coded) -> NDArray[np.float32]:
    """Return coded vectors as a matrix, still centred and scaled."""
    return np.asarray(coded["components"] * coded["scale"][:, None])
