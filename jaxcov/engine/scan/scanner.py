"""The scanner, which runs a task on every batch of a source, and checks that it is unchanged."""

import copy
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cached_property, partial
from itertools import cycle
from typing import TypeVar

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.common.progress import progress_bar
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Task
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.executors.base import Executor, Reader
from jaxcov.engine.numbering.index import InvertedIndex, index_of, invert
from jaxcov.engine.numbering.numbered import Numbering, numbering_of
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.scan.preview import Preview, preview_of
from jaxcov.engine.scan.tasks import Leave, Report, TaskSlot, leave_parts, read_parts
from jaxcov.errors import InputError
from jaxcov.sets.part import AnyPart
from jaxcov.sets.pieces import CostlyPiece
from jaxcov.sets.source import Sets

T = TypeVar("T")


class Scanner:
    """The reader of one source for one call, whose tasks run on an `executor`.

    Attributes:
        sets: The number of sets in the source.
        load: An estimate of the number of sets plus the number of their entries.
        scans: The number of scans begun so far, which have read `entries_read` entries.
        devices: An endless iterator of the devices in turn, from which each batch takes one.
        device: The first device, for work that is not spread.
    """

    def __init__(self, sets: Sets, executor: Executor) -> None:
        self.sets, self.executor = len(sets), executor
        self.memory, self.progress = executor.memory, executor.progress
        self.device, self.devices = executor.devices[0], cycle(executor.devices)
        self.scans = self.entries_read = 0
        self.signs, self._source = replace(sets._signs), sets
        self._read_from(parts := sets._parts())
        for part in parts:
            if isinstance(part.piece, CostlyPiece):
                part.piece.limit_set_size(self.memory.document_entries)
        self._is_prepared = False
        self._index: InvertedIndex | None = None

    def _read_from(self, parts: Sequence[AnyPart]) -> None:
        self._parts, self.load = parts, sum(part.load for part in parts)
        is_large = self.load > TUNING.threaded_load
        self.threads = max(self.memory.threads, len(self.executor.devices)) if is_large else 1
        self._checksums: dict[int, tuple[int, int] | None] = {}

    @cached_property
    def preview(self) -> Preview | None:
        """A summary of the first sets, or None if their keys are small. It counts as no scan."""
        return preview_of(self._parts, self.executor)

    @property
    def has_index(self) -> bool:
        """Whether the first stage of numbering is done, by this call or by an earlier one."""
        return self._index is not None or invert in self._source._kept

    def tokenise(self) -> None:
        """Make sure that no document will be tokenised twice, for its tokens or in a scan."""
        if not self._is_prepared:
            self._parts, self._is_prepared = self.executor.rereadable(self._parts), True

    def invert(self) -> InvertedIndex:
        """Return the source's inverted index. Making it counts any documents' tokens too."""
        self._index = self._index or index_of(self._source, self.executor, self._parts)
        self.signs.note(self._index.signs)
        return self._index

    def numbered(self, valuation: Valuation) -> tuple["Scanner", Numbering]:
        """Give the source's elements dense ids.

        Returns:
            A scanner that reads the numbered sets and carries on this one's counts, and the
            numbering.
        """
        index, other = self.invert(), copy.copy(self)
        self._parts = other._parts = self._source._parts()
        numbering = numbering_of(index, valuation, self.executor)
        other._read_from(numbering.parts)
        other._is_prepared = True
        return other, numbering

    def scan(
        self, objective: Objective, slot: TaskSlot[T], positions: Ints | None = None
    ) -> Generator[T]:
        """Run the slot's task on every batch, and yield the results in stream order.

        Args:
            positions: If given, only these sets, rising, are sure to be read.

        Raises:
            InputError: If a batch differs from what an earlier scan read.
        """
        read = _reader(objective, slot, positions)
        with (
            self._scanning(positions) as (parts, note),
            closing(self.executor.stream(read, parts)) as reports,
        ):
            for report in reports:
                note(report)
                yield report.result

    def leave(
        self,
        objective: Objective,
        task: Task[Candidates],
        leave: Leave[T],
        positions: Ints | None = None,
    ) -> Iterator[T]:
        """Scan as `scan` does, but `leave` the task's sets behind, for later tasks."""
        read, load = _reader(objective, TaskSlot(task), positions), self.executor.batch_load
        with self._scanning(positions) as (parts, note):
            runs = self.executor.runs([part.load for part in parts], 2 * load, are_loads=True)
            tasks = [(read, leave, parts[run.start : run.stop], load) for run in runs]
            for results, reports in self.executor.map(leave_parts, tasks):
                for report in reports:
                    note(report)
                yield from results

    @contextmanager
    def _scanning(
        self, positions: Ints | None
    ) -> Iterator[tuple[Sequence[AnyPart], Callable[[Report], None]]]:
        """Begin a scan, and yield the parts to read, with a function that takes in each report."""
        self.tokenise()
        parts, self.scans = self._parts, self.scans + 1
        if positions is not None:
            holding = np.searchsorted([part.start for part in parts], positions, side="right") - 1
            parts = [parts[index] for index in np.unique(holding)]

        def note(report: Report) -> None:
            self.signs.note(report.signs)
            if self._checksums.setdefault(report.start, report.checksum) != report.checksum:
                raise InputError(f"{report.place} changed between two scans; read it again")
            self.entries_read += report.entries
            advance(report.sets)

        total = sum(part.rows for part in parts)
        with progress_bar(self.progress, f"scan {self.scans}", total) as advance:
            yield parts, note


def _reader(objective: Objective, slot: TaskSlot[T], positions: Ints | None) -> Reader[Report]:
    return partial(read_parts, objective, slot, None if positions is None else Resident(positions))
