"""The default call on sets, beside the baseline: `python -m benchmarks.default CORPORA`.

CORPORA is the folder that `benchmarks.corpora` has filled. The output is Markdown.
"""

import json
from functools import partial
from statistics import geometric_mean

from benchmarks.measure import cold, in_turn, print_tables, run_module, table_parser, warm
from benchmarks.variants import variant

CORPORA = "docs", "words", "shingles", "postings", "windows", "includes", "sentences", "disks"
K = 64
# How tight the bound must stay, as coverage over bound, at k = 64, 2,000 and 10,000.
TIGHTNESS = {
    "docs": (0.877, 0.890, 0.905),
    "words": (0.877, 0.890),
    "shingles": (0.778, 0.833),
    "postings": (0.999, 1),
    "windows": (0.999, 0.785),
    "includes": (0.810, 0.852),
    "sentences": (0.729, 0.751),
    "disks": (0.985, 0.886),
}
INTEGER_IDS = "docs", "windows", "includes", "sentences", "disks"


def cases(given):
    """Every case"""
    yield (
        *("case", "scan", "baseline", "default call", "× baseline", "scans", "ran"),
        *("coverage / greedy's", "coverage / bound"),
    )
    ratios, of_integers = [], []
    for name in CORPORA:
        ks = [K, 2000, *([10_000] if name == "docs" else []), None]
        arguments = {"path": given.corpora / f"{name}.parquet", "ks": ks, "rounds": given.rounds}
        found = run_module("benchmarks.baseline", json.dumps(arguments, default=str))
        for case, pinned in zip(found, [*TIGHTNESS[name], 1], strict=True):
            limit = "`target=1.0`" if case["k"] is None else f"k = {case['k']:,}"
            times = (f"{case[column]:.2f} s" for column in ("scan", "baseline", "seconds"))
            ratios.append(case["seconds"] / case["baseline"])
            of_integers += ratios[-1:] * (name in INTEGER_IDS)
            way = f"{ratios[-1]:.2f}", case["scans"], case["method"]
            yield (
                f"{name}, {limit}",
                *times,
                *way,
                f"{case['quality']:.4f}",
                f"{case['proven']:.2f}" + f", looser than {pinned}" * (case["proven"] < pinned),
            )
    for label, own in ("geometric mean", ratios), (f"of {', '.join(INTEGER_IDS)}", of_integers):
        yield label, *[""] * 3, f"{geometric_mean(own):.2f}", *[""] * 4


def memory(given):
    """Peak MiB of a process that makes one call"""
    limits = {
        "k = 64": {"k": K},
        "k = 2,000": {"k": 2000},
        "`target=1.0`": {"k": None, "target": 1},
    }
    yield "corpus", *limits
    for name in CORPORA:
        calls = (cold("solve", given.corpora / f"{name}.parquet", **x) for x in limits.values())
        yield name, *(f"{call.peak_mib:.0f}" for call in calls)


def arrangements(given):
    """Larger files, and awkward ones"""
    yield "file", "scan", "warm", "scans", "MiB of one call"
    changes = "ten copies", "one row group", "smallest first", "largest first"
    for corpus, change in [*(("docs", each) for each in changes), ("includes", "ten copies")]:
        path = variant(given.corpora, change, corpus)
        scan, ours = warm("scan", path, K, calls=1), warm("solve", path, K, calls=2)
        times = f"{scan.seconds:.2f} s", f"{ours.seconds:.2f} s"
        yield f"{corpus}, {change}", *times, ours.scans, f"{cold('solve', path, K).peak_mib:.0f}"


def certify(given):
    """`certify=True`"""
    yield "corpus", "warm", "coverage / bound"
    for name in "docs", "includes", "sentences":
        ours = warm("solve", given.corpora / f"{name}.parquet", K, calls=1, certify=True)
        yield name, f"{ours.seconds:.1f} s", f"{ours.coverage / ours.upper_bound:.4f}"


def overheads(given):
    """What any call costs"""
    yield "what", "time"
    path = given.corpora / "docs.parquet"
    imports, call = in_turn(
        given.rounds, *(partial(cold, x, path, K) for x in ("imports", "solve"))
    )
    yield "a process that only imports JAX and pyarrow", f"{imports.seconds:.2f} s"
    yield "a cold call on docs", f"{call.seconds:.2f} s"
    small = warm("small", None, K, calls=50)
    yield "a warm call on 1,000 small sets in lists", f"{1000 * small.seconds:.0f} ms"


TABLES = cases, memory, arrangements, certify, overheads

if __name__ == "__main__":
    print_tables(TABLES, table_parser(__doc__, TABLES).parse_args())
