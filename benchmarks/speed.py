"""The default call beside one scan of the same file: `python -m benchmarks.speed CORPORA`."""

import sys
from functools import partial
from pathlib import Path

from benchmarks.measure import hardware, in_turn, print_header, print_row, warm

if __name__ == "__main__":
    print_header(hardware(), "corpus", "scan", "default", "ratio", "coverage")
    for name in "docs", "shingles", "postings", "windows":
        path = Path(sys.argv[1]).resolve() / f"{name}.parquet"
        found = in_turn(1, **{each: partial(warm, each, path, 64) for each in ("scan", "solve")})
        scan, solve = found["scan"].seconds, found["solve"].seconds
        print_row(
            name, f"{scan:.2f} s", f"{solve:.2f} s", f"{solve / scan:.1f}×", found["solve"].coverage
        )
