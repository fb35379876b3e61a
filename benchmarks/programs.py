"""The programs under test. Each takes a path and k, and returns the coverage that it reaches.

Run as a module, this is the child process of `benchmarks.measure`. Imports are local, so that a
program pays for its own alone.
"""

import json
import sys
import time
from itertools import count, islice


def scan(path, k):
    """Decode every row group on two threads, and keep nothing: the floor for any solver."""
    from concurrent.futures import ThreadPoolExecutor
    from pathlib import Path

    import pyarrow.parquet as pq

    def decode(job):
        file, footer, row_group = job
        reader = pq.ParquetFile(file, metadata=footer, pre_buffer=False)
        return reader.read_row_group(row_group, use_threads=False).num_rows

    files = sorted(Path(path).glob("*.parquet")) or [path]
    footers = zip(files, map(pq.read_metadata, files), strict=True)
    jobs = [(file, footer, i) for file, footer in footers for i in range(footer.num_row_groups)]
    with ThreadPoolExecutor(2) as threads:
        sum(threads.map(decode, jobs))


def imports(path, k):
    """What any program on JAX and Parquet pays to start."""
    import jax  # noqa: F401
    import pyarrow.parquet  # noqa: F401


def solve(path, k, method=None, settings=None, tuning=None, **options):
    import jaxcov
    from jaxcov.common.tuning import tuned

    method = method and getattr(jaxcov, method)(**settings or {})
    with tuned(**tuning or {}):
        result = jaxcov.max_coverage(path, k, method=method, **options)
    return result.coverage, result.stats.scans, result.upper_bound


def cover(path, k, seconds=None, **options):
    """In place of a coverage, the cost or the number of sets, and its lower bound."""
    import jaxcov

    result = jaxcov.min_cover(path, method=seconds and jaxcov.Exact(seconds), **options)
    return result.cost or len(result.indices), result.stats.scans, result.lower_bound


def dozens(path, k, **options):
    """The cost of the cheapest covers of k problems, each of a dozen random sets with costs."""
    import numpy as np

    import jaxcov

    random = np.random.default_rng(0)
    problems = ((random.random((12, 40)) < 0.3, random.integers(1, 20, 12)) for _ in range(k))
    return sum(jaxcov.min_cover(sets, costs=costs, **options).cost for sets, costs in problems)


def survey(path, k, is_weighted):
    """The best k of 35 options, each ticked at random by 40% of 1,100 people, and 19 runners-up."""
    import numpy as np

    import jaxcov

    random = np.random.default_rng(0)
    sets = list(map(np.flatnonzero, random.random((35, 1100)) < 0.4))
    weights = dict(enumerate(random.lognormal(0, 0.5, 1100))) if is_weighted else None
    result = jaxcov.max_coverage(sets, k, weights=weights, method=jaxcov.Exact(alternatives=19))
    return result.coverage, result.stats.scans, result.upper_bound


def cft(path, k, seconds):
    """The cost that pycft, a heuristic of Caprara, Fischetti and Toth in C++, reaches."""
    import pycft

    import jaxcov
    from jaxcov.readers.values.per_set import read_amounts

    solver = pycft.SetCoverSolver()
    with jaxcov.read_sets(path) as sets:
        rows = jaxcov.max_coverage(sets, len(sets), include=range(len(sets))).take(sets)
        for members, cost in zip(
            rows["elements"].to_pylist(), read_amounts("cost", "cost", sets), strict=True
        ):
            solver.add_set(members, cost)
    solver.solve(time_limit=seconds, verbose=0)
    return solver.get_cost()


def _documents(path):
    import jaxcov

    return jaxcov.read_sets(path, column="text", ngrams=3)


def solve_text(path, k, tokens=None, picks_to=None, **options):
    """Choose k documents by their word trigrams, or with no k, so many tokens."""
    import numpy as np

    import jaxcov

    limit = {"k": k} if k else {"costs": "tokens", "budget": tokens}
    result = jaxcov.max_coverage(_documents(path), **limit, **options)
    if picks_to is not None:
        np.save(picks_to, result.indices)
    return result.count, result.stats.scans, result.upper_bound


def select(path, k, scores=None, **options):
    """Choose representatives. `scores` is a `.npy` file."""
    import numpy as np

    import jaxcov

    return jaxcov.representatives(path, k, scores=scores and np.load(scores), **options).count


def text_baseline(path, k):
    from benchmarks.text_baseline import choose

    return choose(path, k)


