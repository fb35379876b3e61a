"""What chosen text does for a model: `python -m benchmarks.training CORPORA TEXTS VECTORS`.

TEXTS holds WikiText-2's `test.txt` and `valid.txt`, and TREC and SST-2 as `TREC.train.all`,
`TREC.test.all`, `stsa.binary.train` and `stsa.binary.test`, with a label before each line's text.
It also holds the JSON files that `RECORDS` names. The output is Markdown.
"""

import json
import re
import tempfile
import time
from collections import defaultdict
from functools import cache, partial
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.corpora import paragraphs
from benchmarks.language_models import kneser_ney, lstm, subwords
from benchmarks.measure import absolute_path, cold, in_turn, print_tables, table_parser

_SUBWORDS = 1024
RECORDS = {
    "Code Alpaca, instructions": "new_codealpaca.json",
    "Alpaca, instructions": "alpaca_en_demo.json",
    "chats with tools": "glaive_toolcall_en_demo.json",
    "chats with feedback": "kto_en_demo.json",
    "C4, web pages": "c4_demo.jsonl",
}


def choose(texts, k=None, **arguments):
    import jaxcov

    return jaxcov.representatives(texts, k, **arguments).indices


def numbered(*corpora):
    """The rows of some corpora as ids of their lower-case words, and the size of the vocabulary."""
    ids = defaultdict(count(1).__next__)
    words = (re.findall(r"\w+", text.lower()) for texts in corpora for text in texts)
    rows = iter([np.array([ids[word] for word in row], np.int64) for row in words])
    return *([next(rows) for _ in texts] for texts in corpora), len(ids) + 1


def first_within(order, rows, budget):
    return order[np.cumsum([len(rows[at]) for at in order]) <= budget]


def at_random(rows, picks, seed, times=1):
    """A random choice of so many times as many tokens as some picks have."""
    order = np.random.default_rng(seed).permutation(len(rows))
    return first_within(order, rows, times * sum(len(rows[at]) for at in picks))


def spread(values, digits=0):
    return f"{np.mean(values):,.{digits}f} ± {np.std(values, ddof=1):,.{digits}f}"


def change(ours, chance):
    return f"{ours / np.mean(chance) - 1:+.1%}"


@cache
def linux(corpora):
    """Disjoint samples of the source's files, by name."""
    import pyarrow.parquet as pq

    files, start = defaultdict(dict), 0
    for batch in pq.ParquetFile(corpora / "text.parquet").iter_batches(1024):
        for at, (path, text) in enumerate(zip(*batch.to_pydict().values(), strict=True), start):
            name = {0: "pool", 1: "pool", 10: "pool", 11: "pool", 40: "unseen"}.get(at % 80)
            if path.startswith("net/") and not name:
                name = {2: "like", 3: "unseen like"}.get(at % 10)
            if name:
                files[name][path] = text
        start += len(batch)
    return files


def plain_corpora(given):
    def lines(name):
        return [x for x in (given.texts / name).read_text().splitlines() if re.search(r"\w", x)]

    def sentences(rows):
        return [x for row in rows for x in row.split(" . ") if re.search(r"\w", x)]

    prose = lines("test.txt"), lines("valid.txt")
    files = [linux(given.corpora)[name] for name in ("pool", "unseen")]
    yield "WikiText-2, by paragraph", *prose
    yield "WikiText-2, by sentence", *map(sentences, prose)
    yield "Linux, by file", *(list(each.values()) for each in files)
    yield "Linux, by paragraph", *map(paragraphs, files)


def speed(given):
    """A tenth of paragraphs, cold"""
    path = given.corpora / "paragraphs.parquet"
    yield "call", "time", "MiB", "× the first"
    calls = {
        "`max_coverage`, trigrams by frequency": partial(
            cold, "solve_text", path, None, tokens="10%", weights="frequency"
        ),
        "`representatives`": partial(cold, "select", path, None, budget="10%"),
    }
    found = in_turn(given.rounds, *calls.values())
    for label, each in zip(calls, found, strict=True):
        ratio = each.seconds / found[0].seconds
        yield label, f"{each.seconds:.1f} s", f"{each.peak_mib:.0f}", f"{ratio:.2f}"


