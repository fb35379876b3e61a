"""Choosing documents from their text: `python -m benchmarks.ngrams CORPORA`. Prints Markdown."""

import argparse
from pathlib import Path

from benchmarks.measure import cold, hardware, print_header, print_row

SAMPLED = 20
"""The vectoriser is timed on one document in so many, and its time is scaled by their bytes."""

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=lambda text: Path(text).resolve())
    path = parser.parse_args().corpora / "text.parquet"
    print(hardware())
    peer = cold("vectorise", path, SAMPLED).coverage
    print_header(
        f"Word trigrams. `HashingVectorizer` would take {peer:.0f} s to make the features",
        *("copies", "k", "whole process", "speed-up", "scans", "MiB", "coverage / bound"),
    )
    for copies, k in (1, 64), (1, 10_000), (3, 64):
        ours = cold("solve_text", [path] * copies, k)
        times = f"{ours.seconds:.1f} s", f"{copies * peer / ours.seconds:.1f}×"
        proven = f"{ours.coverage / ours.upper_bound:.2f}"
        print_row(copies, f"{k:,}", *times, ours.scans, f"{ours.peak_mib:,.0f}", proven)
