"""Scans: running a pure task on every batch of the source, and checking that it has not changed."""

import copy
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import cycle
from typing import Protocol, TypeVar

import numpy as np

from jaxcov.arrays import Ints
from jaxcov.engine.device.windows import Device
from jaxcov.engine.memory import Memory
from jaxcov.engine.numbering.numbered import Numbering
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.progress import progress_bar
from jaxcov.engine.scan.tasks import AnyPart, Report, TaskSlot, read_part
from jaxcov.errors import InputError
from jaxcov.sets.batch import Batch
from jaxcov.sets.keys import Signs
from jaxcov.sets.source import Sets
from jaxcov.threads import in_order

T = TypeVar("T")

_THREADED_LOAD = 1 << 18


class Reader(Protocol):
    """Another way to run `read_part` on each part, such as on a cluster."""

    bytes_returned: int

    def __call__(
        self, parts: Sequence[AnyPart], objective: Objective, slot: TaskSlot[T]
    ) -> Generator[Report[T]]:
        """Yield the reports in stream order."""


class Scanner:
    """Reads one source for one call, and keeps count.

    Attributes:
        devices: Yields the devices in turn, one for each batch.
        device: The first of them, for work that is not spread.
        may_skip: Whether the sets that a task does not want may reach it empty.
    """

    def __init__(
        self,
        sets: Sets,
        memory: Memory,
        devices: Sequence[Device],
        progress: bool | None,
        reader: Reader | None = None,
    ) -> None:
        self.sets, self.memory = len(sets), memory
        self.device, self.devices = devices[0], cycle(devices)
        self.scans = self.entries_read = 0
        self.signs = replace(sets._signs)
        self.reader, self.progress, self._device_count = reader, progress, len(devices)
        self._read_from(sets._parts())

    def _read_from(self, parts: Sequence[AnyPart]) -> None:
        self._parts, self.load = parts, sum(part.load for part in parts)
        self.may_skip = any(part.is_distinct for part in parts)
        is_large = self.load > _THREADED_LOAD
        self.threads = max(self.memory.threads, self._device_count) if is_large else 1
        self._checksums: dict[int, tuple[int, int] | None] = {}

    def of_numbered(self, numbering: Numbering) -> "Scanner":
        """A scanner that goes on from this one, but reads the numbered sets, on this machine."""
        other = copy.copy(self)
        other._read_from(numbering.parts)
        other.reader = None
        return other

    def first_batches(self, load: int) -> Iterator[Batch]:
        """The source in small batches, for a look at its start that is not worth a scan."""
        return (batch for part in self._parts for batch in part.batches(load, Signs()))

    def scan(
        self, objective: Objective, slot: TaskSlot[T], positions: Ints | None = None
    ) -> Generator[T]:
        """Yield the task's results in stream order; with `positions`, only from parts with one."""
        parts = self._parts if positions is None else self._parts_holding(positions)
        self.scans += 1
        total = sum(part.rows for part in parts)
        with (
            progress_bar(self.progress, f"scan {self.scans}", total) as advance,
            closing((self.reader or self._read_here)(parts, objective, slot)) as reports,
        ):
            for report in reports:
                self.signs.note(report.signs)
                if self._checksums.setdefault(report.start, report.checksum) != report.checksum:
                    raise InputError(f"{report.place} changed between two scans; read it again")
                self.entries_read += report.entries
                advance(report.sets)
                yield report.result

    def _read_here(
        self, parts: Sequence[AnyPart], objective: Objective, slot: TaskSlot[T]
    ) -> Generator[Report[T]]:
        jobs = (
            read_part(part, objective, slot, self.memory.batch_load, self.devices) for part in parts
        )
        return in_order(jobs, self.threads)

    def _parts_holding(self, positions: Ints) -> list[AnyPart]:
        starts = [part.start for part in self._parts]
        holding = np.unique(np.searchsorted(starts, positions, side="right") - 1)
        return [self._parts[index] for index in holding]
