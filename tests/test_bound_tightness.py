"""`upper_bound` rests on the sets that a call has had in memory, so each way of solving pins it."""

import numpy as np
import pytest
from instances import miniature, random_lists
from numbered_problems import hashed_lists

from jaxcov import Greedy, Mach, max_coverage
from jaxcov.common.tuning import tuned


def zipf_lists(sets, seed=0):
    """Sets of skewed sizes, whose elements are as skewed as the words of a text."""
    rng = np.random.default_rng(seed)
    return [(rng.zipf(1.3, 1 + int(rng.lognormal(3, 1))) % 50_000).tolist() for _ in range(sets)]


LARGE = random_lists(1, sets=150, universe=60_000, largest=3000)
COSTS = [1 + i % 7 for i in range(1500)]
# The sets, the arguments, and the least share of the bound that the coverage must reach.
CASES = {
    "all in memory": (zipf_lists(1500), {"k": 64}, 0.795),
    "a pool of the largest": (zipf_lists(1500), {"k": 16, "memory_limit": "64KiB"}, 0.8),
    "stored": (zipf_lists(1500), {"k": 400, "memory_limit": "32KiB", "method": Greedy()}, 0.78),
    "numbered": (hashed_lists(1500), {"k": 300, "memory_limit": "64KiB"}, 0.9),
    "by frequency": (
        hashed_lists(1500),
        {"k": 40, "weights": "frequency", "memory_limit": "64KiB"},
        0.965,
    ),
    "on a budget": (
        zipf_lists(1500),
        {"costs": COSTS, "budget": 200, "memory_limit": "64KiB"},
        0.735,
    ),
    "on a sample": (LARGE, {"k": 5, "method": Mach(c=0.02), "memory_limit": "1MiB"}, 0.775),
}


@pytest.mark.parametrize("name", CASES)
def test_the_bound_is_as_tight_as_it_was(name):
    lists, arguments, least = CASES[name]
    with miniature(), tuned(sample_floor=1):
        result = max_coverage(lists, **arguments)
    assert least <= result.coverage / result.upper_bound < 1
