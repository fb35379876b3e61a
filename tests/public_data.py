"""Public files with known answers. They are kept beside the repository, not in it."""

import csv
import gzip
from functools import cache
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data files are not present")


def expected_rows():
    if not DATA.is_dir():
        return [pytest.param(None, marks=needs_data)]
    with open(DATA / "expected.csv") as table:
        rows = [
            {name: value if name == "file" else int(value) for name, value in row.items()}
            for row in csv.DictReader(table)
        ]
    return [pytest.param(row, id=f"{Path(row['file']).name}-{row['k']}") for row in rows]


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
