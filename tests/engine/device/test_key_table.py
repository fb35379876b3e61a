import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from instances import miniature

from jaxcov.engine.device.key_table import KeyTable
from jaxcov.kernels.lookup import look_up
from jaxcov.kernels.runtime import choose_devices

keys = st.lists(st.integers(0, 2**64 - 1) | st.sampled_from([0, 1, 2**61 - 1, 2**63, 2**64 - 1]))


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
