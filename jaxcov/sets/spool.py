"""`Spool`: temporary storage for a reader's Arrow rows, so that a source is parsed only once.

The engine's NumPy arrays go to a `stored.ArraySpool` instead, whose docstring compares the two.
"""

import mmap
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

import pyarrow as pa

from jaxcov.common.tuning import TUNING
from jaxcov.sets.pieces import MemoryPiece, Piece, Table, load_of, slices
from jaxcov.sets.scratch import note_growth, writing_temporary


@dataclass
class SpoolPiece(Piece):
    """A piece on disk: an Arrow IPC stream of `size` bytes, at `start` in a spool's file."""

    rows: int
    load: int
    file: IO[bytes]
    start: int
    size: int

    def read(self, columns: Sequence[str] | None, load: int) -> Iterator[pa.RecordBatch]:
        # Each read has a mapping of its own, so its pages are released along with its batches.
        lead = self.start % mmap.ALLOCATIONGRANULARITY
        mapped = mmap.mmap(
            self.file.fileno(), lead + self.size, access=mmap.ACCESS_READ, offset=self.start - lead
        )
        for batch in pa.ipc.open_stream(pa.py_buffer(mapped)[lead:]):
            yield from slices(batch if columns is None else batch.select(columns), load)


class Spool:
    """Temporary storage for record batches, which come back as pieces that can be read again.

    The first `TUNING.spool_memory_bytes` stay in memory, and the rest go to one file. A full disk
    raises `OSError`. The file has no name, so the system removes it however the process ends.
    """

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._total_bytes, self._lock = 0, threading.Lock()

    def close(self) -> None:
        """Remove the file, after which the pieces in it cannot be read."""
        if self._file is not None:
            # Closing flushes, and so would repeat the error of a write that failed.
            with suppress(OSError):
                self._file.close()

    __del__ = close

    def table(self, place: str, batches: Iterable[pa.RecordBatch]) -> Table:
        """Store batches, whose types may differ, and return a table with the first one's schema."""
        schema, pieces, waiting, load = None, [], list[pa.RecordBatch](), 0
        for batch in batches:
            schema = batch.schema if schema is None else schema
            for part in slices(batch, TUNING.piece_load):
                if waiting and (load >= TUNING.piece_load // 2 or part.schema != waiting[0].schema):
                    pieces.append(self.piece(waiting))
                    waiting, load = [], 0
                waiting.append(part)
                load += load_of(part)
        if waiting:
            pieces.append(self.piece(waiting))
        return Table(place, pa.schema([]) if schema is None else schema, pieces)

    def piece(self, batches: Sequence[pa.RecordBatch]) -> Piece:
        """Store batches of one schema as one piece. Several threads may call this at once."""
        rows, load = sum(map(len, batches)), sum(map(load_of, batches))
        self._total_bytes += sum(batch.get_total_buffer_size() for batch in batches)
        if self._total_bytes <= TUNING.spool_memory_bytes:
            return MemoryPiece(rows, load, batches)
        with self._lock, writing_temporary():
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="jaxcov-")  # noqa: SIM115
            start = self._file.tell()
            with pa.ipc.new_stream(self._file, batches[0].schema) as writer:
                for batch in batches:
                    writer.write_batch(batch)
            self._file.flush()
            note_growth(start, self._file.tell())
            return SpoolPiece(rows, load, self._file, start, self._file.tell() - start)
