"""Weights and costs as numbers."""

import math
import numbers
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Floats
from jaxcov.readers.spellings import as_numbers, is_number, matches
from jaxcov.sets.keys import is_text_type, plain

# Sums and ratios of larger amounts could overflow.
LARGEST_AMOUNT = 1e100


def amounts(values: Any, describe: Callable[[int], str], from_text: bool = False) -> Floats:
    """Finite numbers that are not negative. `describe` names the one at an index.

    Only those that come `from_text` files may have decimal commas.
    """
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if isinstance(values, pa.Array):
        values = (
            _parsed(plain(values), describe, from_text)
            if is_text_type(values.type)
            else plain(values)
        )
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), math.nan)
    array = np.asarray(values) if hasattr(values, "__array__") else np.fromiter(values, object)
    if array.ndim != 1:
        raise ValueError(f"{describe(0)} is not a single number")
    if array.dtype.kind not in "iufb":
        kinds = {k for k in set(map(type, array)) if not issubclass(k, numbers.Real | Decimal)}
        if odd := [i for i, value in enumerate(array if kinds else ()) if type(value) in kinds]:
            raise ValueError(f"{describe(odd[0])} is {array[odd[0]]!r:.60}, which is not a number")
    floats = array.astype(np.float64)
    if len(bad := np.flatnonzero(~((floats >= 0) & (floats <= LARGEST_AMOUNT)))):
        raise ValueError(
            f"{describe(int(bad[0]))} is {floats[bad[0]]}, "
            f"but it must be a finite number from 0 to {LARGEST_AMOUNT:g}"
        )
    return floats


def _parsed(cells: pa.Array, describe: Callable[[int], str], from_text: bool) -> Floats:
    floats = np.where(matches(cells, ",") & (not from_text), np.nan, as_numbers(cells))
    if len(bad := np.flatnonzero(np.isnan(floats) & ~matches(cells, "^(?i:nan)$"))):
        cell, problem = cells[bad[0]].as_py(), "which is not a number"
        if from_text and is_number(cell or ""):
            problem = "whose mark may divide decimals or thousands; write it with a point alone"
        raise ValueError(f"{describe(int(bad[0]))} is {cell!r:.60}, {problem}")
    return floats
