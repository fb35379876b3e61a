"""The current solution of a local search, with its count of coverage and every set's gain."""

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.polish.core import Core


class Solution:
    """Some chosen rows of a core, which a search changes one at a time.

    A change costs time in proportion to the classes that it covers or uncovers, times the number of
    sets that hold each.

    Attributes:
        rows: The chosen rows, oldest first.
        value: The weight that they earn.
        unmet: int64[classes], how many more times each class can earn; negative for a surplus.
        search_weights: The weights by which `gains` go. They are the true ones until raised.
        gains: float64[sets], what each set would add. That of a chosen set means nothing.
    """

    def __init__(self, core: Core, start: Ints) -> None:
        self._core = core
        self._members = core.sets.keys.view(np.int64)
        self._holders = core.holders.keys.view(np.int64)
        self.rows: list[int] = start.tolist()
        self.unmet = core.needs - core.times_held(start)
        self.value = float((core.weights * (core.needs - self.unmet.clip(min=0))).sum())
        self.search_weights = core.weights.copy()
        on_offer = self.search_weights * (self.unmet > 0)
        self.gains: Floats = core.sets.sums(on_offer.take(self._members), np.float64)
        # A search often takes back the set that it has just dropped, which changes the same gains.
        self._last_drop: tuple[int, Ints, Floats] | None = None

    def take(self, row: int) -> None:
        """Add a row that is not chosen."""
        classes = self.classes_of(row)
        self.unmet[classes] = left = self.unmet[classes] - 1
        self.value += self._core.weights[classes[left >= 0]].sum()
        if self._last_drop is not None and self._last_drop[0] == row:
            np.subtract.at(self.gains, *self._last_drop[1:])
        else:
            met = classes[left == 0]
            np.subtract.at(self.gains, *self._spread(met, self.search_weights[met]))
        self.rows.append(row)
        self._last_drop = None

    def drop(self, row: int) -> None:
        """Take out a chosen row."""
        classes = self.classes_of(row)
        self.unmet[classes] = left = self.unmet[classes] + 1
        self.value -= self._core.weights[classes[left > 0]].sum()
        unmet = classes[left == 1]
        holders, changes = self._spread(unmet, self.search_weights[unmet])
        np.add.at(self.gains, holders, changes)
        self.rows.remove(row)
        self._last_drop = row, holders, changes

    def raise_weights(self, classes: Ints, extra: Floats) -> None:
        """Add to the search weights of some classes that are unmet."""
        self.search_weights[classes] += extra
        np.add.at(self.gains, *self._spread(classes, extra))
        self._last_drop = None

    def at_stake(self, classes: Ints) -> Floats:
        """Return the search weight that each class would lose with one of its chosen sets."""
        return np.asarray(self.search_weights.take(classes) * (self.unmet.take(classes) >= 0))

    def classes_of(self, row: int) -> Ints:
        offsets = self._core.sets.offsets
        return self._members[offsets[row] : offsets[row + 1]]

    def entries_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """Return two arrays over the entries of some sets: the index into `rows`, and the class."""
        sets = self._core.sets
        return np.arange(len(rows)).repeat(sets.sizes[rows]), sets.gather(self._members, rows)

    def _spread(self, classes: Ints, amounts: Floats) -> tuple[Ints, Floats]:
        """Return the rows that hold some classes, end to end, each with its class's amount."""
        holders = self._core.holders
        return holders.gather(self._holders, classes), amounts.repeat(holders.sizes[classes])
