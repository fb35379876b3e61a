"""Cells that a format requires to be numbers."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Floats, Ints
from jaxcov.readers.spellings import as_numbers
from jaxcov.readers.text.sheet import Sheet


def reals(sheet: Sheet, values: pa.Array, lines: Ints) -> Floats:
    """`lines` has the line of each value."""
    numbers = as_numbers(values)
    if len(bad := np.flatnonzero(~np.isfinite(numbers))):
        raise sheet.error(lines[bad[0]], f"{values[bad[0]].as_py()!r:.40} is not a number")
    return numbers


def indices(sheet: Sheet, values: Floats, count: int, line_of: Callable[[int], int]) -> Ints:
    """Numbers from 1 to `count`, as 0-based indices."""
    if len(bad := np.flatnonzero((values < 1) | (values > count) | (values != values.round()))):
        problem = f"{values[bad[0]]:.15g} is not a whole number from 1 to {count:,}"
        raise sheet.error(line_of(int(bad[0])), problem)
    return values.astype(np.int64) - 1


def sizes(sheet: Sheet, count: int, meaning: str) -> list[int]:
    """The counts on the first line."""
    line, cells = sheet.head[0] if sheet.head else (1, [])
    cells = [cell for cell in cells if cell]
    if len(cells) != count or not all(cell.isdecimal() and len(cell) < 13 for cell in cells):
        raise sheet.error(line, f"expected the numbers of {meaning}")
    return list(map(int, cells))
