"""Fields that the first rows lack are read or named, and are never passed over in silence."""

import json

import pandas as pd
import pyarrow as pa
import pytest
from contents import contents

from jaxcov import InputError, read_sets, representatives
from jaxcov.common.tuning import tuned

TEXT, CONTENT = {"text": "the cat sat"}, {"content": "a dog ran"}


@pytest.fixture(autouse=True)
def _in_small_batches():
    with tuned(text_chunk_bytes=1000, json_slice_bytes=1000, piece_load=1000):
        yield


def json_lines(folder, early, late, name="a.jsonl"):
    (folder / name).write_text("".join(json.dumps(record) + "\n" for record in early + late))
    return folder / name


def whole_json(folder, early, late):
    (folder / "a.json").write_text(json.dumps(early + late))
    return folder / "a.json"


def two_files(folder, early, late):
    json_lines(folder, early, [])
    json_lines(folder, [], late, "b.jsonl")
    return folder


def csv(folder, early, late):
    pd.DataFrame(early + late).to_csv(folder / "a.csv", index=False)
    return folder / "a.csv"


def dicts(folder, early, late):
    return early + late


@pytest.mark.parametrize("form", [json_lines, whole_json, two_files, dicts])
@pytest.mark.parametrize("early", [TEXT, TEXT | {"content": None}, TEXT | {"content": ""}])
@pytest.mark.parametrize("late", [CONTENT, TEXT | CONTENT])
def test_a_late_text_is_named_and_then_read(tmp_path, form, early, late):
    source = form(tmp_path, [early] * 500, [late] * 500)
    with pytest.raises(InputError, match="'content'"):
        representatives(source, 2)
    result = representatives(source, 2, columns=["text", "content"])
    assert result.count == 12
    assert "a dog ran" in result.take(source)["content"].to_pylist()


@pytest.mark.parametrize("form", [json_lines, csv])
def test_the_error_has_the_row_and_both_remedies(tmp_path, form):
    source = form(tmp_path, [TEXT] * 500, [TEXT | CONTENT] * 500)
    with pytest.raises(InputError, match=r"row 500 .*=\['text', 'content'\].*=\['text'\]"):
        representatives(source, 2)
    assert representatives(source, 2, columns=["text"]).count == 6


def test_a_text_column_that_only_a_later_csv_file_has(tmp_path):
    (tmp_path / "1.csv").write_text("id,text\n" + "a,the cat sat\n" * 20)
    (tmp_path / "2.csv").write_text("id,text,content\n" + "b,the cat sat,a dog ran\n" * 20)
    with pytest.raises(InputError, match=r"row 20 .*'content'"):
        representatives(tmp_path, 2)


@pytest.mark.parametrize("blank", [None, ""])
def test_a_column_that_begins_blank_is_judged_by_its_values(tmp_path, blank):
    records = [TEXT | {"content": blank}] * 500 + [CONTENT] * 20
    with pytest.raises(InputError, match=r"which columns=.*'content'"):
        representatives(pa.Table.from_pylist(records), 2)
    with tuned(text_chunk_bytes=1 << 20, piece_load=1 << 20):
        for source in records, json_lines(tmp_path, records, []):
            assert representatives(source, 2).count == 12


@pytest.mark.parametrize("form", [json_lines, two_files, dicts])
@pytest.mark.parametrize("more", [{"id": "a-1"}, {"score": 3}, {"meta": {"title": "a b c"}}])
def test_a_late_field_that_would_have_been_left_out_is_no_fault(tmp_path, form, more):
    assert representatives(form(tmp_path, [TEXT] * 500, [TEXT | more] * 50), 2).count == 6


def test_late_fields_of_sets_and_of_vectors(tmp_path):
    source = json_lines(tmp_path, [{"items": [1]}] * 500, [{"id": 7}, {"elements": [2]}])
    with pytest.raises(InputError, match=r"'elements'.*column="):
        read_sets(source)
    assert contents(read_sets(source, column="elements"))[-1] == {2}
    source = json_lines(tmp_path, [{"x": 0.5, "y": 1.5}] * 500, [{"x": 0.5, "y": 1.5, "z": 2.5}])
    with pytest.raises(InputError, match=r"row 500 .*'z'"):
        representatives(source, 1)


@pytest.mark.parametrize("text", ["[{}, {}]", "{}\n{}"])
def test_the_last_record_of_a_small_file_is_not_late(tmp_path, text):
    (tmp_path / "a.json").write_text(text.format(json.dumps(TEXT), json.dumps(CONTENT)))
    assert representatives(tmp_path / "a.json", 2).count == 12
