"""Values that stay on a cluster's workers, while the driver has only references to them."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from jaxcov.engine.executors.base import Site
from jaxcov.kernels.runtime import choose_devices

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

Future: TypeAlias = Any  # distributed.Future

OnWorker: TypeAlias = Callable[[], T]
"""A function of no arguments that gets a value from held ones, and so works only on a worker."""


class Origin(NamedTuple):
    """The location of a held value on the cluster.

    Attributes:
        future: The task that made the value.
        place: The value's index among those that the task holds.
        worker: Where the task ran, if that is known. Dask may since have moved the value.
    """

    future: Future
    place: int
    worker: str | None = None


class Held(Generic[T_co]):
    """A value that stays on a worker when the rest of a task's result goes to the driver.

    The driver gets a `Held` that has only an `origin`. Passed to a later task, it has its value
    again. Until then the value is Dask's, to spill, move or make again.
    """

    origin: Origin

    def __init__(self, value: T_co) -> None:
        self._value = value

    @staticmethod
    def at(origin: Origin) -> "Held[Any]":
        """Return the driver's reference to the value at `origin`."""
        held: Held[Any] = Held.__new__(Held)
        held.origin = origin
        return held

    def get(self) -> T_co:
        """Return the value. This works only on a worker."""
        return self._value


WORKER = Site(lambda: choose_devices(None)[0], Held)
"""The site of a task on any worker."""
