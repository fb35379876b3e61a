"""Getting to the device: keeping state on it, and padding batches to fixed shapes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, aligned
from jaxcov.common.tuning import TUNING
from jaxcov.kernels.runtime import Device, DeviceArray, device_context, put

Tree = TypeVar("Tree")


class Shape(NamedTuple):
    """The padded size of a kernel's input: a number of entries, and a number of sets."""

    entries: int
    sets: int


class Resident(Generic[Tree]):
    """Read-only arrays, which are copied to each device once and then stay there.

    Attributes:
        host: The original array, or pytree of arrays. Only this is pickled.
    """

    def __init__(self, arrays: Tree) -> None:
        self.host = arrays
        self._copies: dict[Device, Any] = {}

    def on(self, device: Device) -> Any:
        """Return the arrays' copy on a device, which is made on first use."""
        if device not in self._copies:
            self._copies[device] = put(self.host, device)
        return self._copies[device]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.host,)


@dataclass(frozen=True)
class Window:
    """A stretch of a batch that fits a `Shape`. A large set spans several windows."""

    shape: Shape
    entries: slice
    sets: slice
    offsets: NDArray[np.int32]  # [shape.sets + 1], relative to the window and clipped to it

    def pad(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the window's part of `values` ([entries]), extended to the window's shape.

        The extra values may be anything, since what lies past the last offset is ignored.
        """
        part = values[self.entries.start : self.entries.start + self.shape.entries]
        # Each dtype costs a compilation, so 16-bit keys travel as 32-bit ones.
        dtype = np.dtype(np.uint32) if values.dtype == np.uint16 else values.dtype
        if len(part) == self.shape.entries and part.dtype == dtype:
            return part
        # Always a new buffer: a device may still be reading the last one in place.
        padded = aligned((self.shape.entries,), dtype)
        padded[: len(part)], padded[len(part) :] = part, 0
        return padded


def windows(offsets: Ints) -> Iterator[Window]:
    """Yield windows that cover a batch's entries, each of the first shape that goes furthest."""
    start, sets = 0, len(offsets) - 1
    shapes = list(map(Shape._make, TUNING.kernel_shapes))
    while start < offsets[-1]:
        first = int(offsets.searchsorted(start, side="right")) - 1
        stops = {
            shape: min(start + shape.entries, int(offsets[min(first + shape.sets, sets)]))
            for shape in shapes
        }
        shape = max(stops, key=stops.__getitem__)
        stop = stops[shape]
        last = int(offsets.searchsorted(stop))
        padded = np.full(shape.sets + 1, stop - start, np.int32)
        padded[: last - first] = np.maximum(offsets[first:last] - start, 0)
        yield Window(shape, slice(start, stop), slice(first, last), padded)
        start = stop


def map_keys(
    kernel: Callable[[DeviceArray], DeviceArray], keys: Keys, dtype: type, device: Device
) -> NDArray[Any]:
    """Run an entry-by-entry kernel over any number of keys, and bring the results to the host."""
    with device_context():
        pending = [
            (window.entries, kernel(put(window.pad(keys), device)))
            for window in windows(np.array([0, len(keys)]))
        ]
    results: NDArray[Any] = np.empty(len(keys), dtype)
    for entries, values in pending:
        results[entries] = np.asarray(values)[: entries.stop - entries.start]
    return results
