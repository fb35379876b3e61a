"""A call on a Dask cluster, beside the local call: `python -m benchmarks.cluster CORPORA`.

Linux only. Every run is a process of its own, which is the driver and holds the scheduler and the
nannies too. Each worker has one thread, and is pinned to a core. Dask's settings are its defaults.
The output is Markdown.
"""

import hashlib
import json
import os
import resource
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow.parquet as pq
from distributed import Client, LocalCluster

from benchmarks.measure import cold, print_tables, run_module, table_parser
from benchmarks.ngrams import a_tenth
from benchmarks.variants import variant

K = 64
TERABYTE = 1e12


def pin(core):
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), {core})


def solve(path, client, **terms):
    import jaxcov

    is_text = "budget" in terms
    with jaxcov.read_sets(path, **({"column": "text", "ngrams": 3} if is_text else {})) as sets:
        return jaxcov.max_coverage(sets, client=client, **terms)


def warm_up(path, client, terms):
    """Leave imports and compilation out of the figures. Of text, a little is enough."""
    if "budget" not in terms:
        solve(path, client, **terms)
        return
    with tempfile.TemporaryDirectory() as folder:
        first = pq.ParquetFile(path).read_row_groups(range(8))
        pq.write_table(first, small := Path(folder, "first.parquet"), row_group_size=10_000)
        solve(small, client, **terms | {"budget": 500_000, "memory_limit": "32MiB"})


def watch(scheduler, held, stop):
    """Note the bytes that the workers hold, in memory and on disk, once a second."""
    while not stop.wait(1):
        held.append(sum(worker.nbytes for worker in list(scheduler.workers.values())))


def measured(path, terms, workers, worker_limit="auto"):
    """The figures of one call. With no workers it is local."""
    with ExitStack() as stack:
        client, held, stop = None, [0], threading.Event()
        if workers:
            options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": worker_limit}
            cluster = stack.enter_context(
                LocalCluster(n_workers=workers, threads_per_worker=1, **options)
            )
            client = stack.enter_context(Client(cluster, set_as_default=False))
            for core, worker in zip(
                sorted(os.sched_getaffinity(0)), client.nthreads(), strict=False
            ):
                client.run(pin, core, workers=[worker])
            threading.Thread(target=watch, args=(cluster.scheduler, held, stop)).start()
            stack.callback(stop.set)

        def so_far():
            tasks, times = (
                (cluster.scheduler.n_tasks, client.run(time.process_time)) if client else (0, {})
            )
            return np.array([time.thread_time(), sum(times.values()), tasks]), set(times)

        warm_up(path, client, terms)
        before, first_workers = so_far()
        result = solve(path, client, **terms)
        after, last_workers = so_far()
    return dict(
        zip(("serial", "workers", "tasks"), (after - before).tolist(), strict=True),
        seconds=result.stats.seconds,
        driver=result.stats.cpu_seconds,
        peak=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10,
        returned=result.stats.bytes_returned,
        held=max(held),
        lost=len(first_workers - last_workers),
        picks=hashlib.sha256(result.indices.tobytes()).hexdigest(),
    )


def run(path, terms, workers, worker_limit="auto"):
    arguments = json.dumps([str(path), terms, workers, worker_limit])
    return run_module("benchmarks.cluster", "--one", arguments)


def tenth_of(path):
    return {"costs": "tokens", "budget": a_tenth(path)}


def share(figures):
    return figures["driver"] / (figures["driver"] + figures["workers"])


def speed(given):
    """Two workers, against one and against the local call"""
    yield (
        *("case", "local", "one worker", "two", "× local", "× as fast as one", "driver's CPU"),
        *("driver's MiB", "tasks", "MB returned", "local picks"),
    )
    paragraphs = given.corpora / "paragraphs.parquet"
    cases = {
        "paragraphs, a tenth": (paragraphs, tenth_of(paragraphs)),
        "the same, by frequency": (paragraphs, tenth_of(paragraphs) | {"weights": "frequency"}),
        f"ten copies of docs, k = {K}": (variant(given.corpora, "ten copies"), {"k": K}),
    }
    for name, (path, terms) in cases.items():
        rounds = [[run(path, terms, workers) for workers in (0, 2, 1)] for _ in range(given.rounds)]
        local, two, one = zip(*rounds, strict=True)

        def typical(figure, runs=two):
            return median(each[figure] for each in runs)

        yield (
            name,
            *(f"{typical('seconds', runs):.1f} s" for runs in (local, one, two)),
            f"{median(b['seconds'] / a['seconds'] for a, b, _ in rounds):.2f}",
            f"{median(c['seconds'] / b['seconds'] for _, b, c in rounds):.2f}",
            f"{median(map(share, two)):.1%}",
            f"{max(each['peak'] for each in two):.0f}",
            f"{typical('tasks'):,.0f}",
            f"{typical('returned') / 1e6:.0f}",
            "yes" if len({each["picks"] for each in local + one + two}) == 1 else "no",
        )


def growth(given):
    """A tenth of more and more text, on two workers of 1 GiB each"""
    names = "workers", "driver", "serial", "tasks", "held"
    yield (
        *("GB of text", "workers' CPU", "driver's CPU", "in its main thread", "tasks", "GB held"),
        *("time", "workers lost"),
    )

    def cells(figures):
        seconds = (figures[name] for name in names[:3])
        return (
            *(f"{each:.1f} s" if each < 600 else f"{each / 3600:.1f} h" for each in seconds),
            *(
                f"{figures['tasks']:,.0f}",
                f"{figures['held'] / 1e9:,.1f}",
            ),
        )

    small, large = (
        variant(given.corpora, name, "paragraphs")
        for name in ("a tenth of four copies", "four copies")
    )
    sizes, runs = [], []
    for path in small, given.corpora / "paragraphs.parquet", large:
        sizes.append(cold("text_size", path, None).coverage)
        runs.append(found := run(path, tenth_of(path), 2, "1GiB"))
        yield f"{sizes[-1] / 1e9:.2f}", *cells(found), f"{found['seconds']:.0f} s", found["lost"]
    lines = {name: np.polyfit(sizes, [each[name] for each in runs], 1) for name in names}
    projected = {name: np.polyval(line, TERABYTE) for name, line in lines.items()}
    yield "1,000, on the lines fitted to those", *cells(projected), "", ""


TABLES = speed, growth

if __name__ == "__main__" and sys.argv[1] == "--one":
    print(json.dumps(measured(*json.loads(sys.argv[2]))))
elif __name__ == "__main__":
    print_tables(TABLES, table_parser(__doc__, TABLES).parse_args())
