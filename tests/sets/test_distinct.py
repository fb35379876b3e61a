import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import GOLDEN, first_occurrences, shuffled_without_repeats, times_seen


def test_repeats_go_even_where_two_keys_of_a_set_have_the_same_hash():
    alike = pow(int(GOLDEN), -1, 2**64)
    batch = Batch(np.array([0, 5, 7]), np.array([0, alike, 0, alike, 9, 0, 0], np.uint64))
    found = shuffled_without_repeats(batch, ignored=np.array([4]))
    assert (found.offsets.tolist(), found.keys.tolist()) == ([0, 2, 3], [0, alike, 0])


@given(st.integers(0, 2000), st.sampled_from([1, 4096, pow(int(GOLDEN), -1, 2**64)]))
def test_equal_keys_are_found_even_if_all_hash_to_one_slot(count, stride):
    keys = [
        x * stride % 2**64 for x in np.random.default_rng(count).integers(0, 900, count).tolist()
    ]
    array = np.array(keys, np.uint64)
    assert first_occurrences(array).tolist() == [keys.index(x) for x in keys]
    assert times_seen(array).tolist() == [keys[:i].count(x) for i, x in enumerate(keys)]
