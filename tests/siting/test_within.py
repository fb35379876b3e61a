"""The sets of `within` are those that all pairs give in float64."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcov import InputWarning, within
from jaxcov.engine.memory import Memory
from jaxcov.sets.keys import decode_array

EARTH = 6_371_008.8


def distance(metric, a, b):
    a, b = np.array(a, float), np.array(b, float)
    if metric == "euclidean":
        return math.sqrt(((a - b) ** 2).sum())
    if metric == "cosine":
        return max(0.0, min(2.0, 1 - (a * b).sum() / math.sqrt((a * a).sum() * (b * b).sum())))
    (lat1, lon1), (lat2, lon2) = np.radians(a), np.radians(b)
    north, east = np.sin([(lat2 - lat1) / 2, (lon2 - lon1) / 2]) ** 2
    return 2 * EARTH * np.arcsin(math.sqrt(min(1, north + np.cos(lat1) * np.cos(lat2) * east)))


def found(sites, radius, points=None, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*check the radius", InputWarning)
        with within(sites, radius, points, **options) as sets:
            return [x for batch in sets._layout.lists(decode_array) for x in batch[0].to_pylist()]


def check(metric, sites, points, pair, **options):
    """Compare at the distance of one pair, which is then on the boundary, and just short of it."""
    table = np.array(
        [[distance(metric, a, b) for b in (sites if points is None else points)] for a in sites]
    )
    on_boundary = table.flat[pair % table.size]
    for radius in on_boundary, np.nextafter(on_boundary, 0):
        expected = [np.flatnonzero(row <= radius).tolist() for row in table]
        assert found(sites, radius, points, metric=metric, **options) == expected


LATITUDES = st.sampled_from([90, -90, 89.9999, -89.9999, 0, 40.7]) | st.floats(-90, 90)
LONGITUDES = st.sampled_from([180, -180, 179.9999, -179.9999, 0, 359.9]) | st.floats(-180, 180)
PLACES = st.lists(st.tuples(LATITUDES, LONGITUDES), min_size=1, max_size=25).map(
    lambda x: np.array(x + x[:2], float)
)
PAIRS = st.integers(0, 10**6)


@given(PLACES, st.none() | PLACES, PAIRS)
def test_on_the_globe(sites, points, pair):
    check("haversine", sites, points, pair)


@pytest.mark.parametrize("centre", [(0, 180), (90, 0), (-90, 0), (51.5, 0)])
@given(st.integers(0, 99), st.sampled_from([1e-9, 1e-4, 1]), PAIRS)
def test_close_together_on_the_date_line_and_at_the_poles(centre, seed, spread, pair):
    random = np.random.default_rng(seed)
    latitudes = np.clip(centre[0] + spread * random.normal(size=24), -90, 90)
    longitudes = centre[1] + (180 if abs(centre[0]) == 90 else spread) * random.normal(size=24)
    check("haversine", np.stack([latitudes, (longitudes + 180) % 360 - 180], 1), None, pair)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("dimensions", [1, 3, 9, 40])
@given(
    st.integers(0, 99),
    st.sampled_from([(0, 1), (1e7, 1e-3), (0, 1e-120), (1e100, 1e90)]),
    st.booleans(),
    st.sampled_from([1 << 28, 1 << 12]),
    PAIRS,
)
def test_in_any_dimensions_and_any_memory(metric, dimensions, seed, scale, is_grid, limit, pair):
    random, (offset, unit) = np.random.default_rng(seed), scale if metric == "euclidean" else (0, 1)
    shape = 90, dimensions
    rows = random.choice([-2.0, -1, 1, 2], shape) if is_grid else random.normal(size=shape)
    rows[7] *= 1e20 if seed % 2 else 1
    rows = offset + unit * rows[random.integers(90, size=90)]
    check(metric, rows[:6], rows[4:], pair, memory_limit=limit)


@pytest.mark.parametrize("dimensions", [2, 12])
def test_dense_clusters_come_in_small_batches_from_several_blocks(dimensions):
    random = np.random.default_rng(0)
    rows = np.concatenate(
        [random.random((2400, dimensions)) * 50, random.random((600, dimensions))]
    )
    table = np.array([np.linalg.norm(rows - row, axis=1) for row in rows])
    assert found(rows, 1.5, memory_limit="160KiB") == [
        np.flatnonzero(x <= 1.5).tolist() for x in table
    ]
    with within(rows, 1.5) as sets:
        reach = sets._layout
        search = replace(reach.search, memory=Memory(1 << 22))
        assert (
            max(len(x.keys) for x in search.reached(reach.sites, reach.points)) < reach.entries / 5
        )


def test_known_distances():
    london, paris, fiji, samoa = (51.5074, -0.1278), (48.8566, 2.3522), (-17, 179.5), (-17, -179.5)
    assert found([london], 343_500, [paris], metric="haversine") == [[]]
    assert found([london], 343_600, [paris], metric="haversine") == [[0]]
    assert found([fiji], 107_000, [samoa, paris], metric="haversine") == [[0]]
    assert found([(90, 0)], 1e8, [(-90, 0)], metric="haversine") == [[0]]
    assert found([(0, 0)], 5, [(3, 4), (5, 1e-7)]) == [[0]]
    assert found([(1, 1)], 1, [(1, -1), (2, 2), (-1, 0)], metric="cosine") == [[0, 1]]
