"""Format version 1: files that users have stored open whole, and are still written alike."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import jaxcov
from jaxcov.cli.main import main

# The text that `convert` was given, its flags, and the columns that it wrote.
CONVERTED = {
    "integers": (
        "1 2 3\n\n3 4\n",
        [],
        {"elements": pa.array([[1, 2, 3], [], [3, 4]], pa.list_(pa.int64()))},
    ),
    "ids and strings": (
        "set,element\nb,x\nb,007\nb,7\nc,\na,7\na,z\n",
        ["--layout", "pairs"],
        {
            "id": pa.array(["b", "c", "a"]),
            "elements": pa.array([["x", "007", "7"], [], ["7", "z"]], pa.list_(pa.string())),
        },
    ),
    "costs": (
        "4 3\n2 3 1 2 3\n1 0\n5 2 3 4\n",
        ["--layout", "rail"],
        {
            "cost": pa.array([2.0, 1.0, 5.0]),
            "elements": pa.array([[0, 1, 2], [], [2, 3]], pa.list_(pa.int64())),
        },
    ),
}


@pytest.mark.parametrize("name", CONVERTED)
def test_a_converted_file_opens_whole(tmp_path, name):
    stored, path = pa.table(CONVERTED[name][2]), tmp_path / "sets.parquet"
    with pq.ParquetWriter(path, stored.schema, write_page_checksum=True) as writer:
        writer.write_table(stored[:2])
        writer.write_table(stored[2:])
    has_ids = "id" in stored.column_names
    with jaxcov.read_sets(path, id_column="id" if has_ids else None) as sets:
        result = jaxcov.max_coverage(sets, 3)
        assert (len(sets), result.indices.tolist(), result.gains.tolist()) == (3, [0, 2], [3, 1])
        assert result.ids == (["b", "a"] if has_ids else None)
        assert result.take(sets).to_pylist() == stored.take([0, 2]).to_pylist()
        if "cost" in stored.column_names:
            assert jaxcov.max_coverage(sets, costs="cost", budget=4).cost == 2


@pytest.mark.parametrize("name", CONVERTED)
def test_convert_still_writes_that_file(tmp_path, name):
    text, flags, columns = CONVERTED[name]
    (tmp_path / "in.txt").write_text(text)
    assert main(["convert", str(tmp_path / "in.txt"), str(tmp_path / "out.parquet"), *flags]) == 0
    assert pq.read_table(tmp_path / "out.parquet").equals(pa.table(columns))


def test_picks_are_still_written_alike(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.txt").write_text(CONVERTED["ids and strings"][0])
    for name in "picks.parquet", "picks.csv", "picks.json":
        assert main(["solve", "in.txt", "--layout", "pairs", "-k", "2", "-o", name]) == 0
    picks = {"index": [0, 2], "id": ["b", "a"], "gain": [3, 1], "coverage": [3, 4]}
    assert pq.read_table("picks.parquet").equals(pa.table(picks))
    assert (tmp_path / "picks.csv").read_text() == "index,id,gain,coverage\n0,b,3,3\n2,a,1,4\n"
    answer = json.loads((tmp_path / "picks.json").read_text())
    assert [answer[key] for key in ("indices", "ids", "gains")] == [[0, 2], ["b", "a"], [3, 1]]
