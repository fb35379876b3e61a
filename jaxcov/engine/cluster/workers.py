"""The driver's side of a cluster: starting tasks, and taking their results."""

import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from operator import getitem
from typing import Any, Generic, Self, TypeVar
from weakref import WeakKeyDictionary, WeakSet

import jax

from jaxcov.engine.cluster import orders
from jaxcov.engine.cluster.held import Future, Held, Origin
from jaxcov.engine.cluster.installed import check_code, code_probe
from jaxcov.engine.cluster.messages import pack, unpack
from jaxcov.engine.cluster.replicas import Replicas
from jaxcov.engine.device.bitmap import Bitmap
from jaxcov.engine.device.windows import Resident

T = TypeVar("T")

LARGE_BYTES = 1 << 16
"""A `Resident` or a `Bitmap` of this size is sent once, and not with every task."""

# Dask warns of tasks with larger arguments.
_UPLOAD_BYTES = 1 << 22
# Tasks that only take a result apart go first, since they let Dask free the whole.
_AT_ONCE = 1 << 30
# Dask knows tasks of this name to be trivial, and so leaves them with their input.
_TRIVIAL = "split-shuffle"


@dataclass(frozen=True)
class Job(Generic[T]):
    """A task that is under way.

    Attributes:
        first_messages: The task that has its first messages, unless it holds nothing else itself.
        at_a_time: How many messages the driver may fetch together, if not all.
    """

    outcome: Future
    first_messages: Future | None
    at_a_time: int | None


