"""The swap search is deterministic, and nears the known optima of public data."""

from itertools import combinations

import numpy as np
import pytest
from instances import miniature, random_lists
from public_data import DATA, budgeted_instance, needs_data

from jaxcov import Exact, max_coverage, min_cover
from jaxcov.polish.mip import Mip


def test_improve_does_not_depend_on_order_within_sets_or_on_batches():
    lists = random_lists(5, sets=300, universe=400, largest=40)
    first = max_coverage(lists, 12, improve=400)
    with miniature():
        second = max_coverage([members[::-1] * 2 for members in lists], 12, improve=400)
    assert first.indices.tolist() == second.indices.tolist()
    assert first.coverage > max_coverage(lists, 12).coverage


def discs(count, radius, seed=0):
    """For each of some random points of the unit square, those within a radius of it."""
    points = np.random.default_rng(seed).random((count, 2))
    return [np.flatnonzero(np.hypot(*(points - each).T) <= radius).tolist() for each in points]


def earned(lists, picks, weights=None, multicover=1):
    times = np.bincount([x for pick in picks for x in lists[pick]], minlength=len(lists))
    return np.minimum(times, multicover) @ ([*weights.values()] if weights else np.ones(len(lists)))


COSTS, GROUPS = [1 + i % 4 for i in range(34)], [i % 3 for i in range(34)]
TERMS = {
    "k": ({"k": 4}, lambda picks: True),
    "weights": ({"k": 4, "weights": {i: 1.5 + i % 7 for i in range(34)}}, lambda picks: True),
    "multicover": ({"k": 4, "multicover": 2}, lambda picks: True),
    "forced": (
        {"k": 4, "include": [3], "exclude": range(4, 12)},
        lambda picks: 3 in picks and not set(picks) & set(range(4, 12)),
    ),
    "budget": (
        {"k": 4, "costs": COSTS, "budget": 7},
        lambda picks: sum(COSTS[x] for x in picks) <= 7,
    ),
    "groups": (
        {"k": 4, "groups": GROUPS},
        lambda picks: len({GROUPS[x] for x in picks}) == len(picks),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TERMS)
def test_improve_finds_the_optimum_among_a_few_discs(name):
    (terms, is_allowed), beats_greedy = TERMS[name], False
    worth = {key: terms[key] for key in ("weights", "multicover") if key in terms}
    for seed in range(4):
        lists = discs(34, 0.27, seed)
        choices = (x for size in (3, 4) for x in combinations(range(34), size) if is_allowed(x))
        best = max(earned(lists, picks, **worth) for picks in choices)
        result = max_coverage(lists, improve=1500, **terms)
        assert is_allowed(result.indices.tolist())
        assert result.coverage == earned(lists, result.indices, **worth) == best
        beats_greedy |= best > max_coverage(lists, **terms).coverage
    assert beats_greedy or name == "multicover"


def test_the_same_seed_and_steps_give_the_same_picks_among_discs():
    lists = discs(600, 0.08)
    first, again, other = (max_coverage(lists, 25, improve=300, seed=x) for x in (1, 1, 2))
    assert first.indices.tolist() == again.indices.tolist() != other.indices.tolist()
    assert min(first.coverage, other.coverage) > max_coverage(lists, 25).coverage


def test_exact_is_as_good_as_a_short_search_even_if_the_solver_finds_nothing(monkeypatch):
    monkeypatch.setattr(Mip, "run", lambda *_: np.inf)
    lists = discs(600, 0.08)
    short = max_coverage(lists, 25, improve=25 * 25).coverage
    assert (
        max_coverage(lists, 25, method=Exact()).coverage >= short > max_coverage(lists, 25).coverage
    )


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "k", "least"),
    [("scp41.txt", 38, 199), ("scpa1.txt", 38, 298), ("rail507", 96, 501), ("rail582", 125, 574)],
)
def test_improve_nears_the_known_optima(name, k, least):
    assert max_coverage(DATA / "orlib" / name, k, improve=50_000).coverage >= least


@needs_data
@pytest.mark.slow
def test_improve_nears_the_published_budgeted_answer():
    matrix, terms = budgeted_instance()
    result = max_coverage(matrix, improve=50_000, **terms)
    assert result.cost <= terms["budget"]
    assert result.upper_bound >= 71_102
    assert result.coverage >= 71_102


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("scpa1.txt", 39), ("rail582", 128)])
def test_improve_nears_the_smallest_known_covers(name, most):
    result = min_cover(DATA / "orlib" / name, improve=50_000)
    assert result.coverage == result.upper_bound
    assert result.lower_bound <= len(result.indices) <= most
