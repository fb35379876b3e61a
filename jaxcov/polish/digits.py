"""Exact sums of integers of any size, in bulk, at the speed of floating-point products."""

import math

import numpy as np

from jaxcov.common.amounts import BigInts
from jaxcov.common.arrays import Floats, Mask

# Of a float's 53 bits, two are kept for the difference of sums and for carrying.
_EXACT_BITS = 51


class Digits:
    """Some non-negative integers, each split into a few digits in a large power-of-two base.

    The digits are small enough that any sum of up to `terms` of them is exact in a float. So sums
    can be taken digit by digit, by matrix products. The first axis of such sums is the digit's
    place.

    Attributes:
        values: float64[places, integers], the digits, with the most significant place first.
    """

    def __init__(self, integers: BigInts, terms: int) -> None:
        largest = int(integers.max(initial=0))
        self._bits = _EXACT_BITS - terms.bit_length()
        places = max(1, math.ceil(largest.bit_length() / self._bits))
        self._shifts = [self._bits * place for place in reversed(range(places))]
        self._highest_sum = largest * terms
        self.values: Floats = np.array(self._split(integers), np.float64)

    def _split(self, integers: BigInts) -> list[BigInts]:
        top, *lower = self._shifts
        return [integers >> top, *((integers >> shift) % 2**self._bits for shift in lower)]

    def exceeds(self, sums: Floats, limit: float) -> Mask:
        """Mark the sums ([places, ...]) that are above `limit`, an integer or an infinity."""
        limit = int(min(max(limit, -1), self._highest_sum))
        top, *lower = (float(digit[0]) for digit in self._split(np.array([limit], object)))
        # Horner's rule on the difference. It rounds only once its sign is beyond change.
        difference = sums[0] - top
        with np.errstate(over="ignore"):
            for place, digit in zip(sums[1:], lower, strict=True):
                difference = difference * 2.0**self._bits + (place - digit)
        return np.asarray(difference > 0)

    def to_integers(self, sums: Floats) -> BigInts:
        """Convert sums ([places, ...]) to Python's integers."""
        places = zip(sums.astype(np.int64).astype(object), self._shifts, strict=True)
        return np.asarray(sum(place << shift for place, shift in places))

    def sort_keys(self, sums: Floats) -> Floats:
        """Return floats that are in proportion to some sums ([places, sums]), up to rounding."""
        return np.asarray(np.ldexp(1.0, np.array(self._shifts) - self._shifts[0]) @ sums)
