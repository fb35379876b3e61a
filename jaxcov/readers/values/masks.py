"""Telling a boolean mask from a list of positions, in any library's array."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Mask, as_mask
from jaxcov.readers.sources.python_columns import is_missing
from jaxcov.sets.keys import decode_array

# Fewer zeros and ones than this may well be positions, with repeats.
_FEWEST_FLAGS = 8


def checked_mask(name: str, values: Any, count: int) -> Mask | None:
    """Return a list or an array as a mask if it holds booleans, and otherwise None.

    Args:
        count: The length of a mask, at which zeros and ones are refused as positions.
    """
    if isinstance(values, pa.Array | pa.ChunkedArray):
        values = decode_array(pa.chunked_array(values).combine_chunks())
        if pa.types.is_boolean(values.type):
            values = np.ma.array(as_mask(values), mask=as_mask(values.is_null()))
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return None
    array = np.asanyarray(values) if hasattr(values, "__array__") else np.fromiter(values, object)
    if array.dtype == object and set(map(type, array.flat)) & {bool, np.bool_}:
        for at, value in enumerate(array.flat):
            if not isinstance(value, bool | np.bool_):
                if value is None or is_missing(value):
                    raise _null_error(name, at)
                raise TypeError(f"{name} mixes booleans with {value!r:.60}; pass one or the other")
    elif array.dtype != np.bool_ or not array.size:
        is_as_long = array.shape == (count,) and count >= _FEWEST_FLAGS
        if is_as_long and set(np.asarray(array).tolist()) <= {0, 1}:
            raise TypeError(f"{name} holds only 0 and 1; if it is a mask, make it boolean")
        return None
    if array.ndim != 1:
        raise ValueError(f"a mask for {name} must be flat, but its shape is {array.shape}")
    if np.ma.is_masked(array):
        raise _null_error(name, int(np.ma.getmaskarray(array).argmax()))
    return np.asarray(array, np.bool_)


def _null_error(name: str, position: int) -> ValueError:
    return ValueError(
        f"the mask for {name} has a null at position {position:,}; fill it with True or False"
    )
