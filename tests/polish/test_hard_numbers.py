"""`Exact` on numbers that defeat floats and solvers' tolerances, against exact fractions."""

import math
import random
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import Plain
from routes import ROUTES, routed

from jaxcov import Exact, max_coverage, min_cover

# The error that adding up a few floats can have, as a share of the sum.
FLOAT_ERROR = Fraction(1, 10**15)


def hard_amounts(rng, count):
    scale = 10 ** rng.randint(5, 15)
    draw = rng.choice(
        [
            lambda: rng.randint(0, 9),
            lambda: rng.randint(1, 9) / 10,
            lambda: rng.uniform(0.2, 3),
            lambda: rng.choice([1e-9, 2e-9, 2.5e-9, 1, 3, 1e9, 2e9]),
            lambda: 10 ** rng.uniform(-9, 9),
            lambda: rng.choice([rng.randint(1, 9), rng.randint(1, 9), 10**18, scale]),
            lambda: rng.choice([rng.randint(1, 9), scale + rng.randint(0, 9)]),
            lambda: rng.randint(1, 3) * scale + rng.randint(0, 14),
        ]
    )
    return [float(draw()) for _ in range(count)]


def hard_problem(seed):
    """The function to call, the sets, and the terms."""
    rng = random.Random(seed)
    m, n = rng.randint(2, 7), rng.randint(3, 10)
    sets = [set(rng.sample(range(n), rng.randint(1, min(n, 4)))) for _ in range(m)]
    limits = rng.choice(["k", "budget", "k budget", "target", "k target", "budget target"])
    is_cover = limits in ("target", "k target") and rng.random() < 0.7
    terms = {"k": rng.randint(1, 4)} if "k" in limits.split() else {}
    if rng.random() < 0.8:
        terms["weights"] = dict(enumerate(hard_amounts(rng, n)))
    if "target" in limits:
        terms["target"] = rng.choice([0.3, 0.5, 0.6, 0.9, 1.0])
    if "budget" in limits or ("target" in limits and rng.random() < 0.85):
        terms["costs"] = hard_amounts(rng, m)
    if "budget" in limits:
        unit = rng.choice([1, min(terms["costs"])])
        some = math.fsum(rng.sample(terms["costs"], rng.randint(1, min(m, 4))))
        terms["budget"] = max(0.0, some + unit * rng.randint(-3, 3))
    if rng.random() < 0.2 and terms.get("costs", [0])[0] <= terms.get("budget", math.inf):
        terms["include"] = (0,)
    if rng.random() < 0.15:
        terms["exclude"] = (1,)
    if rng.random() < 0.15:
        terms["multicover"] = 2
    if rng.random() < 0.25:
        terms["groups"] = [rng.randrange(m) for _ in sets]
    return min_cover if is_cover else max_coverage, sets, terms


def readings(sets, terms):
    """The problem with its floats taken as they are stored, or as the decimals that they print."""
    budget = terms.get("budget")
    if budget is not None:
        budget = Fraction(budget) + Fraction(min(1e-12 * budget, 2**-10))
    plain = replace(Plain(sets, **terms), budget=budget)
    for weight, cost in product([Fraction, lambda x: Fraction(repr(x))], repeat=2):
        weights = {x: weight(w) for x, w in (plain.weights or {}).items()}
        read = replace(plain, weights=weights, costs=plain.costs and list(map(cost, plain.costs)))
        read.value = by_members(cache(read.value))
        yield read


def by_members(function):
    return lambda picks: function(frozenset(picks))


def check_bounds(plain, result, answers, covers):
    picks = result.indices.tolist()
    value, rivals = plain.value(picks), answers
    assert plain.allows(picks)
    assert (result.gains[len(plain.include) :] > 0).all()
    assert abs(Fraction(result.coverage) - value) <= FLOAT_ERROR * value
    assert (result.stop_reason == "target") == (tuple(sorted(picks)) in covers)
    assert result.stop_reason != "k" or len(picks) == plain.k
    assert result.stop_reason != "exhausted" or value == plain.coverable
    if result.stop_reason == "target":
        rivals = [answer for answer in answers if plain.used(answer) <= plain.used(picks)]
    most = max(map(plain.value, rivals))
    assert result.upper_bound >= most * (1 - FLOAT_ERROR)
    assert result.upper_bound > result.coverage or value == most
    if result.lower_bound is not None and covers:
        least = min(map(plain.used, covers))
        assert result.lower_bound <= least * (1 + FLOAT_ERROR)
        assert ("optimal" in repr(result)) == (plain.used(picks) == least)


