"""The driver's side of a cluster: starting tasks on Dask's workers, and fetching their results."""

import math
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import product
from operator import getitem
from typing import Any, Generic, Self, TypeAlias, TypeVar
from weakref import WeakSet

from jaxcov.engine.cluster import orders
from jaxcov.engine.cluster.held import Future, Held, Origin
from jaxcov.engine.cluster.installed import check_code, code_probe
from jaxcov.engine.cluster.messages import unpack
from jaxcov.engine.cluster.shared import SharedState
from jaxcov.engine.memory import Memory

T = TypeVar("T")

Tasks: TypeAlias = Iterable[Sequence[Any]]
"""Some calls of one function, as a sequence of arguments for each."""

# Tasks that only take a result apart go first, since they let Dask free the whole result.
_UNPACKING_PRIORITY = 1 << 30
# Next come the tasks that the driver waits for, which also let Dask free their inputs.
AWAITED_PRIORITY = 1 << 20
# Dask knows tasks of this name to be trivial, and so leaves them with their input.
_TRIVIAL_TASK_NAME = "split-shuffle"
# A task peaks at about 40 bytes for each entry. Dask fetches the next one's inputs meanwhile, and
# fills most of the memory with what it has yet to spill.
_BYTES_PER_ENTRY = 256


@dataclass(frozen=True)
class Job(Generic[T]):
    """A task that has been started, and whose results the driver has yet to fetch.

    Attributes:
        outcome: The task itself.
        report: The task to fetch first: the same one, or one that has only its first messages.
        at_a_time: How many results to fetch at once; None for all.
    """

    outcome: Future
    report: Future
    at_a_time: int | None = None


