"""A spool gives back what it was given, whatever other threads are writing."""

import threading
from contextlib import closing

import pyarrow as pa

from jaxcov.sets import spool as spooling


def test_a_piece_does_not_take_in_what_the_next_writer_has_begun(monkeypatch):
    monkeypatch.setattr(spooling, "HELD_BYTES", 0)

    class LockWithAWaitingWriter(threading.Semaphore):
        def __exit__(self, *error):
            self.release()
            spool._file.write(b"not yet flushed")

    batch = pa.record_batch({"elements": [[1, 2], [3]]})
    with closing(spooling.Spool()) as spool:
        spool._lock = LockWithAWaitingWriter()
        assert list(spool.piece([batch]).read(None, 1000)) == [batch]
