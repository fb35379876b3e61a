"""The parser of MatrixMarket files, both sparse ("coordinate") and dense ("array").

`scipy.io.mmread` would not do. It holds the whole matrix, and reads only as much of a number as it
understands, so that it takes `0,5` for zero, and `0.5` too in a matrix of integers.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Ints
from jaxcov.readers.formats.numbered import (
    MOST_EMPTY_SETS,
    check_empty_sets,
    declared_counts,
    finite_numbers,
    numbered_sheet,
    zero_based,
)
from jaxcov.readers.layouts.grouping import numbered_rows
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.text.sheet import first_text
from jaxcov.sets.pieces import Stream

# Files from the Network Repository have one percent sign, not two.
BANNER = re.compile(r"\s*%+ *MatrixMarket\b(.*)", re.IGNORECASE)

_KINDS = re.compile(
    r"matrix (coordinate|array) (pattern|integer|unsigned-integer|real|double|complex) "
    r"(general|symmetric|skew-symmetric|hermitian)"
)


def market_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse a MatrixMarket file into a set for each row: the columns of its non-zero entries.

    Columns are counted from 0, as in SciPy. A symmetric, skew-symmetric or Hermitian matrix stores
    one triangle, which is mirrored unless the caller passes `undirected=False`.
    """
    sheet = numbered_sheet(plan, options)
    banner = BANNER.match(first_text(plan.file, options))
    kind = _KINDS.fullmatch(" ".join(banner[1].lower().split())) if banner else None
    if not kind:
        raise sheet.error(1, "expected a banner like %%MatrixMarket matrix coordinate real general")
    storage, field, symmetry = kind.groups()
    if storage == "array" and field == "pattern":
        raise sheet.error(1, "a pattern must be a coordinate matrix, not an array")
    sparse, mirrored = storage == "coordinate", symmetry != "general"
    # An entry is a row and a column, if the matrix is sparse, and then the parts of its value.
    width = 2 * sparse + {"pattern": 0, "complex": 2}.get(field, 1)
    if sparse:
        height, columns, declared = declared_counts(sheet, 3, "rows, columns and entries")
    else:
        height, columns = declared_counts(sheet, 2, "rows and columns")
        if columns > MOST_EMPTY_SETS:
            limit = f"a dense matrix can have at most {MOST_EMPTY_SETS:,} columns"
            raise sheet.error(sheet.head[0].line, f"{limit}; save it as a sparse one")
        # A dense matrix comes column by column, and a mirrored one from the diagonal down.
        tops = (np.arange(columns) + (symmetry == "skew-symmetric")) * mirrored
        ends = np.cumsum(height - tops)
        declared = int(ends[-1]) if columns else 0
    if mirrored and height != columns:
        raise sheet.error(sheet.head[0].line, f"a {symmetry} matrix must be square")
    check_empty_sets(sheet, sheet.head[0].line, height, declared * (1 + mirrored))
    both_ways = mirrored and options.undirected is not False

    def entries() -> Iterator[tuple[Ints, pa.Array]]:
        """Yield the 0-based rows and columns of the non-zero entries, a chunk at a time."""
        seen, line = 0, sheet.head[0].line
        for cells in sheet.rows_from(line + 1):
            if len(odd := cells.lines[cells.widths != width]):
                raise sheet.error(odd[0], f"an entry needs {width} numbers; is the file truncated?")
            if seen + len(cells) > declared:
                problem = f"more entries than the {declared:,} declared"
                raise sheet.error(cells.lines[declared - seen], problem)
            numbers = finite_numbers(sheet, cells.values, cells.value_lines()).reshape(-1, width)
            if sparse:
                row = zero_based(sheet, numbers[:, 0], height, cells.lines.item)
                column = zero_based(sheet, numbers[:, 1], columns, cells.lines.item)
            else:
                places = np.arange(seen, seen + len(cells))
                column = ends.searchsorted(places, side="right")
                row = height - (ends[column] - places)
            if field != "pattern":
                stored = numbers[:, 2 * sparse :].any(axis=1)
                row, column = row[stored], column[stored]
            yield row, pa.array(column)
            if both_ways:
                yield column, pa.array(row)
            seen, line = seen + len(cells), int(cells.lines[-1])
        if seen < declared:
            raise sheet.error(line, f"truncated after {seen:,} of {declared:,} entries")

    return numbered_rows(sheet.file.name, height, entries)
