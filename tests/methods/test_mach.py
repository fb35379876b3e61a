"""`Mach` against the plain algorithm, its guarantee, its refinement and its sketches."""

import math
from unittest.mock import patch

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from instances import families, memory_limits, miniature, random_lists
from public_data import expected_rows, plain_lists

from jaxcov import Mach, max_coverage
from jaxcov.common.tuning import tuned
from jaxcov.methods.sketch import DistinctSketch, sketch_size

seeds = st.integers(0, 2**64 - 1)


@pytest.mark.parametrize("field", ["wrap64", "prime"])
@pytest.mark.parametrize(
    "independence", ["pairwise", "reduced", pytest.param("full", marks=pytest.mark.slow), 19]
)
@given(
    lists=families(),
    k=st.integers(1, 12),
    epsilon=st.sampled_from([0.125, 0.25, 0.5, 0.7]),
    c=st.sampled_from([0.02, 0.1, 0.3]),
    seed=seeds,
    memory_limit=memory_limits,
    shrink=st.booleans(),
)
def test_picks_are_those_of_the_plain_algorithm(
    field, independence, lists, k, epsilon, c, seed, memory_limit, shrink
):
    method = Mach(epsilon, independence, c, field=field, refine=False)
    with miniature(shrink):
        result = max_coverage(lists, k, method=method, seed=seed, memory_limit=memory_limit)
    sets = reference.as_sets(lists)
    assert result.indices.tolist() == reference.mach(sets, k, method, seed)
    assert result.coverage == len(reference.union(sets, result.indices))


@given(families(), st.integers(1, 300), st.booleans(), st.integers(1, 3), memory_limits)
def test_full_sampling_restarts_and_many_guesses(lists, k, subsample, restarts, memory_limit):
    method = Mach(c=0.002, subsample=subsample, restarts=restarts, refine=False)
    with miniature():
        result = max_coverage(lists, k, method=method, memory_limit=memory_limit)
    assert result.indices.tolist() == reference.mach(reference.as_sets(lists), k, method)


def test_a_small_limit_costs_scans_and_changes_no_guess():
    lists = random_lists(1, sets=400, universe=5000, largest=400, untidy=True)
    method = Mach(c=0.2, refine=False)
    outcomes = reference.mach_guesses(reference.as_sets(lists), 10, method, [0, 0])
    roomy, tight = (max_coverage(lists, 10, method=method, memory_limit=m) for m in (2**28, 2**14))
    assert roomy.stats.scans == 1
    assert tight.stats.scans > 3
    for result in roomy, tight:
        found = [(g.sets, g.covered, g.fate != "dead", g.value) for g in result.stats.guesses]
        assert found == [(len(picks), size, alive, v) for picks, size, alive, _, v in outcomes]
        assert result.stats.stored_elements == sum(outcome[1] for outcome in outcomes)


@given(families(), st.integers(1, 12), memory_limits, st.booleans())
def test_refinement_is_greedy_when_the_sample_is_everything(lists, k, memory_limit, shrink):
    sets = reference.as_sets(lists)
    with miniature(shrink):
        result = max_coverage(lists, k, memory_limit=memory_limit)
    greedy, published = reference.greedy(sets, k), reference.mach(sets, k, Mach())
    if len(reference.union(sets, published)) > len(reference.union(sets, greedy)):
        greedy = reference.greedy(sets, k, start=published)
    assert result.indices.tolist() == greedy


@given(families(), st.integers(1, 30), seeds, st.sampled_from([1, 16]))
def test_refinement_on_a_sample_reaches_k_whatever_the_batch_size(lists, k, seed, oversampling):
    sets, method = reference.as_sets(lists), Mach(c=0.005)
    with (
        miniature(),
        tuned(sample_floor=1),
        tuned(oversampling=oversampling),
    ):
        tight = max_coverage(lists, k, method=method, seed=seed, memory_limit=4096)
        with patch("jaxcov.engine.memory.Memory.batch_load", 10**6):
            one_batch = max_coverage(lists, k, method=method, seed=seed, memory_limit=4096)
    assert tight.indices.tolist() == one_batch.indices.tolist()
    assert tight.coverage == len(reference.union(sets, tight.indices))
    assert tight.coverage >= len(reference.union(sets, reference.mach(sets, k, method, seed)))
    assert len(tight.indices) == k or tight.coverage == len(set().union(*sets))


@given(families(most_sets=10), st.integers(1, 4), st.booleans(), seeds)
def test_the_optimum_lies_between_coverage_and_bound(lists, k, refine, seed):
    result = max_coverage(lists, k, method=Mach(c=0.1, refine=refine), seed=seed)
    assert result.upper_bound >= reference.optimum(reference.as_sets(lists), k) >= result.coverage


@pytest.mark.parametrize("seed", range(4))
def test_the_guarantee_holds_where_it_bites(seed):
    rng = np.random.default_rng(seed)
    ends = zip(rng.integers(0, 90_000, 9), rng.integers(5000, 60_000, 9), strict=True)
    sets = [set(range(start, start + size)) for start, size in ends]
    method = Mach(epsilon=0.05, c=7, independence="reduced", field="prime", refine=False)
    result = max_coverage(sets, 3, method=method, seed=seed)
    assert min(guess.rate for guess in result.stats.guesses) < 0.25
    assert result.guarantee.ratio == pytest.approx(0.50301, abs=1e-5)
    assert result.guarantee.failure_probability == pytest.approx(2 * math.e / (6 * 3))
    assert result.coverage >= result.guarantee.ratio * reference.optimum(sets, 3)


@pytest.mark.parametrize(
    "change",
    [{"field": "wrap64"}, {"c": 6}, {"independence": 2}, {"epsilon": 0.27}, {"choose": "sketch"}],
)
def test_no_guarantee_outside_the_proposition(change):
    proven = {"epsilon": 0.25, "c": 7, "independence": "reduced", "field": "prime"}
    lists = random_lists(0, sets=30, universe=100, largest=20)
    assert max_coverage(lists, 3, method=Mach(**proven)).guarantee is not None
    assert max_coverage(lists, 3, method=Mach(**proven | change)).guarantee is None


@given(families(), st.integers(1, 8), memory_limits)
def test_sketches_choose_the_live_guess_that_covers_most(lists, k, memory_limit):
    sets, method = reference.as_sets(lists), Mach(0.125, c=0.02, choose="sketch", refine=False)
    result = max_coverage(lists, k, method=method, memory_limit=memory_limit)
    outcomes = reference.mach_guesses(sets, k, method, [0, 0]) if any(sets) else []
    live = [len(reference.union(sets, picks)) for picks, _, alive, *_ in outcomes if alive]
    assert result.coverage >= 0.9 * max(live, default=0)


def test_the_sketch_is_small_and_within_epsilon():
    size = sketch_size(sets=1000, epsilon=0.25)
    hashes = np.random.default_rng(0).integers(0, 2**64, 300_000, np.uint64)
    sketch = DistinctSketch(size)
    for part in np.array_split(np.tile(hashes, 2), 7):
        sketch.update(part)
    assert len(sketch.lowest) == size < 1500
    assert sketch.estimate() == pytest.approx(300_000, rel=0.1)


@pytest.mark.parametrize("row", expected_rows())
def test_known_answers(row):
    lists = plain_lists(row["file"])
    method = Mach(subsample=False, refine=False, universe_size=row["n"])
    published = max_coverage(lists, row["k"], method=method)
    assert len(published.indices) == row["full_sampling_sets"]
    assert published.coverage == row["full_sampling"]
    assert max_coverage(lists, row["k"]).coverage >= 0.995 * row["greedy"]
