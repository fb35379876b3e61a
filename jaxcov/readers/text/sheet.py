"""A file as rows of cells, with its first rows at hand for working out what it holds."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.readers.sources.files import File
from jaxcov.readers.text import decode
from jaxcov.readers.text.cells import WHITE_SPACE, Cells, split
from jaxcov.readers.text.dialects import sniff

HEAD_BYTES = 1 << 16
_HEAD_ROWS = 1000
_HEAD_CELLS = 1 << 17


class Row(NamedTuple):
    line: int
    cells: list[str]  # "" where blank


@dataclass
class Sheet:
    """
    Attributes:
        read: Yields all rows but comments. Its argument says whether that is only for a glance.
        text: How the file begins, comments included.
        delimiter: What divides the cells. A workbook has none.
    """

    file: File
    read: Callable[[bool], Iterator[Cells]]
    text: str = ""
    delimiter: str = ""

    @property
    def spaced(self) -> bool:
        return self.delimiter == WHITE_SPACE

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not blank."""
        rows: list[Row] = []
        cells_left = _HEAD_CELLS
        for cells in self.read(True):
            cells = cells.where(cells.filled() > 0)
            count = min(_HEAD_ROWS - len(rows), max(2, int(cells.offsets.searchsorted(cells_left))))
            lists = cells.lists()[:count].cast(pa.large_list(pa.large_string())).to_pylist()
            for line, row in zip(cells.lines.tolist(), lists, strict=False):
                rows.append(Row(line, [cell or "" for cell in row]))
                cells_left -= len(row)
            if len(rows) >= _HEAD_ROWS or (cells_left <= 0 and len(rows) > 1):
                break
        return rows

    def rows_from(self, line: int, blanks: bool = False) -> Iterator[Cells]:
        for cells in self.read(False):
            wanted = cells.lines >= line
            cells = cells.where(wanted if blanks else wanted & (cells.filled() > 0))
            if len(cells):
                yield cells

    def error(self, line: int | np.integer, problem: str) -> InputError:
        return InputError(f"{self.file.name}, line {line:,}: {problem}")


def first_text(file: File, options: Options) -> str:
    """The first lines of a file, or the start of a very long one."""
    head = b""
    with closing(decode.chunks(file, options.encoding, options.skip_rows or 0, warn=False)) as read:
        for chunk in read:
            head += chunk.data[:HEAD_BYTES]
            if len(head) >= HEAD_BYTES:
                head = head[: head.rfind(b"\n", HEAD_BYTES // 2) + 1 or None]
                break
    return head.decode(errors="ignore")


def text_sheet(file: File, options: Options, is_table: bool) -> Sheet:
    text = first_text(file, options)
    dialect = sniff(text, file.suffix, options, is_table)

    def read(glance: bool) -> Iterator[Cells]:
        chunks = decode.chunks(file, options.encoding, options.skip_rows or 0, warn=not glance)
        return split(file, chunks, dialect, threaded=not glance and file.size > decode.CHUNK_BYTES)

    return Sheet(file, read, text, dialect.delimiter)
