"""jaxcov is a guest on the caller's cluster: a seeded mix of calls and interrupts does no harm."""

import os
import random
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from clusters import loopback_client, tasks_on, until
from dense import clustered
from instances import random_lists

import jaxcov

CALLS = int(os.environ.get("JAXCOV_CLUSTER_CALLS", "30"))


def write(path, **columns):
    pq.write_table(pa.table(columns), path, row_group_size=40)
    return path


def some_calls(folder):
    """Functions of a client, which may be None."""
    lists = [random_lists(seed, sets=120, universe=900, largest=60) for seed in (0, 1)]
    first, second = (write(folder / f"{at}.parquet", elements=lists[at]) for at in (0, 1))
    texts = write(
        folder / "t.parquet", text=[" ".join(map("w{}".format, x)) + " the end" for x in lists[0]]
    )
    vectors = write(folder / "v.parquet", v=list(clustered(0, 200, 12)))
    solve = partial(jaxcov.max_coverage, first, memory_limit=1 << 18)
    return [
        partial(solve, 5),
        partial(solve, 30, method=jaxcov.Greedy()),
        partial(solve, 4, weights="frequency", certify=True),
        partial(solve, 1, weights=jaxcov.read_sets(second)),
        partial(solve, 3, covered=jaxcov.read_sets(second)),
        partial(jaxcov.min_cover, first, target=0.5),
        partial(jaxcov.representatives, texts, budget="10%"),
        partial(jaxcov.representatives, vectors, 9),
    ]


@contextmanager
def interrupted_after(seconds):
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@pytest.mark.slow
# An interrupt that lands in a finaliser is dropped with such a warning.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_the_callers_future_and_connection_outlast_calls_and_interrupts(tmp_path):
    rng, calls = random.Random(0), some_calls(tmp_path)
    expected = [call().indices.tolist() for call in calls]
    with loopback_client(workers=2) as client:
        mine, seconds, interrupts = client.submit(abs, -1), [], 0
        for turn in range(CALLS):
            chosen = turn if turn < len(calls) else rng.randrange(len(calls))
            result = calls[chosen](client=client)
            assert result.indices.tolist() == expected[chosen]
            seconds.append(result.stats.seconds)
            while interrupts < (turn + 1) // 10:
                try:
                    with interrupted_after(rng.uniform(0.1, 0.9) * seconds[-1]):
                        calls[chosen](client=client)
                except KeyboardInterrupt:
                    interrupts += 1
            assert (mine.result(), mine.status, client.status) == (1, "finished", "running")
        until(lambda: tasks_on(client) == {mine.key})
        assert client.submit(abs, -2).result() == 2


@pytest.mark.slow
@pytest.mark.parametrize("own_setting", [{}, {"OMP_NUM_THREADS": "1"}])
def test_a_closed_cluster_leaves_the_number_of_threads_as_it_was(own_setting):
    program = """
import os, sys
from distributed import LocalCluster
if sys.argv[1:]:
    LocalCluster(n_workers=1, host="127.0.0.1", processes=True, dashboard_address=None).close()
    assert os.environ["OMP_NUM_THREADS"] == "1"
from jaxcov.engine.memory import Memory
print(Memory(1 << 28).threads)
"""
    inherited = {k: v for k, v in os.environ.items() if k != "OMP_NUM_THREADS"}
    without, after = (
        subprocess.check_output([sys.executable, "-c", program, *more], env=inherited | own_setting)
        for more in ([], ["with a cluster"])
    )
    assert after == without
