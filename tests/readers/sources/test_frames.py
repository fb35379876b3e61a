"""pandas and Polars as sources: indexes, columns of mixed types, and ids that round-trip."""

from datetime import date, datetime
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from contents import contents, ids_of, keyed

from jaxcov import InputError, InputWarning, max_coverage, read_sets

VISITS = pd.DataFrame({"user": list("aaabc"), "item": [1, 2, 3, 3, 3]})
BY_USER = {"a": {1, 2, 3}, "b": {3}, "c": {3}}


def named(source, **options):
    sets = read_sets(source, **options)
    return dict(zip(ids_of(sets), contents(sets), strict=True))


@pytest.mark.parametrize("series", [pd.Series, pl.Series])
def test_a_series_is_a_column(series):
    assert contents(read_sets(series(["ab,cd", "ef"]), separator=",")) == keyed(
        [["ab", "cd"], ["ef"]]
    )
    sets = read_sets(series([[1, 2], [3]]))
    assert (contents(sets), ids_of(sets)) == ([{1, 2}, {3}], None)


@pytest.mark.parametrize(
    "source",
    [
        VISITS.set_index("user"),
        VISITS.set_index("user").item,
        VISITS.set_index("user").rename_axis(None),
        VISITS.set_index(["user", "item"]),
        VISITS.groupby(["user", "item"]).size(),
        VISITS.groupby("user").item.apply(list).explode(),
        VISITS.assign(when=[9, 8, 7, 6, 5]).set_index("when"),
        VISITS.set_axis([4, 4, 2, 1, 0]),
        pa.table(VISITS.set_index("user")),
    ],
)
def test_the_index_names_the_sets_of_pairs_that_lack_a_column_for_that(source):
    assert named(source, layout="pairs") == BY_USER


def test_parquet_keeps_the_index(tmp_path):
    VISITS.set_index("user").to_parquet(tmp_path / "visits.parquet")
    assert named(tmp_path / "visits.parquet", layout="pairs") == BY_USER


def test_an_index_that_repeats_beside_two_columns_is_in_doubt():
    frame = VISITS.assign(stars=5).set_index("user")
    with pytest.warns(InputWarning, match="id_column='user'"):
        assert named(frame, layout="pairs") == {1: {5}, 2: {5}, 3: {5}}
    assert named(frame, layout="pairs", id_column="user") == BY_USER
    assert len(named(frame, layout="pairs", id_column="item")) == 3


@pytest.mark.parametrize("gather", [set, frozenset, list, tuple, np.array])
def test_the_index_gives_the_ids(gather):
    series = VISITS.groupby("user").item.apply(gather)
    assert named(series) == named(series.to_frame()) == BY_USER
    assert max_coverage(series, 1).take(series).to_pandas().index.tolist() == ["a"]


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 3]),
        pd.RangeIndex(2, name="shop"),
        pd.Index([0.5, 1.5]),
        pd.Index([1, "x"]),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2)]),
        pd.CategoricalIndex(["x", "y"]),
        pd.period_range("2024-01", periods=2, freq="M"),
        pd.date_range("2024-01-01", periods=2, tz="Asia/Tokyo"),
        pd.interval_range(0, 2),
    ],
)
def test_any_index_round_trips(index):
    series = pd.Series([[1], [2, 3]], index)
    sets = read_sets(series)
    result = max_coverage(sets, 2)
    assert result.ids == index.tolist()[::-1]
    assert sets.positions(result.ids).tolist() == [1, 0]
    assert len(result.take(series)) == len(result.to_arrow()) == 2


def test_the_index_of_a_survey_is_never_a_set():
    frame = pd.DataFrame({"a": [1, 0], "b": [1, 1], "c": [0, 1]}).drop(columns="b")
    assert named(frame.set_axis([1, 0]), layout="matrix") == {"a": {0}, "c": {1}}
    assert named(frame.set_axis(["UK", "UK"]), layout="matrix") == {"a": {0}, "c": {1}}
    who = frame.set_axis(pd.Index([7, 9], name="who"))
    assert named(who, layout="matrix") == {"a": {7}, "c": {9}}
    assert ids_of(read_sets(who, layout="matrix", transpose=True)) == [7, 9]


def test_a_text_column_beside_an_index_needs_no_name():
    assert named(pd.DataFrame({"tags": ["1,2", "3"]}, ["x", "y"]), separator=",") == {
        "x": {1, 2},
        "y": {3},
    }


def test_integers_are_positions_even_where_they_are_labels_too():
    frame = pd.DataFrame({1: [1, 0], 2: [0, 1], 3: [1, 0]})
    with pytest.warns(InputWarning, match="position.*'1'"):
        assert list(named(frame, columns=[1, 2])) == ["2", "3"]
    assert list(named(frame, columns=["1", "2"])) == ["1", "2"]
    assert list(named(frame, columns=[2, 3])) == ["2", "3"]
    assert list(named(frame.set_axis(range(3), axis=1), columns=[1, 2])) == ["1", "2"]


@pytest.mark.parametrize(
    "notes", [[1, "x", 2.5], [object(), None, {}], [2**70, 1, 1], ["\ud800", "", ""], [1j, 2j, 3j]]
)
@pytest.mark.filterwarnings("ignore:.*kept as JSON text")
def test_a_column_that_is_not_used_can_hold_anything(notes):
    frame = pd.DataFrame({"e": [[1], [2, 3], []], "notes": pd.Series(notes, dtype=object)})
    assert contents(read_sets(frame)) == [{1}, {2, 3}, set()]
    assert max_coverage(frame, 1).take(frame).column_names == ["e", "notes"]


