"""The scanner, which runs a task on every batch of a source, and checks that it is unchanged."""

import copy
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from itertools import cycle
from typing import TypeVar

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.common.threads import in_order
from jaxcov.common.tuning import TUNING
from jaxcov.engine.cluster.numbering import numbering_on
from jaxcov.engine.cluster.parts import HeldDocuments
from jaxcov.engine.cluster.tallies import HeldTallies, start_tallying, wait_for_chunks
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.device.windows import Device
from jaxcov.engine.memory import Memory
from jaxcov.engine.numbering.numbered import Numbering, numbering_of
from jaxcov.engine.numbering.tallies import Tallies, tallies_of
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.progress import progress_bar
from jaxcov.engine.scan.on_workers import read_on_workers
from jaxcov.engine.scan.preview import Preview, first_parts, preview
from jaxcov.engine.scan.tasks import Report, TaskSlot, read_part
from jaxcov.errors import InputError
from jaxcov.sets.part import AnyPart
from jaxcov.sets.pieces import CostlyPiece
from jaxcov.sets.source import Sets

T = TypeVar("T")


class Scanner:
    """The reader of one source for one call, on this machine or on a cluster's `workers`.

    Attributes:
        sets: The number of sets in the source.
        load: An estimate of the number of sets plus the number of their entries.
        scans: The number of scans begun so far, which have read `entries_read` entries.
        devices: An endless iterator of the devices in turn, from which each batch takes one.
        device: The first device, for work that is not spread.
        may_skip: Whether the sets that a `Selective` task does not want may reach it empty.
    """

    def __init__(
        self,
        sets: Sets,
        memory: Memory,
        devices: Sequence[Device],
        progress: bool | None,
        workers: Workers | None = None,
    ) -> None:
        self.sets, self.memory = len(sets), memory
        self.device, self.devices = devices[0], cycle(devices)
        self.scans = self.entries_read = 0
        self.signs = replace(sets._signs)
        self.workers, self.progress, self._device_count = workers, progress, len(devices)
        self._source = sets
        self._read_from(parts := sets._parts())
        for part in parts:
            if isinstance(part.piece, CostlyPiece):
                part.piece.limit_set_size(memory.document_entries)
        self._must_tokenise = workers is not None and self.may_skip
        self._documents: HeldDocuments | None = None

    def _read_from(self, parts: Sequence[AnyPart]) -> None:
        self._parts, self.load = parts, sum(part.load for part in parts)
        self.may_skip = any(part.is_distinct for part in parts)
        is_large = self.load > TUNING.threaded_load
        self.threads = max(self.memory.threads, self._device_count) if is_large else 1
        self._checksums: dict[int, tuple[int, int] | None] = {}

    @cached_property
    def preview(self) -> Preview | None:
        """A summary of the first sets, or None if their keys are small. It counts as no scan."""
        task = first_parts(self._parts, self.memory), self.memory
        if self.workers is None:
            return preview(*task)
        return next(self.workers.map(preview, [task], holds=False))

    def count_tokens(self) -> None:
        """On a cluster, have the workers count the documents' tokens for the driver."""
        self._tokenise()
        if self._documents is not None:
            self._documents.fetch_token_counts(self.progress)

    def _tokenise(self) -> None:
        """Have a cluster's workers make any documents into sets, unless they have done so."""
        if self._must_tokenise and self.workers is not None:
            self._documents = HeldDocuments(self._source._parts(), self.workers, self.memory)
            self._parts, self._must_tokenise = self._documents.parts, False

    def tallies_of(self, others: Sets) -> Tallies:
        """Tally the elements of sets besides the source, on the workers if they can read them."""
        if self.workers is None or not others._is_portable:
            return tallies_of(others, self.memory, self.progress)
        return HeldTallies(others, self.workers, self.memory, self.progress)

    def numbered(self, valuation: Valuation) -> tuple["Scanner", Numbering]:
        """Give the source's elements dense ids.

        Returns:
            A scanner that reads the numbered sets and carries on this one's counts, and the
            numbering.
        """
        memory, progress = self.memory, self.progress
        if self.workers is None:
            self.signs.note(tallies_of(self._source, memory, progress).signs)
            numbering = numbering_of(self._source, valuation, memory, progress)
        else:
            tallying = start_tallying(self._parts, self.workers, memory)
            # With no reference left to the documents' keys, Dask frees each once it is tallied.
            self._parts, self._documents, self._must_tokenise = (), None, False
            chunks = wait_for_chunks(tallying, self.sets, self.signs, progress)
            numbering = numbering_on(self.workers, chunks, valuation, memory, progress)
        other = copy.copy(self)
        other._read_from(numbering.parts)
        return other, numbering

    def scan(
        self, objective: Objective, slot: TaskSlot[T], positions: Ints | None = None
    ) -> Generator[T]:
        """Run the slot's task on every batch, and yield the results in stream order.

        Args:
            positions: If given, only the parts that hold one of these sets are read.

        Raises:
            InputError: If a batch differs from what an earlier scan read.
        """
        self._tokenise()
        parts = self._parts if positions is None else self._parts_holding(positions)
        self.scans += 1
        total = sum(part.rows for part in parts)
        with (
            progress_bar(self.progress, f"scan {self.scans}", total) as advance,
            closing(self._reports(parts, objective, slot)) as reports,
        ):
            for report in reports:
                self.signs.note(report.signs)
                if self._checksums.setdefault(report.start, report.checksum) != report.checksum:
                    raise InputError(f"{report.place} changed between two scans; read it again")
                self.entries_read += report.entries
                advance(report.sets)
                yield report.result

    def _reports(
        self, parts: Sequence[AnyPart], objective: Objective, slot: TaskSlot[T]
    ) -> Generator[Report[T]]:
        if self.workers is None:
            return self._read_here(parts, objective, slot)
        return read_on_workers(self.workers, parts, objective, slot, self.memory)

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
