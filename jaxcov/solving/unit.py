"""The unit in which the engine counts weights that are not whole numbers."""

import math
from dataclasses import dataclass

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.tasks import TaskSlot
from jaxcov.kernels.runtime import Device


@dataclass(frozen=True)
class _Extremes:
    """A task that returns a batch's largest set size, and the weight of its heaviest element."""

    weights: Lookup

    def __call__(self, sets: Candidates, device: Device) -> tuple[int, float]:
        batch = sets.without_repeats().batch
        return int(batch.sizes.max()), float(self.weights(batch.keys).max(initial=0))


def unit_exponent(run: Run, weights: Lookup) -> int:
    """Return the exponent of the finest power-of-two unit in which any set's weight fits 62 bits.

    It takes a scan, and assumes the worst: that the largest set has only the heaviest elements.
    """
    largest, heaviest = 0, 0.0
    for size, weight in run.scan(TaskSlot(_Extremes(weights))):
        largest, heaviest = max(largest, size), max(heaviest, weight)
    return math.frexp(heaviest)[1] + largest.bit_length() - 62
