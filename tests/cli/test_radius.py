import json
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

SITES = "solve sites.csv --radius 500 --metric haversine --columns lat lon --id-column name"


@pytest.fixture(autouse=True)
def _files(run):
    Path("sites.csv").write_text("name,lat,lon,rent\nMill,50,8,3\nDock,50.01,8,1\nHill,50.02,8,1\n")
    Path("homes.csv").write_text(
        "key,y,x,people\n7,50.001,8,5\n8,50.012,8,2\n9,50.018,8,1\n10,51,8,9\n"
    )


def test_every_output_for_sites_and_other_points(run):
    points = "--points homes.csv --point-columns y x --point-id-column key --weights people"
    outputs = "--assign a.csv --uncovered u.csv --rows r.csv --explain e.csv --format json"
    status, printed, said = run(f"{SITES} {points} --costs rent --budget 4 {outputs}")
    assert (status, json.loads(printed)["ids"], json.loads(printed)["coverage"]) == (
        0,
        ["Dock", "Mill"],
        7,
    )
    assert "within 500 m" in said
    assert [line[:5] for line in Path("a.csv").read_text().split()] == [
        "pick,",
        "0,111",
        "1,222",
        "1,889",
        "1,110",
    ]
    assert Path("u.csv").read_text().split() == ["element", "9", "10"]
    assert Path("r.csv").read_text().split()[1] == "Dock,50.01,8,1"


def test_the_other_commands(run):
    flags = "--radius 1200 --metric haversine --columns lat lon --id-column name"
    assert json.loads(run(f"cover sites.csv {flags} --format json")[1])["ids"] == ["Dock"]
    assert json.loads(run(f"describe sites.csv {flags} --format json")[1])["entries"] == 7
    assert run(f"convert sites.csv out.parquet {flags}")[0] == 0
    assert pq.read_table("out.parquet").to_pylist()[0] == {
        "id": "Mill",
        "elements": ["Mill", "Dock"],
    }


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve in.csv -k 1 --points homes.csv", "--points has no effect without --radius"),
        ("solve in.csv -k 1 --assign a.csv", "needs --radius"),
        (f"{SITES} -k 1 --ngrams 2", "--ngrams does not go with --radius"),
        (f"{SITES} -k 1 --points homes.csv -o homes.csv", "is the input"),
        ("solve sites.csv -k 1 --radius=-1", "negative"),
    ],
)
def test_mistakes(run, command, message):
    status, _, said = run(command)
    assert status == 1
    assert message in said


@pytest.mark.parametrize(
    ("command", "name", "start"),
    [
        ("solve -k 1", "m.png", b"\x89PNG"),
        ("cover", "m.PDF", b"%PDF"),
        ("cover", "m.svg", b"<?xml"),
    ],
)
def test_geojson_with_a_unit_and_a_map(run, command, name, start):
    shapes = [{"type": "Point", "coordinates": [8, lat]} for lat in (50, 50.01, 50.02)]
    features = [{"type": "Feature", "id": i, "geometry": x} for i, x in enumerate(shapes)]
    Path("a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert run(f"{command} a.geojson --radius 1.2KM --map {name} --rows r.jsonl")[0] == 0
    assert json.loads(Path("r.jsonl").read_text()) == {"id": 1, "geometry": shapes[1]}
    assert Path(name).read_bytes().startswith(start)


def test_a_map_is_checked_before_the_search(run, monkeypatch):
    monkeypatch.setattr("jaxcov.siting.opening.find_reach", None)
    Path("in.svg").write_text("x,y\n0,0\n")
    for flags, message in {
        "sites.csv --map m.png": "--map is for sites, and needs --radius",
        "sites.csv --radius 1 --map m.bmp": "must end in .png",
        "homes.csv --radius 1 --columns x y people --map m.png": "two coordinates",
        "in.svg --radius 1 --map in.svg": "is the input",
        "sites.csv --radius 1 --map m.png -o m.png --format csv": "both write",
        "sites.csv --radius 2 --columns lat lon": "--radius 400m, or pass --metric haversine",
        "sites.csv --radius 2leagues": "a unit of m, km",
    }.items():
        status, _, said = run(f"cover {flags}")
        assert (status, message in said) == (1, True), said
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "jaxcov[plot]" in run(f"{SITES} -k 1 --map m.png")[2]
    assert not Path("m.png").exists()
