"""The refusal of files that are not text, nor in any binary format that jaxcov reads."""

import re

from jaxcov.errors import InputError
from jaxcov.readers.sources.files import File

_COVERAGE_DATABASE = re.compile(rb"SQLite format 3\0.*coverage_schema", re.DOTALL)
# What R saves with `ascii = TRUE` has no zero byte, and would pass for lines of sets.
_ASCII_R_DATA = re.compile(rb"RDA[23]\nA\n|A\n[23]\n\d{6}\n\d{6}\n")


def refuse_by_start(file: File, head: bytes) -> None:
    """Raise `InputError` if a file's first bytes, after decompression, show that it is not text."""
    if _COVERAGE_DATABASE.match(head):
        raise InputError(
            f"{file.name} is coverage.py's SQLite file, which jaxcov does not read; "
            "run `coverage json --show-contexts`, and pass the report that it writes"
        )
    if _ASCII_R_DATA.match(head):
        raise InputError(
            f"{file.name} is R data, which jaxcov does not read; save the table as Parquet or CSV"
        )
    refuse_binary(file, head, line=1)


def refuse_binary(file: File, data: bytes, line: int) -> None:
    """Raise `InputError` if some of a file, which begins on `line`, has a zero byte."""
    if (zero := data.find(0)) >= 0:
        raise file.error(
            line + data.count(b"\n", 0, zero),
            "a zero byte, so the file is binary or damaged; jaxcov reads text, Parquet, Arrow IPC, "
            "xlsx, and vectors in .npy. Unpack an archive; save other data as Parquet or CSV, "
            "or load it and pass the table or array. For text in UTF-16, "
            'pass encoding="utf-16-le" or encoding="utf-16-be"',
        )