class Workers:
    """The workers of a Dask client, for the length of one call. It is a context manager.

    Functions must be pure. Their arguments may contain `Held` values, and so become tasks that
    depend on each other in Dask's graph, where a lost worker only costs time.
    """

    def __init__(self, client: Any) -> None:
        distributed = sys.modules.get("distributed")
        if distributed is None or not isinstance(client, distributed.Client):
            raise TypeError(f"client must be a dask.distributed.Client, not {client!r}")
        if client.asynchronous or client.status != "running":
            raise ValueError("client must be open, and not asynchronous")
        self.bytes_returned = 0
        self._client, self._code, self._checked = client, code_probe()(), set[str]()
        self._futures, self._context = WeakSet[Future](), ExitStack()
        self._uploads = WeakKeyDictionary[Resident[Any], Held[Any]]()
        self._replicas = WeakKeyDictionary[Bitmap, Replicas]()

    def __enter__(self) -> Self:
        distributed = sys.modules["distributed"]
        # A call from within a task holds one of the threads that its own tasks will wait for.
        if hasattr(distributed.worker.thread_state, "execution_state"):
            self._context.enter_context(distributed.worker_client())
        return self

    def __exit__(self, *exception: object) -> None:
        """Leave nothing on the cluster, even though a traceback may still refer to it."""
        with self._context:
            self._uploads.clear()
            self._replicas.clear()
            if self._client.status == "running" and (futures := list(self._futures)):
                self._client.cancel(futures)

    def threads(self) -> int:
        """How many the workers have, or 1 if there are none yet. New workers' code is checked."""
        threads: dict[str, int] = self._client.nthreads()
        if joined := sorted(threads.keys() - self._checked):
            # A worker that has just been lost gives no answer, and will be given no task.
            found = self._client.run(code_probe(), workers=joined, on_error="ignore")
            for worker, code in found.items():
                check_code(worker, code, self._code)
            self._checked.update(joined)
        return max(1, sum(threads.values()))

    def hold(
        self,
        function: Callable[..., T],
        *arguments: Any,
        priority: int = 0,
        worker: str | None = None,
    ) -> Held[T]:
        """Start a function whose result stays on the workers, and on that `worker` if it can."""
        place = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
        future = self._order(orders.holding, function, arguments, priority=priority, **place)
        return Held.at(Origin(future, 0, worker))

    def hold_each(
        self, count: int, function: Callable[..., Iterable[T]], *arguments: Any, priority: int = 0
    ) -> list[Held[T]]:
        """Like `hold`, for a function with so many results, which Dask may move one by one."""
        whole = self._order(orders.holding_each, function, arguments, priority=priority)
        keys = [_key(_TRIVIAL) for _ in range(count)]
        parts = self._client.map(
            getitem, [whole] * count, range(count), key=keys, priority=_AT_ONCE
        )
        self._futures.update(parts)
        return [Held.at(Origin(future, 0)) for future in parts]

    def start(
        self,
        function: Callable[..., Iterable[T]],
        *arguments: Any,
        priority: int = 0,
        holds: bool = True,
        at_a_time: int | None = None,
    ) -> Job[T]:
        """Start a function whose results the driver will take.

        Args:
            holds: Whether they may contain `Held` values, which takes a second task.
        """
        outcome = self._order(orders.reporting, function, arguments, priority=priority)
        is_apart = holds or at_a_time is not None
        return Job(outcome, self._messages(outcome, 0, at_a_time) if is_apart else None, at_a_time)

    def results(self, job: Job[T]) -> Iterator[T]:
        """Wait for a job, and yield its results."""
        part, taken = job.first_messages, 0
        while True:
            if part is None:
                messages, worker, has_more = orders.messages_of(self._value(job.outcome), 0, None)
            else:
                messages, worker, has_more = self._value(part)
            for message in messages:
                self.bytes_returned += len(message)
                yield unpack(message, _HeldBy(job.outcome, worker))
            if not has_more:
                return
            taken += len(messages)
            part = self._messages(job.outcome, taken, job.at_a_time)

    def map(
        self, function: Callable[..., T], arguments: Iterable[Sequence[Any]], holds: bool = True
    ) -> Iterator[T]:
        """Start a function on each of some lists of arguments, and yield the results in order."""
        jobs = [
            self.start(_Once(function), *each, priority=-turn, holds=holds)
            for turn, each in enumerate(arguments)
        ]
        jobs.reverse()
        return (result for _ in range(len(jobs)) for result in self.results(jobs.pop()))

    def cancel(self, jobs: Iterable[Job[Any]]) -> None:
        if futures := [job.outcome for job in jobs]:
            self._client.cancel(futures)

    def _value(self, future: Future) -> Any:
        try:
            return future.result()
        except Exception:
            # A worker that has joined with other code may fail before it can say so.
            self.threads()
            raise

    def _messages(self, outcome: Future, start: int, count: int | None) -> Future:
        return self._submit(_TRIVIAL, orders.messages_of, outcome, start, count, priority=_AT_ONCE)

    def _order(
        self, task: Any, function: Callable[..., Any], arguments: Sequence[Any], **options: Any
    ) -> Future:
        """Submit one of the tasks in `orders`. Held values and large ones become its inputs."""
        inputs: dict[Future, int] = {}
        near: list[str] = []

        def reference_to(value: object) -> orders.Reference | None:
            held = value if isinstance(value, Held) else self._sent(value, near)
            if held is None:
                return None
            future, place, worker = held.origin
            near.extend([worker] if worker else [])
            return orders.Reference(inputs.setdefault(future, len(inputs)), place, held is value)

        order = orders.Order(pack((function, arguments), reference_to), self._code)
        return self._submit(function.__name__, task, order, list(inputs), **options)

    def _sent(self, value: object, near: Sequence[str]) -> Held[Any] | None:
        """A value's copy on the workers, if it is large state that tasks share.

        Args:
            near: The workers that have the task's other inputs.
        """
        if isinstance(value, Bitmap) and value.nbytes >= LARGE_BYTES:
            if value not in self._replicas:
                self._replicas[value] = Replicas(value.span, self.hold)
            return self._replicas[value].copy_on(next(iter(near), None), value)
        if not isinstance(value, Resident):
            return None
        if value not in self._uploads:
            if sum(array.nbytes for array in jax.tree.leaves(value.host)) < LARGE_BYTES:
                return None
            self._uploads[value] = self._uploaded(value)
        return self._uploads[value]

    def _uploaded(self, resident: Resident[Any]) -> Held[Any]:
        # What `scatter` sends is gone for good when the workers that hold it die.
        message = pack(resident)
        starts = range(0, len(message), _UPLOAD_BYTES)
        pieces = [self.hold(bytes, message[at : at + _UPLOAD_BYTES]) for at in starts]
        return self.hold(shared_state, pieces)

    def _submit(self, name: str, *task: Any, **options: Any) -> Future:
        self._futures.add(future := self._client.submit(*task, key=_key(name), **options))
        return future


def _key(name: str) -> str:
    """A task's key, which no other has: Dask would otherwise share results between calls."""
    return f"{name.strip('_')}-{uuid.uuid4().hex}"


@dataclass(frozen=True)
class _HeldBy:
    """Makes the references to the values that a task holds."""

    outcome: Future
    worker: str

    def __call__(self, place: int) -> Held[Any]:
        return Held.at(Origin(self.outcome, place, self.worker))


class _Once(Generic[T]):
    """A function that returns its one result in a list."""

    def __init__(self, function: Callable[..., T]) -> None:
        self._function, self.__name__ = function, function.__name__

    def __call__(self, *arguments: Any) -> list[T]:
        return [self._function(*arguments)]


def shared_state(pieces: Sequence[Held[bytes]]) -> Resident[Any]:
    """On a worker: state that later tasks share, along with its copy on the device."""
    resident: Resident[Any] = unpack(b"".join(piece.get() for piece in pieces))
    return resident
