"""The rows that `representatives` chooses among vectors, against greedy on all pairs."""

import math
import pickle
import re
import signal
from unittest.mock import patch

import jax
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from clusters import simulated_client
from dense import clustered, distances, euclidean, metrics, share_of_greedys_gain, vector_sets
from hypothesis import given
from hypothesis import strategies as st
from instances import memory_limits, miniature

from jaxcov import InputError, kernels, max_coverage, representatives
from jaxcov.common.sampling import sampled
from jaxcov.common.tuning import tuned

VECTORS = clustered(0, 400, 24)


def picks_of(*arguments, **keywords):
    return representatives(*arguments, **keywords).indices.tolist()


def stored(path, vectors, rows_per_group=37):
    pq.write_table(pa.table({"v": list(vectors)}), path, row_group_size=rows_per_group)
    return path


@pytest.mark.slow
@given(vector_sets(200), st.integers(12, 60), metrics, memory_limits, st.booleans())
def test_picks_gain_most_of_what_dense_greedys_do(vectors, k, metric, limit, in_lists):
    with miniature(in_lists):
        picks = picks_of(vectors, k, metric=metric, memory_limit=limit)
    assert len(set(picks)) == k
    assert share_of_greedys_gain(euclidean(vectors, vectors, metric), picks) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(("dimensions", "k"), [(2, 1), (2, 4), (24, 1), (24, 20)])
@pytest.mark.parametrize("in_lists", [False, True])
def test_sampled_rows_and_thinned_candidates_do_as_well(dimensions, k, in_lists):
    vectors = clustered(k, 3000, dimensions)
    with tuned(most_exact_neighbours=40 if in_lists else 3000):
        picks = picks_of(vectors, k, metric="euclidean")
    assert share_of_greedys_gain(euclidean(vectors, vectors, "euclidean"), picks) > 0.85


