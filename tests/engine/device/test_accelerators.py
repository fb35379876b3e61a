"""What can be shown about accelerators without one."""

import jax
import numpy as np
import pytest
from instances import miniature, random_lists
from kernel_calls import CALLS

from jaxcov import Greedy, Mach, max_coverage
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.cover import TableCover
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.device.sampling import Hash, Sample
from jaxcov.engine.memory import Memory
from jaxcov.kernels import distances, gains, hashing, lookup
from jaxcov.sets.batch import Batch


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_every_kernel_lowers(platform):
    modules = distances, gains, hashing, lookup
    members = [each for module in modules for each in vars(module).values()]
    assert {each for each in members if isinstance(each, jax.stages.Wrapped)} == {
        kernel for kernel, _ in CALLS
    }
    for kernel, arguments in CALLS:
        with jax.enable_x64(True):
            exported = jax.export.export(kernel, platforms=[platform])(*arguments)
        assert exported.platforms == (platform,)
        assert "callback" not in exported.mlir_module()


def test_state_stays_on_the_device_and_a_batch_is_one_transfer(monkeypatch):
    keys, device = np.arange(5000, dtype=np.uint64), jax.devices()[-1]
    cover = TableCover(3, Memory(2**28))
    cover.add(keys[::2], np.full((1, 2500), 7, np.uint8))
    gauge = Filter(np.ones(3), Sample(Hash([0]), [1, 0.5, 0.1]), cover.snapshot())
    sets = Candidates.whole(np.arange(50), Batch.of_sizes(np.full(50, 100), keys))
    gauge(sets, device)

    transfers, device_put = [], jax.device_put
    monkeypatch.setattr(jax, "device_put", lambda x, to: transfers.append(x) or device_put(x, to))
    with jax.transfer_guard_host_to_device("disallow"):
        assert gauge(sets, device).bounds[0].tolist() == [50] * 50
    assert len(transfers) == 1


@pytest.mark.parametrize("chosen", [[2], [0, 1, 2, 3], [3, 1]])
@pytest.mark.parametrize(
    "options",
    [
        {"method": Mach(c=0.02, refine=False)},
        {"method": Mach(c=0.02), "exclude": [0], "covered": range(99), "certify": True},
        {"method": Greedy(), "weights": {x << 40: x / 7 for x in range(500)}, "multicover": 2},
    ],
)
def test_other_devices_give_the_same_picks(monkeypatch, chosen, options):
    lists = random_lists(0, sets=200, universe=2000, largest=200)
    limit = 32768
    if "weights" in options:  # Greedy needs a device only for hashed keys that fit in memory.
        lists, limit = [[x << 40 for x in each] for each in lists], 2**22
    devices = [jax.devices()[index % jax.device_count()] for index in chosen]
    with miniature():
        expected = max_coverage(lists, 5, memory_limit=limit, **options)
        used, device_put = set(), jax.device_put
        monkeypatch.setattr(jax, "device_put", lambda x, to: used.add(to) or device_put(x, to))
        device = devices if len(devices) > 1 else devices[0]
        result = max_coverage(lists, 5, memory_limit=limit, device=device, **options)
    assert result.indices.tolist() == expected.indices.tolist()
    assert used == set(devices)


def test_greedy_on_small_keys_gives_the_same_picks_and_leaves_the_devices_idle(monkeypatch):
    lists = random_lists(0, sets=200, universe=2000, largest=200)
    options = {"method": Greedy(), "weights": {x: x / 7 for x in range(500)}, "multicover": 2}
    with miniature():
        expected = max_coverage(lists, 5, memory_limit=32768, **options)
        used, device_put = set(), jax.device_put
        monkeypatch.setattr(jax, "device_put", lambda x, to: used.add(to) or device_put(x, to))
        result = max_coverage(lists, 5, memory_limit=32768, device=jax.devices(), **options)
    assert result.indices.tolist() == expected.indices.tolist()
    assert not used
