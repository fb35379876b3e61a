"""Text files that have a document on each line."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.readers.formats.given import Given, is_workbook
from jaxcov.readers.layouts.documents import open_documents
from jaxcov.readers.options import Options
from jaxcov.readers.sources.files import File
from jaxcov.readers.text.decode import chunks
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Stream

TEXT = "text"


def has_documents(given: Given) -> bool:
    """A table has to be read as one, so only a plain text file may go without `layout=`."""
    options, first = given.options, given.first
    is_plain = options.layout is None and first.suffix == ".txt" and not options.named
    is_asked = options.layout == "lines" and not is_workbook(first)
    return options.ngrams is not None and (is_asked or is_plain)


def read(given: Given) -> Layout:
    options = given.options
    options.refuse("a document on each line", "column", "id_column", "delimiter")
    lines = partial(_lines, given.files, options)
    return open_documents(
        Stream(given.place, pa.schema({TEXT: pa.large_string()}), lines), options, given.spool
    )


def _lines(
    files: Sequence[File], options: Options, columns: Sequence[str] | None
) -> Iterator[pa.RecordBatch]:
    """Every line counts, blank or not, so that positions follow line numbers."""
    skipped = (options.skip_rows or 0) + bool(options.header)
    for file in files:
        for chunk in chunks(file, options.encoding, skipped):
            data = np.frombuffer(chunk.data, np.uint8)
            ends = np.flatnonzero(data == ord("\n"))
            offsets = np.append(0, ends - np.arange(len(ends)))
            buffers = map(pa.py_buffer, [offsets, chunk.data.replace(b"\n", b"")])
            lines = pa.Array.from_buffers(pa.large_string(), len(ends), [None, *buffers])
            if options.comment:
                lines = lines.filter(pc.invert(pc.starts_with(lines, options.comment)))
            yield pa.record_batch({TEXT: lines})
