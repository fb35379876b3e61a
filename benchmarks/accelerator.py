"""The default JAX device beside the CPU: `python -m benchmarks.accelerator`.

It makes its own data, and needs only the required dependencies. Each call runs on both, and their
answers are checked against each other. Without an accelerator, the CPU stands in for one, with an
accelerator's sizes. That shows how much work is left on the host. The output is Markdown.
"""

import argparse
import threading
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from unittest.mock import patch

import jax
import numpy as np
import pyarrow as pa

import jaxcov
from benchmarks.measure import hardware, print_header, print_row
from jaxcov import kernels
from jaxcov.common.tuning import TUNING, tuned


def embeddings(rows, dimensions, seed=0):
    """Vectors in overlapping clusters, that vary more in some directions, as embeddings do."""
    rng = np.random.default_rng(seed)
    vectors = rng.standard_normal((rows, dimensions), np.float32)
    centres = rng.standard_normal((rows // 200 + 1, dimensions), np.float32)
    for start in range(0, rows, 10_000):
        own = vectors[start : start + 10_000]
        own += centres[rng.integers(len(centres), size=len(own))]
    vectors *= np.arange(8, dimensions + 8, dtype=np.float32) ** -0.5
    return vectors


def sets_of_keys(count, size):
    rng = np.random.default_rng(0)
    sizes = (size * (0.2 + rng.pareto(2, count))).astype(np.int64)
    keys = rng.integers(count * size // 4, size=sizes.sum()) << 24
    return pa.table({"elements": pa.LargeListArray.from_arrays(np.append(0, sizes.cumsum()), keys)})


def cases(rows):
    """Yield each case's name, its call on a device, and a test that two answers agree."""
    vectors, sites, sets = embeddings(rows, 384), embeddings(20_000, 32), sets_of_keys(4000, 2000)

    def gain(result):
        return result.comparison.random - result.comparison.chosen

    yield (
        f"a tenth of {rows:,} vectors",
        lambda device: jaxcov.representatives(vectors, "10%", device=device),
        lambda ours, theirs: abs(gain(ours) / gain(theirs) - 1) < 0.05,
    )
    few, results = vectors[:5000], {}

    def assign(device):
        if device not in results:
            results[device] = jaxcov.representatives(few, 5000, include=range(5000), device=device)
        return results[device].assign(vectors)

    yield "`assign` them to 5,000", assign, lambda ours, theirs: ours == theirs

    def reach(device):
        with jaxcov.within(sites, 0.25, metric="cosine", device=device) as near:
            return jaxcov.max_coverage(near, 100).to_arrow()

    yield "`within`, among 20,000 sites of 32 numbers", reach, lambda ours, theirs: ours == theirs
    methods = {
        "`Mach`": jaxcov.Mach(refine=False),
        '`Mach(independence="reduced")`': jaxcov.Mach(independence="reduced", refine=False),
        "`OnePass`": jaxcov.OnePass(),
    }
    for name, method in methods.items():
        yield (
            f"{name}, 16 of 4,000 sets",
            lambda device, method=method: jaxcov.max_coverage(
                sets, 16, method=method, device=device
            ),
            lambda ours, theirs: ours.to_arrow() == theirs.to_arrow(),
        )


def python_seconds():
    """The CPU time of Python's own threads, which leaves out those that XLA computes on."""
    clocks = (time.pthread_getcpuclockid(each.ident) for each in threading.enumerate())
    return sum(map(time.clock_gettime, clocks))


@contextmanager
def watching():
    """Measure the CPU time that the host spends outside the kernels, and the bytes that it gets."""
    seen, inside, returned = SimpleNamespace(), [], []

    def timed(kernel):
        def call(*arguments):
            started = time.thread_time()
            found = kernel(*arguments)
            inside.append(time.thread_time() - started)
            return found

        return call

    def counted(arrays, get=jax.device_get):
        returned.extend(each.nbytes for each in jax.tree.leaves(arrays))
        return get(arrays)

    with ExitStack() as patches:
        patches.enter_context(patch.object(jax, "device_get", counted))
        for name in kernels.__all__:
            patches.enter_context(patch.object(kernels, name, timed(getattr(kernels, name))))
        host, whole, started = python_seconds(), time.process_time(), time.perf_counter()
        yield seen
        seen.seconds, seen.returned = time.perf_counter() - started, sum(returned)
        seen.host, seen.whole = python_seconds() - host - sum(inside), time.process_time() - whole


def measure(call, device):
    """The answer of a call, and the figures of the same call once its kernels are compiled."""
    call(device)
    with watching() as seen:
        return call(device), seen


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, help="by default a million, or 100,000 on a CPU")
    device, cpu = jax.devices()[0], jax.devices("cpu")[0]
    rows = parser.parse_args().rows or (100_000 if device == cpu else 1_000_000)
    name = "the CPU with an accelerator's sizes" if device == cpu else device.device_kind
    print(hardware())
    names = (
        "CPU",
        "device",
        "× as quick",
        "host's CPU time",
        "of the CPU's call",
        "MB back",
        "agree",
    )
    print_header(f"Warm calls, with {name} as the device", "call", *names)
    are_agreed = []
    for label, call, agree in cases(rows):
        expected, on_cpu = measure(call, cpu)
        with tuned(stacks=TUNING.accelerator_stacks):
            answer, seen = measure(call, device)
        are_agreed.append(agree(answer, expected))
        print_row(
            label,
            *(f"{each.seconds:.2f} s" for each in (on_cpu, seen)),
            f"{on_cpu.seconds / seen.seconds:.1f}",
            *(f"{seen.host:.2f} s", f"{seen.host / on_cpu.whole:.0%}"),
            f"{seen.returned / 1e6:,.0f}" if seen.returned else "",
            "yes" if are_agreed[-1] else "NO",
        )
    if not all(are_agreed):
        raise SystemExit("The devices gave different answers.")


if __name__ == "__main__":
    main()