@st.composite
def demands(draw):
    vectors = draw(vector_sets(most=120))
    rows = len(vectors)
    vectors = vectors[np.arange(rows) % draw(st.sampled_from([1, 3, rows]))]
    forced = draw(st.permutations(range(rows)))
    k = draw(st.integers(1, rows + 3))
    include = forced[: draw(st.integers(0, min(k, rows, 5)))]
    exclude = forced[len(include) :][: draw(st.sampled_from([0, 2, rows // 2, rows]))]
    labels = st.lists(st.sampled_from([*"aaaaabbc", None]), min_size=rows, max_size=rows)
    weights = st.lists(st.sampled_from([0, 1, 1e9]), min_size=rows, max_size=rows).filter(any)
    like = st.builds(clustered, st.just(1), st.integers(1, 50), st.just(vectors.shape[1]))
    more = draw(
        st.just({})
        | st.fixed_dictionaries({"weights": weights})
        | st.fixed_dictionaries({"like": like})
    )
    arguments = {"include": include, "exclude": exclude, "stratify": draw(st.none() | labels)}
    return vectors, k, arguments | more


@given(demands(), metrics, st.booleans())
def test_exactly_what_is_asked_for_comes_back(demand, metric, in_lists):
    vectors, k, arguments = demand
    with miniature(in_lists):
        result = representatives(vectors, k, metric=metric, **arguments)
        assert picks_of(vectors, k, metric=metric, memory_limit=4096, **arguments) == list(
            result.indices
        )
    picks, available = result.indices.tolist(), len(vectors) - len(arguments["exclude"])
    assert len(set(picks)) == len(picks) == len(result.gains) == min(k, available)
    assert result.stop_reason == ("k" if k <= available else "exhausted")
    assert picks[: len(arguments["include"])] == arguments["include"]
    assert not set(picks) & set(arguments["exclude"])
    assert "optimal" not in repr(result) + result._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("in_lists", [False, True])
def test_the_picks_depend_on_neither_layout_nor_device_nor_workers(tmp_path, in_lists):
    for vectors in VECTORS, VECTORS[:, :2], VECTORS[:, :2] @ VECTORS[:2]:
        with miniature(in_lists):
            expected = picks_of(vectors, 30)
            assert picks_of(vectors.astype(np.float64), 30, device=jax.devices()[-3:]) == expected
            for rows in 7, 400:
                path = stored(tmp_path / f"{rows}.parquet", vectors, rows)
                assert picks_of(path, 30, memory_limit=32768) == expected
                with simulated_client(3, losses=0.1) as client:
                    assert picks_of(path, 30, client=client, memory_limit=2**17) == expected
                assert client.tasks["search_visitors" if in_lists else "compare_run"]


def test_like_may_be_in_memory_on_a_cluster_but_the_source_may_not(tmp_path):
    path, like = stored(tmp_path / "v.parquet", VECTORS), clustered(1, 50, 24)
    with miniature(), simulated_client() as client:
        assert picks_of(path, 5, like=list(like), client=client) == picks_of(path, 5, like=like)
        with pytest.raises(ValueError, match="workers can only read"):
            representatives(VECTORS, 5, client=client)


@pytest.mark.parametrize("in_lists", [False, True])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_crowd_of_copies_gets_one_pick(noise, in_lists):
    vectors, rng = clustered(0, 900, 24, clusters=1, spread=3), np.random.default_rng(0)
    copies = vectors[:5].repeat(40, axis=0) + noise * rng.standard_normal((200, 24))
    with tuned(most_exact_neighbours=40 if in_lists else 2000):
        picks = np.array(picks_of(np.vstack([copies, vectors[5:]]), 60))
    assert sorted(picks[picks < 200] // 40) == [0, 1, 2, 3, 4]


def test_a_large_cluster_is_not_passed_over_for_small_ones():
    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(22), [500, 300] + [10] * 20)
    vectors = rng.standard_normal((22, 64))[labels] + 0.3 * rng.standard_normal((1000, 64))
    assert labels[picks_of(vectors, 8)[:2]].tolist() == [0, 1]


def test_every_distinct_row_comes_before_any_copy():
    picks = np.array(picks_of(VECTORS[:30].repeat(np.arange(30) + 1, axis=0), 40))
    assert len(set(np.arange(30).repeat(np.arange(30) + 1)[picks[:30]])) == 30


def test_weights_draw_the_picks_to_heavy_rows():
    weights = np.where(VECTORS[:, 0] > 0, 100.0, 0.5)
    lengths = euclidean(VECTORS, VECTORS, "cosine")
    assert share_of_greedys_gain(lengths, picks_of(VECTORS, 30, weights=weights), weights) > 0.9
    table = pa.table({"v": list(VECTORS), "w": weights})
    assert picks_of(table, 30, weights="w") == picks_of(VECTORS, 30, weights=weights)


def test_a_heavy_row_an_included_one_and_a_rare_label_survive_the_sample():
    vectors, weights, labels = clustered(0, 30_000, 2), np.ones(30_000), np.zeros(30_000, int)
    vectors[123], weights[123], labels[456] = 9, 1e6, 1
    picks = picks_of(
        vectors, 4, metric="euclidean", weights=weights, stratify=labels, include=[789]
    )
    assert {123, 456, 789} < set(picks)


def test_no_pick_is_spent_beside_an_included_row():
    first = picks_of(VECTORS, 8)
    centres = euclidean(VECTORS, VECTORS[first], "cosine").argmin(axis=1)
    given = [int(np.flatnonzero(centres == cluster)[0]) for cluster in range(5)]
    assert sorted(centres[picks_of(VECTORS, 8, include=given)]) == list(range(8))


@pytest.mark.parametrize(
    ("sizes", "k", "expected"),
    [
        ([50, 30, 20], 10, [5, 3, 2]),
        ([47, 28, 25], 10, [5, 3, 2]),
        ([97, 2, 1], 10, [8, 1, 1]),
        ([60, 30, 9, 1], 3, [2, 1, 0, 0]),
    ],
)
def test_labels_get_their_shares(sizes, k, expected):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    table = pa.table({"v": list(VECTORS[:100]), "label": labels})
    picks = picks_of(table, k, stratify="label")
    assert np.bincount(labels[picks], minlength=len(sizes)).tolist() == expected


def test_labels_give_way_to_include_and_exclude():
    labels = np.repeat([0, 1, 2], [50, 30, 20])
    picks = picks_of(VECTORS[:100], 10, stratify=labels, include=range(80, 85), exclude=range(49))
    assert np.bincount(labels[picks]).tolist() == [1, 4, 5]


@pytest.mark.parametrize("in_lists", [False, True])
def test_like_finds_its_own_corner_of_a_large_source(in_lists):
    vectors = clustered(0, 5000, 24, clusters=20)
    like = vectors[euclidean(vectors[:1], vectors, "cosine")[0].argsort()[:150]] + 0.01
    with tuned(most_exact_neighbours=40 if in_lists else 5000):
        assert sorted(picks_of(vectors, 2, like=vectors[[3, 4321]])) == [3, 4321]
        picks = picks_of(vectors, 10, like=like)
    assert share_of_greedys_gain(euclidean(like, vectors, "cosine"), picks) > 0.95


@pytest.mark.parametrize("k", [20, 2500])
def test_with_more_picks_than_rows_of_like_the_next_nearest_follow(k):
    vectors = np.arange(6000.0)[:, None]
    picks = np.array(picks_of(vectors, k, like=[[-1.0], [6000.0]], metric="euclidean"))
    assert sorted(picks) == [*range(k // 2), *range(6000 - k // 2, 6000)]


@given(vector_sets(), st.integers(1, 40), metrics)
def test_assign_and_the_comparison_agree_with_all_pairs(vectors, k, metric):
    result = pickle.loads(pickle.dumps(representatives(vectors, k, metric=metric)))
    for data in vectors, clustered(1, 30, vectors.shape[1]):
        table, lengths = result.assign(data).to_pydict(), distances(data, vectors, metric)
        nearest = lengths[:, result.indices].min(axis=1)
        assert set(table["pick"]) <= set(result.indices)
        np.testing.assert_allclose(table["distance"], nearest, atol=1e-12)
        np.testing.assert_allclose(lengths[range(len(data)), table["pick"]], nearest, atol=1e-12)
    mean = distances(vectors, vectors[result.indices], metric).min(axis=1).mean()
    assert result.comparison.chosen == pytest.approx(mean, abs=1e-12)
    curve = true_curve(vectors, result.indices, metric)
    np.testing.assert_allclose(result.gains, [0, *-np.diff(curve)], atol=1e-12)


def true_curve(vectors, picks, metric, weights=None):
    """The mean distance after each pick."""
    nearest = np.minimum.accumulate(distances(vectors[picks], vectors, metric), axis=0)
    return np.average(nearest, axis=1, weights=weights)


def random_rows(rows, k):
    """The rows that a result is compared with."""
    return sampled(np.arange(rows), k, 0, "random")


def with_a_large_column(rng, rows, values):
    return np.column_stack([rng.choice(values, rows), rng.normal(size=(rows, 11))])


AWKWARD = {
    "prices": lambda rng, n: with_a_large_column(rng, n, [0, 2e4, 5e4, 1e5]),
    "nanoseconds": lambda rng, n: with_a_large_column(rng, n, [1.6e18, 1.7e18, 1.8e18]),
    "far clusters": lambda rng, n: (
        1e9 * rng.normal(size=(4, 20))[np.arange(n) % 4] + rng.normal(size=(n, 20))
    ),
    "offset": lambda rng, n: 1e6 + rng.normal(size=(n, 12)),
    "few dimensions": lambda rng, n: with_a_large_column(rng, n, [0, 1e9, 2e9])[:, :3],
}


@pytest.mark.parametrize("in_lists", [False, True])
@pytest.mark.parametrize(
    ("shape", "metric"), [*((shape, "euclidean") for shape in AWKWARD), ("offset", "cosine")]
)
def test_picks_and_reports_are_right_at_any_scale_and_offset(shape, metric, in_lists):
    vectors = AWKWARD[shape](np.random.default_rng(0), 1200)
    with tuned(most_exact_neighbours=300 if in_lists else 2000):
        result = representatives(vectors, 40, metric=metric)
    assert share_of_greedys_gain(distances(vectors, vectors, metric), result.indices) > 0.9
    check_reports(result, vectors, metric, rel=1e-6)


def check_reports(result, vectors, metric, rel):
    picks, table = np.sort(result.indices), result.assign(vectors)
    lengths = distances(vectors[picks], vectors, metric)
    np.testing.assert_array_equal(table["pick"], picks[lengths.argmin(axis=0)])
    np.testing.assert_allclose(table["distance"], lengths.min(axis=0), rtol=1e-6, atol=1e-30)
    by_chance = true_curve(vectors, random_rows(len(vectors), len(picks)), metric)[-1]
    reported = result.comparison.chosen, result.comparison.random
    assert reported == pytest.approx((lengths.min(axis=0).mean(), by_chance), rel=rel, abs=0)
    return reported


@pytest.mark.slow
def test_a_column_of_large_numbers_among_many_rows():
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(20000, 12))
    vectors[:, 0] = rng.choice([0, 2e4, 5e4, 1e5], 20000)
    result = representatives(vectors, 200, metric="euclidean")
    chosen, random = check_reports(result, vectors, "euclidean", rel=0.03)
    assert chosen < 0.95 * random


def test_assign_is_exact_for_rows_that_are_unlike_the_picks():
    """The picks are far apart, and call for little precision. These rows are all but midway."""
    picks = 1e4 * np.eye(12)
    rows = 5e3 + 1e-6 * np.random.default_rng(0).normal(size=(200, 12))
    assigned = representatives(picks, 12, metric="euclidean").assign(rows)["pick"]
    np.testing.assert_array_equal(assigned, rows.argmax(axis=1))


@pytest.mark.slow
def test_every_one_of_some_nested_and_unequal_clusters_gets_a_pick():
    rng, rows = np.random.default_rng(0), 30000
    top, sub = rng.choice(10, rows, p=[0.7] + [0.3 / 9] * 9), rng.integers(0, 12, rows)
    centres = rng.normal(size=(10, 1, 64)) + 0.1 * rng.normal(size=(10, 12, 64))
    vectors = centres[top, sub] + 0.02 * rng.normal(size=(rows, 64))
    result = representatives(vectors, 20)
    assert set(top[result.indices[:10]]) == set(range(10))
    # The best that can be done is a row of each small cluster, and of 11 parts of the large one.
    parts = [(0, each) for each in range(11)] + [(each, 0) for each in range(1, 10)]
    by_design = [np.flatnonzero((top == x) & (sub == y))[0] for x, y in parts]
    chosen, _ = check_reports(result, vectors, "cosine", rel=0.03)
    assert chosen < true_curve(vectors, by_design, "cosine")[-1]


@pytest.mark.parametrize("in_lists", [False, True])
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"include": [0, 1], "exclude": range(2, 1500, 2)},
        {"stratify": np.arange(1500) % 4},
        {"stratify": np.arange(1500) % 500},
        {"weights": np.arange(1500) % 3},
        {"like": slice(0, None, 2)},
    ],
)
def test_tight_clusters_get_picks_beside_a_loose_one(arguments, in_lists):
    rng, clusters = (
        np.random.default_rng(0),
        np.append(np.zeros(500, int), np.arange(1000) // 250 + 1),
    )
    centres = 4 * rng.normal(size=(5, 12))[[0, 1, 1, 2, 2]] + 2 * rng.normal(size=(5, 12))
    vectors = centres[clusters] + np.where(clusters, 1e-3, 1)[:, None] * rng.normal(size=(1500, 12))
    if "like" in arguments:
        arguments = {"like": vectors[arguments["like"]]}
    with tuned(most_exact_neighbours=100 if in_lists else 2000):
        picks = np.array(picks_of(vectors, 40, metric="euclidean", **arguments))
    assert np.bincount(clusters[picks]).tolist() == [36, 1, 1, 1, 1]
    assert not set(picks) & set(arguments.get("exclude", ()))
    assert picks[:2].tolist() == [0, 1] or "include" not in arguments
    if "stratify" in arguments:
        labels = arguments["stratify"]
        assert np.bincount(labels[picks]).max() == math.ceil(40 / len(set(labels)))


def test_a_few_far_rows_are_neither_missed_by_the_samples_nor_by_the_report():
    vectors = np.random.default_rng(0).normal(size=(60_000, 3))
    vectors[[7, 30_000]] = [[1e6, 0, 0], [0, 1e6, 0]]
    result = representatives(vectors, 4, metric="euclidean")
    assert {7, 30_000} < set(result.indices)
    check_reports(result, vectors, "euclidean", rel=0.03)


def test_a_sample_of_the_rows_gives_the_curve_to_within_a_few_percent():
    vectors, weights = clustered(0, 40_000, 24), 1.0 + np.arange(40_000) % 5
    result = representatives(vectors, 12, weights=weights)
    assert result.comparison.is_estimate
    curve = true_curve(vectors, result.indices, "cosine", weights)
    np.testing.assert_allclose(result.comparison.curves[0], curve, rtol=0.03)


def test_the_gains_and_the_plot_show_how_many_rows_are_enough():
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(40, 16)).repeat(50, 0) + 0.3 * rng.normal(size=(2000, 16))
    result = representatives(vectors, 400)
    assert sorted(result.indices[:40] // 50) == list(range(40))
    assert result.gains[:40].sum() > 0.9 * result.coverage
    chosen, random = (line.get_xydata() for line in result.plot().lines)
    curve = true_curve(vectors, result.indices, "cosine")
    np.testing.assert_allclose(chosen, np.column_stack([np.arange(400) + 1, curve]))
    assert random[-1, 1] == result.comparison.random
    assert random[39, 1] > 2 * chosen[39, 1]


def test_many_labels_leave_the_choice_among_them_to_greedy():
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(20, 16)).repeat(200, 0) + 0.1 * rng.normal(size=(4000, 16))
    picks = representatives(vectors, 20, stratify=np.arange(4000) // 4).indices
    assert sorted(picks // 200) == list(range(20))


def test_equal_remainders_do_not_go_to_the_first_labels():
    labels = np.arange(400) // 4
    picks = picks_of(VECTORS, 60, stratify=labels)
    assert len(set(labels[picks])) == 60
    assert 20 < np.count_nonzero(labels[picks] >= 50) < 40


def test_a_result_tells_how_it_compares_with_a_random_choice():
    result = representatives(pa.table({"v": list(VECTORS), "id": range(400)}), "2%", id_column="id")
    chosen, random = map(float, re.findall(r"0\.\d+", repr(result)))
    assert chosen < 0.7 * random
    assert repr(result).startswith("Result: 8 of 400 rows; the mean cosine distance from a row to")
    assert result.ids == result.indices.tolist()
    assert [line.get_label() for line in result.plot().lines] == ["chosen", "at random"]
    with pytest.raises(ValueError, match="assign gives"):
        result.uncovered(VECTORS)
    with pytest.raises(InputError, match=r"of 2 numbers, but .* have 24"):
        result.assign(VECTORS[:, :2])
    with pytest.raises(ValueError, match="by their vectors"):
        max_coverage([[1]], 1).assign([[1]])


def test_no_rows_give_no_picks():
    result = representatives(np.empty((0, 3)), "10%")
    assert (repr(result), result.stop_reason) == ("Result: 0 of 0 rows", "exhausted")
    assert not len(result.take(np.empty((0, 3))))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"k": None}, TypeError, "needs k"),
        ({"k": 0}, ValueError, "at least 1"),
        ({"k": 0.1}, TypeError, 'pass "10%"'),
        ({"k": "ten"}, TypeError, "a share"),
        ({"k": "101%"}, ValueError, "at most 100%"),
        ({"budget": 9}, ValueError, "is of tokens"),
        ({"metric": "cosine", "ngrams": 2}, ValueError, "ngrams= is for text"),
        ({"metric": "manhattan"}, ValueError, "'cosine', 'euclidean'"),
        ({"include": [1, 2, 3, 4]}, ValueError, "count towards"),
        ({"include": [1], "exclude": [1]}, ValueError, "in both"),
        ({"stratify": "ab"}, InputError, "no column"),
        ({"stratify": [1, 2]}, ValueError, "stratify has 2 values"),
        ({"weights": [0] * 400}, ValueError, "all 0"),
        ({"weights": [-1] * 400}, ValueError, "weight of .* 0 is -1"),
        ({"like": VECTORS[:0]}, InputError, "like has no rows"),
        ({"like": VECTORS[:, :3]}, InputError, "of 3 numbers"),
        ({"like": ["some text"]}, InputError, "no vectors"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        representatives(VECTORS, **{"k": 3, **arguments})


def test_long_stages_show_progress(capsys):
    with miniature():
        representatives(VECTORS, 30, progress=True)
    shown = capsys.readouterr().err
    assert all(x in shown for x in ("reading", "clustering", "indexing", "searching", "choosing"))


@pytest.mark.parametrize("calls", [1, 300, 900])
def test_ctrl_c_stops_the_search(calls):
    made, kernel = [], kernels.keep_lowest

    def interrupting(*arguments):
        made.append(0)
        if len(made) == calls:
            signal.raise_signal(signal.SIGINT)
        return kernel(*arguments)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with (
            miniature(),
            patch.object(kernels, "keep_lowest", interrupting),
            pytest.raises(KeyboardInterrupt),
        ):
            representatives(clustered(0, 1000, 24), 100, memory_limit=32768)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(made) < calls + 300
