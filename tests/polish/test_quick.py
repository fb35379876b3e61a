"""The search that `min_cover` and sets from `within` get by default."""

import itertools
import time

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from instances import miniature
from problems import Plain, problems
from public_data import DATA, needs_data
from scipy.optimize import LinearConstraint, milp

from benchmarks.site_programs import city
from benchmarks.sites import PUBLISHED
from benchmarks.speed import CHEAPEST
from jaxcov import Exact, Greedy, max_coverage, min_cover, within
from jaxcov.polish import quick
from jaxcov.polish.mip import Mip


def random_cover(seed, sets=400, elements=120):
    random = np.random.default_rng(seed)
    lists = [np.flatnonzero(row).tolist() for row in random.random((sets, elements)) < 0.04]
    return lists, random.integers(1, 100, sets).tolist()


def least_cost(lists, costs, multicover=1, target=1, include=(), exclude=()):
    """By an integer program, with a variable for each set, and one for what each element earns."""
    holds = np.array([[x in members for members in lists] for x in set().union(*lists)])
    allowed = ~np.isin(range(len(lists)), exclude)
    needs = np.minimum(holds @ allowed.astype(int), multicover)
    none = np.zeros(len(needs))
    earning = LinearConstraint(np.hstack([holds, -np.eye(len(needs))]), 0)
    enough = LinearConstraint(np.append(0 * allowed, none + 1), np.ceil(target * needs.sum()))
    bounds = np.append(np.isin(range(len(lists)), include), none), np.append(allowed, needs)
    found = milp(
        np.append(costs, none), integrality=1, bounds=bounds, constraints=[earning, enough]
    )
    return round(found.fun)


def town(seed, count=500):
    return np.random.default_rng(seed).random((count, 2))


@given(problems(most_sets=9))
def test_no_cover_is_worse_for_the_search_and_no_bound_is_wrong(problem):
    lists, terms = problem
    terms = {"target": 1.0, **terms}
    terms.pop("budget", None)
    plain = Plain(reference.as_sets(lists), **terms)
    result, before = min_cover(lists, **terms), min_cover(lists, improve=0, **terms)
    picks, first = result.indices.tolist(), before.indices.tolist()
    assert plain.allows(picks)
    assert result.coverage == plain.value(picks)
    if before.stop_reason != "target":
        assert result.stop_reason == "target" or plain.value(picks) >= plain.value(first)
        return
    assert plain.value(picks) >= plain.target * plain.coverable
    assert plain.used(picks) <= plain.used(first)
    wanted = plain.target * plain.coverable
    optimum = min(plain.used(each) for each in plain.answers() if plain.value(each) >= wanted)
    assert before.lower_bound <= result.lower_bound <= optimum


@given(problems(most_sets=9), st.integers(0, 2**32))
def test_no_plan_of_sites_is_worse_for_the_search_and_no_bound_is_wrong(problem, seed):
    lists, terms = problem
    random = np.random.default_rng(seed)
    sites, points = random.random((len(lists), 2)), random.random((40, 2))
    points[:2] = sites[0], [9, 9]
    for name, value in ("weights", dict(enumerate(random.integers(0, 9, 40)))), ("covered", [0]):
        terms |= {name: value} if name in terms else {}
    reach = [set(np.flatnonzero(np.hypot(*(points - x).T) <= 0.3).tolist()) for x in sites]
    plain, sets = Plain(reach, **terms), within(sites, 0.3, points)
    result, before = max_coverage(sets, **terms), max_coverage(sets, improve=0, **terms)
    picks = result.indices.tolist()
    assert plain.allows(picks)
    assert result.coverage == plain.value(picks) >= before.coverage
    if before.stop_reason == "target":
        assert plain.used(picks) <= plain.used(before.indices.tolist())
    elif result.stop_reason != "target":
        assert max(map(plain.value, plain.answers())) <= result.upper_bound <= before.upper_bound


