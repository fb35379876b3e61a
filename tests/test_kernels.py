import jax
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from instances import miniature

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.device.key_table import KeyTable
from jaxcov.engine.device.sampling import Hash, Sample
from jaxcov.engine.device.windows import choose_devices
from jaxcov.kernels.lookup import look_up
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import GOLDEN, first_occurrences, times_seen

keys = st.lists(st.integers(0, 2**64 - 1) | st.sampled_from([0, 1, 2**61 - 1, 2**63, 2**64 - 1]))


@given(
    keys, st.sampled_from([2, 3, 16, 17, 70]), st.sampled_from(["wrap64", "prime"]), st.integers(0)
)
def test_hashes_match_python_integers(keys, independence, field, seed):
    hashed = Hash([seed], independence, field)(np.array(keys, np.uint64), *choose_devices(None))
    assert hashed.tolist() == list(
        map(reference.polynomial_hash([seed], independence, field), keys)
    )


@pytest.mark.parametrize("field", ["wrap64", "prime"])
@pytest.mark.parametrize("stride", [1, 4096, 2**32, 2**48])
def test_structured_ids_are_sampled_at_the_right_rate(field, stride):
    ids = np.arange(2**15, dtype=np.uint64) * np.uint64(stride)
    one_set = Candidates.whole(np.arange(1), Batch(np.array([0, len(ids)]), ids))
    rates = 0.5 ** np.arange(1, 9)
    counts = [
        Filter(np.ones(8), Sample(Hash([seed], field=field), rates))
        .measure(one_set, *choose_devices(None))
        .bounds[:, 0]
        for seed in range(100)
    ]
    scores = (counts - len(ids) * rates) / np.sqrt(len(ids) * rates * (1 - rates))
    assert np.abs(scores).max() < 5
    assert np.abs(scores.mean(axis=0)).max() < 0.4
    assert 0.8 < scores.std() < 1.2


@given(st.lists(st.just([]) | keys, max_size=6), st.sampled_from([1, 4096]))
def test_the_key_table_agrees_with_a_dict_on_host_and_device(rounds, stride):
    expected = {}
    with miniature(), jax.enable_x64(True):
        table = KeyTable(1, np.int64, spare_bytes=8192)
        for turn, drawn in enumerate(rounds):
            new = np.array(list({*drawn, *range(0, turn * 300 * stride, stride)}), np.uint64)
            known = [expected.get(key, 0) for key in new.tolist()]
            assert table.values[0, table.find(new)].tolist() == known
            cuckoo, (values,) = table.snapshot().on(*choose_devices(None))
            assert (
                jax.jit(look_up)(np.resize(new, 2048), cuckoo, values)[: len(new)].tolist() == known
            )
            columns = table.add(new)
            table.values[0, columns] += turn + 1
            expected |= {key: old + turn + 1 for key, old in zip(new.tolist(), known, strict=True)}


@given(st.integers(0, 2000), st.sampled_from([1, 4096, pow(int(GOLDEN), -1, 2**64)]))
def test_equal_keys_are_found_even_if_all_hash_to_one_slot(count, stride):
    keys = [
        x * stride % 2**64 for x in np.random.default_rng(count).integers(0, 900, count).tolist()
    ]
    array = np.array(keys, np.uint64)
    assert first_occurrences(array).tolist() == [keys.index(x) for x in keys]
    assert times_seen(array).tolist() == [keys[:i].count(x) for i, x in enumerate(keys)]
