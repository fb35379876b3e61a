"""Names for the NumPy array types that recur, and ways to share arrays with no copy."""

import math
import mmap
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar, cast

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
Array = TypeVar("Array", bound=NDArray[Any])

# XLA's CPU backend copies any buffer that does not begin at a multiple of so many bytes.
_ALIGNMENT = 64
# A mapping costs a call to the system, which allows a process only some tens of thousands.
_FEWEST_MAPPED_BYTES = 1 << 18


def aligned(shape: tuple[int, ...], dtype: DTypeLike, *, zeroed: bool = False) -> NDArray[Any]:
    """Allocate an array that is aligned so that JAX on a CPU can read it with no copy."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = (np.zeros if zeroed else np.empty)(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)


class Arena:
    """An allocator whose memory returns to the system once the arrays that share it are freed."""

    def __init__(self) -> None:
        self._free: Bytes = np.empty(0, np.uint8)

    def empty(self, length: int, dtype: DTypeLike, mapping_bytes: int) -> NDArray[Any]:
        """Allocate a flat array. If that takes a new mapping, it has `mapping_bytes` at least."""
        nbytes = length * np.dtype(dtype).itemsize
        if not hasattr(mmap, "MAP_PRIVATE") or max(nbytes, mapping_bytes) < _FEWEST_MAPPED_BYTES:
            return aligned((length,), dtype)
        if len(self._free) < nbytes:
            pages = mmap.mmap(-1, max(nbytes, mapping_bytes), mmap.MAP_PRIVATE)
            # Touching small pages for the first time takes longer than filling them.
            with suppress(AttributeError, OSError):
                pages.madvise(mmap.MADV_HUGEPAGE)
            self._free = np.frombuffer(pages, np.uint8)
        taken, self._free = self._free[:nbytes], self._free[nbytes + -nbytes % _ALIGNMENT :]
        return taken.view(dtype)


# pyarrow's own conversions import pandas, where it is installed, which takes half a second.


def as_arrow(numbers: NDArray[Any]) -> pa.Array:
    """View a flat NumPy array of numbers as an Arrow array, with no copy. A mask is copied."""
    if numbers.dtype == np.bool_:
        return as_arrow(numbers.view(np.uint8)).cast(pa.bool_())
    buffers = [None, pa.py_buffer(np.ascontiguousarray(numbers))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)


def text_array(texts: Iterable[str]) -> pa.Array:
    """Make an Arrow array of a few strings."""
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers)


def as_mask(values: pa.Array) -> Mask:
    """Mark the booleans or numbers in an Arrow array that are neither null nor zero."""
    is_set = pc.and_kleene(values.cast(pa.bool_()), values.is_valid())
    return as_numpy(is_set.cast(pa.uint8())).view(np.bool_)


def as_floats(numbers: pa.Array) -> Floats:
    """Convert an Arrow array to float64, with NaN for its nulls."""
    floats = numbers.cast(pa.float64(), safe=False)
    return as_numpy(floats.fill_null(as_arrow(np.array([np.nan]))[0]))


def as_numpy(numbers: pa.Array) -> NDArray[Any]:
    """View an Arrow array of numbers that has no nulls as a NumPy array, with no copy."""
    numbers = numbers.combine_chunks() if isinstance(numbers, pa.ChunkedArray) else numbers
    values: NDArray[Any] = np.frombuffer(numbers.buffers()[1] or b"", np.uint8)
    width = numbers.type.byte_width
    dtype = f"f{width}" if pa.types.is_floating(numbers.type) else str(numbers.type)
    return values[numbers.offset * width :][: len(numbers) * width].view(dtype)


def gathered(values: Array, indices: NDArray[Any]) -> Array:
    """Return `values[indices]`, for indices that are known to be in range.

    This is up to twice as fast as NumPy's plain `take`, which widens narrow indices and checks all.
    No index may be negative.
    """
    if indices.dtype.kind == "i":
        return cast(Array, values.take(indices, mode="wrap"))
    arrays = as_arrow(values), as_arrow(indices)
    taken = pc.take(*arrays, boundscheck=False, memory_pool=pa.system_memory_pool())
    return cast(Array, as_numpy(taken))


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
