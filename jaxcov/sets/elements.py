"""Python values as an Arrow array of elements or ids."""

import datetime
import numbers
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError

_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def to_arrow(elements: list[Any]) -> pa.Array:
    """Arrow's own inference would round large integers that stand beside a float."""
    kinds = set(map(type, elements)) - {type(None)}
    if kinds and all(issubclass(kind, _TIMES) for kind in kinds):
        return _times(elements, kinds)
    for kind in kinds:
        if issubclass(kind, (bool, *_TIMES)) or not issubclass(
            kind, numbers.Integral | str | bytes
        ):
            raise InputError(
                f"an element is of type {kind.__name__}, but elements must be integers, strings "
                "or bytes, or else all dates and times"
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


def _times(elements: list[Any], kinds: set[type]) -> pa.Array:
    if len(kinds) > 1:
        # Arrow would cut datetimes down to the date that comes before them.
        names = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise InputError(f"the elements mix {names}; convert them to one type")
    if kinds <= {np.datetime64, np.timedelta64}:
        return pa.array(np.array([np.array("NaT", *kinds) if x is None else x for x in elements]))
    # pandas' times have nanoseconds, which inference would drop.
    if hasattr(next(iter(kinds)), "to_numpy"):
        return to_arrow([None if x is None else x.to_numpy() for x in elements])
    return pa.array(elements)
