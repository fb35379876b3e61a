"""Problems and data for calls that number their elements."""

import random
from collections import Counter
from unittest.mock import patch

import numpy as np
import reference

from jaxcov import read_sets
from jaxcov.common.tuning import TUNING

always_numbered = patch.object(TUNING, "always_numbers", True)


def frequencies(lists):
    return Counter(x for members in reference.as_sets(lists) for x in members)


def hashed_lists(sets, seed=0):
    """About half of the entries are of elements that no other set holds."""
    rng = np.random.default_rng(seed)
    shared, own = rng.integers(0, 4 * sets, (sets, 12)), rng.integers(2**20, 2**22, (sets, 12))
    return [
        row[: rng.integers(4, 25)].tolist()
        for row in rng.permuted(np.hstack([shared, own]) << 30, axis=1)
    ]


def in_memory(lists):
    return read_sets(lists, layout="lists")


def with_other_sets(lists, terms, seed, read=in_memory):
    """Terms that may name other sets, and the same terms spelled out."""
    rng, counts = random.Random(seed), frequencies(lists)
    others = [rng.sample(sorted(counts), len(counts) // 3) for _ in range(rng.randint(1, 5))]
    given, spelled = dict(terms), dict(terms)
    if (kind := rng.randrange(4)) == 0:
        given["weights"], spelled["weights"] = "frequency", counts
    elif kind == 1:
        given["weights"] = read(others)
        spelled["weights"] = dict.fromkeys(counts, 0) | frequencies(others)
    if rng.random() < 0.3:
        given["covered"], spelled["covered"] = read(others[:1]), others[0]
    return given, spelled
