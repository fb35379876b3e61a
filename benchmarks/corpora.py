"""Build the benchmark corpora from a source tarball: `python -m benchmarks.corpora TARBALL FOLDER`.

    docs       a file -> its distinct identifiers          heavy-tailed, like Webdocs
    words      the same, with the identifiers as strings
    shingles   a file -> its runs of three identifiers     a huge universe of 64-bit ids
    postings   an identifier -> the files that hold it     millions of tiny sets, like Webbase
    windows    256 consecutive identifiers                 flat sizes
    includes   a C file -> the headers it can reach        a large shared core, like test coverage
    sentences  a line of prose -> its runs of four letters many alike sets, like script selection
    disks      a site -> the points within a radius        equal sizes, like facility location
    text       `path` and `text` of every file             for features made while reading
    paragraphs the same `text`, cut at blank lines         millions of short documents

Each is NAME.parquet, most with the column `elements`. Those of integers are also NAME.dat, a set
on each line, and are listed in the dataset_infos.txt that the paper's authors' program reads.
"""

import argparse
import posixpath
import re
import tarfile
from collections import defaultdict
from itertools import count, pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial import KDTree

IDENTIFIER = re.compile(rb"[A-Za-z_][A-Za-z0-9_]+")
INCLUDE = re.compile(r'^\s*#\s*include\s*[<"]([^>"]+)[>"]', re.M)
SEARCH_PATH = ["include", "include/uapi", "arch/x86/include", "arch/x86/include/uapi"]
WINDOW = 256
SHORTEST_PARAGRAPH = 40
ENTRIES_PER_GROUP = 1 << 20


def read_files(tarball):
    """The bytes of each file, by its path below the tarball's top folder."""
    with tarfile.open(tarball, "r|*") as archive:
        return {
            member.name.split("/", 1)[-1]: archive.extractfile(member).read()
            for member in archive
            if member.isfile()
        }


def identifiers(files):
    """Each file's identifiers, numbered by first appearance, and the identifier of each number."""
    numbers, streams = defaultdict(count().__next__), []
    for data in files.values():
        if len(words := IDENTIFIER.findall(data)) >= 3:
            streams.append(np.fromiter(map(numbers.__getitem__, words), np.int64, len(words)))
    return streams, pa.array(list(numbers), pa.string())


def as_lists(sets):
    offsets = np.cumsum([0, *map(len, sets)])
    return pa.LargeListArray.from_arrays(offsets, np.concatenate(sets).astype(np.int64))


def postings(docs):
    values, offsets = docs.values.to_numpy(), docs.offsets.to_numpy()
    rows = np.repeat(np.arange(len(docs)), np.diff(offsets))
    starts = np.concatenate([[0], np.cumsum(np.bincount(values))])
    return pa.LargeListArray.from_arrays(starts, rows[np.argsort(values, kind="stable")])


def shingles(stream):
    runs = (stream[:-2] * 6_000_011 + stream[1:-1]) * 6_000_011 + stream[2:]
    return np.unique(runs & (2**62 - 1))


def windows(stream):
    return [np.unique(stream[at : at + WINDOW]) for at in range(0, len(stream), WINDOW)]


def includes(texts):
    numbers = {path: i for i, path in enumerate(p for p in texts if p.endswith((".c", ".h")))}
    edges = []
    for path, number in numbers.items():
        for name in INCLUDE.findall(texts[path]):
            places = (posixpath.join(d, name) for d in [posixpath.dirname(path), *SEARCH_PATH])
            found = [numbers[p] for p in map(posixpath.normpath, places) if p in numbers]
            edges += [(number, header) for header in found[:1]]
    sources, headers = np.array(edges, np.int32).T
    graph = csr_array((np.ones(len(edges)), (sources, headers)), shape=(len(numbers),) * 2)
    return [
        np.sort(breadth_first_order(graph, number, return_predecessors=False)[1:])
        for path, number in numbers.items()
        if path.endswith(".c")
    ]


