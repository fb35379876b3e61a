"""Cells that a format requires to be numbers."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.arrays import Floats, Ints
from jaxcov.readers.text.sheet import Sheet

_REAL = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def reals(sheet: Sheet, values: pa.Array, lines: Ints) -> Floats:
    """`lines` has the line of each value."""
    if not pa.types.is_integer(values.type):
        bad = pc.match_substring_regex(values, _REAL).fill_null(False).index(False).as_py()
        if bad >= 0:
            raise sheet.error(lines[bad], f"{values[bad].as_py()!r:.40} is not a number")
    return np.asarray(values.cast(pa.float64(), safe=False).to_numpy())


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
