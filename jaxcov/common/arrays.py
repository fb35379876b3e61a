"""Names for the NumPy array types that recur, and ways to share arrays with no copy."""

import math
import mmap
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

Keys: TypeAlias = NDArray[np.uint64]
"""Inside the engine, keys that are all small are held in 16 or 32 bits."""

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Bytes: TypeAlias = NDArray[np.uint8]
Mask: TypeAlias = NDArray[np.bool_]

# XLA's CPU backend copies any buffer that does not begin at a multiple of so many bytes.
_ALIGNMENT = 64


def aligned(shape: tuple[int, ...], dtype: DTypeLike, *, zeroed: bool = False) -> NDArray[Any]:
    """Allocate an array that is aligned so that JAX on a CPU can read it with no copy."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = (np.zeros if zeroed else np.empty)(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)


def off_heap(values: NDArray[Any]) -> NDArray[Any]:
    """Copy a flat array to pages of its own, which return to the system as soon as it is freed."""
    if isinstance(values.base, mmap.mmap) or not hasattr(mmap, "MAP_PRIVATE"):
        return values
    pages = mmap.mmap(-1, values.nbytes, mmap.MAP_PRIVATE | getattr(mmap, "MAP_POPULATE", 0))
    copy: NDArray[Any] = np.ndarray(len(values), values.dtype, pages)
    copy[:] = values
    return copy


# pyarrow's own conversions import pandas, where it is installed, which takes half a second.


def as_arrow(numbers: NDArray[Any]) -> pa.Array:
    """View a flat NumPy array of numbers as an Arrow array, with no copy."""
    buffers = [None, pa.py_buffer(np.ascontiguousarray(numbers))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)


def as_numpy(numbers: pa.Array) -> NDArray[Any]:
    """View an Arrow array of numbers that has no nulls as a NumPy array, with no copy."""
    values: NDArray[Any] = np.frombuffer(numbers.buffers()[1] or b"", np.uint8)
    width = numbers.type.byte_width
    dtype = f"f{width}" if pa.types.is_floating(numbers.type) else str(numbers.type)
    return values[numbers.offset * width :][: len(numbers) * width].view(dtype)


def gathered(integers: NDArray[Any], indices: NDArray[Any]) -> NDArray[Any]:
    """Return `integers[indices]`, for indices that are known to be in range.

    This is faster than NumPy's `take`, which first widens narrow indices and checks them all.
    """
    arrays = as_arrow(integers), as_arrow(indices)
    return as_numpy(pc.take(*arrays, boundscheck=False, memory_pool=pa.system_memory_pool()))


def narrowed(counts: NDArray[Any]) -> NDArray[Any]:
    """Cast integers that are not negative to the smallest type that holds them.

    That is never uint64, which NumPy would turn into floats beside int64.
    """
    highest = int(counts.max(initial=0))
    return counts.astype(np.min_scalar_type(highest) if highest < 2**32 else np.int64, copy=False)


def among(values: Ints, rising: Ints) -> Mask:
    """Return a mask of the values that are in a sorted array, which `np.isin` would sort again."""
    if not len(rising):
        return np.zeros(len(values), np.bool_)
    return np.asarray(rising.take(rising.searchsorted(values), mode="clip") == values)
