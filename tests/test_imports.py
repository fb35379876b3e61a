"""A call imports no large library that it does not need, which would double a small one's time."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

pytest.importorskip("pandas")


def modules_after(folder, program):
    report = "import sys; print(*{name.partition('.')[0] for name in sys.modules})"
    command = [sys.executable, "-c", f"{program}\n{report}"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_choosing_rows_of_parquet_does_not_import_pandas(tmp_path):
    texts = [f"The cat {n % 7} sat on mat {n % 11}." for n in range(60)]
    vectors = np.random.default_rng(0).normal(size=(60, 16)).tolist()
    pq.write_table(pa.table({"text": texts, "topic": ["a", "b"] * 30}), tmp_path / "texts.parquet")
    pq.write_table(pa.table({"text": texts, "embedding": vectors}), tmp_path / "both.parquet")
    program = """
import jaxcov
assert len(jaxcov.representatives("texts.parquet", "10%").take("texts.parquet")) == 6
jaxcov.representatives("both.parquet", budget="10%", column="text")
result = jaxcov.representatives("both.parquet", "10%", column="embedding", id_column="text")
assert result.assign("both.parquet").num_columns == 4
result.assign("both.parquet", exact=False), result.rest("both.parquet")
"""
    assert "pandas" not in modules_after(tmp_path, program)


@pytest.mark.parametrize(
    ("zone", "time"), [(None, "01:46:40.000000002"), ("+02:00", "03:46:40.000000002+02")]
)
def test_a_command_does_without_pandas_even_for_times_in_nanoseconds(tmp_path, zone, time):
    times = pa.array([10**18 + 1, 10**18 + 2], pa.timestamp("ns", zone))
    table = pa.table({"when": times, "items": [["a"], ["b", "c"]]})
    pq.write_table(table, tmp_path / "sets.parquet")
    program = """
import sys
from jaxcov.cli.main import main
for form in "table", "json", "csv":
    flags = f"-k 1 --id-column when --format {form} -o picks.{form} --rows rows.jsonl"
    sys.argv[1:] = ["solve", "sets.parquet", *flags.split()]
    assert main() == 0
"""
    assert not {"pandas", "jax", "scipy"} & modules_after(tmp_path, program)
    for name in "picks.table", "picks.json", "picks.csv", "rows.jsonl":
        assert time in (tmp_path / name).read_text(), name
