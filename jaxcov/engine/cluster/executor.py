"""The executor whose tasks run on a cluster's workers, which also hold what the tasks leave."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import chain
from typing import Any, Self, TypeVar, cast

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.common.progress import progress_bar
from jaxcov.common.tuning import TUNING
from jaxcov.engine.cluster.held import Held, OnWorker
from jaxcov.engine.cluster.shuffle import held_strips, start_transpose
from jaxcov.engine.cluster.streaming import stream_from
from jaxcov.engine.cluster.workers import AWAITED_PRIORITY, Workers
from jaxcov.engine.executors.base import (
    Derivation,
    Executor,
    Handle,
    Partition,
    Reader,
    Site,
    equal_runs,
)
from jaxcov.engine.executors.parts import HeldPart
from jaxcov.engine.executors.threads import Threads
from jaxcov.engine.memory import Memory
from jaxcov.kernels.runtime import Device
from jaxcov.sets.batch import Batch
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart, TokenCounts
from jaxcov.sets.source import Sets

T = TypeVar("T")

# A task of less than this share of the full size is not worth its cost, even to an idle thread.
_SMALLEST_SHARE = 1 / 16
# Reading the source takes less memory for each word than merging does, so such tasks are larger.
_LOAD_PER_ENTRY = 7 / 4


class Cluster(Executor):
    """The executor on the `workers` of a Dask cluster. Its handles are `Held` values."""

    def __init__(
        self, workers: Workers, memory: Memory, devices: Sequence[Device], progress: bool | None
    ) -> None:
        super().__init__(memory, devices, progress)
        self.workers = workers
        # Each batch's report costs the driver some time, however small it is.
        self.batch_load *= 2
        self.cheap_bytes = min(self.cheap_bytes, TUNING.cheap_pool_bytes)

    def __enter__(self) -> Self:
        self.workers.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self.workers.__exit__(*exception)

    @cached_property
    def local(self) -> Threads:
        return Threads(self.memory, self.devices, self.progress)

    @property
    def bytes_returned(self) -> int:
        return self.workers.bytes_returned

    @cached_property
    def task_bytes(self) -> int:
        return 8 * self.workers.capacity()[1]

    def rereadable(self, parts: Sequence[AnyPart]) -> Sequence[AnyPart]:
        if not any(part.is_distinct for part in parts):
            return parts
        runs, held = self.runs([part.load for part in parts], 0, are_loads=True), []
        tasks = [(parts[run.start : run.stop], self.memory.batch_load) for run in runs]
        with progress_bar(self.progress, "tokenising", sum(x.rows for x in parts)) as advance:
            for part, token_counts in self.map(tokenise, tasks):
                token_counts.note_in(parts)
                held.append(part)
                advance(part.rows)
        return held

    def derive(
        self, make: Derivation[T], sets: Sets, parts: Sequence[AnyPart]
    ) -> tuple[T, Callable[[], T] | None]:
        if not sets._is_portable:
            return super().derive(make, sets, parts)
        # A copy of a piece refers only to its file, and so can be read once the sets are closed.
        copies = [replace(part, piece=copy(part.piece)) for part in sets._parts()]
        return make(parts, self), cache(partial(make, copies, self.local))

    def adopt(self, handles: Sequence[Handle[T]]) -> Sequence[Handle[T]]:
        return [x if isinstance(x, Held) else self.workers.shared.upload(x.get()) for x in handles]

    def map(
        self, task: Callable[..., Iterator[T]], arguments: Iterable[Sequence[Any]]
    ) -> Iterator[T]:
        # All start at once, so that the caller can let go of their inputs before it waits.
        jobs = deque(
            self.workers.start(task, *each, priority=AWAITED_PRIORITY - turn)
            for turn, each in enumerate(arguments)
        )
        return chain.from_iterable(self.workers.results(jobs.popleft()) for _ in range(len(jobs)))

    def stream(self, read: Reader[T], parts: Sequence[AnyPart]) -> Generator[T]:
        return stream_from(self.workers, read, parts, self.memory, self.batch_load)

    def _task_count(self, total: int, enough: int, are_loads: bool) -> int:
        threads, entries = self.workers.capacity()
        full_tasks = total / (entries * _LOAD_PER_ENTRY if are_loads else entries)
        # A multiple of the threads leaves none of them idle.
        even = threads * math.ceil(full_tasks / threads)
        return min(even, math.ceil(full_tasks / _SMALLEST_SHARE))

    def together(self, handles: Sequence[Handle[Any]], length: int = 1) -> list[range]:
        return equal_runs(np.array([id(cast(Held[Batch], each).origin.future) for each in handles]))

    def gather(
        self, handles: Sequence[Handle[Batch]], ranges: Sequence[range], by_handle: bool = False
    ) -> list[Partition]:
        runs = [handles[run.start : run.stop] for run in self.together(handles)]
        if by_handle:
            edges = np.array([0, *(each.stop for each in ranges)])
            stacks = [partial(_with_joined_columns, run, edges) for run in runs]
            return list(
                map(Partition, ranges, start_transpose(self.workers, stacks, [1] * len(ranges)))
            )
        strips = start_transpose(
            self.workers, [partial(held_strips, run) for run in runs], list(map(len, ranges))
        )
        return [
            Partition(each, partial(_join_cells, strip, len(handles)))
            for each, strip in zip(ranges, strips, strict=True)
        ]


def tokenise(
    site: Site, parts: Sequence[AnyPart], load: int
) -> Iterator[tuple[HeldPart, TokenCounts]]:
    """Turn the documents of some parts into sets, in batches of about `load`."""
    handles = [site.hold(batch) for part in parts for batch in part.batches(load, Signs())]
    rows, total = sum(part.rows for part in parts), sum(part.load for part in parts)
    yield HeldPart(parts[0].start, rows, total, handles), TokenCounts.of(parts)


def _with_joined_columns(handles: Sequence[Handle[Batch]], edges: Ints) -> list[Batch]:
    return [Batch(batch.offsets[edges], batch.keys) for batch in held_strips(handles)]


def _join_cells(strip: OnWorker[Batch], cells_per_column: int) -> Batch:
    cells = strip()
    return Batch(cells.offsets[::cells_per_column], cells.keys)
