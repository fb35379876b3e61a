"""The settings that this process was started with, as opposed to those that Dask leaves behind.

To pass them to its workers, a `LocalCluster` sets some variables in its own process, for good.
"""

import multiprocessing
import os
import sys
from functools import cache
from pathlib import Path

import pyarrow as pa


@cache
def starting_environment() -> dict[str, str] | None:
    """Return the environment variables that the process began with, or None if that is unknown."""
    try:
        entries = os.fsdecode(Path("/proc/self/environ").read_bytes()).split("\0")
    except OSError:
        return None
    return {name: value for name, _, value in (each.partition("=") for each in entries)}


def cpu_count() -> int:
    """Return Arrow's number of CPUs, unless a cluster's leftover `OMP_NUM_THREADS` has set that."""
    count = int(pa.cpu_count())
    if count > 1 or os.environ.get("OMP_NUM_THREADS") != "1" or "distributed" not in sys.modules:
        return count
    started_with = starting_environment()
    if started_with is None and multiprocessing.parent_process() is not None:
        return count
    if (own := (started_with or {}).get("OMP_NUM_THREADS", "")).isdecimal():
        return max(int(own), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
