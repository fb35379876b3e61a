"""Counting an answer exactly, together with what the largest other sets would add to it.

Those leftover gains give an upper bound on the optimum.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from jaxcov.common.arrays import Ints, Mask, among
from jaxcov.engine.counting.gains import first_gains, in_pick_order, split_by_answer
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.windows import Device
from jaxcov.engine.problem.knapsack import Prospects
from jaxcov.engine.runs.run import Run
from jaxcov.sets.batch import Batch, as_indices
from jaxcov.sets.distinct import dense_names

# Sets that are not in memory go unmeasured if they are at most this many times the size of the
# runners-up. Beyond that, the bound would be so loose that a scan is worth its time.
_MOST_SLACK = 1.5


@dataclass(frozen=True)
class _PickedOrLarge:
    """A task that returns the sets at some `positions`, and any of more than `size` entries."""

    positions: Ints
    size: float

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        return sets.where(self.wants(sets.positions, sets.sizes)).without_repeats()

    def wants(self, positions: Ints, most_entries: Ints) -> Mask:
        return (most_entries > self.size) | among(positions, self.positions)


def count_with_prospects(run: Run, *answers: Sequence[int]) -> tuple[list[list[int]], Prospects]:
    """Count the answers' marginal gains, and bound what other sets would add to the first answer.

    It frees the first scan's samples, and its whole sets too if a scan is needed.

    Returns:
        The gain of each pick of each answer, and the prospects of all sets after the first answer.
    """
    picks = [np.asarray(answer, np.int64) for answer in answers]
    first, wanted = run.first_scan(), np.unique(np.concatenate(picks))
    # Only the sets that are in memory are measured, unless the others would spoil the bound.
    size = max(first.size_of_runners_up, first.whole.outside.priority)
    is_held = size <= _MOST_SLACK * first.size_of_runners_up or first.is_complete
    if not is_held:
        size = first.size_of_runners_up
        run.release_sets()
    first.release_samples()
    measure = partial(_measure, picks)
    if is_held:
        large = first.whole.positions()[first.whole.column("gains") > size]
        totals = run.total_of(np.append(wanted, large), measure)
    else:
        totals = run.total_of_scan(_PickedOrLarge(wanted, size), measure)
    *gains, left = split_by_answer(totals, picks)
    return [each.tolist() for each in gains], Prospects(left, None, size)


def _measure(answers: Sequence[Ints], positions: Ints, batch: Batch) -> Ints:
    """Return, end to end, each answer's gains in a slice, and what each set adds to the first."""
    names, span = dense_names(batch.keys)
    named = Batch(batch.offsets, names)
    chosen = [in_pick_order(named, positions, picks) for picks in answers]
    is_open = np.ones(span, np.bool_)
    is_open[as_indices(chosen[0].keys)] = False
    left = named.sums(is_open.take(as_indices(names)))
    return np.concatenate([*(first_gains(sets, span) for sets in chosen), left])
