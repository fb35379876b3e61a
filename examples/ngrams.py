"""Which 10 documents of a Parquet dataset best cover its word trigrams? Which 1,000 words do?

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


with tempfile.TemporaryDirectory() as scratch:
    corpus = sys.argv[1] if len(sys.argv) > 1 else sample_dataset(scratch)
    with jaxcov.read_sets(corpus, column="text", ngrams=3) as documents:
        result = jaxcov.max_coverage(documents, k=10, weights="frequency")
        print(result)
        for text in result.take(documents)["text"].to_pylist():
            print("-", " ".join(text.split())[:80])
        print(jaxcov.max_coverage(documents, weights="frequency", costs="tokens", budget=1000))
