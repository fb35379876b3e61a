"""The `Gops` method: Yu and Yuan's one-pass algorithm, in which each element has one owner."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from jaxcov.common import arguments
from jaxcov.common.arrays import Ints
from jaxcov.engine.device.key_table import KeyTable
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Method, Selection
from jaxcov.methods.swap_filter import offer_in_order
from jaxcov.sets.batch import Batch


@dataclass(frozen=True)
class Gops(Method):
    """One pass in which every element has one owner. The k largest owners are the answer.

    A newcomer of size s gives up the elements whose owners hold at least s/β. If s/β or more remain
    it takes them over; otherwise it tries again with what remains. Nothing in that depends on k, so
    the answer for a smaller k is the start of the answer for a larger one.

    That rule is second-hand: it is the one in the program of Jaud, Wirth and Choudhury, and was not
    checked against Yu and Yuan's paper. So no guarantee is reported.

    It holds every element of the universe, and 8 bytes a set, which no `memory_limit` can cap. Most
    sets change that state, faster than a copy on a device could follow, so it filters on the host.

    Args:
        beta: How many times larger than an owner a newcomer must be to take from it; above 1.
    """

    beta: float = 1.1

    def __post_init__(self) -> None:
        arguments.real("beta", self.beta, above=1)

    def _select(self, run: Run) -> Selection:
        owners = Owners(run, self.beta)
        for sets in run.stream():
            batch = Batch(sets.batch.offsets, owners.table.add(sets.batch.keys).view(np.uint64))
            first = int(sets.positions[0])
            offer_in_order(
                sets, partial(owners.rows_to_offer, batch), partial(owners.offer, batch, first)
            )
        run.note_state(owners.table.nbytes + owners.holdings.nbytes)
        holdings = owners.holdings[1:]
        holding = np.flatnonzero(holdings)
        ranked = holding[np.argsort(-holdings[holding], kind="stable")]
        return Selection(
            ranked[: run.k].tolist(),
            exhausted=len(ranked) <= run.k,
            stored_elements=int(holdings.sum()),
        )


class Owners:
    """The state of GOPS: the set that owns each element, and how many elements each set owns.

    An owner is a set's position plus one, and 0 is nobody. The batches that the methods take hold
    columns of `table` in place of keys.

    Attributes:
        table: The owner of each key.
        holdings: int64[sets + 1], the number of elements that each owner has.
    """

    def __init__(self, run: Run, beta: float) -> None:
        self.table = KeyTable(1, np.int32 if run.sets < 2**31 else np.int64, run.memory.spare_bytes)
        self.holdings = np.zeros(run.sets + 1, np.int64)
        self._beta = beta

    def rows_to_offer(self, batch: Batch, start: int, stop: int) -> Ints:
        """Return the rows, counted from `start`, that would keep some element at the first try."""
        ahead = batch.slice(start, stop)
        held = self.holdings.take(self.table.values[0].take(ahead.keys.view(np.int64)))
        return np.flatnonzero(ahead.sums(held < np.repeat(ahead.sizes / self._beta, ahead.sizes)))

    def offer(self, batch: Batch, first: int, row: int) -> bool:
        """Apply the rule to one row, and return whether it took any elements.

        Args:
            first: The position of the batch's first set.
        """
        columns = batch.keys[batch.offsets[row] : batch.offsets[row + 1]].view(np.int64)
        losers = self.table.values[0].take(columns)
        held = self.holdings.take(losers)
        size = len(columns)
        while size:
            least = size / self._beta
            taken = held < least
            size = int(np.count_nonzero(taken))
            if size >= least:
                np.subtract.at(self.holdings, losers[taken], 1)
                self.table.values[0][columns[taken]] = first + row + 1
                self.holdings[first + row + 1], self.holdings[0] = size, 0
                return True
        return False
