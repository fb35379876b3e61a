"""Leaks, and what curating costs: `python -m benchmarks.curation CORPORA TEXTS VECTORS`.

The folders are those of `benchmarks.training`. The output is Markdown.
"""

import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from benchmarks.measure import absolute_path, cold, in_turn, print_tables, table_parser
from benchmarks.training import RECORDS, record_texts

PLANTED = 100
PROMPT = (
    "You are a careful assistant. Read the task below, think it through step by step, "
    "and then write a response that completes the request in full."
)


def with_a_word_changed(text, random):
    words = list(re.finditer(r"\w+", text))
    word = words[random.integers(len(words))]
    return f"{text[: word.start()]}zebra{text[word.end() :]}"


CHANGES = {
    "as it is": lambda text, random: text,
    "a word changed": with_a_word_changed,
    "a prompt added": lambda text, random: f"{PROMPT}\n\n{text}",
}


def corpora_of_rows(given):
    instructions = record_texts(given.texts / RECORDS["Code Alpaca, instructions"])
    yield "Code Alpaca, instructions", instructions
    yield "the same, all with one prompt", [f"Below is a task. {PROMPT} {x}" for x in instructions]
    yield "Alpaca, instructions", record_texts(given.texts / RECORDS["Alpaca, instructions"])
    lines = (given.texts / "test.txt").read_text().splitlines()
    yield "WikiText-2, by paragraph", [x for x in lines if re.search(r"\w", x) and "= " not in x]
    yield "banking77", pq.read_table(given.vectors / "banking77.parquet")["text"].to_pylist()


def leaks(given):
    """Of 100 test rows that were planted in the source: how many are found, of all taken out"""
    import jaxcov

    yield "corpus", "median tokens", *CHANGES
    for name, texts in corpora_of_rows(given):
        random = np.random.default_rng(0)
        texts = [texts[at] for at in random.permutation(len(texts))]
        test, source, cells = texts[:PLANTED], texts[PLANTED:], []
        for change in CHANGES.values():
            planted = [change(text, random) for text in test]
            kept = jaxcov.representatives(planted + source, "100%", avoid=test).indices
            cells.append(f"{PLANTED - np.sum(kept < PLANTED)} of {len(texts) - len(kept)}")
        yield name, f"{np.median([len(re.findall(r'[0-9A-Za-z_]+', x)) for x in test]):.0f}", *cells


def write_others(source, column, folder):
    """Write a score for each row, a `have` of a tenth of the rows, and 10,000 rows to avoid."""
    rows, random = pq.read_table(source, columns=[column]), np.random.default_rng(0)
    np.save(folder / "scores.npy", random.normal(size=len(rows)))
    for name, count in ("have", len(rows) // 10), ("avoid", 10_000):
        taken = rows.take(np.sort(random.choice(len(rows), count, replace=False)))
        pq.write_table(taken, folder / f"{name}.parquet", row_group_size=max(count // 16, 4096))


def costs(given):
    """The time of choosing a tenth of the rows, cold, and over that, the time with each argument"""
    yield "corpus", "plain", "`scores`", "`have`", "`avoid`", "most MiB"
    for source, column, radius in (
        (given.corpora / "paragraphs.parquet", "text", None),
        (given.vectors / "wordnet.parquet", "embedding", 0.1),
    ):
        with tempfile.TemporaryDirectory() as folder:
            # A child's peak memory starts at this process's, so that must stay small.
            with ProcessPoolExecutor(1, get_context("spawn")) as other:
                other.submit(write_others, source, column, Path(folder)).result()
            choose = partial(cold, "select", source, "10%", column=column)
            plain, *others = in_turn(
                given.rounds,
                choose,
                partial(choose, scores=Path(folder, "scores.npy")),
                partial(choose, have=Path(folder, "have.parquet")),
                partial(choose, avoid=Path(folder, "avoid.parquet"), radius=radius),
            )
        ratios = (f"{each.seconds / plain.seconds:.2f}" for each in others)
        peak = max(each.peak_mib for each in (plain, *others))
        yield source.stem, f"{plain.seconds:.1f} s", *ratios, f"{peak:.0f}"


TABLES = leaks, costs

if __name__ == "__main__":
    parser = table_parser(__doc__, TABLES)
    parser.add_argument("texts", type=absolute_path)
    parser.add_argument("vectors", type=absolute_path)
    print_tables(TABLES, parser.parse_args())
