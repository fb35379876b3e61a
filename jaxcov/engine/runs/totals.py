"""Totals that take a reading of their own: the unit of weight, and the size of a union of sets."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints
from jaxcov.engine.device.bitmap import Bitmap
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import BundleLookup, Lookup
from jaxcov.engine.device.windows import Device, Resident
from jaxcov.engine.problem.amounts import exact_dot
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.tasks import TaskSlot
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import distinct_keys, times_seen


@dataclass(frozen=True)
class _Extremes:
    """A task that returns a batch's largest set size, and the weight of its heaviest element."""

    weights: Lookup

    def __call__(self, sets: Candidates, device: Device) -> tuple[int, float]:
        batch = sets.without_repeats().batch
        return int(batch.sizes.max()), float(self.weights(batch.keys, device).max(initial=0))


def unit_exponent(run: Run, weights: Lookup) -> int:
    """Return the exponent of the finest power-of-two unit in which any set's weight fits 62 bits.

    It takes a scan, and assumes the worst: that the largest set has only the heaviest elements.
    """
    largest, heaviest = 0, 0.0
    for size, weight in run.scan(TaskSlot(_Extremes(weights))):
        largest, heaviest = max(largest, size), max(heaviest, weight)
    return math.frexp(heaviest)[1] + largest.bit_length() - 62


@dataclass(frozen=True)
class _Union:
    """A task that joins a batch into one set, which has each element up to `times` times.

    Attributes:
        of: The rising positions of the sets to be joined; None for all.
    """

    times: int
    of: Resident[Ints] | None = None

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        first = sets.positions[:1]
        sets = sets if self.of is None else sets.take(sets.rows_of(self.of.host))
        keys = (sets if self.times == 1 else sets.without_repeats()).batch.keys
        keys = distinct_keys(keys) if self.times == 1 else keys[times_seen(keys) < self.times]
        return Candidates.whole(first, Batch(np.array([0, len(keys)]), keys))


def elements_in(run: Run, picks: Ints) -> int:
    """Count the distinct elements in the sets at `picks`, in a run that has no weights."""
    if (numbering := run.problem.numbering) is None:
        return int(run.count(picks)[0].sum())
    return totals_in(run, picks, numbering.bundles.sizes)[0]


def totals_in(run: Run, picks: Ints, *values: NDArray[Any]) -> list[int]:
    """Add up some values of the bundles over the distinct ids in the numbered sets at `picks`."""
    numbering = run.problem.numbering
    assert numbering is not None
    if run.scanner.workers is not None and len(picks):
        union = _Union(1, Resident(np.sort(picks)))
        measures = (partial(_total_earned, Objective(weights=BundleLookup(x))) for x in values)
        return [int(run.total_of_scan(union, measure, picks)) for measure in measures]
    # On one machine a bitmap takes a single read, however many the sets are.
    held = Bitmap(numbering.span)
    for sets in run.fetch(picks):
        held.add(sets.batch.keys)
    counts = held.counts()
    return [exact_dot(each, counts) for each in values]


def coverable(run: Run) -> int:
    """Return the coverage of all the sets together, under the run's objective."""
    objective = run.problem.objective
    return int(run.total_of_scan(_Union(objective.multicover), partial(_total_earned, objective)))


def _total_earned(objective: Objective, positions: Ints, batch: Batch) -> int:
    return exact_dot(objective.earned(batch.keys))
