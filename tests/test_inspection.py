"""Answers that explain themselves, in Python and on the command line."""

import json

import matplotlib.pyplot as plt
import pandas as pd
import pyarrow as pa
import pytest
import reference
from hypothesis import given
from instances import memory_limits, miniature
from problems import Plain, problems

from jaxcov import InputError, InputWarning, Mach, max_coverage, min_cover, read_sets
from jaxcov.cli.main import main


@given(problems(most_sets=12), memory_limits)
def test_explain_and_uncovered_are_the_plain_ones(problem, memory_limit):
    lists, terms = problem
    plain = Plain(reference.as_sets(lists), **terms)
    with miniature():
        result = max_coverage(lists, memory_limit=memory_limit, **terms)
        table, missed = result.explain(lists), result.uncovered(lists).to_pylist()
    picks = result.indices.tolist()
    assert table.drop_columns(["size", "unique"]).equals(result.to_arrow())
    assert table["size"].to_pylist() == [len(plain.sets[i]) for i in picks]
    assert table["unique"].to_pylist() == [
        plain.value(picks) - plain.value(set(picks) - {i}) for i in picks
    ]
    held = reference.union(plain.sets, picks) | {*plain.covered, None}
    assert missed == list(dict.fromkeys(x for s in lists for x in s or () if x not in held))


def test_other_data_and_hashes_are_refused():
    result = max_coverage([[1, 2], [3]], 1)
    with pytest.raises(InputError, match="no longer the one"):
        result.explain([[1], [3]])
    texts = ["a b c", "c d"]
    result = max_coverage(read_sets(texts, ngrams=2), 1)
    assert result.explain(texts)["unique"].to_pylist() == [2]
    with pytest.raises(ValueError, match="only as hashes"):
        result.uncovered(texts)


def test_summaries_speak_of_cost():
    sets = [[1, 2, 4, 5], [1, 2, 3], [4, 5, 6]]
    assert repr(min_cover(sets)).startswith("Result: 2 sets cover 6 elements, which is optimal")
    loose = min_cover([[1, 2, 3], [3, 4], [5]], costs=[1, 1, 1], improve=0)
    assert "at a cost of 3, at most 50% above the cheapest" in repr(loose)
    assert "short of the target (stopped: k)" in repr(min_cover(sets, k=1))
    greedy = max_coverage(sets, target=1.0)
    assert (greedy.indices.tolist(), greedy.lower_bound) == ([0, 1, 2], None)
    assert "min_cover" in repr(greedy)
    assert "optimal" not in repr(greedy)


def test_a_notebook_shows_a_table_with_ids_escaped():
    page = max_coverage({"<script>\x1b": [1]}, 1)._repr_html_()
    assert "<td>&lt;script&gt;\\x1b</td>" in page
    assert "<script>" not in page


def test_a_distant_bound_does_not_flatten_the_curve():
    lists = [[*range(100), 100 + i] for i in range(300)]
    result = max_coverage(lists, 8, method=Mach(refine=False))
    axes = result.plot()
    assert result.coverage < axes.get_ylim()[1] < 1.2 * result.coverage < result.upper_bound
    assert "off the chart" in axes.get_legend().get_texts()[1].get_text()
    plt.close(axes.figure)


SHOPS = pd.DataFrame({"name": list("xyz"), "chain": list("aab"), "reach": [[1, 2, 3], [4, 5], [6]]})


@pytest.mark.parametrize(
    "groups",
    [
        "chain",
        ["a", "a", "b"],
        pa.array([1, 1, None]),
        {"z": 1, "y": "2", "x": 2},
        SHOPS.set_index("name").chain[::-1],
        SHOPS[["name", "chain"]][::-1],
        "groups.csv",
    ],
    ids=lambda groups: type(groups).__name__,
)
def test_groups_are_given_as_costs_are(groups, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "groups.csv").write_text("z,b\ny,a\nx,a\n")
    result = max_coverage(read_sets(SHOPS, id_column="name"), 3, groups=groups)
    assert (result.ids, result.stop_reason, result.guarantee.ratio) == (["x", "z"], "groups", 0.5)


def test_mistakes_about_groups_are_named():
    with pytest.raises(ValueError, match="more sets of the group 'a'"):
        max_coverage(SHOPS, 3, groups="chain", include=[0, 1])
    with pytest.raises(ValueError, match="without groups"):
        max_coverage(SHOPS, 3, per_group=2)
    with pytest.raises(ValueError, match="Mach cannot honour groups"):
        max_coverage(SHOPS, 3, groups="chain", method=Mach())
    with pytest.warns(InputWarning, match="no set is in: 'A'"):
        assert max_coverage(SHOPS, groups="chain", per_group={"A": 1}).coverage == 6


def test_the_command_line_covers_and_explains(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    SHOPS.to_parquet("in.parquet")
    sides = "--explain why.csv --uncovered missed.json --groups chain --per-group a=1"
    assert main(f"solve in.parquet --id-column name -k 2 {sides}".split()) == 0
    why = (tmp_path / "why.csv").read_text().splitlines()
    assert why == ["index,id,gain,coverage,size,unique", "0,x,3,3,3,3", "2,z,1,4,1,1"]
    assert json.loads((tmp_path / "missed.json").read_text()) == [{"element": 4}, {"element": 5}]
    capsys.readouterr()
    assert (
        main(["cover", "in.parquet", "--target", "0.5", "--alternatives", "1", "--format", "json"])
        == 0
    )
    answer = json.loads(capsys.readouterr().out)
    assert (answer["indices"], answer["lower_bound"]) == ([0], 1)
    assert [other["indices"] for other in answer["alternatives"]] == [[1, 2]]


def test_an_id_beyond_pythons_years_is_printed():
    table = pa.table({"id": pa.array([3_000_000, 2], pa.date32()), "elements": [[1, 2], [3]]})
    assert "10183-09-21" in repr(max_coverage(read_sets(table, id_column="id"), 1))
