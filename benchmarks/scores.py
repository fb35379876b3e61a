"""What `scores` does for a classifier: `python -m benchmarks.scores VECTORS TEXTS`.

The noise is simulated. In a pool of labelled rows, 30% of the labels are made wrong, and a tenth of
the rows are then copied five times. A *judge* gives a row 1 if its label is right and 0 if not,
plus normal noise. The test rows are clean. Each figure is the mean of `--rounds` such pools, but
for the repeats, which are added up. A rule's best setting is found for each k, on the test rows
themselves. For text, the rules go by the cosines of TF-IDF. The output is Markdown.
"""

from collections import defaultdict
from functools import partial
from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
from scipy.stats import rankdata

from benchmarks import training
from benchmarks.measure import absolute_path, print_tables, table_parser
from benchmarks.vector_programs import load

POOL_ROWS, TEST_ROWS = 6000, 3000
# The standard deviation of the judge's error about a row, and of what it adds for each copy.
NOISE, NOISE_BY_COPY = 0.5, 0.1
VECTOR_SIZES = {
    "banking77": (100, 300, 1200),
    "fashion": (100, 300, 1200),
    "digits": (50, 150, 300),
    "wordnet": (100, 300, 1200),
}
TEXT_SIZES = {"banking77": (300, 1200), "TREC": (300, 1200)}
DEITA_COSINES = 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95
QDIT_MULTIPLES = 0.3, 1, 3, 10, 30, 100
HEADER = "data", "k", "at random", "no scores", "scores", "repeats", "DEITA (cosine)"
HEADER += "QDIT (multiple)", "less no scores", "less the best rule"


