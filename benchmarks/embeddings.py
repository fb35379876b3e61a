"""Make the corpora of vectors: `python -m benchmarks.embeddings WORDNET BANKING77 FASHION OUT`.

WORDNET and FASHION are the data folders of Debian's `wordnet-base` and `dataset-fashion-mnist`.
BANKING77 holds the two CSV files of PolyAI's Banking77. Each corpus is a shuffled Parquet file with
a `label` and an `embedding`, and if it was made from text, the `text`.
"""

import argparse
import csv
import gzip
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

MODEL = "Xenova/all-MiniLM-L6-v2"


def embed(texts):
    """The unit vector that all-MiniLM-L6-v2 gives the first 32 tokens of each text."""
    from huggingface_hub import hf_hub_download
    from onnxruntime import InferenceSession
    from tokenizers import Tokenizer, Truncation

    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.padding, tokenizer.truncation = None, Truncation(max_length=32)
    model = InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    by_length, vectors = defaultdict(dict), np.empty((len(texts), 384), np.float32)
    for row, encoding in enumerate(map(tokenizer.compile().encode, texts)):
        by_length[len(encoding.ids)][row] = list(encoding.ids)
    for alike in by_length.values():
        rows, tokens = np.array(list(alike)), np.array(list(alike.values()), np.int64)
        for start in range(0, len(rows), 64):
            ids = tokens[start : start + 64]
            feed = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
            vectors[rows[start : start + 64]] = model.run(None, feed)[0].mean(axis=1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def save(path, vectors, **columns):
    order = np.random.default_rng(0).permutation(len(vectors))
    lists = pa.FixedSizeListArray.from_arrays(vectors[order].ravel(), vectors.shape[1])
    table = pa.table(columns).take(order).append_column("embedding", lists)
    pq.write_table(table, path, row_group_size=8192, use_dictionary=False, compression="none")


def banking77(folder, out):
    rows = []
    for path in sorted(folder.glob("*.csv")):
        with open(path, newline="") as file:
            rows += list(csv.reader(file))[1:]
    texts, labels = zip(*rows, strict=True)
    save(out / "banking77.parquet", embed(texts), text=texts, label=labels)


def wordnet(folder, out):
    """The definitions, labelled by their lexicographer's file; and ten rotated copies of those."""
    lines = [
        line for path in sorted(folder.glob("data.*")) for line in path.read_text().splitlines()
    ]
    entries = [line for line in lines if not line.startswith(" ")]
    texts = [entry.partition("|")[2].strip() for entry in entries]
    labels, vectors = [int(entry.split()[1]) for entry in entries], embed(texts)
    save(out / "wordnet.parquet", vectors, text=texts, label=labels)
    turns = np.linalg.qr(np.random.default_rng(0).standard_normal((10, 384, 384), np.float32)).Q
    save(
        out / "wordnet10.parquet", np.vstack([vectors @ each for each in turns]), label=labels * 10
    )


def images(folder, out):
    """The pixels of Fashion-MNIST's training images, and of scikit-learn's digits."""
    from sklearn.datasets import load_digits

    def stored(name, header_bytes):
        return np.frombuffer(gzip.decompress((folder / name).read_bytes())[header_bytes:], np.uint8)

    pixels = stored("train-images-idx3-ubyte.gz", 16).reshape(-1, 784).astype(np.float32)
    save(out / "fashion.parquet", pixels, label=stored("train-labels-idx1-ubyte.gz", 8))
    digits = load_digits()
    save(out / "digits.parquet", digits.data.astype(np.float32), label=digits.target)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "wordnet", "banking77", "fashion", "out":
        parser.add_argument(name, type=Path)
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    banking77(given.banking77, given.out)
    images(given.fashion, given.out)
    wordnet(given.wordnet, given.out)
