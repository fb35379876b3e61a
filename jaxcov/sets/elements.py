"""Converting elements and ids between Python or NumPy values and Arrow arrays."""

import datetime
import numbers
import sys
from contextlib import suppress
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa

from jaxcov.common.nesting import plain_with_depth
from jaxcov.common.tensors import from_tensor, is_tensor_type
from jaxcov.errors import InputError
from jaxcov.sets.json_text import MOST_TYPED_DEPTH
from jaxcov.sets.keys import decode_array, decoded_type
from jaxcov.sets.tuples import LENGTH_FIELD_PREFIX

_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def to_arrow(elements: list[Any]) -> pa.Array:
    """Convert Python values to an Arrow array of elements, or raise `InputError`.

    None becomes null, and integers among strings become strings. The type is chosen here, since
    Arrow's own inference would round large integers that stand beside a float.
    """
    kinds = set(map(type, elements)) - {type(None)}
    if any(map(is_tensor_type, kinds)):
        return to_arrow(list(map(from_tensor, elements)))
    if any(issubclass(kind, tuple) for kind in kinds):
        if plain_with_depth(elements, "an element")[1] > MOST_TYPED_DEPTH:
            raise InputError(f"an element has tuples over {MOST_TYPED_DEPTH} deep; flatten them")
        return _tuple_array(elements)
    if kinds and all(issubclass(kind, _TIMES) for kind in kinds):
        return _time_array(elements, kinds)
    if kinds == {UUID}:
        stored = pa.array([x and x.bytes for x in elements], pa.binary(16))
        return pa.ExtensionArray.from_storage(pa.uuid(), stored)
    if kinds == {Decimal}:
        with suppress(pa.ArrowInvalid, TypeError):
            return pa.array(elements, pa.decimal128(38, 0))
    if kinds == {getattr(sys.modules.get("pandas"), "Period", None)}:
        with suppress(ValueError, TypeError):
            return pa.array(sys.modules["pandas"].PeriodIndex(elements))
    for kind in kinds:
        if issubclass(kind, (bool, *_TIMES)) or not issubclass(
            kind, numbers.Integral | str | bytes
        ):
            raise InputError(
                f"an element is of type {kind.__name__}, but elements must be integers, strings "
                "or bytes, or else all dates and times, or tuples of those"
            )
    if any(issubclass(kind, str | bytes) for kind in kinds):
        if any(issubclass(kind, numbers.Integral) for kind in kinds):
            elements = [str(int(x)) if isinstance(x, numbers.Integral) else x for x in elements]
        binary = any(issubclass(kind, bytes) for kind in kinds)
        try:
            return pa.array(elements, pa.large_binary() if binary else pa.large_string())
        except UnicodeEncodeError as error:
            raise InputError(
                f"an element is not valid Unicode; pass it as bytes: {error}"
            ) from None
    for arrow_type in pa.int64(), pa.uint64():
        try:
            return pa.array(elements, arrow_type)
        except (OverflowError, pa.ArrowInvalid):
            continue
    raise InputError(
        "the elements fit neither int64 nor uint64: they are wider than 64 bits, "
        "or mix negative integers with ones of 2^63 and up"
    )


def _tuple_array(elements: list[Any]) -> pa.Array:
    """Convert tuples to an array of structs. Any other value counts as a tuple of one."""
    rows = [x if x is None or isinstance(x, tuple) else (x,) for x in elements]
    lengths = sorted({len(row) for row in rows if row is not None})
    is_null = pa.array([row is None for row in rows])
    if len(lengths) > 1:
        by_length = (
            [row if row is not None and len(row) == n else None for row in rows] for n in lengths
        )
        names = [f"{LENGTH_FIELD_PREFIX}{length}" for length in lengths]
        return pa.StructArray.from_arrays(list(map(_tuple_array, by_length)), names, mask=is_null)
    if lengths == [0]:
        return pa.array([None if row is None else {} for row in rows], pa.struct([]))
    places = range(lengths[0])
    parts = [to_arrow([None if row is None else row[place] for row in rows]) for place in places]
    return pa.StructArray.from_arrays(parts, list(map(str, places)), mask=is_null)


