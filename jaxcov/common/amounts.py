"""Exact arithmetic on weights and costs, which come as floats.

Amounts are counted in *grains*: the largest step of which they are all whole multiples. Where they
look like short decimals or simple fractions, they are taken as such, so 0.1 + 0.2 ties with 0.3.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints

BigInts: TypeAlias = NDArray[Any]
"""An array of Python's integers, which have no limit on their size."""

# A float has 16 digits, so one that is exact in 12 is hardly so by chance.
_MOST_GRAINS = 1e12
# The grains that are tried: decimals; and decimals divided by 3, 7, 9, 11 or 13, as minutes and
# shares often are.
_DENOMINATOR_FACTORS = 1, 7 * 9 * 11 * 13
# A limit, so that tiny amounts do not call for a power of ten that no float holds.
_MOST_DECIMALS = 18
_MANTISSA_BITS = 53


def grain_of(amounts: Floats) -> Fraction:
    """Return the largest step of which every amount is a whole multiple.

    An amount counts as a multiple if it is the float nearest to one. With no positive amount, the
    step is 1.
    """
    amounts = amounts[amounts > 0]
    if not len(amounts):
        return Fraction(1)
    for factor in _DENOMINATOR_FACTORS:
        decimals = math.floor(math.log10(_MOST_GRAINS / factor) - math.log10(amounts.max()))
        if decimals >= 0:
            denominator = factor * 10 ** min(decimals, _MOST_DECIMALS)
            numerators = np.rint(amounts * float(denominator))
            if (numerators / float(denominator) == amounts).all():
                return Fraction(int(np.gcd.reduce(numerators.astype(np.int64))), denominator)
    mantissas, exponents = _mantissas_and_exponents(amounts)
    lowest_bits = mantissas & -mantissas
    exponent = int((exponents + np.bitwise_count(lowest_bits - 1)).min())
    return int(np.gcd.reduce(mantissas // lowest_bits)) * Fraction(2) ** exponent


def in_grains(amounts: Floats, grain: Fraction) -> BigInts:
    """Return each amount as the nearest whole number of grains."""
    if amounts.max(initial=0) <= _MOST_GRAINS * grain:
        return np.rint(amounts / float(grain)).astype(np.int64).astype(object)
    mantissas, exponents = _mantissas_and_exponents(amounts)
    lowest = int(exponents.min())
    scale = Fraction(2) ** lowest / grain
    scaled = (mantissas.astype(object) << (exponents - lowest).astype(object)) * scale.numerator
    return np.asarray((2 * scaled + scale.denominator) // (2 * scale.denominator))


def _mantissas_and_exponents(amounts: Floats) -> tuple[Ints, Ints]:
    """Return integer arrays m and e, such that each amount is exactly m · 2^e."""
    fractions, exponents = np.frexp(amounts)
    mantissas = np.ldexp(fractions, _MANTISSA_BITS).astype(np.int64)
    return mantissas, exponents.astype(np.int64) - _MANTISSA_BITS


def exact_sum(amounts: Iterable[float]) -> Fraction:
    """Return the sum of some floats, with no rounding."""
    terms, total = list(amounts), Fraction(0)
    # Each round finds the next 53 bits of the sum.
    while part := math.fsum(terms):
        total += Fraction(part)
        terms.append(-part)
    return total


def exact_dot(units: NDArray[Any], times: NDArray[Any] | int = 1) -> int:
    """Return the exact sum of `units * times`, even if it needs more than 64 bits."""
    high, low = np.divmod(units.astype(np.int64), 2**31)
    return (int((high * times).sum()) << 31) + int((low * times).sum())


def float_below(value: Fraction) -> float:
    """Return the highest float that is no more than `value`."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)
