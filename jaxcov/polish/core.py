"""The core problem: the best sets as a small instance, for searches that revisit them often."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from jaxcov.common.amounts import BigInts, exact_dot, in_grains
from jaxcov.common.arrays import Floats, Ints, Keys
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import SET_BYTES, Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.pools.pool import Pool
from jaxcov.engine.pools.ranks import ANY_GAIN, NOTHING, TopK
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.tasks import TaskSlot
from jaxcov.engine.store.eligible import Eligible, OnEligible
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import GOLDEN, first_occurrences, mix

Matrix: TypeAlias = Any  # scipy.sparse.csr_array

MOST_SETS = 1 << 17
"""The most sets in a core's pool. More would widen the searches, and slow each of their steps."""

SMALL_BYTES = 1 << 23
"""A core of this size is cheap, so it is filled even where fewer sets were asked for."""


def core_pool(run: Run, limits: Limits, per_cost: bool, most: int = MOST_SETS) -> Pool:
    """Return a pool of the best sets by size, or by size per cost, from which to build a core.

    Sizes are weighted if the elements are, and ties go to the lowest position. The choice does not
    depend on the size of any batch.

    Args:
        most: The most sets to keep, unless more of them fit in `SMALL_BYTES`.
    """
    run.hold_all_or_none()
    capacity = run.memory.pool_bytes // 2
    pool = _best_sets(run, Eligible(limits, per_cost), capacity)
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


def _best_sets(run: Run, eligible: Eligible, capacity: int) -> Pool:
    """Return a pool of the highest-ranking eligible sets, of at most `capacity` bytes."""
    pool, top = Pool(capacity), TopK(MOST_SETS)
    slot = TaskSlot(OnEligible(eligible, Filter(NOTHING.min_gains)))
    for sets in run.feed(slot):
        pool.add(sets)
        top.note(sets.priorities)
        if pool.nbytes > min(capacity / 2, TUNING.cheap_pool_bytes):
            pool.refuse(float(np.nextafter(top.kth, 0)))
        min_priority = max(ANY_GAIN, np.nextafter(pool.outside.priority, np.inf))
        slot.task = OnEligible(eligible, Filter(np.array([min_priority])))
    return pool


class Core:
    """Some sets in memory, with the elements that are in the same sets merged into *classes*.

    Elements merge only if their demands are equal too. A set's *row* is its index in the core.

    Attributes:
        positions: int64[sets], the position of each set, in the order of the chunks.
        sets: The classes in each set.
        units: int64[classes], the weight of each class. `weights` is the same as float64.
        demands: int64[classes], how many times each class can earn.
        keys: uint64[elements], the distinct elements.
        classes: int64[elements], the class of each element.
    """

    def __init__(self, run: Run, chunks: Sequence[Candidates]) -> None:
        self._problem = run.problem
        self.positions = np.concatenate([sets.positions for sets in chunks])
        order = self.positions.argsort()
        merge = partial(_merge_into_classes, run, self.positions, order)
        parts = run.total_of(self.positions[order], merge, held=chunks)
        # Each partition numbers its classes from 0, so shift them past those of the earlier ones.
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
        """Return the rows of the sets at some positions, which must all be in the core."""
        order = self.positions.argsort()
        return order[self.positions.searchsorted(np.array(positions, np.int64), sorter=order)]

    def times_held(self, rows: Ints) -> Ints:
        """Count how many of the sets at `rows` hold each class."""
        held = self.sets.gather(self.sets.keys.view(np.int64), rows)
        return np.bincount(held, minlength=len(self.weights))

    def value(self, rows: Ints) -> int:
        """Return the exact weight, in units, that the sets at `rows` earn together."""
        return exact_dot(self.units, np.minimum(self.times_held(rows), self.demands))

    def reaches(self, rows: Ints, goal: float) -> bool:
        """Return whether the sets at `rows` earn `goal`, or if that is infinite, all there is."""
        if math.isinf(goal):
            return bool((self.times_held(rows) >= self.needs).all())
        return self.value(rows) >= goal

    def losses(self, rows: Ints) -> Floats:
        """Return, for each of the sets at `rows`, the weight that they would lose without it."""
        return np.asarray(
            self.matrix[rows] @ (self.weights * (self.times_held(rows) <= self.demands))
        )

    @cached_property
    def grains(self) -> BigInts:
        """The weight of each class as the caller stated it, in grains, with no rounding."""
        problem = self._problem
        if problem.stated.weights is None or not problem.is_rounded:
            return np.asarray(self.units.astype(object) // problem.units_per_grain.numerator)
        weights = problem.stated.weights(self.keys).astype(np.float64)
        by_key = in_grains(weights, problem.weight_grain)
        grains = np.zeros(len(self.units), object)
        np.add.at(grains, self.classes, by_key)
        return grains

    @cached_property
    def needs(self) -> Ints:
        """The most times that each class can earn from the core's sets; 0 if it has no weight."""
        holders = self.times_held(np.arange(len(self.positions)))
        return np.asarray(np.minimum(holders, self.demands) * (self.units > 0))

    def mean(self, values: Floats) -> Floats:
        """Average the `values` of the elements, which are in the order of `keys`, by class."""
        return np.asarray(np.bincount(self.classes, values) / np.bincount(self.classes))

    @cached_property
    def matrix(self) -> Matrix:
        """The sparse 0/1 incidence matrix, [sets, classes]."""
        # SciPy comes with JAX, but is slow to import.
        from scipy.sparse import csr_array

        sets = self.sets
        parts = np.ones(len(sets.keys)), sets.keys.astype(np.int32), sets.offsets.astype(np.int32)
        return csr_array(parts, shape=(len(sets), len(self.weights)))

    @cached_property
    def holders(self) -> Batch:
        """The transpose of `sets`: the rows of the sets that hold each class."""
        entries = self.sets.keys.view(np.int64) << 32 | self.sets.entry_rows()
        return _unpack_entries(entries, len(self.weights))


def _merge_into_classes(
    run: Run, positions: Ints, order: Ints, entry_keys: Keys, ranks: Ints
) -> list[tuple[Ints, Ints, Ints, Ints, Keys]]:
    """Merge the elements of one partition into classes. An entry's row is `order[its rank]`.

    An element's signature is the sum of the hashed positions of its sets, plus its demand. Elements
    with equal signatures make one class.

    Returns:
        A list of one item: the entries, each as row · 2^32 + class; the class of each element; the
            weight of each class; the demand of each class; and the key of each element.
    """
    names, rows = first_occurrences(entry_keys), order.take(ranks)
    firsts = np.flatnonzero(names == np.arange(len(names)))
    keys = entry_keys[firsts]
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
    return [((rows << 32 | numbers)[numbers >= 0], classes, weights, demands[leaders], keys)]


def _unpack_entries(entries: Ints, rows: int) -> Batch:
    """Build a batch with `rows` rows from entries that are each row · 2^32 + column."""
    entries = np.sort(entries)
    offsets = entries.searchsorted(np.arange(rows + 1) << 32)
    return Batch(offsets, (entries & (2**32 - 1)).view(np.uint64))
