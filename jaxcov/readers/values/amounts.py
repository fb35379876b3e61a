"""Weights and costs as numbers."""

import math
import numbers
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Floats
from jaxcov.sets.keys import is_text_type, plain

# Sums and ratios of larger amounts could overflow.
LARGEST_AMOUNT = 1e100

_DECIMAL_COMMA = re.compile(r"\+?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[,.]\d{3}")


def amounts(values: Any, describe: Callable[[int], str], from_text: bool = False) -> Floats:
    """Finite numbers that are not negative. `describe` names the one at an index.

    Args:
        from_text: Whether they come from a text file, which may have decimal commas.
    """
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if isinstance(values, pa.Array):
        values = plain(values)
        if is_text_type(values.type):
            texts = values.to_pylist()
            values = list(map(parsed, _with_points(texts, describe) if from_text else texts))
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


def parsed(text: str | None) -> float | str | None:
    """The number that the text spells, or else the text."""
    try:
        return text if text is None or "_" in text else float(text)
    except ValueError:
        return text


def _with_points(texts: list[str | None], describe: Callable[[int], str]) -> list[str | None]:
    """Turn decimal commas into points, if the column as a whole shows that they are decimal."""
    commas = {i: text for i, text in enumerate(texts) if text and _DECIMAL_COMMA.fullmatch(text)}
    if not commas:
        return texts
    if all(map(_THOUSANDS.fullmatch, commas.values())) or any("." in (t or "") for t in texts):
        index, text = next(iter(commas.items()))
        raise ValueError(
            f"{describe(index)} is {text!r}, in which the comma may mark decimals or thousands; "
            "write the column with decimal points, and with no marks for thousands"
        )
    return [commas[i].replace(",", ".") if i in commas else text for i, text in enumerate(texts)]
