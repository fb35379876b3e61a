"""Records whose keys all differ take linear memory, and come back as they were."""

import json
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command_line import status_of
from contents import contents, ids_of

from jaxcov import InputWarning, max_coverage, read_sets, representatives

ROWS = 4000
OTHER_FIELDS = {
    "nested": lambda at: {"meta": {f"k{at}": 1}},
    "in a list": lambda at: {"meta": {"all": [{f"k{at}": 1}]}},
    "at the top": lambda at: {f"k{at}": 1},
    "labels at the top": lambda at: {f"k{at}_id": "x"},
}


def json_lines(folder, records):
    (folder / "a.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    return folder / "a.jsonl"


def dicts(folder, records):
    return records


def without_nulls(value):
    if isinstance(value, dict):
        return {key: without_nulls(item) for key, item in value.items() if item is not None}
    return list(map(without_nulls, value)) if isinstance(value, list) else value


@contextmanager
def allocating_at_most(size):
    pool = pa.default_memory_pool()
    before = pool.total_bytes_allocated()
    yield
    assert pool.total_bytes_allocated() - before <= size


@pytest.mark.parametrize("form", [json_lines, dicts])
@pytest.mark.parametrize("column", ["text", None])
@pytest.mark.parametrize("others", OTHER_FIELDS)
def test_unused_keys_that_all_differ(tmp_path, form, column, others):
    records = [{"text": "a b", **OTHER_FIELDS[others](at)} for at in range(ROWS)]
    records[17]["text"], records[3000]["text"] = "c d e", "f g h i"
    source = form(tmp_path, records)
    # A column for each key would take 8 * ROWS bytes a row.
    with allocating_at_most(2000 * ROWS):
        result = max_coverage(read_sets(source, column=column, ngrams=1), 2)
        rows = result.take(source)
    assert without_nulls(rows.to_pylist()) == [records[3000], records[17]]
    assert len(rows.columns) <= 3


def test_a_frame_and_the_command_line_give_the_rows_back_too(tmp_path):
    records = [{"text": "a b", "meta": {f"k{at}": 1}, f"j{at}": 2} for at in range(ROWS)]
    records[17]["text"] = "c d e"
    source, out = json_lines(tmp_path, records), tmp_path / "b.parquet"
    assert status_of(f"solve {source} --ngrams 1 -k 1 --rows {out}") == 0
    assert pq.read_table(out).to_pylist() == [records[17]]
    frame = pd.DataFrame(records, columns=["text", "meta"])
    with allocating_at_most(2000 * ROWS):
        rows = max_coverage(read_sets(frame, ngrams=1), 1).take(frame)
    assert rows["meta"].to_pylist() == [{"k17": 1}]


def test_many_chosen_rows_have_their_sparse_records_as_json_text(tmp_path):
    records = [{"e": [at], "meta": {f"k{at}": 1}} for at in range(ROWS)]
    source = json_lines(tmp_path, records)
    with pytest.warns(InputWarning, match="JSON text"), allocating_at_most(2000 * ROWS):
        rows = max_coverage(source, ROWS).take(source)
    assert list(map(json.loads, rows["meta"].to_pylist())) == [x["meta"] for x in records]


@pytest.mark.parametrize("form", [json_lines, dicts])
def test_texts_under_rare_keys_are_read(tmp_path, form):
    records = [{"text": "a b", f"k{at}": f"c d{at}"} for at in range(200)]
    assert representatives(form(tmp_path, records), 2, ngrams=1).count == 5


@pytest.mark.parametrize("form", [json_lines, dicts])
def test_a_rare_field_can_be_named_or_be_a_set_of_a_survey(tmp_path, form):
    source = form(tmp_path, [{f"k{at}": [at]} for at in range(300)])
    assert contents(read_sets(source, column="K7")) == [
        {7} if at == 7 else set() for at in range(300)
    ]
    sets = read_sets(form(tmp_path, [{f"k{at}": 1} for at in range(300)]), layout="matrix")
    assert ids_of(sets) == [f"k{at}" for at in range(300)]
