"""Small whole coefficients in place of exact ones, so that a solver's tolerances cannot matter."""

import math
from dataclasses import dataclass

import numpy as np

from jaxcov.common.arrays import Floats
from jaxcov.engine.problem.amounts import BigInts


@dataclass(frozen=True)
class CoarseSum:
    """A sum of amounts times variables, as one with modest `coefficients`.

    Attributes:
        step: What 1 in the coarse sum stands for.
        tier: Where some amounts dwarf all the rest, as priorities do: the least of those amounts,
            and what stands in for it. That keeps the order of any two sums.
    """

    coefficients: Floats
    step: int
    tier: tuple[int, int] = (1, 1)

    def exact(self, total: int) -> int:
        """What a value of the coarse sum stands for."""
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
    """Coefficients of up to `most` with no rounding, if the amounts are large and small in tiers.

    Args:
        highest: The most times that each amount can be in a sum.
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
