from collections import Counter
from dataclasses import asdict
from statistics import mean, median

import numpy as np
import pytest
import reference
from hypothesis import given
from instances import families

from jaxcov import describe


def plainly(lists):
    sets = reference.as_sets(lists)
    frequency = Counter(x for members in sets for x in members)
    figures = {"sets": len(sets), "elements": len(frequency), "entries": frequency.total()}
    for name, values in ("size", list(map(len, sets))), ("frequency", list(frequency.values())):
        figures |= {f"{f.__name__}_{name}": f(values or [0]) for f in (max, median, mean)}
    return figures | {"hapax_legomena": sum(any(frequency[x] == 1 for x in s) for s in sets)}


@given(families())
def test_figures_are_exact_while_they_fit(lists):
    figures = asdict(describe(lists, memory_limit="128KiB"))
    assert figures.pop("estimated") == ()
    assert figures == pytest.approx(plainly(lists))


def test_past_the_limit_figures_are_close_and_marked():
    rng = np.random.default_rng(0)
    lists = [(rng.pareto(0.35, 6) * 30).astype(np.int64).tolist() for _ in range(40_000)]
    description = describe(lists, memory_limit="512KiB")
    assert "elements" in description.estimated
    assert "max_frequency" not in description.estimated
    for name, value in plainly(lists).items():
        tolerance = 0.1 if name in description.estimated else 1e-12
        assert getattr(description, name) == pytest.approx(value, rel=tolerance)
    assert repr(description).count("estimated") == len(description.estimated)


def test_no_sets():
    assert describe([]).sets == describe([]).median_size == 0
