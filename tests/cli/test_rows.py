"""Chosen rows come back as they were: from `take`, `--rows` and `select -o`."""

import csv
import datetime
import json
import tempfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command_line import status_of
from hypothesis import given
from hypothesis import strategies as st
from instances import miniature

from jaxcov import InputWarning, max_coverage, read_sets, representatives

PARTS = [
    {"type": "text", "text": "what is this"},
    {"type": "image_url", "image_url": {"url": "x.png"}},
]
WITH_IMAGE = {
    "messages": [{"role": "system", "content": "be brief"}, {"role": "user", "content": PARTS}]
}
WITH_CALLS = [
    {"messages": [{"content": text, "tool_calls": [{"arguments": {"x": x}}]}]}
    for text, x in (("one two three", 1), ("four five", "a"))
]
WITH_TOOLS = {"messages": [{"content": "lamp on"}], "tools": [{"parameters": {"properties": {}}}]}

scalars = (
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=9)
)
keys = st.sampled_from(["a", "b", "content", "é", ""])
values = st.recursive(
    scalars | st.sampled_from(["2020-01-01", "\ud800", 2**63, 2**53 + 1]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3),
    max_leaves=8,
)
record_lists = st.lists(st.dictionaries(keys, values, max_size=3), min_size=1, max_size=40).map(
    lambda records: [each | {"text": f"row {at} of many"} for at, each in enumerate(records)]
)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def json_lines(records, path="in.jsonl"):
    Path(path).write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def read_json_lines(path):
    return [json.loads(line) for line in Path(path).read_bytes().splitlines()]


def without_nulls(value):
    if isinstance(value, dict):
        return {key: without_nulls(each) for key, each in value.items() if each is not None}
    return list(map(without_nulls, value)) if isinstance(value, list) else value


def as_records(table):
    """The rows of a table, with JSON text parsed. A table has null for what a record lacks."""
    texts = [f.name for f in table.schema if isinstance(f.type, pa.JsonType)]
    rows = table.to_pylist()
    return without_nulls([row | {x: json.loads(row[x] or "null") for x in texts} for row in rows])


@pytest.mark.filterwarnings("ignore:.*kept as JSON text")
@given(record_lists, st.sampled_from(["in.jsonl", "in.json"]), st.booleans())
def test_any_records_come_back_equal(records, name, in_small_pieces):
    with tempfile.TemporaryDirectory() as folder, miniature(in_small_pieces):
        source = Path(folder, name)
        source.write_text(json.dumps(records, indent=1)) if name == "in.json" else json_lines(
            records, source
        )
        result = representatives(source, "60%", column="text")
        expected = [records[at] for at in result.indices]
        for output in "out.jsonl", "out.parquet":
            assert status_of(f"select {source} -k 60% --column text -o {folder}/{output}") == 0
        assert json.dumps(read_json_lines(f"{folder}/out.jsonl")) == json.dumps(expected)
        assert as_records(pq.read_table(f"{folder}/out.parquet")) == without_nulls(expected)
        assert as_records(result.take(source)) == without_nulls(expected)


@pytest.mark.parametrize("records", [[WITH_IMAGE], WITH_CALLS, [WITH_TOOLS]])
def test_images_and_tool_calls_are_kept_as_json_text_and_that_is_said(records, capsys):
    sets = read_sets(json_lines(records), ngrams=2, column="messages")
    with pytest.warns(InputWarning, match="kept as JSON text"):
        assert as_records(max_coverage(sets, 2).take(sets)) == records
    for output in "o.parquet", "o.jsonl":
        assert status_of(f"solve in.jsonl --ngrams 2 --column messages -k 2 --rows {output}") == 0
        assert ("kept as JSON text" in capsys.readouterr().err) == (output == "o.parquet")
    assert as_records(pq.read_table("o.parquet")) == records
    assert Path("o.jsonl").read_text() == Path("in.jsonl").read_text()


@pytest.mark.parametrize("form", [list, pd.DataFrame])
@pytest.mark.parametrize("in_small_pieces", [False, True])
def test_so_are_those_in_python_objects(form, in_small_pieces):
    records = [WITH_CALLS[0]] * 150 + [WITH_CALLS[1]] * 150 + [WITH_IMAGE]
    with miniature(in_small_pieces), pytest.warns(InputWarning, match="kept as JSON text"):
        taken = max_coverage(read_sets(form(records), ngrams=2), 3).take(form(records))
    assert as_records(taken) == [WITH_IMAGE, *WITH_CALLS]


def test_records_are_copied_as_they_were_spelt():
    lines = [
        '{"text":"a b c",  "n": 1.50}',
        '{"text": "\\u00e9 f"} {"text": "g h i j",',
        '"n": null}',
    ]
    Path("in.jsonl").write_text("# a comment\n" + "\n\n".join(lines) + "\n")
    assert status_of("solve in.jsonl --ngrams 2 -k 3 --rows o.jsonl") == 0
    expected = ['{"text": "g h i j",  "n": null}', lines[0], '{"text": "\\u00e9 f"}']
    assert Path("o.jsonl").read_text().splitlines() == expected


def test_records_of_several_files_keep_the_columns_of_their_folders(capsys):
    for year, text in (2023, "a b"), (2024, "c d e"):
        Path(f"in/year={year}").mkdir(parents=True)
        json_lines([{"text": text}], f"in/year={year}/a.jsonl")
    assert status_of("select in -k 2 --include 1 -o -") == 0
    printed = list(map(json.loads, capsys.readouterr().out.splitlines()))
    assert printed == [{"text": "c d e", "year": 2024}, {"text": "a b", "year": 2023}]


def test_a_table_of_text_comes_back_cell_for_cell():
    texts = ["  def f():\n    pass\n", '=1+1, "he" said', "-1 is it ", "# no comment", "x y"]
    rows = [
        ["n", "text", "note"],
        *([f"00{at}", x, ["", " z"][at % 2]] for at, x in enumerate(texts)),
    ]
    with open("in.csv", "w", newline="") as file:
        csv.writer(file).writerows(rows)
    assert (
        status_of("select in.csv --column text -k 5 --include 0,1,2,3,4 -o out.csv --verbatim") == 0
    )
    with open("out.csv", newline="") as file:
        assert list(csv.reader(file)) == rows
    result = representatives("in.csv", 5, column="text", include=range(5))
    assert result.take("in.csv")["text"].to_pylist() == texts


def test_any_type_of_parquet_can_be_written_as_text(capsys):
    row = {
        "text": "a b",
        "day": datetime.date(2024, 1, 2),
        "raw": b"\xff",
        "v": [1.5],
        "s": {"x": True},
    }
    pq.write_table(pa.Table.from_pylist([row]), "in.parquet")
    for output in "o.jsonl", "o.csv":
        assert status_of(f"select in.parquet --column text -k 1 -o {output}") == 0
    assert read_json_lines("o.jsonl") == [row | {"day": "2024-01-02", "raw": "/w=="}]
    assert Path("o.csv").read_text().splitlines()[1] == 'a b,2024-01-02,/w==,[1.5],"{""x"": true}"'
    assert "'v', 's' is JSON text" in capsys.readouterr().err
