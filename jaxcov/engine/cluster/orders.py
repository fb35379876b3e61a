"""The worker's side of a task: unpack an order from the driver, carry it out, and pack the results.

Only these functions are ever Dask's tasks. They are pure, so Dask can repeat any of them.
"""

import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from jaxcov.engine.cluster.heap import HEAP, Footprint
from jaxcov.engine.cluster.held import Future, Held
from jaxcov.engine.cluster.installed import check_code, code_probe
from jaxcov.engine.cluster.messages import pack, unpack
from jaxcov.engine.cluster.shared import SharedState
from jaxcov.engine.device.bitmap import Bitmap
from jaxcov.engine.device.windows import Resident

T = TypeVar("T")


class Reference(NamedTuple):
    """Stands in a message for a value that one of the order's inputs holds.

    Attributes:
        is_held: Whether the value is to be put in a `Held`.
    """

    input: int
    place: int
    is_held: bool


@dataclass(frozen=True)
class Order:
    """A function and its arguments, as a `message`, from a driver that runs this `code`."""

    message: bytes
    code: str

    def __sizeof__(self) -> int:
        return len(self.message)


class Outcome:
    """A task's result: `messages` for the driver, and the `values` that stay on the `worker`."""

    def __init__(self, messages: list[bytes], values: list[Any]) -> None:
        self.messages, self.values, self.worker = messages, values, _worker().address
        # It comes last, so that it is freed after the values.
        self._footprint = Footprint(sum(map(len, messages)) + _nbytes(values))

    def __sizeof__(self) -> int:
        """Dask goes by this when it spills data or chooses a worker."""
        return self._footprint.nbytes


class SingleResult(Generic[T]):
    """A function that returns its one result in a list."""

    def __init__(self, function: Callable[..., T]) -> None:
        self._function, self.__name__ = function, function.__name__

    def __call__(self, *arguments: Any) -> list[T]:
        return [self._function(*arguments)]


def pack_order(
    function: Callable[..., Any], arguments: Sequence[Any], shared: SharedState, code: str
) -> tuple[Order, list[Future]]:
    """An order, and the inputs that hold what is left out of it."""
    inputs: dict[Future, int] = {}
    near: list[str] = []

    def reference_to(value: object) -> Reference | None:
        if not isinstance(value, (Held, Resident, Bitmap)):
            return None
        held = value if isinstance(value, Held) else shared.copy_of(value, near)
        if held is None:
            return None
        future, place, worker = held.origin
        if worker:
            near.append(worker)
        return Reference(inputs.setdefault(future, len(inputs)), place, is_held=held is value)

    return Order(pack((function, arguments), reference_to), code), list(inputs)


def run_and_hold(order: Order, inputs: Sequence[Outcome]) -> Outcome:
    """Hold the function's result."""
    with _run(order, inputs) as result:
        return Outcome([], [result])


def run_and_hold_each(order: Order, inputs: Sequence[Outcome]) -> tuple[Outcome, ...]:
    """Hold each of the function's results apart, so that they can go their own ways."""
    with _run(order, inputs) as results:
        return tuple(Outcome([], [result]) for result in results)


def run_and_report(order: Order, inputs: Sequence[Outcome]) -> Outcome:
    """Make a message of each of the function's results, less any `Held` values in them."""
    values: list[Any] = []

    def reference_to(value: object) -> int | None:
        if not isinstance(value, Held):
            return None
        values.append(value.get())
        return len(values) - 1

    with _run(order, inputs) as results:
        return Outcome([pack(result, reference_to) for result in results], values)


def messages_of(outcome: Outcome, start: int, count: int | None) -> Outcome:
    """An outcome's messages from `start` on, or so many of them, without its values."""
    return Outcome(outcome.messages[start:][:count], [])


@contextmanager
def _run(order: Order, inputs: Sequence[Outcome]) -> Iterator[Any]:
    check_code(_worker().address, code_probe()(), order.code)

    def resolve(reference: Reference) -> object:
        value = inputs[reference.input].values[reference.place]
        return Held(value) if reference.is_held else value

    with HEAP.for_task(_worker()):
        function, arguments = unpack(order.message, resolve)
        yield function(*arguments)


def _worker() -> Any:
    return sys.modules["distributed"].get_worker()


def _nbytes(value: object) -> int:
    """The size of a value that consists mostly of arrays, found with no copy of them."""
    arrays: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
    return len(rest) + sum(memoryview(array).nbytes for array in arrays)
