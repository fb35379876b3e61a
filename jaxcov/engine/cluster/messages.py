"""What goes between the driver and its workers: compressed pickles that leave large state out."""

import io
import pickle
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.engine.device.windows import Resident

LARGE_BYTES = 1 << 16
"""A `Resident` of this size is sent once, and not with every task."""

_FEWEST_DIFFERENCED = 64
_LENGTH_BYTES = 8


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self.left_out: list[Resident[Any]] = []

    def persistent_id(self, value: object) -> int | None:
        if not isinstance(value, Resident):
            return None
        if sum(array.nbytes for array in jax.tree.leaves(value.host)) < LARGE_BYTES:
            return None
        self.left_out.append(value)
        return len(self.left_out) - 1

    def reducer_override(self, value: object) -> Any:
        """Positions and offsets rise, and so do the keys of many sets. Their steps pack well."""
        if type(value) is not np.ndarray or value.dtype not in (np.int64, np.uint64, np.uint32):
            return NotImplemented
        if value.size < _FEWEST_DIFFERENCED:
            return NotImplemented
        signed = value.ravel().view(f"i{value.itemsize}")
        steps = np.diff(signed, prepend=signed.dtype.type(0))
        if steps.min() < -(2**31) or steps.max() >= 2**31:
            return NotImplemented
        return _from_steps, (steps.astype(np.int32), value.dtype, value.shape)


def _from_steps(steps: NDArray[Any], dtype: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    values = steps.astype(f"i{dtype.itemsize}")
    return np.asarray(values.cumsum(dtype=values.dtype, out=values).view(dtype).reshape(shape))


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: Any, left_out: Sequence[Resident[Any]]) -> None:
        super().__init__(file)
        self._left_out = left_out

    def persistent_load(self, index: int) -> Resident[Any]:
        return self._left_out[index]


def pack(value: object) -> tuple[bytes, list[Resident[Any]]]:
    """A message, and the large residents that it takes to unpack it."""
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.dump(value)
    packed = pa.compress(file.getbuffer(), "zstd", asbytes=True)
    return file.tell().to_bytes(_LENGTH_BYTES) + packed, pickler.left_out


def unpack(message: bytes, left_out: Sequence[Resident[Any]] = ()) -> Any:
    length = int.from_bytes(message[:_LENGTH_BYTES])
    pickled = pa.decompress(memoryview(message)[_LENGTH_BYTES:], length, "zstd", asbytes=True)
    return _Unpickler(io.BytesIO(pickled), left_out).load()
