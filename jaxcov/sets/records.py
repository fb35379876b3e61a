"""The chosen records of a JSON source: as they were written, and as a table that loses nothing."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import pyarrow as pa

from jaxcov.errors import warn
from jaxcov.sets.columns import ELEMENTS
from jaxcov.sets.json_text import JSON_TEXT, json_text, typed
from jaxcov.sets.pieces import Rows, Stream
from jaxcov.sets.rare_fields import RARE_FIELDS
from jaxcov.sets.summary import format_values

RECORD = "record"


def record_rows(rows: Rows) -> Stream | None:
    """Return a source's rows as the JSON text of each, in the column `RECORD`, if it is JSON."""
    if not isinstance(rows, Stream) or (records := rows.records) is None:
        return None
    schema = pa.schema({RECORD: pa.large_binary()})
    return Stream(rows.place, schema, lambda _: (pa.record_batch([x], schema) for x in records()))


def record_tables(chunks: Callable[[], Iterable[pa.Table]], known: pa.Schema) -> Iterator[pa.Table]:
    """Convert chunks of `record_rows` to tables that all have one schema.

    Args:
        chunks: Yields the chunks, and is called more than once.
        known: The source's columns. They come first, whether or not these records have them.
    """
    known = pa.schema(field for field in known if field.name != RARE_FIELDS)
    kinds = dict.fromkeys(known.names, pa.null())
    for chunk in chunks():
        for name, values in _columns(chunk, ()).items():
            kinds[name] = _common_type(kinds.get(name, pa.null()), _type_of(values))
    kinds |= {
        f.name: f.type
        for f in known
        if kinds[f.name] == pa.null() and typed([], f.type) is not None
    }
    for chunk in chunks():
        for name, values in _columns(chunk, ()).items():
            # A type that is wide enough for all the chunks may still round the integers of one.
            if kinds[name] != JSON_TEXT and _converted(values, kinds[name]) is None:
                kinds[name] = JSON_TEXT
    for chunk in chunks():
        columns = _columns(chunk, kinds).items()
        yield pa.table({name: _converted(values, kinds[name]) for name, values in columns})


def _columns(chunk: pa.Table, names: Iterable[str]) -> dict[str, list[Any]]:
    """Parse records, and return a list of values for each of the `names` and each other field."""
    values = map(json.loads, chunk[RECORD].to_pylist())
    records = [{ELEMENTS: each} if isinstance(each, list) else each or {} for each in values]
    records = [{_name(key): value for key, value in each.items()} for each in records]
    return {
        name: [each.get(name) for each in records] for name in dict.fromkeys(chain(names, *records))
    }


def _name(key: str) -> str:
    return key if key.isascii() else key.encode(errors="backslashreplace").decode()


def _type_of(values: Sequence[Any]) -> pa.DataType:
    # Arrow takes every integer for an int64, and keys and ids may be larger.
    for kind in None, pa.uint64(), pa.list_(pa.uint64()):
        if (array := typed(values, kind)) is not None:
            return array.type
    return JSON_TEXT


def _common_type(first: pa.DataType, second: pa.DataType) -> pa.DataType:
    with suppress(pa.ArrowException):
        schemas = [pa.schema({RECORD: kind}) for kind in (first, second)]
        return pa.unify_schemas(schemas, promote_options="permissive")[0].type
    return JSON_TEXT


def _converted(values: Sequence[Any], kind: pa.DataType) -> pa.Array | None:
    return json_text(values) if kind == JSON_TEXT else typed(values, kind)


def warn_of_json_text(schema: pa.Schema, place: str) -> None:
    """Warn of any columns of chosen rows that have had to be kept as JSON text."""
    if names := [field.name for field in schema if field.type == JSON_TEXT]:
        warn(
            f"{place}: no one type of column holds the values of {format_values(names)}, so they "
            "are kept as JSON text; json.loads gives each back, and a .jsonl output has them as is"
        )
