"""The swap search is deterministic, and nears the known optima of public data."""

import pytest
from instances import miniature, random_lists
from public_data import DATA, budgeted_instance, needs_data

from jaxcov import max_coverage, min_cover


def test_improve_does_not_depend_on_order_within_sets_or_on_batches():
    lists = random_lists(5, sets=300, universe=400, largest=40)
    first = max_coverage(lists, 12, improve=400)
    with miniature():
        second = max_coverage([members[::-1] * 2 for members in lists], 12, improve=400)
    assert first.indices.tolist() == second.indices.tolist()
    assert first.coverage > max_coverage(lists, 12).coverage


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
    assert result.coverage >= 0.99 * 71_102


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("scpa1.txt", 39), ("rail582", 128)])
def test_improve_nears_the_smallest_known_covers(name, most):
    result = min_cover(DATA / "orlib" / name, improve=50_000)
    assert result.coverage == result.upper_bound
    assert result.lower_bound <= len(result.indices) <= most
