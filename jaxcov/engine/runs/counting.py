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
        leftovers: Whether the result ends with the elements that each set adds to the first answer.
    """

    turns: Resident[NDArray[np.int32]]
    lengths: Sequence[int]
    objective: Objective
    leftovers: bool

    @staticmethod
    def of(answers: Sequence[Ints], rising: Ints, objective: Objective, leftovers: bool) -> "Gains":
        """Return the measure of some answers, among the sets at some `rising` positions."""
        lengths = list(map(len, answers))
        turns = np.array(lengths, np.int32)[:, None].repeat(len(rising), axis=1)
        for own, picks in zip(turns, answers, strict=True):
            np.minimum.at(own, rising.searchsorted(picks), np.arange(len(picks), dtype=np.int32))
        return Gains(Resident(turns), lengths, objective, leftovers)

    def __call__(self, keys: Keys, rows: Ints) -> NDArray[Any]:
        gains, left = [], list[Ints]()
        names = first_occurrences(keys) if self.objective.multicover == 1 else None
        weights = None if self.objective.weights is None else self.objective.weights(keys)
        for turn_of_row, length in zip(self.turns.host, self.lengths, strict=True):
            turns = gathered(turn_of_row, rows)
            if names is None:
                order = in_rising_order(turns.astype(np.uint64) << np.uint64(32))[1]
                earned = self.objective.earned(gathered(keys, order))
                np.add.at(totals := np.zeros(length + 1, earned.dtype), turns[order], earned)
            else:
                np.minimum.at(earliest := np.full(len(keys), length, np.int32), names, turns)
                if weights is None:
                    totals = np.bincount(earliest, minlength=length + 1)
                else:
                    totals = np.zeros(length + 1, np.result_type(weights, np.int64))
                    np.add.at(totals, earliest, weights.astype(totals.dtype))
                if self.leftovers and not left and weights is None:
                    is_left = gathered(earliest, names) == length
                    left = [np.bincount(rows.compress(is_left), minlength=len(turn_of_row))]
            gains.append(totals[:length])
        return np.concatenate(gains + left)
