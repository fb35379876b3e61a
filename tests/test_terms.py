"""Weights, costs, targets, forced sets, `improve` and `certify`, against brute force."""

import math
import random
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
import reference
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import families, memory_limits, miniature, random_lists
from problems import Plain, problems

from jaxcov import Greedy, Mach, Sieve, Swap, max_coverage


@settings(max_examples=6 * settings().max_examples)
@given(problems(most_sets=8), st.sampled_from([0, 25]), st.booleans(), memory_limits, st.booleans())
def test_every_combination_is_feasible_exact_and_bounded(problem, improve, certify, limit, shrink):
    lists, terms = problem
    plain = Plain(reference.as_sets(lists), **terms)
    with miniature(shrink):
        result = max_coverage(lists, improve=improve, certify=certify, memory_limit=limit, **terms)
    picks, forced = result.indices.tolist(), len(plain.include)
    assert plain.allows(picks)
    assert len(set(picks)) == len(picks)
    assert picks[:forced] == list(plain.include)
    assert result.gains.cumsum().tolist() == [
        plain.value(picks[: n + 1]) for n in range(len(picks))
    ]
    assert (result.gains[forced:] > 0).all()
    assert result.coverage == result.gains.sum() >= max_coverage(lists, **terms).coverage
    assert result.count == len(reference.union(plain.sets, picks) - set(plain.covered))
    assert result.cost == (plain.cost(picks) if plain.costs else None)

    answers = list(plain.answers())
    if result.stop_reason == "target":
        assert result.coverage >= plain.target * plain.coverable
        used = plain.cost if plain.costs else len
        answers = [answer for answer in answers if used(answer) <= used(picks)]
    elif result.stop_reason == "k":
        assert len(picks) == plain.k
    elif result.stop_reason == "exhausted":
        assert result.coverage == plain.coverable
    else:
        one_more = [[*picks, i] for i in range(len(lists)) if i not in picks]
        too_dear = any(
            replace(plain, budget=None).allows(x) and not plain.allows(x) for x in one_more
        )
        assert result.stop_reason == ("budget" if too_dear or not plain.groups else "groups")
        larger = [answer for answer in answers if set(picks) < set(answer)]
        assert plain.coverable > result.coverage >= max(map(plain.value, larger), default=0)
    best = max(map(plain.value, answers))
    assert result.upper_bound >= best
    assert result.guarantee is None or result.coverage >= result.guarantee.ratio * best - 1e-9


@settings(max_examples=3 * settings().max_examples)
@given(problems(most_sets=30), memory_limits, st.booleans())
def test_the_picks_are_plain_greedys_or_better(problem, memory_limit, shrink):
    lists, terms = problem
    plain = Plain(reference.as_sets(lists), **terms)
    with miniature(shrink):
        result = max_coverage(lists, method=Greedy(), memory_limit=memory_limit, **terms)
    if plain.costs is None or (plain.k, plain.budget) == (None, None):
        assert result.indices.tolist() == plain.greedy()
    elif result.stop_reason != "target":
        assert result.coverage >= plain.value(plain.greedy())


@pytest.mark.parametrize("method", [Mach(c=0.05), Mach(refine=False), Sieve(), Swap()], ids=repr)
@given(families(), st.integers(3, 9), memory_limits)
def test_forced_sets_and_covered_elements_leave_a_smaller_problem(method, lists, k, memory_limit):
    lists = [*lists, [], [], []]
    sets = reference.as_sets(lists)
    gone = sets[1] | sets[0] | set(sorted(sets[2])[::2])
    rest = [set() if i == 3 else members - gone for i, members in enumerate(sets)]
    terms = {"include": [1, 0], "exclude": [3], "covered": sorted(sets[2])[::2]}
    with miniature():
        result = max_coverage(lists, k, method=method, memory_limit=memory_limit, **terms)
        smaller = max_coverage(rest, k - 2, method=method, memory_limit=memory_limit)
    assert result.indices.tolist() == [1, 0, *smaller.indices]


@given(st.integers(0, 2**32), st.sampled_from([1e-30, 0.1, 1e40]))
def test_rough_weights_of_any_scale(seed, scale):
    lists, rng = random_lists(seed, sets=8, universe=60, largest=25), random.Random(seed)
    weights = {x: scale * rng.lognormvariate(0, 3) for x in range(60)}
    plain = Plain(reference.as_sets(lists), 3, weights)
    result = max_coverage(lists, 3, weights=weights, certify=True)
    assert result.indices.tolist() == plain.greedy()
    assert result.coverage == pytest.approx(float(plain.value(result.indices)), rel=1e-14, abs=0)
    assert result.upper_bound * (1 + 1e-14) >= max(map(plain.value, plain.answers()))


def test_greedy_runs_dry_without_repeats():
    result = max_coverage(random_lists(0, sets=500, universe=300, largest=3), 400, method=Greedy())
    assert len(set(result.indices)) == len(result.indices) < 400
    assert result.gains.min() > 0
    assert (np.diff(result.gains) <= 0).all()
    assert result.stop_reason == "exhausted"


