"""The means that a call of `representatives` has: memory, devices, workers and a seed."""

from collections.abc import Sequence
from dataclasses import dataclass

from jaxcov.common import arguments
from jaxcov.engine.cluster.executor import Cluster
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.device.windows import Device, choose_devices
from jaxcov.engine.executor import Executor, Threads
from jaxcov.engine.memory import Memory
from jaxcov.hints import DaskClient, Devices, MemoryLimit


@dataclass(frozen=True, eq=False)
class Means:
    """The checked arguments that say how a choice is made, as opposed to which choice is wanted.

    Attributes:
        platform: The kind of device that the caller asked for; None if that was left to JAX.
    """

    seed: int
    memory: Memory
    progress: bool | None
    devices: Sequence[Device]
    platform: str | None
    workers: Workers | None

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
        devices = choose_devices(device)
        platform = None if device is None else devices[0].platform
        workers = None if client is None else Workers(client, memory, platform)
        return Means(seed, memory, progress, devices, platform, workers)

    def threads(self) -> Threads:
        """Return the executor on this machine."""
        return Threads(self.memory, self.devices, self.progress)

    def executor(self) -> Executor:
        """Return the executor on the cluster if there is one, or else on this machine."""
        if self.workers is None:
            return self.threads()
        return Cluster(self.workers, self.progress)
