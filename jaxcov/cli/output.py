"""Writing results."""

import csv
import io
import json
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import IO

import pyarrow.parquet as pq

from jaxcov.result import Result, summary, table_lines

_BY_SUFFIX = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".txt": "table"}


def choose_format(form: str | None, path: str | None) -> str:
    if path is None or path == "-":
        if form == "parquet" and sys.stdout.isatty():
            raise ValueError("Parquet is not for a terminal; name a file with --output")
        return form or "table"
    form = form or _BY_SUFFIX.get(os.path.splitext(path)[1].lower())
    if form is None:
        raise ValueError(f"{path} ends in none of {', '.join(_BY_SUFFIX)}; pass --format")
    return form


@contextmanager
def whole_file(path: str | None) -> Iterator[IO[bytes]]:
    """A file that appears under its name only once it is complete; or standard output."""
    if path is None or path == "-":
        yield sys.stdout.buffer
        return
    if os.path.exists(path) and not os.path.isfile(path):
        # A device or a pipe must be written to, not replaced.
        with open(path, "wb") as file:
            yield file
        return
    folder, name = os.path.split(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"cannot write {path}: there is no folder {folder}")
    draft = os.path.join(folder, f".{name[:100]}.{uuid.uuid4().hex[:8]}.part")
    try:
        with open(draft, "xb") as file:
            yield file
        with suppress(FileNotFoundError):
            shutil.copymode(path, draft)
        os.replace(draft, os.path.join(folder, name))
    finally:
        with suppress(FileNotFoundError):
            os.remove(draft)


def write_result(result: Result, form: str, file: IO[bytes]) -> None:
    if form == "parquet":
        pq.write_table(result.to_arrow(), file)
    else:
        file.write({"table": _table, "json": _json, "csv": _csv}[form](result).encode())


def _table(result: Result) -> str:
    return "\n".join([summary(result), *table_lines(result), ""])


def _json(result: Result) -> str:
    public = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    public |= {"indices": result.indices.tolist(), "gains": result.gains.tolist()}
    public |= {"stats": asdict(result.stats)}
    public |= {"guarantee": result.guarantee and asdict(result.guarantee)}
    return json.dumps(public, default=str, ensure_ascii=False) + "\n"


def _csv(result: Result) -> str:
    table, text = result.to_arrow(), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.column_names)
    writer.writerows(map(_as_text, row.values()) for row in table.to_pylist())
    return text.getvalue()


def _as_text(value: object) -> object:
    """A spreadsheet runs a cell that looks like a formula, unless an apostrophe comes first."""
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky else value
