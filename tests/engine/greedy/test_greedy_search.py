"""Greedy's shortcuts, on the shapes of data that call for each of them."""

import random

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from instances import memory_limits, miniature

from jaxcov import Greedy, Mach, PPass, Sieve, max_coverage
from jaxcov.common.tuning import tuned
from jaxcov.engine.pools.ranks import NOTHING, Rank, best_rows

SHAPES = {
    "mostly disjoint": lambda rng, i: rng.sample(range(3000), rng.randint(0, 6)),
    "a chain of equals": lambda rng, i: range(2 * i, 2 * i + 5),
    "a shared core": lambda rng, i: [*range(30), *rng.sample(range(30, 400), rng.randint(0, 5))],
    "copies": lambda rng, i: random.Random(rng.randrange(9)).sample(range(60), 12),
    "wide keys": lambda rng, i: [x << 40 for x in rng.choices(range(500), k=rng.randint(1, 9))],
    "keys of every width": lambda rng, i: rng.sample(range(99), 3) + [1 << i % 64] * (i > 70),
}


@pytest.mark.parametrize("shape", SHAPES)
@given(st.integers(0, 2**32), st.sampled_from([3, 40, 500]), memory_limits, st.booleans())
def test_the_picks_are_plain_greedys(shape, seed, k, memory_limit, shrink):
    rng = random.Random(seed)
    lists = [list(SHAPES[shape](rng, i)) for i in range(100)]
    with miniature(shrink):
        result = max_coverage(lists, k, method=Greedy(), memory_limit=memory_limit)
    assert result.indices.tolist() == reference.greedy(reference.as_sets(lists), k)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 50)), min_size=1), st.floats(0.01, 2))
def test_a_shortlist_is_the_top_of_the_ranking(sets, share):
    priorities, loads = np.array(sets).T
    positions = 3 * np.arange(len(sets))
    with tuned(cutoff_sample=3):
        rows, cutoff = best_rows(priorities * 1.0, positions, loads, NOTHING, share, 60)
    ranks = map(Rank.of, priorities, positions)
    assert rows.tolist() == [row for row, rank in enumerate(ranks) if rank > cutoff]
    assert len(rows) == 1 or loads[rows].sum() <= 60
    assert bool(len(rows)) == priorities.any()


def test_sets_that_fit_as_narrow_keys_are_read_once():
    lists = np.random.default_rng(0).integers(0, 2**16, (2000, 100))
    result = max_coverage(lists.tolist(), target=1.0, memory_limit="700KiB")
    assert result.stats.scans == 1
    assert result.coverage == len(np.unique(lists))


@pytest.mark.slow
def test_many_copies_take_few_scans():
    rng = np.random.default_rng(0)
    kinds = [rng.choice(2000, 100 + i, replace=False).tolist() for i in range(60)]
    lists = [kinds[i] for i in rng.integers(0, 60, 12_000)]
    result = max_coverage(lists, 30, memory_limit="512KiB")
    firsts = sorted({id(members): i for i, members in reversed(list(enumerate(lists)))}.values())
    picks = reference.greedy([set(lists[i]) for i in firsts], 30)
    assert result.indices.tolist() == [firsts[pick] for pick in picks]
    assert result.stats.scans <= 3


def test_the_passes_run_only_where_their_sample_is_smaller_than_the_coverage():
    small, large = ([range(i * size, (i + 2) * size) for i in range(9)] for size in (50, 5000))
    skipped, ran = max_coverage(small, 2), max_coverage(large, 2)
    assert (skipped.stats.method, skipped.stats.guesses) == ("Greedy", ())
    assert ran.stats.method == "Mach"
    assert any(guess.sets and guess.rate < 1 for guess in ran.stats.guesses)
    assert skipped.indices.tolist() == ran.indices.tolist() == [0, 2]
    assert max_coverage(small, 2, method=Mach(refine=False)).stats.method == "Mach"


@pytest.mark.parametrize("method", [None, Mach(refine=False), Sieve(), PPass()], ids=repr)
@pytest.mark.parametrize("name", [int, str, lambda x: f"e{x}"])
@pytest.mark.parametrize("k", [2, 9])
def test_an_answer_that_covers_everything_is_optimal(method, name, k):
    lists = [[name(x) for x in members] for members in ([1, 2, 3], [3, 4, 5], [1, 2])]
    result = max_coverage(lists, k, method=method)
    assert result.coverage == result.upper_bound == 5
    assert result.stop_reason == ("k" if k == 2 else "exhausted")


def test_one_set_with_fractional_weights_is_optimal():
    result = max_coverage([[1, 2, 3]], 1, weights={1: 0.1, 2: 0.7, 3: 1 / 3})
    assert result.upper_bound == result.coverage


@pytest.mark.parametrize("name", [int, lambda x: 7 * x, lambda x: f"e{x}"])
@pytest.mark.parametrize("method", [None, Mach(refine=False)], ids=repr)
def test_the_bound_is_never_more_than_the_universe(name, method):
    rng = random.Random(0)
    lists = [[name(x) for x in rng.sample(range(100), 50)] for _ in range(40)]
    result = max_coverage(lists, 3, method=method)
    assert result.coverage < result.upper_bound <= 100


@pytest.mark.parametrize("memory_limit", ["64KiB", "256MiB"])
def test_the_bound_counts_what_is_left_to_gain(memory_limit):
    lists = [[*range(3000), *range(3000 + 10 * i, 3010 + 10 * i)] for i in range(40)]
    result = max_coverage(lists, 4, memory_limit=memory_limit)
    assert result.coverage == 3040
    assert 3040 <= result.upper_bound <= 3080


def test_shards_hand_over_a_best_set_that_is_larger_than_a_pool():
    lists = [list(range(2000)), list(range(1900)), [5000], [5001, 5002]]
    result = max_coverage(lists, 3, weights="frequency", memory_limit=4096)
    assert result.indices.tolist() == [0, 3, 2]