@pytest.mark.parametrize(
    "terms", [{}, {"multicover": 2}, {"target": 0.9}, {"include": [0, 1], "exclude": [2, 3]}]
)
def test_covers_are_near_the_cheapest_and_their_bound_is_too(terms):
    problems = [random_cover(seed) for seed in range(2)]
    ours, greedy = (
        [min_cover(lists, costs=costs, **terms, **more) for lists, costs in problems]
        for more in ({}, {"improve": 0})
    )
    cost, least = sum(each.cost for each in ours), sum(least_cost(*x, **terms) for x in problems)
    assert least <= cost <= 1.01 * least
    assert cost < sum(each.cost for each in greedy)
    assert 0.95 * least <= sum(each.lower_bound for each in ours) <= least


def test_the_picks_depend_on_the_seed_and_not_on_the_clock_or_on_batches(monkeypatch):
    (lists, _), sites = random_cover(1), within(town(1), 0.08)
    calls = (
        lambda **more: min_cover(lists, **more).indices.tolist(),
        lambda **more: max_coverage(sites, 12, **more).indices.tolist(),
    )
    expected = [call() for call in calls]
    assert [call(seed=1) for call in calls] != expected
    monkeypatch.setattr(time, "monotonic", itertools.count(step=1000.0).__next__)
    with miniature():
        assert [call(certify=True) for call in calls] == expected


def test_sites_are_searched_by_default_and_other_sets_are_not():
    points = town(0)
    lists = [np.flatnonzero(np.hypot(*(points - each).T) <= 0.08).tolist() for each in points]
    sites, greedy = within(points, 0.08), reference.greedy(reference.as_sets(lists), 20)
    for data, terms in (lists, {}), (sites, {"improve": 0}), (sites, {"method": Greedy()}):
        assert (before := max_coverage(data, 20, **terms)).indices.tolist() == greedy
    result = max_coverage(sites, 20)
    assert before.coverage < result.coverage <= result.upper_bound < before.upper_bound


def test_a_named_method_or_a_large_problem_gets_no_search(monkeypatch):
    lists, costs = random_cover(0)
    greedy = min_cover(lists, costs=costs, improve=0).indices.tolist()
    assert min_cover(lists, costs=costs, method=Greedy()).indices.tolist() == greedy
    monkeypatch.setattr(quick, "_MOST_ENTRIES", sum(map(len, lists)))
    assert min_cover(lists, costs=costs).indices.tolist() != greedy
    monkeypatch.setattr(quick, "_MOST_ENTRIES", sum(map(len, lists)) - 1)
    assert min_cover(lists, costs=costs).indices.tolist() == greedy


def test_longer_searches_start_from_the_default_cover(monkeypatch):
    monkeypatch.setattr(Mip, "run", lambda *_: np.inf)
    lists, costs = random_cover(2)
    cost = min_cover(lists, costs=costs).cost
    assert cost < min_cover(lists, costs=costs, improve=0).cost
    for terms in {"improve": 1}, {"method": Exact()}:
        assert min_cover(lists, costs=costs, **terms).cost <= cost


@needs_data
@pytest.mark.slow
def test_covers_are_near_the_best_known():
    results = {name: min_cover(DATA / "orlib" / name, costs="cost") for name in CHEAPEST}
    shares = [each.cost / CHEAPEST[name] for name, each in results.items()]
    bounds = [each.lower_bound / CHEAPEST[name] for name, each in results.items()]
    assert np.mean(shares) <= 1.02
    assert max(shares) <= 1.05
    assert 0.85 <= np.mean(bounds) <= max(bounds) <= 1


@needs_data
@pytest.mark.slow
def test_sites_are_near_the_published_values():
    shares = [
        city(DATA / "points" / f"{name}.txt", radius, k) / value
        for name, (radius, values) in PUBLISHED.items()
        for k, value in zip(range(50, 101, 10), values, strict=True)
    ]
    assert min(shares) >= 0.99
    assert np.mean(shares) >= 0.995
