"""Text files that hold documents."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.sources.python import TEXT, TEXT_SCHEMA
from jaxcov.readers.text import decode
from jaxcov.sets.pieces import Stream


def line_documents(plan: FilePlan, options: Options) -> Stream:
    """Every line is a document, blank or not, so that positions follow line numbers."""

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for data, line in decode.chunks(plan.file, options):
            ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
            offsets = np.append(0, ends - np.arange(len(ends)))
            buffers = map(pa.py_buffer, [offsets, data.replace(b"\n", b"")])
            lines = pa.Array.from_buffers(pa.large_string(), len(ends), [None, *buffers])
            lines = lines[max(0, plan.header.first_line - line) :]
            if options.comment:
                lines = lines.filter(pc.invert(pc.starts_with(lines, options.comment)))
            yield pa.record_batch({TEXT: lines})

    return Stream(plan.file.name, TEXT_SCHEMA, batches)
