"""`scores` and `have` for vectors, against greedy on all pairs."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from clusters import simulated_client
from dense import clustered, distances
from instances import miniature
from scipy.stats import rankdata

from jaxcov import InputError, representatives
from jaxcov.common.tuning import tuned


def picks_of(*arguments, **keywords):
    return representatives(*arguments, **keywords).indices


def dense_greedy(lengths, k, ranks, best):
    """Take the column whose gain times its rank is highest, k times over."""
    picks = []
    for _ in range(k):
        picks.append((np.maximum(best[:, None] - lengths, 0).sum(axis=0) * ranks).argmax())
        best = np.minimum(best, lengths[:, picks[-1]])
    return picks


def random_call(seed):
    """Rows with many copies, which of the distinct ones each is, those in hand, and arguments."""
    rng = np.random.default_rng(seed)
    distinct, rows = rng.choice([3, 25, 60]), 120
    originals = clustered(seed, distinct + 40, rng.choice([2, 24]))
    kinds = np.minimum(*rng.integers(distinct, size=(2, rows)))
    had = rng.integers(len(originals), size=rng.choice([1, 30, 200]) if seed % 3 else 0)
    k, forced = int(rng.choice([4, 20, 70, 130])), rng.permutation(rows)
    arguments = {
        "k": k,
        "metric": ["cosine", "euclidean"][rng.integers(2)],
        "scores": rng.integers(40, size=rows) if seed % 3 != 1 else None,
        "have": originals[had].astype(np.float64) if len(had) else None,
        "include": forced[: rng.choice([0, 3])],
        "exclude": forced[3:][: rng.choice([0, 50])],
        "stratify": rng.integers(rng.choice([3, 50]), size=rows) if rng.random() < 0.6 else None,
    }
    more = [{}, {"weights": rng.integers(3, size=rows)}, {"like": originals[-20:] + 0.1}]
    return originals[kinds], kinds, had, arguments | more[rng.integers(3)]


@pytest.mark.parametrize("seed", [*range(12), 149, 159, 165])
def test_copies_and_reports_keep_their_promises(seed):
    vectors, kinds, had, arguments = random_call(seed)
    with miniature(seed % 4 == 0):
        result = representatives(vectors, **arguments)
        picks, fixed = result.indices, len(arguments["include"])
        assert picks.tolist() == picks_of(vectors, memory_limit=4096, **arguments).tolist()
    allowed = np.delete(np.arange(len(vectors)), arguments["exclude"])
    assert len(set(picks) & set(allowed)) == len(picks) == min(arguments["k"], len(allowed))
    assert picks[:fixed].tolist() == arguments["include"].tolist()

    labels, scores = arguments["stratify"], arguments["scores"]
    labels = np.zeros(len(vectors)) if labels is None else labels
    is_repeat = [kinds[pick] in {*had, *kinds[picks[:at]]} for at, pick in enumerate(picks)]
    assert is_repeat[fixed:] == sorted(is_repeat[fixed:])
    for at, pick in list(enumerate(picks))[fixed:]:
        left = np.setdiff1d(allowed[labels[allowed] == labels[pick]], picks[:at])
        if scores is not None:
            assert scores[pick] == scores[left[kinds[left] == kinds[pick]]].max()
        if is_repeat[at]:
            assert set(kinds[left]) <= {*had, *kinds[picks]}

    targets, metric = arguments.get("like", vectors), arguments["metric"]
    lengths = distances(vectors[picks], targets, metric)
    np.testing.assert_allclose(result.assign(targets)["distance"], lengths.min(axis=0), atol=1e-12)
    start = distances(arguments["have"], targets, metric).min(axis=0) if len(had) else lengths[0]
    nearest = np.minimum.accumulate([start, *lengths])
    curve = np.average(nearest, axis=1, weights=arguments.get("weights"))
    np.testing.assert_allclose(result.gains, -np.diff(curve), atol=1e-12)
    np.testing.assert_allclose(result.comparison.curves[0], curve[1:], atol=1e-12)
    assert result.comparison.curves[1, 0] <= curve[0] + 1e-12 or not len(had)


@pytest.mark.parametrize(
    ("dimensions", "k", "in_lists"), [(2, 12, False), (24, 5, True), (24, 60, False)]
)
def test_scored_picks_are_about_as_good_and_as_spread_as_dense_greedys(dimensions, k, in_lists):
    vectors, scores = clustered(k, 1500, dimensions), np.random.default_rng(0).normal(size=1500)
    lengths, ranks = distances(vectors, vectors, "euclidean"), rankdata(scores) / 1500
    expected = dense_greedy(lengths, k, ranks, lengths.max(axis=1))
    with tuned(most_exact_neighbours=100 if in_lists else 2000):
        picks = picks_of(vectors, k, metric="euclidean", scores=scores)
    assert ranks[picks].mean() > ranks[expected].mean() - 0.15
    assert lengths[:, picks].min(axis=1).mean() < 1.05 * lengths[:, expected].min(axis=1).mean()


@pytest.mark.parametrize("had", [30, 3000])
@pytest.mark.parametrize("in_lists", [False, True])
def test_picks_add_to_the_rows_in_hand_about_what_dense_greedys_do(had, in_lists):
    vectors, others = np.split(clustered(0, 9000, 24), [1000])
    have = others[others[:, 0] > np.median(others[:, 0])][:had]
    lengths, start = (distances(vectors, each, "cosine") for each in (vectors, have))
    start = start.min(axis=1)
    expected = dense_greedy(lengths, 30, 1, start)
    with tuned(most_exact_neighbours=100 if in_lists else 5000):
        gain = representatives(vectors, 30, have=have).coverage
    assert gain > 0.93 * np.maximum(start - lengths[:, expected].min(axis=1), 0).mean()


def test_only_the_order_of_scores_counts_and_equal_ones_are_none():
    vectors, scores = clustered(0, 300, 24), np.random.default_rng(0).normal(size=300)
    assert (picks_of(vectors, 20, scores=scores) == picks_of(vectors, 20, scores=9**scores)).all()
    assert (picks_of(vectors, 20, scores=[7] * 300) == picks_of(vectors, 20)).all()


def test_the_best_of_very_many_copies_is_chosen_though_few_rows_are_sampled():
    kinds, scores = np.arange(60_000) % 3, np.random.default_rng(0).permutation(60_000)
    vectors = np.eye(3)[kinds] * np.where(np.arange(60_000) % 2, 1, 2 * np.eye(3)[kinds].T - 1).T
    best = [3 * scores[kind::3].argmax() + kind for kind in range(3)]
    assert sorted(picks_of(vectors, 3, scores=scores)) == sorted(best)


def test_rows_that_differ_beyond_float32_are_no_copies():
    vectors = 1e12 + np.array([[0.0], [0.0], [1.0], [2.0]])
    picks = picks_of(vectors, 2, metric="euclidean", have=vectors[:1])
    assert sorted(picks) == [2, 3]


def test_swaps_mend_tight_clusters_with_good_rows_and_leave_bad_outliers_out():
    rng, clusters = (
        np.random.default_rng(0),
        np.append(np.zeros(500, int), np.arange(1000) // 250 + 1),
    )
    centres = 4 * rng.normal(size=(5, 12))[[0, 1, 1, 2, 2]] + 2 * rng.normal(size=(5, 12))
    vectors = centres[clusters] + np.where(clusters, 1e-3, 1)[:, None] * rng.normal(size=(1500, 12))
    scores = rng.random(1500)
    vectors[:10], scores[:10] = centres[0] + 8 * rng.normal(size=(10, 12)), -1
    assert set(range(10)) <= set(picks_of(vectors, 40, metric="euclidean"))
    picks = picks_of(vectors, 40, metric="euclidean", scores=scores, have=vectors[-1:])
    assert np.bincount(clusters[picks], minlength=5).tolist() == [37, 1, 1, 1, 0]
    assert picks.min() >= 10
    assert scores[picks].mean() > 0.75


def test_a_cluster_gives_the_same_picks(tmp_path):
    vectors, path = clustered(0, 200, 24)[np.arange(300) % 200], tmp_path / "v.parquet"
    table = pa.table({"v": list(vectors), "s": np.random.default_rng(0).random(300)})
    pq.write_table(table, path, row_group_size=37)
    arguments = {"k": 20, "scores": "s", "have": vectors[:30]}
    with miniature(), simulated_client(3) as client:
        picks = picks_of(path, client=client, memory_limit=2**17, **arguments)
        assert picks.tolist() == picks_of(table, **arguments).tolist()


def test_a_bad_row_of_have_is_named_by_its_own_position():
    with pytest.raises(InputError, match=r"row 1\b.*all zeros"):
        representatives(clustered(0, 50, 2), 3, have=np.array([[1.0, 2], [0, 0]]))


@pytest.mark.parametrize("rows", [300, pytest.param(6000, marks=pytest.mark.slow)])
def test_with_no_k_the_kept_rows_come_best_first_and_are_truly_reported(rows):
    rng = np.random.default_rng(0)
    vectors, scores, weights = rng.random((rows, 2)), rng.random(rows), rng.integers(3, size=rows)
    arguments = {"scores": scores, "weights": weights, "include": [5], "have": vectors[:3]}
    result = representatives(vectors, metric="euclidean", radius=0.2 / rows**0.5, **arguments)
    picks = result.indices
    assert picks[0] == 5
    assert (np.diff(scores[picks[1:]]) < 0).all()
    assert result.comparison.is_estimate == (rows > 300)
    lengths = distances(vectors[[0, 1, 2, *picks]], vectors, "euclidean")
    curve = np.average(np.minimum.accumulate(lengths)[3:], axis=1, weights=weights)
    rtol = 0.2 if result.comparison.is_estimate else 1e-9
    np.testing.assert_allclose(result.comparison.curves[0], curve, rtol=rtol)


@pytest.mark.parametrize("dimensions", [2, 24])
def test_sampled_picks_are_among_the_best_of_each_cluster_even_of_a_poor_one(dimensions):
    rng, clusters = np.random.default_rng(0), np.arange(20_000) % 4
    vectors = 30 * np.eye(4, dimensions)[clusters] + rng.normal(size=(20_000, dimensions))
    vectors[clusters == 3] -= 30
    within = rng.random(20_000)
    picks = picks_of(vectors, 4, metric="euclidean", scores=within + (clusters > 0))
    assert sorted(clusters[picks]) == [0, 1, 2, 3]
    assert within[picks].mean() > 0.75
