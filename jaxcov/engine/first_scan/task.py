"""The task that the first scan runs on each batch, and what it reports."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.first_scan.sampled import SamplingPlan
from jaxcov.engine.first_scan.universe import KeySummary
from jaxcov.kernels.runtime import Device
from jaxcov.sets.distinct import is_sorted


class Findings(NamedTuple):
    """What the first scan keeps and notes of one batch.

    Attributes:
        kept: The sets that are large enough to keep whole.
        sampled: The sampled part of the sets, if there is a plan for sampling.
        sizes: The number of distinct elements in each of the very largest sets.
        lengths: The number of entries, repeats included, of the fairly large sets; their positions.
    """

    kept: Candidates
    sampled: Candidates | None
    sizes: Ints
    lengths: tuple[Ints, Ints]
    key_summary: KeySummary


@dataclass(frozen=True)
class FirstScanTask:
    """The task that keeps a batch's large sets, sizes the very largest, and samples by a `plan`.

    Attributes:
        kept_above: Sets with more entries than this are kept.
        sized_above: Sets with more distinct elements than this go in `sizes`.
        listed_above: Sets with more entries than this go in `lengths`.
        summary_rate: The share of the keys that the `KeySummary` samples.
        rate: The highest rate at which to sample for the `plan`.
        largest: The largest set size seen so far.
    """

    kept_above: float = 0
    sized_above: float = 0
    listed_above: float = 0
    summary_rate: float = 1
    plan: SamplingPlan | None = None
    rate: float = 0
    largest: int = 0

    def __call__(self, sets: Candidates, device: Device) -> Findings:
        kept = sets.where(sets.sizes > min(self.kept_above, self.sized_above))
        kept = replace(kept, distinct=kept.distinct or is_sorted(kept.batch))
        # Repeats are slow to find, so the other sets keep theirs until they are looked at.
        large = kept if kept.distinct else kept.where(kept.sizes > self.sized_above)
        distinct, sampled = large.without_repeats(), None
        if self.plan is not None:
            largest = int(distinct.sizes.max(initial=self.largest))
            rate = min(self.rate, self.plan.rate(largest))
            sampled = self.plan.sample(sets, rate, largest, device)
        sizes = distinct.sizes[distinct.sizes > self.sized_above]
        listed = np.flatnonzero(sets.sizes > self.listed_above)
        lengths = sets.sizes[listed], sets.positions[listed]
        kept = distinct if large is kept else kept
        kept = kept.where(kept.sizes > self.kept_above)
        key_summary = KeySummary.of(sets.batch.keys, self.summary_rate)
        return Findings(kept, sampled, sizes, lengths, key_summary)
