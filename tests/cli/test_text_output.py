"""How values are written as CSV and as JSON: in full, and so that no spreadsheet runs them."""

import csv
import json
import uuid
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command_line import run_after
from hypothesis import given
from hypothesis import strategies as st

from jaxcov.cli.spelling import JsonSpeller

NAN, INF = float("nan"), float("inf")
NANOSECONDS = 1_700_000_000_123_456_789
YEAR_10000 = 2_932_897
# A type, one of its values, and the text of that.
SPELLINGS = [
    (pa.timestamp("ns"), NANOSECONDS, "2023-11-14T22:13:20.123456789"),
    (pa.timestamp("ns"), -1, "1969-12-31T23:59:59.999999999"),
    (pa.timestamp("ns", "Asia/Kolkata"), NANOSECONDS, "2023-11-15T03:43:20.123456789+05:30"),
    (pa.timestamp("ms", "-02:00"), 1500, "1969-12-31T22:00:01.500000-02:00"),
    (pa.timestamp("s", "UTC"), YEAR_10000 * 86_400, "+10000-01-01T00:00:00+00:00"),
    (pa.timestamp("us"), 2**63 - 1, "+294247-01-10T04:00:54.775807"),
    (pa.date32(), YEAR_10000 + 59, "+10000-02-29"),
    (pa.date32(), -719_529, "-0001-12-31"),
    (pa.date64(), 86_400_000, "1970-01-02"),
    (pa.time64("ns"), 3_723_000_000_001, "01:02:03.000000001"),
    (pa.time32("s"), 86_399, "23:59:59"),
    (pa.duration("s"), 90_000, "PT90000S"),
    (pa.duration("s"), 2**62, f"PT{2**62}S"),
    (pa.duration("ns"), -1, "-PT0.000000001S"),
    (pa.month_day_nano_interval(), (1, 2, 3 * 10**9), "P1M2DT3S"),
    (pa.decimal128(20, 10), Decimal(0), "0.0000000000"),
    (pa.decimal256(60, 9), Decimal("-1e-9"), "-0.000000001"),
    (pa.decimal128(5, -2), Decimal(1200), "1200"),
    (pa.binary(2), b"\x00\xff", "AP8="),
    (pa.uuid(), uuid.UUID(int=1).bytes, "00000000-0000-0000-0000-000000000001"),
    (pa.string_view(), 'é "x"', 'é "x"'),
]


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def select_all(run, columns, flags):
    """Write some columns beside one of text, and have `select` write all their rows in order."""
    rows = len(next(iter(columns.values())))
    table = pa.table({"text": ["a b"] * rows, **columns})
    with pa.ipc.new_file("in.arrow", table.schema) as writer:
        writer.write_table(table)
    include = ",".join(map(str, range(rows)))
    status, _, err = run(f"select in.arrow -q --column text -k {rows} --include {include} {flags}")
    assert status == 0, err
    return err


@pytest.mark.parametrize(("kind", "value", "text"), SPELLINGS, ids=str)
def test_a_value_is_written_in_full_at_any_depth(run, kind, value, text):
    flat = pa.array([value, None], kind)
    records = pa.StructArray.from_arrays([flat], ["y"])
    columns = {"x": flat, "deep": pa.ListArray.from_arrays([0, 2, 2], records)}
    deep = [{"y": text}, {"y": None}]
    select_all(run, columns, "-o o.jsonl")
    rows = list(map(strict_json, Path("o.jsonl").read_bytes().splitlines()))
    assert [(row["x"], row["deep"]) for row in rows] == [(text, deep), (None, [])]
    select_all(run, columns, "-o o.csv")
    rows = read_csv("o.csv")
    assert [(row["x"], strict_json(row["deep"])) for row in rows] == [(text, deep), ("", [])]


def test_nanoseconds_need_no_pandas(run):
    times = pa.array([NANOSECONDS], pa.timestamp("ns"))
    pq.write_table(pa.table({"e": [[1]], "at": times}), "in.parquet")
    hide = "import sys; sys.path.insert(0, '.')"
    Path("pandas.py").write_text("raise ImportError")
    done = run_after(hide, "solve in.parquet -q -k 1 --rows o.jsonl")
    assert (done.returncode, done.stderr) == (0, "")
    assert Path("o.jsonl").read_text() == '{"e": [1], "at": "2023-11-14T22:13:20.123456789"}\n'


def test_nor_do_ids_and_elements_that_python_has_no_type_for(run):
    ids = pa.array([NANOSECONDS, 0], pa.timestamp("ns"))
    days = pa.array([[YEAR_10000, 0], [YEAR_10000 + 1]], pa.list_(pa.date32()))
    pq.write_table(pa.table({"e": days, "at": ids}), "in.parquet")
    Path("pandas.py").write_text("raise ImportError")
    command = "solve in.parquet --id-column at -k 1 --format csv --uncovered u.csv"
    done = run_after("import sys; sys.path.insert(0, '.')", command)
    assert done.stdout.splitlines()[1:] == ["0,2023-11-14T22:13:20.123456789,2,2"], done.stderr
    assert read_csv("u.csv") == [{"element": "+10000-01-02"}]


@given(st.integers(-(2**62), 2**62) | st.integers(-(2**38), 2**38))
def test_any_timestamp_is_numpys(seconds):
    (text,) = JsonSpeller().values(pa.array([seconds], pa.timestamp("s"))).to_pylist()
    assert np.datetime64(json.loads(text).lstrip("+"), "s").astype(np.int64) == seconds


