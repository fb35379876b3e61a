"""A spool gives back what it was given, whatever other threads are writing."""

import os
import tempfile
import threading
import warnings
from contextlib import closing

import numpy as np
import pyarrow as pa
import pytest

from jaxcov.common.tuning import TUNING
from jaxcov.sets import scratch
from jaxcov.sets import spool as spooling
from jaxcov.sets.spool import Spool
from jaxcov.sets.stored import ArraySpool


def test_a_piece_does_not_take_in_what_the_next_writer_has_begun(monkeypatch):
    monkeypatch.setattr(TUNING, "spool_memory_bytes", 0)

    class LockWithAWaitingWriter(threading.Semaphore):
        def __exit__(self, *error):
            self.release()
            spool._file.write(b"not yet flushed")

    batch = pa.record_batch({"elements": [[1, 2], [3]]})
    with closing(spooling.Spool()) as spool:
        spool._lock = LockWithAWaitingWriter()
        assert list(spool.piece([batch]).read(None, 1000)) == [batch]


@pytest.mark.parametrize("kind", ["tmpfs", "ext4"])
def test_a_large_file_in_a_folder_that_is_memory_is_warned_of(tmp_path, monkeypatch, kind):
    device = os.stat(tempfile.gettempdir()).st_dev
    own = f"40 1 {os.major(device)}:{os.minor(device)} / /tmp rw shared:1 - {kind} x rw\n"
    (tmp_path / "mounts").write_text(f"39 1 0:99999 / /run rw - tmpfs tmpfs rw\n{own}")
    monkeypatch.setattr(scratch, "MOUNTS", str(tmp_path / "mounts"))
    monkeypatch.setattr(TUNING, "large_file_bytes", 1 << 24)
    values, arrays, spool = np.zeros(1 << 20), ArraySpool(), Spool()
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(5):
            arrays.write(values)
            spool.piece([pa.record_batch({"x": values})])
    assert ["TMPDIR" in str(each.message) for each in caught] == [True, True] * (kind == "tmpfs")
