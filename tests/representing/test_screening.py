"""`radius` and `avoid` for vectors, against plain loops on the matrix of all distances."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from clusters import simulated_client
from dense import clustered, distances
from instances import miniature

from jaxcov import InputError, representatives
from jaxcov.common.tuning import tuned

VECTORS = clustered(0, 200, 24)


def with_copies(seed, rows, dimensions):
    """Rows of which most are exact or near copies of others, in no order."""
    rng = np.random.default_rng(seed)
    originals = clustered(seed, rows // 3, dimensions)[rng.integers(rows // 3, size=rows)]
    noise = rng.choice([0, 0.01, 0.1], (rows, 1)) * rng.standard_normal(originals.shape)
    return (originals + noise).astype(np.float32)


def are_near(rows, others, radius, metric):
    return distances(rows, others, metric) <= radius + 1e-14


def screened(vectors, radius, metric, scores=None, have=None, avoid=None, include=(), exclude=()):
    """The rows that are kept, and the number that leak."""
    near = are_near(vectors, vectors, radius, metric)
    leaks, held = (
        np.zeros(len(vectors), bool) if x is None else are_near(vectors, x, radius, metric).any(1)
        for x in (avoid, have)
    )
    kept, allowed = list(include), [row for row in range(len(vectors)) if row not in exclude]
    for row in sorted(allowed, key=lambda row: 0 if scores is None else -scores[row]):
        if not (leaks[row] or held[row] or near[row, kept].any()):
            kept.append(row)
    return sorted(kept), leaks[allowed].sum()


def case(seed):
    """Some vectors, a radius and a metric, with some of the arguments that screening heeds."""
    rng = np.random.default_rng(seed)
    metric, dimensions = ["cosine", "euclidean"][seed % 2], [24, 24, 2][seed % 3]
    vectors, have, avoid = np.split(with_copies(seed, 340, dimensions), [240, 290])
    radius = float(np.quantile(distances(vectors, vectors, metric), 0.01)) * 1.001 * (seed % 5 > 0)
    clean = rng.permutation(np.flatnonzero(~are_near(vectors, avoid, radius, metric).any(axis=1)))
    more = {
        "scores": rng.integers(20, size=240),
        "have": have,
        "avoid": avoid,
        "include": clean[:4].tolist(),
        "exclude": np.setdiff1d(rng.integers(240, size=30), clean[:4]).tolist(),
    }
    return vectors, radius, metric, {name: x for name, x in more.items() if rng.random() < 0.6}


@pytest.mark.parametrize("seed", range(10))
def test_few_rows_are_screened_as_a_plain_loop_would(seed):
    vectors, radius, metric, more = case(seed)
    with tuned(most_compared_in_turn=70, most_unrounded=20):
        result = representatives(vectors, radius=radius, metric=metric, **more)
    kept, leaks = screened(vectors, radius, metric, **more)
    assert sorted(result.indices) == kept
    assert result.stop_reason == "exhausted"
    assert result.comparison.leaks == (leaks if "avoid" in more else None)
    assert result.comparison.copies == 240 - len(more.get("exclude", ())) - leaks - len(kept)


@pytest.mark.parametrize("seed", range(5))
def test_lists_drop_no_row_without_a_copy_and_miss_few(seed):
    vectors, radius, metric, more = case(seed)
    with miniature():
        picks = representatives(vectors, radius=radius, metric=metric, **more).indices
    stand_ins = np.vstack([vectors[picks], *(more[x] for x in ("have", "avoid") if x in more)])
    dropped = np.delete(vectors, [*picks, *more.get("exclude", ())], axis=0)
    assert are_near(dropped, stand_ins, radius, metric).any(axis=1).all()
    free = vectors[picks[len(more.get("include", ())) :]]
    assert (are_near(free, stand_ins, radius, metric).sum(axis=1) > 1).mean() <= 0.05


@pytest.mark.parametrize("seed", range(4))
def test_few_picks_hold_no_copy_even_if_the_lists_miss_some(seed):
    vectors, _, metric, more = case(seed)
    radius = float(np.quantile(distances(vectors, vectors, metric), 0.02))
    more = {name: more[name] for name in more.keys() & {"scores", "have", "exclude"}}
    more |= [
        {"stratify": np.arange(240) % 3},
        {"like": vectors[:9] + 0.1},
        {"weights": np.arange(240)},
        {},
    ][seed]
    with miniature(), tuned(probes=2):
        result = representatives(vectors, 35, radius=radius, metric=metric, **more)
    picks = vectors[result.indices]
    stand_ins = np.vstack([picks, more.get("have", picks[:0])])
    assert (are_near(picks, stand_ins, radius, metric).sum(axis=1) == 1).all()
    assert result.stop_reason == ("k" if len(picks) == 35 else "exhausted")


def test_the_picks_are_the_same_at_any_memory_limit_and_on_a_cluster(tmp_path):
    vectors, have, avoid = np.split(with_copies(0, 300, 24), [200, 250])
    pq.write_table(pa.table({"v": list(vectors)}), path := tmp_path / "v.parquet", 37)
    more = {"radius": 0.01, "have": have, "avoid": avoid, "scores": np.arange(200) % 7}
    with miniature():
        expected = representatives(vectors.astype(np.float64), **more).indices.tolist()
        assert representatives(path, memory_limit=4096, **more).indices.tolist() == expected
        with simulated_client(3) as client:
            assert representatives(path, client=client, **more).indices.tolist() == expected
    assert client.tasks["reach_run"]
    assert client.tasks["search_visitors"]


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_of_a_crowd_of_copies_only_the_best_stays(noise):
    rng = np.random.default_rng(0)
    vectors = np.vstack([VECTORS, VECTORS[0] + noise * rng.standard_normal((3000, 24))])
    scores = rng.permutation(len(vectors))
    with tuned(most_exact_neighbours=100, most_compared_in_turn=100):
        picks = representatives(vectors, radius=1e-4, scores=scores).indices
    crowd = np.r_[0, 200 : len(vectors)]
    assert sorted(picks) == sorted([*range(1, 200), crowd[scores[crowd].argmax()]])


@pytest.mark.parametrize("is_held", [False, True])
def test_copies_beside_a_crowd_are_found_although_its_list_is_split(is_held):
    crowd = VECTORS[:1].repeat(3000, axis=0)
    beside = VECTORS[0] + 0.1 * np.random.default_rng(0).standard_normal((20, 24))
    first, second = np.vstack([VECTORS, beside, crowd]), np.vstack([beside[::-1], VECTORS])
    with tuned(most_exact_neighbours=100, most_compared_in_turn=100):
        if is_held:
            assert not len(representatives(second, radius=0, have=first).indices)
        else:
            assert len(representatives(np.vstack([first, second]), radius=0).indices) == 220


def test_every_other_row_of_a_chain_stays_and_the_radius_itself_counts():
    chain = np.arange(3000.0)[:, None] * [3, 4]
    picks = representatives(chain, radius=5, metric="euclidean").indices
    assert sorted(picks) == list(range(0, 3000, 2))


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
def test_a_radius_of_0_finds_exact_copies_among_rows_that_rounding_blurs(metric):
    rng = np.random.default_rng(0)
    close = VECTORS[0] + 1e-4 * rng.standard_normal((30, 24))
    distinct = np.vstack([VECTORS * 10.0 ** rng.choice([0, 0, 0, 4], (200, 1)), close])
    vectors = np.vstack([distinct, distinct * (3 if metric == "cosine" else 1)]).astype(np.float32)
    with tuned(most_exact_neighbours=100, most_compared_in_turn=100):
        picks = representatives(vectors, radius=0, metric=metric).indices
    assert sorted(picks) == list(range(230))


def test_a_radius_changes_no_choice_that_has_no_copies():
    plain = representatives(VECTORS, 6).indices
    gaps = distances(VECTORS[plain], VECTORS[plain], "cosine") + np.eye(6) * 2
    result = representatives(VECTORS, 6, radius=0.9 * gaps.min())
    assert result.indices.tolist() == plain.tolist()
    assert result.comparison.copies > 100


def test_a_central_pick_gives_way_if_it_would_leave_too_few():
    star = [[1, 0], [-1, 0], [0, 1], [0, -1], [0, 0]]
    assert representatives(star, 1, radius=1, metric="euclidean").indices.tolist() == [4]
    assert sorted(representatives(star, 4, radius=1, metric="euclidean").indices) == [0, 1, 2, 3]


def test_nothing_may_be_left():
    for k in None, 5:
        result = representatives(VECTORS, k, radius=0, avoid=VECTORS)
        assert (len(result.indices), result.stop_reason) == (0, "exhausted")
    assert representatives(VECTORS, 5, radius=1e308).indices.size == 1


def test_with_no_k_labels_have_nothing_to_share_out():
    assert len(representatives(VECTORS, radius=0, stratify=np.arange(200) % 3).indices) == 200


def test_included_rows_stay_although_they_are_copies():
    vectors = VECTORS[[0, 0, 0, 1]]
    picks = representatives(vectors, radius=0, include=[2, 1], have=VECTORS[:1]).indices
    assert picks.tolist() == [2, 1, 3]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"k": 3, "avoid": VECTORS}, ValueError, "avoid= needs radius="),
        ({"radius": -0.1}, ValueError, "must not be negative"),
        ({"radius": math.inf}, ValueError, "finite"),
        ({"radius": math.nan}, ValueError, "finite"),
        ({"radius": "0.1"}, TypeError, "must be a number"),
        ({"radius": 0, "avoid": VECTORS[:, :5]}, InputError, "vectors of 5 numbers"),
        ({"radius": 0, "avoid": VECTORS[7:9], "include": [1, 8]}, ValueError, "row 8 is in incl"),
        ({"radius": 0, "source": ["a b", "c d"]}, ValueError, "k or a budget"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        representatives(**{"source": VECTORS} | arguments)
