"""The `Swap` method: Saha and Getoor's one-pass swapping algorithm, which the paper calls SG."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from jaxcov.common.arrays import Ints, Keys
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.cover import TableCover
from jaxcov.engine.device.key_table import KeyTable
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Method, Selection
from jaxcov.methods.swap_filter import offer_in_order
from jaxcov.sets.batch import Batch


@dataclass(frozen=True)
class Swap(Method):
    """One pass that holds k sets, and swaps one out for a newcomer that brings twice as much.

    It holds the first k sets. A newcomer replaces the held set with the fewest elements that are in
    no other held set and not in the newcomer (the first slot on ties), when it brings at least
    twice that many new ones. The sets come back in slot order.

    That rule is second-hand: it is the one in the program of Jaud, Wirth and Choudhury, and was not
    checked against Saha and Getoor's paper. So their ratio of 1/4 is not reported as a guarantee.

    The k sets are held whole, on top of `memory_limit`.
    """

    def _select(self, run: Run) -> Selection:
        slots = Slots(run)
        for sets in run.stream():
            offer_in_order(sets, partial(slots.rows_to_offer, sets), partial(slots.offer, sets))
        run.note_state(slots.nbytes)
        held = [
            Candidates.whole(np.array([position]), Batch(np.array([0, len(keys)]), keys))
            for position, keys in zip(slots.positions, slots.members, strict=True)
        ]
        held = [Candidates.join(held).in_stream_order()] if held else []
        gains = run.count(slots.positions, held=held)[0].tolist()
        return Selection(slots.positions, gains, stored_elements=sum(map(len, slots.members)))


class Slots:
    """The state of `Swap`: up to k held sets, and how many elements each of them holds alone.

    Attributes:
        positions: The position of the set in each slot.
        members: The keys of the set in each slot.
    """

    def __init__(self, run: Run) -> None:
        self.positions, self.members = list[int](), list[Keys]()
        self._run = run
        self._alone = np.zeros(min(run.k, run.sets), np.int64)
        # For each key, how many slots hold it and their sum, which names the slot if it is alone.
        self._holders = KeyTable(2, np.int32, run.memory.spare_bytes)
        # The device's view of that: lane 0 covers what is held, and lane 1 what is held twice.
        self._cover = TableCover(2, run.memory)

    @property
    def nbytes(self) -> int:
        return self._holders.nbytes + self._cover.nbytes + sum(k.nbytes for k in self.members)

    def rows_to_offer(self, batch: Candidates, start: int, stop: int) -> Ints:
        """Return the rows, counted from `start`, that might replace a held set.

        A newcomer must bring, or share with one slot alone, what that slot holds alone.
        """
        fewest = int(self._alone.min())
        rows = np.flatnonzero(batch.batch.sizes[start:stop] >= fewest)
        if not fewest or not len(rows):
            return rows
        measured = self._cover.measure(batch.take(start + rows), np.ones(2), self._run.device)
        new, new_or_alone = measured.bounds
        return np.asarray(rows[new >= 2 * (fewest - (new_or_alone - new))])

    def offer(self, batch: Candidates, row: int) -> bool:
        """Apply the swap rule to one row, and return whether it took a slot."""
        keys, slot = batch.members(row), len(self.members)
        if slot < self._run.k:
            self.positions.append(0)
            self.members.append(keys[:0])
        else:
            counts, sums = self._holders.values.take(self._holders.find(keys), axis=1)
            lost = self._alone - np.bincount(sums[counts == 1], minlength=slot)
            slot = int(lost.argmin())
            if np.count_nonzero(counts == 0) < 2 * lost[slot]:
                return False
        self._update_counts(self.members[slot], slot, -1)
        self._update_counts(keys, slot, +1)
        self.positions[slot], self.members[slot] = int(batch.positions[row]), keys.copy()
        return True

    def _update_counts(self, keys: Keys, slot: int, change: int) -> None:
        """Record that a slot has gained (`change` = 1) or lost (-1) these keys."""
        columns = self._holders.add(keys)
        counts, sums = self._holders.values.take(columns, axis=1)
        np.subtract.at(self._alone, sums[counts == 1], 1)
        counts += change
        sums += change * slot
        np.add.at(self._alone, sums[counts == 1], 1)
        self._holders.values[:, columns] = counts, sums
        self._cover.assign(keys, ((counts > 0) + 2 * (counts > 1)).astype(np.uint8)[None])
