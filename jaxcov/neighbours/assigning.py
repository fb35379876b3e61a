"""The nearest pick of each row, and the distance to it, by comparing all pairs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints
from jaxcov.hints import Metric
from jaxcov.kernels.runtime import Device
from jaxcov.neighbours.coding import SAMPLED_ROWS, Coder
from jaxcov.neighbours.tiles import nearest
from jaxcov.neighbours.vectors import near_unit_length, squared_norms

# The kernel may rank picks wrongly if they all but tie, so this many are measured again.
_RUNNERS_UP = 4
# So many float64 values are measured at a time.
_MEASURED_VALUES = 1 << 18


class Assigner:
    """Some picks' vectors, among which to find the nearest to other vectors."""

    def __init__(self, picks: NDArray[Any], metric: Metric) -> None:
        self._picks, self._metric = picks, metric
        self._coder = Coder.fitted(picks[:: len(picks) // SAMPLED_ROWS + 1], metric)
        self._coded = self._coder.code(picks)

    def assign(self, vectors: NDArray[Any], device: Device) -> tuple[Ints, Floats]:
        """Return the row of each vector's nearest pick, and the distance by the metric in float64.

        Ties go to the first pick.
        """
        count = min(_RUNNERS_UP, len(self._picks))
        rows = nearest(self._coder.code(vectors), self._coded, count, device).candidates
        rows.sort(axis=1)
        distances = np.concatenate(list(self._measure(vectors, rows)))
        best = np.arange(len(vectors)), distances.argmin(axis=1)
        return rows[best].astype(np.int64), distances[best]

    def _measure(self, vectors: NDArray[Any], rows: NDArray[np.int32]) -> Iterator[Floats]:
        step = _MEASURED_VALUES // (rows.shape[1] * vectors.shape[1]) + 1
        for start in range(0, len(vectors), step):
            own = vectors[start : start + step, None].astype(np.float64)
            picks = self._picks[rows[start : start + step]].astype(np.float64)
            if self._metric == "cosine":
                # This is 1 - cos, without the loss of digits.
                yield squared_norms(_directions(own) - _directions(picks)) / 2
            else:
                unit = self._coder.unit
                yield np.sqrt(squared_norms(own / unit - picks / unit)) * unit


def _directions(vectors: Floats) -> Floats:
    scaled = near_unit_length(vectors)
    return np.asarray(scaled / np.sqrt(squared_norms(scaled))[..., None])
