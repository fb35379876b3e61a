"""Surveys and 0/1 tables, in every form. In the samples, ` / ` ends a line."""

import csv
import io

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from contents import contents, ids_of, keyed

from jaxcov import InputError, InputWarning, read_sets
from jaxcov.readers.options import Options
from jaxcov.readers.read import open_as_sets


@pytest.fixture(params=["csv", "xlsx", "parquet", "pandas", "polars"])
def read(request, tmp_path):
    def read(sample, **options):
        text, source = sample.replace(" / ", "\n") + "\n", tmp_path / f"survey.{request.param}"
        if request.param == "csv":
            source.write_text(text, "utf-8-sig", newline="\r\n")
        elif request.param == "xlsx":
            book = openpyxl.Workbook()
            for row in csv.reader(io.StringIO(text)):
                book.active.append([int(cell) if cell.isdecimal() else cell for cell in row])
            book.save(source)
        elif request.param == "parquet":
            pd.read_csv(io.StringIO(text)).to_parquet(source, row_group_size=2)
        else:
            source = (pd if request.param == "pandas" else pl).read_csv(io.StringIO(text))
        return read_sets(source, **{"layout": "matrix"} | options)

    return read


def check(sets, expected):
    assert (ids_of(sets), contents(sets)) == (list(expected), keyed(expected.values()))


@pytest.mark.parametrize(
    ("yes", "no"),
    [
        ("Checked", "Unchecked"),
        ("Selected", "Not selected"),
        ("TRUE", "FALSE"),
        ("Oui", "Non"),
        ("T", "F"),
        ("x", ""),
        ("1.0", "0.0"),
        ("1", "-99"),
        ("Lime", "Not selected"),
        ("Lime", "0"),
    ],
)
def test_an_option_that_nobody_ticked_is_empty(read, yes, no):
    sets = read(f"id,lime,fig / 1,{yes},{no} / 2,{yes},{no} / 3,{no},{no}", id_column="id")
    check(sets, {"lime": [1, 2], "fig": []})


def test_each_column_may_have_its_own_label(read):
    sample = "id,q1,q2 / 1,Lime,Not selected / 2,Lime,Plum / 3,Not selected,Not selected"
    check(read(sample, id_column="id"), {"q1": [1, 2], "q2": [2]})
    check(read("id,Yes,No / 1,Yes, / 2,,No / 3,,No", id_column="id"), {"Yes": [1], "No": [2, 3]})


@pytest.mark.parametrize(("yes", "no"), [(1, 2), (2, 1), ("Agree", "Disagree")])
@pytest.mark.parametrize("skipper", ["", " / 4,,"])
def test_a_coding_that_cannot_be_known_is_asked_for(read, yes, no, skipper):
    sample = f"id,lime,fig / 1,{yes},{no} / 2,{yes},{no} / 3,{no},{no}{skipper}"
    with pytest.raises(InputError, match="ticked="):
        read(sample, id_column="id")
    check(read(sample, id_column="id", ticked=yes), {"lime": [1, 2], "fig": []})
    with pytest.raises(InputError, match="no cell holds ticked='maybe'"):
        read(sample, id_column="id", ticked="maybe")


def test_a_last_row_of_twos_is_no_total(read):
    with pytest.raises(InputError, match="ticked="):
        read("id,lime,fig / 1,1,2 / 2,1,2 / 3,2,2")


def test_margins_and_wide_digits(read):
    wide = "\N{FULLWIDTH DIGIT ONE}"
    sets = read(f",id,a,b / ,x,{wide},0 / ,y,yes,1 / ,z,0,0", id_column="id")
    check(sets, {"a": "xy", "b": "y"})


def test_a_third_answer_is_no_label(read):
    with pytest.warns(InputWarning, match="'b'.*left out"):
        check(read("a,b / Yes,No / No,Unsure / Yes,No"), {"a": [0, 2]})


def test_scores_and_counts_need_a_threshold(read):
    sample = "otu,s1,s2 / o1,3,0 / o2,7,2 / o3,0,5"
    with pytest.raises(InputError, match="at_least="):
        read(sample)
    check(read(sample, id_column="otu", at_least=1), {"s1": ["o1", "o2"], "s2": ["o2", "o3"]})
    scores = "id,a,b,c / 1,5,1,3 / 2,4,2,3 / 3,1,5,3 / 4,3,3,3"
    with pytest.raises(InputError, match="at_least="):
        read(scores, id_column="id")
    for top_two in {"at_least": 4}, {"ticked": [4, 5]}:
        check(read(scores, id_column="id", **top_two), {"a": [1, 2], "b": [3], "c": []})
        with pytest.warns(InputWarning, match="'id'.*id_column="):
            check(read(scores, **top_two), {"a": [0, 1], "b": [2], "c": []})


