"""Sites in every form, under every term, and what a result says about them."""

import pickle
from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import jaxcov
from jaxcov import Exact, InputError, InputWarning, max_coverage, min_cover, within

matplotlib.use("agg")

RANDOM = np.random.default_rng(0)
SITES = pd.DataFrame(RANDOM.random((14, 2)), columns=["x", "y"]).assign(
    name=[f"s{i}" for i in range(14)], rent=RANDOM.integers(1, 5, 14), ward=list("ab") * 7
)
HOMES = pd.DataFrame(RANDOM.random((60, 2)), columns=["x", "y"]).assign(
    name=[f"h{i}" for i in range(60)], people=RANDOM.integers(0, 9, 60)
)
XY, HOMES_XY = SITES[["x", "y"]].to_numpy(), HOMES[["x", "y"]].to_numpy()
DISTANCES = np.linalg.norm(XY[:, None] - HOMES_XY, axis=2)
LISTS = [np.flatnonzero(row <= 0.2).tolist() for row in DISTANCES]
NAMED = {"columns": ["x", "y"], "id_column": "name"}


def saved(path, frame):
    getattr(frame, f"to_{path.suffix[1:]}")(path, index=False)
    return path


FORMS = {
    "pandas": lambda frame, path: frame,
    "Polars": lambda frame, path: pl.from_dict(frame.to_dict("list")),
    "records": lambda frame, path: frame.to_dict("records"),
    "stream": lambda frame, path: pa.table(frame).to_reader(7),
    "CSV": lambda frame, path: saved(path.with_suffix(".csv"), frame),
    "Parquet": lambda frame, path: saved(path.with_suffix(".parquet"), frame),
}


@pytest.mark.parametrize("form", FORMS)
def test_weights_are_the_points_and_costs_the_sites(tmp_path, form):
    sites, homes = FORMS[form](SITES, tmp_path / "a"), FORMS[form](HOMES, tmp_path / "b")
    sets = within(sites, 0.2, homes, **NAMED)
    result = max_coverage(
        sets, weights="people", costs="rent", budget=6, groups="ward", per_group=2
    )
    plain = max_coverage(
        LISTS, weights=HOMES.people, costs=SITES.rent, budget=6, groups=SITES.ward, per_group=2
    )
    assert (result.indices.tolist(), result.coverage) == (plain.indices.tolist(), plain.coverage)
    assert result.ids == result.take(sets)["name"].to_pylist() == [f"s{i}" for i in plain.indices]
    missed = HOMES.name[DISTANCES[plain.indices].min(axis=0) > 0.2].tolist()
    assert result.uncovered(sets).to_pylist() == missed
    assert result.explain(sets)["unique"] == plain.explain(LISTS)["unique"]


@pytest.mark.parametrize(
    ("sites", "homes", "options"),
    [
        (XY, HOMES_XY, {}),
        (XY.tolist(), [tuple(row) for row in HOMES_XY], {}),
        (SITES, HOMES_XY, NAMED),
        (XY, HOMES, {"columns": ["x", "y"]}),
        (SITES, HOMES.drop(columns="name"), NAMED),
        (dict(zip(SITES.name, XY.tolist(), strict=True)), HOMES_XY, {}),
        (
            SITES,
            HOMES.rename(columns={"x": "e", "y": "n"}),
            {"columns": ["x", "y"], "point_columns": ["e", "n"]},
        ),
        (pa.table({"at": XY.tolist()}), pa.table({"at": HOMES_XY.tolist()}), {"column": "at"}),
    ],
)
def test_a_point_with_no_id_is_its_position(sites, homes, options):
    result = max_coverage(within(sites, 0.2, homes, **options), 3, covered=LISTS[0])
    plain = max_coverage(LISTS, 3, covered=LISTS[0])
    assert result.indices.tolist() == plain.indices.tolist()
    missed = set(range(60)).difference(LISTS[0], *(LISTS[i] for i in plain.indices))
    assert result.uncovered(homes).to_pylist() == sorted(missed)
    assert len(result.take(sites)) == 3


