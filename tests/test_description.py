from collections import Counter
from dataclasses import asdict
from statistics import mean, median

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from instances import families, memory_limits, miniature

from jaxcov import describe


def plainly(lists):
    sets = reference.as_sets(lists)
    frequency = Counter(x for members in sets for x in members)
    figures = {"sets": len(sets), "elements": len(frequency), "entries": frequency.total()}
    for name, values in ("size", list(map(len, sets))), ("frequency", list(frequency.values())):
        figures |= {f"{f.__name__}_{name}": f(values or [0]) for f in (max, median, mean)}
    return figures | {"hapax_legomena": sum(any(frequency[x] == 1 for x in s) for s in sets)}


@given(families(), memory_limits, st.booleans())
def test_figures_are_exact(lists, memory_limit, shrink):
    with miniature(shrink):
        figures = asdict(describe(lists, memory_limit=memory_limit))
    assert figures.pop("estimated") == ()
    assert figures == pytest.approx(plainly(lists))


def test_figures_are_exact_past_the_limit_too():
    rng = np.random.default_rng(0)
    lists = [(rng.pareto(0.35, 6) * 30).astype(np.int64).tolist() for _ in range(40_000)]
    description = describe(lists, memory_limit="512KiB")
    for name, value in plainly(lists).items():
        assert getattr(description, name) == pytest.approx(value, rel=1e-12)


def test_no_sets():
    assert describe([]).sets == describe([]).median_size == 0