records = st.fixed_dictionaries(
    {
        "float": st.none() | st.floats(allow_nan=False, allow_infinity=False),
        "lists": st.none() | st.lists(st.none() | st.lists(st.none() | st.text(max_size=4))),
        'a "b"': st.none() | st.fixed_dictionaries({"n": st.integers(0, 9), "b": st.booleans()}),
    }
)


@given(st.lists(st.none() | records, min_size=2, max_size=5))
def test_any_nested_values_are_those_of_the_json_module(values):
    texts = JsonSpeller().values(pa.array(values)[1:]).to_pylist()
    read = list(map(strict_json, texts))
    assert json.dumps(read, sort_keys=True) == json.dumps(values[1:], sort_keys=True)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (
            pa.array([[(0, 0.5)], None, [(1, 2.0), (3, None)]], pa.map_(pa.int8(), pa.float32())),
            [None, {"1": 2.0, "3": None}],
        ),
        (pa.array([[1, 2], None, [3, 4]], pa.list_(pa.int8(), 2)), [None, [3, 4]]),
        (pa.array([[1], None, [3, 4]], pa.list_view(pa.int8())), [None, [3, 4]]),
        (pa.array(["a", None, "b"]).dictionary_encode(), [None, "b"]),
        (pa.RunEndEncodedArray.from_arrays([2, 3], ["a", "b"]), ["a", "b"]),
        (pa.array(np.array([0, 0.5, 2], np.float16)), [0.5, 2.0]),
        (pa.array([{}, {}, None]), [{}, None]),
        (pa.array(["1", '{"a":\n[1]}', "no JSON"], pa.json_()), [{"a": [1]}, "no JSON"]),
        (pa.ExtensionArray.from_storage(pa.bool8(), pa.array([0, 2], pa.int8())), [True]),
        (
            pa.UnionArray.from_sparse(
                pa.array([0, 1, 0], pa.int8()),
                [pa.array([1, 2, None]), pa.array([0, 1, 2], pa.duration("s"))],
            ),
            ["PT1S", None],
        ),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_a_slice_of_any_encoding(values, expected):
    assert JsonSpeller().values(values[1:]).to_pylist() == list(map(json.dumps, expected))


def test_nan_and_infinity_are_null_in_json_and_are_counted(run):
    columns = {
        "x": [NAN, -INF],
        "deep": [{"v": [1.0, INF]}, None],
        "json": pa.array(["[NaN, 1e999]", "0.5"], pa.json_()),
    }
    assert "null was written for 5 of the values" in select_all(run, columns, "-o o.jsonl")
    assert list(map(strict_json, Path("o.jsonl").read_text().splitlines())) == [
        {"text": "a b", "x": None, "deep": {"v": [1.0, None]}, "json": [None, None]},
        {"text": "a b", "x": None, "deep": None, "json": 0.5},
    ]
    assert "null was written for 3 of the values" in select_all(run, columns, "-o o.csv")
    assert [row["x"] for row in read_csv("o.csv")] == ["NaN", "-Infinity"]
    assert select_all(run, {"x": [0.5, None]}, "-o o.jsonl") == ""


@pytest.mark.parametrize(
    "command",
    [
        "select in.parquet --column text -k 4 --include 0,1,2,3 -o o.csv",
        "solve in.parquet --column text --ngrams 1 -k 4 --include 0,1,2,3 --rows o.csv",
    ],
)
def test_no_cell_of_the_rows_is_a_formula_unless_verbatim(run, command):
    columns = {
        "text": ["=1+1", "a;@b", "-1+cmd", "a = b"],
        "=spelt": ["-1", "+2.5e-3", "-1,5", "-7%"],
        "number": [-1.5, -2.0, 3.0, -1e-9],
    }
    pq.write_table(pa.table(columns), "in.parquet")

    def written(flags):
        err, rows = run(command + flags)[2], read_csv("o.csv")
        assert [float(row.pop("number")) for row in rows] == columns["number"]
        return err, {name: [row[name] for row in rows] for name in rows[0]}

    err, cells = written("")
    assert cells == {"text": ["'=1+1", "a;'@b", "'-1+cmd", "a = b"], "'=spelt": columns["=spelt"]}
    assert "in 4 of the CSV's cells" in err
    assert "pass --verbatim" in err
    err, cells = written(" --verbatim")
    assert cells == {"text": columns["text"], "=spelt": columns["=spelt"]}
    assert "apostrophe" not in err


def test_the_picks_are_guarded_in_the_same_way(run):
    _, out, err = run("solve in.csv -k 2 --format csv")
    assert (out.splitlines()[2], "in 1 of the CSV's cells" in err) == ("0,'=1+1,1,4", True)
    assert run("solve in.csv -k 2 --format csv --verbatim")[1].splitlines()[2] == "0,=1+1,1,4"


def test_cells_stay_under_their_names_when_files_differ_in_their_columns(run):
    Path("in").mkdir()
    sets = [[at] for at in range(40)]
    pq.write_table(pa.table({"e": sets[:16], "a": ["a"] * 16}), "in/a.parquet")
    pq.write_table(pa.table({"b": ["b"] * 24, "e": sets[16:]}), "in/b.parquet")
    assert run("solve in -k 40 --rows o.csv")[0] == 0
    assert read_csv("o.csv") == [
        {"e": str(each), "a": "a" * (each[0] < 16), "b": "b" * (each[0] >= 16)} for each in sets
    ]