def test_a_result_needs_only_the_points_and_can_be_pickled():
    result = max_coverage(within(SITES, 0.2, HOMES, **NAMED), 4, weights="people", multicover=2)
    result = pickle.loads(pickle.dumps(result))
    plain = max_coverage(LISTS, 4, weights=HOMES.people, multicover=2)
    assert result.explain(HOMES).drop_columns("id") == plain.explain(LISTS)
    table, own = result.assign(HOMES), DISTANCES[result.indices]
    assert table["pick"].to_pylist() == result.indices[own.argmin(axis=0)].tolist()
    assert table["distance"].to_pylist() == own.min(axis=0).tolist()
    assert result.take(SITES[::-1].reset_index(drop=True))["name"].to_pylist() == result.ids
    for method in result.uncovered, result.explain:
        with pytest.raises(InputError, match="is not the"):
            method(SITES)


@pytest.mark.parametrize(
    ("metric", "dimensions", "radius"),
    [("haversine", 2, 3e6), ("cosine", 20, 0.7), ("euclidean", 20, 150)],
)
def test_a_point_is_covered_exactly_if_its_pick_is_within_the_radius(metric, dimensions, radius):
    rows = np.random.default_rng(1).uniform(-45, 45, (300, dimensions))
    with within(rows, radius, metric=metric) as sets:
        result = max_coverage(sets, 3)
        table = result.assign(sets)
        assert (
            np.flatnonzero(table["distance"].to_numpy() > radius).tolist()
            == result.uncovered(sets).to_pylist()
        )
    assert table["pick"].take(result.indices).to_pylist() == result.indices.tolist()
    assert 0 < result.count < 300


def test_ties_go_to_the_first_site():
    result = max_coverage(within([(2, 0), (0, 0)], 1, [(1, 0), (0, 1), (0, -1), (3, 0)]), 2)
    assert result.indices.tolist() == [1, 0]
    assert result.assign([(1, 0)]).to_pylist() == [{"pick": 0, "distance": 1}]


def test_the_fewest_sites_and_the_optimum():
    sets, reachable = within(XY, 0.2, HOMES_XY), set().union(*LISTS)
    sizes = {k: max(len(set().union(*some)) for some in combinations(LISTS, k)) for k in range(15)}
    assert max_coverage(sets, 4, method=Exact()).coverage == sizes[4]
    fewest = min(k for k, size in sizes.items() if size == len(reachable))
    assert len(min_cover(sets, method=Exact()).indices) == fewest
    assert jaxcov.describe(sets).elements == len(reachable)


def test_a_column_of_the_points_frame_goes_by_row_and_not_by_id():
    homes = HOMES.assign(name=range(1, 61))
    sets = within(SITES, 0.2, homes, **NAMED)
    expected = max_coverage(LISTS, 3, weights=HOMES.people).coverage
    for weights in "people", homes.people, homes.set_index("name").people:
        assert max_coverage(sets, 3, weights=weights).coverage == expected


def test_the_summary_names_the_columns():
    assert repr(within(SITES, 0.2, HOMES, **NAMED)).startswith(
        "<jaxcov.Sets: 14 sets from the data (pandas DataFrame), as sites; a set is a row at 'x', "
        "'y', named by 'name', an element is one of 60 points from the data at 'x', 'y', named by "
        f"'name', within 0.2; the first set, 's0', holds 'h{LISTS[0][0]}'"
    )


@pytest.mark.parametrize(
    ("sites", "points"),
    [(XY[:0], None), (XY[:0], XY), (XY, XY[:0]), (SITES[:0][["x", "y"]], None), ([], None)],
)
def test_nothing_to_choose_or_nothing_to_cover(sites, points):
    sets = within(sites, 1, points)
    result = max_coverage(sets, 2)
    assert (len(sets), result.coverage) == (len(sites), 0)
    assert len(result.uncovered(sets)) == (0 if points is None else len(points))


GLOBE = {"metric": "haversine"}


