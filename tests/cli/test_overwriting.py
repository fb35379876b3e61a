import os
import shutil
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(run, command, message):
    before = snapshot()
    status, out, err = run(command)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err
    assert snapshot() == before


def assert_converts(run, command, sets):
    assert run(f"convert {command} --quiet") == (0, "", "")
    assert pq.read_metadata(command.split()[-1]).num_rows == sets


@pytest.mark.parametrize("columns", [["items"], ["elements"], ["id", "elements"]])
def test_a_forgotten_output_does_not_cost_the_last_shard(run, columns):
    table = pa.table({"id": ["a"], "items": [[1, 2]], "elements": [[1, 2]]}).select(columns)
    for name in "abc":
        pq.write_table(table, f"{name}.parquet")
    assert_refused(run, "convert a.parquet b.parquet c.parquet", "--force")
    assert_converts(run, "--force a.parquet b.parquet c.parquet", 2)


def test_nor_if_convert_wrote_the_shards(run):
    for name in "part-9", "part-10", "apr", "jun", "may":
        assert_converts(run, f"in.csv {name}.parquet", 2)
    assert_refused(run, "convert part-10.parquet part-9.parquet", "one more of the inputs")
    assert_refused(run, "convert apr.parquet jun.parquet may.parquet", "one more of the inputs")
    for _ in range(2):
        assert_converts(run, "apr.parquet jun.parquet all.parquet", 4)
        assert_converts(run, "--transpose apr.parquet turned.parquet", 4)


def test_convert_replaces_an_empty_file_and_its_own_work_alone(run):
    Path("out.parquet").touch()
    Path("lines.dat").write_text("1 2 3\n")
    Path("costs.txt").write_text("2 2\n5 6\n1 1\n2 1 2\n")
    assert_converts(run, "in.csv out.parquet", 2)
    assert_converts(run, "lines.dat out.parquet", 1)
    assert_converts(run, "--layout scp costs.txt out.parquet", 2)
    assert_converts(run, "lines.dat out.parquet", 1)
    Path("out.parquet").write_text("notes")
    assert_refused(run, "convert in.csv out.parquet", "--force")


def test_convert_replaces_what_the_first_release_wrote(run):
    stored = pa.table({"id": ["a"], "elements": pa.array([["x"]], pa.list_(pa.string()))})
    pq.write_table(stored, "out.parquet", write_page_checksum=True)
    assert_converts(run, "in.csv out.parquet", 2)


@pytest.mark.parametrize(
    "command",
    [
        "solve data -k 1 -o data/a.csv",
        "solve 'data/*.csv' -k 1 -o ./data/../data/a.csv",
        "solve file://{}/data/a.csv -k 1 -o data/a.csv",
        "solve data -k 1 -o soft.csv",
        "solve soft.csv -k 1 -o data/a.csv",
        "solve data -k 1 -o hard.csv",
        "solve in.csv -k 1 --weights data -o data/a.csv",
        "solve in.csv --budget 1 --costs 'data/a.*' -o data/a.csv",
        "solve in.csv -k 1 --covered soft.csv -o data/a.csv",
        "convert own.parquet own.parquet --force",
        "convert '*.parquet' own.parquet --force",
    ],
)
def test_no_input_is_overwritten(run, tmp_path, command):
    os.mkdir("data")
    shutil.copy("in.csv", "data/a.csv")
    os.symlink("data/a.csv", "soft.csv")
    os.link("data/a.csv", "hard.csv")
    run("convert in.csv own.parquet")
    assert_refused(run, command.format(tmp_path), "is the input")


def test_nor_one_that_comes_through_standard_input(run, monkeypatch):
    reader, writer = os.pipe()
    os.write(writer, Path("in.csv").read_bytes())
    os.close(writer)
    for source in "in.csv", reader:
        with open(source) as stream:
            monkeypatch.setattr(sys, "stdin", stream)
            assert_refused(run, "solve - -k 1 -o in.csv", "is the input")


def test_nor_is_one_added_to(run, monkeypatch):
    with open("in.csv", "a") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        assert_refused(run, "describe in.csv", "standard output is the input in.csv")


def test_a_pipe_of_weights_is_read_once(run):
    reader, writer = os.pipe()
    os.write(writer, b"a,9\n")
    os.close(writer)
    assert "worth 10" in run(f"solve in.csv -k 1 --weights /dev/fd/{reader}")[1]
    os.close(reader)


@pytest.mark.parametrize(
    ("source", "output", "is_read"),
    [
        ("d", "d/chosen.parquet", True),
        ("'d/*.parquet'", "d/chosen.parquet", True),
        ("'**/*.parquet'", "d/chosen.parquet", True),
        ("'d/a*'", "d/chosen.parquet", False),
        ("d", "d/_chosen.parquet", False),
        ("d", "done.parquet", False),
    ],
)
def test_an_output_that_the_next_run_would_read_is_pointed_out(run, source, output, is_read):
    os.mkdir("d")
    pq.write_table(pa.table({"items": [[1, 2]]}), "d/a.parquet")
    status, _, err = run(f"solve {source} -k 1 --rows {output}")
    assert (status, "next run would read it" in err) == (0, is_read)
