import json
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
from contents import contents, keyed
from instances import miniature
from text_samples import FORMATS, LISTS

from jaxcov import read_sets


def test_solve_in_every_format(run, tmp_path):
    assert run("solve in.csv -k 2")[1].splitlines() == [
        "2 sets cover 4 elements, which is optimal",
        "index  id    gain  coverage",
        "    1  z        3         3",
        "    0  =1+1     1         4",
    ]
    answer = json.loads(run("solve in.csv -k 1 --format json --setting refine=false")[1])
    assert (answer["ids"], answer["coverage"], answer["stop_reason"]) == (["z"], 3, "k")
    status, out, err = run("solve in.csv -k 2 -o out.csv --quiet")
    assert (status, out, err.count("\n")) == (0, "", 1)
    assert err.startswith("jaxcov: warning: an apostrophe was put in 1 of the CSV's cells")
    assert run("solve in.csv -k 2 -o exact.csv --quiet --verbatim") == (0, "", "")
    assert (tmp_path / "out.csv").read_text() == "index,id,gain,coverage\n1,z,3,3\n0,'=1+1,1,4\n"
    run("solve in.csv -k 2 -o out.parquet")
    assert pq.read_table("out.parquet")["id"].to_pylist() == ["z", "=1+1"]


@pytest.mark.parametrize(
    ("flags", "ids", "coverage"),
    [
        ("-k 1 --weights weights.csv", ["b"], 10.5),
        ("--costs time --budget 2 --certify", ["b", "c"], 3),
        ("--target 0.5", ["a"], 3),
        ("-k 2 --multicover 2 --include 2", ["c", "a"], 4),
        ("-k 2 --include-id c --exclude-id a", ["c", "b"], 3),
        ("-k 1 --exclude 0,1 --improve 10", ["c"], 1),
        ("-k 1 --covered done.txt", ["b"], 2),
        ("-k 1 --covered file://{}/done.txt", ["b"], 2),
    ],
)
def test_terms(run, tmp_path, flags, ids, coverage):
    rows = "a,x 1,9\na,y,9\na,z,9\nb,v,1\nb,w,1\nc,z,1\n"
    (tmp_path / "tests.csv").write_text("test,line,time\n" + rows)
    (tmp_path / "weights.csv").write_text("line,weight\nv,9.5\n")
    (tmp_path / "done.txt").write_text("x 1\ny\n")
    answer = json.loads(
        run(f"solve tests.csv --layout pairs --format json {flags.format(tmp_path)}")[1]
    )
    assert (answer["ids"], answer["coverage"]) == (ids, coverage)


def test_progress_goes_to_standard_error(run):
    _, out, err = run("solve in.csv -k 1 --progress")
    assert "scan 1" in err
    assert "scan" not in out


def test_describe(run):
    assert json.loads(run("describe in.csv --format json")[1])["elements"] == 4


@pytest.mark.parametrize("name", FORMATS)
def test_convert_keeps_the_sets(run, tmp_path, name):
    text, options = FORMATS[name]
    (tmp_path / name).write_text(text, "utf-8")
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in options.items())
    with miniature():
        status, out, err = run(f"convert {name} out.parquet {flags}")
    assert (status, out, err.count("\n")) == (0, "", 1)
    assert err.startswith(f"jaxcov: read {len(LISTS)} sets from {name} ")
    assert contents(read_sets("out.parquet")) == keyed(LISTS)
    assert set(pq.read_table("out.parquet")["elements"][0].as_py()) == set(LISTS[0])


def test_convert_keeps_text_that_begins_as_numbers(run, tmp_path):
    (tmp_path / "in.txt").write_text("1 2\n" * 200 + "x 007\n")
    with miniature():
        run("convert in.txt out.parquet --layout pairs")
    assert pq.read_table("out.parquet").to_pydict() == {
        "id": ["1", "x"],
        "elements": [["2"] * 200, ["007"]],
    }


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve absent.txt -k 1 -o kept.csv", "absent.txt: no such file"),
        ("solve two.txt -k 1 -o kept.csv", "pass --layout pairs"),
        ("solve in.csv -k 0", "k must be at least 1"),
        ("solve in.csv", "needs -k, --budget or --target"),
        ("solve in.csv -k 1 --include-id nobody", "no set has the id 'nobody'"),
        ("solve in.csv -k many", "invalid count"),
        ("solve in.csv -k 1 --setting speed=9", "no setting 'speed'"),
        ("solve in.csv -k 1 -o in.csv", "is the input"),
        ("solve in.csv -k 1 -o nowhere/out.csv", "no folder"),
        ("solve in.csv -k 1 --memory-limit lots", "--memory-limit must look like"),
        ("convert in.csv kept.csv", "must end in .parquet"),
        ("convert two.txt new.parquet", "--layout lines"),
    ],
)
def test_a_mistake_is_one_line_and_touches_no_file(run, tmp_path, command, message):
    (tmp_path / "two.txt").write_text("1 2\n3 4\n")
    (tmp_path / "kept.csv").write_text("precious")
    before = {path: path.read_text() for path in tmp_path.iterdir()}
    status, out, err = run(command)
    assert status
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("arguments", [["--help"], ["describe", "-"]])
def test_help_and_standard_input_without_jax(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "jaxcov", *arguments]
    done = subprocess.run(command, input="1 2 3\n", capture_output=True, text=True, check=True)
    assert "sets" in done.stdout
    assert "jaxlib" not in done.stderr
