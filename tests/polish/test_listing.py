"""`Exact` with no solver installed."""

import sys
from itertools import combinations

import numpy as np
import pytest

from jaxcov import Exact, max_coverage

SURVEY = np.random.default_rng(0).random((35, 1100)) < 0.4


@pytest.fixture(autouse=True)
def _without_the_solver(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_a_survey_is_proven_with_its_runners_up(is_weighted):
    weights = np.random.default_rng(1).uniform(0.3, 3, 1100) if is_weighted else np.ones(1100)
    reaches = [weights @ SURVEY[list(c)].any(axis=0) for c in combinations(range(35), 3)]
    sets = list(map(np.flatnonzero, SURVEY))
    result = max_coverage(sets, 3, weights=dict(enumerate(weights)), method=Exact(alternatives=19))
    assert result.coverage == result.upper_bound
    found = [each.coverage for each in (result, *result.alternatives)]
    assert found == pytest.approx(sorted(reaches, reverse=True)[:20], rel=1e-13)


def test_too_many_choices_to_list_need_the_solver():
    sets = list(map(np.flatnonzero, np.random.default_rng(0).random((90, 400)) < 0.1))
    with pytest.raises(ImportError, match=r"too many choices .* 'jaxcov\[exact\]'"):
        max_coverage(sets, 12, method=Exact())
