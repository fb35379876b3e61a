"""Weights, costs and covered elements, in every form."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import jaxcov
from jaxcov import InputError, max_coverage
from jaxcov.common.tuning import TUNING


def test_every_form_of_weights(tmp_path):
    columns = {"element": [3, 1], "weight": [7, 2]}
    (tmp_path / "headed.csv").write_text("element;weight\n3;7.0\n1; 2\n")
    (tmp_path / "bare.txt").write_text("3 7\n1 2\n")
    frame = pd.DataFrame(columns)
    forms = [pa.table(columns), pl.DataFrame(columns), frame, frame.set_index(pd.Index([9, 4]))]
    forms += [frame.set_index("element"), frame.set_index("element")["weight"], *tmp_path.iterdir()]
    for weights in forms:
        assert max_coverage([[1, 2], [3]], 2, weights=weights).gains.tolist() == [7, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("item,weight\nmilk,n/a\ntea,2\n", "weight of 'milk' is 'n/a'"),
        ("milk,1\ntea,NaN\n", "weight of 'tea' is nan"),
        ("item,weight\n", "lists no weights"),
        ("", "lists no weights"),
    ],
)
def test_a_faulty_file_of_weights(tmp_path, text, cause):
    (tmp_path / "weights.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        max_coverage([["milk"]], 1, weights=tmp_path / "weights.csv")


def test_every_form_of_covered_and_costs(tmp_path):
    for form in (
        set,
        iter,
        np.array,
        pa.array,
        pl.Series,
        pd.Series,
        lambda x: pa.chunked_array([x]),
    ):
        assert max_coverage([[1, 2], [3]], 1, covered=form([1, 2])).indices.tolist() == [1]
        if form is not set:
            assert max_coverage([[1, 2], [3]], costs=form([2, 1]), budget=1).indices.tolist() == [1]
    (tmp_path / "pairs.csv").write_text("test,line,Time\na,1,2.5\nb,3,1\na,2,2.5\n")
    table = pa.table({"lines": [[1, 2], [3]], "time": [2.5, 1]})
    for data in table, jaxcov.read_sets(tmp_path / "pairs.csv", layout="pairs"):
        assert max_coverage(data, costs="time", budget=2).indices.tolist() == [1]


TESTS = {"fast": [1, 2, 3], "slow": [1, 2, 3, 4], "mid": [4, 5]}
TIMES = {"fast": 1, "mid": 2, "slow": 9}


def chosen(data, **terms):
    result = max_coverage(data, **terms)
    return result.ids or result.indices.tolist(), result.cost or result.coverage


def test_labelled_costs_go_by_id(tmp_path):
    (tmp_path / "times.csv").write_text("test;seconds\nfast;1,0\nmid;2\nslow;9\nother;0,5\n")
    frame = pd.DataFrame({"test": list(TIMES), "seconds": list(TIMES.values())})
    forms = [TIMES, TIMES | {"other": 4}, pd.Series(TIMES), frame, frame.set_index("test")]
    forms += [pl.from_pandas(frame), tmp_path / "times.csv", str(tmp_path / "times.csv")]
    for costs in [*forms, pd.Series([1, 9, 2])]:
        assert chosen(TESTS, costs=costs, budget=3) == (["fast", "mid"], 3)
    numbered = jaxcov.read_sets(pa.table({"id": [7, 3], "e": [[1, 2], [3]]}), id_column="id")
    for costs in {"3": 1, 7: 5}, pd.Series({3: 1, 7: 5}):
        assert chosen(numbered, costs=costs, budget=1) == ([3], 1)


def test_costs_follow_the_rows_of_their_own_frame():
    frame = pd.DataFrame({"e": [[1], [2, 3], [4, 5, 6], [7]], "cost": [4, 1, 9, 2]})
    turned = frame.iloc[[3, 1, 2]]
    for costs in turned.cost, turned.cost.sort_values(), turned.cost.sort_index():
        assert chosen(turned, costs=costs, budget=1) == ([1], 1)
    kept = frame[frame.cost != 4]
    assert chosen(list(kept.e), costs=kept.cost, budget=1) == ([0], 1)


@pytest.mark.parametrize(
    ("sets", "costs", "doubt"),
    [
        (list(TESTS.values()), pd.Series([1, 9, 2], [2, 0, 1]), "out of order"),
        (TESTS, pd.Series([1, 9, 2], list("abc")), "not the sets' ids"),
    ],
)
def test_costs_whose_labels_name_no_set_go_by_position_with_a_warning(sets, costs, doubt):
    with pytest.warns(jaxcov.InputWarning, match=doubt):
        assert max_coverage(sets, costs=costs, budget=3).indices.tolist() == [0, 2]
    assert max_coverage(sets, costs=costs.to_numpy(), budget=3).indices.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("sets", "costs", "cause"),
    [
        (TESTS, {"fast": 1, "mid": 2}, "no value for the set 'slow'"),
        (TESTS, pd.Series({"fast": 1, "mid": 2, "Slow": 9}), "no value for the set 'slow'"),
        (TESTS, pd.Series([1, 2, 9, 3], [*TIMES, "mid"]), "'mid' more than once"),
        ([[1]], {"fast": 1}, "id_column="),
    ],
)
def test_labelled_costs_must_name_every_set_once(sets, costs, cause):
    with pytest.raises(ValueError, match=cause):
        max_coverage(sets, costs=costs, budget=3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "café;0,5\nb;1,5\n",
        "item;weight\ncafé;0,5\nb;1,5\n",
        "item,share,note\ncafé,0.5,old\nb,1.5,new\n",
        "café,old,0.5\nb,new,1.5\n",
        "item,rank,weight\ncafé,1,0.5\nb,2,1.5\n",
        "weight,item\n0.5,café\n1.5,b\n",
        ",0\ncafé,0.5\nb,1.5\n",
        ",item,share\n0,café,0.5\n1,b,1.5\n",
        "item,2024 sales\ncafé,0.5\nb,1.5\n",
    ],
)
def test_weights_files_are_read_as_sets_files_are(tmp_path, text, encoding):
    (tmp_path / "w.csv").write_text(text, encoding)
    result = max_coverage([["café"], ["b"]], 2, weights=tmp_path / "w.csv")
    assert result.gains.tolist() == [1.5, 0.5]


def test_a_weights_file_in_a_code_page_is_refused(tmp_path):
    (tmp_path / "w.csv").write_text("café,0.5\nb,1.5\n", "cp1252")
    with pytest.raises(InputError, match=r"w\.csv, line 1: .*save it as UTF-8"):
        max_coverage([["café"], ["b"]], 2, weights=tmp_path / "w.csv")


@pytest.mark.parametrize("cell", ["$25", "25%", "25 kg", "EUR 25", "n/a", '"1,250"'])
def test_a_bad_first_weight_is_no_header(tmp_path, cell):
    (tmp_path / "w.csv").write_text(f"python,{cell}\nsales,70\n")
    with pytest.raises(ValueError, match="the weight of 'python'"):
        max_coverage([["python"], ["sales"]], 1, weights=tmp_path / "w.csv")


def test_a_folder_of_weights_goes_by_name(tmp_path):
    pq.write_table(pa.table({"element": [1], "share": [5]}), tmp_path / "a.parquet")
    pq.write_table(pa.table({"share": [9], "element": [2]}), tmp_path / "b.parquet")
    assert max_coverage([[1], [2]], 2, weights=tmp_path).gains.tolist() == [9, 5]


def test_a_file_of_covered_elements(tmp_path):
    (tmp_path / "done.txt").write_text("a b\n7\n", "utf-16")
    assert chosen([["a b", 7], ["c"]], k=1, covered=tmp_path / "done.txt") == ([1], 1)
    (tmp_path / "done.txt").write_text("1,2,3\n")
    with pytest.warns(jaxcov.InputWarning, match="1 of the 1 elements in covered .* '1,2,3'"):
        max_coverage([[1, 2, 3]], 1, covered=tmp_path / "done.txt")


def test_elements_that_are_in_no_set_are_pointed_out():
    sets = [["milk", "tea"], ["jam", "rice", "eggs"]]
    with pytest.warns(jaxcov.InputWarning, match="3 of the 4 elements in weights .* 'Milk'"):
        max_coverage(sets, 1, weights={"tea": 1, "Milk": 9, "Jam": 2, "Rice": 2})
    whole_range = dict.fromkeys([*sets[0], *sets[1], *map(str, range(99))], 2)
    assert max_coverage(sets, 1, weights=whole_range).coverage == 6


def test_a_column_of_pairs_can_weigh_their_elements():
    table = pa.table({"shop": list("aab"), "town": list("xyz"), "people": [1, 1, 5]})
    assert chosen(jaxcov.read_sets(table, layout="pairs"), k=1, weights="people") == (["b"], 5)
    with pytest.raises(jaxcov.InputError, match="no such file"):
        max_coverage([[1]], 1, weights="people")


def test_swapped_columns_of_weights_are_pointed_out(tmp_path):
    (tmp_path / "w.csv").write_text("50,1\n70,2\n90,3\n")
    with pytest.warns(jaxcov.InputWarning, match="3 of the 3 elements in weights .* '50'"):
        max_coverage([[1, 2], [3]], 1, weights=tmp_path / "w.csv")


@pytest.mark.parametrize(
    "text", ['{"1": 2, "3": 7.5}', '[{"e":1,"weight":2},{"weight":7.5,"e":3}]']
)
def test_weights_in_json(tmp_path, text):
    (tmp_path / "w.json").write_text(text)
    assert max_coverage([[1], [3]], 2, weights=tmp_path / "w.json").gains.tolist() == [7.5, 2]


SURVEY = pd.DataFrame(
    {"id": [100, 101, 102, 103], "w": [9, 0.5, 0.5, 3], "a": [0, 1, 1, 0], "b": [0, 0, 0, 1]}
)


@pytest.mark.parametrize("id_column", [None, "id"])
@pytest.mark.parametrize(
    "frame",
    [SURVEY, SURVEY[1:], SURVEY[1:].reset_index(drop=True), SURVEY.assign(id=[1, 2, 3, 4])],
)
def test_weights_find_the_respondents_of_a_survey(frame, id_column, tmp_path):
    sets = jaxcov.read_sets(frame, columns=["a", "b"], id_column=id_column)
    frame[["id", "w"]][::-1].to_csv(tmp_path / "w.csv", index=False)
    forms = ["w", frame.w, frame.w.sort_values(), frame[["id", "w"]], frame.set_index("id").w]
    for weights in [*forms, tmp_path / "w.csv"]:
        assert chosen(sets, k=1, weights=weights) == (["b"], 3.0)


def test_a_filtered_survey_takes_the_weights_of_the_whole():
    sets = jaxcov.read_sets(SURVEY[1:], columns=["a", "b"])
    assert chosen(sets, k=1, weights=SURVEY.w) == (["b"], 3.0)


def test_a_column_of_a_survey_file_weighs_it_and_is_no_set(tmp_path):
    (tmp_path / "s.csv").write_text("id;w;a;b\n101;0,5;1;0\n102;0,5;1;0\n103;3;0;1\n")
    with pytest.warns(jaxcov.InputWarning, match="'w' is named like a weight"):
        sets = jaxcov.read_sets(tmp_path / "s.csv", layout="matrix", id_column="id")
    for weights in "w", pd.Series([0.5, 0.5, 3]), pd.Series([3, 0.5, 0.5], [2, 0, 1]):
        assert chosen(sets, k=1, weights=weights) == (["b"], 3.0)
    ones = jaxcov.read_sets(SURVEY.assign(w=1), columns=["w", "a", "b"])
    assert chosen(ones, k=1, weights="w") == (["a"], 2)


def test_weights_that_are_off_by_one_are_pointed_out():
    sets = jaxcov.read_sets(pa.table({"a": [0, 1, 1, 0], "b": [1, 0, 1, 1]}), layout="matrix")
    with pytest.warns(jaxcov.InputWarning, match="such as 4, name no respondent.*id_column="):
        max_coverage(sets, 1, weights={1: 2, 2: 2, 3: 1, 4: 5})


def test_a_transposed_survey_has_its_costs_in_a_column():
    table = pa.table({"test": ["x", "y"], "time": [9, 2], "m1": [1, 0], "m2": [1, 1]})
    sets = jaxcov.read_sets(table, columns=["m1", "m2"], transpose=True)
    assert chosen(sets, costs="time", budget=3) == (["y"], 2)


def test_a_series_whose_positions_and_ids_disagree_is_pointed_out():
    sets, costs = {2: [1], 0: [1, 2, 3], 1: [4]}, pd.Series({0: 100, 1: 1, 2: 1})
    with pytest.warns(jaxcov.InputWarning, match=r"costs\.to_dict\(\) to go by id"):
        max_coverage(sets, costs=costs, budget=2)
    assert chosen(sets, costs=costs.to_dict(), budget=2) == ([2, 1], 2)
    frame = pd.DataFrame({"id": list(sets), "e": list(sets.values()), "cost": [1, 100, 1]})
    assert chosen(jaxcov.read_sets(frame, id_column="id"), costs=frame.cost, budget=2)[0] == [2, 1]


def test_a_file_of_weights_that_hides_a_column_is_pointed_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "w").write_text("x,1\ny,7\n")
    table = pa.table({"shop": ["a", "b"], "town": ["x", "y"], "w": [5, 1]})
    sets = jaxcov.read_sets(table, layout="pairs")
    with pytest.warns(jaxcov.InputWarning, match="read from the file, although a column"):
        assert chosen(sets, k=1, weights="w") == (["b"], 7)
    assert chosen(sets, k=1, weights="./w") == (["b"], 7)


@pytest.mark.parametrize(
    "text",
    [
        "fast,x,\nslow,x,\nmid,y,\n",
        "test,team,\nfast,x,\nslow,x,\nmid,y,\n",
        "test,note,group\nfast,old,x\nslow,new,x\nmid,new,y\n",
        "group,test,note\nx,fast,old\nx,slow,new\ny,mid,new\n",
        "x,fast\nx,slow\ny,mid\n",
        "team;test\nx;fast\nx;slow\ny;mid\nz;other\n",
        ",test,team\n0,fast,x\n1,slow,x\n2,mid,y\n",
        '{"fast": "x", "slow": "x", "mid": "y"}',
    ],
)
def test_files_of_groups_are_read_as_those_of_costs_are(tmp_path, text):
    (tmp_path / "groups").write_text(text)
    quotas = {"x": 0, "y": 1}
    assert max_coverage(TESTS, 3, groups=tmp_path / "groups", per_group=quotas).ids == ["mid"]


def test_a_third_column_that_could_hold_the_groups_is_pointed_out(tmp_path):
    (tmp_path / "groups").write_text("fast,x,old\nslow,x,new\nmid,y,new\n")
    with pytest.warns(jaxcov.InputWarning, match="groups are taken from column '1'"):
        result = max_coverage(TESTS, 3, groups=tmp_path / "groups", per_group={"x": 0})
    assert result.ids == ["mid"]


def test_an_id_matches_whether_or_not_its_accent_is_composed():
    for own, given in ("caf\u00e9", "cafe\u0301"), ("cafe\u0301", "caf\u00e9"):
        assert chosen({own: [1], "b": [2]}, costs={given: 1, "b": 9}, budget=1) == ([own], 1)


@pytest.mark.parametrize("chunk_bytes", [16, 1 << 20])
@pytest.mark.parametrize("end", ["", "\n"])
def test_indented_json_is_read_wherever_its_lines_are_cut(tmp_path, monkeypatch, chunk_bytes, end):
    monkeypatch.setattr(TUNING, "text_chunk_bytes", chunk_bytes)
    (tmp_path / "w.json").write_text(json.dumps({"a": 1.5, "b": 2, "c": 4}, indent=2) + end)
    assert max_coverage([["a", "b"], ["c"]], 2, weights=tmp_path / "w.json").gains.tolist() == [
        4,
        3.5,
    ]


@pytest.mark.parametrize("value", ["1.5", "n/a", None])
@pytest.mark.parametrize("others", [{"b": 2}, {"b": "2"}, {"b": 2, "c": 3}])
def test_a_faulty_weight_in_a_json_object_is_named(tmp_path, value, others):
    (tmp_path / "w.json").write_text(json.dumps({"a": value, **others}))
    with pytest.raises(ValueError, match=f"the weight of 'a' is {value!r}, which is not a number"):
        max_coverage([["a"], ["b"]], 2, weights=tmp_path / "w.json")


@pytest.mark.parametrize("record", [{"id": "7", "value": 2}, {"word": "7", "weight": 2}])
def test_a_lone_json_record_is_a_label_and_its_weight(tmp_path, record):
    (tmp_path / "w.jsonl").write_text(json.dumps(record) + "\n")
    assert max_coverage([[7]], 1, weights=tmp_path / "w.jsonl").coverage == 2
