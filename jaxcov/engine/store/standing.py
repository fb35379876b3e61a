"""`Standing`: the state of a search, by which a store measures its sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.cover import Cover
from jaxcov.engine.device.filter import Filter, Task
from jaxcov.engine.device.sampling import Sample
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.pools.ranks import NOTHING
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.runs.run import Run
from jaxcov.engine.store.eligible import Eligible, OnEligible


@dataclass(frozen=True, eq=False)
class Standing:
    """The state of a search, until its next pick.

    Attributes:
        limits: What the `picks` have left of the budget and the quotas.
        per_cost: Whether sets rank by gain per cost.
        sample: The sample of the elements on which the search runs, if any.
    """

    run: Run
    cover: Cover
    limits: Limits
    per_cost: bool
    sample: Sample | None
    picks: Sequence[int]
    picks_left: int

    @cached_property
    def eligible(self) -> Eligible:
        """A filter for the sets that may still be picked."""
        # Only where elements earn more than once can a set that was picked still gain.
        is_multicover = self.run.problem.objective.multicover > 1
        taken = Resident(np.sort(np.array(self.picks, np.int64))) if is_multicover else None
        return Eligible(self.limits, self.per_cost, taken)

    @property
    def gaining(self) -> Filter:
        """A filter for the sets that would gain anything, which can be sent to a worker."""
        return Filter(NOTHING.min_gains, covered=self.cover.snapshot())

    def on_stored(self, task: Task[Candidates]) -> OnEligible:
        """Return a task for stored sets, which runs another once they have weights and costs."""
        return OnEligible(self.eligible, task, self.run.problem.objective.weights)
