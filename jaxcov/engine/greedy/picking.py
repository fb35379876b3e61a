"""Exact greedy within one block, many picks at a time where the sets allow it.

A set is *dominant* if it outranks every set with which it shares an open element. Gains only fall,
so greedy will pick it before any of those, with the gain that it has now. All dominant sets can
therefore be taken in one round, and sorting the picks by rank afterwards restores greedy's order.
Where few sets are dominant, lazy greedy on a heap (Minoux) is faster, and finishes the block.
"""

import heapq
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, gathered
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.greedy.ledger import Ledger
from jaxcov.engine.pools.ranks import Rank
from jaxcov.sets.batch import Batch, as_indices
from jaxcov.sets.distinct import dense_names

# The fixed cost of one step on the heap, in units of an entry's time in a round.
_STEP_COST = 1 << 8


def pick_from_block(
    sets: Candidates, outside: Rank, ledger: Ledger, unmet: Ints | None
) -> tuple[Ints, Floats]:
    """Run greedy on a block while its picks rank above `outside`, and record them in `ledger`.

    Args:
        sets: The block, with open entries alone, free of repeats, and with exact gains.
        unmet: int64[entries], how many more times each entry can earn; None if always once.

    Returns:
        The rows that were picked, in order of choice, and new bounds on all the sets' priorities.
    """
    block = _Block(sets, outside)
    all_fit = ledger.has_room_for_all(sets.positions)
    if unmet is None and all_fit:
        block.pick_in_rounds()
    block.pick_from_heap(ledger, unmet, check_each=not all_fit)
    rows, gains = np.array(block.picks, np.int64), np.array(block.gains, np.int64)
    priorities = gains.astype(np.float64) if sets.costs is None else gains / sets.costs[rows]
    order = np.lexsort((rows, -priorities))
    picks = sets.positions[rows[order]]
    taken = ledger.record(picks, gains[order])
    if all_fit:
        ledger.pay_for_all(picks[:taken])
    # Gains measured after a pick that the ledger did not take are too low to serve as bounds.
    bounds = block.bounds if taken == len(rows) else sets.priorities
    bounds[rows[order[:taken]]] = 0
    return rows[order[:taken]], bounds


class _Block:
    """Greedy's state within one block: the picks so far, and the sets that are still in play.

    Keys are replaced by dense names, and positions by rows of the block.
    """

    def __init__(self, sets: Candidates, outside: Rank) -> None:
        self.picks, self.gains, self.bounds = list[int](), list[int](), sets.priorities
        self._names, self._span = dense_names(sets.batch.keys)
        named = Batch(sets.batch.offsets, self._names)
        self._sets = replace(sets, positions=np.arange(len(sets)), batch=named)
        self._positions, self._outside = sets.positions, outside
        if np.isfinite(outside.earliness):
            first_behind = sets.positions.searchsorted(int(-outside.earliness))
            self._outside = Rank.of(outside.priority, int(first_behind))

    def pick_in_rounds(self) -> None:
        """Take the dominant sets, for as long as that settles sets faster than the heap would."""
        settled = len(self._sets) // 2
        while min(settled, len(self._sets)) * _STEP_COST > TUNING.round_cost + self._sets.entries:
            before = len(self._sets)
            self._drop_outranked()
            if len(self._sets):
                self._take_dominant()
                self._drop_outranked()
            settled = before - len(self._sets)

    def _take_dominant(self) -> None:
        """Pick every dominant set, and remove the picks' elements from all the sets."""
        sets = self._sets
        names, order = as_indices(sets.batch.keys), np.argsort(-sets.priorities, kind="stable")
        places = np.empty(len(sets), np.int32)
        places[order] = np.arange(len(sets), dtype=np.int32)
        best_holders = np.full(self._span, len(sets), np.int32)
        np.minimum.at(best_holders, names, places.repeat(sets.sizes))
        best_holders = gathered(best_holders, names)
        is_dominant = np.minimum.reduceat(best_holders, sets.batch.offsets[:-1]) == places
        self.picks += sets.positions[is_dominant].tolist()
        self.gains += sets.gains[is_dominant].tolist()
        stays_open = gathered((~is_dominant)[order], best_holders)
        self._sets = sets.keep_entries(np.flatnonzero(stays_open)).recounted(1)
        self.bounds[sets.positions] = self._sets.priorities

    def _drop_outranked(self) -> None:
        sets = self._sets
        self._sets = sets.take(self._outside.rows_above(sets.priorities, sets.positions))

    def pick_from_heap(self, ledger: Ledger, unmet: Ints | None, check_each: bool) -> None:
        """Finish the block by lazy greedy.

        With `check_each`, each pick is charged to the ledger, and skipped if it does not fit.
        """
        sets, outside, bounds = self._sets, self._outside, self.bounds
        if not len(sets):
            return
        names, offsets = sets.batch.keys, sets.batch.offsets.tolist()
        demands: NDArray[Any] = np.ones(self._span, np.bool_ if unmet is None else np.int32)
        if unmet is not None:
            demands[self._names] = unmet
        rows = sets.positions.tolist()
        weights = None if sets.weights is None else sets.weights.astype(np.int64, copy=False)
        costs = [1.0] * len(sets) if sets.costs is None else sets.costs.tolist()
        in_play = outside.rows_above(sets.priorities, sets.positions)
        heap = sorted(zip((-sets.priorities[in_play]).tolist(), in_play.tolist(), strict=True))
        picks_left, wanted = ledger.picks_left, ledger.gain_to_goal
        while heap and picks_left and wanted > 0:
            bound, at = heap[0]
            members = as_indices(names[offsets[at] : offsets[at + 1]])
            left = demands.take(members)
            if weights is None:
                gain = int(np.count_nonzero(left))
            else:
                gain = int(weights[offsets[at] : offsets[at + 1]] @ (left > 0))
            bounds[rows[at]] = priority = gain / costs[at]
            if priority < -bound and (priority, -rows[at]) > outside:
                heapq.heapreplace(heap, (-priority, at))
                continue
            heapq.heappop(heap)
            if priority < -bound:
                continue
            bounds[rows[at]] = 0
            if not check_each or ledger.pay_for(self._positions[rows[at]]):
                demands[members] = False if unmet is None else np.maximum(left - 1, 0)
                self.picks.append(rows[at])
                self.gains.append(gain)
                picks_left, wanted = picks_left - 1, wanted - gain
