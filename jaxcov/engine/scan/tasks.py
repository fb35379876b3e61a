"""Tasks, which are pure functions of a batch of sets, and running one on a part of the source."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Generic, Protocol, TypeVar, runtime_checkable

import numpy as np

from jaxcov.common.arrays import Ints, Mask
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Task
from jaxcov.engine.device.windows import Device
from jaxcov.engine.problem.objective import Objective
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart

T = TypeVar("T")


@runtime_checkable
class Selective(Protocol):
    """A task that can say in advance which sets it needs, so that a reader may skip the others.

    That saves time where sets are costly to make, as when documents are tokenised.
    """

    def wants(self, positions: Ints, most_entries: Ints) -> Mask:
        """Return a mask of the sets that the task needs, given a bound on the size of each."""


@dataclass(frozen=True)
class LeaveOnWorker(Generic[T]):
    """A task that runs another, and leaves the resulting sets on the cluster's worker.

    Attributes:
        hold: Wraps the sets in `Held`, beside whatever the driver is to know of them.
    """

    task: Task[Candidates]
    hold: Callable[[Candidates], T]

    def __call__(self, sets: Candidates, device: Device) -> T:
        return self.hold(self.task(sets, device))


@dataclass
class TaskSlot(Generic[T]):
    """A mutable holder of the task that a scan runs on the batches that it has yet to begin.

    Whoever reads the results may put in a stricter task as the scan goes on.

    Attributes:
        holds: Whether the task's results contain `Held` values, which stay on a cluster's workers.
    """

    task: Task[T]
    holds: bool = False


@dataclass(frozen=True)
class Report(Generic[T]):
    """A task's result for one batch, with the means to recognise that batch in a later scan.

    Attributes:
        place: The name of the batch's part, for messages.
        start: The position of the batch's first set.
        checksum: The sums of its keys and of its offsets; None if a scan may skip some of its sets.
    """

    result: T
    place: str
    start: int
    sets: int
    entries: int
    checksum: tuple[int, int] | None
    signs: Signs


def read_parts(
    objective: Objective,
    slot: TaskSlot[T],
    parts: Sequence[AnyPart],
    load: int,
    devices: Iterator[Device],
) -> Iterator[Report[T]]:
    """Yield the reports of `read_part` for some parts in turn."""
    return chain.from_iterable(read_part(part, objective, slot, load, devices) for part in parts)


def read_part(
    part: AnyPart, objective: Objective, slot: TaskSlot[T], load: int, devices: Iterator[Device]
) -> Iterator[Report[T]]:
    """Run the slot's task on each batch of a part, and yield a report for each.

    A batch has about this `load`. The `objective` is applied to it before the task sees it.
    """
    start, signs = part.start, Signs()

    def wanted(positions: Ints, most_entries: Ints) -> Mask:
        # With weights, a set's length says nothing of its gain.
        if isinstance(slot.task, Selective) and objective.weights is None:
            return slot.task.wants(positions, most_entries)
        return np.ones(len(positions), np.bool_)

    for batch in part.batches(load, signs, wanted):
        device = next(devices)
        checksum = int(batch.keys.sum(dtype=batch.keys.dtype)), int(batch.offsets.sum())
        sets = Candidates.whole(np.arange(start, start + len(batch)), batch)
        sets = replace(sets, distinct=part.is_distinct)
        result = slot.task(objective.apply(sets, device), device)
        yield Report(
            result,
            part.place,
            start,
            len(batch),
            len(batch.keys),
            None if part.is_distinct else checksum,
            signs,
        )
        start += len(batch)
