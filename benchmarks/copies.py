"""Dropping near-copies among vectors: `python -m benchmarks.copies VECTORS`.

Every timed run is a whole process, at the default `memory_limit`, with a cosine distance of 0.1 as
the radius. Brute force then checks the rows that are kept and those that are dropped, or a random
sample of each, against all the kept ones. The output is Markdown.
"""

import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measure import in_turn, print_tables, table_parser
from benchmarks.vectors import run

RADIUS = 0.1
HEADER = "time", "MiB", "kept", "dropped with no kept copy", "kept with a kept copy"


def screened(program, path, rounds):
    """Time a program, and check what it keeps. Returns the seconds, and the cells of a table."""
    with tempfile.TemporaryDirectory() as folder:
        picks = Path(folder, "picks.npy")
        [timed] = in_turn(rounds, partial(run, program, picks, path=path, radius=RADIUS))
        kept, *checks = run("check_copies", path=path, radius=RADIUS, picks=picks).coverage
    faults = (f"{wrong:,} of {checked:,}" for wrong, checked in checks)
    return timed.seconds, (f"{timed.seconds:.1f} s", f"{timed.peak_mib:,.0f}", f"{kept:,}", *faults)


def semhash(given):
    """Beside semhash's `self_deduplicate`, which is given the same vectors, on wordnet"""
    yield "program", *HEADER, "× jaxcov's time"
    path = given.corpora / "wordnet.parquet"
    ours, cells = screened("jaxcov", path, given.rounds)
    yield "jaxcov", *cells, 1
    theirs, cells = screened("semhash", path, 1)
    yield "semhash", *cells, f"{theirs / ours:.1f}"


def beside_wordnet(given, label, path):
    yield "corpus", *HEADER, "× wordnet's time"
    with tempfile.TemporaryDirectory() as folder:
        picks, wordnet = Path(folder, "picks.npy"), given.corpora / "wordnet.parquet"
        [small] = in_turn(given.rounds, partial(run, "jaxcov", picks, path=wordnet, radius=RADIUS))
    large, cells = screened("jaxcov", path, 1)
    yield label, *cells, f"{large / small.seconds:.1f}"


def growth(given):
    """Ten times the rows"""
    return beside_wordnet(given, "wordnet10", given.corpora / "wordnet10.parquet")


def crowd(given):
    """A million copies of one row, scattered among the others"""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "crowd.parquet")
        run("write_with_crowd", path=given.corpora / "wordnet.parquet", copies=10**6, to=path)
        yield from beside_wordnet(given, "wordnet and the copies", path)


TABLES = semhash, growth, crowd

if __name__ == "__main__":
    print_tables(TABLES, table_parser(__doc__, TABLES).parse_args())
