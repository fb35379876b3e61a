"""The means that a call has: a seed, and an executor with its memory and devices."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from jaxcov.common import arguments
from jaxcov.engine.cluster.executor import Cluster
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.executors.base import Executor
from jaxcov.engine.executors.threads import Threads
from jaxcov.engine.memory import Memory
from jaxcov.hints import DaskClient, Devices, MemoryLimit
from jaxcov.kernels.runtime import choose_devices
from jaxcov.methods.base import Method
from jaxcov.neighbours.vectors import Vectors
from jaxcov.readers.options import Options
from jaxcov.readers.read import open_as_sets
from jaxcov.sets.source import Sets


@dataclass(frozen=True, eq=False)
class Means:
    """The checked arguments that say how a choice is made, as opposed to which choice is wanted.

    Attributes:
        threads: The executor on this machine. `executor` is the same, unless there is a cluster.
        platform: The kind of device that the caller asked for; None if that was left to JAX.
    """

    seed: int
    executor: Executor
    threads: Threads
    platform: str | None

    @staticmethod
    def checked(
        seed: int,
        memory_limit: MemoryLimit,
        progress: bool | None,
        device: Devices | None,
        client: DaskClient | None,
    ) -> "Means":
        """Check the arguments of these names."""
        seed = arguments.integer("seed", seed, 0, 2**64 - 1)
        memory = Memory(arguments.memory_limit(memory_limit))
        progress = None if progress is None else arguments.flag("progress", progress)
        threads = Threads(memory, devices := choose_devices(device), progress)
        platform = None if device is None else devices[0].platform
        if client is None:
            return Means(seed, threads, threads, platform)
        cluster = Cluster(Workers(client, memory, platform), memory, devices, progress)
        return Means(seed, cluster, threads, platform)

    @property
    def memory(self) -> Memory:
        return self.executor.memory

    @property
    def _has_client(self) -> bool:
        return self.executor is not self.threads

    def check_suit(self, method: Method) -> None:
        """Raise `ValueError` if a method cannot make use of the executor."""
        if self._has_client and not method._filters_on_workers:
            raise ValueError(
                f"{type(method).__name__} would have the workers send most of the data back; "
                "leave the client out, or use Mach, Greedy or PPass; Exact works too"
            )

    def open(self, source: Any, options: Options) -> AbstractContextManager[Sets]:
        """Open a source as `Sets`, and refuse it if the executor's tasks could not read it."""
        return open_as_sets(source, options, portable=self._has_client)

    def readable(self, vectors: Vectors) -> Vectors:
        """Return the same vectors, in a form that the executor's tasks can read."""
        return vectors.portable() if self._has_client else vectors