class Workers:
    """The workers of a Dask client, for the length of one call. It is a context manager.

    Functions must be pure. Their arguments may contain `Held` values, and so become tasks that
    depend on each other in Dask's graph, where a lost worker only costs time.

    Args:
        platform: The kind of JAX device that the workers are to use; None for their default.
    """

    def __init__(self, client: Any, memory: Memory, platform: str | None = None) -> None:
        distributed = sys.modules.get("distributed")
        if distributed is None or not isinstance(client, distributed.Client):
            raise TypeError(f"client must be a dask.distributed.Client, not {client!r}")
        if client.asynchronous or client.status != "running":
            raise ValueError("client must be open, and not asynchronous")
        self.bytes_returned, self._task_entries = 0, memory.task_load
        self._client, self._code, self._checked = client, code_probe()(), set[str]()
        self._futures, self._context = WeakSet[Future](), ExitStack()
        self.shared = SharedState(self.hold)
        self._platform = platform

    def __enter__(self) -> Self:
        distributed = sys.modules["distributed"]
        # A call from within a task holds one of the threads that its own tasks will wait for.
        if hasattr(distributed.worker.thread_state, "execution_state"):
            # Older versions raise KeyError if the task has given up its thread already.
            with suppress(KeyError):
                self._context.enter_context(distributed.worker_client())
        return self

    def __exit__(self, *exception: object) -> None:
        """Release all the call's tasks, even those to which a traceback still refers."""
        with self._context:
            self.shared = SharedState(self.hold)
            _release(list(self._futures))

    def capacity(self) -> tuple[int, int]:
        """Return the workers' total of threads, at least 1, and the most entries for one task.

        Each task costs the driver some milliseconds, so tasks are as large as memory allows. This
        also checks the code of any workers that have joined.
        """
        threads: dict[str, int] = self._client.nthreads()
        if joined := sorted(threads.keys() - self._checked):
            # A worker that has just been lost gives no answer, and will be given no task.
            found = self._client.run(code_probe(), workers=joined, on_error="ignore")
            for worker, code in found.items():
                check_code(worker, code, self._code)
            self._checked.update(joined)
            # Some versions of `Client.scheduler_info` list only five workers.
            identity = self._client.sync(self._client.scheduler.identity)
            for worker in identity["workers"].values():
                room = (worker["memory_limit"] or math.inf) / worker["nthreads"]
                self._task_entries = int(min(self._task_entries, room / _BYTES_PER_ENTRY))
        return max(1, sum(threads.values())), self._task_entries

    def hold(
        self,
        function: Callable[..., T],
        *arguments: Any,
        priority: int = 0,
        worker: str | None = None,
    ) -> Held[T]:
        """Start a task whose result stays on the workers, and on `worker` if possible."""
        place = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
        [future] = self._submit_orders(
            orders.run_and_hold, function, [arguments], priority=priority, **place
        )
        return Held.at(Origin(future, 0, worker))

    def hold_pieces(
        self, function: Callable[..., Iterable[T]], tasks: Tasks, count: int, priority: int
    ) -> list[list[Held[T]]]:
        """Start tasks that each have `count` results, and return a list of those for each task.

        The results stay on the workers, where Dask may move them one by one.
        """
        wholes = self._submit_orders(orders.run_and_hold_each, function, tasks, priority=priority)
        parts = self._submit(
            _TRIVIAL_TASK_NAME, getitem, product(wholes, range(count)), priority=_UNPACKING_PRIORITY
        )
        pieces = [Held.at(Origin(future, 0)) for future in parts]
        return [pieces[start : start + count] for start in range(0, len(pieces), count)]

    def start(
        self,
        function: Callable[..., Iterable[T]],
        *arguments: Any,
        priority: int = 0,
        holds: bool = True,
        at_a_time: int | None = None,
    ) -> Job[T]:
        """Start an executor's task, `function(site, *arguments)`, for `results` to fetch.

        Args:
            holds: Whether the results may contain `Held` values.
            at_a_time: How many results to fetch at once; None for all.
        """
        outcomes = self._submit_orders(
            orders.run_and_report, function, [arguments], priority=priority
        )
        reports = self._submit_reports(outcomes, 0, at_a_time) if holds or at_a_time else outcomes
        return Job(outcomes[0], reports[0], at_a_time)

    def results(self, job: Job[T]) -> Iterator[T]:
        """Wait for a job, and yield its results."""
        part, taken = job.report, 0
        while True:
            [report] = self._fetch([part])
            yield from self._unpack_report(job, report)
            if len(report.messages) != job.at_a_time:
                return
            taken += job.at_a_time
            [part] = self._submit_reports([job.outcome], taken, job.at_a_time)

    def abandon(self, jobs: Iterable[Job[Any]]) -> None:
        """Give up some jobs, so that Dask drops those that it has not begun."""
        _release([future for job in jobs for future in (job.report, job.outcome)])

    def _fetch(self, futures: list[Future]) -> list[orders.Outcome]:
        try:
            return list(self._client.gather(futures))
        except Exception:
            # A worker that has joined with other code may fail before it can say so.
            self.capacity()
            raise

    def _unpack_report(self, job: Job[T], report: orders.Outcome) -> Iterator[T]:
        for message in report.messages:
            self.bytes_returned += len(message)
            yield unpack(message, lambda place: Held.at(Origin(job.outcome, place, report.worker)))

    def _submit_reports(
        self, outcomes: list[Future], start: int, count: int | None
    ) -> list[Future]:
        """Submit tasks that copy messages out of outcomes, so that held values stay behind."""
        tasks = [(outcome, start, count) for outcome in outcomes]
        return self._submit(
            _TRIVIAL_TASK_NAME, orders.messages_of, tasks, priority=_UNPACKING_PRIORITY
        )

    def _submit_orders(
        self, wrapper: Any, function: Callable[..., Any], tasks: Tasks, **options: Any
    ) -> list[Future]:
        """Submit tasks that call `function` through one of the `run_and_` wrappers in `orders`."""
        packed = [
            orders.pack_order(function, arguments, self.shared, self._code, self._platform)
            for arguments in tasks
        ]
        return self._submit(function.__name__.lstrip("_"), wrapper, packed, **options)

    def _submit(self, name: str, function: Any, tasks: Tasks, **options: Any) -> list[Future]:
        if not (columns := list(zip(*tasks, strict=True))):
            return []
        # Left to make its own keys, Dask would share results between calls.
        token = uuid.uuid4().hex
        keys = [f"{name}-{token}{turn:08}" for turn in range(len(columns[0]))]
        futures: list[Future] = self._client.map(function, *columns, key=keys, **options)
        self._futures.update(futures)
        return futures


def _release(futures: Iterable[Future]) -> None:
    """Tell Dask that some tasks are no longer wanted.

    `Client.cancel` will not do. On tasks that depend on each other, it can trip an assertion in the
    scheduler, which then drops the client's connection, and with it the caller's own futures.
    """
    for future in futures:
        future.release()
