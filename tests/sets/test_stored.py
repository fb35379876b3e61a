"""The stores of arrays give back what they were given."""

import numpy as np

from jaxcov.common.tuning import TUNING
from jaxcov.sets import stored


def test_a_recycling_store_keeps_unread_arrays_whole_in_a_file_that_stops_growing(monkeypatch):
    monkeypatch.setattr(TUNING, "file_memory_bytes", 0)
    store, rng, unread, ends = stored.RecyclingStore(), np.random.default_rng(0), [], []
    for _ in range(2000):
        values = rng.integers(1 << 30, size=rng.integers(1, 1000)).astype(np.uint32)
        unread.append((handle := store.write(values), values))
        ends.append(handle.location[1] + values.nbytes)
        if len(unread) > 10:
            handle, values = unread.pop(rng.integers(len(unread)))
            assert store.remove(handle).tolist() == values.tolist()
    assert max(ends) < 2 * 11 * 4096
