"""Scans on a Dask cluster: workers read and filter, and the driver takes their reports in order."""

import sys
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import cycle
from operator import getitem
from typing import Any, NamedTuple, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

from jaxcov.engine.cluster.installed import code_probe
from jaxcov.engine.cluster.messages import pack, unpack
from jaxcov.engine.device.windows import Resident, choose_devices
from jaxcov.engine.memory import Memory
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.scan.tasks import AnyPart, Report, TaskSlot, read_part

T = TypeVar("T")
Future: TypeAlias = Any  # distributed.Future

# Dask warns of tasks with larger arguments.
_UPLOAD_BYTES = 1 << 22


class _Job(NamedTuple):
    messages: Future
    load: int


class Cluster:
    """A `Reader` that hands parts to a Dask client's workers.

    Tasks are pure and all that they need is in Dask's graph, so a lost worker only costs time.
    Their results wait on the workers, and the driver fetches no more than `memory.task_load`
    words' worth at a time.
    """

    def __init__(self, client: Any, memory: Memory) -> None:
        distributed = sys.modules.get("distributed")
        if distributed is None or not isinstance(client, distributed.Client):
            raise TypeError(f"client must be a dask.distributed.Client, not {client!r}")
        if client.asynchronous or client.status != "running":
            raise ValueError("client must be open, and not asynchronous")
        self.bytes_returned = 0
        self._client, self._memory = client, memory
        self._uploads = WeakKeyDictionary[Resident[Any], Future]()
        self._checked: set[str] = set()

    def __call__(
        self, parts: Sequence[AnyPart], objective: Objective, slot: TaskSlot[T]
    ) -> Generator[Report[T]]:
        with _freeing_this_thread():
            yield from self._reports(parts, objective, slot)

    def _reports(
        self, parts: Sequence[AnyPart], objective: Objective, slot: TaskSlot[T]
    ) -> Generator[Report[T]]:
        waiting, running = deque(parts), deque[_Job]()
        total, most = sum(part.load for part in parts), self._memory.task_load
        sent = done = 0
        try:
            while waiting or running:
                window = 2 * max(1, self._threads()) + 1 if waiting else 0
                # The first orders let nearly everything through, and grow stricter with each
                # report. So never have much more under way than has been seen.
                while waiting and len(running) < window:
                    if len(running) > 1 and sent - done > done + most:
                        break
                    load = min((done + most) // window, (total - sent) // window, most)
                    running.append(self._start(_first(waiting, load), objective, slot))
                    sent += running[-1].load
                for message in self._collect(running[0]):
                    self.bytes_returned += len(message)
                    yield unpack(message)
                done += running.popleft().load
        finally:
            if running:
                self._client.cancel([job.messages for job in running])

    def _threads(self) -> int:
        """How many the workers have. Any that have joined since the last time are checked."""
        threads: dict[str, int] = self._client.nthreads()
        if joined := sorted(threads.keys() - self._checked):
            # A worker that has just been lost gives no answer, and will be given no task.
            found = self._client.run(probe := code_probe(), workers=joined, on_error="ignore")
            for address, code in found.items():
                if code != probe():
                    raise ValueError(
                        f"the worker at {address} has {code}, but this process has {probe()}; "
                        "install the very same jaxcov on every worker, and restart them"
                    )
            self._checked.update(joined)
        return sum(threads.values())

    def _start(self, parts: list[AnyPart], objective: Objective, slot: TaskSlot[T]) -> _Job:
        message, residents = pack((parts, objective, slot, self._memory.batch_load))
        uploads = list(map(self._upload, residents))
        future = self._submit(scan_parts, message, uploads, priority=-parts[0].start)
        return _Job(future, sum(part.load for part in parts))

    def _collect(self, job: _Job) -> Iterator[bytes]:
        if job.load <= self._memory.task_load:
            yield from job.messages.result()
            return
        for index in range(self._submit(len, job.messages, priority=1).result()):
            yield self._submit(getitem, job.messages, index, priority=1).result()

    def _upload(self, resident: Resident[Any]) -> Future:
        # What `scatter` sends is gone for good when the workers that hold it die.
        if resident not in self._uploads:
            message, _ = pack(resident.host)
            starts = range(0, len(message), _UPLOAD_BYTES)
            pieces = [self._submit(bytes, message[at : at + _UPLOAD_BYTES]) for at in starts]
            self._uploads[resident] = self._submit(load_state, pieces)
        return self._uploads[resident]

    def _submit(self, function: Any, *arguments: Any, priority: int = 0) -> Future:
        # Dask would otherwise hash the arguments, and share results between calls.
        return self._client.submit(function, *arguments, pure=False, priority=priority)


def _freeing_this_thread() -> AbstractContextManager[object]:
    """A call from within a task holds one of the threads that its own tasks are waiting for."""
    distributed = sys.modules["distributed"]
    is_in_task = hasattr(distributed.worker.thread_state, "execution_state")
    return distributed.worker_client() if is_in_task else nullcontext()


def _first(waiting: deque[AnyPart], load: int) -> list[AnyPart]:
    """Take as many parts as fit in `load`, and one at least."""
    parts = [waiting.popleft()]
    load -= parts[0].load
    while waiting and (load := load - waiting[0].load) >= 0:
        parts.append(waiting.popleft())
    return parts


def scan_parts(message: bytes, residents: Sequence[Resident[Any]]) -> list[bytes]:
    """On a worker: one message for each batch."""
    parts, objective, slot, load = unpack(message, residents)
    devices = cycle(choose_devices(None))
    reports = (
        report for part in parts for report in read_part(part, objective, slot, load, devices)
    )
    return [pack(report)[0] for report in reports]


def load_state(pieces: Sequence[bytes]) -> Resident[Any]:
    """On a worker: state that later tasks share, along with its copy on the device."""
    return Resident(unpack(b"".join(pieces)))