@pytest.mark.parametrize(
    ("name", "value"), [("weight", 1), ("Final_Wt", "1.0"), ("country", "UK"), ("year", 2024)]
)
def test_a_constant_or_a_weight_is_left_out(read, name, value):
    sample = f"id,{name},a,b / 1,{value},1,0 / 2,{value},1,0 / 3,{value},0,1 / 4,{value},0,0"
    with pytest.warns(InputWarning, match=f"'{name}'.*left out.*columns="):
        sets = read(sample, id_column="id")
    check(sets, {"a": [1, 2], "b": [3]})
    assert "a column ('a', 'b'), an element is a row named by 'id'" in repr(sets)
    assert f"left out: '{name}'" in repr(sets)
    check(read(sample, id_column="id", columns=[name]), {name: [1, 2, 3, 4]})


def test_any_other_full_column_stays(read):
    with pytest.warns(InputWarning, match="'done'.*every row.*columns="):
        check(read("done,a / 1,1 / 1,0"), {"done": [0, 1], "a": [0]})
    with pytest.warns(InputWarning, match="'country'.*most rows"):
        assert len(read("country,a,b / UK,1,0 / UK,0,1 / ,0,0")) == 3
    check(read("lose weight,sleep / 1,0 / 0,1"), {"lose weight": [0], "sleep": [1]})


def test_a_reserved_column_is_no_set(tmp_path):
    (tmp_path / "s.csv").write_text("size,a\n1,1\n1,0\n")
    with open_as_sets(tmp_path / "s.csv", Options(layout="matrix", reserved=["Size"])) as sets:
        check(sets, {"a": [0]})


def test_a_second_row_of_header_names_the_options(read):
    sample = "id,Which fruit?, / ,Lime,Plum / 1,Lime, / 2,,Plum / 3,,Plum"
    check(read(sample, columns=[1, 2]), {"Lime": [0], "Plum": [1, 2]})
    check(read(sample, columns=["Plum"]), {"Plum": [1, 2]})
    two = "id,Eat,,Drink, / ,Fig,Other,Tea,Other / a,1,0,0,0 / b,0,1,1,0"
    expected = {"Fig": ["a"], "Eat - Other": ["b"], "Tea": ["b"], "Drink - Other": []}
    check(read(two, id_column="id"), expected)


def test_a_row_of_questions_is_no_respondent(read):
    sample = "id,q1,q2 / Who,Fruit? - Lime,Fruit? - Plum / a,Lime, / b,,Plum"
    check(read(sample, id_column="id"), {"q1": ["a"], "q2": ["b"]})


def test_a_qualtrics_export(read):
    imports = ",".join(f'"{{""ImportId"":""QID{i}""}}"' for i in range(3))
    top = f'ResponseId,Q1_1,Q1_2 / Response ID,"Fruit,\nif any - Lime",Fruit - Plum / {imports}'
    sample = f"{top} / 1,1, / 2,1,1 / 3,, / 4,,1"
    check(read(sample, id_column="ResponseId"), {"Q1_1": [1, 2], "Q1_2": [2, 4]})
    check(read(sample, columns=[1, 2]), {"Q1_1": [0, 1], "Q1_2": [1, 3]})


@pytest.mark.parametrize(
    "foot", ["Total,2,1", ",2,1", "all,2,1", "Sum,2,1 / %,66.7,33.3", "Mean,0.67,0.33"]
)
@pytest.mark.parametrize("options", [{}, {"at_least": 1}, {"ticked": 1}])
def test_a_row_of_totals_is_named(read, foot, options):
    with pytest.raises(InputError, match=r"row 4.*totals"):
        read(f"id,a,b / x,1,0 / y,1,1 / z,0,0 / {foot}", id_column="id", **options)


def test_totals_that_look_like_ticks(read):
    with pytest.raises(InputError, match="totals"):
        read("id,a,b / x,1,0 / y,0,1 / Total,1,1", id_column="id")
    check(read("id,a,b / x,1,0 / y,0,1 / z,1,1", id_column="id"), {"a": "xz", "b": "yz"})
    check(read("id,a,b / BP,1,0 / Q8,1,0 / Total,0,1", columns=[1, 2]), {"a": [0, 1], "b": [2]})


@pytest.mark.parametrize("options", [{}, {"id_column": "test"}, {"columns": [1, 2, 3]}])
def test_transposed_the_rows_are_the_sets(read, options):
    sample = "test,m1,m2,m3 / tz,0,0,1 / ta,1,1,0 / idle,0,0,0 / tb,0,1,0"
    expected = {"tz": ["m3"], "ta": ["m1", "m2"], "idle": [], "tb": ["m2"]}
    check(read(sample, transpose=True, **options), expected)


