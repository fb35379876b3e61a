"""The order in which greedy prefers sets, and finding the best of them without a full sort."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints
from jaxcov.common.tuning import TUNING
from jaxcov.sets.distinct import in_rising_order

ANY_GAIN = 1e-250
"""A priority that every set reaches if it gains anything, whatever its cost."""

# After a cutoff has let too much through, the next aims at this share of the most allowed.
_RETRY_SHARE = 0.75
# `TopK` lets its values grow to this many times its count, so that it partitions them seldom.
_TOP_SLACK = 1.25
# There are this many contenders for each pick, and never fewer than the floor. More take memory,
# and fewer risk another scan.
_CONTENDERS_PER_PICK, _FEWEST_CONTENDERS = 32, 4096


class Rank(NamedTuple):
    """A set's place in greedy's order: the higher priority wins, and then the lower position.

    Attributes:
        priority: The set's gain, or its gain per cost.
        earliness: Minus its position. If infinite, the rank beats every set of equal priority.
    """

    priority: float
    earliness: float

    @staticmethod
    def of(priority: float, position: int) -> "Rank":
        return Rank(float(priority), -int(position))

    @property
    def min_gains(self) -> Floats:
        """The threshold for a one-lane filter that lets through all that could rank higher."""
        return np.array([max(self.priority, ANY_GAIN)])

    def rows_above(self, priorities: Floats, positions: Ints) -> Ints:
        """Return the rows of the sets that rank higher than this. Their `positions` must rise."""
        earlier = 0 if np.isinf(self.earliness) else positions.searchsorted(int(-self.earliness))
        is_above = priorities > self.priority
        is_above[:earlier] = priorities[:earlier] >= self.priority
        return np.flatnonzero(is_above)


NOTHING = Rank(0.0, np.inf)
"""The rank that loses to every set that gains something, and beats every set that does not."""


def falling_order(priorities: Floats) -> Ints:
    """Return the rows of sets in stream order, sorted from the highest rank to the lowest."""
    # Floats that are not negative sort as their bits do, and the complement puts the highest first.
    return in_rising_order(~priorities.view(np.uint64))[1]


def best_rows(
    priorities: Floats, positions: Ints, loads: Ints, outside: Rank, share: float, most: float
) -> tuple[Ints, Rank]:
    """Return the rows of the best sets, and the cutoff that they beat, `outside` or higher.

    The cutoff is read off a sample. The rows have about this `share` of all `loads`, and never more
    than `most`, unless they are a single set.
    """
    sample = np.arange(0, len(priorities), 1 + len(priorities) // TUNING.cutoff_sample)
    while True:
        cutoff = outside
        if share < 1 and len(sample) > 1:
            sample = sample[np.argsort(-priorities[sample], kind="stable")]
            totals = loads[sample].cumsum()
            row = sample[np.clip(totals.searchsorted(share * totals[-1]), 1, len(sample) - 1)]
            cutoff = max(outside, Rank.of(priorities[row], positions[row]))
        rows = cutoff.rows_above(priorities, positions)
        if len(rows) <= 1 or (load := loads[rows].sum()) <= most:
            return rows, cutoff
        sample, share = rows[:: 1 + len(rows) // TUNING.cutoff_sample], _RETRY_SHARE * most / load


class TopK:
    """The `count` largest of the positive values seen so far.

    Attributes:
        kth: A lower bound on the smallest of them. It lags behind, and is 0 while there are fewer.
        max: The largest value, rounded down to an integer.
    """

    def __init__(self, count: int) -> None:
        self.count, self.max = count, 0
        self.kth: float = 0
        self._parts: list[tuple[NDArray[Any], Ints]] = [(np.empty(0, np.int64),) * 2]
        self._held = 0

    @property
    def values(self) -> NDArray[Any]:
        """The largest values, in no particular order. Reading them brings `kth` up to date."""
        return self._trimmed()[0]

    @property
    def positions(self) -> Ints:
        """The positions that go with the `values`, if they were all noted with positions."""
        return self._trimmed()[1]

    def note(self, values: NDArray[Any], positions: Ints | None = None) -> None:
        """Offer more values."""
        rows = np.flatnonzero(values > self.kth)
        self._parts.append((values[rows], rows[:0] if positions is None else positions[rows]))
        self.max = max(self.max, int(self._parts[-1][0].max(initial=0)))
        self._held += len(rows)
        if self._held > _TOP_SLACK * self.count:
            self._trimmed()

    def _trimmed(self) -> tuple[NDArray[Any], Ints]:
        values, positions = map(np.concatenate, zip(*self._parts, strict=True))
        if (surplus := len(values) - self.count) > 0:
            rows = values.argpartition(surplus)[surplus:]
            values, positions = values[rows], positions[rows[: len(positions)]]
        self.kth = values.min().item() if surplus >= 0 else 0
        self._parts, self._held = [(values, positions)], len(values)
        return values, positions


def contenders(k: int) -> TopK:
    """Return an empty `TopK`, wide enough that greedy's k picks seldom come from below it."""
    return TopK(max(_CONTENDERS_PER_PICK * k, _FEWEST_CONTENDERS))
