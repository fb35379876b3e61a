"""jaxcov is a guest in the caller's JAX."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import pytest
from instances import random_lists

from jaxcov import Mach, max_coverage

SAMPLING = Mach(c=0.02, refine=False)


def run_python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_compilations_are_few_and_not_repeated():
    first, later = run_python("""
import jax, jaxcov, numpy as np
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))

def compilations(calls):
    events.clear()
    for k, seed in calls:
        rng = np.random.default_rng(seed)
        sets = [rng.integers(0, 10**6, size) for size in rng.integers(0, 900, 1000)]
        jaxcov.max_coverage(sets, k, seed=seed, method=jaxcov.Mach(c=0.1))
    return events.count("/jax/core/compile/backend_compile_duration")

print(compilations([(10, 0)]), compilations([(3, 1), (20, 2), (11, 3)]))
""")
    assert 0 < int(first) <= 10
    assert int(later) <= 4


@pytest.mark.slow
def test_compilations_for_vectors_do_not_grow_with_the_data():
    counts = run_python("""
import jax, jaxcov, numpy as np
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
for rows, k in (17_000, "10%"), (40_000, "10%"), (61_001, 70), (29_999, 999):
    jaxcov.representatives(np.random.default_rng(rows).standard_normal((rows, 16)), k)
    print(events.count("/jax/core/compile/backend_compile_duration"))
""")
    # Two lengths of tile on each side, in int8 and in float32.
    assert 0 < int(counts[0]) <= int(counts[-1]) <= 8


def test_importing_starts_no_backend_and_changes_no_setting():
    assert run_python("""
import jax
from jax._src import xla_bridge
before = dict(jax.config.values)
from jaxcov import *
print(xla_bridge.backends_are_initialized())
max_coverage([range(5000), range(4000, 6000)], 1)
print(before == dict(jax.config.values))
""") == ["False", "True"]


def test_jax_is_imported_only_for_a_kernel_and_then_by_any_thread():
    assert run_python("""
import sys, jaxcov, numpy as np
sets = np.random.default_rng(0).integers(0, 10**6, (2000, 600)).tolist()
jaxcov.max_coverage(sets, 500)
small_ids = [[x % 50_000 for x in each] for each in sets]
from_shards = jaxcov.max_coverage(small_ids, 500, method=jaxcov.Greedy(), memory_limit="1MiB")
assert from_shards.stats.scans == 2
jaxcov.representatives(["a b c", "a b", "d"], 2)
words = [[f"w{x}" for x in each[:100]] for each in small_ids]
limits = "1MiB", "256MiB"
on_host = [jaxcov.max_coverage(words, 50, memory_limit=x).indices.tolist() for x in limits]
print("jax" in sys.modules)
paper = jaxcov.Mach(refine=False)
first, second = (jaxcov.max_coverage(sets, 2, method=paper).indices.tolist() for _ in "12")
print("jax" in sys.modules, first == second)
print(on_host == [jaxcov.max_coverage(words, 50).indices.tolist()] * 2)
""") == ["False", "True", "True", "True"]


def test_each_thread_keeps_its_own_x64_setting():
    lists = random_lists(0, sets=200, universe=2000, largest=200, pattern="high bits only")
    expected = max_coverage(lists, 5, method=SAMPLING).indices.tolist()

    def solve(enabled):
        with jax.enable_x64(enabled):
            picks = max_coverage(lists, 5, method=SAMPLING).indices.tolist()
            return picks, jnp.arange(1).dtype.itemsize

    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(solve, [False, True] * 6))
    assert found == [(expected, 4), (expected, 8)] * 6
    assert not jax.config.jax_enable_x64


def test_tracers_are_refused():
    with pytest.raises(TypeError):
        jax.jit(lambda members: max_coverage([members], 1).coverage)(jnp.arange(3))
