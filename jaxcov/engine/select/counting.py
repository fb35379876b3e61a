"""Exact gains of chosen sets, in one slice of the universe."""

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
    """What each pick adds to those before it in its answer, for one answer after the other.

    Args:
        answers: Positions, in order of choice. Sets that answers share are matched up only once.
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
    """Split gains that lie end to end: a part for each answer, and one for any that are left."""
    return np.split(gains, np.cumsum([len(picks) for picks in answers]))


def in_pick_order(batch: Batch, positions: Ints, picks: Ints) -> Batch:
    """Of the sets at `positions`, the `picks` in their own order."""
    order = positions.argsort(kind="stable")
    # A search for rising values stays in the cache, which counts where there are millions of them.
    turns, rows = picks.argsort(), np.empty(len(picks), np.int64)
    rows[turns] = order[positions[order].searchsorted(picks[turns])]
    return batch.take(rows)


def first_gains(named: Batch, span: int) -> Ints:
    """For sets of names below `span`, how many each is the first to hold."""
    first = first_indices(as_indices(named.keys), span)
    return named.sums(first == np.arange(len(first), dtype=first.dtype))
