"""Redundant sets: finding what each pick covers alone, and dropping the needless picks."""

from array import array
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, Keys
from jaxcov.engine.device.key_table import KeyTable
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.runs.run import Run
from jaxcov.sets.batch import as_indices
from jaxcov.sets.distinct import dense_names


def losses(run: Run, picks: Sequence[int] | Ints, objective: Objective) -> NDArray[Any]:
    """Return, for each pick, the weight that the answer would lose without it."""
    rising, rows = np.unique(np.asarray(picks, np.int64), return_inverse=True)
    totals = run.total_of(rising, partial(_losses, objective, len(rising)))
    return np.asarray((np.zeros(len(rising), np.int64) + totals)[rows])


def _losses(objective: Objective, sets: int, keys: Keys, rows: Ints) -> NDArray[Any]:
    """Return the loss of each of so many sets within one partition of the universe."""
    names = as_indices(dense_names(keys)[0])
    lost = _at_stake(objective, keys, np.bincount(names).take(names))
    np.add.at(totals := np.zeros(sets, lost.dtype), rows, lost)
    return totals


def _at_stake(objective: Objective, keys: NDArray[Any], times_held: NDArray[Any]) -> NDArray[Any]:
    """Return the weight that each entry's removal would lose: 0 if other sets meet its demand."""
    is_needed = (times_held <= objective.demand(keys)).astype(np.int64)
    weights = 1 if objective.weights is None else objective.weights(keys)
    return np.asarray(is_needed * weights)


def without_redundant(
    run: Run, picks: Sequence[int], spare: float, costs_at: Callable[[Ints], Floats]
) -> Sequence[int]:
    """Return the picks less the redundant ones, which together may lose `spare` units at most.

    The dearest picks are dropped first, and of equal costs the latest.
    """
    objective = run.problem.objective
    doubtful = np.array(picks, np.int64)[losses(run, picks, objective) <= min(spare, 2**63 - 1)]
    if not len(doubtful):
        return picks
    members = {
        position: sets.members(row).copy()
        for sets in run.fetch(doubtful)
        for row, position in enumerate(sets.positions.tolist())
    }
    # Only the elements of the doubtful picks are counted. All others share an idle column.
    counts = KeyTable(1, np.int32, run.memory.spare_bytes)
    counts.add(np.concatenate(list(members.values())))
    for sets in run.fetch(picks):
        np.add.at(counts.values[0], counts.find(sets.batch.keys), np.int32(1))
    dropped = set()
    for position in doubtful[costs_at(doubtful).argsort(kind="stable")[::-1]].tolist():
        columns = counts.find(members[position])
        lost = int(_at_stake(objective, members[position], counts.values[0].take(columns)).sum())
        if lost <= spare:
            counts.values[0][columns] -= 1
            spare -= lost
            dropped.add(position)
    return array("q", (pick for pick in picks if pick not in dropped))
