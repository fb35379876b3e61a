"""The one rule that turns an element into a 64-bit key."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Keys
from jaxcov.errors import InputError


@dataclass
class Signs:
    """Which ends of the integers have been seen. 2^64 keys cannot tell -1 from 2^64 - 1."""

    negative: bool = False
    huge: bool = False

    def note(self, other: "Signs") -> None:
        self.negative |= other.negative
        self.huge |= other.huge
        if self.negative and self.huge:
            raise InputError(
                "the elements mix negative integers with ones of 2^63 and up, "
                "which 64 bits cannot tell apart; shift them into one range"
            )


def is_element_type(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_null(kind))


def to_keys(values: pa.Array, signs: Signs) -> Keys:
    """The keys of elements, none of which is null."""
    if not len(values):
        return np.empty(0, np.uint64)
    integers = values.to_numpy()
    if integers.dtype.kind == "i":
        signs.note(Signs(negative=bool(integers.min() < 0)))
        return np.asarray(integers, np.int64).view(np.uint64)
    signs.note(Signs(huge=int(integers.max()) >= 2**63))
    return np.asarray(integers, np.uint64)
