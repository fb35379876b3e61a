"""Checks of the caller's arguments. Each returns the value as a plain Python or NumPy one."""

import math
import numbers
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.common.nesting import plain

# A smaller number is more likely a mistake of units than a limit in bytes.
_SMALLEST_MEMORY_LIMIT = 4096


def integer(name: str, value: object, least: int, most: int = 2**63 - 1) -> int:
    """Check that an argument is an integer from `least` to `most`, inclusive."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not least <= int(value) <= most:
        limit = f"at least {least}" if int(value) < least else f"at most {most}"
        raise ValueError(f"{name} must be {limit}, not {value}")
    return int(value)


def real(name: str, value: object, above: float, below: float = math.inf) -> float:
    """Check that an argument is a number strictly between `above` and `below`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not above < float(value) < below:
        limit = "finite" if below == math.inf else f"below {below:g}"
        raise ValueError(f"{name} must be above {above:g} and {limit}, not {value}")
    return float(value)


def share(name: str, text: str) -> Fraction:
    """Return the fraction that a percentage such as "10%" stands for."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", text, re.ASCII)
    if not match:
        raise TypeError(f'{name} must be a number, or a share such as "10%", not {text!r}')
    if not 0 < (fraction := Fraction(match[1]) / 100) <= 1:
        raise ValueError(f"{name} must be above 0% and at most 100%, not {text}")
    return fraction


def count_or_share(name: str, value: object) -> int | Fraction:
    """Check that an argument is a positive integer, or a percentage, which gives a fraction."""
    if isinstance(value, float) and 0 < value < 1:
        raise TypeError(
            f'{name} must be an integer, not {value}; for a share, pass "{100 * value:g}%"'
        )
    return share(name, value) if isinstance(value, str) else integer(name, value, 1)


def amount_or_share(name: str, value: object) -> float | Fraction:
    """Check that an argument is a number from 0 up, or a percentage, which gives a fraction."""
    if isinstance(value, str):
        return share(name, value)
    if not 0 <= (amount := real(name, value, above=-math.inf)) <= 1e150:
        raise ValueError(f"{name} must be from 0 to 1e+150, not {value}")
    return amount


def count_of(wanted: int | Fraction, total: int) -> int:
    """Return a count as it is, or a share of the `total` to the nearest, and one at least."""
    if isinstance(wanted, Fraction):
        return max(1, math.floor(wanted * total + Fraction(1, 2)))
    return wanted


def flag(name: str, value: object) -> bool:
    """Check that an argument is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """Check that an argument is one of the options."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def memory_limit(value: object) -> int:
    """Return `memory_limit` in bytes; it may be text such as "256MiB" or "1.5 GB"."""
    if isinstance(value, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(?:([kmgt])(i?))?b?\s*", value, re.IGNORECASE)
        if not match:
            raise ValueError(f"memory_limit must look like '256MiB' or '2GB', not {value!r}")
        number, prefix, binary = match.groups()
        power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
        value = int(float(number) * (1024 if binary else 1000) ** power)
    return integer("memory_limit, in bytes,", value, _SMALLEST_MEMORY_LIMIT)


def positions(name: str, values: Any, sets: int) -> Ints:
    """Check 0-based positions among `sets` sets, and return them in order, without repeats."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a sequence of set positions, not {values!r}")
    array = np.asarray(plain(values if hasattr(values, "__array__") else list(values), name))
    if array.size and (array.ndim != 1 or array.dtype.kind not in "iu"):
        raise TypeError(f"{name} must be a flat sequence of integer set positions")
    outside = array[(array < 0) | (array >= sets)] if array.size else array
    if outside.size:
        raise ValueError(f"{name} holds position {outside[0]}, but there are {sets:,} sets")
    _, first = np.unique(array, return_index=True)
    return array.ravel()[np.sort(first)].astype(np.int64)
