"""`Sheet`, a file as rows of cells, and the previews from which a file's format is inferred."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.readers.sources.files import File
from jaxcov.readers.text import decode
from jaxcov.readers.text.cells import WHITE_SPACE, Cells, Dialect, split

# A preview is held as Python objects, so it is limited in bytes, in rows and in cells. A larger one
# gives surer guesses, and makes every file slower to open.
HEAD_BYTES = 1 << 16
_HEAD_ROWS = 1000
_HEAD_CELLS = 1 << 17
# A table's preview keeps every cell of its rows, so their width needs a limit of its own.
_MOST_COLUMNS = 1 << 22
# A run of lines that are comments in some format: they begin with `@NAME`, `#`, `%` or `c`.
_COMMENTS = re.compile(rb"(?:(?:@[A-Z_]+[= \n]|#[ \t#\n]|%|c[ \t\n])(?:(?<=\n)|.{0,4096}\n))*+")


class Row(NamedTuple):
    """One row of a sheet's preview, with the line on which it begins."""

    line: int
    cells: list[str]  # "" where blank


@dataclass
class Sheet:
    """A text file or a worksheet as rows of cells, which can be read any number of times.

    Attributes:
        read: Yields all rows but comments. Its argument is True for a preview, which gives no
            warnings and uses no threads.
        delimiter: What divides the cells, or "" for a worksheet.
        is_table: Whether `head` must keep every cell of its rows, however long they are.
        is_cut: Whether `head` has shortened a very long row, as it may if `is_table` is false.
    """

    file: File
    read: Callable[[bool], Iterator[Cells]]
    delimiter: str = ""
    is_table: bool = True
    is_cut: bool = field(default=False, init=False)

    @property
    def is_space_delimited(self) -> bool:
        """Whether the cells are divided by runs of white space."""
        return self.delimiter == WHITE_SPACE

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not blank, as a preview from which to infer the header."""
        rows: list[Row] = []
        cells_left = _HEAD_CELLS
        for cells in self.read(True):
            cells = cells.where(cells.filled() > 0)
            count = min(_HEAD_ROWS - len(rows), max(2, int(cells.offsets.searchsorted(cells_left))))
            for line, row in zip(cells.lines.tolist(), cells.lists()[:count], strict=False):
                rows.append(Row(line, self._texts(line, row.values)))
                cells_left -= len(row)
            if len(rows) >= _HEAD_ROWS or (cells_left <= 0 and len(rows) > 1):
                break
        return rows

    def _texts(self, line: int, cells: pa.Array) -> list[str]:
        if self.is_table and len(cells) > _MOST_COLUMNS:
            limit = f"a table can have at most {_MOST_COLUMNS:,} columns"
            raise self.error(line, f'{limit}; pass layout="lines" if a line is a set')
        if not self.is_table and len(cells) > _HEAD_CELLS:
            cells, self.is_cut = cells.drop_null()[:_HEAD_CELLS], True
        if cells.type == pa.int64():
            return list(map(str, cells.to_pylist()))
        if cells.nbytes > HEAD_BYTES:
            cells = pc.utf8_slice_codeunits(cells, 0, HEAD_BYTES)
        return [cell or "" for cell in cells.to_pylist()]

    def rows_from(self, line: int, blanks: bool = False) -> Iterator[Cells]:
        """Yield the rows that begin on `line` or below, with blank rows only if `blanks`."""
        for cells in self.read(False):
            wanted = cells.lines >= line
            cells = cells.where(wanted if blanks else wanted & (cells.filled() > 0))
            if len(cells):
                yield cells

    def error(self, line: int | np.integer, problem: str) -> InputError:
        """Return the error for a problem on a line of this sheet's file."""
        return self.file.error(line, problem)


def first_text(file: File, options: Options) -> str:
    """Return about the first `HEAD_BYTES` of a file's text, or "" for a workbook.

    Comments at the top do not count towards that size, so that the text reaches the data. Of a long
    run of them, only about the first `HEAD_BYTES` are kept.
    """
    if file.is_workbook:
        return ""
    comments = head = b""
    with closing(decode.chunks(file, options, by_line=False)) as read:
        for chunk in read:
            top_comments = None if head else _COMMENTS.match(chunk.data)
            start = top_comments.end() if top_comments else 0
            if len(comments) < HEAD_BYTES:
                enough = chunk.data.find(b"\n", HEAD_BYTES) + 1 or start
                comments += chunk.data[: min(start, enough)]
            head += chunk.data[start : start + HEAD_BYTES]
            if len(head) >= HEAD_BYTES:
                # End with a whole line, unless that would lose more than half.
                head = head[: head.rfind(b"\n", HEAD_BYTES // 2) + 1 or None]
                break
        else:
            # The whole file has been read, so its last line is complete.
            if head and not head.endswith(b"\n"):
                head += b"\n"
    return (comments + head).decode(errors="ignore")


def open_sheet(file: File, options: Options, dialect: Dialect, is_table: bool = False) -> Sheet:
    """Open a text file as a `Sheet`. `is_table` is as in that class.

    The caller's `quote` replaces the dialect's, and the caller's `comment` adds to the dialect's.
    """
    if options.quote and dialect.delimiter == WHITE_SPACE:
        options.refuse(f"{file.name}, whose cells are divided by white space", "quote")
    dialect = dialect if options.quote is None else replace(dialect, quote=options.quote)
    if own := (options.comment or "").encode():
        comment = b"|".join(filter(None, [dialect.comment, re.escape(own)]))
        dialect = replace(dialect, comment=comment, markers=dialect.markers + own[:1])

    def read(is_preview: bool) -> Iterator[Cells]:
        return split(file, decode.chunks(file, options), dialect, threaded=not is_preview)

    return Sheet(file, read, dialect.delimiter, is_table)