def trigram_model(given):
    """The perplexity on unseen text of a Kneser-Ney trigram model"""
    yield "corpus", "tokens", "at random", "chosen", "change"
    for name, texts, unseen in plain_corpora(given):
        rows, unseen_rows, words = numbered(texts, unseen)
        for share in "1%", "10%", "30%":
            picks = choose(texts, budget=share)
            choices = picks, *(at_random(rows, picks, seed) for seed in range(5))
            ours, *chance = (
                kneser_ney([rows[x] for x in each], unseen_rows, words) for each in choices
            )
            tokens = f"{share}: {sum(len(rows[at]) for at in picks):,}"
            yield name, tokens, spread(chance), f"{ours:,.0f}", change(ours, chance)


def record_texts(path):
    """What is said in each record of a JSON file, as one text."""

    def said(record):
        turns = record.get("conversations") or record.get("messages") or []
        fields = "instruction", "input", "output", "text", "value", "content"
        return [each[name] for each in (record, *turns) for name in fields if each.get(name)]

    with open(path) as file:
        records = list(map(json.loads, file)) if path.suffix == ".jsonl" else json.load(file)
    return ["\n".join(said(record)) for record in records]


def lengths(given):
    """The length of a tenth of the rows, and the share of recurring n-grams that they hold"""
    import jaxcov

    yield "corpus", "rows", "mean tokens", "the picks', as a share", "held", "at random"
    corpora = [(name, record_texts(given.texts / file)) for name, file in RECORDS.items()]
    for name, texts, *_ in *corpora, *plain_corpora(given):
        result = jaxcov.representatives(texts, "10%")
        tokens = np.array([len(re.findall(r"\w+", text)) for text in texts])
        ratio, found = tokens[result.indices].mean() / tokens.mean(), result.comparison
        shares = (f"{each:.2f}" for each in (ratio, found.chosen, found.random))
        yield name, f"{len(texts):,}", f"{tokens.mean():,.0f}", *shares


def neural_model(given):
    """The perplexity on unseen text of a small LSTM that learns from a tenth, over three seeds"""
    yield "corpus", "subwords", "chosen", "at random", "change", "half as much again, at random"
    prose, _, _, (name, *_) = plain_corpora(given)
    files = (linux(given.corpora)[each] for each in ("pool", "unseen"))
    code, unseen_code = (paragraphs(dict(list(each.items())[::12])) for each in files)
    tasks = record_texts(given.texts / RECORDS[label := "Code Alpaca, instructions"])
    corpora = prose, (name, code, unseen_code), (label, tasks[500:], tasks[:500])
    for name, texts, unseen in corpora:
        encode, picks = subwords(texts, _SUBWORDS), choose(texts, budget="10%")
        rows, test = encode(texts), encode(unseen)
        choices = [
            [picks] * 3,
            *([at_random(rows, picks, seed, times) for seed in range(3)] for times in (1, 1.5)),
        ]
        ours, chance, more = (
            [lstm([rows[x] for x in own], test, _SUBWORDS, seed) for seed, own in enumerate(each)]
            for each in choices
        )
        size, ratio = f"{sum(len(rows[at]) for at in picks):,}", change(np.mean(ours), chance)
        yield name, size, spread(ours, 1), spread(chance, 1), ratio, spread(more, 1)


