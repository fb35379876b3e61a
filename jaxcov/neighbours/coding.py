"""The form in which vectors are searched: centred, scaled, and as narrow as will do.

A *coded* vector is a record with the fields `components`, `scale` and `norm`. The vector is its
components times its scale, and `norm` is its squared length. One that is to be subtracted from
others, and not multiplied with them, has no scale.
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

# An outlier is brought in to so many typical distances, where its square still fits in float32.
_FARTHEST = 1e15
# So many values are coded at a time, which keeps each step's result in the processor's cache.
_CACHED_VALUES = 1 << 16
# Rounding two vectors to 8 bits moves them by some e and f, which brings the square of their
# distance d to at most (1 + t)·d² + 2·(1 + 1/t)·(e² + f²), for any t. This t makes that tight.
_STRETCH = 1 / 32


@dataclass(frozen=True, eq=False)
class Coder:
    """The map from a source's vectors to coded ones.

    A distance is found from a product and two norms, whose digits cancel if the vectors lie far
    from the origin. So the origin is moved to their middle.

    Attributes:
        unit: The length, in the vectors' space, that is 1 once coded. It is a power of two.
        component: The type of the components, int8, float32 or float64.
        subtracts: Whether distances are found by subtracting, which is slow, but cancels nothing.
        errs_short: Whether norms are a little low, so that no distance comes out too long, beyond
            the `stretch` and the `drift`.
    """

    metric: Metric
    origin: NDArray[Any]
    unit: float
    component: type
    subtracts: bool = False
    errs_short: bool = False

    @staticmethod
    def fitted(sample: NDArray[Any], metric: Metric) -> "Coder":
        """Return the most precise coder for vectors like a sample of them, outliers aside."""
        placed = in_space(sample, metric, np.float64)
        origin = np.quantile(placed, 0.5, axis=0, method="lower")
        # Halved first, since the difference of two huge floats may overflow.
        reaches = abs(placed.astype(np.float64) / 2 - origin / 2).max(axis=1)
        typical = np.median(reaches[reaches > 0]) if reaches.any() else 1
        unit = math.ldexp(1, max(math.frexp(typical)[1], -1000))
        return Coder(metric, origin, unit, np.float64, subtracts=True)

    def multiplying(self, component: type) -> "Coder":
        """Return a coder for products in some type."""
        narrows = self.metric == "cosine" and component is not np.float64
        origin = self.origin.astype(np.float32) if narrows else self.origin
        return Coder(self.metric, origin, self.unit, component)

    @property
    def floats(self) -> type:
        """The type in which the coder, and the kernel, do their arithmetic."""
        return np.float64 if self.component is np.float64 else np.float32

    @property
    def error(self) -> float:
        """The most that rounding floats can change a squared distance, as a share of both norms."""
        return 2 * float(np.finfo(self.floats).eps) * (len(self.origin) + 16)

    @property
    def stretch(self) -> float:
        """The factor by which a distance may be too long, although the coder errs short."""
        return math.sqrt(1 + _STRETCH) if self.component is np.int8 else 1

    def drift(self, norms: NDArray[Any]) -> NDArray[Any]:
        """Return the most that rounding floats can have moved coded vectors with these norms."""
        of_direction = 1 / self.unit if self.metric == "cosine" else 0
        return np.asarray(self.error * (np.sqrt(abs(norms)) + of_direction))

    def dtype(self, *fields: tuple[Any, ...]) -> np.dtype[np.void]:
        """Return the type of a coded vector that carries some more `fields`."""
        components = "components", self.component, (len(self.origin),)
        factors = ["norm"] if self.subtracts else ["scale", "norm"]
        return np.dtype([components, *((name, self.floats) for name in factors), *fields])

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
            placed = in_space(vectors[rows], self.metric, self.floats)
            write_coded(self._centred(placed), coded[rows])
        if self.errs_short:
            coded["norm"] *= 1 - self.error
        if self.errs_short and self.component is np.int8:
            # A component has moved by half of its scale at most. The 1 is for floats' own rounding.
            moves = len(self.origin) / 4 * coded["scale"] ** 2
            coded["norm"] -= (2 * (1 + 1 / _STRETCH) + 1) * moves

    def _centred(self, placed: NDArray[Any]) -> NDArray[Any]:
        is_narrow = self.floats is np.float32 and 1 / _FARTHEST < self.unit < _FARTHEST
        with np.errstate(over="ignore", under="ignore"):
            centred = np.subtract(placed, self.origin, dtype=None if is_narrow else np.float64)
            centred *= 1 / self.unit
            return np.asarray(centred.clip(-_FARTHEST, _FARTHEST, out=centred), self.floats)


def write_coded(centred: NDArray[Any], coded: Coded) -> None:
    """Fill in the coded form of vectors that are centred and scaled already."""
    scales: Any = 1
    if coded["components"].dtype == np.int8:
        scales = np.maximum(abs(centred).max(axis=1), 1 / _FARTHEST) / 127
        centred = np.rint(centred * (1 / scales)[:, None])
    coded["components"], coded["norm"] = centred, squared_norms(centred) * scales * scales
    if has_scales(coded):
        coded["scale"] = scales


def has_scales(coded: Coded) -> bool:
    """Return whether some coded vectors are to be multiplied, and not subtracted."""
    return "scale" in (coded.dtype.names or ())
