"""The first sheet of an Excel workbook."""

import zipfile
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.readers.sources.files import File
from jaxcov.readers.text.cells import Cells
from jaxcov.readers.text.sheet import Sheet
from jaxcov.sets.batch import offsets_of

MAGIC = b"PK\x03\x04"

_ROWS_AT_ONCE = 1024


def xlsx_sheet(file: File, options: Options) -> Sheet:
    options.refuse("a workbook", "delimiter", "encoding", "comment")
    try:
        import openpyxl
    except ImportError:
        raise ImportError(f"reading {file.name} needs openpyxl: install jaxcov[xlsx]") from None

    def read(glance: bool) -> Iterator[Cells]:
        with file.open() as handle:
            try:
                sheet = openpyxl.load_workbook(handle, read_only=True, data_only=True).worksheets[0]
                # Some writers state the sheet's size wrongly, and rows past it would be lost.
                sheet.reset_dimensions()
                rows = islice(enumerate(sheet.values, 1), options.skip_rows, None)
                width = 0
                while some := list(islice(rows, _ROWS_AT_ONCE)):
                    width = max(width, *(len(row) for _, row in some))
                    yield _cells(some, width)
            except (zipfile.BadZipFile, KeyError, SyntaxError, EOFError) as error:
                raise InputError(f"{file.name} is damaged, or is no xlsx file: {error}") from error

    return Sheet(file, read)


def _cells(rows: list[tuple[int, tuple[object, ...]]], width: int) -> Cells:
    texts = [_text(value) for _, row in rows for value in (*row, *[None] * (width - len(row)))]
    lines = np.array([line for line, _ in rows])
    return Cells(offsets_of(np.full(len(rows), width)), pa.array(texts, pa.large_string()), lines)


def _text(value: object) -> str | None:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(value).strip() or None
