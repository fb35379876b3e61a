"""Messages between the driver and its workers: compressed pickles, with large values left out."""

import io
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

# Recoding a smaller array would save too few bytes to be worth the time.
_MIN_RECODED_SIZE = 64
# A message opens with the length of its pickle, which decompression needs.
_LENGTH_BYTES = 8


class _Pickler(pickle.Pickler):
    """A pickler that swaps some values for references, and recodes arrays to compress better."""

    def __init__(self, file: io.BytesIO, reference_to: Callable[[object], object]) -> None:
        super().__init__(file, protocol=5)
        self._reference_to = reference_to

    def persistent_id(self, value: object) -> object:
        return self._reference_to(value)

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, np.dtype) and value.kind in "biuf":
            # Pickle would make a copy of the dtype, with which `ufunc.at` is many times as slow.
            return np.dtype, (value.str,)
        if type(value) is not np.ndarray or value.size < _MIN_RECODED_SIZE:
            return NotImplemented
        is_wide = value.dtype in (np.int64, np.uint64, np.uint32)
        return _reduce_to_deltas(value) if is_wide else NotImplemented


def _reduce_to_deltas(values: NDArray[Any]) -> Any:
    """Pickle integers as int32 differences, or return `NotImplemented` if those do not fit.

    Positions and offsets rise, and so do the keys of many sets, so their differences pack well.
    """
    signed = values.ravel().view(f"i{values.itemsize}")
    deltas = np.diff(signed, prepend=signed.dtype.type(0))
    if deltas.min() < -(2**31) or deltas.max() >= 2**31:
        return NotImplemented
    return _from_deltas, (deltas.astype(np.int32), values.dtype, values.shape)


def _from_deltas(deltas: NDArray[Any], dtype: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    values = deltas.astype(f"i{dtype.itemsize}")
    return np.asarray(values.cumsum(dtype=values.dtype, out=values).view(dtype).reshape(shape))


class _Unpickler(pickle.Unpickler):
    """An unpickler that puts values back in place of the references that `_Pickler` wrote."""

    def __init__(self, file: io.BytesIO, resolve: Callable[[Any], object]) -> None:
        super().__init__(file)
        self._referred_to = resolve

    def persistent_load(self, reference: Any) -> object:
        return self._referred_to(reference)


def pack(value: object, reference_to: Callable[[object], object] = lambda value: None) -> bytes:
    """Pickle and compress a value into a message.

    Args:
        reference_to: Is called on each object within the value. It returns a reference to send in
            that object's place, or None to send the object.
    """
    file = io.BytesIO()
    _Pickler(file, reference_to).dump(value)
    packed: bytes = pa.compress(file.getbuffer(), "zstd", asbytes=True)
    return file.tell().to_bytes(_LENGTH_BYTES) + packed


def unpack(message: bytes, resolve: Callable[[Any], object] = lambda reference: None) -> Any:
    """Return the value in a message, with `resolve(reference)` in place of each reference."""
    length = int.from_bytes(message[:_LENGTH_BYTES])
    pickled = pa.decompress(memoryview(message)[_LENGTH_BYTES:], length, "zstd", asbytes=True)
    return _Unpickler(io.BytesIO(pickled), resolve).load()


def size_of(value: object) -> int:
    """Return the size of a value that consists mostly of arrays, without copying them."""
    arrays: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
    return len(rest) + sum(memoryview(array).nbytes for array in arrays)
