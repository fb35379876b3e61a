"""The recognition of binary formats that jaxcov does not read, so that errors give a remedy."""

import re
import zipfile
from typing import IO

from jaxcov.errors import InputError

ZIP = b"PK\x03\x04"

_UNPACK = "unpack it, and pass the files in it"
_BY_PANDAS = "load it with pandas.{}, and pass the frame"
_FROM_R = "in R, load it and save the table with arrow::write_parquet or write.csv"
# For each pattern of a file's first bytes: what the file is, and what to do with it.
_SIGNS = {
    rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1": (
        "an old Excel workbook (.xls), or one with a password",
        "save it as .xlsx with no password, or as CSV",
    ),
    rb"SQLite format 3\0.*coverage_schema": (
        "coverage.py's SQLite file",
        "run `coverage json --show-contexts`, and pass the report that it writes",
    ),
    rb"SQLite format 3\0": ("an SQLite database", _BY_PANDAS.format("read_sql")),
    rb".{8}DUCK[^\n]\0\0": ("a DuckDB database", "open it with duckdb, and pass a query"),
    rb"RD[ABX][23]\n[ABX]\n|X\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n\d{6}\n": ("R data", _FROM_R),
    rb"FEA1.*[\0-\x08]": (
        "in Feather version 1",
        "load it with pyarrow.feather.read_table and pass the table, or save it as version 2",
    ),
    rb"\$FL[23]@\(#\)": ("an SPSS file", _BY_PANDAS.format("read_spss")),
    rb"<stata_dta>": ("a Stata file", _BY_PANDAS.format("read_stata")),
    rb"\x93NUMPY": ("a NumPy array", "load it with numpy.load, and pass the array"),
    rb"\x89HDF\r\n": ("an HDF5 file", "load the table or matrix in it, and pass that"),
    rb"MATLAB \d\.\d MAT": ("a MATLAB file", "load it with scipy.io.loadmat, and pass the matrix"),
    rb"\x80[\4\5]\x95": ("a pickle", "load it if you trust it, and pass the object"),
    rb"7z\xbc\xaf\x27\x1c": ("a 7z archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb".{257}ustar(\0|  \0)": ("a tar archive", _UNPACK),
}
_ANY = re.compile(b"|".join(_SIGNS), re.DOTALL)
# The same, for the formats that are zip files, by the name of a member.
_ZIP_MEMBERS = {
    "xl/workbook.bin": ("a binary Excel workbook (.xlsb)", "save it as .xlsx or CSV"),
    "content.xml": ("an OpenDocument file", "save it as .xlsx or CSV"),
    "format.npy": ("a SciPy matrix", "load it with scipy.sparse.load_npz, and pass the matrix"),
}


def refuse(name: str, head: bytes, file: IO[bytes]) -> None:
    """Raise `InputError` if a file is in a known format that jaxcov does not read.

    Args:
        head: The file's first bytes, before or after decompression.
        file: The open file, from which the members of a zip file are listed.
    """
    found = [_SIGNS[x] for x in _SIGNS if re.match(x, head, re.DOTALL)] if _ANY.match(head) else []
    if head.startswith(ZIP):
        try:
            members = zipfile.ZipFile(file).namelist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
            # It may be a workbook that is damaged.
            members = [] if name.lower().endswith(".zip") else ["xl/"]
        found = [_ZIP_MEMBERS[member] for member in members if member in _ZIP_MEMBERS]
        if members and all(member.endswith(".npy") for member in members):
            found.append(("a NumPy archive", "pass what numpy.load returns, with column="))
        if any(member.endswith("/data.pkl") for member in members):
            found.append(("a PyTorch file", "load it with torch.load, and pass the tensor"))
        if not any(member.startswith("xl/") for member in members):
            found.append(("a zip archive", _UNPACK))
    if found:
        what, remedy = found[0]
        raise InputError(f"{name} is {what}, which jaxcov does not read; {remedy}")
