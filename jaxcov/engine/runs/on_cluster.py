"""`ClusterRun`, which counts on a cluster's workers, and `new_run`, which says when it is due."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints
from jaxcov.engine.cluster.executor import Cluster
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.counting.held_slices import SetsOnWorker, total_on_workers
from jaxcov.engine.counting.slices import Measure
from jaxcov.engine.counting.union import Union, bundle_totals
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Task
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.first_scan.outlines import Outlined, OutlinedScan, Outlines
from jaxcov.engine.first_scan.sampled import SamplingPlan
from jaxcov.engine.first_scan.scan import FirstScan
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.runs.route import Route
from jaxcov.engine.runs.run import Run, SetsAt
from jaxcov.engine.scan.scanner import Scanner


def new_run(problem: Problem, scanner: Scanner, route: Route | None = None, seed: int = 0) -> Run:
    """Return the kind of run that suits the scanner's executor. Counting needs no route."""
    kind = ClusterRun if isinstance(scanner.executor, Cluster) else Run
    return kind(problem, scanner, route or Route(), seed)


def _outlined(site: object, chunks: Any) -> Any:
    return map(Outlined.of, chunks)


class ClusterRun(Run):
    """A run that has the workers count sets, where a plain `Run` would fetch them."""

    @property
    def workers(self) -> Workers:
        assert isinstance(self.scanner.executor, Cluster)
        return self.scanner.executor.workers

    def total_of(self, positions: Ints, measure: Measure[Any]) -> Any:
        held, missing = self._held_and_missing(positions)
        if self._first_scan is not None and isinstance(self._first_scan.whole, Outlines):
            lists = list(self._first_scan.whole.on_workers(held))
        elif len(missing):
            # The workers must have all the sets, so they also read those that the driver holds.
            lists, missing = [], np.union1d(held, missing)
        else:
            return super().total_of(positions, measure)
        if len(missing):
            lists += self._leave_on_workers(SetsAt(Resident(missing)), missing)
        return total_on_workers(self.workers, lists, measure, self.memory)

    def total_of_scan(self, task: Task[Candidates], measure: Measure[Any]) -> Any:
        return total_on_workers(
            self.workers, self._leave_on_workers(task, None), measure, self.memory
        )

    def bundle_totals(self, picks: Ints, *values: NDArray[Any]) -> list[int]:
        if not len(picks):
            return [0] * len(values)
        lists = self._leave_on_workers(Union(1, Resident(np.sort(picks))), picks)
        measure = partial(bundle_totals, list(map(Resident, values)))
        return list(total_on_workers(self.workers, lists, measure, self.memory))

    def _new_first_scan(self, plan: SamplingPlan | None) -> FirstScan:
        return OutlinedScan(self.problem.limits.k, self.scanner, plan, self.workers)

    def _leave_on_workers(
        self, task: Task[Candidates], positions: Ints | None
    ) -> list[SetsOnWorker]:
        left = self.leave(task, _outlined, positions)
        return [each.on_worker() for each in left if len(each.outline)]
