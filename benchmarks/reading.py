"""How fast each kind of text file is read: python -m benchmarks.reading CORPORA

The files are made from the corpora, in a temporary folder. Documents are only set aside when
they are read, so a second column adds tokenising and choosing 64 of them.
"""

import argparse
import json
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.measure import hardware, print_header, print_row, warm

FILES = 100_000
TEXT = {"column": "text", "ngrams": 3}
CASES = {
    "docs.dat": ("a line of integers for each set", {}),
    "pairs.csv": ("pairs with distances, in CSV", {"value_column": "km", "at_most": 5}),
    "text.csv": ("documents in CSV", TEXT),
    "text.jsonl": ("documents in JSON Lines", TEXT),
    "chats.jsonl": ("chats in JSON Lines", {"ngrams": 3}),
    "folder": (f"a folder of {FILES:,} files", {"layout": "files", "ngrams": 3}),
    "reads.fasta": ("FASTA, by runs of 12 letters", {"ngrams": 12}),
    "tests.info": ("lcov", {}),
    "coverage.json": ("coverage.py's JSON", {}),
}


def write_files(corpora, folder):
    random = np.random.default_rng(0)
    (folder / "docs.dat").symlink_to(corpora.resolve() / "docs.dat")
    batches = pq.ParquetFile(corpora / "paragraphs.parquet").iter_batches(FILES, columns=["text"])
    texts = [x.replace("\0", " ") for batch in islice(batches, 10) for x in batch[0].to_pylist()]
    pa.csv.write_csv(pa.table({"id": range(len(texts)), "text": texts}), folder / "text.csv")
    write_lines(folder / "text.jsonl", (json.dumps({"text": text}) for text in texts))
    turns = [{"role": "user", "content": text} for text in texts]
    chats = (json.dumps({"messages": turns[at : at + 5]}) for at in range(0, len(turns), 5))
    write_lines(folder / "chats.jsonl", chats)
    for number in range(FILES):
        path = folder / "folder" / str(number % 100) / f"{number}.txt"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n\n".join(texts[10 * number : 10 * number + 10]), "utf-8")

    site, home = np.sort(random.integers(10**5, size=10**7)), random.integers(10**6, size=10**7)
    pairs = {"site": site, "home": home, "km": random.uniform(0, 10, 10**7).round(3)}
    pa.csv.write_csv(pa.table(pairs), folder / "pairs.csv")
    reads = random.choice(np.frombuffer(b"ACGT", np.uint8), (10**5, 1000))
    records = (f">read{at}\n{letters.tobytes().decode()}" for at, letters in enumerate(reads))
    write_lines(folder / "reads.fasta", records)

    tests, lines = [f"tests/test_it.py::test_{i}" for i in range(2000)], range(1, 201)
    record = "".join(f"DA:{line},{line % 3}\n" for line in lines) + "end_of_record"
    records = (f"TN:{test}\nSF:src/{file}.c\n{record}" for test in tests for file in range(30))
    write_lines(folder / "tests.info", records)
    contexts = {str(line): [f"{test}|run" for test in tests[line % 20 :: 20]] for line in lines}
    files = {f"src/{file}.py": {"contexts": contexts} for file in range(200)}
    report = {"meta": {"show_contexts": True}, "files": files}
    write_lines(folder / "coverage.json", [json.dumps(report)])


def write_lines(path, lines):
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    corpora = parser.parse_args().corpora
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, since those that are measured would inherit this one's peak.
        with ProcessPoolExecutor(1) as writer:
            writer.submit(write_files, corpora, Path(folder)).result()
        print_header("Reading text", "file", "MB", "read", "MB/s", "MiB", "and solved", "MiB")
        for name, (title, options) in CASES.items():
            path = Path(folder) / name
            size = sum(file.stat().st_size for file in [*path.rglob("*.txt")] or [path]) / 1e6
            read = warm("read", path, None, options=options)
            solved = warm("read", path, 64, calls=1, options=options)
            cells = f"{read.seconds:.2f} s", f"{size / read.seconds:.0f}", f"{read.peak_mib:.0f}"
            cells += f"{solved.seconds:.1f} s", f"{solved.peak_mib:.0f}"
            print_row(title, f"{size:.0f}", *cells)


if __name__ == "__main__":
    main()
