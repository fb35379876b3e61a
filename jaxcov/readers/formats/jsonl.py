"""JSON Lines: an object on each line, or else a bare list."""

import json
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from typing import Any

import pyarrow as pa
import pyarrow.json

from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.readers.sources import python
from jaxcov.readers.sources.files import File
from jaxcov.readers.text import decode
from jaxcov.readers.text.decode import Chunk
from jaxcov.sets.columns import ELEMENTS
from jaxcov.sets.elements import to_arrow
from jaxcov.sets.pieces import Stream

START = re.compile(r'\s*(\{\s*"|\[\s*[]["\d{-])')


def open_jsonl(file: File, options: Options) -> Stream:
    options.refuse("JSON Lines", "delimiter", "header")
    markers = ["#", "//"] if options.comment is None else list(filter(None, [options.comment]))

    def tables(warn: bool) -> Generator[pa.Table]:
        for data, line in decode.chunks(file, options.encoding, options.skip_rows or 0, warn=warn):
            for marker in map(str.encode, markers):
                data = re.sub(rb"\n%b.*" % re.escape(marker), b"\n", b"\n" + data)[1:]
            yield _parse(file, Chunk(data, line))

    with closing(tables(warn=False)) as glance:
        first = next(filter(len, glance), None)
    schema = python.SETS_SCHEMA if first is None else first.schema

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for table in tables(warn=True):
            for field in schema:
                if field.name in table.schema.names and table[field.name].type == pa.null():
                    table = table.drop_columns(field.name)
                if field.name not in table.schema.names:
                    table = table.append_column(field, pa.nulls(len(table), field.type))
            yield from table.to_batches()

    return Stream(file.name, schema, batches)


def _parse(file: File, chunk: Chunk) -> pa.Table:
    data = chunk.data
    if data.lstrip()[:1] == b"[":
        data = re.sub(rb"(?m)^.*\S.*$", rb'{"%b":\g<0>}' % ELEMENTS.encode(), data)
    try:
        whole = pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1)
        table = pyarrow.json.read_json(pa.BufferReader(data), whole)
        # Arrow takes some strings for times and large integers for floats, which changes keys.
        if not any(map(_is_suspect, table.columns)):
            table.validate()
            return table
    except pa.ArrowInvalid:
        pass
    return _parse_slowly(file, Chunk(data, chunk.line))


def _is_suspect(column: pa.ChunkedArray) -> bool:
    values = column.combine_chunks()
    if pa.types.is_list(values.type):
        values = values.flatten()
    if pa.types.is_floating(values.type):
        return bool(abs(values.fill_null(0).to_numpy()).max(initial=0) >= 2**63)
    return bool(pa.types.is_timestamp(values.type) or pa.types.is_null(values.type))


def _parse_slowly(file: File, chunk: Chunk) -> pa.Table:
    """Copes with mixed types, and finds the line that is at fault."""
    records = []
    for line, text in enumerate(chunk.data.split(b"\n"), chunk.line):
        try:
            records += [json.loads(text)] if text.strip() else []
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", error)
            raise InputError(
                f"{file.name}, line {line:,}: not one whole JSON value ({cause}); "
                "the file is truncated, or is not JSON Lines"
            ) from None
        if records and not isinstance(records[-1], dict):
            raise InputError(f"{file.name}, line {line:,}: expected an object, as on other lines")
    names = dict.fromkeys(name for record in records for name in record)
    return pa.table({name: _column([record.get(name) for record in records]) for name in names})


def _column(values: list[Any]) -> pa.Array | pa.ChunkedArray:
    try:
        if any(isinstance(value, list) for value in values):
            arrays = [batch[ELEMENTS] for batch in python.set_batches(values)]
            return pa.chunked_array(arrays)
        return to_arrow(values) if any(v is not None for v in values) else pa.nulls(len(values))
    except (InputError, pa.ArrowException):
        # Such a column holds no sets, so it is either unused or about to be refused by its type.
        try:
            return pa.array(values)
        except (pa.ArrowException, OverflowError):
            return pa.array([{"mixed types": json.dumps(value)} for value in values])