@pytest.mark.parametrize(
    ("sites", "options", "message"),
    [
        ([(40, -74), (-122.3, 47.6)], GLOBE, r"row 1 .* latitude -122.3, .* probably swapped"),
        ([(40, 583_000)], GLOBE, "longitude 583000, .* projected"),
        ([(1, 2, 3)], GLOBE, "3 coordinates, .* haversine needs two"),
        ([(1, 2), (None, 3)], {}, "row 1 .* no finite number"),
        (pd.DataFrame({"x": [1, 2.5], "y": [0.5, np.nan]}), {}, "row 1 .* in column 'y'"),
        ([(1, np.inf)], {}, "no finite number"),
        ([(1, 1e200)], {}, "larger unit"),
        ([(0, 0)], {"metric": "cosine"}, "all zeros"),
        ([(1, 2)], {"points": [(1, 2, 3)]}, "sites have 2 coordinates, but the points"),
        (SITES, {"columns": ["x", "y"], "id_column": "ward"}, "row 2 .* id 'a', as row 0 has"),
        (SITES.assign(name=[None, *SITES.name[1:]]), NAMED, "row 0 .* has no id"),
        (SITES, {**NAMED, "points": HOMES, "point_id_column": "key"}, "no column named 'key'"),
        (SITES, {**NAMED, "points": HOMES[["people", "x"]]}, "no column named 'y'"),
    ],
)
def test_bad_coordinates_are_refused(sites, options, message):
    with pytest.raises(InputError, match=message):
        within(sites, 1, **options)


@pytest.mark.parametrize(
    ("radius", "options", "message"),
    [
        (-1, {}, "must not be negative"),
        (np.nan, {}, "radius"),
        ("1 league", {}, "must be a number"),
        (1, {"metric": "manhattan"}, "haversine"),
        (1, {"point_columns": ["x"]}, "without points="),
    ],
)
def test_bad_arguments_are_refused(radius, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        within(XY, radius, **options)


@pytest.mark.parametrize(
    ("sites", "radius", "options", "message"),
    [
        (XY, 0.5, GLOBE, "no site reaches another point; .* metres"),
        (XY, 400, {}, "every site reaches all the points; .*haversine"),
        (XY, 1, {"points": XY + 9}, "no site reaches any point"),
    ],
)
def test_likely_mistakes_get_a_warning(sites, radius, options, message):
    with pytest.warns(InputWarning, match=message) as caught:
        within(sites, radius, **options)
    assert len(caught) == 1


def test_the_map_has_the_points_the_sites_and_their_circles():
    sets = within(SITES, 0.2, HOMES, **NAMED)
    result = max_coverage(sets, 3)
    ax, is_covered = result.plot_map(sets), DISTANCES[result.indices].min(axis=0) <= 0.2
    covered, missed, circles = ax.collections
    assert np.array_equal(covered.get_offsets(), HOMES_XY[is_covered])
    assert np.array_equal(missed.get_offsets(), HOMES_XY[~is_covered])
    assert np.array_equal(ax.lines[0].get_xydata(), XY[result.indices])
    assert np.allclose(
        np.linalg.norm(circles.get_segments() - XY[result.indices, None], axis=2), 0.2
    )
    ax.figure.canvas.draw()


def test_a_map_of_the_globe_is_not_cut_by_the_date_line():
    places = [(-17, 179.8), (-17.1, -179.9), (-18, 178.5), (-16, -179)]
    result = max_coverage(within(places, 50_000, **GLOBE), 1)
    ax = result.plot_map(places)
    assert 178 < ax.get_xlim()[0] < ax.get_xlim()[1] < 182
    edge = ax.collections[2].get_segments()[0][:, ::-1]
    assert np.allclose(result.assign(edge)["distance"], 50_000)


def test_only_sites_in_two_dimensions_have_a_map():
    with pytest.raises(ValueError, match="sets of within"):
        max_coverage(LISTS, 1).plot_map(LISTS)
    with pytest.raises(ValueError, match="two coordinates"):
        max_coverage(within(XY[:, :1], 0.1), 1).plot_map(XY[:, :1])
