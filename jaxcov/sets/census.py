"""Counting in how many sets each element is: exactly while that fits, and from samples after."""

import numpy as np

from jaxcov.arrays import Ints, Keys
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import GOLDEN, mix


class Tally:
    """A count for each of some keys, which are held in order."""

    def __init__(self) -> None:
        self.keys, self.counts = np.empty(0, np.uint64), np.empty(0, np.int64)

    def find(self, keys: Keys) -> tuple[Ints, np.ndarray]:
        """Where each key belongs, and whether it is there."""
        at = self.keys.searchsorted(keys)
        known = at < len(self.keys)
        known[known] = self.keys[at[known]] == keys[known]
        return at, known

    def add(self, keys: Keys, counts: Ints) -> None:
        """The keys must be distinct and in order."""
        at, known = self.find(keys)
        self.counts[at[known]] += counts[known]
        self.keys = np.insert(self.keys, at[~known], keys[~known])
        self.counts = np.insert(self.counts, at[~known], counts[~known])

    def keep(self, mask: np.ndarray) -> None:
        self.keys, self.counts = self.keys[mask], self.counts[mask]


class Census:
    """The first scan's findings, within `capacity` keys.

    Attributes:
        sample: The true frequencies of one element in 2^`halvings`.
        heavy: Candidates for the highest frequency (Misra and Gries).
        slack: No element outside `heavy` is in more sets than this.
        witnesses: A uniform sample of the sets, with their lots.
    """

    def __init__(self, capacity: int) -> None:
        self.sample, self.halvings = Tally(), 0
        self.heavy, self.slack = Tally(), 0
        self.witnesses: list[tuple[Batch, Keys]] = []
        self._capacity, self._sets, self._highest_lot = capacity, 0, 2**64 - 1

    def add(self, batch: Batch) -> None:
        """Count sets that are free of repeats."""
        keys, counts = np.unique(batch.keys, return_counts=True)
        inside = self._sampled(keys)
        self.sample.add(keys[inside], counts[inside])
        while len(self.sample.keys) > self._capacity:
            self.halvings += 1
            self.sample.keep(self._sampled(self.sample.keys))

        self.heavy.add(keys, counts)
        if (surplus := len(self.heavy.keys) - self._capacity // 16) > 0:
            cut = int(np.partition(self.heavy.counts, surplus - 1)[surplus - 1])
            self.heavy.counts -= cut
            self.heavy.keep(self.heavy.counts > 0)
            self.slack += cut

        lots = mix(np.arange(self._sets, self._sets + len(batch), dtype=np.uint64) + GOLDEN)
        self._sets += len(batch)
        self.witnesses.append(self._drawn(batch, lots))
        while sum(sets.load for sets, _ in self.witnesses) > self._capacity // 4:
            self._highest_lot //= 2
            self.witnesses = [self._drawn(*each) for each in self.witnesses]
        self.witnesses = [each for each in self.witnesses if len(each[0])]

    def _sampled(self, keys: Keys) -> np.ndarray:
        return mix(keys + GOLDEN) <= (2**64 - 1) >> self.halvings

    def _drawn(self, sets: Batch, lots: Keys) -> tuple[Batch, Keys]:
        rows = np.flatnonzero(lots <= self._highest_lot)
        return sets.take(rows), lots[rows]


def sets_with_any(batch: Batch, keys: Keys) -> int:
    """How many sets hold one of these keys, which are in order."""
    if not len(keys):
        return 0
    order = batch.keys.argsort()
    ordered = batch.keys[order]
    held = np.empty(len(order), np.bool_)
    held[order] = keys.take(keys.searchsorted(ordered), mode="clip") == ordered
    return int(np.count_nonzero(batch.sums(held)))
