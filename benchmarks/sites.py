"""Siting facilities: the published instances beside spopt, and a million points beside SciPy."""

import argparse
import json
import math
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.measure import Measurement, absolute_path, in_turn, print_tables, run_command

SECONDS = 20
# Each city's radius in metres, and the best known coverage for k = 50, 60, ..., 100.
PUBLISHED = {
    "NewYork": (400, [1_153_640, 1_288_174, 1_396_333, 1_481_434, 1_539_992, 1_574_256]),
    "Kings": (800, [2_022_077, 2_227_025, 2_380_660, 2_467_701, 2_502_669, 2_504_700]),
}


def cold(program, patience=3600, **arguments):
    command = [sys.executable, "-m", "benchmarks.site_programs", program]
    output, seconds, peak_mib = run_command(
        [*command, json.dumps(arguments, default=str)], patience
    )
    return Measurement(seconds, peak_mib, json.loads(output))


def cases(given):
    for name, (radius, values) in PUBLISHED.items():
        for k, value in zip(range(50, 101, 10), values, strict=True):
            yield name, value, {"path": given.points / f"{name}.txt", "radius": radius, "k": k}


def cities(given):
    """Shares of the published values, cold, with population as weight"""
    yield "instance", "k", "published", "greedy", "by default", "time", "`improve=50_000`", "time"
    shares = []
    for name, value, case in cases(given):
        runs = [cold("city", **case, improve=steps) for steps in (0, None, 50_000)]
        shares.append([each.coverage / value for each in runs])
        greedy, default, improved = (f"{share:.4f}" for share in shares[-1])
        _, short, long = (f"{each.seconds:.1f} s" for each in runs)
        yield name, case["k"], f"{value:,}", greedy, default, short, improved, long
    greedy, default, improved = (f"{mean(own):.4f}" for own in zip(*shares, strict=True))
    yield "mean", "", "", greedy, default, "", improved, ""


def exact(given):
    """Shares of the published values that `Exact(seconds=20)` reaches, cold"""
    yield "instance", "k", "share", "time", "MiB"
    for name, value, case in cases(given):
        own = cold("city", **case, seconds=SECONDS)
        share, seconds = f"{own.coverage / value:.4f}", f"{own.seconds:.1f} s"
        yield name, case["k"], share, seconds, f"{own.peak_mib:,.0f}"


def spopt(given):
    """spopt's MCLP, whose solver gets as long as `Exact` once the model is built"""
    yield "instance", "k", "share", "time", "MiB"
    for name, value, case in cases(given) if find_spec("spopt") else ():
        if case["k"] not in given.spopt_k:
            continue
        try:
            own = cold("spopt", given.patience, seconds=SECONDS, **case)
        except TimeoutError:
            yield name, case["k"], "no answer", f"over {given.patience:g} s", ""
        else:
            yield (
                name,
                case["k"],
                f"{own.coverage / value:.4f}",
                f"{own.seconds:.0f} s",
                f"{own.peak_mib:,.0f}",
            )


def million(given):
    """1,000 sites among a million random points, with about 100 in reach of each, cold"""
    yield "program", "time", "ratio", "MiB", "coverage"
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "points.npy"), np.random.default_rng(0).random((10**6, 2)))
        case = {"path": path, "radius": math.sqrt(100 / 10**6 / math.pi), "k": 1000}
        programs = {
            "`KDTree` and compiled greedy": partial(cold, "plane_baseline", **case),
            "jaxcov": partial(cold, "plane", **case),
            "jaxcov, `improve=0`": partial(cold, "plane", **case, improve=0),
        }
        runs = in_turn(given.rounds, *programs.values())
    for name, own in zip(programs, runs, strict=True):
        ratio = own.seconds / runs[0].seconds
        yield (
            name,
            f"{own.seconds:.1f} s",
            f"{ratio:.2f}",
            f"{own.peak_mib:,.0f}",
            f"{own.coverage:,}",
        )


TABLES = cities, exact, spopt, million

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "points", type=absolute_path, help="the folder of NewYork.txt and Kings.txt"
    )
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=[table.__name__ for table in TABLES])
    parser.add_argument("--spopt-k", type=int, nargs="+", default=range(50, 101, 10), metavar="K")
    parser.add_argument("--patience", type=float, default=300, help="seconds for spopt")
    print_tables(TABLES, parser.parse_args())
