"""Choosing the quickest arithmetic that still tells a vector's neighbours apart.

Products in 8 bits will do for embeddings, and in float32 for most other data. But a product cancels
digits if neighbours lie far closer to each other than to the origin, as where one column holds
prices or times. That calls for float64, and at worst for subtracting.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.sampling import sampled
from jaxcov.hints import Metric
from jaxcov.kernels.inputs import FEW_DIMENSIONS
from jaxcov.kernels.runtime import Device
from jaxcov.neighbours.coding import Coder
from jaxcov.neighbours.tiles import distances_of, nearest

SAMPLED_ROWS = 8192
"""The most vectors that `narrowest_coder` looks at."""

_COMPONENTS = np.int8, np.float32, np.float64
# The origin is the middle of so many vectors, and so many have their neighbours looked up.
_FITTED_ROWS, _TESTED_ROWS = 1024, 512
# A vector's *gap* is the distance to its neighbour of this rank, itself being the first.
_GAP_RANK = 3
# A gap must be this many times its error, for all but a few vectors. That leaves room for the whole
# of the data to lie much closer together than the sample.
_MARGIN, _MOST_BLURRED = 32, 0.02


def narrowest_coder(
    vectors: NDArray[Any], metric: Metric, device: Device, narrowest: type = np.float32
) -> Coder:
    """Return the quickest coder that suits some vectors, with components no narrower than given."""
    sample = _spread(vectors, SAMPLED_ROWS)
    precise = Coder.fitted(_spread(sample, _FITTED_ROWS), metric)
    if sample.shape[1] > FEW_DIMENSIONS:
        sample = _distinct(sample)
        for component in _COMPONENTS[_COMPONENTS.index(narrowest) :]:
            coder = precise.multiplying(component)
            if _tells_apart(coder, sample, device):
                return coder
    return precise


def _tells_apart(coder: Coder, sample: NDArray[Any], device: Device) -> bool:
    # Gaps for 8 bits are measured in floats, which spares compiling a kernel for nothing else.
    measuring, rows = coder.multiplying(coder.floats), _spread(np.arange(len(sample)), _TESTED_ROWS)
    coded, tested = measuring.code(sample), coder.code(sample[rows])
    gaps = distances_of(nearest(coded[rows], coded, _GAP_RANK, device).codes[:, -1])
    if coder.component is np.int8:
        # Rounding to whole numbers errs by a twelfth in the square, for each component.
        least_gaps = _MARGIN * tested["scale"] * math.sqrt(len(coder.origin) / 12)
    else:
        least_gaps = np.sqrt(_MARGIN * 2 * coder.error * tested["norm"])
    least_gaps = np.maximum(least_gaps, _MARGIN * coder.drift(tested["norm"]))
    # Where rows lie far closer together than most do, it matters little which of them is nearest.
    is_blurred = np.maximum(gaps, np.median(gaps)) < least_gaps
    return len(sample) == 1 or bool(is_blurred.mean() <= _MOST_BLURRED)


def _spread(rows: NDArray[Any], most: int) -> NDArray[Any]:
    """Return some rows from all over an array, at no fixed step that the data might share."""
    return rows[sampled(np.arange(len(rows)), most, 0, "precision")] if len(rows) > most else rows


def _distinct(vectors: NDArray[Any]) -> NDArray[Any]:
    """Drop exact copies, which no precision would tell apart."""
    firsts: dict[bytes, int] = {}
    for row, vector in enumerate(vectors):
        firsts.setdefault(vector.tobytes(), row)
    return vectors[list(firsts.values())]
