"""The default call beside the baseline: one scan, and a compiled lazy greedy on ids in memory.

Run as a module, this is a child process of `benchmarks.default`, which times one corpus.
"""

import json
import sys
import time
from statistics import median

import numba
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import jaxcov
from benchmarks.programs import scan

_LAST = 2**32 - 1


@numba.njit
def _sift_down(heap, size, at):
    entry = heap[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and heap[child + 1] > heap[child]:
            child += 1
        if heap[child] <= entry:
            break
        heap[at], at = heap[child], child
    heap[at] = entry


@numba.njit
def lazy_greedy(offsets, ids, universe, k):
    """The coverage of k picks, ties to the lowest position. A heap entry is a gain and a set."""
    size = len(offsets) - 1
    heap = (offsets[1:] - offsets[:-1]) << 32 | (_LAST - np.arange(size))
    for at in range(size // 2 - 1, -1, -1):
        _sift_down(heap, size, at)
    is_open, covered = np.ones(universe, np.uint8), 0
    while k and size:
        index, gain = _LAST - (heap[0] & _LAST), 0
        members = ids[offsets[index] : offsets[index + 1]]
        for member in members:
            gain += is_open[member]
        if gain == heap[0] >> 32:
            for member in members:
                is_open[member] = 0
            covered, k, gain = covered + gain, k - 1, 0
        if gain:
            heap[0] = gain << 32 | (_LAST - index)
        else:
            size -= 1
            heap[0] = heap[size]
        _sift_down(heap, size, 0)
    return covered


def timed(function, *arguments, **options):
    started = time.perf_counter()
    outcome = function(*arguments, **options)
    return time.perf_counter() - started, outcome


def numbered(path):
    """The sets as CSR over small ids, and the time that Arrow took to number them, if it had to."""
    lists = pq.read_table(path)["elements"].combine_chunks()
    offsets, values, seconds = lists.offsets.to_numpy().astype(np.int64), lists.flatten(), 0.0
    if not pa.types.is_integer(values.type) or values.to_numpy().max() > len(values):
        seconds, values = timed(lambda: values.dictionary_encode().indices)
    ids = values.to_numpy().astype(np.uint32)
    return offsets, ids, int(ids.max()) + 1, seconds


def compare(path, ks, rounds):
    """For each k, where None is a full cover, the median times of contenders taken in turn."""
    offsets, ids, universe, numbering = numbered(path)
    lazy_greedy(offsets, ids, universe, 1)
    for k in ks:
        limit = {"target": 1.0} if k is None else {"k": k}
        # A long call gains nothing that shows from being warm, and is made only once.
        seconds, result = timed(jaxcov.max_coverage, path, **limit)
        is_long = seconds > 10
        turns = [
            [
                timed(scan, path, k),
                timed(lazy_greedy, offsets, ids, universe, k or len(offsets)),
                (seconds, result) if is_long else timed(jaxcov.max_coverage, path, **limit),
            ]
            for _ in range(rounds if seconds < 3 else 1)
        ]
        reading, greedy, ours = (median(s for s, _ in runs) for runs in zip(*turns, strict=True))
        _, (_, greedy_coverage), (_, result) = turns[-1]
        yield {
            "k": k,
            "scan": reading,
            "baseline": reading + numbering + greedy,
            "seconds": ours,
            "quality": result.coverage / greedy_coverage,
            "proven": result.coverage / result.upper_bound,
            "scans": result.stats.scans,
            "method": result.stats.method,
        }


if __name__ == "__main__":
    print(json.dumps(list(compare(**json.loads(sys.argv[1])))))
