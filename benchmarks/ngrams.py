"""Choosing documents by their word trigrams: `python -m benchmarks.ngrams CORPORA`.

Every run is a whole process, at the default `memory_limit`. The output is Markdown.
"""

import argparse
import tempfile
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean

from benchmarks.measure import cold, hardware, in_turn, print_tables
from benchmarks.variants import variant

# A k of None stands for a tenth of the tokens.
CASES = [("text", k) for k in (64, 10_000, None)] + [
    ("paragraphs", k) for k in (10_000, 400_000, None)
]


@cache
def a_tenth(path):
    return cold("count_tokens", path, None).coverage // 10


def choose(path, k=None, **options):
    return cold("solve_text", path, k, tokens=None if k else a_tenth(path), **options)


def cost(found):
    return f"{found.seconds:.1f} s", f"{found.peak_mib:,.0f}"


def cases(given):
    """Beside a compiled baseline that holds everything in memory"""
    yield "case", "baseline", "its MiB", "jaxcov", "MiB", "× baseline", "scans", "of its coverage"
    # A first run leaves the baseline compiled.
    cold("text_baseline", given.corpora / "text.parquet", 1)
    ratios = []
    for name, k in CASES:
        path = given.corpora / f"{name}.parquet"
        contenders = partial(cold, "text_baseline", path, k), partial(choose, path, k)
        baseline, ours = in_turn(given.rounds, *contenders)
        ratios.append(ours.seconds / baseline.seconds)
        label = f"{name}, {f'k = {k:,}' if k else 'a tenth'}"
        quality = f"{ours.coverage / baseline.coverage:.4f}"
        yield label, *cost(baseline), *cost(ours), f"{ratios[-1]:.2f}", ours.scans, quality
    yield "geometric mean", *[""] * 4, f"{geometric_mean(ratios):.2f}", "", ""


def growth(given):
    """A tenth, as the corpus grows"""
    yield "corpus", "time", "MiB", "scans", "× the first's time"
    names = "a tenth of four copies", "four copies"
    paths = [variant(given.corpora, name, "paragraphs") for name in names]
    found = in_turn(given.rounds, *(partial(choose, path) for path in paths))
    for name, each in zip(names, found, strict=True):
        ratio = f"{each.seconds / found[0].seconds:.1f}"
        yield f"{name} of paragraphs", *cost(each), each.scans, ratio


def unseen(given):
    """A tenth of nine files in ten, and the share of the other files' trigrams that it holds"""
    yield "choice", "share", "time", "MiB"
    path, aside = (variant(given.corpora, name, "text") for name in ("not set aside", "set aside"))
    share = partial(cold, "unseen_share", path, None, unseen=aside)
    yield "at random", f"{share().coverage:.3f}", "", ""
    with tempfile.TemporaryDirectory() as folder:
        weights = {"unweighted": None, '`weights="frequency"`': "frequency"}
        files = [Path(folder, f"{index}.npy") for index in range(len(weights))]
        runs = zip(weights.values(), files, strict=True)
        calls = (partial(choose, path, weights=each, picks_to=file) for each, file in runs)
        for label, file, found in zip(weights, files, in_turn(given.rounds, *calls), strict=True):
            yield label, f"{share(picks_from=file).coverage:.3f}", *cost(found)


TABLES = cases, growth, unseen

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=lambda text: Path(text).resolve())
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=[table.__name__ for table in TABLES])
    given = parser.parse_args()
    print(hardware())
    print_tables(TABLES, given)
