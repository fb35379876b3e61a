"""Noticing that the covered elements would outgrow `memory_limit`, and so must be numbered."""

import math

import numpy as np

from jaxcov.engine.scan.scanner import Scanner
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import distinct_keys

# Small keys show in the first few sets, so the look goes in steps of much less than a batch.
_LOOKS_IN_BATCH = 16
# Where fewer of the first entries than this are new, the universe may well be small.
_FEW_NEW = 1 / 8


class OutgrownError(Exception):
    """Ends a search on keys, which is to begin again on numbered sets."""


def would_outgrow(scanner: Scanner, most_keys: float, share: float = 1) -> bool:
    """Whether too many keys are likely to be covered, to judge by the start of the source.

    Args:
        most_keys: No more than so many will be.
        share: That of the sets which will be chosen. They are taken to be the largest.
    """
    entries, room = scanner.load - scanner.sets, scanner.memory.hashed_keys
    if min(most_keys, entries) <= room or (first := _first_hashed_sets(scanner)) is None:
        return False
    sizes, count = np.sort(first.sizes)[::-1], min(share, 1) * len(first)
    largest = sizes[: math.ceil(count)].mean() * count if count else 0
    is_varied = len(distinct_keys(first.keys)) > min(_FEW_NEW * len(first.keys), room)
    return bool(is_varied and largest * entries > room * len(first.keys))


def _first_hashed_sets(scanner: Scanner) -> Batch | None:
    """The first sets of the source, unless their keys are small enough to index an array."""
    memory, batches, entries = scanner.memory, [], 0
    for batch in scanner.first_batches(memory.batch_load // _LOOKS_IN_BATCH):
        if not entries and len(batch.keys) and batch.keys.max() < memory.small_keys:
            return None
        batches.append(batch)
        if (entries := entries + len(batch.keys)) > memory.tally_load // 2:
            break
    return Batch.join(batches)
