"""Places as maps hold them: geometries, reference systems, units, and named columns."""

import json
import pickle
import sys

import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from jaxcov import InputError, max_coverage, read_sets, representatives, within
from jaxcov.sets.keys import decode_array
from jaxcov.siting import opening

matplotlib.use("agg")

RANDOM = np.random.default_rng(0)
LAT, LON = RANDOM.normal([40.7, -74], 0.01, (60, 2)).T
COLUMNS = {"name": [f"p{i}" for i in range(60)], "people": RANDOM.integers(1, 99, 60)}
TABLE = pd.DataFrame(COLUMNS | {"lat": LAT, "lon": LON})
FRAME = gpd.GeoDataFrame(COLUMNS, geometry=gpd.points_from_xy(LON, LAT), crs=4326)
FEATURES = json.loads(FRAME.to_json())["features"]
COLLECTION = {"type": "FeatureCollection", "features": FEATURES}
GLOBE, PLANE = {"metric": "haversine"}, {"metric": "euclidean"}

# The distances in metres, from the chords between the places.
_NORTH, _EAST = np.radians(LAT), np.radians(LON)
_SPACE = np.c_[np.cos(_NORTH) * np.cos(_EAST), np.cos(_NORTH) * np.sin(_EAST), np.sin(_NORTH)]
METRES = 2 * 6_371_008.8 * np.arcsin(np.linalg.norm(_SPACE[:, None] - _SPACE, axis=2) / 2)


def near(distances, radius):
    return [np.flatnonzero(row <= radius).tolist() for row in distances]


def lists(*arguments, **options):
    with within(*arguments, **options) as sets:
        return [x for batch in sets._layout.lists(decode_array) for x in batch[0].to_pylist()]


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


def text(name, content):
    with open(name, "w", encoding="utf-8") as file:
        file.write(content)
    return name


def parquet(frame=FRAME, name="a.parquet", edit=lambda column: None, **options):
    frame.to_parquet(name, **options)
    table = pq.read_table(name)
    geo = json.loads(table.schema.metadata[b"geo"])
    edit(geo["columns"]["geometry"])
    # Only GeoParquet's own metadata are left.
    schema = pa.schema([f.remove_metadata() for f in table.schema], {"geo": json.dumps(geo)})
    pq.write_table(pa.table(table.columns, schema=schema), name)
    return name


def cells(values):
    return pd.DataFrame(COLUMNS | {"shape": list(values)})


def wkt(prefix="", z=""):
    places = zip(LON.tolist(), LAT.tolist(), strict=True)
    return cells(f"{prefix}POINT {'Z ' * bool(z)}({x} {y}{z})" for x, y in places)


def csv(frame):
    return text("a.csv", frame.to_csv(index=False))


def geoarrow(frame=FRAME, **options):
    return pa.table(frame.to_arrow(geometry_encoding="geoarrow", **options))


class Point(pa.ExtensionType):
    def __init__(self, storage, notes):
        self.notes = notes
        super().__init__(storage, "geoarrow.point")

    def __arrow_ext_serialize__(self):
        return self.notes

    @classmethod
    def __arrow_ext_deserialize__(cls, storage, notes):
        return cls(storage, notes)


def typed(table):
    kind = Point(table["geometry"].type, b'{"crs": "EPSG:4326"}')
    return table.set_column(2, "geometry", kind.wrap_array(table["geometry"]))


class Layer:
    __geo_interface__ = COLLECTION


