"""The formats of results."""

import json
import os
import re
import sys
from dataclasses import asdict, replace
from typing import IO

import pyarrow.parquet as pq

from jaxcov.cli.messages import escaped
from jaxcov.result import Result, summary, table_lines

_BY_SUFFIX = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".txt": "table"}
_LONGEST_ID = 120
# Spreadsheets skip blanks first, and some take the full-width signs too.
_FORMULA = re.compile(r"[\s\x00-\x1f\ufeff]*[-=+@\t\r\uff0b\uff0d\uff1d\uff20]")
# The csv module would leave a lone carriage return bare, and so begin a new row.
_NEEDS_QUOTES = re.compile(r'[,"\x00-\x1f\x85\u2028\u2029]|;\s*[-=+@]')


def choose_format(form: str | None, path: str | None) -> str:
    if path is None or path == "-":
        if form == "parquet" and sys.stdout is not None and sys.stdout.isatty():
            raise ValueError("Parquet is not for a terminal; name a file with --output")
        return form or "table"
    form = form or _BY_SUFFIX.get(os.path.splitext(path)[1].lower())
    if form is None:
        raise ValueError(f"{path} ends in none of {', '.join(_BY_SUFFIX)}; pass --format")
    return form


def write_result(result: Result, form: str, file: IO[bytes]) -> None:
    if form == "parquet":
        pq.write_table(result.to_arrow(), file)
    else:
        file.write({"table": _table, "json": _json, "csv": _csv}[form](result).encode())


def _table(result: Result) -> str:
    if result.ids is not None:
        result = replace(result, ids=list(map(_table_cell, result.ids)))
    return "\n".join([summary(result), *table_lines(result), ""])


def _table_cell(value: object) -> str:
    """Long ids, such as paths, tend to differ at their ends, so it is the middle that goes."""
    text, half = escaped(str(value)), (_LONGEST_ID - 3) // 2
    return text if len(text) <= _LONGEST_ID else f"{text[:half]}...{text[-half:]}"


def _json(result: Result) -> str:
    public = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    public |= {"indices": result.indices.tolist(), "gains": result.gains.tolist()}
    public |= {"stats": asdict(result.stats)}
    public |= {"guarantee": result.guarantee and asdict(result.guarantee)}
    return json.dumps(public, default=str, ensure_ascii=False) + "\n"


def _csv(result: Result) -> str:
    table = result.to_arrow()
    rows = [table.column_names, *(row.values() for row in table.to_pylist())]
    return "".join(",".join(map(_csv_cell, row)) + "\n" for row in rows)


def _csv_cell(value: object) -> str:
    """A spreadsheet runs a cell that looks like a formula, unless an apostrophe comes first."""
    text = "" if value is None else str(value)
    if isinstance(value, str) and _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
