"""Values that stay on a cluster's workers, while the driver has only references to them."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

Future: TypeAlias = Any  # distributed.Future

OnWorker: TypeAlias = Callable[[], T]
"""A way to get a value, which works only on a worker: `Held.get`, or a function of held values."""


class Origin(NamedTuple):
    """The task that made a held value, and the value's place among those that the task holds.

    Attributes:
        worker: Where the task ran, if that is known. Dask may since have moved the value.
    """

    future: Future
    place: int
    worker: str | None = None


class Held(Generic[T_co]):
    """A value that is left behind when a worker's result goes to the driver.

    The driver gets a `Held` that has only an `origin`. Passed to a later task, it has its value
    again. Until then the value is Dask's, to spill, move or make again.
    """

    origin: Origin

    def __init__(self, value: T_co) -> None:
        self._value = value

    @staticmethod
    def at(origin: Origin) -> "Held[Any]":
        held: Held[Any] = Held.__new__(Held)
        held.origin = origin
        return held

    def get(self) -> T_co:
        return self._value
