"""What a result gives back: the rest of the rows, their nearest picks, and its printed lines."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from command_line import status_of
from dense import clustered, distances

from jaxcov import InputError, max_coverage, read_sets, representatives
from jaxcov.common.tuning import tuned

X = clustered(0, 600, 12)
IDS = [f"r{at}" for at in range(600)]
TABLE = pa.table({"name": IDS, "v": list(X)})
RECORDS = [{"text": f"the cat {at % 7} sat on mat {at % 5}", "n": at} for at in range(40)]


def others(result, rows):
    return [row for at, row in enumerate(rows) if at not in result.indices]


@pytest.mark.parametrize("form", [list, pa.Table.from_pylist, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("k", [1, 9, 40])
def test_the_rest_is_what_take_leaves(form, k):
    data = form(RECORDS)
    with tuned(piece_load=32):
        result = representatives(data, k)
        assert result.rest(data).to_pylist() == others(result, RECORDS)
        assert result.rest(data).schema == result.take(data).schema


def test_the_rest_follows_rows_that_have_moved_and_refuses_other_data():
    result = representatives(TABLE, 9, id_column="name")
    assert result.rest(TABLE[::-1])["name"].to_pylist() == others(result, IDS)[::-1]
    with pytest.raises(InputError, match="no longer"):
        result.rest(result.rest(TABLE))


def test_the_rest_of_named_sets_and_of_pairs():
    named = {"a": [1], "b": [1, 2, 3], "c": [2]}
    rest = max_coverage(named, 1).rest(named)
    assert rest.to_pydict() == {"id": ["a", "c"], "elements": [[1], [2]]}
    pairs = pa.table({"set": list("cbabca"), "item": [1, 2, 3, 4, 1, 3]})
    with read_sets(pairs, layout="pairs") as sets:
        assert max_coverage(sets, 1).rest(sets) == pairs.take([0, 2, 4, 5])


@pytest.mark.parametrize("source", ["parquet", "jsonl", "csv"])
@pytest.mark.parametrize("form", ["parquet", "jsonl", "csv"])
@pytest.mark.parametrize(
    "command", ["select -k 9 -o", "solve --ngrams 1 -k 2 --rows", "select -k 40 -o"]
)
def test_the_rest_is_written_as_the_picks_are(command, source, form, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    getattr(pl.DataFrame(RECORDS), f"write_{source.replace('jsonl', 'ndjson')}")(f"in.{source}")
    with tuned(piece_load=32):
        assert status_of(f"{command} a.{form} in.{source} --column text --rest b.{form}") == 0

    def read(name):
        if form == "jsonl":
            rows = map(json.loads, (tmp_path / name).read_text().splitlines())
        else:
            rows = getattr(pl, f"read_{form}")(name).to_dicts()
        return [row | {"n": int(row["n"])} for row in rows]

    chosen = read(f"a.{form}")
    assert read(f"b.{form}") == [row for row in RECORDS if row not in chosen]


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
def test_explain_counts_and_measures_each_picks_rows(metric):
    result = representatives(X, 15, metric=metric)
    for data in X, X[:5]:
        table, lengths = (
            result.explain(data).to_pydict(),
            distances(data, X[result.indices], metric),
        )
        members = [lengths[lengths.argmin(axis=1) == at, at] for at in range(15)]
        assert table["index"] == result.indices.tolist()
        assert table["size"] == list(map(len, members))
        assert table["distance"] == pytest.approx([x.mean() if len(x) else None for x in members])


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize("most_exact", [16, 1000])
def test_lists_give_true_distances_and_keep_each_pick(metric, most_exact):
    rows, tables = np.concatenate([X, X[:1]]), []
    with tuned(most_exact_neighbours=most_exact, file_memory_bytes=0):
        for limit in "64KiB", "256MiB":
            result = representatives(rows, 300, metric=metric, include=[0, 600], memory_limit=limit)
            tables.append(result.assign(rows, exact=False))
        turned = result.assign(rows[::-1], exact=False)["distance"].to_numpy()[::-1]
        sizes = result.explain(rows, exact=False)["size"].to_numpy()
        assert not len(result.assign(TABLE[:0].select(["v"]), exact=False))
    picks, lengths = (column.to_numpy() for column in tables[0].columns)
    true = distances(rows, rows, metric)
    assert tables[0] == tables[1]
    assert (picks[result.indices] == result.indices).all()
    assert not turned[result.indices].any()
    assert (sizes == np.bincount(picks, minlength=601)[result.indices]).all()
    assert np.allclose(lengths, true[np.arange(601), picks], rtol=1e-9)
    assert np.isclose(lengths, true[:, result.indices].min(axis=1)).mean() > 0.95


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
def test_many_picks_are_compared_exactly_a_few_at_a_time(metric):
    rows = np.concatenate([X, X[:50]])
    result = representatives(rows, 300, metric=metric, include=[0, 600], memory_limit="16KiB")
    picks = np.sort(result.indices)
    true = distances(rows, rows[picks], metric)
    with tuned(most_exact_neighbours=16):
        table = result.assign(rows)
    assert table["pick"].to_pylist() == picks[true.argmin(axis=1)].tolist()
    assert np.allclose(table["distance"], true.min(axis=1), rtol=1e-9)


@pytest.mark.parametrize("id_column", ["key", 0])
def test_assign_has_the_ids_of_rows_and_picks(id_column, tmp_path):
    frame = pd.DataFrame({"key": np.arange(600) * 7, "x": X[:, 0], "y": X[:, 1]})
    frame[500:].to_csv(tmp_path / "new.csv", index=False)
    result = representatives(frame[:500], 9, id_column=id_column)
    new = frame[500:].reset_index(drop=True)
    for data in new, new[["x", "y", "key"]], tmp_path / "new.csv", new.to_dict("records"):
        table = result.assign(data).to_pydict()
        assert list(table) == ["id", "pick", "pick_id", "distance"]
        assert table["id"] == new.key.tolist()
        assert table["pick_id"] == [7 * pick for pick in table["pick"]]
    assert result.assign(new[["x", "y"]]).column_names == ["pick", "pick_id", "distance"]


def test_with_no_picks_there_is_nothing_to_explain_and_all_is_the_rest():
    result = representatives(X, radius=0.1, have=X)
    assert (len(result.explain(X)), len(result.rest(X))) == (0, 600)


def test_the_keys_of_a_dict_are_ids():
    named = dict(zip(IDS, X, strict=True))
    table = representatives(named, 9).assign(named).to_pydict()
    assert (table["id"], table["pick_id"]) == (IDS, [IDS[pick] for pick in table["pick"]])


def test_the_printed_result_tells_of_scores_leaks_copies_and_a_shortfall():
    rows, scores = np.eye(3)[[0, 0, 1, 2, 2]], 10**6 + np.array([1, 5, 0, 2, 3])
    result = representatives(rows, 4, scores=scores, radius=0.1, avoid=rows[2:3])
    lines = [
        "The picks' mean score is 1,000,004, against 1,000,002 for all rows.",
        "Left out: 1 row that would leak (too like a row of avoid), "
        "and 2 rows that would repeat another (within the radius of it).",
        "There are fewer picks than the 4 asked for, "
        "since every other row is a leak or a near-copy.",
    ]
    assert repr(result).splitlines()[1:4] == lines
    assert lines[1] in result._repr_html_()
    assert "since there are no more rows" in repr(representatives(rows, 6))
    assert "since every other row is excluded" in repr(representatives(rows, 5, exclude=[0]))
    assert "since no other row fits the budget" in repr(representatives(RECORDS, 5, budget=20))
    assert "fewer" not in repr(representatives(rows, radius=0.1))


@pytest.mark.parametrize("name", ["like", "have", "avoid"])
@pytest.mark.parametrize("others", [[1, 2], [[0.5, 0.5, 0.5]], "absent.parquet"])
def test_an_error_in_other_rows_names_their_argument(name, others):
    with pytest.raises(InputError, match=f"^in {name}=, "):
        representatives([[0.5, 1.0], [1.0, 0.5]], 1, radius=0.1, **{name: others})
