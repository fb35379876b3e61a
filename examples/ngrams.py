"""Which 10 documents of a Parquet dataset stand best for its text? Which tenth of its words does?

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
    result = jaxcov.representatives(corpus, k=10, column="text")
    print(result)
    for text in result.take(corpus)["text"].to_pylist():
        print("-", " ".join(text.split())[:80])
    print(jaxcov.representatives(corpus, budget="10%", column="text"))
