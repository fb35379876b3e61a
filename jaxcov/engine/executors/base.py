"""`Executor`, the interface to wherever tasks run.

A *task* is a pure generator function, whose first argument is the `Site` where it runs. What it
yields goes to the caller. It can also leave values behind, on disk or on its worker, for later
tasks to read. If those are batches with a set for each of some numbered *columns*,
`Executor.regroup` gathers each column from all the tasks. That is the shuffle of MapReduce.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, narrowed
from jaxcov.engine.memory import Memory
from jaxcov.sets.batch import Batch, offsets_of
from jaxcov.sets.part import AnyPart
from jaxcov.sets.source import Sets

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

Reader: TypeAlias = Callable[["Site", Sequence[AnyPart], int], Iterator[T]]
"""A task that reads some parts, in batches of about a load."""

Derivation: TypeAlias = Callable[[Sequence[AnyPart], "Executor"], T]
"""A function that has an executor's tasks read some parts, and leave something for later ones."""


class Handle(Protocol[T_co]):
    """A reference to a value that a task has left behind. Only a task may `get` it, to read it."""

    def get(self) -> T_co: ...


class Output(NamedTuple):
    """A task's receipt for the batch that it has left behind, with the size of each column."""

    handle: Handle[Batch]
    column_bytes: NDArray[Any]


class Site(NamedTuple):
    """The place where a task runs: its JAX device, and the means to `hold` a value there."""

    find_device: Callable[[], Any]
    hold: Callable[[Any], Handle[Any]]

    @property
    def device(self) -> Any:
        """A device; the next, if there are several. Asking may start JAX, which few tasks need."""
        return self.find_device()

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


class Partition(NamedTuple):
    """Some consecutive columns of a shuffle, from all the tasks. Only a task may `read` them."""

    columns: range
    read: Callable[[], Batch]


class Executor(ABC):
    """A runner of tasks, for the length of one call. It is a context manager.

    Attributes:
        devices: The JAX devices of this machine.
        progress: The caller's argument of that name.
        batch_load: The load of one batch of a scan.
        cheap_bytes: How much of the sets may come back on the mere chance that this spares a scan.
    """

    def __init__(self, memory: Memory, devices: Sequence[Any], progress: bool | None) -> None:
        self.memory, self.devices, self.progress = memory, devices, progress
        self.batch_load, self.cheap_bytes = memory.batch_load, memory.pool_bytes

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:  # noqa: B027
        """Give up whatever the tasks have left behind that cannot outlast the call."""

    @property
    @abstractmethod
    def local(self) -> "Executor":
        """The executor on this machine, for work on what is in its memory. It may be this one."""

    @property
    def bytes_returned(self) -> int:
        """What other processes have sent back so far."""
        return 0

    @property
    def task_bytes(self) -> int:
        """About how much one task should read or leave. It may hold a few times that."""
        return self.memory.task_bytes

    def rereadable(self, parts: Sequence[AnyPart]) -> Sequence[AnyPart]:
        """Return the same sets, in parts that tasks can read again without tokenising again."""
        # In this process, a piece of documents caches its own sets.
        return parts

    def derive(
        self, make: Derivation[T], sets: Sets, parts: Sequence[AnyPart]
    ) -> tuple[T, Callable[[], T] | None]:
        """Return what `make` leaves from some parts of `sets`, and if need be, a way to remake it.

        On this machine it is kept with the sets, and serves later calls. What a cluster holds ends
        with the call, so it comes with a function that makes it here, for a `Result`.
        """
        if make in sets._kept:
            for part in sets._parts():
                part.piece.check_unchanged()
        else:
            sets._kept[make] = make(parts, self.local)
        return sets._kept[make], None

    def adopt(self, handles: Sequence[Handle[T]]) -> Sequence[Handle[T]]:
        """Return handles that this executor's tasks can read, for its own values or `local`'s."""
        return handles

    @abstractmethod
    def map(
        self, task: Callable[..., Iterator[T]], arguments: Iterable[Sequence[Any]]
    ) -> Iterator[T]:
        """Run `task(site, *each)` for each of the `arguments`, and yield all results in order."""

    @abstractmethod
    def stream(self, read: Reader[T], parts: Sequence[AnyPart]) -> Generator[T]:
        """Yield the results of reading some parts, in order, with little read ahead.

        So `read` may change on the way. It may leave nothing behind.
        """

    def runs(
        self, sizes: Sequence[int] | Ints, enough: int, are_loads: bool = False
    ) -> list[range]:
        """Split consecutive items of these sizes into even runs, each of them work for one task.

        Args:
            enough: The size from which a task repays handing it to a thread.
            are_loads: Whether the items are parts to read, and not entries to sort.
        """
        offsets = offsets_of(np.asarray(sizes, np.int64))
        count, total = self._task_count(int(offsets[-1]), enough, are_loads), max(offsets[-1], 1)
        middles = (offsets[:-1] + offsets[1:]) / 2
        return equal_runs(np.minimum(middles * count // total, count - 1))

    def _task_count(self, total: int, enough: int, are_loads: bool) -> int:
        return total // max(enough, 1)

    @abstractmethod
    def together(self, handles: Sequence[Handle[Any]], length: int = 1) -> list[range]:
        """Split consecutive handles into the runs that one task had best read.

        The runs have up to this `length`, unless it matters where the values are.
        """

    @abstractmethod
    def gather(
        self, handles: Sequence[Handle[Batch]], ranges: Sequence[range], by_handle: bool = False
    ) -> list[Partition]:
        """Return a partition for each range of some batches' columns. The ranges cover them all.

        A partition has a set for each column, whose values come in the order of the handles; or
        else, `by_handle`, a set for each handle.
        """

    def regroup(self, outputs: Iterable[Output], growth: float = 1) -> list[Partition]:
        """Return all the columns of some outputs, in partitions of a size for one task.

        Args:
            growth: How many times its partition's size a task is going to make.
        """
        handles, sizes = [], np.zeros(1, np.int64)
        for handle, column_bytes in outputs:
            handles.append(handle)
            sizes = sizes + column_bytes
        return self.gather(handles, equal_runs(offsets_of(sizes)[:-1] * growth // self.task_bytes))


def equal_runs(labels: NDArray[Any]) -> list[range]:
    """Return the ranges over which some labels stay the same."""
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    return [range(*pair) for pair in pairwise(edges) if len(labels)]
