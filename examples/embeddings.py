"""Which 10 lines of a text file stand best for the rest, by what they mean?

    pip install huggingface-hub onnxruntime tokenizers
    python examples/embeddings.py [FILE]

It downloads the model all-MiniLM-L6-v2. With no file, the summaries of some standard functions
serve.
"""

import importlib
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from huggingface_hub import hf_hub_download
from onnxruntime import InferenceSession
from tokenizers import Tokenizer

import jaxcov

MODEL = "Xenova/all-MiniLM-L6-v2"


def sample_texts():
    modules = ["math", "operator", "os", "shutil", "statistics"]
    members = [m for name in modules for m in vars(importlib.import_module(name)).values()]
    return sorted({m.__doc__.strip().split("\n")[0] for m in members if callable(m) and m.__doc__})


def embeddings(texts):
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    if hasattr(tokenizer, "compile"):  # from tokenizers 1.0 on
        tokenizer = tokenizer.compile()
    model = InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    for padded in map(tokenizer.encode, texts):
        ids = np.array([padded.ids[: sum(padded.attention_mask)]], np.int64)
        inputs = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
        yield model.run(None, inputs)[0][0].mean(axis=0)


texts = Path(sys.argv[1]).read_text("utf-8").splitlines() if sys.argv[1:] else sample_texts()
vectors = np.array(list(embeddings(texts)))
result = jaxcov.representatives(vectors, k=10)
print(result)
for pick, rows in Counter(result.assign(vectors)["pick"].to_pylist()).most_common():
    print(f"{rows:5} like: {texts[pick][:80]}")
