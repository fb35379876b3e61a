"""Tasks, which are pure functions of a batch of sets, and running one on a part of the source."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Task
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.executors.base import Reader, Site
from jaxcov.engine.problem.objective import Objective
from jaxcov.sets.batch import Batch
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart

T = TypeVar("T")

Leave: TypeAlias = Callable[[Site, Iterable[Candidates]], Iterable[T]]
"""A task that leaves some chunks of sets at its site, and yields what the caller is to know."""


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
        checksum: The sums of its keys and of its offsets; None for sets that jaxcov makes itself.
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
    positions: Resident[Ints] | None,
    site: Site,
    parts: Sequence[AnyPart],
    load: int,
) -> Iterator[Report]:
    """Run the slot's task on each batch of some parts, and yield a report for each.

    A batch has about this `load`. The `objective` is applied to it before the task sees it. Given
    rising `positions`, other sets may come empty, which spares tokenising their documents.
    """
    wanted = None if positions is None else positions.host
    for part in parts:
        start, signs = part.start, Signs()
        for batch in part.batches(load, signs, wanted):
            keys, stop = batch.keys, start + len(batch)
            sets = Candidates.whole(np.arange(start, stop), batch, part.is_distinct)
            if wanted is not None and (objective.demands or objective.weights) and len(sets):
                sets = _emptied_but_for(sets, wanted)
            result = slot.task(objective.apply(sets), site.device)
            checksum = None if part.is_distinct else _checksum(batch)
            yield Report(result, part.place, start, len(batch), len(keys), checksum, signs)
            start = stop


def _emptied_but_for(sets: Candidates, wanted: Ints) -> Candidates:
    """Return the same sets with entries only in the `wanted` ones, so as to look up no others."""
    rows, sizes = sets.rows_of(wanted), np.zeros(len(sets), np.int64)
    sizes[rows] = sets.sizes[rows]
    batch = Batch.of_sizes(sizes, sets.batch.gather(sets.batch.keys, rows))
    return Candidates.whole(sets.positions, batch, sets.distinct)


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
