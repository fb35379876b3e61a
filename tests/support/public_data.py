"""Public files with known answers. They are kept beside the repository, not in it."""

import csv
import gzip
from functools import cache
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data files are not present")

# The arguments that read each file, its m and n, and greedy's coverage at some k.
KNOWN = {
    "tables/groceries.csv": ({}, 9835, 169, {4: 78, 16: 139}),
    "tables/Groceries_dataset.csv": (
        {"id_column": "items", "column": "transaction_number"},
        167,
        3898,
        {4: 3210, 16: 3783},
    ),
    "tables/netflix_titles.csv": (
        {"column": "cast", "separator": ","},
        8807,
        36439,
        {4: 194, 16: 672},
    ),
    "tables/ReactomePathways.gmt": ({}, 2504, 11387, {4: 6876, 16: 10856}),
    "graphs/ca-CondMat.mtx": ({}, 21363, 21363, {4: 839, 16: 2021}),
    "orlib/scp41.txt": ({}, 1000, 200, {38: 194}),
    "orlib/scpa1.txt": ({}, 3000, 300, {38: 292}),
    "orlib/rail507": ({}, 63009, 507, {96: 477}),
    "orlib/rail582": ({}, 55515, 582, {125: 552}),
}


def expected_rows():
    if not DATA.is_dir():
        return [pytest.param(None, marks=needs_data)]
    with open(DATA / "expected.csv") as table:
        rows = [
            {name: value if name == "file" else int(value) for name, value in row.items()}
            for row in csv.DictReader(table)
        ]
    names = (f"{Path(row['file']).name}-{row['k']}" for row in rows)
    pairs = zip(rows, names, strict=True)
    return [pytest.param(row, id=name, marks=pytest.mark.slow) for row, name in pairs]


@cache
def plain_lists(name):
    """A file of expected.csv, read without jaxcov."""
    with (gzip.open if name.endswith(".gz") else open)(DATA / name, "rt") as file:
        lines = [list(map(int, line.split())) for line in file if not line.startswith("#")]
    if name.startswith("lines/"):
        return [[x for x in line if x >= 0] for line in lines]
    targets = {}
    for source, target in lines:
        targets.setdefault(source, []).append(target)
    return list(targets.values())


def budgeted_instance():
    """A 0/1 matrix, and its costs, weights and budget."""
    lines = (DATA / "orlib" / "585_600_0.05_2000.txt").read_text().splitlines()
    costs, weights, *rows = (list(map(int, x.split())) for x in lines if x.strip()[:1].isdigit())
    return np.array(rows), {"costs": costs, "weights": dict(enumerate(weights)), "budget": 2000}