EWKB = shapely.set_srid(FRAME.geometry.to_numpy(), 4326)
FORMS = {
    "CSV": (lambda: csv(TABLE), {"columns": ["lat", "lon"]}),
    "CSV, longitude first": (lambda: csv(TABLE), {"columns": ["lon", "lat"]}),
    "GeoJSON": (lambda: text("a.geojson", json.dumps(COLLECTION)), {}),
    "indented": (lambda: text("a.json", json.dumps(COLLECTION, indent=1, sort_keys=True)), {}),
    "by lines": (lambda: text("a.geojsonl", "\n".join(map(json.dumps, FEATURES))), {}),
    "sequence": (lambda: text("a", "".join(f"\x1e{json.dumps(x)}\n" for x in FEATURES)), {}),
    "array of features": (lambda: text("a.json", json.dumps(FEATURES)), {}),
    "dict": (lambda: COLLECTION, {}),
    "list of features": (lambda: FEATURES, {}),
    "geo interface": (Layer, {}),
    "GeoParquet": (parquet, {}),
    "GeoParquet with no crs": (lambda: parquet(edit=lambda x: x.pop("crs")), {}),
    "GeoParquet with a null crs": (lambda: parquet(edit=lambda x: x.update(crs=None)), GLOBE),
    "native GeoParquet": (lambda: parquet(geometry_encoding="geoarrow"), {}),
    "GeoDataFrame": (lambda: FRAME, {}),
    "with a second geometry": (lambda: FRAME.assign(hull=FRAME.convex_hull), {}),
    "NAD83": (lambda: FRAME.set_crs(4269, allow_override=True), {}),
    "interleaved": (geoarrow, {}),
    "separated": (lambda: geoarrow(interleaved=False), {}),
    "with heights": (lambda: geoarrow(FRAME.set_geometry(FRAME.force_3d(9))), {}),
    "extension type": (lambda: typed(geoarrow()), {}),
    "bare struct": (lambda: pa.table(geoarrow(interleaved=False).to_pydict()), GLOBE),
    "WKT": (lambda: csv(wkt()), GLOBE),
    "WKT with an SRID and a Z": (lambda: csv(wkt("SRID=4326;", " 7")), {}),
    "WKB": (lambda: cells(FRAME.geometry.to_wkb()), GLOBE),
    "hexadecimal": (lambda: csv(cells(shapely.to_wkb(EWKB, hex=True, include_srid=True))), {}),
    "shapes in a plain frame": (lambda: pd.DataFrame(FRAME), {}),
    "cells of GeoJSON": (lambda: csv(cells(json.dumps(x["geometry"]) for x in FEATURES)), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_picks(form):
    make, options = FORMS[form]
    source = make()
    assert lists(source, "500m", **options) == near(METRES, 500)
    plain = max_coverage(near(METRES, 500), 4, weights=TABLE.people, improve=0)
    sets = within(source, "500m", id_column="name", **options)
    result = pickle.loads(pickle.dumps(max_coverage(sets, 4, weights="people", improve=0)))
    assert result.indices.tolist() == plain.indices.tolist()
    assert result.take(source)["name"].to_pylist() == result.ids
    assert result.take(sets).equals(result.take(source))
    nearest = METRES[result.indices].min(axis=0)
    assert result.uncovered(source).to_pylist() == TABLE.name[nearest > 500].tolist()
    for points in source, COLLECTION, np.c_[LAT, LON]:
        if form != "NAD83" or points is source:
            assert np.allclose(result.assign(points)["distance"], nearest, atol=1e-6)
    if not options.get("columns") and options:
        with pytest.raises(InputError, match=r"names no reference system; pass metric="):
            within(source, "500m")


def test_geometries_alone():
    assert lists(FRAME.geometry, 500) == near(METRES, 500)
    assert lists([x["geometry"] for x in FEATURES], 500) == near(METRES, 500)
    lines = text("a.txt", "\n".join(wkt()["shape"]))
    for source in list(FRAME.geometry), cells(FRAME.geometry), lines, wkt()["shape"].tolist():
        assert lists(source, 500, **GLOBE) == near(METRES, 500)
        with pytest.raises(InputError, match="names no reference system"):
            within(source, 500)
    assert lists(text("a.geojson", '{"type": "FeatureCollection", "features": []}'), 5) == []


def test_the_chosen_rows_keep_their_geometries_and_a_map_has_east_to_the_right():
    result = max_coverage(within(FRAME, "500m"), 3)
    chosen = FRAME.iloc[result.indices].reset_index(drop=True)
    restored = gpd.GeoDataFrame.from_arrow(result.take(FRAME))
    assert (restored.crs, restored.geometry.tolist()) == (FRAME.crs, chosen.geometry.tolist())
    assert np.allclose(result.plot_map(FRAME).lines[0].get_xydata(), chosen.get_coordinates())
    result = max_coverage(within(COLLECTION, "500m", id_column="id"), 1)
    feature = FEATURES[result.indices[0]]
    row = {"id": feature["id"], **feature["properties"], "geometry": feature["geometry"]}
    assert result.take(COLLECTION).to_pylist() == [row]


def test_sites_and_points_in_different_forms():
    named = {"columns": ["lat", "lon"]}
    assert lists(TABLE, 500, COLLECTION, **named) == near(METRES, 500)
    assert lists(parquet(), 500, TABLE, **named) == near(METRES, 500)
    assert lists(FRAME, 500, wkt()) == near(METRES, 500)
    flat = np.hypot(LAT[:, None] - LAT, LON[:, None] - LON)
    assert lists(TABLE, 0.005, FRAME, **named, **PLANE) == near(flat, 0.005)


@pytest.mark.parametrize(("code", "metres"), [(32618, 1), (2263, 1200 / 3937)])
def test_a_projection_is_a_plane_in_its_own_unit(code, metres):
    frame = FRAME.to_crs(code)
    places = frame.get_coordinates().to_numpy()
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    old = {"features": json.loads(frame.to_json())["features"], "type": "FeatureCollection"}
    old |= {"bbox": [0, 0, 1, 1], "crs": crs, "links": [{"rel": "self"}]}
    for source in frame, parquet(frame), old, text("a.geojson", json.dumps(old)):
        assert lists(source, 900) == near(distances, 900)
        assert lists(source, "0.5km", frame) == near(distances * metres, 500)


def test_web_mercator_is_measured_only_on_request():
    frame = FRAME.to_crs(3857)
    for radius, options in ("500m", {}), (500, {}), ("500m", PLANE):
        with pytest.raises(InputError, match=r"off by up to 32% .* to_crs"):
            within(frame, radius, **options)
    assert lists(frame, 500, **PLANE) == lists(frame.get_coordinates().to_numpy(), 500)


def test_two_reference_systems_are_refused():
    utm = FRAME.to_crs(32618)
    for others in FRAME, FRAME.to_crs(2263), TABLE[["lat", "lon"]]:
        with pytest.raises(InputError, match=r"UTM zone 18N, but .* to_crs"):
            within(utm, 500, others)
        with pytest.raises(InputError, match=r"UTM zone 18N, but .* to_crs"):
            max_coverage(within(utm, 500), 1).assign(others)
    with pytest.raises(InputError, match="not in degrees"):
        within(utm, 500, **GLOBE)
    with pytest.raises(InputError, match="chosen in a plane"):
        max_coverage(within([(0, 0), (0, 1), (5, 5)], 1), 1).assign(FRAME)
    with pytest.raises(InputError, match="different reference systems"):
        within([parquet(), parquet(utm, "b.parquet")], 500)
    with pytest.raises(InputError, match="different reference systems"):
        within([text("a.json", FRAME.to_json()), text("b.json", utm.to_json())], 500)
    with pytest.raises(InputError, match=r"row 1 .* SRID 3857, but the first has 4326"):
        within(["SRID=4326;POINT (1 2)", "SRID=3857;POINT (1 2)"], 500)


@pytest.mark.parametrize(
    "crs",
    [
        '{"type": "name" "properties": {"name": "EPSG:3857"}}',
        '{"type": "name", "properties" {"name": "EPSG:3857"}}',
        '{"type": "name", properties: {"name": "EPSG:3857"}}',
    ],
)
def test_a_damaged_reference_system_is_not_taken_for_none(crs):
    collection = f'{json.dumps(COLLECTION)[:-1]}, "crs": {crs}}}'
    with pytest.raises(InputError, match=r"a\.geojson .*malformed"):
        within(text("a.geojson", collection), "500m")


@pytest.mark.parametrize(
    "odd",
    [None, shapely.Point(), shapely.box(0, 0, 1, 1), shapely.MultiPoint([(0, 0), (1, 1)])],
    ids=str,
)
def test_anything_but_a_point_is_refused_with_its_row(odd):
    frame = FRAME.copy()
    frame.loc[7, "geometry"] = odd
    sources = [frame, parquet(frame), text("a.geojson", frame.to_json()), csv(frame.to_wkt())]
    sources += [geoarrow(frame)] if odd is None or odd.is_empty else []
    for source in sources:
        with pytest.raises(InputError, match=r"row 7 of column 'geometry' .*drop"):
            within(source, 500, **GLOBE)


def test_shapes_are_refused_unless_columns_give_their_places():
    lines = FRAME.set_geometry(FRAME.shortest_line(shapely.Point(0, 0))).assign(lat=LAT, lon=LON)
    for source in geoarrow(lines), text("a.geojson", lines.to_json()):
        with pytest.raises(InputError, match=r"row 0 .* representative_point"):
            within(source, 500)
        assert lists(source, "500m", columns=["lat", "lon"]) == near(METRES, 500)
    with pytest.raises(InputError, match="say which column="):
        within(wkt().assign(other=wkt()["shape"]), 500, **GLOBE)


def test_curves_are_refused_and_other_columns_are_not_taken_for_geometries():
    for row, curve in enumerate([[], ["POINT (1 2)"]]):
        with pytest.raises(InputError, match=rf"row {row} .* CIRCULARSTRING"):
            within([*curve, "CIRCULARSTRING (0 0, 1 1, 2 0)"], 1, **PLANE)
    others = {"name": ["Point (1)"] * 3, "hash": ["0" * 63 + "a"] * 3}
    others["due"] = pa.array([2**31 - 1] * 3, pa.date32())
    table = pa.table({"x": [0, 1, 5], "y": [0, 0, 0]} | others)
    assert lists(table, 1) == [[0, 1], [0, 1], [2]]


def test_only_wkt_and_wkb_need_shapely(monkeypatch):
    native = geoarrow()
    for name in "shapely", "pyproj":
        monkeypatch.setitem(sys.modules, name, None)
    assert lists(COLLECTION, 500) == lists(native, 500) == near(METRES, 500)
    with pytest.raises(ImportError, match=r"jaxcov\[geo\]"):
        within(wkt(), 500, **GLOBE)


@pytest.mark.parametrize(
    ("radius", "metres"),
    [("400m", 400), ("0.7 KM", 700), (" .5mi ", 804.672), ("2e3ft", 609.6), ("400 M", 400)],
)
def test_units(radius, metres):
    assert lists(TABLE[["lat", "lon"]], radius) == near(METRES, metres)
    assert lists(np.c_[LAT, LON], radius, **GLOBE) == near(METRES, metres)
    for plain, options in (np.c_[LAT, LON], {}), (TABLE[["lat", "lon"]], PLANE):
        with pytest.raises(InputError, match="no known unit"):
            within(plain, radius, **options)


@pytest.mark.parametrize(
    "names",
    [
        "lat,lon",
        "stop_lat,stop_lon",
        "Latitude,Longitude",
        "lat,lng",
        "LAT_DD,LONG_DD",
        "decimalLatitude,decimalLongitude",
        "INTPTLAT,INTPTLON",
        "latStart,lonStart",
        "lat1,lon1",
        "latitude,longtitude",
        "纬度,经度",
    ],
)
def test_latitudes_and_longitudes_need_a_metric_and_go_by_their_names(names):
    path = text("a.csv", f"{names}\n50.0,8.0\n51,8\n60,8\n50,9.5\n")
    with pytest.raises(InputError, match=r'a unit, .* metric="haversine"'):
        within(path, 2)
    assert lists(path, 1, **PLANE) == [[0, 1], [0, 1], [2], [3]]
    for columns in names.split(","), names.split(",")[::-1]:
        assert lists(path, "110km", columns=columns) == [[0, 3], [1], [2], [0, 3]]


def test_x_is_the_longitude():
    frame = pd.DataFrame({"x": LON, "y": LAT})
    assert lists(frame, 500, **GLOBE) == near(METRES, 500)
    assert lists(pa.table({"lon_lat": frame.to_numpy().tolist()}), "500m") == near(METRES, 500)
    assert lists(pd.DataFrame({"x1": LAT, "x2": LON}), 500, **GLOBE) == near(METRES, 500)
    with pytest.raises(InputError, match="no known unit"):
        within(frame, "500m")


@pytest.mark.filterwarnings("ignore:.*check the radius")
def test_a_geoarrow_point_has_its_longitude_first():
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy([-80] * 3, [0, 0.01, 5]))
    assert max_coverage(within(geoarrow(points), 500, **GLOBE), 1).coverage == 1


@pytest.mark.parametrize("names", ["x,y,rent", "a,b,c", "x,y,a,b,c,d,e,f,g,h"])
def test_other_numbers_are_not_taken_for_coordinates(names):
    rows = pd.DataFrame(RANDOM.random((9, names.count(",") + 1)), columns=names.split(","))
    with pytest.raises(InputError, match=r"pass columns=\[...\]"):
        within(csv(rows), 0.5)


def test_three_axes_need_no_naming():
    assert lists(text("a.csv", "x,y,z\n0,0,0\n0,0,1\n0,0,3\n"), 1) == [[0, 1], [0, 1], [2]]


def test_a_table_in_a_text_file():
    stops = TABLE[["name", "lat", "lon"]].add_prefix("stop_")
    assert lists(text("stops.txt", stops.to_csv(index=False)), "500m") == near(METRES, 500)
    for lines in "0 0\n0 1\n5 5\n", "[0, 0]\n[0, 1]\n[5, 5]\n", "0,0\n0,1\n5,5\n":
        assert lists(text("a.txt", lines), 1) == [[0, 1], [0, 1], [2]]


def test_too_many_pairs_are_refused_before_the_search(monkeypatch):
    monkeypatch.setattr(opening, "find_reach", lambda *_: 1 / 0)
    points = RANDOM.random((100_000, 2))
    with pytest.raises(InputError, match=r"about 10,000,000,000 pairs .* limit is 2,000,000,000"):
        within(points, 2)
    # About 1.6 billion pairs.
    with pytest.raises(ZeroDivisionError):
        within(points, 0.25)


def test_a_name_on_a_map_is_plain_text():
    frame = pd.DataFrame({"$x_{$": [0, 1, 5], r"$\y$": [0, 0, 0]})
    ax = max_coverage(within(frame, 1), 1).plot_map(frame)
    ax.figure.canvas.draw()
    assert [ax.get_xlabel(), ax.get_ylabel()] == list(frame)


def test_a_point_may_mark_thousands_in_a_file_with_decimal_commas():
    rows = "name;lat;lon;people\nMill;50,00;8,5;{}\nDock;50,01;8,5;30\nHill;51;8;{}\n"
    named = {"columns": ["lat", "lon"], "id_column": "name"}
    path, unclear = text("a.csv", rows.format("1.200", 1)), r"'1\.200'.* (or thousands|not clearly)"
    sets = within(path, "2km", **named)
    for call in (
        lambda: max_coverage(sets, 1, weights="people"),
        lambda: max_coverage(sets, budget=9, costs="people"),
        lambda: max_coverage(sets, 1, weights=text("w.csv", "name;w\nMill;1.200\nDock;0,5\n")),
        lambda: within(path, 1, columns=["people", "lon"], **PLANE),
        lambda: representatives(path, 1, columns=["lat", "lon"], scores="people"),
        lambda: read_sets(path, id_column="name", column="lat", value_column="people", at_most=5),
    ):
        with pytest.raises(ValueError, match=unclear):
            call()
    for cells, most in (("1.200", "0.5"), 31.2), (("1.200,0", "1"), 1230), (("1200", "1"), 1230):
        sets = within(text("b.csv", rows.format(*cells)), "2km", **named)
        assert max_coverage(sets, 1, weights="people").coverage == most


@pytest.mark.parametrize("header", ["name,geom\n", "Ort,WKT\n", "a,the_geom\n"])
def test_a_name_above_a_geometry_is_a_header(tmp_path, header):
    (path := tmp_path / "stops.csv").write_text(f"{header}A,POINT (8 50)\nB,POINT (8 51)\n")
    points = [[50, 8], [50.001, 8], [51, 8], [60, 8]]
    assert max_coverage(within(path, "400m", points, **GLOBE), 2).gains.tolist() == [2, 1]