def check(plain, function, result, count):
    answers, covers = list(plain.answers()), []
    if plain.target is not None:
        slack = 0 if plain.target == 1 else Fraction(1, 10**13)
        goal = Fraction(plain.target) * (1 - slack) * plain.coverable
        covers = [answer for answer in answers if plain.value(answer) >= goal]
    for each in result, *result.alternatives:
        check_bounds(plain, each, answers, covers)
    best, *others = [tuple(sorted(r.indices.tolist())) for r in (result, *result.alternatives)]
    assert len({best, *others}) == 1 + len(others)
    if covers:
        optional = {cover: set(cover) - set(plain.include) for cover in covers}
        lean = [c for c in covers if all(plain.value(set(c) - {i}) < goal for i in optional[c])]
        assert plain.used(best) == min(map(plain.used, covers))
        assert function is max_coverage or best in lean
        assert function is min_cover or result.coverage == result.upper_bound
        assert set(others) <= set(lean)
        next_best = sorted(plain.used(cover) for cover in lean if cover != best)
        assert list(map(plain.used, others)) == next_best[:count]
    else:
        assert result.coverage == result.upper_bound
        returnable = [a for a in answers if a != best and plain.could_be_returned(a)]
        assert set(others) <= set(returnable)
        next_best = sorted(map(plain.value, returnable), reverse=True)
        assert list(map(plain.value, others)) == next_best[: count * (function is max_coverage)]


@settings(max_examples=4 * settings().max_examples)
@given(st.integers(0, 2**64))
def test_values_bounds_and_alternatives_are_exact(seed):
    function, sets, terms = hard_problem(seed)
    count = random.Random(~seed).choice([0, 0, 1, 4])
    for route in ROUTES[:2] if seed % 4 else ROUTES[2:]:
        with routed(route):
            result = function(sets, method=Exact(alternatives=count), **terms)
        faults = []
        for plain in readings(sets, terms):
            try:
                check(plain, function, result, count)
                break
            except AssertionError as fault:
                faults.append(fault)
        else:
            raise AssertionError(f"{function.__name__}, {route}: {sets}, {terms}") from faults[0]


@pytest.fixture(params=ROUTES)
def _on_each_route(request):
    with routed(request.param):
        yield


