"""The default call beside the baseline: one scan, and a compiled lazy greedy on ids in memory.

Run as a module, this is a child process of `benchmarks.default`, which times one corpus.
"""

import json
import sys
import time
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import jaxcov
from benchmarks.lazy_greedy import lazy_greedy
from benchmarks.programs import scan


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