def text_size(path, k):
    """In place of a coverage, the bytes of text."""
    import pyarrow.parquet as pq

    batches = pq.ParquetFile(path).iter_batches(columns=["text"])
    return sum(batch["text"].buffers()[2].size for batch in batches)


def count_tokens(path, k):
    from jaxcov.readers.values.per_set import read_amounts

    return int(read_amounts("tokens", "cost", _documents(path)).sum())


def unseen_share(path, k, unseen, picks_from=None):
    """The share of other text's trigrams that some picks hold; by default, a random tenth."""
    import numpy as np
    import pyarrow.parquet as pq

    import jaxcov
    from jaxcov.readers.values.per_set import read_amounts

    if picks_from is None:
        tokens = read_amounts("tokens", "cost", _documents(path))
        order = np.random.default_rng(0).permutation(len(tokens))
        picks = order[tokens[order].cumsum() <= tokens.sum() // 10]
    else:
        picks = np.load(picks_from)
    chosen = jaxcov.read_sets(pq.read_table(path)["text"].take(picks), ngrams=3)
    # With these weights, each trigram of the choice earns the number of unseen files that hold it.
    held = jaxcov.max_coverage(chosen, target=1.0, weights=_documents(unseen)).coverage
    return held / jaxcov.describe(_documents(unseen)).entries


_seeds = count()


def small(path, k):
    """1,000 small sets, with new contents, a new seed and a new k on each call."""
    import numpy as np

    import jaxcov

    seed = next(_seeds)
    rng = np.random.default_rng(seed)
    members = iter(rng.integers(0, 10_000, 40_000).tolist())
    sets = [list(islice(members, size)) for size in rng.integers(1, 40, 1000).tolist()]
    return jaxcov.max_coverage(sets, k - seed % 8, seed=seed).coverage


def read(path, k, options):
    """Open a file, and with a k, solve it too."""
    import jaxcov

    with jaxcov.read_sets(path, **options) as sets:
        return k and jaxcov.max_coverage(sets, k).coverage


def load_dense(path):
    """All sets in memory, as CSR over the ids 0 to n - 1."""
    import pyarrow.parquet as pq

    lists = pq.read_table(path)["elements"].combine_chunks()
    offsets, ids = lists.offsets.to_numpy(), lists.flatten().to_numpy()
    if ids.min() < 0 or ids.max() > len(ids):
        encoded = lists.flatten().dictionary_encode()
        return offsets, encoded.indices.to_numpy(), len(encoded.dictionary)
    return offsets, ids, int(ids.max()) + 1


def _union(offsets, ids, picks):
    import numpy as np

    return len(np.unique(np.concatenate([ids[offsets[i] : offsets[i + 1]] for i in picks])))


def apricot(path, k):
    import numpy as np
    from apricot import MaxCoverageSelection
    from scipy.sparse import csr_matrix

    offsets, ids, universe = load_dense(path)
    parts = np.ones(len(ids)), ids.astype(np.int32), offsets.astype(np.int32)
    matrix = csr_matrix(parts, shape=(len(offsets) - 1, universe))
    return _union(offsets, ids, MaxCoverageSelection(k, optimizer="lazy").fit(matrix).ranking)


def submodlib(path, k):
    from itertools import pairwise

    from submodlib import SetCoverFunction

    offsets, ids, universe = load_dense(path)
    sets = [set(ids[start:stop].tolist()) for start, stop in pairwise(offsets)]
    function = SetCoverFunction(n=len(sets), cover_set=sets, num_concepts=universe)
    picks = function.maximize(k, optimizer="LazyGreedy", show_progress=False)
    return _union(offsets, ids, [index for index, _ in picks])


PROGRAMS = {
    f.__name__: f
    for f in (
        scan,
        imports,
        solve,
        solve_text,
        select,
        text_baseline,
        text_size,
        count_tokens,
        unseen_share,
        cover,
        dozens,
        survey,
        cft,
        small,
        read,
        apricot,
        submodlib,
    )
}

if __name__ == "__main__":
    name, calls, arguments = sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3])
    seconds = []
    for _ in range(calls):
        started = time.perf_counter()
        outcome = PROGRAMS[name](**arguments)
        seconds.append(time.perf_counter() - started)
    outcome = outcome if isinstance(outcome, tuple) else [outcome]
    print(json.dumps({"seconds": seconds, "outcome": outcome}))