def test_transposed_cells_of_options(read):
    sample = 'who,fruit / 1,"lime, plum" / 2,lime / 3,lime / 4,fig'
    sets = read(sample, layout=None, id_column="who", separator=",", transpose=True)
    check(sets, {"lime": [1, 2, 3], "plum": [1], "fig": [4]})


def test_a_table_of_neighbours(read):
    sets = read("node,a,b,c / a,0,0,0 / b,0,0,0 / c,1,0,0", id_column="node", undirected=True)
    check(sets, {"a": "c", "b": "", "c": "a"})


def test_text_with_no_header(tmp_path):
    (tmp_path / "s.txt").write_text("ta 1 1 0\ntb 0 1 1\n")
    sets = read_sets(tmp_path / "s.txt", layout="matrix", transpose=True)
    check(sets, {"ta": [1, 2], "tb": [2, 3]})
    (tmp_path / "s.txt").write_text("3 0 5\n0 2 0\n9 0 0\n")
    with pytest.warns(InputWarning, match="header=False"):
        read_sets(tmp_path / "s.txt", at_least=1)
    assert contents(read_sets(tmp_path / "s.txt", at_least=1, header=False)) == [{0, 2}, {1}, {0}]


def test_files_are_matched_by_name(tmp_path):
    pq.write_table(pa.table({"a": [1, 1], "b": [0, 0]}), tmp_path / "1.parquet")
    pq.write_table(pa.table({"b": [False, False], "a": [True, True]}), tmp_path / "2.parquet")
    with pytest.warns(InputWarning, match="every row"):
        check(read_sets(tmp_path, layout="matrix"), {"a": [0, 1, 2, 3], "b": []})
    pq.write_table(pa.table({"a": [0], "c": [1]}), tmp_path / "3.parquet")
    with pytest.raises(InputError, match=r"1.parquet has no column 'c'.*columns="):
        read_sets(tmp_path, layout="matrix")
    check(read_sets(tmp_path, columns=["a"]), {"a": [0, 1, 2, 3]})


def test_each_file_may_repeat_the_second_header(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("id,Fruit?,\n,Lime,Plum\n1,Lime,\n2,,Plum\n")
    check(read_sets(tmp_path, columns=[1, 2]), {"Lime": [0, 2], "Plum": [1, 3]})


@pytest.mark.parametrize("options", [{}, {"columns": ["x", "y"]}])
def test_a_word_among_numbers_is_named_with_its_line(tmp_path, options):
    (tmp_path / "s.csv").write_text("g,x,y\na,0,1\nb,1,0\n\nc,2,0\nd,3,0\ne,1+B9,0\n")
    complains = pytest.raises if options else pytest.warns
    with complains(InputError if options else InputWarning, match=r"'x' .'1\+B9' in line 7"):
        read_sets(tmp_path / "s.csv", at_least=1, **options)


def test_qualtrics_rows_of_header_and_its_mark_for_empty_need_no_layout(tmp_path):
    imports = ",".join(f'"{{""ImportId"":""QID{i}""}}"' for i in range(3))
    top, path = f"ResponseId,Q1,Q2\nResponse ID,Which?,Why?\n{imports}\n", tmp_path / "a.csv"
    path.write_text(f"{top}a,1,-99\nb,-99,1\nc,1,1\n")
    check(read_sets(path, id_column="ResponseId"), {"Q1": ["a", "c"], "Q2": ["b", "c"]})
    path.write_text(f'{top}a,"lime,plum",x\nb,lime,y\n')
    sets = read_sets(path, column="Q1", separator=",", transpose=True)
    check(sets, {"lime": [0, 1], "plum": [0]})


@pytest.mark.parametrize("missing", ["#NULL!", "-99"])
def test_a_missing_answer_does_not_hide_a_survey(tmp_path, missing):
    (tmp_path / "a.csv").write_text(f"id,lime,plum\n1,1,{missing}\n2,1,0\n3,0,1\n")
    check(read_sets(tmp_path / "a.csv", id_column="id"), {"lime": [1, 2], "plum": [3]})


def test_qualtrics_header_is_known_beside_a_column_that_was_added(tmp_path):
    imports = '"{""ImportId"":""_recordId""}","{""ImportId"":""QID1""}"'
    lines = ["ResponseId,Q1", "Response ID,Which fruit?", imports, 'R_1,"lime,plum"', "R_2,lime"]
    (tmp_path / "a.csv").write_text("".join(f"{line},seen\n" for line in lines))
    sets = read_sets(tmp_path / "a.csv", column="Q1", separator=",", transpose=True)
    assert (len(sets), sets.positions(["lime", "plum"]).tolist()) == (2, [0, 1])
