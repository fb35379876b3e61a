"""The programs that `benchmarks.vectors` and `benchmarks.copies` run, each in its own process.

Each takes a Parquet file and k or a radius, and returns the positions of its picks, or figures.
"""

import json
import math
import resource
import sys
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


def load(path):
    column = pq.read_table(path, columns=["embedding"])["embedding"].combine_chunks()
    return column.flatten().to_numpy().reshape(len(column), -1)


def jaxcov(path, k=None, radius=None):
    import jaxcov

    return jaxcov.representatives(path, k, column="embedding", radius=radius).indices


def semhash(path, radius):
    """Its records are the rows' positions, which its encoder looks up."""
    from semhash import SemHash

    vectors = load(path)
    encoder = SimpleNamespace(encode=lambda rows, **_: vectors[list(map(int, rows))])
    index = SemHash.from_records(list(map(str, range(len(vectors)))), model=encoder)
    return np.array(index.self_deduplicate(threshold=1 - radius).selected, np.int64)


def faiss(path, k, kind="Flat", lists=4, probes=8, rounds=10, training=40, reach=2):
    """Inverted lists, `lists` times √n of them, then greedy. The defaults are the baseline's."""
    import faiss

    from benchmarks.graph_greedy import choose

    vectors = load(path)
    rows, width = vectors.shape
    recipe = f"IVF{int(lists * math.isqrt(rows))},{kind}"
    index = faiss.index_factory(width, recipe, faiss.METRIC_INNER_PRODUCT)
    index.nprobe, index.cp.niter = probes, rounds
    index.cp.min_points_per_centroid, index.cp.max_points_per_centroid = 1, training
    index.train(vectors)
    index.add(vectors)
    return choose(*index.search(vectors, max(16, int(reach * rows) // k)), k)


def usearch(path, k, connectivity, expansion, dtype="i8"):
    """An HNSW graph, and then greedy."""
    from usearch.index import Index

    from benchmarks.graph_greedy import choose

    vectors = load(path)
    settings = {"connectivity": connectivity, "expansion_add": expansion, "expansion_search": 16}
    index = Index(ndim=vectors.shape[1], metric="cos", dtype=dtype, **settings)
    index.add(np.arange(len(vectors)), vectors)
    found = index.search(vectors, max(16, len(vectors) // k))
    is_found = np.arange(found.keys.shape[1]) < found.counts[:, None]
    return choose(1 - found.distances, np.where(is_found, found.keys.astype(np.int64), -1), k)


def nearest_to_means(vectors, k, seed=0):
    """The row that is nearest to each centre of faiss's k-means, with its own defaults."""
    import faiss

    means = faiss.Kmeans(vectors.shape[1], k, spherical=True, min_points_per_centroid=1)
    means.cp.seed += seed
    means.train(vectors)
    return faiss.knn(means.centroids, vectors, 1)[1][:, 0]


def k_means(path, k):
    return nearest_to_means(load(path), k)


def apricot(path, k):
    from apricot import FacilityLocationSelection

    selection = FacilityLocationSelection(k, metric="cosine", optimizer="lazy")
    return selection.fit(load(path).astype(np.float64)).ranking


def submodlib(path, k):
    from submodlib import FacilityLocationFunction

    vectors = load(path)
    function = FacilityLocationFunction(len(vectors), "dense", data=vectors, metric="cosine")
    picks = function.maximize(k, optimizer="LazyGreedy", show_progress=False)
    return np.array([row for row, _ in picks])


def at_random(path, k):
    return np.random.default_rng(0).choice(pq.read_metadata(path).num_rows, k, replace=False)


def write_first_rows(path, k, to):
    pq.write_table(pq.read_table(path, columns=["embedding"])[:k], to)


def write_with_crowd(path, copies, to):
    """The rows of a file, and so many more copies of its first, in a random order."""
    table = pq.read_table(path, columns=["embedding"]).combine_chunks()
    rows = np.random.default_rng(0).permutation(np.r_[: len(table), np.zeros(copies, int)])
    with pq.ParquetWriter(to, table.schema, use_dictionary=False, compression="none") as writer:
        for group in np.split(rows, range(8192, len(rows), 8192)):
            writer.write_table(table.take(pa.array(group)))


def check_copies(path, radius, picks):
    """The number of picks; then the faults and the rows checked, among the rest and the picks."""
    vectors, picks, rng = load(path), np.load(picks), np.random.default_rng(0)
    most = 4 * 10**9 // len(picks)
    kept = vectors[picks]
    kept /= np.linalg.norm(kept, axis=1, keepdims=True)

    def copies_kept(rows):
        own = vectors[rng.permutation(rows)[:most]]
        own /= np.linalg.norm(own, axis=1, keepdims=True)
        blocks = np.split(own, range(500, len(own), 500))
        return np.hstack([np.count_nonzero(x @ kept.T >= 1 - radius, axis=1) for x in blocks])

    of_rest, of_picks = copies_kept(np.delete(np.arange(len(vectors)), picks)), copies_kept(picks)
    return [len(picks), *([int(x.sum()), len(x)] for x in (of_rest == 0, of_picks > 1))]


def similarity(path, k, picks):
    """The mean cosine from the rows, or a sample, to the nearest of each of some files' picks."""
    vectors = load(path)
    sample = vectors[np.random.default_rng(1).permutation(len(vectors))[: 2 * 10**9 // k]]
    parts, choices = np.array_split(sample, 100), [vectors[np.load(file)] for file in picks]
    return [float(np.hstack([(x @ each.T).max(axis=1) for x in parts]).mean()) for each in choices]


PROGRAMS = (
    *(jaxcov, faiss, usearch, k_means, apricot, submodlib, at_random, semhash),
    *(write_first_rows, write_with_crowd, similarity, check_copies),
)

if __name__ == "__main__":
    name, output, arguments = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
    if gibibytes := arguments.pop("most_gib", None):
        resource.setrlimit(resource.RLIMIT_DATA, (gibibytes << 30,) * 2)
    found = {each.__name__: each for each in PROGRAMS}[name](**arguments)
    if isinstance(found, np.ndarray):
        np.save(output, found)
    print(json.dumps(found if isinstance(found, list) else None))
