"""The first scan. It sizes the problem, and keeps enough that a second is seldom needed.

It keeps the largest sets whole. Of the others it keeps only *ceilings*: the most entries that any
of them has in the sample at rate 1, 1/2, 1/4, and so on. A threshold above its rate's ceiling can
be met only by a set in the pool.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxcov.arrays import Floats, Ints
from jaxcov.engine.budget import Budget
from jaxcov.engine.candidates import Candidates
from jaxcov.engine.device import Device
from jaxcov.engine.filter import Filter
from jaxcov.engine.pool import Pool
from jaxcov.engine.sampling import Hash, Sample
from jaxcov.engine.scanner import Order, Scanner
from jaxcov.kernels.gains import LANES

_LEVELS = 64
# Thresholds in a sample are seldom below this, so smaller sets are not worth hashing.
_SMALL_SET = 16
# Sets far smaller than the k-th largest are seldom picked, so they are kept only while it is cheap.
_UNLIKELY_RATIO = 8
_CHEAP_BYTES = 1 << 23


class Largest:
    """The k largest set sizes seen so far, counting distinct elements."""

    def __init__(self, k: int) -> None:
        self._k = k
        self.sizes = np.empty(0, np.int64)

    @property
    def bar(self) -> int:
        """A set of this size or less makes no difference."""
        return int(self.sizes.min()) if len(self.sizes) == self._k else 0

    def note(self, sets: Candidates) -> None:
        """Take whole sets into account."""
        sizes = sets.batch.sizes
        if not sets.distinct:
            sizes = sets.where(sizes > self.bar).without_repeats().batch.sizes
        sizes = np.concatenate([self.sizes, sizes[sizes > self.bar]])
        self.sizes = np.partition(sizes, -self._k)[-self._k :] if len(sizes) > self._k else sizes


@dataclass(frozen=True)
class Inspect:
    """The survey's task: a batch's sets of more than `bar` entries, and the others' ceilings."""

    bar: float
    hash: Hash | None

    def __call__(self, sets: Candidates, device: Device) -> tuple[Candidates, Ints]:
        large = sets.batch.sizes > self.bar
        return sets.where(large).without_repeats(), _ceilings(sets, ~large, self.hash, device)


def _ceilings(sets: Candidates, which: np.ndarray, hashed_by: Hash | None, device: Device) -> Ints:
    sizes = sets.batch.sizes * which
    largest = int(sizes.max(initial=0))
    ceilings = np.full(_LEVELS, largest)
    if hashed_by is None or largest <= _SMALL_SET:
        return ceilings
    # Measure at the eight lowest rates at which the largest set still has about 16 entries.
    first = max(1, largest.bit_length() - 4 - LANES + 1)
    sample = Sample(hashed_by, [0.5**level for level in range(first, first + LANES)])
    sampler = Filter(np.full(LANES, _SMALL_SET + 1.0), sample)
    wanted = sampler.prune(Candidates(sets.positions, sets.batch, sizes[None]))
    counts = sampler.measure(wanted, device).bounds
    highest = counts.max(axis=1, initial=_SMALL_SET, where=wanted.bounds > 0)
    ceilings[first:] = highest[-1]
    ceilings[first : first + LANES] = highest
    return ceilings


class Survey:
    """What the first scan found.

    Attributes:
        pool: The largest sets, whole and free of repeats.
    """

    def __init__(self, budget: Budget, device: Device, hashed_by: Hash | None) -> None:
        self.pool = Pool(budget.survey_bytes, _size, self._note_dropped)
        self._device, self._hash = device, hashed_by
        self._ceilings = np.zeros(_LEVELS, np.int64)

    def carry_out(self, scanner: Scanner, largest: Largest) -> None:
        order = Order(Inspect(0, self._hash))
        next_trim = 2 * _CHEAP_BYTES
        for sets, ceilings in scanner.scan(order):
            np.maximum(self._ceilings, ceilings, out=self._ceilings)
            largest.note(sets)
            self.pool.add(sets)
            if self.pool.nbytes > next_trim:
                self._drop_unlikely(largest.bar / _UNLIKELY_RATIO)
                next_trim = 2 * max(self.pool.nbytes, _CHEAP_BYTES)
            order.task = Inspect(min(self.pool.cut.priority, largest.bar), self._hash)

    def ceilings(self, sample: Sample | None, lanes: int) -> Ints:
        """For each lane, the most that a set outside the pool could gain."""
        levels: Sequence[int] = [0] * lanes
        if sample is not None and sample.hash is self._hash:
            levels = [
                min(-math.frexp(rate * (1 - 2**-53))[1], _LEVELS - 1) for rate in sample.rates
            ]
        return np.minimum(self._ceilings[levels], int(self.pool.cut.priority))

    def _drop_unlikely(self, size: float) -> None:
        likely = sum(int(c.set_bytes()[_size(c) > size].sum()) for c in self.pool.chunks)
        self.pool.trim(max(likely, _CHEAP_BYTES))

    def _note_dropped(self, sets: Candidates) -> None:
        ceilings = _ceilings(sets, np.ones(len(sets), np.bool_), self._hash, self._device)
        np.maximum(self._ceilings, ceilings, out=self._ceilings)


def _size(sets: Candidates) -> Floats:
    return sets.batch.sizes.astype(np.float64)
