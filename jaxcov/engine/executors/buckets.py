"""The shuffle by hash, by which numbering and counting bring equal keys together out of core.

A task leaves *records*, each a key's hash and a number, with a column for each *bucket*: a value of
the hashes' high bits. A later task reads a *partition*, a run of buckets, from all of them.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys
from jaxcov.sets.batch import Batch, spans_to_indices
from jaxcov.sets.distinct import GOLDEN

RECORD = np.dtype([("hash", np.uint64), ("number", np.uint32)])

# NumPy copies records field by field, and plain bytes many times as fast.
_RAW_RECORD = np.dtype((np.void, RECORD.itemsize))
_INVERSE_OF_GOLDEN = np.uint64(pow(int(GOLDEN), -1, 2**64))


def keys_of(hashes: Keys) -> Keys:
    """Return the keys that have these hashes. A hash is a key times `GOLDEN`, which is odd."""
    return hashes * _INVERSE_OF_GOLDEN


def in_buckets(hashes: Keys, numbers: NDArray[Any], bits: int) -> Batch:
    """Return the records of some rising hashes, as raw bytes, in 2^`bits` buckets."""
    records = np.empty(len(hashes), RECORD)
    records["hash"], records["number"] = hashes, numbers
    firsts = np.arange(1 << bits, dtype=np.uint64) << np.uint64(64 - bits)
    return Batch(np.append(hashes.searchsorted(firsts), len(hashes)), records.view(_RAW_RECORD))


def split_by_hash(cells: Batch, count: int) -> Iterator[Ints | slice]:
    """Cut a partition, with a set for each handle, into `count` ranges; yield their indices."""
    if count < 2:
        return iter([slice(None)])
    hashes, spans = cells.keys.view(RECORD)["hash"], pairwise(cells.offsets)
    lowest, highest = hashes.min(), hashes.max()
    firsts = lowest + (highest - lowest) // count * np.arange(count, dtype=np.uint64)
    edges = np.array([np.append(a + hashes[a:b].searchsorted(firsts), b) for a, b in spans])
    return map(spans_to_indices, edges.T, np.diff(edges).T)
