"""The best sets as a small instance of their own, for searches that go over them many times."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from jaxcov.common.arrays import Floats, Ints, Keys
from jaxcov.engine.device.candidates import SET_BYTES, Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.problem.amounts import BigInts, in_grains, whole_dot
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.select.best import Eligible, best_sets
from jaxcov.engine.select.pool import Pool
from jaxcov.engine.select.ranks import TopK
from jaxcov.engine.select.run import Run
from jaxcov.engine.select.slices import measure_slices
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import GOLDEN, first_occurrences, mix

Matrix: TypeAlias = Any  # scipy.sparse.csr_array

MOST_SETS = 1 << 17
SMALL_BYTES = 1 << 23


def core_pool(run: Run, limits: Limits, per_cost: bool, most: int = MOST_SETS) -> Pool:
    """The best sets by priority and then position. Which they are depends on no batch's size.

    Args:
        most: How many there may be, unless they are small.
    """
    run.recall_sets()
    capacity = run.memory.pool_bytes // 2
    eligible = Eligible(limits, per_cost)
    pool = best_sets(run, eligible, Filter, capacity, TopK(MOST_SETS))
    order = np.argsort(-pool.column("priorities"), kind="stable")[:MOST_SETS]
    # As if every key were wide, since how they are packed depends on the batch.
    held = (8 * pool.column("sizes") + SET_BYTES)[order].cumsum()
    count = max(most, held.searchsorted(SMALL_BYTES))
    count = min(count, max(1, held.searchsorted(capacity // 2, side="right")))
    if count < len(pool.positions()):
        best_left = order[min(count, len(order) - 1)]
        pool.refuse(float(pool.column("priorities")[best_left]))
        pool.keep(np.sort(order[:count]))
    return pool


class Core:
    """Elements that are in exactly the same sets are merged into one *class*.

    Attributes:
        positions: int64[sets], in the order of the chunks.
        sets: The classes in each set.
        units: int64[classes], the weight of each; `weights` is the same as float64.
        demands: int64[classes], how many times each can earn.
        keys: uint64[elements], and `classes`, the class of each.
    """

    def __init__(self, run: Run, chunks: Sequence[Candidates]) -> None:
        self._problem = run.problem
        self.positions = np.concatenate([sets.positions for sets in chunks])
        parts = list(
            measure_slices(chunks.__iter__, partial(_merge_into_classes, run), 2**62, run.memory)
        )
        starts = np.cumsum([0, *(len(weights) for _, _, weights, *_ in parts)])
        for (entries, classes, *_), start in zip(parts, starts, strict=False):
            entries += start
            classes += start
        entries, self.classes, weights, self.demands, self.keys = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.weights, self.units = weights.astype(np.float64), weights
        self.sets = _unpack_entries(entries, len(self.positions))

    def rows_of(self, positions: Sequence[int]) -> Ints:
        order = self.positions.argsort()
        return order[self.positions.searchsorted(np.array(positions, np.int64), sorter=order)]

    def times_held(self, rows: Ints) -> Ints:
        """For each class, how many of these sets hold it."""
        held = self.sets.gather(self.sets.keys.view(np.int64), rows)
        return np.bincount(held, minlength=len(self.weights))

    def value(self, rows: Ints) -> int:
        """What these sets earn together, exactly."""
        return whole_dot(self.units, np.minimum(self.times_held(rows), self.demands))

    def reaches(self, rows: Ints, goal: float) -> bool:
        """Whether these sets earn so much; or if it is infinite, all that the core's sets can."""
        if math.isinf(goal):
            return bool((self.times_held(rows) >= self.needs).all())
        return self.value(rows) >= goal

    def losses(self, rows: Ints) -> Floats:
        """For each of these sets, what they would earn less without it."""
        return np.asarray(
            self.matrix[rows] @ (self.weights * (self.times_held(rows) <= self.demands))
        )

    @cached_property
    def grains(self) -> BigInts:
        """The weight of each class as the caller stated it, in grains, with no rounding."""
        problem = self._problem
        if problem.stated.weights is None or not problem.is_rounded:
            return np.asarray(self.units.astype(object) // problem.units_per_grain.numerator)
        weights = problem.stated.weights.on_host(self.keys).astype(np.float64)
        by_key = in_grains(weights, problem.weight_grain)
        grains = np.zeros(len(self.units), object)
        np.add.at(grains, self.classes, by_key)
        return grains

    @cached_property
    def needs(self) -> Ints:
        """For each class, the most times that it can earn from the sets of the core."""
        holders = self.times_held(np.arange(len(self.positions)))
        return np.asarray(np.minimum(holders, self.demands) * (self.units > 0))

    def mean(self, values: Floats) -> Floats:
        """For each class, the mean of the `values` of its keys."""
        return np.asarray(np.bincount(self.classes, values) / np.bincount(self.classes))

    @cached_property
    def matrix(self) -> Matrix:
        """[sets, classes], for products with vectors."""
        return incidence(self.sets, len(self.weights))

    @cached_property
    def holders(self) -> Batch:
        """The sets that hold each class."""
        entries = self.sets.keys.view(np.int64) << 32 | self.sets.entry_rows()
        return _unpack_entries(entries, len(self.weights))


def incidence(sets: Batch, columns: int) -> Matrix:
    # SciPy comes with JAX, but is slow to import.
    from scipy.sparse import csr_array

    parts = np.ones(len(sets.keys)), sets.keys.astype(np.int32), sets.offsets.astype(np.int32)
    return csr_array(parts, shape=(len(sets), columns))


def _merge_into_classes(
    run: Run, positions: Ints, batch: Batch
) -> tuple[Ints, Ints, Ints, Ints, Keys]:
    """One slice's entries, as row · 2^32 + class, and its part of the core's other arrays."""
    names, rows = first_occurrences(batch.keys), batch.entry_rows()
    firsts = np.flatnonzero(names == np.arange(len(names)))
    keys = batch.keys[firsts]
    objective = run.problem.objective
    demands = objective.demand(keys)
    signatures = np.zeros(len(names), np.uint64)
    np.add.at(signatures, names, mix(positions.view(np.uint64) + GOLDEN).take(rows))
    signatures = signatures[firsts] + demands.view(np.uint64)
    # Classes are numbered by signature, so that the order within a set changes nothing.
    alike = first_occurrences(signatures)
    leaders = np.flatnonzero(alike == np.arange(len(alike)))
    leaders = leaders[signatures[leaders].argsort()]
    numbers = np.full(len(names), -1)
    numbers[firsts[leaders]] = np.arange(len(leaders))
    classes, weights = numbers[firsts[alike]], np.zeros(len(leaders), np.int64)
    np.add.at(weights, classes, objective.earned(keys))
    numbers = numbers.take(names)
    return (rows << 32 | numbers)[numbers >= 0], classes, weights, demands[leaders], keys


def _unpack_entries(entries: Ints, rows: int) -> Batch:
    entries = np.sort(entries)
    offsets = entries.searchsorted(np.arange(rows + 1) << 32)
    return Batch(offsets, (entries & (2**32 - 1)).view(np.uint64))