def in_arrow_units(values: np.ndarray) -> np.ndarray:
    """Convert NumPy times in a unit that Arrow lacks, such as hours, to one that it has."""
    if values.dtype.kind not in "mM":
        return values
    unit = np.datetime_data(values.dtype)[0]
    if values.dtype.kind == "M" and unit in ("Y", "M", "W", "D"):
        unit = "D"
    elif unit in ("W", "D", "h", "m", "generic"):
        unit = "s"
    elif unit not in ("s", "ms", "us", "ns"):
        raise InputError(f"elements of type {values.dtype} must be converted to another unit")
    return values.astype(f"{values.dtype.kind}8[{unit}]", copy=False)


def whole_numbers(floats: pa.Array) -> pa.Array | None:
    """Convert floats to int64, with NaN as null.

    Returns None if any has a fraction, or is so large that it may have been rounded.
    """
    numbers = floats.to_numpy(zero_copy_only=False)
    missing = np.isnan(numbers)
    present = np.where(missing, 0, numbers)
    exact = 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
    if (np.abs(present) >= exact).any() or (present != np.trunc(present)).any():
        return None
    return pa.array(present.astype(np.int64), mask=missing)


def without_floats(values: pa.Array, place: str) -> pa.Array:
    """Convert a float column of ids or elements to integers, or raise `InputError`.

    A column of any other type is returned as it is.
    """
    if not pa.types.is_floating(decoded_type(values.type)):
        return values
    if (whole := whole_numbers(decode_array(values))) is None:
        raise InputError(
            f"{place} has type {values.type}, with fractions or with numbers so large that they "
            "may have been rounded; ids and elements must be integers, strings, bytes, dates or "
            "times, so cast it, or choose others with id_column= and column="
        )
    return whole


def to_python(ids: pa.Array) -> list[Any]:
    """Convert an Arrow array of ids to a list of Python values.

    Unlike `to_pylist`, this gives pandas' periods and intervals, not the numbers that store them.
    """
    if getattr(ids.type, "extension_name", "").startswith("pandas."):
        values = ids.type.to_pandas_dtype().__from_arrow__(ids)
        return [
            x if valid else None
            for x, valid in zip(values, ids.is_valid().to_pylist(), strict=True)
        ]
    try:
        return list(ids.to_pylist())
    except (ValueError, OverflowError):
        return list(map(_in_full, ids))


def to_shown(ids: pa.Array) -> list[Any]:
    """Do as `to_python` does, for printing. A time that would lose its zone becomes text."""
    values = to_python(ids)
    if getattr(ids.type, "tz", None) is None:
        return values
    return [
        _with_zone(value, ids.type.tz) if isinstance(value, np.datetime64) else value
        for value in values
    ]


def _with_zone(time: np.datetime64, zone: str) -> str:
    """Spell a time that has nanoseconds in its zone, and one beyond Python's years in UTC."""
    if time.dtype != "datetime64[ns]":
        return str(np.datetime_as_string(time, timezone="UTC"))
    # Arrow's own cast to text knows a zone such as +02:00 only in later versions.
    seconds, nanoseconds = divmod(int(time.view(np.int64)), 10**9)
    text = str(pa.scalar(seconds, pa.timestamp("s", zone)).as_py())
    return f"{text[:19]}.{nanoseconds:09}{text[19:]}"


def _in_full(value: pa.Scalar) -> Any:
    """Convert a scalar. A time with nanoseconds, or beyond Python's years, becomes NumPy's."""
    try:
        return value.as_py()
    except (ValueError, OverflowError):
        if not pa.types.is_temporal(value.type):
            raise
        return pa.repeat(value, 1).to_numpy(zero_copy_only=False)[0]


def _time_array(elements: list[Any], kinds: set[type]) -> pa.Array:
    if len(kinds) > 1:
        # Arrow would cut datetimes down to the date that comes before them.
        names = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise InputError(f"the elements mix {names}; convert them to one type")
    if kinds <= {np.datetime64, np.timedelta64}:
        times = np.array([np.array("NaT", *kinds) if x is None else x for x in elements])
        return pa.array(in_arrow_units(times))
    # pandas' times have nanoseconds, which inference would drop.
    if hasattr(next(iter(kinds)), "to_numpy"):
        return to_arrow([None if x is None else x.to_numpy() for x in elements])
    return pa.array(elements)
