"""Helpers for the formats that are all numbers, and begin by declaring how many sets they have.

Those formats are MatrixMarket, DIMACS, PACE, METIS and OR-Library.
"""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Floats, Ints
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.spellings import as_numbers
from jaxcov.readers.text.cells import WHITE_SPACE, Dialect
from jaxcov.readers.text.sheet import Sheet, open_sheet

MOST_EMPTY_SETS = 1 << 24
"""The limit on sets declared beyond the entries: they take memory, but no room in the file."""


def numbered_sheet(plan: FilePlan, options: Options) -> Sheet:
    """Open a file of numbers, skipping lines that begin with `#`, `%`, `@` or a code fence."""
    dialect = Dialect(options.delimiter or WHITE_SPACE, b"[#%@]|```", b"#%@`", numeric=True)
    return open_sheet(plan.file, options, dialect)


def check_empty_sets(sheet: Sheet, line: int, sets: int, entries: int) -> None:
    """Refuse a header, on `line`, that declares far more sets than its entries could fill."""
    if sets - entries > MOST_EMPTY_SETS:
        raise sheet.error(
            line,
            f"{sets:,} sets are declared for at most {entries:,} entries, and the limit is "
            f"{MOST_EMPTY_SETS:,} empty sets; mend this line, or keep only the entries and read "
            'them with layout="pairs"',
        )


def finite_numbers(sheet: Sheet, values: pa.Array, lines: Ints) -> Floats:
    """Convert cells to floats, and refuse any that is not a finite number.

    Args:
        lines: The line of each value, for the error.
    """
    numbers = as_numbers(values)
    if len(bad := np.flatnonzero(~np.isfinite(numbers))):
        raise sheet.error(lines[bad[0]], f"{values[bad[0]].as_py()!r:.40} is not a number")
    return numbers


def zero_based(sheet: Sheet, values: Floats, count: int, line_of: Callable[[int], int]) -> Ints:
    """Convert whole numbers from 1 to `count` into 0-based indices, and refuse any others.

    Args:
        line_of: Gives the line of the value at an index, for the error.
    """
    if len(bad := np.flatnonzero((values < 1) | (values > count) | (values != values.round()))):
        problem = f"{values[bad[0]]:.15g} is not a whole number from 1 to {count:,}"
        raise sheet.error(line_of(int(bad[0])), problem)
    return values.astype(np.int64) - 1


def declared_counts(sheet: Sheet, count: int, meaning: str) -> list[int]:
    """Return the `count` whole numbers in the first row. `meaning` names them in the error."""
    line, cells = sheet.head[0] if sheet.head else (1, [])
    cells = [cell for cell in cells if cell]
    if len(cells) != count or not all(cell.isdecimal() and len(cell) < 13 for cell in cells):
        raise sheet.error(line, f"expected the numbers of {meaning}")
    return list(map(int, cells))
