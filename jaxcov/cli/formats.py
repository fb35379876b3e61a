"""Writing results and small tables as aligned text, JSON, CSV or Parquet."""

import json
import os
import re
import sys
from dataclasses import asdict
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from jaxcov.display.text import aligned_lines, summary, table_lines
from jaxcov.result import Result

_BY_SUFFIX = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".txt": "table"}
# How a formula begins. Spreadsheets skip leading blanks, and some accept full-width signs too.
_FORMULA = re.compile(r"[\s\x00-\x1f\ufeff]*[-=+@\t\r\uff0b\uff0d\uff1d\uff20]")
# A spreadsheet that splits at semicolons or tabs ignores our quotes, so a cell begins after each of
# those, and after each line end.
_INNER_FORMULA = re.compile(r'(?<=[;\t\r\n])(?=[ "\ufeff]*[-=+@\uff0b\uff0d\uff1d\uff20])')
# Cells are quoted here, since the csv module leaves a lone carriage return bare, which ends a row.
_NEEDS_QUOTES = re.compile(r'[,"\x00-\x1f\x85\u2028\u2029]')


def choose_format(form: str | None, path: str | None, remedy: str = "pass --format") -> str:
    """Return an output's format: `form`, or else by the path's suffix, or else "table".

    A file with an unknown suffix is an error, whose message ends in `remedy`.
    """
    if path is None or path == "-":
        if form == "parquet" and sys.stdout is not None and sys.stdout.isatty():
            raise ValueError("Parquet is not for a terminal; name a file with --output")
        return form or "table"
    form = form or _BY_SUFFIX.get(os.path.splitext(path)[1].lower())
    if form is None:
        raise ValueError(f"{path} ends in none of {', '.join(_BY_SUFFIX)}; {remedy}")
    return form


def write_result(result: Result, form: str, file: IO[bytes]) -> None:
    """Write a `Result` in a format that `choose_format` returned."""
    if form == "table":
        heading = summary(result).replace("min_cover", "jaxcov cover")
        file.write("\n".join([heading, *table_lines(result), ""]).encode())
    elif form == "json":
        _write_json(_as_dict(result), file)
    else:
        write_table(result.to_arrow(), form, file)


def write_table(table: pa.Table, form: str, file: IO[bytes]) -> None:
    """Write an Arrow table in a format that `choose_format` returned."""
    if form == "parquet":
        pq.write_table(table, file)
    elif form == "json":
        _write_json(table.to_pylist(), file)
    elif form == "table":
        file.write("\n".join([*aligned_lines(table), ""]).encode())
    else:
        rows = [table.column_names, *(row.values() for row in table.to_pylist())]
        file.write("".join(",".join(map(_csv_cell, row)) + "\n" for row in rows).encode())


def _as_dict(result: Result) -> dict[str, object]:
    """Convert a result's public fields to values that JSON can hold."""
    public = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    public |= {"indices": result.indices.tolist(), "gains": result.gains.tolist()}
    del public["comparison"]
    public |= {"stats": asdict(result.stats)}
    public |= {"guarantee": result.guarantee and asdict(result.guarantee)}
    return public | {"alternatives": list(map(_as_dict, result.alternatives))}


def _write_json(value: object, file: IO[bytes]) -> None:
    file.write((json.dumps(value, default=str, ensure_ascii=False) + "\n").encode())


def _csv_cell(value: object) -> str:
    """Format one cell of CSV, with an apostrophe before text that looks like a formula.

    A spreadsheet would otherwise run it.
    """
    text = "" if value is None else str(value)
    if isinstance(value, str) and _FORMULA.match(text):
        text = f"'{text}"
    text = _INNER_FORMULA.sub("'", text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
