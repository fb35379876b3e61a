"""Calls from places where JAX is not in its ordinary state."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest
from instances import random_lists

from jaxcov import EdgeSketch, Mach, max_coverage

LISTS = random_lists(0, sets=200, universe=2000, largest=200, pattern="high bits only")
WEIGHTS = dict.fromkeys(LISTS[0], 2.5)


def picks():
    sampled = max_coverage(LISTS, 5, method=Mach(c=0.02))
    weighted = max_coverage(LISTS, 5, weights=WEIGHTS, covered=LISTS[1])
    sketched = max_coverage(LISTS, 5, method=EdgeSketch())
    return [result.indices.tolist() for result in (sampled, weighted, sketched)]


def traced(transform, argument):
    found = []
    transform(lambda x: found.extend(picks()) or x)(argument)
    return found


@pytest.mark.parametrize(
    ("transform", "argument"),
    [(jax.jit, 1), (jax.grad, 1.0), (lambda f: jax.vmap(f, axis_name="i"), [jnp.zeros(2)])],
)
def test_while_a_function_is_traced(transform, argument):
    assert traced(transform, argument) == picks()


def test_under_a_mesh():
    expected, mesh = picks(), jax.make_mesh((4,), ("x",))
    with jax.set_mesh(mesh):
        assert picks() == traced(jax.jit, 1) == expected
        assert jax.sharding.get_mesh() == mesh
        with pytest.raises(RuntimeError, match="call it outside"):
            traced(jax.shard_map(in_specs=jax.P(), out_specs=jax.P()), jnp.zeros(4))


def test_under_a_transfer_guard():
    expected = picks()
    with jax.transfer_guard("disallow"):
        assert picks() == expected


FORKS = """
import os, signal, jax

def solve():
    import jaxcov
    return jaxcov.max_coverage([[3], range(999)], 1, method=jaxcov.Mach(refine=False)).indices[0]

def solve_in_child():
    if not os.fork():
        signal.alarm(60)
        try:
            print(solve(), flush=True)
        except RuntimeError as error:
            print("spawn" in str(error), flush=True)
        os._exit(0)
    os.wait()

solve_in_child()
jax.numpy.arange(3).sum().block_until_ready()
solve_in_child()
import jaxcov
solve_in_child()
print(solve())
"""


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="needs Linux")
def test_a_forked_child_works_unless_jax_had_started_and_then_says_what_to_do():
    done = subprocess.run([sys.executable, "-c", FORKS], capture_output=True, text=True)
    assert done.stdout.split() == ["1", "True", "True", "1"], done.stderr
