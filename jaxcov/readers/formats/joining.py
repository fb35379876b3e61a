"""Putting the rows of several text files end to end."""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from operator import call

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Format
from jaxcov.readers.sources.files import partitions
from jaxcov.readers.sources.python import runs_of
from jaxcov.sets.pieces import Stream

# A look at the first batch then opens no more than a thousand files.
_LEAST_LOAD = 1 << 10


def joined_rows(place: str, format: Format, options: Options) -> Stream:
    """The rows of all the files, matched by name, with the columns that their paths give them."""
    assert format.parse is not None
    streams = [format.parse(plan, options) for plan in format.files]
    extras, own = partitions([plan.file for plan in format.files]), streams[0].schema
    added = [name for name in extras[0] if name not in own.names]
    # In a survey every column is a set, so one that the first file lacks would be lost.
    is_survey = (format.layout or options.asked_layout) == "matrix" and not options.columns
    for stream in streams[1:] if is_survey else ():
        if more := set(stream.schema.names) - set(own.names):
            raise InputError(
                f"{stream.place} has a column {min(more)!r}, unlike the first file; "
                "choose the sets with columns="
            )

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for stream, extra in zip(streams, extras, strict=True):
            for batch in stream.batches(columns):
                wanted = [name for name in columns or own.names if name not in added]
                if missing := set(wanted) - set(batch.schema.names):
                    raise InputError(
                        f"{stream.place} has no column {min(missing)!r}, unlike the first file"
                    )
                if stream.schema.names != own.names:
                    batch = batch.select(wanted)
                for name in added:
                    batch = batch.append_column(name, pa.repeat(extra[name], len(batch)))
                yield batch

    def gathered(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        """Small files share a batch, since each batch costs time in every later step."""
        for _, alike in groupby(batches(columns), lambda batch: batch.schema):
            for _, run in runs_of(
                alike, lambda batch: _LEAST_LOAD + batch.get_total_buffer_size() // 8
            ):
                yield pa.concat_batches(run) if len(run) > 1 else run[0]

    schema = pa.schema([*own, *((name, extras[0][name].type) for name in added)])
    lines = [stream.lines for stream in streams if stream.lines is not None]
    all_lines = (lambda: chain(*map(call, lines))) if lines else None
    return Stream(place, schema, gathered if streams[1:] else batches, all_lines)
