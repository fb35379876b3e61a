"""The executor on this machine, whose tasks run on threads and leave values in temporary files."""

import pickle
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import cycle, pairwise
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from jaxcov.common.arrays import Ints, narrowed
from jaxcov.common.threads import in_order
from jaxcov.common.tuning import TUNING
from jaxcov.engine.executors.base import Executor, Handle, Partition, Reader, Site, equal_runs
from jaxcov.engine.memory import Memory, hand_back, keep_temporaries
from jaxcov.sets.batch import Batch, offsets_of
from jaxcov.sets.part import AnyPart
from jaxcov.sets.stored import ArraySpool, Stored

T = TypeVar("T")

# The offsets of so many columns are read at once, for all the partitions that lie among them.
_COLUMNS_AT_ONCE = 256


class StoredBatch(NamedTuple):
    """The `Handle` of a batch in a temporary file."""

    offsets: Stored
    keys: Stored

    def get(self) -> Batch:
        return Batch(self.offsets.read().astype(np.int64), self.keys.read())


class _StoredValue(NamedTuple):
    """The `Handle` of any other value: a pickle of it, whose `arrays` are in a temporary file."""

    pickled: bytes
    arrays: list[Stored]

    def get(self) -> Any:
        return pickle.loads(self.pickled, buffers=[each.read() for each in self.arrays])


def hold_in(spool: ArraySpool, value: object) -> Handle[Any]:
    """Put a value in a spool, and return its handle."""
    if isinstance(value, Batch):
        # A shuffle reads some of its columns at a time.
        return StoredBatch(spool.write(narrowed(value.offsets)), spool.write(value.keys))
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return _StoredValue(pickled, [spool.write(np.asarray(each.raw())) for each in buffers])


class Threads(Executor):
    """The executor on this machine. What its tasks leave lasts while anything refers to it."""

    def __init__(
        self, memory: Memory, devices: Sequence[Any] = (None,), progress: bool | None = None
    ) -> None:
        super().__init__(memory, devices, progress)
        self._turns, self._threads = cycle(devices), max(memory.threads, len(devices))

    @property
    def local(self) -> "Threads":
        return self

    def site(self) -> Site:
        """Return a site with a file of its own."""
        return Site(self._turns.__next__, partial(hold_in, ArraySpool()))

    def map(
        self, task: Callable[..., Iterator[T]], arguments: Iterable[Sequence[Any]]
    ) -> Iterator[T]:
        # Writes to one file wait for each other, so tasks that run together have a file each.
        sites, tasks = cycle([self.site() for _ in range(self._threads + 1)]), list(arguments)
        scratch_bytes = self.task_bytes * (len(tasks) > 1)
        keep_temporaries(scratch_bytes)
        jobs = (task(next(sites), *each) for each in tasks)
        yield from in_order(jobs, self._threads if len(tasks) > 1 else 1)
        hand_back(scratch_bytes)

    def stream(self, read: Reader[T], parts: Sequence[AnyPart]) -> Generator[T]:
        site = self.site()
        jobs = (read(site, [part], self.memory.batch_load) for part in parts)
        is_large = sum(part.load for part in parts) > TUNING.threaded_load
        return in_order(jobs, self._threads if is_large else 1)

    def together(self, handles: Sequence[Handle[Any]], length: int = 1) -> list[range]:
        length = min(length, max(len(handles) // self._threads, 1))
        return equal_runs(np.arange(len(handles)) // length)

    def gather(
        self, handles: Sequence[Handle[Batch]], ranges: Sequence[range], by_handle: bool = False
    ) -> list[Partition]:
        columns = _Columns(cast(Sequence[StoredBatch], handles))
        return [Partition(each, partial(columns.read, each, by_handle)) for each in ranges]


class _Columns:
    """A reader of ranges of columns from some stored batches."""

    def __init__(self, batches: Sequence[StoredBatch]) -> None:
        self._values = [batch.keys for batch in batches]
        self._dtype = max(
            (values.dtype for values in self._values), key=lambda x: x.itemsize, default=None
        )
        self._offsets = lru_cache(3)(partial(_read_offsets, [batch.offsets for batch in batches]))

    def read(self, columns: range, by_handle: bool) -> Batch:
        first, last = (end // _COLUMNS_AT_ONCE for end in (columns.start, columns.stop - 1))
        offsets = self._offsets(first * _COLUMNS_AT_ONCE, (last + 1) * _COLUMNS_AT_ONCE)
        edges = offsets[:, columns.start - first * _COLUMNS_AT_ONCE :][:, : len(columns) + 1]
        starts = offsets_of(edges[:, -1] - edges[:, 0])
        values = np.empty(starts[-1], self._dtype)
        spans = pairwise(starts.tolist())
        for stored, at, (start, stop) in zip(
            self._values, edges[:, 0].tolist(), spans, strict=True
        ):
            stored.read_into(values[start:stop], at)
        if by_handle:
            return Batch(starts, values)
        sizes = np.diff(edges)  # [batches, columns]
        if len(columns) > 1:
            by_column = np.arange(sizes.size).reshape(sizes.shape).T.ravel()
            values = Batch.of_sizes(sizes.ravel(), values).gather(values, by_column)
        return Batch.of_sizes(sizes.sum(axis=0), values)


def _read_offsets(offsets: Sequence[Stored], start: int, stop: int) -> Ints:
    """Return [batches, columns + 1]: the offsets of those columns that there are in a range."""
    return np.array([each.read(start, min(stop + 1, each.length)) for each in offsets], np.int64)
