"""Cutting a partition of the shuffle by hash."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxcov.engine.executors.buckets import RECORD, in_buckets, split_by_hash
from jaxcov.sets.batch import Batch

hashes = st.integers(0, 9) | st.integers(2**64 - 9, 2**64 - 1) | st.integers(0, 2**64 - 1)


def partition_of(runs):
    records = [in_buckets(np.sort(np.array(run, np.uint64)), 0, 1).keys for run in runs]
    return Batch.of_sizes(np.array(list(map(len, runs))), np.concatenate(records))


@given(st.lists(st.lists(hashes), min_size=1).filter(any), st.integers(0, 9))
def test_each_record_is_in_one_cut_with_all_its_equals(runs, count):
    cells = partition_of(runs)
    indices, found = np.arange(len(cells.keys)), cells.keys.view(RECORD)["hash"]
    cuts = [indices[places].tolist() for places in split_by_hash(cells, count)]
    assert sorted(index for cut in cuts for index in cut) == indices.tolist()
    assert all(cut == sorted(cut) for cut in cuts)
    assert sum(len(set(found[cut])) for cut in cuts) == len(set(found))


def test_cuts_are_even_however_narrow_the_range_of_hashes():
    cells = partition_of([range(2**63 + start, 2**63 + 3000, 3) for start in range(3)])
    sizes = [len(places) for places in split_by_hash(cells, 10)]
    assert len(sizes) == 10
    assert max(sizes) < 1.1 * min(sizes)