@pytest.mark.usefixtures("_on_each_route")
class TestInputsThatCanMisleadASolver:
    @pytest.mark.parametrize(
        ("costs", "budget"), [([3, 1, 10**9, 3], 10**9 + 2), ([3e-9, 1e-9, 1, 3e-9], 1 + 2e-9)]
    )
    def test_costs_far_apart(self, costs, budget):
        sets = [[1, 2, 4], [1, 5], [4, 7, 8, 11], [4, 5]]
        result = max_coverage(sets, costs=costs, budget=budget, method=Exact())
        assert result.coverage == result.upper_bound == 6

    def test_large_costs_that_are_nearly_equal(self):
        sets = [[3, 4, 8], [0, 2, 4, 7], [2, 5], [1, 2, 6]]
        weights = dict(enumerate([2, 9, 5, 9, 7, 1, 3, 8, 6]))
        terms = {"costs": [100000003, 200000013, 300000007, 300000006], "budget": 600000013}
        result = max_coverage(sets, weights=weights, method=Exact(), **terms)
        assert result.coverage == result.upper_bound == 39

    def test_a_target_with_weights_far_apart(self):
        sets, weights = [[2, 3, 5], [1, 2], [0, 4, 6]], [1, 9, 10000004, 1, 10000003, 6, 6]
        terms = {"costs": [20, 21, 45], "target": 0.5, "weights": dict(enumerate(weights))}
        result = min_cover(sets, method=Exact(), **terms)
        assert result.cost == result.lower_bound == 41

    def test_a_target_with_large_costs_too(self):
        result = min_cover(
            [[4], [2, 3, 5], [1, 2], [4], [2, 3]],
            costs=[60000027, 20000009, 20000010, 45000004, 20000009],
            target=0.6,
            weights={1: 9, 2: 10000004, 3: 1, 4: 10000003, 5: 6},
            groups=[0, 1, 2, 3, 4],
            method=Exact(),
        )
        assert result.cost == result.lower_bound == 65_000_013

    def test_a_target_that_greedy_reaches_with_one_dear_set(self):
        sets, costs = [[0, 1, 3, 5], [1], [1, 2, 3, 6], [4]], [106, 7, 100, 999]
        result = max_coverage(sets, costs=costs, budget=300, target=0.5, method=Exact())
        assert result.cost == 100

    def test_an_alternative_reaches_the_target(self):
        result = max_coverage([[1, 2], [3], [4]], 3, target=0.5, method=Exact(alternatives=1))
        (other,) = result.alternatives
        assert (result.indices.tolist(), other.indices.tolist()) == ([0], [1, 2])
        assert (other.coverage, other.stop_reason) == (2, "target")
        assert 3 <= other.upper_bound <= 4

    def test_alternatives_whose_costs_are_far_apart(self):
        sets, costs = [[2], [2], [2, 10], [2]], [1, 1e-9, 1e9, 1e9]
        result = min_cover(sets, costs=costs, target=0.3, method=Exact(alternatives=2))
        assert [each.cost for each in (result, *result.alternatives)] == [1e-9, 1, 1e9]

    def test_alternatives_whose_weights_are_far_apart(self):
        sets, weights = [[0, 2], [0, 2], [0]], {2: 1e9, 0: 1e-9}
        result = max_coverage(sets, 1, weights=weights, method=Exact(alternatives=2))
        assert [each.indices.tolist() for each in result.alternatives] == [[1], [2]]


def test_greedy_does_not_call_optimal_what_only_rounded_weights_make_so():
    terms = {"weights": {0: 1e12, 1: 1e-9, 2: 2e-9}, "costs": [9, 1, 1], "budget": 1}
    assert max_coverage([[0], [1], [2]], certify=True, **terms).upper_bound >= 2e-9
    assert max_coverage([[0], [1], [2]], method=Exact(), **terms).indices.tolist() == [2]


def test_priorities_are_proven_by_the_solver():
    sets = list(map(np.flatnonzero, np.random.default_rng(2).random((60, 150)) < 0.04))
    with routed("solver"):
        small, vast = (
            max_coverage(sets, 8, weights=dict.fromkeys(range(20), weight), method=Exact())
            for weight in (1000, 10**12)
        )
    assert vast.coverage == vast.upper_bound
    assert divmod(vast.coverage, 10**12) == divmod(small.coverage, 1000)


def test_numbers_that_allow_no_proof_get_a_valid_bound_and_no_claim():
    rng = np.random.default_rng(3)
    sets = [[0, *(1 + np.flatnonzero(row))] for row in rng.random((40, 60)) < 0.1]
    weights = dict(enumerate([1e9, *rng.uniform(1e-9, 2e-9, 60)]))
    with routed("solver"):
        result = max_coverage(sets, 5, weights=weights, method=Exact(seconds=0.5))
    assert result.coverage < result.upper_bound
    assert "at least 99.9% of optimal" in repr(result)


@pytest.mark.parametrize("method", [None, Exact()])
def test_tiny_amounts_count_beside_zero_and_beside_huge_ones(method):
    cover = min_cover([[1, 2], [1], [2]], costs=[1e-300, 0, 0], method=method)
    assert cover.lower_bound == 0
    assert method is None or cover.cost == 0
    weights = {1: 1e-300, 2: 1e100, 3: 1e-300, 4: 3e-300}
    result = max_coverage(
        [[4], [2], [1, 3]], weights=weights, costs=[1, 5, 1], budget=1, method=method
    )
    assert result.coverage == {0: 3e-300, 2: 2e-300}[result.indices.item()]
    assert result.upper_bound >= 3e-300
