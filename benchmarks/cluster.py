"""One worker against two, each pinned to a core: `python -m benchmarks.cluster DATA...`.

Linux only. The scheduler runs in the driver's process, which is not pinned.
"""

import os
import sys
import time
from pathlib import Path
from statistics import median

import dask
import pyarrow.parquet as pq
from distributed import Client, LocalCluster

import jaxcov
from benchmarks.measure import hardware, print_header, print_row

K, ROUNDS = 64, 3
SETTINGS = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 1 << 28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 1 << 25,
    "distributed.worker.profile.enabled": False,
}


def pin(core):
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), {core})


def solve(client, path, method):
    """The result, and the workers' CPU time."""
    before = sum(client.run(time.process_time).values())
    result = jaxcov.max_coverage(path, K, method=method, client=client)
    return result, sum(client.run(time.process_time).values()) - before


def start(workers):
    dask.config.set(SETTINGS)
    cluster = LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    client = Client(cluster, set_as_default=False)
    for core, worker in zip(sorted(os.sched_getaffinity(0)), client.nthreads(), strict=False):
        client.run(pin, core, workers=[worker])
    return client


def bytes_per_entry(path):
    files = list(path.glob("*.parquet")) or [path]
    footers = map(pq.read_metadata, files)
    groups = [footer.row_group(i) for footer in footers for i in range(footer.num_row_groups)]
    return sum(f.stat().st_size for f in files) / sum(g.column(0).num_values for g in groups)


def row(clients, path, method):
    expected = jaxcov.max_coverage(path, K, method=method).indices.tolist()
    rounds = [[solve(client, path, method) for client in clients] for _ in range(1 + ROUNDS)]
    ones, twos = zip(*rounds[1:], strict=True)
    one, two = (median(result.stats.seconds for result, _ in runs) for runs in (ones, twos))
    driver = median(result.stats.cpu_seconds for result, _ in twos)
    workers, stats = median(seconds for _, seconds in twos), twos[-1][0].stats
    bytes_read = stats.entries_read * bytes_per_entry(path)
    return (
        *(
            path.stem,
            f"`{type(method).__name__}`",
            stats.scans,
            f"{stats.entries_read / 1e6:.0f} M",
        ),
        f"{stats.bytes_returned / 1e6:.0f} MB, {stats.bytes_returned / bytes_read:.1%}",
        *(f"{workers:.1f} s", f"{driver:.1f} s, {driver / (driver + workers):.0%}"),
        *(f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}×"),
        "yes" if all(result.indices.tolist() == expected for result, _ in ones + twos) else "no",
    )


def driver_share(path):
    with start(2) as client:
        rounds = [solve(client, path, None) for _ in range(1 + ROUNDS)][1:]
    return median(r.stats.cpu_seconds / (r.stats.cpu_seconds + workers) for r, workers in rounds)


if __name__ == "__main__" and sys.argv[1] == "--driver-share":
    print(driver_share(Path(sys.argv[2])))
elif __name__ == "__main__":
    print(hardware())
    print_header(
        "One worker against two",
        *("data", "method", "rounds", "entries read", "returned, and share of bytes read"),
        *("workers' CPU", "driver's CPU", "one worker", "two", "speed-up", "local picks"),
    )
    with start(1) as single, start(2) as double:
        for path in map(Path, sys.argv[1:]):
            for method in jaxcov.Mach(), jaxcov.Greedy():
                print_row(*row([single, double], path, method))
