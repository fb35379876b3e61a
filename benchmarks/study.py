"""The paper's experiments, on any files: `python -m benchmarks.study OUT FILE...`.

Writes datasets.md, results.csv, claims.txt and the figures to OUT. Run it again to go on where it
stopped.
"""

import argparse
import csv
import multiprocessing
import warnings
from functools import cache
from itertools import product
from pathlib import Path

import jaxcov
from benchmarks import claims, figures

EPSILONS = 1 / 2, 1 / 4, 1 / 8
KS = [2**power for power in range(9)]

_PUBLISHED = {"refine": False}
_PRIME = {"refine": False, "field": "prime"}
METHODS = {
    "greedy": ("Greedy", {}),
    "SG": ("Swap", {}),
    "BMKK": ("Sieve", {}),
    "2P": ("PPass", {}),
    "OP": ("OnePass", {}),
    "full sampling": ("Mach", {"subsample": False, **_PUBLISHED}),
    "pairwise, wrap64": ("Mach", _PUBLISHED),
    "pairwise": ("Mach", _PRIME),
    "reduced": ("Mach", {"independence": "reduced", **_PRIME}),
    "full": ("Mach", {"independence": "full", **_PRIME}),
}


@cache
def _open(path):
    """The sets, and a list that grows whenever JAX compiles."""
    import jax

    warnings.filterwarnings("ignore", "the state of")
    compilations = []
    jax.monitoring.register_event_duration_secs_listener(lambda *_, **__: compilations.append(1))
    return jaxcov.read_sets(path), compilations


def run_once(path, name, epsilon, k, seed):
    sets, compilations = _open(path)
    kind, settings = METHODS[name]
    method = getattr(jaxcov, kind)(**settings, **{"epsilon": epsilon} if epsilon else {})
    compilations.clear()
    result = jaxcov.max_coverage(sets, k, method=method, seed=seed)
    if compilations:
        result = jaxcov.max_coverage(sets, k, method=method, seed=seed)
    stats = result.stats
    return round(stats.seconds, 4), result.coverage, len(result.indices), stats.stored_elements


class Worker:
    """A process that is replaced when a run overstays."""

    def __init__(self, path, patience):
        self._path, self._patience, self._pool = path, patience, None

    def run(self, *arguments):
        if self._pool is None:
            self._pool = multiprocessing.get_context("spawn").Pool(1)
            self._pool.apply(run_once, (self._path, "greedy", 0, 1, 0))
        try:
            return self._pool.apply_async(run_once, (self._path, *arguments)).get(self._patience)
        except multiprocessing.TimeoutError:
            self.close()
            return float("inf"), 0, 0, 0

    def close(self):
        if self._pool is not None:
            self._pool.terminate()
            self._pool = None


def study(path, done, record, seeds, cap):
    """A setting gets seeds until it has had `cap` seconds. One run past that ends its larger k."""
    worker = Worker(path, patience=3 * cap + 5)
    for name, epsilon in product(METHODS, (0, *EPSILONS)):
        if (name in ("greedy", "SG")) != (epsilon == 0):
            continue
        for k in KS:
            times = []
            for seed in range(seeds if name in figures.INDEPENDENCES else 1):
                key = path.name, name, epsilon, k, seed
                if key not in done:
                    outcome = worker.run(name, epsilon, k, seed)
                    record(*key, *outcome)
                    done[key] = outcome[0]
                times.append(done[key])
                if sum(times) > cap:
                    break
            if times[0] > cap and name != "greedy":
                break
    worker.close()


def dataset_table(paths):
    lines = [
        "| dataset | n | m | size: max, median, mean | frequency: max, median, mean | HL |",
        "|---|---|---|---|---|---|",
    ]
    for path in paths:
        d = jaxcov.describe(path)
        sizes = f"{d.max_size:,}; {d.median_size:g}; {d.mean_size:.1f}"
        frequencies = f"{d.max_frequency:,}; {d.median_frequency:g}; {d.mean_frequency:.1f}"
        share = f"{d.hapax_legomena / d.sets:.1%}"
        cells = path.name, f"{d.elements:,}", f"{d.sets:,}", sizes, frequencies, share
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join([*lines, ""])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--cap", type=float, default=60, help="seconds; default: 60")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    (given.out / "datasets.md").write_text(dataset_table(given.files))
    results = given.out / "results.csv"
    if not results.exists():
        results.write_text(",".join(figures.Run._fields) + "\n")
    done = {run[:5]: run.seconds for run in figures.read_runs(results)}
    with results.open("a", newline="", buffering=1) as file:
        writer = csv.writer(file, lineterminator="\n")
        for path in given.files:
            study(path, done, lambda *row: writer.writerow(row), given.seeds, given.cap)
    runs = figures.read_runs(results)
    figures.draw(runs, given.out)
    (given.out / "claims.txt").write_text("\n".join([*claims.evidence(runs), ""]), "utf-8")


if __name__ == "__main__":
    main()
