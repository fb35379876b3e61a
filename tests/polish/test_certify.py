"""`certify=True` gives a valid and tight bound on public data."""

import pytest
from public_data import expected_rows, plain_lists

from jaxcov import max_coverage


@pytest.mark.parametrize("row", expected_rows())
def test_certified_ratios(row):
    result = max_coverage(plain_lists(row["file"]), row["k"], certify=True)
    assert result.upper_bound >= max(row["greedy"], row["swap"])
    assert result.coverage >= (0.94 if row["k"] > 4 else 0.9) * result.upper_bound
