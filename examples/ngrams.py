"""Which 10 documents of a Parquet dataset cover the most word trigrams?

    python examples/ngrams.py [DATASET]

The dataset needs a `text` column. With none given, the docstrings of some standard modules serve.
"""

import importlib
import sys
import tempfile

import pyarrow as pa
import pyarrow.dataset as ds

import jaxcov


def sample_dataset(folder):
    modules = ["argparse", "collections", "decimal", "difflib", "logging", "statistics", "typing"]
    members = [m for name in modules for m in vars(importlib.import_module(name)).values()]
    texts = sorted({m.__doc__ for m in members if isinstance(m.__doc__, str)})
    ds.write_dataset(pa.table({"text": texts}), folder, format="parquet")
    return folder


def trigrams(dataset):
    for batch in dataset.to_batches(columns=["text"], batch_size=1024):
        for text in batch["text"].to_pylist():
            words = (text or "").lower().split()
            yield map(" ".join, zip(words, words[1:], words[2:], strict=False))


with tempfile.TemporaryDirectory() as scratch:
    dataset = ds.dataset(sys.argv[1] if len(sys.argv) > 1 else sample_dataset(scratch))
    # The generator runs once. Its sets wait in a temporary file, not in memory.
    result = jaxcov.max_coverage(trigrams(dataset), k=10)
    print(result)
    for text in dataset.take(result.indices, columns=["text"])["text"].to_pylist():
        print("-", " ".join(text.split())[:80])