def labelled_sets(given):
    import pyarrow.parquet as pq

    for name in "banking77", "wordnet":
        table = pq.read_table(given.vectors / f"{name}.parquet", columns=["label", "text"])
        pairs, unseen = (
            list(zip(*table.to_pydict().values(), strict=True)),
            min(len(table) // 4, 10_000),
        )
        yield name, pairs[unseen:], pairs[:unseen]
    for name, pattern in ("TREC", "TREC.{}.all"), ("SST-2", "stsa.binary.{}"):
        paths = (given.texts / pattern.format(part) for part in ("train", "test"))
        yield (
            name,
            *(
                [x.split(" ", 1) for x in path.read_text("latin-1").split("\n") if x]
                for path in paths
            ),
        )


def accuracy(training, unseen):
    from sklearn.feature_extraction.text import TfidfVectorizer
    from sklearn.pipeline import make_pipeline
    from sklearn.svm import LinearSVC

    model = make_pipeline(TfidfVectorizer(ngram_range=(1, 2), sublinear_tf=True), LinearSVC())
    labels, texts = zip(*training, strict=True)
    unseen_labels, unseen_texts = zip(*unseen, strict=True)
    return 100 * model.fit(texts, labels).score(unseen_texts, unseen_labels)


def classifier(given):
    """The accuracy, in %, of a linear classifier on TF-IDF that learns from a tenth of the rows"""
    yield "data", "rows", "at random", "chosen", "points"
    for name, pool, unseen in labelled_sets(given):
        picks = choose([text for _, text in pool], "10%")
        draws = (np.random.default_rng(x).permutation(len(pool))[: len(picks)] for x in range(10))
        ours, *chance = (accuracy([pool[at] for at in each], unseen) for each in (picks, *draws))
        yield (
            name,
            f"{len(picks):,}",
            spread(chance, 1),
            f"{ours:.1f}",
            f"{ours - np.mean(chance):+.1f}",
        )


def dsir_order(texts, like, shortest):
    """The rows in the order in which DSIR samples them, without those that it finds too short."""
    from data_selection import HashedNgramDSIR

    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("raw.jsonl", "target.jsonl")]
        for path, rows in zip(paths, (texts, like), strict=True):
            path.write_text("".join(json.dumps({"text": text}) + "\n" for text in rows))
        dsir = HashedNgramDSIR(
            *([str(x)] for x in paths), folder, num_proc=2, min_example_length=shortest
        )
        dsir.fit_importance_estimator()
        dsir.compute_importance_weights()
        weights, lengths = np.empty((2, len(texts)))
        for shard in range(2):
            weights[shard::2] = np.load(dsir.log_importance_weights_dir / f"{shard}.npy")
            lengths[shard::2] = np.load(dsir.perexample_metadata_dir / f"{shard}.npy")
    order = np.argsort(-weights - np.random.default_rng(0).gumbel(size=len(texts)))
    return order[dsir.perexample_metadata_filter(lengths[order])]


def target(given):
    """A trigram model's perplexity on unseen files of net/, from 2% of the pool's tokens"""
    yield "choice", "perplexity", "time"
    names = "pool", "like", "unseen like"
    texts, like, unseen = (paragraphs(linux(given.corpora)[name]) for name in names)
    rows, unseen_rows, words = numbered(texts, unseen)
    budget = sum(map(len, rows)) // 50

    def perplexity(picks):
        return kneser_ney([rows[at] for at in picks], unseen_rows, words)

    draws = (np.random.default_rng(seed).permutation(len(rows)) for seed in range(5))
    yield "at random", spread([perplexity(first_within(x, rows, budget)) for x in draws]), ""
    contenders = {
        "`representatives`": partial(choose, texts, budget=budget),
        "the same, with `like=`": partial(choose, texts, budget=budget, like=like),
        "DSIR": lambda: first_within(dsir_order(texts, like, 100), rows, budget),
        "DSIR, with short rows allowed": lambda: first_within(
            dsir_order(texts, like, 0), rows, budget
        ),
    }
    for label, contender in contenders.items():
        started = time.perf_counter()
        picks, seconds = contender(), time.perf_counter() - started
        yield label, f"{perplexity(picks):,.0f}", f"{seconds:.1f} s"


# The first times other processes, which would inherit the size that this one has afterwards.
TABLES = speed, lengths, trigram_model, classifier, target, neural_model

if __name__ == "__main__":
    parser = table_parser(__doc__, TABLES)
    parser.add_argument("texts", type=absolute_path)
    parser.add_argument("vectors", type=absolute_path)
    print_tables(TABLES, parser.parse_args())
