"""Scaling of exact coefficients to small integers, which a solver's tolerances cannot blur."""

import math
from dataclasses import dataclass

import numpy as np

from jaxcov.common.amounts import BigInts
from jaxcov.common.arrays import Floats


@dataclass(frozen=True)
class CoarseSum:
    """A linear expression whose exact integer amounts are replaced by small `coefficients`.

    Attributes:
        step: The exact amount that 1 in the coarse sum stands for.
        tier: A large amount, in steps, and the smaller number that stands in for it. It is for
            amounts that dwarf all the rest, as priorities do, and keeps the order of any two sums.
    """

    coefficients: Floats
    step: int
    tier: tuple[int, int] = (1, 1)

    def exact(self, total: int) -> int:
        """Convert a value of the coarse sum back to the scale of the exact amounts."""
        amount, stand_in = self.tier
        large, small = divmod(total, stand_in)
        return self.step * (large * amount + small)


def coarsen(amounts: BigInts, most: int, upwards: bool) -> CoarseSum:
    """Divide amounts so that none is above `most`, and round them all in one direction."""
    step = math.gcd(*amounts) or 1
    if (largest := amounts.max(initial=0)) > most * step:
        step = -(-largest // most)
    rounded = -(-amounts // step) if upwards else amounts // step
    return CoarseSum(rounded.astype(np.float64), step)


def coarsen_in_tiers(amounts: BigInts, upper_bounds: BigInts, most: int) -> CoarseSum | None:
    """Scale amounts to at most `most` with no rounding, or return None if that fails.

    Each amount is split into a multiple of a power of ten and a remainder. If the remainders can
    never add up to that power, it is replaced by 1 more than their highest sum.

    Args:
        upper_bounds: The most times that each amount can be in a sum.
    """
    step = math.gcd(*amounts) or 1
    amounts = amounts // step
    largest = amounts.max(initial=0)
    tier = 10 ** (len(str(largest)) - 1)
    while largest > most >= largest // tier:
        stand_in = 1 + (amounts % tier) @ upper_bounds
        if stand_in <= tier and (largest // tier + 1) * stand_in <= most:
            coefficients = amounts // tier * stand_in + amounts % tier
            return CoarseSum(coefficients.astype(np.float64), step, (tier, stand_in))
        tier //= 10
    return None
