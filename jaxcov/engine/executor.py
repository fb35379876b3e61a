"""The executor, on which work is written once for the threads of a machine and for a cluster.

A *task* is a pure generator function, whose first argument is the `Site` where it runs. What it
yields goes to the caller. It can also leave a batch behind, with a set for each of some numbered
*columns*. `Executor.regroup` then gathers each column from all the tasks, for the next ones to
read. That is the shuffle of MapReduce.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import cycle, pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, narrowed
from jaxcov.common.threads import in_order
from jaxcov.engine.memory import Memory, hand_back
from jaxcov.sets.batch import Batch, offsets_of
from jaxcov.sets.stored import ArrayStore, Stored

T = TypeVar("T")


class Output(NamedTuple):
    """A task's receipt for the batch that it has left behind.

    Attributes:
        handle: What the executor finds the batch by.
        column_bytes: The size of each of its columns.
    """

    handle: Any
    column_bytes: NDArray[Any]


class Site(NamedTuple):
    """The place where a task runs: its JAX device, and the means to `hold` a batch there."""

    device: Any
    hold: Callable[[Batch], Any]

    def leave(
        self, values: NDArray[Any], columns: NDArray[Any], width: int, rows: Ints | None = None
    ) -> Output:
        """Leave each value behind in its one of `width` columns, in the order given.

        With `rows`, it is `values[rows]` that are left, so that a value can go to several columns.
        """
        # NumPy sorts narrow integers by radix.
        order = narrowed(columns).argsort(kind="stable")
        sizes = np.bincount(columns, minlength=width)
        batch = Batch.of_sizes(sizes, values.take(order if rows is None else rows[order]))
        return Output(self.hold(batch), narrowed(sizes * values.itemsize))


class Block(NamedTuple):
    """Some consecutive columns of a shuffle. Only a task may `read` them, as a set for each."""

    columns: range
    read: Callable[[], Batch]


class Executor(ABC):
    """A runner of tasks.

    Attributes:
        task_bytes: About how much one task should read or leave. It may hold a few times that.
        progress: The caller's argument of that name.
    """

    task_bytes: int
    progress: bool | None

    @abstractmethod
    def map(
        self, task: Callable[..., Iterator[T]], arguments: Iterable[Sequence[Any]]
    ) -> Iterator[T]:
        """Run `task(site, *each)` for each of the `arguments`, and yield all results in order."""

    @abstractmethod
    def _gather(
        self, handles: Sequence[Any], ranges: Sequence[range]
    ) -> Sequence[Callable[[], Batch]]:
        """Return a reader of each range of columns of the batches with these handles."""

    def regroup(self, outputs: Iterable[Output], growth: float = 1) -> list[Block]:
        """Return all the columns of some outputs, in blocks that are each of a size for one task.

        A column's values come in the order of the outputs.

        Args:
            growth: How many times its block's size a task is going to make.
        """
        handles, sizes = [], np.zeros(1, np.int64)
        for handle, column_bytes in outputs:
            handles.append(handle)
            sizes = sizes + column_bytes
        starts = offsets_of(sizes)[:-1] * growth // self.task_bytes
        edges = [0, *(np.flatnonzero(np.diff(starts)) + 1).tolist(), len(sizes)]
        ranges = [range(*pair) for pair in pairwise(edges)]
        return list(map(Block, ranges, self._gather(handles, ranges)))


class Threads(Executor):
    """The executor on this machine, which holds batches in temporary files."""

    def __init__(self, memory: Memory, devices: Sequence[Any], progress: bool | None) -> None:
        self.task_bytes, self.progress = memory.task_bytes, progress
        self._devices, self._threads = cycle(devices), max(memory.threads, len(devices))

    def site(self) -> Site:
        """Return a site with a file of its own, which goes once nothing refers to what it holds."""
        return Site(next(self._devices), partial(_store, ArrayStore()))

    def map(
        self, task: Callable[..., Iterator[T]], arguments: Iterable[Sequence[Any]]
    ) -> Iterator[T]:
        # Writes to one file wait for each other, so tasks that run together have a file each.
        sites = cycle([self.site() for _ in range(self._threads + 1)])
        jobs = (task(next(sites), *each) for each in arguments)
        yield from in_order(jobs, self._threads)
        hand_back(self.task_bytes)

    def _gather(
        self, handles: Sequence[Any], ranges: Sequence[range]
    ) -> Sequence[Callable[[], Batch]]:
        return [partial(_read_columns, handles, columns) for columns in ranges]


def _store(store: ArrayStore, batch: Batch) -> tuple[Stored, Stored]:
    return store.write(batch.offsets), store.write(batch.keys)


def _read_columns(batches: Sequence[tuple[Stored, Stored]], columns: range) -> Batch:
    """Read some columns of each stored batch, and join them column by column."""
    edges = np.array([offsets.read(columns.start, columns.stop + 1) for offsets, _ in batches])
    sizes = np.diff(edges)  # [batches, columns]
    starts = offsets_of(sizes.sum(axis=1))
    values = np.empty(starts[-1], batches[0][1].dtype)
    for (_, stored), first, span in zip(batches, edges[:, 0], pairwise(starts), strict=True):
        stored.read_into(values[slice(*span)], int(first))
    by_column = np.arange(sizes.size).reshape(sizes.shape).T.ravel()
    cells = Batch.of_sizes(sizes.ravel(), values)
    return Batch.of_sizes(sizes.sum(axis=0), cells.gather(values, by_column))
