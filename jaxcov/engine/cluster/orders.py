"""Orders, which are function calls that the driver packs, and their outcomes on a worker.

Dask runs every order through one of the `run_and_` functions. They are pure, so Dask can repeat any
of them.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxcov.engine.cluster.heap import HEAP, Footprint
from jaxcov.engine.cluster.held import WORKER, Future, Held
from jaxcov.engine.cluster.installed import check_code, code_probe
from jaxcov.engine.cluster.messages import pack, size_of, unpack
from jaxcov.engine.cluster.shared import SharedState
from jaxcov.engine.device.bitmap import Bitmap
from jaxcov.engine.device.windows import Resident
from jaxcov.kernels.runtime import default_device


class Reference(NamedTuple):
    """The stand-in, within an order, for a value that is already on the workers.

    Attributes:
        input: The index of the order's input that holds the value.
        place: The value's index among that input's `values`.
        is_held: Whether the function expects the value in a `Held`.
    """

    input: int
    place: int
    is_held: bool


@dataclass(frozen=True)
class Order:
    """A function call for a worker to make.

    Attributes:
        message: The function and its arguments, packed.
        code: The driver's jaxcov as `code_probe` describes it, which the worker's must match.
        platform: The kind of JAX device that the caller asked for; None for the worker's default.
    """

    message: bytes
    code: str
    platform: str | None

    def __sizeof__(self) -> int:
        return len(self.message)


class Outcome:
    """A task's result: `messages` for the driver, and the `values` that stay on the `worker`."""

    def __init__(self, messages: list[bytes], values: list[Any]) -> None:
        self.messages, self.values, self.worker = messages, values, _worker().address
        # It comes last, so that it is freed after the values.
        self._footprint = Footprint(sum(map(len, messages)) + size_of(values))

    def __sizeof__(self) -> int:
        """Return the size by which Dask decides when to spill data, and which worker to use."""
        return self._footprint.nbytes


def pack_order(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    shared: SharedState,
    code: str,
    platform: str | None,
) -> tuple[Order, list[Future]]:
    """Pack a call on the driver, with references in place of held values and large state.

    Returns:
        The order, and its inputs: the tasks that hold the values which were left out.
    """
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

    return Order(pack((function, arguments), reference_to), code, platform), list(inputs)


def run_and_hold(order: Order, inputs: Sequence[Outcome]) -> Outcome:
    """Carry out an order, and keep its result on the worker."""
    with _run(order, inputs) as result:
        return Outcome([], [result])


def run_and_hold_each(order: Order, inputs: Sequence[Outcome]) -> tuple[Outcome, ...]:
    """Carry out an order, and keep each of its results in an `Outcome` that can move alone."""
    with _run(order, inputs) as results:
        return tuple(Outcome([], [result]) for result in results)


def run_and_report(order: Order, inputs: Sequence[Outcome]) -> Outcome:
    """Run an executor's task at this site, and pack each result as a message for the driver.

    Any `Held` values in the results stay on the worker.
    """
    values: list[Any] = []

    def reference_to(value: object) -> int | None:
        if not isinstance(value, Held):
            return None
        values.append(value.get())
        return len(values) - 1

    with _run(order, inputs, WORKER) as results:
        return Outcome([pack(result, reference_to) for result in results], values)


def messages_of(outcome: Outcome, start: int, count: int | None) -> Outcome:
    """Return an outcome without its values: `count` messages from `start` on, or all the rest."""
    return Outcome(outcome.messages[start:][:count], [])


@contextmanager
def _run(order: Order, inputs: Sequence[Outcome], *first: object) -> Iterator[Any]:
    """Unpack an order and call its function, on its device and with a fast allocator."""
    check_code(_worker().address, code_probe()(), order.code)

    def resolve(reference: Reference) -> object:
        value = inputs[reference.input].values[reference.place]
        return Held(value) if reference.is_held else value

    on_device = nullcontext() if order.platform is None else default_device(order.platform)
    with HEAP.for_task(_worker()), on_device:
        function, arguments = unpack(order.message, resolve)
        yield function(*first, *arguments)


def _worker() -> Any:
    return sys.modules["distributed"].get_worker()
