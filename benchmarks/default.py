"""The speed targets, and every case behind them: `python -m benchmarks.default CORPORA`.

CORPORA is the folder that `benchmarks.corpora` has filled. The output is Markdown.
"""

import argparse
import json
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from benchmarks.measure import (
    authors,
    cold,
    hardware,
    in_turn,
    print_header,
    print_row,
    run_module,
    warm,
)
from benchmarks.variants import variant

CORPORA = "docs", "words", "shingles", "postings", "windows", "includes", "sentences", "disks"
OVERLAPPING = "includes", "sentences", "docs"
K = 64


def cases(given):
    for name in given.only or CORPORA:
        ks = [K, 2000, *([10_000] if name == "docs" else []), None]
        arguments = {"path": given.corpora / f"{name}.parquet", "ks": ks, "rounds": given.rounds}
        for case in run_module("benchmarks.baseline", json.dumps(arguments, default=str)):
            limit = "`target=1.0`" if case["k"] is None else f"k = {case['k']:,}"
            yield case | {"name": f"{name}, {limit}", "ratio": case["seconds"] / case["baseline"]}


def copies(given, corpus):
    return variant(given.corpora, "ten copies", corpus)


def targets(given, found):
    """Yield what is measured, its target and its value."""
    paths = {name: given.corpora / f"{name}.parquet" for name in CORPORA}
    worst, loosest = max(found, key=lambda c: c["ratio"]), min(found, key=lambda c: c["proven"])
    mean = geometric_mean(case["ratio"] for case in found)
    yield "default call / baseline, geometric mean", "1.5", f"{mean:.2f}"
    yield "the worst case", "2.5", f"{worst['ratio']:.2f} ({worst['name']})"
    yield "coverage / greedy's, lowest", "0.999", f"{min(c['quality'] for c in found):.4f}"
    yield "coverage / `upper_bound`, lowest", "0.7", f"{loosest['proven']:.2f} ({loosest['name']})"

    speedups = []
    for name in OVERLAPPING if given.authors else ():
        text = paths[name].with_suffix(".dat")
        peer = authors(given.authors, 600, "mgv", text, K, "0.25", "pairwise")
        ours = warm("solve", paths[name], K, method="Mach", settings={"refine": False})
        speedups.append(f"{peer.seconds / ours.seconds:.0f}×")
    label = "`Mach(refine=False)` against the authors' program: includes, sentences, docs"
    yield label, "20×, 20×, 40×", ", ".join(speedups) or "needs --authors"

    thrice = {name: warm("solve", path, K, calls=2) for name, path in paths.items()}
    peaks = ", ".join(f"{name} {each.peak_mib:.0f}" for name, each in thrice.items())
    yield "peak MiB over three calls", "600", peaks

    whole = {"k = 64": {"k": K}, "k = 2,000": {"k": 2000}, "all": {"k": None, "target": 1.0}}
    for name in "words", "shingles":
        calls = {label: cold("solve", paths[name], **limit) for label, limit in whole.items()}
        peaks = ", ".join(f"{label}: {each.peak_mib:.0f}" for label, each in calls.items())
        yield f"peak MiB of one call on {name}", "650", peaks

    one, ten = (cold("solve", path, K) for path in (paths["docs"], copies(given, "docs")))
    outcome = f"{ten.peak_mib:.0f} against {one.peak_mib:.0f}"
    yield "peak MiB on ten distinct copies of docs, against one", "100 more", outcome

    one, ten = (warm("solve", p, K) for p in (paths["includes"], copies(given, "includes")))
    outcome = f"{ten.scans} scans, {ten.seconds / one.seconds:.1f}×"
    yield "ten copies of includes, against one", "3 scans, 12×", outcome

    certified = (warm("solve", paths[name], K, calls=1, certify=True) for name in OVERLAPPING)
    outcomes = (f"{c.seconds:.1f} s for {c.coverage / c.upper_bound:.4f}" for c in certified)
    yield "`certify=True`: includes, sentences, docs", "2 to 4 s", ", ".join(outcomes)

    starts = (partial(cold, program, paths["docs"], K) for program in ("solve", "imports"))
    call, imports = in_turn(given.rounds, *starts)
    yield (
        "cold docs, less importing JAX and pyarrow",
        "1.25 s",
        f"{call.seconds - imports.seconds:.2f} s",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=lambda text: Path(text).resolve())
    parser.add_argument("--authors", type=lambda text: Path(text).resolve(), metavar="BINARY")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=CORPORA, help="these cases, and no targets")
    given = parser.parse_args()
    print(hardware())
    print_header(
        "Every case",
        *("case", "scan", "baseline", "default call", "× baseline", "scans", "ran"),
        *("coverage / greedy's", "coverage / bound"),
    )
    found = []
    for case in cases(given):
        found.append(case)
        times = (f"{case[name]:.2f} s" for name in ("scan", "baseline", "seconds"))
        way = f"{case['ratio']:.2f}", case["scans"], case["method"]
        print_row(case["name"], *times, *way, f"{case['quality']:.4f}", f"{case['proven']:.2f}")
    if not given.only:
        print_header("Targets", "what", "target", "measured")
        for row in targets(given, found):
            print_row(*row)
