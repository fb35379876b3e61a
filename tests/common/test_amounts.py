from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcov.common.amounts import exact_sum, float_below, grain_of, in_grains

amounts = st.lists(st.floats(0, 1e100), min_size=1, max_size=6)


@pytest.mark.parametrize(
    ("given_amounts", "grain", "grains"),
    [
        ([0.1, 0.2, 0.3, 0], "1/10", [1, 2, 3, 0]),
        ([12.35, 0.15], "1/20", [247, 3]),
        ([1 / 3, 0.5, 7 / 60], "1/60", [20, 30, 7]),
        ([3e-9, 1], "1/1000000000", [3, 10**9]),
        ([2e15, 2e15 + 1], "1", [2 * 10**15, 2 * 10**15 + 1]),
        ([6e18, 9], "3", [2 * 10**18, 3]),
        ([0], "1", [0]),
    ],
)
def test_amounts_are_taken_as_they_were_written(given_amounts, grain, grains):
    values = np.array(given_amounts, np.float64)
    assert grain_of(values) == Fraction(grain)
    assert in_grains(values, Fraction(grain)).tolist() == grains


@given(amounts)
def test_every_amount_is_the_float_nearest_to_its_grains(values):
    grain = grain_of(np.array(values))
    assert [float(count * grain) for count in in_grains(np.array(values), grain)] == values


@given(amounts)
def test_sums_are_exact(values):
    total = sum(map(Fraction, values))
    assert exact_sum(values) == total
    assert float_below(total) <= total < float(np.nextafter(float_below(total), np.inf))