def spoiled(labels, rng):
    """The original of each row in a noisy pool, with its label there and the judge's score."""
    names, numbers = np.unique(labels, return_inverse=True)
    rows = len(labels)
    is_wrong = rng.permutation(rows) < 0.3 * rows
    noisy = names[(numbers + is_wrong * rng.integers(1, len(names), rows)) % len(names)]
    scores = ~is_wrong + rng.normal(0, NOISE, rows)
    copied = rng.permutation(rows)[: rows // 10]
    origins = rng.permutation(np.append(np.arange(rows), copied.repeat(5)))
    return origins, noisy[origins], scores[origins] + rng.normal(0, NOISE_BY_COPY, len(origins))


def deita(cosines, scores, k, most):
    """The best scored first, but for any that is more like a pick than a cosine of `most`."""
    picks, nearest = [], np.full(len(scores), -1.0)
    for row in np.argsort(-scores):
        if nearest[row] < most and len(picks) < k:
            picks.append(row)
            nearest = np.maximum(nearest, cosines[row])
    return np.array(picks)


def qdit(cosines, bonuses, k):
    """Greedy on each row's gain in facility location plus its bonus: the picks and their gains."""
    nearest, gains = np.zeros(len(cosines), np.float32), cosines.sum(axis=0, dtype=np.float64)
    picks, gained, bonuses = [], [], bonuses.copy()
    for _ in range(k):
        picks.append(pick := (gains + bonuses).argmax())
        gained.append(gains[pick])
        bonuses[pick] = -np.inf
        nearer = np.flatnonzero(cosines[pick] > nearest)
        for rows in np.array_split(nearer, len(nearer) // 16 + 1):
            served = cosines[rows].clip(nearest[rows, None], cosines[pick, rows, None])
            gains -= served.sum(axis=0) - nearest[rows].sum()
        nearest[nearer] = cosines[pick, nearer]
    return np.array(picks), gained


def rules(cosines, scores, k):
    """Each rule's picks at each setting. The first few of them are its picks for a smaller k."""
    for most in DEITA_COSINES:
        yield ("DEITA", most), deita(cosines, scores, k, most)
    mean_gain = np.mean(qdit(cosines, np.zeros(len(scores)), k)[1][1:])
    ranks = rankdata(scores) / len(scores)
    for multiple in QDIT_MULTIPLES:
        yield ("QDIT", multiple), qdit(cosines, multiple * mean_gain * ranks, k)[0]


def contest(name, rows, labels, cosines, accuracy, sizes, rounds):
    """The table's rows for one pool. `accuracy` takes the positions of some rows, and labels."""
    found, repeats = defaultdict(partial(defaultdict, list)), defaultdict(int)
    for seed in range(rounds):
        rng = np.random.default_rng(seed)
        origins, noisy, scores = spoiled(labels, rng)
        pool = [rows[at] for at in origins] if isinstance(rows, tuple) else rows[origins]
        choices = dict(rules(cosines.clip(0)[origins].take(origins, axis=1), scores, max(sizes)))
        choices["random"] = rng.permutation(len(pool))
        for k in sizes:
            choices["plain"] = training.choose(pool, k)
            choices["scored"] = picks = training.choose(pool, k, scores=scores)
            repeats[k] += k - len(set(origins[picks]))
            for way, picks in choices.items():
                found[k][way].append(accuracy(origins[picks[:k]], noisy[picks[:k]]))
    for k in sizes:
        means = {way: np.mean(each) for way, each in found[k].items()}
        chance, plain, scored = (means.pop(way) for way in ("random", "plain", "scored"))
        best = [max((x for x in means if x[0] == y), key=means.get) for y in ("DEITA", "QDIT")]
        ours = f"{chance:.1f}", f"{plain:.1f}", f"{scored:.1f}", repeats[k]
        theirs = (f"{means[way]:.1f} ({way[1]})" for way in best)
        leads = f"{scored - plain:+.1f}", f"{scored - max(means.values()):+.1f}"
        yield name, f"{k:,}", *ours, *theirs, *leads


def nearest_label(cosines, right_labels, picks, labels):
    return 100 * np.mean(labels[cosines[picks].argmax(axis=0)] == right_labels)


def by_vectors(given):
    """Vectors, with simulated noise: the accuracy, in %, of the nearest pick's label"""
    yield HEADER
    for name, sizes in VECTOR_SIZES.items():
        path = given.corpora / f"{name}.parquet"
        rows, labels = load(path), pq.read_table(path, columns=["label"])["label"].to_numpy()
        unseen = min(len(rows) // 4, TEST_ROWS)
        rows = rows[: unseen + POOL_ROWS]
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        pool, own = rows[unseen:], labels[unseen : len(rows)]
        accuracy = partial(nearest_label, pool @ rows[:unseen].T, labels[:unseen])
        yield from contest(name, pool, own, pool @ pool.T, accuracy, sizes, given.rounds)


def trained_on(texts, unseen, picks, labels):
    return training.accuracy(zip(labels, (texts[at] for at in picks), strict=True), unseen)


def by_text(given):
    """Text, with simulated noise: the accuracy, in %, of a linear classifier on TF-IDF"""
    from sklearn.feature_extraction.text import TfidfVectorizer

    yield HEADER
    folders = SimpleNamespace(vectors=given.corpora, texts=given.texts)
    for name, pool, unseen in training.labelled_sets(folders):
        if name in TEXT_SIZES:
            labels, texts = zip(*pool[:POOL_ROWS], strict=True)
            matrix = TfidfVectorizer(sublinear_tf=True, dtype=np.float32).fit_transform(texts)
            cosines = (matrix @ matrix.T).toarray()
            accuracy = partial(trained_on, texts, unseen[:TEST_ROWS])
            yield from contest(
                name, texts, labels, cosines, accuracy, TEXT_SIZES[name], given.rounds
            )


TABLES = by_vectors, by_text

if __name__ == "__main__":
    parser = table_parser(__doc__, TABLES)
    parser.add_argument("texts", type=absolute_path)
    parser.set_defaults(rounds=2)
    print_tables(TABLES, parser.parse_args())
