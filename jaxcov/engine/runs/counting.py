"""Exact counts over sets whose union may be larger than memory.

Their entries are shuffled by hash, and measured a partition at a time. The measures add up.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, gathered, narrowed
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.executors.base import Executor, Handle, Partition, Site
from jaxcov.engine.executors.buckets import RECORD, in_buckets, keys_of, split_by_hash
from jaxcov.engine.pools.pool import joined
from jaxcov.engine.problem.objective import Objective
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import GOLDEN, first_occurrences, in_rising_order

Measure: TypeAlias = Callable[[Keys, Ints], Any]
"""A function of a partition's entries: their keys, and their sets' rows among those counted."""

Entries: TypeAlias = tuple[Handle[Batch], NDArray[Any]]
"""Some entries that a task has left in buckets, and the number in each bucket."""


def leave_entries(
    positions: Resident[Ints], bucket_bits: int, site: Site, chunks: Iterable[Candidates]
) -> Iterator[Entries]:
    """Leave the entries of some sets in buckets. A set's row is its place among the `positions`."""
    for sets in joined(filter(len, chunks)):
        hashes, order = in_rising_order(sets.batch.keys * GOLDEN)
        rows = positions.host.searchsorted(sets.positions).astype(np.uint32).repeat(sets.sizes)
        batch = in_buckets(hashes, gathered(rows, order), bucket_bits)
        yield site.hold(batch), narrowed(batch.sizes)


def total(executor: Executor, entries: Iterable[Entries], measure: Measure) -> Any:
    """Add up a measure over all the partitions of some entries, or return 0 if there are none."""
    handles, sizes, capacity = [], np.zeros(1, np.int64), executor.memory.partition_keys
    for handle, bucket_sizes in entries:
        handles.append(handle)
        sizes = sizes + bucket_sizes
    if not handles:
        return 0
    partitions = executor.gather(handles, executor.runs(sizes, capacity), by_handle=True)
    return reduce(
        add, executor.map(measure_partition, [(x, measure, capacity) for x in partitions])
    )


def measure_partition(
    site: Site, partition: Partition, measure: Measure, capacity: int
) -> Iterator[Any]:
    """Yield the measure of a partition, of which about `capacity` entries are taken at a time."""
    cells = partition.read()
    cuts = split_by_hash(cells, len(cells.keys) // capacity)
    records = (cells.keys[places].view(RECORD) for places in cuts)
    yield reduce(add, (measure(keys_of(x["hash"]), x["number"].astype(np.int64)) for x in records))


@dataclass(frozen=True)
class Gains:
    """The measure of each pick's marginal gain, with the answers laid end to end.

    Attributes:
        turns: [answers, sets]: when each answer picks each set, or its length if it does not.
        leftovers: Whether the result goes on with the elements that each set adds to the first
            answer.
        sizes: How many elements each key stands for, if the result is to end with the number that
            the first answer covers. Both of these are for objectives without multicover.
    """

    turns: Resident[NDArray[np.int32]]
    lengths: Sequence[int]
    objective: Objective
    leftovers: bool = False
    sizes: Lookup | None = None

    @staticmethod
    def of(answers: Sequence[Ints], rising: Ints, objective: Objective) -> "Gains":
        """Return the measure of some answers, among the sets at some `rising` positions."""
        lengths = list(map(len, answers))
        turns = np.array(lengths, np.int32)[:, None].repeat(len(rising), axis=1)
        for own, picks in zip(turns, answers, strict=True):
            np.minimum.at(own, rising.searchsorted(picks), np.arange(len(picks), dtype=np.int32))
        return Gains(Resident(turns), lengths, objective)

    def __call__(self, keys: Keys, rows: Ints) -> NDArray[Any]:
        gains, extras = [], list[Ints]()
        names = first_occurrences(keys) if self.objective.multicover == 1 else None
        for answer, length in enumerate(self.lengths):
            turns = gathered(self.turns.host[answer], rows)
            if names is None:
                order = in_rising_order(turns.astype(np.uint64) << np.uint64(32))[1]
                gains.append(self._by_turn(turns[order], gathered(keys, order), length))
                continue
            np.minimum.at(earliest := np.full(len(keys), length, np.int32), names, turns)
            covered = np.flatnonzero(earliest < length)
            own = gathered(keys, covered)
            gains.append(self._by_turn(gathered(earliest, covered), own, length))
            if answer == 0 and self.leftovers:
                is_left = gathered(earliest, names) == length
                extras += [np.bincount(rows.compress(is_left), minlength=self.turns.host.shape[1])]
            if answer == 0 and self.sizes is not None:
                extras += [self.sizes(own).sum(dtype=np.int64, keepdims=True)]
        return np.concatenate(gains + extras)

    def _by_turn(self, turns: NDArray[Any], keys: Keys, length: int) -> NDArray[Any]:
        """Add up what some entries earn at each turn. Without multicover, no key may repeat."""
        objective = self.objective
        if objective.counts_elements:
            return np.bincount(turns, minlength=length)
        weigh = objective.earned if objective.multicover > 1 else objective.weights
        assert weigh is not None
        earned = weigh(keys)
        totals = np.zeros(length + 1, np.result_type(earned, np.int64))
        np.add.at(totals, turns, earned.astype(totals.dtype))
        return totals[:length]
