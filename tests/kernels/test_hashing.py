import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.device.sampling import Hash, Sample
from jaxcov.kernels.runtime import choose_devices
from jaxcov.sets.batch import Batch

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
