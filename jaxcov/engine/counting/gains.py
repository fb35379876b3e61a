"""Counting the exact marginal gains of an answer's sets, in one slice of the universe.

Gains add up over slices, so `slices.py` can count a union that does not fit in memory.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints
from jaxcov.engine.problem.objective import Objective
from jaxcov.sets.batch import Batch, as_indices
from jaxcov.sets.distinct import dense_names, first_indices


def gains_in_slice(
    answers: Sequence[Ints], objective: Objective, positions: Ints, batch: Batch
) -> NDArray[Any]:
    """Return the marginal gain of each pick in one slice, with the answers laid end to end.

    Args:
        answers: The positions of each answer's picks, in order of choice. Sets that several answers
            share are matched up only once.
        positions: The positions of all the sets in `batch`.
        batch: Those sets' entries in the slice.
    """
    if objective.counts_elements:
        names, span = dense_names(batch.keys)
        named = Batch(batch.offsets, names)
        return np.concatenate(
            [first_gains(in_pick_order(named, positions, each), span) for each in answers]
        )
    chosen = [in_pick_order(batch, positions, picks) for picks in answers]
    earned = [(sets, objective.earned(sets.keys)) for sets in chosen]
    return np.concatenate([sets.sums(amounts, amounts.dtype.type) for sets, amounts in earned])


def split_by_answer(gains: NDArray[Any], answers: Sequence[Ints]) -> list[NDArray[Any]]:
    """Split gains that lie end to end into an array for each answer, and a last for the rest."""
    return np.split(gains, np.cumsum([len(picks) for picks in answers]))


def in_pick_order(batch: Batch, positions: Ints, picks: Ints) -> Batch:
    """Return the sets of `picks` in that order, from a `batch` of the sets at `positions`."""
    order = positions.argsort(kind="stable")
    # A search for rising values stays in the cache, which counts where there are millions of them.
    turns, rows = picks.argsort(), np.empty(len(picks), np.int64)
    rows[turns] = order[positions[order].searchsorted(picks[turns])]
    return batch.take(rows)


def first_gains(named: Batch, span: int) -> Ints:
    """Return how many elements each set is the first to hold. Keys must be below `span`."""
    first = first_indices(as_indices(named.keys), span)
    return named.sums(first == np.arange(len(first), dtype=first.dtype))
