"""The constants and the forms of input that the kernels share with their callers."""

from typing import Any, NamedTuple

LANES = 8
"""The number of lanes in one byte, and so in one call of a kernel."""

PRIME = 2**61 - 1
"""The modulus of the prime field."""

DROPPED_BITS = 11
"""The low bits of a float32 that a *code* leaves out. The 20 that remain are good to 1 in 4,096."""

PADDING = 2**31 - 1
"""What stands for no candidate at all, among codes that have their columns in the dropped bits."""

FEW_DIMENSIONS = 8
"""In up to so many dimensions, subtracting is about as quick as a product."""


class Polynomial(NamedTuple):
    """A stretch of a hash function's coefficients. A long polynomial has several stretches."""

    coefficients: Any  # uint64[steps], highest degree first
    reduction: Any  # uint64[] for the prime field, and None to let uint64 wrap around


class Cuckoo(NamedTuple):
    """A cuckoo hash table from keys to the columns of an array of values.

    A key's column is in one of two slots, one on each side. Column 0 stands for absent keys.
    """

    slots: Any  # int32[2, a power of two]: the column in each slot
    keys: Any  # uint64[capacity]: the key in each column
    salt: Any  # uint64[]


class Tile(NamedTuple):
    """Some vectors, each of which is its `components` times its scale.

    Without `factors` they are subtracted, which is slower than a product, but cancels no digits.
    """

    components: Any  # int8, float32 or float64[rows, dimensions]
    factors: Any  # float32 or float64[2, rows], the scales and the squared norms; or None
