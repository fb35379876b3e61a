"""Selection on the device, against all pairs in float64."""

from unittest.mock import patch

import jax
import numpy as np
import pytest
from dense import clustered, euclidean, metrics
from hypothesis import given
from hypothesis import strategies as st
from instances import miniature

import jaxcov
from jaxcov import kernels
from jaxcov.common.tuning import TUNING, tuned
from jaxcov.neighbours import bins
from jaxcov.neighbours.coding import Coder
from jaxcov.neighbours.ruler import Finder, Ruler


def grid_points(seed, rows, dimensions):
    """Small integers, so that many distances tie exactly."""
    return np.random.default_rng(seed).integers(0, 4, (rows, dimensions)).astype(float)


@given(st.integers(0, 99), st.integers(1, 90), st.integers(1, 300), st.sampled_from([2, 12]))
def test_a_ruler_misses_no_pair_and_breaks_ties_by_position(seed, rows, others, dimensions):
    left, right = grid_points(seed, rows, dimensions), grid_points(seed + 1, others, dimensions)
    lengths = euclidean(left, right, "euclidean")
    reaches = np.sort(lengths)[np.arange(rows), np.arange(rows) % min(others, 9)]
    with miniature():
        ruler = Ruler.suiting(right, "euclidean", jax.devices()[0])
        prepared = ruler.prepared(left), ruler.prepared(right)
        found = {x for each in ruler.pairs(*prepared, reaches) for x in zip(*each[:2], strict=True)}
        records = {x for each in ruler.records(*prepared) for x in zip(*each[:2], strict=True)}
        nearest, _ = Finder(ruler, prepared[1]).nearest(left)
    assert found == set(zip(*np.nonzero(lengths <= reaches[:, None]), strict=True))
    is_record = np.diff(np.minimum.accumulate(lengths, axis=1), prepend=np.inf) < 0
    assert records >= set(zip(*is_record.nonzero(), strict=True))
    np.testing.assert_array_equal(nearest, lengths.argmin(axis=1))


@given(st.integers(0, 99), st.sampled_from([9, 40]), metrics, st.sampled_from([1e-3, 0.1, 1, 1e3]))
def test_a_guess_in_eight_bits_is_right_unless_it_is_doubted(seed, dimensions, metric, spread):
    others = clustered(seed, 150, dimensions).astype(np.float64)
    others[:20] = others[20:40] + 0.01 * others[40:60]
    others[seed] *= 1e4
    queries = others[:100] + spread * np.random.default_rng(seed).normal(size=(100, dimensions))
    with miniature():
        coder = Coder.fitted(others, metric).multiplying(np.int8)
        ruler = Ruler(coder, jax.devices()[0])
        best, _, doubted = ruler.guess(ruler.prepared(queries), ruler.prepared(others))
    nearest = euclidean(queries, others, metric).argmin(axis=1)
    np.testing.assert_array_equal(np.delete(best, doubted), np.delete(nearest, doubted))
    assert spread > 0.1 or len(doubted) < 100


@given(st.integers(0, 99), st.sampled_from([0, 1e3]), st.integers(1, 30))
def test_pairs_that_are_certain_to_be_near_are_so_and_are_nearly_all(seed, shift, square):
    left, right = grid_points(seed, 40, 12), grid_points(seed + 1, 200, 12)
    left[:9] += shift
    right[:9] += shift
    lengths, reach = euclidean(left, right, "euclidean"), np.sqrt(square)
    with miniature():
        ruler = Ruler.suiting(right, "euclidean", jax.devices()[0])
        found = ruler.near(ruler.prepared(left), ruler.prepared(right), reach, reach)
        rows, columns, is_certain = map(np.concatenate, zip(*found, strict=True))
    assert (lengths[rows, columns] <= reach).sum() == (lengths <= reach).sum()
    assert (lengths[rows, columns][is_certain] < reach).all()
    assert is_certain[(lengths[rows, columns] < reach) & (rows >= 9)].all()


@pytest.mark.parametrize("count", [2, 14, 60])
def test_bins_keep_nearly_all_the_neighbours(count):
    vectors, device = clustered(0, 5000, 24), jax.devices()[0]
    coded = Ruler.suiting(vectors, "euclidean", device).coder.code(vectors)
    found = bins.nearest_in_bins(coded[:200], coded, count, device).candidates
    lengths = euclidean(vectors[:200], vectors, "euclidean")
    is_near = np.take_along_axis(lengths, found, 1) <= 1.001 * np.sort(lengths)[:, count - 1, None]
    assert all(len(set(row)) == count for row in found.tolist())
    assert is_near[:, :2].all()
    assert is_near.mean() > 0.97


def test_the_picks_do_not_depend_on_how_many_tiles_a_call_takes():
    vectors = clustered(0, 3000, 24)
    width, wider = TUNING.stacks[-1], TUNING.accelerator_stacks[-1]
    with tuned(most_exact_neighbours=500):
        expected = jaxcov.representatives(vectors, 200).indices
        with tuned(stacks=(7, 64, 16, width), accelerator_stacks=(7, 64, 16, wider)):
            np.testing.assert_array_equal(jaxcov.representatives(vectors, 200).indices, expected)


@pytest.mark.parametrize("in_lists", [False, True])
def test_every_transfer_is_explicit_and_few_distances_come_back(in_lists):
    vectors, returned, get = clustered(0, 6000, 24, clusters=1), [], jax.device_get

    def counting(arrays):
        returned.extend(each.nbytes for each in jax.tree.leaves(arrays))
        return get(arrays)

    # The setting that a `with` makes would not reach other threads.
    jax.config.update("jax_transfer_guard", "disallow")
    try:
        with tuned(most_exact_neighbours=500 if in_lists else 6000):
            result = jaxcov.representatives(vectors, 3000)
        with patch.object(jax, "device_get", counting):
            result.assign(vectors)
    finally:
        jax.config.update("jax_transfer_guard", "allow")
    assert 0 < sum(returned) < 4 * 6000 * 3000 / 5


def test_the_work_is_done_on_the_device_asked_for():
    used, kernel = set(), kernels.keep_lowest

    def noting(*arguments):
        used.update((found := kernel(*arguments))[0].devices())
        return found

    with miniature(), patch.object(kernels, "keep_lowest", noting):
        jaxcov.representatives(clustered(0, 400, 24), 30, device=jax.devices()[-1])
    assert used == {jax.devices()[-1]}
