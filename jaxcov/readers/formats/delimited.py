"""A sheet as a table: rows of equal width, perhaps under a header."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from jaxcov.readers.guess.header import table_start, usual_width
from jaxcov.readers.options import Options
from jaxcov.readers.text.sheet import Sheet
from jaxcov.sets.pieces import Stream


def open_table(sheet: Sheet, options: Options, layout: str) -> Stream:
    start, has_header = table_start(sheet, options, layout)
    rows = sheet.head[start:]
    if has_header:
        names = list(rows[0].cells)
        # Spreadsheets pad rows with empty columns, which are no part of the table.
        while not names[-1] and not any(any(row.cells[len(names) - 1 :]) for row in rows):
            names.pop()
        names = [name or str(index) for index, name in enumerate(names)]
    else:
        names = list(map(str, range(usual_width(rows) or 2)))
    first_line = rows[0].line + has_header if rows else 0
    width = len(names)

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        wanted = [i for i, name in enumerate(names) if columns is None or name in columns]
        for cells in sheet.rows_from(first_line):
            if len(odd := np.flatnonzero((cells.widths < width) | (cells.filled(width) > 0))):
                raise sheet.error(
                    cells.lines[odd[0]],
                    f"the row has {cells.widths[odd[0]]} where the table has {width} cells; the "
                    "file is truncated or malformed, or needs delimiter=, comment= or skip_rows=",
                )
            yield pa.record_batch([cells.column(i) for i in wanted], [names[i] for i in wanted])

    return Stream(sheet.file.name, pa.schema((n, pa.large_string()) for n in names), batches)
