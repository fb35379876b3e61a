"""The neighbours that the search finds, against all pairs in float64."""

import tempfile
from unittest.mock import patch

import jax
import numpy as np
import pytest
from dense import clustered, euclidean, metrics, vector_sets
from hypothesis import given
from hypothesis import strategies as st
from instances import memory_limits, miniature

from jaxcov.common import arguments
from jaxcov.common.tuning import tuned
from jaxcov.engine.executors.threads import Threads
from jaxcov.engine.memory import Memory
from jaxcov.neighbours.centres import find_centres
from jaxcov.neighbours.search import Search
from jaxcov.readers.options import Options
from jaxcov.readers.read import open_as_sets
from jaxcov.representing.opening import vectors_in


def opened(matrix, metric):
    with open_as_sets(matrix, Options.for_representatives(metric)) as sets:
        return vectors_in(sets, metric)


def searcher(limit="256MiB"):
    device = jax.devices()[0]
    return Search(0, Threads(Memory(arguments.memory_limit(limit)), [device], False), device)


def search(points, candidates, count, metric, limit="256MiB"):
    rows = opened(candidates, metric)
    queries = rows if points is candidates else opened(points, metric)
    found = list(searcher(limit).neighbours(queries, rows, count))
    assert [each.first for each in found] == [0, *np.cumsum([len(x[1]) for x in found])[:-1]]
    return [np.concatenate(each) for each in list(zip(*found, strict=True))[1:]]


def check_nearest(numbers, reported, lengths, tolerance):
    """Distances are right, and no candidate that was left out is nearer, up to the tolerance."""
    true = np.take_along_axis(lengths, numbers, axis=1)
    assert all(len(set(row)) == len(row) for row in numbers.tolist())
    np.testing.assert_allclose(reported, true, atol=tolerance, rtol=3e-4)
    wanted = np.sort(lengths, axis=1)[:, : numbers.shape[1]]
    np.testing.assert_allclose(true, wanted, atol=2 * tolerance, rtol=3e-4)


@given(vector_sets(), st.none() | st.integers(1, 90), st.integers(1, 40), metrics, memory_limits)
def test_the_exact_search_finds_the_nearest(vectors, others, count, metric, limit):
    points = vectors if others is None else clustered(others, others, vectors.shape[1])
    numbers, reported = search(points, vectors, min(count, len(vectors)), metric, limit)
    lengths = euclidean(points, vectors, metric)
    # The square root magnifies the rounding of a square that is next to 0.
    check_nearest(numbers, reported, lengths, tolerance=1e-3 * max(lengths.max(), 1))


@given(vector_sets(60), st.none() | st.integers(1, 90), st.integers(1, 12), metrics, memory_limits)
def test_lists_that_are_all_probed_give_the_nearest_too(vectors, others, count, metric, limit):
    points = vectors if others is None else clustered(others, others, vectors.shape[1])
    with miniature(), tuned(probes=99):
        numbers, reported = search(points, vectors, count, metric, limit)
    lengths = euclidean(points, vectors, metric)
    check_nearest(numbers, reported, lengths, tolerance=1e-2 * lengths.max())


@given(vector_sets(200), metrics)
def test_a_few_probes_find_most_and_the_same_whatever_the_memory(vectors, metric):
    with miniature(), patch("tempfile.TemporaryFile", wraps=tempfile.TemporaryFile) as new_file:
        numbers, reported = search(vectors, vectors, 6, metric, 4096)
        assert new_file.called
        again = search(vectors, vectors, 6, metric)
    np.testing.assert_array_equal(numbers, again[0])
    np.testing.assert_array_equal(reported, again[1])
    lengths = euclidean(vectors, vectors, metric)
    is_near = np.take_along_axis(lengths, numbers, axis=1) <= np.sort(lengths)[:, 5:6] + 1e-3
    assert is_near.mean() > 0.75


@pytest.mark.parametrize("in_lists", [False, True])
@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-200, 0), (1e-30, 0), (1e30, 0), (1e200, 0), (1, 1e9), (1e-3, 1e4)]
)
def test_huge_tiny_and_far_off_vectors_have_the_same_neighbours(scale, shift, in_lists):
    vectors = clustered(0, 100, 24).astype(np.float64)
    with miniature(in_lists), tuned(probes=99):
        for metric in ["euclidean"] + ["cosine"] * (not shift):
            moved = vectors * scale + shift
            numbers, reported = search(moved, moved, 5, metric)
            unit, lengths = (
                scale if metric == "euclidean" else 1,
                euclidean(vectors, vectors, metric),
            )
            check_nearest(numbers, reported / unit, lengths, 1e-2 * lengths.max())


def test_a_wild_outlier_leaves_the_others_neighbours_alone():
    vectors = clustered(0, 100, 24).astype(np.float64)
    vectors[7] = 1e300
    numbers, reported = search(vectors, vectors, 5, "euclidean")
    others = np.arange(100) != 7
    with np.errstate(over="ignore"):
        lengths = euclidean(vectors[others], vectors, "euclidean")
    check_nearest(numbers[others], reported[others], lengths, 1e-2)


def test_eight_bits_are_used_only_where_they_tell_neighbours_apart():
    def component(matrix):
        means = searcher()
        centres = find_centres(opened(matrix, "euclidean"), 9, 0, means.executor, means.device)
        return centres.coder.component

    plane = clustered(0, 2000, 2) @ clustered(1, 2, 24)
    assert (component(clustered(0, 2000, 24)), component(plane)) == (np.int8, np.float32)


def test_copies_of_one_row_are_dealt_among_lists():
    vectors, means = clustered(0, 4000, 24), searcher()
    vectors[::2] = vectors[0]
    centres = find_centres(opened(vectors, "cosine"), 90, 0, means.executor, means.device)
    lists, _ = centres.probe(centres.coder.code(vectors), np.arange(4000), 1, means.device)
    assert np.bincount(lists[:, 0]).max() < 400
