"""Writing results and small tables as aligned text, JSON, CSV or Parquet."""

import json
import sys
from dataclasses import asdict
from itertools import chain
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from jaxcov.cli.destination import refuse_compressed_parquet
from jaxcov.cli.text_output import json_records, write_csv, write_lines
from jaxcov.display.text import aligned_lines, shown_ids, summary, table_lines
from jaxcov.readers.sources.files import suffix_and_codec
from jaxcov.result import Result

_BY_SUFFIX = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".txt": "table"}


def choose_format(form: str | None, path: str | None, remedy: str = "pass --format") -> str:
    """Return an output's format: `form`, or else by the path's suffix, or else "table".

    A file with an unknown suffix is an error, whose message ends in `remedy`.
    """
    if path is None or path == "-":
        if form == "parquet" and sys.stdout is not None and sys.stdout.isatty():
            raise ValueError("Parquet is not for a terminal; name a file with --output")
        return form or "table"
    form = form or _BY_SUFFIX.get(suffix_and_codec(path)[0])
    if form is None:
        raise ValueError(f"{path} ends in none of {', '.join(_BY_SUFFIX)}; {remedy}")
    refuse_compressed_parquet(form, path)
    return form


def write_result(result: Result, form: str, file: IO[bytes], verbatim: bool) -> None:
    """Write a `Result` in a format that `choose_format` returned. `verbatim` is for CSV."""
    if form == "table":
        heading = summary(result).replace("min_cover", "jaxcov cover")
        write_lines([heading, *table_lines(result)], file)
    elif form == "json":
        write_lines([json.dumps(_as_dict(result), default=str, ensure_ascii=False)], file)
    else:
        write_table(result.to_arrow(), form, file, verbatim)


def write_table(table: pa.Table, form: str, file: IO[bytes], verbatim: bool) -> None:
    """Write an Arrow table in a format that `choose_format` returned. `verbatim` is for CSV."""
    if form == "parquet":
        pq.write_table(table, file)
    elif form == "json":
        records = chain.from_iterable(json_records(table.to_batches()))
        write_lines([f"[{', '.join(records)}]"], file)
    elif form == "table":
        write_lines(aligned_lines(table), file)
    else:
        write_csv(table.column_names, table.to_batches(), file, verbatim)


def _as_dict(result: Result) -> dict[str, object]:
    """Convert a result's public fields to values that JSON can hold."""
    public = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    public |= {"indices": result.indices.tolist(), "gains": result.gains.tolist()}
    public |= {"ids": shown_ids(result)}
    del public["comparison"]
    public |= {"stats": asdict(result.stats)}
    public |= {"guarantee": result.guarantee and asdict(result.guarantee)}
    return public | {"alternatives": list(map(_as_dict, result.alternatives))}
