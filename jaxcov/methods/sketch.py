"""F0 sketches, which estimate the size of a union in Õ(ε⁻²) space, for `Mach(choose="sketch")`."""

import math
from collections.abc import Sequence

import numpy as np

from jaxcov.common.arrays import Keys
from jaxcov.engine.device.sampling import Hash
from jaxcov.engine.runs.run import Run


class DistinctSketch:
    """A k-minimum-values sketch (Bar-Yossef et al.), which keeps the `size` lowest hashes.

    Its relative error is about 1/√size.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self.lowest = np.empty(0, np.uint64)

    def update(self, hashes: Keys) -> None:
        """Add some 64-bit hashes, which may repeat."""
        if len(self.lowest) == self._size:
            hashes = hashes[hashes < self.lowest[-1]]
        self.lowest = np.union1d(self.lowest, hashes)[: self._size].copy()

    def estimate(self) -> float:
        """Estimate the number of distinct hashes. The count is exact if it is below `size`."""
        if len(self.lowest) < self._size:
            return len(self.lowest)
        return (self._size - 1) * 2**64 / (int(self.lowest[-1]) + 1)


def sketch_size(sets: int, epsilon: float) -> int:
    """Return a size that errs by at most ε, except with a probability polynomially small in m."""
    return math.ceil(12 * math.log(max(sets, 2)) / epsilon**2)


def sketched_coverages(
    run: Run, answers: Sequence[Sequence[int]], hashed_by: Hash, epsilon: float
) -> list[float]:
    """Estimate what each answer covers. A sketch ignores order, so it can be fed afterwards."""
    sketches = [DistinctSketch(sketch_size(run.sets, epsilon)) for _ in answers]
    for sets in run.fetch([pick for picks in answers for pick in picks]):
        hashes = hashed_by(sets.batch.keys, run.device)
        for sketch, picks in zip(sketches, answers, strict=True):
            sketch.update(sets.batch.gather(hashes, np.flatnonzero(np.isin(sets.positions, picks))))
    return [sketch.estimate() for sketch in sketches]
