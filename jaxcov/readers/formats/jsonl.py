"""JSON Lines: an object on each line, or else a bare list. A null is an empty set."""

import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.formats import json_values
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.sources import python
from jaxcov.readers.sources.files import File
from jaxcov.readers.text import decode
from jaxcov.sets.columns import folded, is_list_type, with_absent
from jaxcov.sets.pieces import Stream


def jsonl_rows(plan: FilePlan, options: Options) -> Stream:
    file = plan.file
    options.refuse("JSON Lines", "delimiter", "header", "quote")
    markers = ["#", "//"] if options.comment is None else list(filter(None, [options.comment]))

    def fault(first: int, line: int, problem: str) -> InputError:
        return InputError(f"{file.name}, line {first + line:,}: {problem}")

    def chunks(warn: bool) -> Generator[tuple[bytes, json_values.Fault]]:
        for data, line in decode.chunks(file, options, warn=warn):
            for marker in map(str.encode, markers):
                if marker in data:
                    data = re.sub(rb"\n%b.*" % re.escape(marker), b"\n", b"\n" + data)[1:]
            yield data, partial(fault, line)

    return records(file, options, chunks)


def records(
    file: File,
    options: Options,
    chunks: Callable[[bool], Generator[tuple[bytes, json_values.Fault]]],
) -> Stream:
    """A table of the values in `chunks`, whose argument is False for a mere glance."""

    def tables(warn: bool) -> Generator[pa.Table]:
        bracket = b""
        with closing(chunks(warn)) as parts:
            for data, fault in parts:
                own = json_values.opening(data)
                if own and bracket and own != bracket:
                    raise fault(0, "the file mixes objects and bare lists")
                bracket = bracket or own
                yield json_values.parse(data, fault)

    with closing(tables(warn=False)) as glance:
        schema = _schema(glance, options)

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        return (with_absent(b, schema) for table in tables(warn=True) for b in table.to_batches())

    return Stream(file.name, schema, batches)


def _schema(tables: Iterator[pa.Table], options: Options) -> pa.Schema:
    """A field may first appear anywhere, so read on until those that are needed have."""
    types: dict[str, pa.DataType] = {}
    for table in tables:
        types |= {f.name: f.type for f in table.schema if types.get(f.name, pa.null()) == pa.null()}
        if _suffices(types, options):
            break
    return pa.schema(types) if types else python.SETS_SCHEMA


def _suffices(types: dict[str, pa.DataType], options: Options) -> bool:
    known = [folded(name) for name, kind in types.items() if kind != pa.null()]
    for column in options.named:
        if folded(str(column)) not in known and not (
            str(column).isdecimal() and int(column) < len(known)
        ):
            return False
    layout = options.asked_layout
    if layout == "matrix":
        return options.columns is not None
    if layout == "pairs":
        return len(known) > 1
    if options.column is not None or options.separator is not None or options.ngrams is not None:
        return bool(known)
    return any(map(is_list_type, types.values()))