def sentences(texts):
    sets = []
    for path, text in texts.items():
        if path.startswith("Documentation/") and path.endswith((".rst", ".txt")):
            for line in text.lower().splitlines():
                letters = " ".join(re.findall("[a-z]+", line))
                if len(letters) >= 30:
                    c = np.frombuffer(letters.encode(), np.uint8).astype(np.int64) & 31
                    sets.append(np.unique(c[:-3] << 15 | c[1:-2] << 10 | c[2:-1] << 5 | c[3:]))
    return sets


def disks(sites=100_000):
    random = np.random.Generator(np.random.PCG64(0))
    points, centres = random.random((500_000, 2)), random.random((sites, 2))
    near = KDTree(points).query_ball_point(centres, r=0.0125, return_sorted=True)
    return [np.array(members, np.int64) for members in near]


def row_groups(sizes, step=ENTRIES_PER_GROUP):
    """Ranges of rows whose sizes add up to about `step`."""
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    marks = offsets.searchsorted(np.arange(0, offsets[-1], step))
    return pairwise(np.unique(np.append(marks, len(sizes))))


def write_parquet(path, sets, element_type):
    schema = pa.schema({"elements": pa.list_(element_type)})
    with pq.ParquetWriter(path, schema) as parquet:
        for start, stop in row_groups(pc.list_value_length(sets)):
            group = pa.table({"elements": sets[start:stop]}).cast(schema)
            parquet.write_table(group, row_group_size=len(group))


def write_corpus(folder, name, sets):
    """Write sets of integers in both formats, and list them for the authors' program."""
    write_parquet(folder / f"{name}.parquet", sets, pa.int64())
    sizes, lines = pc.list_value_length(sets).to_numpy(), folder / f"{name}.dat"
    with open(lines, "w") as text:
        for start, stop in row_groups(sizes):
            group = sets[start:stop].cast(pa.list_(pa.string()))
            text.write("\n".join(pc.binary_join(group, " ").to_pylist()) + "\n")
    universe = 1 + np.count_nonzero(np.diff(np.sort(sets.values.to_numpy())))
    with open(folder / "dataset_infos.txt", "a") as listing:
        print(lines.name, lines.stat().st_size, len(sets), universe, sizes.max(), file=listing)
    print(f"{name}: {len(sets):,} sets, {universe:,} elements, {sizes.sum():,} entries", flush=True)


def write_identifier_corpora(folder, files):
    streams, vocabulary = identifiers(files)
    docs = as_lists([np.unique(stream) for stream in streams])
    write_corpus(folder, "docs", docs)
    words = pa.LargeListArray.from_arrays(docs.offsets, vocabulary.take(docs.values))
    write_parquet(folder / "words.parquet", words, pa.string())
    write_corpus(folder, "postings", postings(docs))
    write_corpus(folder, "shingles", as_lists(list(map(shingles, streams))))
    write_corpus(folder, "windows", as_lists(windows(np.concatenate(streams))))


def paragraphs(texts):
    parts = (part for text in texts.values() for part in text.split("\n\n"))
    return [part for part in parts if len(part.encode()) >= SHORTEST_PARAGRAPH]


def write_text(file, **columns):
    schema = pa.schema(dict.fromkeys(columns, pa.string()))
    with pq.ParquetWriter(file, schema) as parquet:
        for start, stop in row_groups(list(map(len, columns["text"])), 8 * ENTRIES_PER_GROUP):
            group = [column[start:stop] for column in columns.values()]
            parquet.write_table(pa.table(group, schema=schema))


def build(tarball, folder, sites=100_000):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "dataset_infos.txt").write_text("name size m n max\n")
    files = read_files(tarball)
    write_identifier_corpora(folder, files)
    texts = {path: data.decode(errors="replace") for path, data in files.items()}
    write_corpus(folder, "includes", as_lists(includes(texts)))
    write_corpus(folder, "sentences", as_lists(sentences(texts)))
    write_corpus(folder, "disks", as_lists(disks(sites)))
    write_text(folder / "text.parquet", path=list(texts), text=list(texts.values()))
    write_text(folder / "paragraphs.parquet", text=paragraphs(texts))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tarball", help="the documented figures use the Linux 6.1.197 source")
    parser.add_argument("folder", type=Path, help="takes about 5 GB; keep it outside the project")
    given = parser.parse_args()
    build(given.tarball, given.folder)