def test_a_column_that_is_used_holds_elements():
    cells = [frozenset([1, "a"]), np.nan, (2.0, None), range(2)]
    assert contents(read_sets(pd.Series(cells))) == keyed([[1, "a"], [], [2], [0, 1]])
    pairs = pd.DataFrame({"s": [1, "x", 1], "e": ["7", 7, np.nan]})
    assert contents(read_sets(pairs, layout="pairs")) == [{7}, {7}]
    with pytest.raises(InputError, match=r"'e'.*float"):
        read_sets(pairs.assign(e=["7", 7, 0.5]), layout="pairs")
    for cells in [["a"], "bc", ["d"]], [[1], 2, [3]]:
        with pytest.raises(InputError, match="most cells are lists"):
            read_sets(pd.Series(cells))


def test_sparse_frames():
    dummies = pd.get_dummies(pd.Series(list("aba")), sparse=True)
    assert named(dummies, layout="matrix") == {"a": {0, 2}, "b": {1}}
    gaps = pd.DataFrame({"a": [1, np.nan], "b": [np.nan, 1]}).astype(pd.SparseDtype(float))
    assert named(gaps, layout="matrix") == {"a": {0}, "b": {1}}


def test_whole_floats_are_the_integers_that_a_merge_made_them_from():
    merged = pd.DataFrame({"user": list("abcd")}).merge(VISITS, how="left")
    expected = BY_USER | {"d": set()}
    for source in merged, pl.DataFrame(merged.to_dict("list")), pa.table(merged):
        assert named(source, layout="pairs") == expected
    assert named(merged.groupby("user").item.apply(list)) == expected
    assert ids_of(read_sets(merged.dropna(), id_column="item", column="user")) == [1, 2, 3]
    survey = pd.DataFrame({"who": [7.0, 9.0], "a": [0, 1]})
    assert named(survey, layout="matrix", id_column="who") == {"a": {9}}


@pytest.mark.parametrize("floats", [[2.0**53], np.float32([2**24]), [np.inf], [0.5]])
def test_floats_that_may_not_be_what_they_were_are_refused(floats):
    with pytest.raises(InputError, match="fractions or"):
        read_sets(pd.DataFrame({"s": [1], "e": floats}), layout="pairs")


def test_an_empty_query_has_no_sets():
    query = pl.LazyFrame({"s": ["a"], "e": [[1]]}).filter(pl.col("s") == "b")
    assert len(read_sets(query, id_column="s")) == 0
    assert len(read_sets(query.select("s", e=pl.lit(1)), layout="pairs")) == 0


@pytest.mark.parametrize(
    "ids",
    [
        [UUID(int=0), UUID(int=2**100)],
        [Decimal(7), Decimal(10**25)],
        [pd.Period("2024-01"), pd.Period("2024-02")],
    ],
    ids=["UUID", "Decimal", "Period"],
)
@pytest.mark.parametrize("form", ["lists", "pairs", "tuples", "records", "dict", "polars"])
def test_ids_come_back_as_they_went_in(ids, form):
    rows = [(ids[0], 1), (ids[1], 2), (ids[1], 3)]
    lists = {"id": ids, "e": [[1], [2, 3]]}
    kind = pl.Decimal(38, 0) if isinstance(ids[0], Decimal) else pl.Object
    source, options = {
        "lists": (pd.DataFrame(lists), {"id_column": "id"}),
        "pairs": (pd.DataFrame(rows), {"layout": "pairs"}),
        "tuples": (rows, {"layout": "pairs"}),
        "records": (pd.DataFrame(lists).to_dict("records"), {"id_column": "id"}),
        "dict": (dict(zip(*lists.values(), strict=True)), {}),
        "polars": (pl.DataFrame(lists, schema_overrides={"id": kind}), {"id_column": "id"}),
    }[form]
    sets = read_sets(source, **options)
    assert ids_of(sets) == ids
    assert sets.positions(ids[::-1]).tolist() == [1, 0]
    result = max_coverage(sets, 1)
    assert result.ids == ids[1:]
    assert max_coverage(sets, costs=dict(zip(ids, [1, 5], strict=True)), budget=2).ids == ids[:1]
    assert len(result.take(source)) == (2 if "layout" in options else 1)


def test_decimal_ids_with_fractions_round_trip():
    ids = [Decimal("1.50"), Decimal("2.25")]
    sets = read_sets(pd.DataFrame({"id": ids, "e": [[1], [2]]}), id_column="id")
    assert sets.positions(ids_of(sets)[::-1]).tolist() == [1, 0]


def test_take_on_polars_pairs_with_nested_strings():
    long = "a string that is too long to lie in its view"
    notes = {"tags": [["x"], [long], []], "about": [{"s": "p"}, {"s": long}, None]}
    frame = pl.DataFrame({"s": ["a", "b", "b"], "e": ["u", "v", long], **notes})
    result = max_coverage(read_sets(frame, layout="pairs"), 2)
    assert result.take(frame).to_pylist() == frame[[1, 2, 0]].to_dicts()


def test_columns_that_are_not_used_can_share_a_name():
    frame = pd.DataFrame([[[1], 2, 3]], columns=["e", "x", "x"])
    assert max_coverage(frame, 1).take(frame).column_names == ["e", "x", "x"]


@pytest.mark.parametrize("later", [datetime, pd.Timestamp])
def test_a_date_does_not_cut_down_the_times_after_it(later):
    times = [date(2020, 1, 1), later(2020, 1, 1, 5), later(2020, 1, 1, 6)]
    expected = contents(read_sets([[datetime(2020, 1, 1, hour) for hour in (0, 5, 6)]]))
    assert contents(read_sets(pd.DataFrame({"e": [times]}))) == expected
    assert contents(read_sets([{"s": 1, "e": time} for time in times], layout="pairs")) == expected
