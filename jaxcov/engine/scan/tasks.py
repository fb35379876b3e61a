"""Tasks, which are pure functions of a batch of sets, and running one on a part of the source."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, TypeAlias, TypeVar, runtime_checkable

import numpy as np

from jaxcov.common.arrays import Ints, Mask
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Task
from jaxcov.engine.executors.base import Reader, Site
from jaxcov.engine.problem.objective import Objective
from jaxcov.sets.batch import Batch
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart

T = TypeVar("T")

Leave: TypeAlias = Callable[[Site, Iterable[Candidates]], Iterable[T]]
"""A task that leaves some chunks of sets at its site, and yields what the caller is to know."""


@runtime_checkable
class Selective(Protocol):
    """A task that can say in advance which sets it needs, so that a reader may skip the others.

    That saves time where sets are costly to make, as when documents are tokenised.
    """

    def wants(self, positions: Ints, most_entries: Ints) -> Mask:
        """Return a mask of the sets that the task needs, given a bound on the size of each."""


@dataclass
class TaskSlot(Generic[T]):
    """A mutable holder of the task that a scan runs on the batches that it has yet to begin.

    Whoever reads the results may put in a stricter task as the scan goes on.
    """

    task: Task[T]


@dataclass(frozen=True)
class Report:
    """A task's result for one batch, with the means to recognise that batch in a later scan.

    Attributes:
        place: The name of the batch's part, for messages.
        start: The position of the batch's first set.
        checksum: The sums of its keys and of its offsets; None if a scan may skip some of its sets.
    """

    result: Any
    place: str
    start: int
    sets: int
    entries: int
    checksum: tuple[int, int] | None
    signs: Signs


def read_parts(
    objective: Objective,
    slot: TaskSlot[Any],
    site: Site,
    parts: Sequence[AnyPart],
    load: int,
) -> Iterator[Report]:
    """Run the slot's task on each batch of some parts, and yield a report for each.

    A batch has about this `load`. The `objective` is applied to it before the task sees it.
    """

    def wanted(positions: Ints, most_entries: Ints) -> Mask:
        # With weights, a set's length says nothing of its gain.
        if isinstance(slot.task, Selective) and objective.weights is None:
            return slot.task.wants(positions, most_entries)
        return np.ones(len(positions), np.bool_)

    for part in parts:
        start, signs = part.start, Signs()
        for batch in part.batches(load, signs, wanted):
            device, keys, stop = site.device, batch.keys, start + len(batch)
            sets = Candidates.whole(np.arange(start, stop), batch, part.is_distinct)
            result = slot.task(objective.apply(sets, device), device)
            checksum = None if part.is_distinct else _checksum(batch)
            yield Report(result, part.place, start, len(batch), len(keys), checksum, signs)
            start = stop


def leave_parts(
    site: Site, read: Reader[Report], leave: Leave[T], parts: Sequence[AnyPart], load: int
) -> Iterator[tuple[list[T], list[Report]]]:
    """Pass the sets that a reader returns to `leave`; yield its results, and the bare reports."""
    reports = []

    def results() -> Iterator[Candidates]:
        for report in read(site, parts, load):
            reports.append(replace(report, result=None))
            yield report.result

    yield list(leave(site, results())), reports


def _checksum(batch: Batch) -> tuple[int, int]:
    return int(batch.keys.sum(dtype=batch.keys.dtype)), int(batch.offsets.sum())
