"""Choosing rows by their vectors: `python -m benchmarks.vectors VECTORS`.

Every timed run is a whole process, at the default `memory_limit`. The output is Markdown.
"""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from benchmarks.measure import Measurement, in_turn, print_tables, run_command, table_parser
from benchmarks.vector_programs import load, nearest_to_means

# The quickest settings that were found to gain as much as jaxcov does, to within about 1%.
TUNED_FAISS = {"lists": 1.5, "probes": 6, "rounds": 4, "training": 24, "reach": 1, "kind": "SQ8"}
TUNED_USEARCH = {"connectivity": 8, "expansion": 24}
CLASSIFIED = {
    "banking77": (77, 300, 1000),
    "wordnet": (100, 1000, 5000),
    "fashion": (100, 500, 2500),
    "digits": (20, 50, 150),
}


def run(program, output="", python=sys.executable, patience=3600, **arguments):
    command = [python, "-m", "benchmarks.vector_programs", program, str(output)]
    printed, seconds, peak_mib = run_command(
        [*command, json.dumps(arguments, default=str)], patience
    )
    return Measurement(seconds, peak_mib, json.loads(printed))


def contest(path, k, rounds, contenders):
    """Time some programs, and give each one's gain in similarity over a random choice."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{at}.npy") for at in range(len(contenders) + 1)]
        run("at_random", files[0], path=path, k=k)
        calls = zip(contenders, files[1:], strict=True)
        timed = in_turn(rounds, *(partial(each, file, path=path, k=k) for each, file in calls))
        chance, *others = run("similarity", path=path, k=k, picks=files).coverage
    return [(each, own - chance) for each, own in zip(timed, others, strict=True)]


def cells(found):
    timed, gain = found
    return f"{timed.seconds:.1f} s", f"{timed.peak_mib:,.0f}", f"{gain:.4f}"


def first_rows(path, rows, folder):
    head = Path(folder, f"{rows}.parquet")
    run("write_first_rows", path=path, k=rows, to=head)
    return head


def warm_up(given):
    """Leave the baseline's greedy compiled, and all the imports in the system's cache."""
    for python in filter(None, [sys.executable, given.other_python]):
        contest(given.corpora / "banking77.parquet", 999, 1, [partial(run, "faiss", python=python)])


def speed(given):
    """Beside faiss and a compiled greedy, with everything in memory"""
    yield "case", "baseline", "MiB", "gain", "jaxcov", "MiB", "gain", "× its time", "of its gain"
    warm_up(given)
    cases = ("wordnet", 10), ("wordnet", 100), ("wordnet10", 10), ("wordnet10", None)
    for name, fraction in cases:
        path = given.corpora / f"{name}.parquet"
        k = round(pq.read_metadata(path).num_rows / fraction) if fraction else 1000
        programs = [partial(run, each) for each in ("faiss" if fraction else "k_means", "jaxcov")]
        theirs, ours = contest(path, k, given.rounds if name == "wordnet" else 1, programs)
        ratios = f"{ours[0].seconds / theirs[0].seconds:.2f}", f"{ours[1] / theirs[1]:.3f}"
        label = f"{name}, k = {k:,}" + ("" if fraction else ", beside k-means")
        yield label, *cells(theirs), *cells(ours), *ratios


def searches(given):
    """Beside other searches for neighbours, tuned, for a tenth"""
    yield "corpus", "search", "time", "MiB", "gain"
    warm_up(given)
    contenders = {
        "jaxcov": partial(run, "jaxcov"),
        "faiss": partial(run, "faiss", **TUNED_FAISS),
        "usearch": partial(run, "usearch", **TUNED_USEARCH),
    }
    if given.other_python:
        other = partial(
            run, "faiss", python=given.other_python, **TUNED_FAISS | {"kind": "Flat", "lists": 3}
        )
        contenders["faiss, the other build"] = other
    for name, rounds in ("wordnet", given.rounds), ("wordnet10", 1):
        path = given.corpora / f"{name}.parquet"
        k = round(pq.read_metadata(path).num_rows / 10)
        found = contest(path, k, rounds, list(contenders.values()))
        yield from ((name, label, *cells(x)) for label, x in zip(contenders, found, strict=True))


def libraries(given):
    """Beside libraries that hold all pairs, for a tenth of the most rows that they manage"""
    yield "library", "rows", "time", "MiB", "gain", "jaxcov", "MiB", "gain", "twice the rows"
    with tempfile.TemporaryDirectory() as folder:
        for library in "apricot", "submodlib":
            rows, found = 10_000, None
            programs = [partial(run, library, patience=60, most_gib=20), partial(run, "jaxcov")]
            try:
                while True:
                    path = first_rows(given.corpora / "wordnet.parquet", rows, folder)
                    found, rows = contest(path, rows // 10, 1, programs), 2 * rows
            except (TimeoutError, subprocess.CalledProcessError) as error:
                fate = "over 60 s" if isinstance(error, TimeoutError) else "fails within 20 GiB"
            yield library, f"{rows // 2:,}", *cells(found[0]), *cells(found[1]), fate


def classifiers(given):
    """The accuracy, in %, of giving an unseen row the label of its nearest pick by cosine"""
    import jaxcov

    yield "data", "k", "at random", "k-means", "jaxcov", "less k-means"
    for name, sizes in CLASSIFIED.items():
        path = given.corpora / f"{name}.parquet"
        vectors, labels = load(path), pq.read_table(path, columns=["label"])["label"].to_numpy()
        vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        unseen = min(len(vectors) // 4, 10_000)
        pool, score = vectors[unseen:], partial(accuracy, vectors, labels, unseen)
        for k in sizes:
            draws = [np.random.default_rng(seed).permutation(len(pool))[:k] for seed in range(10)]
            chance = list(map(score, draws))
            # With few picks, one run of either method can be several points from another.
            seeds = range(5 if k <= 300 else 1)
            means = [score(nearest_to_means(pool, k, seed)) for seed in seeds]
            ours = [score(jaxcov.representatives(pool, k, seed=seed).indices) for seed in seeds]
            difference = f"{np.mean(ours) - np.mean(means):+.1f}"
            yield name, f"{k:,}", *map(spread, (chance, means, ours)), difference


def spread(scores):
    deviation = f" ± {np.std(scores, ddof=1):.1f}" if len(scores) > 1 else ""
    return f"{np.mean(scores):.1f}{deviation}"


def accuracy(vectors, labels, unseen, picks):
    """The first `unseen` rows are the test, and `picks` count from the row after them."""
    nearest = (vectors[:unseen] @ vectors[unseen + picks].T).argmax(axis=1)
    return 100 * np.mean(labels[unseen + picks][nearest] == labels[:unseen])


def copies(given):
    """The picks, of 300, that go to 20 rows of banking77 and to 120 near-copies of each"""
    import jaxcov

    yield "cosine to the original", "at random", "jaxcov", "rows of the 20 with a pick"
    vectors, rng = load(given.corpora / "banking77.parquet"), np.random.default_rng(0)
    families = np.concatenate([np.arange(20).repeat(120), np.arange(len(vectors))])
    for cosine in 0.9999, 0.99, 0.95:
        noise = rng.standard_normal((2400, 384)) * np.sqrt((cosine**-2 - 1) / 384)
        rows = np.vstack([vectors[families[:2400]] + noise, vectors])
        picked = families[jaxcov.representatives(rows, 300).indices]
        spent = picked[picked < 20]
        yield cosine, f"{300 * np.mean(families < 20):.0f}", len(spent), len(set(spent))


# The last two run in this process, whose size the processes that it starts later would inherit.
TABLES = speed, searches, libraries, classifiers, copies

if __name__ == "__main__":
    parser = table_parser(__doc__, TABLES)
    parser.add_argument("--other-python", help="a Python with another faiss, Numba and pyarrow")
    print_tables(TABLES, parser.parse_args())
