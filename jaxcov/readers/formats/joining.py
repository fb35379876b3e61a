"""The concatenation of several parsed files into one table."""

import json
from collections.abc import Iterator, Sequence
from itertools import groupby

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Format
from jaxcov.readers.sources.files import partitions
from jaxcov.readers.sources.python import in_batches
from jaxcov.sets.columns import ELEMENTS, format_columns, normalise_name, with_absent
from jaxcov.sets.json_text import dumps
from jaxcov.sets.pieces import Stream

# The least load that a batch counts for when batches are merged. A look at the first merged batch
# then opens no more than about a thousand files.
_LEAST_LOAD = 1 << 10


def joined_rows(place: str, format: Format, options: Options) -> Stream:
    """Parse each of a format's files, and concatenate their rows.

    Columns are matched by name with those of the first file. Hive-style folders in a file's path,
    such as `year=2024/`, add columns too.

    Args:
        place: What messages call the files together.
    """
    assert format.parse is not None
    parse = format.parse
    first = parse(format.files[0], options)
    fields, optional = list(first.schema), pa.schema([])
    if first.records and options.ngrams is not None and options.columns:
        # A JSON record may lack some of a document's fields, and so may a whole file.
        named = {normalise_name(name) for name in options.columns if isinstance(name, str)}
        for plan in format.files[1:]:
            if unknown := named - {normalise_name(field.name) for field in fields}:
                later = parse(plan, options).schema
                fields += [field for field in later if normalise_name(field.name) in unknown]
        optional = pa.schema(field for field in fields if normalise_name(field.name) in named)
    own = [field.name for field in fields]
    from_paths = partitions([plan.file for plan in format.files])
    added = [name for name in from_paths[0] if name not in own]
    # In a survey every column is a set, so one that the first file lacks would be lost.
    is_survey = (format.layout or options.asked_layout) == "matrix" and not options.columns

    def streams() -> Iterator[Stream]:
        yield first
        for stream in (parse(plan, options) for plan in format.files[1:]):
            if is_survey and (more := set(stream.schema.names) - set(own)):
                problem = f"has a column {min(more)!r}, unlike the first file"
                raise InputError(f"{stream.place} {problem}; choose the sets with columns=")
            yield stream

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        wanted = [name for name in columns or own if name not in added]
        known = {*own, *added}
        for stream, from_path in zip(streams(), from_paths, strict=True):
            # Columns that the first file lacks come too, so that a guess can be checked by them.
            more = [name for name in stream.schema.names if name not in known]
            has_some = not set(optional.names).isdisjoint(stream.schema.names)
            for batch in stream.batches(None if columns is None else [*columns, *more]):
                batch = with_absent(batch, optional) if has_some else batch
                names = batch.schema.names
                if missing := set(wanted) - set(names):
                    raise InputError(
                        f"{stream.place} has no column {min(missing)!r}, unlike the first file; "
                        f"its columns: {format_columns(stream.schema)}. Name the columns alike, "
                        "leave the file out, or for documents in JSON list them all in columns="
                    )
                if stream.schema.names != own:
                    kept = [at for at, name in enumerate(names) if name not in added]
                    batch = batch.select(wanted if columns is None else kept)
                for name in added:
                    batch = batch.append_column(name, pa.repeat(from_path[name], len(batch)))
                yield batch

    def lines() -> Iterator[tuple[str, int]]:
        return (line for stream in streams() if stream.lines for line in stream.lines())

    def records() -> Iterator[pa.Array]:
        for stream, from_path in zip(streams(), from_paths, strict=True):
            values = {name: from_path[name].as_py() for name in added}
            for texts in stream.records() if stream.records else ():
                yield _with_fields(texts, values) if values else texts

    schema = pa.schema([*fields, *((name, from_paths[0][name].type) for name in added)])
    read = (lambda columns: merged(batches(columns))) if len(format.files) > 1 else batches
    return Stream(
        place, schema, read, lines if first.lines else None, records if first.records else None
    )


def merged(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Merge small batches, since each costs time in every later step."""
    for _, alike in groupby(batches, lambda batch: batch.schema):
        for _, run in in_batches(alike, lambda x: _LEAST_LOAD + x.get_total_buffer_size() // 8):
            yield pa.concat_batches(run) if len(run) > 1 else run[0]


def _with_fields(records: pa.Array, fields: dict[str, object]) -> pa.Array:
    """Add some fields to the JSON text of each record."""
    values = map(json.loads, records.to_pylist())
    objects = ({ELEMENTS: each} if isinstance(each, list) else each or {} for each in values)
    return pa.array([dumps(each | fields) for each in objects], pa.large_binary())
