"""Choosing documents by their word trigrams: `python -m benchmarks.ngrams CORPORA`.

Every run is a whole process, at the default `memory_limit`. The output is Markdown.
"""

import tempfile
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean

from benchmarks.measure import cold, in_turn, print_tables, table_parser
from benchmarks.variants import SHARES, variant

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
    """A tenth of more and more paragraphs"""
    yield "GB of text", "baseline", "its MiB", "jaxcov", "MiB", "× baseline", "scans"
    paths = [variant(given.corpora, name, "paragraphs") for name in SHARES]
    cold("text_baseline", paths[0], 1)
    points = []
    for path in paths:
        contenders = partial(cold, "text_baseline", path, None), partial(choose, path)
        baseline, ours = in_turn(given.rounds, *contenders)
        points.append((cold("text_size", path, None).coverage / 1e9, baseline, ours))
        ratio = f"{ours.seconds / baseline.seconds:.2f}"
        yield f"{points[-1][0]:.2f}", *cost(baseline), *cost(ours), ratio, ours.scans
    if given.figure:
        draw_growth(*zip(*points, strict=True), given.figure)


def draw_growth(gigabytes, baseline, ours, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 2.7), layout="constrained")
    time, memory = figure.subplots(1, 2)
    lines = ("jaxcov", ours, "tab:blue"), ("compiled greedy, all in memory", baseline, "grey")
    for label, runs, colour in lines:
        style = {"label": label, "color": colour, "marker": "o", "markersize": 4}
        time.plot(gigabytes, [run.seconds for run in runs], **style)
        memory.plot(gigabytes, [run.peak_mib / 1024 for run in runs], **style)
    for ax, title in (time, "Time, in seconds"), (memory, "Peak memory, in GiB"):
        ax.set(title=title, xlabel="GB of text", xlim=(0, None), ylim=(0, None))
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.2)
    memory.legend(frameon=False)
    figure.savefig(path, dpi=110)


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
    parser = table_parser(__doc__, TABLES)
    parser.add_argument("--figure", type=Path, metavar="PNG", help="where to draw `growth`")
    print_tables(TABLES, parser.parse_args())
