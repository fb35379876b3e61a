"""The executor whose tasks run on a cluster's workers, which also hold what the tasks leave."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from jaxcov.engine.cluster.held import Held, OnWorker
from jaxcov.engine.cluster.shuffle import held_blocks, start_transpose
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.device.windows import choose_devices
from jaxcov.engine.executor import Executor, Site
from jaxcov.sets.batch import Batch

T = TypeVar("T")


class Cluster(Executor):
    """The executor on a Dask cluster."""

    def __init__(self, workers: Workers, progress: bool | None) -> None:
        self.task_bytes, self.progress = workers.task_sizes().task_bytes, progress
        self._workers = workers

    def map(
        self, task: Callable[..., Iterator[T]], arguments: Iterable[Sequence[Any]]
    ) -> Iterator[T]:
        on_worker = _OnWorker(task)
        jobs = deque(
            self._workers.start(on_worker, *each, priority=-turn)
            for turn, each in enumerate(arguments)
        )
        while jobs:
            yield from self._workers.results(jobs.popleft())

    def _gather(
        self, handles: Sequence[Any], ranges: Sequence[range]
    ) -> Sequence[Callable[[], Batch]]:
        stacks = [partial(held_blocks, [handle]) for handle in handles]
        blocks = start_transpose(self._workers, stacks, list(map(len, ranges)))
        return [partial(_join_cells, block, len(handles)) for block in blocks]


class _OnWorker:
    """A task that makes its own `Site`. Dask's dashboard shows it under the task's name."""

    def __init__(self, task: Callable[..., Iterator[Any]]) -> None:
        self._task, self.__name__ = task, task.__name__.lstrip("_")

    def __call__(self, *arguments: Any) -> Iterator[Any]:
        return self._task(Site(choose_devices(None)[0], Held), *arguments)


def _join_cells(block: OnWorker[Batch], cells_per_column: int) -> Batch:
    cells = block()
    return Batch(cells.offsets[::cells_per_column], cells.keys)