@pytest.mark.parametrize(
    ("lists", "terms", "picks", "coverage", "reason"),
    [
        ([[1, 2], [2], [3]], {"k": 3}, [0, 2], 3, "exhausted"),
        ([[1], [2, 3]], {"costs": [70, 90], "budget": 100}, [1], 2, "budget"),
        ([[0], range(1, 50)], {"costs": [1, 50], "budget": 50}, [1], 49, "budget"),
        ([[1], [2]], {"costs": [0.1, 0.2], "budget": 0.3}, [0, 1], 2, "exhausted"),
        ([[1], [2]], {"costs": [1, 1e18], "budget": 1e18}, [0], 1, "budget"),
        ([[1], [2]], {"costs": [1, 1e18], "budget": 1e18, "include": [0]}, [0], 1, "budget"),
        ([[1], [2]], {"costs": [5, 6], "budget": 4}, [], 0, "budget"),
        ([[x] for x in range(100)], {"target": 0.07}, list(range(7)), 7, "target"),
        ([[1, 2], [1, 2]], {"k": 3, "multicover": 5}, [0, 1], 4, "exhausted"),
        ([["7"], [8]], {"k": 1, "weights": {7: 0.5}, "covered": ["8"]}, [0], 0.5, "k"),
        ([], {"target": 0.5, "weights": {1: 0.5}, "certify": True}, [], 0, "target"),
    ],
)
def test_inputs_that_have_tripped_other_tools(lists, terms, picks, coverage, reason):
    result = max_coverage(lists, **terms)
    assert (result.indices.tolist(), result.coverage) == (picks, coverage)
    assert result.stop_reason == reason


def test_a_sparse_matrix_takes_include():
    matrix = scipy.sparse.csr_array([[1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 0, 1]])
    for data in matrix, [[0, 1], [1, 2, 3], [3]]:
        assert max_coverage(data, 2, include=[2]).indices.tolist() == [2, 0]


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"k": 1, "weights": {1: math.nan}}, "weight of 1 is nan"),
        ({"k": 1, "weights": {"a": math.inf}}, "weight of 'a' is inf"),
        ({"k": 1, "weights": {1: -1}}, "weight of 1 is -1"),
        ({"k": 1, "weights": {1: None}}, "not a number"),
        ({"k": 1, "weights": {1: 2, "1": 3}}, "twice"),
        ({"k": 1, "weights": pa.table({"a": [1], "b": [1], "c": [1]})}, "two columns"),
        ({"k": 1, "weights": pa.table({"a": [1], "b": ["1,5"]})}, "not a number"),
        ({"k": 1, "weights": [1, 2]}, "mapping"),
        ({"k": 1, "covered": "abc"}, "collection"),
        ({"k": 1, "covered": [0.5]}, "float"),
        ({"k": 1, "covered": [2**64 - 1]}, "negative"),
        ({"budget": 1, "costs": [1, math.nan]}, "cost of set 1 is nan"),
        ({"budget": 1, "costs": pa.array([1, None])}, "cost of set 1"),
        ({"budget": 1, "costs": [-1, 1]}, "cost of set 0"),
        ({"budget": 1, "costs": [1]}, "1 values, but there are 2 sets"),
        ({"budget": 1, "costs": "price"}, "no column"),
        ({"budget": 1}, "needs costs"),
        ({"budget": -1, "costs": [1, 1]}, "budget"),
        ({"k": 1, "costs": [1, 1]}, "no effect"),
        ({}, "needs k"),
        ({"target": 90}, "fraction"),
        ({"k": 1, "multicover": 0}, "multicover"),
        ({"k": 1, "improve": True}, "improve"),
        ({"k": 2, "include": [1], "exclude": [1]}, "set 1 is in both"),
        ({"k": 1, "include": [0, 1]}, "include has 2 sets, but k is 1"),
        ({"k": 1, "exclude": [2]}, "position 2"),
        ({"budget": 1, "costs": [2, 1], "include": [0]}, "cost 2, but the budget is 1"),
        ({"k": 1, "weights": {}, "method": Mach()}, "Mach cannot honour weights"),
        ({"target": 1, "multicover": 2, "method": Swap()}, "target or multicover"),
    ],
)
def test_errors_name_the_cause(terms, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        max_coverage([[1], [-2]], **terms)


def test_bad_weights_are_refused_before_the_data_is_touched():
    sets = iter([[1]])
    with pytest.raises(ValueError, match="nan"):
        max_coverage(sets, 1, weights={1: math.nan})
    assert next(sets) == [1]


@pytest.mark.parametrize(("groups", "reason"), [("aaa", "groups"), ("aab", "budget")])
def test_the_limit_that_binds_is_the_reason_to_stop(groups, reason):
    result = max_coverage([[1], [2], [3]], costs=[1, 1, 500], budget=100, groups=list(groups))
    assert result.stop_reason == reason
