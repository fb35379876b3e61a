"""The reader of Arrow IPC files (Feather) and streams.

They are read, and not mapped: if another program cut a mapped file short, the process would be
killed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.sources.files import File, FilePiece
from jaxcov.sets.pieces import Table, group_by_load, slices

FILE_MAGIC = b"ARROW1"
STREAM_MAGIC = b"\xff\xff\xff\xff"
_END_OF_STREAM = STREAM_MAGIC + bytes(4)


@dataclass
class IpcPiece(FilePiece):
    """A piece that is some record batches of an Arrow IPC file, or the whole of a stream."""

    record_batches: range | None  # None for a stream, which can only be read from its start

    def read(self, columns: Sequence[str] | None, load: int) -> Iterator[pa.RecordBatch]:
        with self.file.open() as handle:
            if self.record_batches is None:
                batches = pa.ipc.open_stream(handle)
            else:
                names = pa.ipc.open_file(handle).schema.names
                fields = [at for at, name in enumerate(names) if name in (columns or ())]
                only = pa.ipc.IpcReadOptions(included_fields=fields)
                batches = map(pa.ipc.open_file(handle, options=only).get_batch, self.record_batches)
            for batch in batches:
                wanted = batch if columns is None else batch.select(columns)
                # The format has no checksums, and bad offsets would be followed out of bounds.
                wanted.validate(full=True)
                yield from slices(wanted, load)


def _rows_and_load(batch: pa.RecordBatch) -> tuple[int, int]:
    return batch.num_rows, batch.num_rows + batch.get_total_buffer_size() // 8


def _piece(file: File, sizes: Sequence[tuple[int, int]], span: range | None) -> IpcPiece:
    return IpcPiece(sum(rows for rows, _ in sizes), sum(load for _, load in sizes), file, span)


def open_ipc_file(file: File) -> Table:
    """Open an Arrow IPC file as a table, whose pieces are runs of its record batches."""
    with file.open() as handle:
        reader = pa.ipc.open_file(handle)
        sizes = [_rows_and_load(reader.get_batch(i)) for i in range(reader.num_record_batches)]
    spans = group_by_load([load for _, load in sizes])
    pieces = [_piece(file, sizes[span.start : span.stop], span) for span in spans]
    return Table(file.name, reader.schema, pieces)


def open_ipc_stream(file: File) -> Table:
    """Open an Arrow IPC stream as a table of one piece, and refuse one that is truncated."""
    with file.open() as handle:
        reader = pa.ipc.open_stream(handle)
        sizes = [_rows_and_load(batch) for batch in reader]
        # A stream that was cut between two batches reads without complaint.
        size = len(_END_OF_STREAM)
        if handle.read_at(size, handle.size() - size) != _END_OF_STREAM:
            raise InputError(f"{file.name} is truncated: the Arrow stream has no end marker")
    return Table(file.name, reader.schema, [_piece(file, sizes, None)])
