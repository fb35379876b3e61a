"""Noticing that the covered elements would outgrow `memory_limit`, and so must be numbered."""

import numpy as np

from jaxcov.engine.scan.scanner import Scanner
from jaxcov.sets.distinct import distinct_keys

_LOOK_LOAD = 1 << 14
_LOOKED_AT_ENTRIES = 1 << 18
# Where fewer of the first entries than this are new, the universe may well be small.
_FEW_NEW = 1 / 8


class OutgrownError(Exception):
    """Ends a search on keys, which is to begin again on numbered sets."""


def would_outgrow(scanner: Scanner, entries: float) -> bool:
    """Whether so many entries are likely to hold too many keys, to judge by the source's start."""
    memory, seen = scanner.memory, [np.empty(0, np.uint64)]
    if min(entries, scanner.load - scanner.sets) <= memory.hashed_keys:
        return False
    for batch in scanner.first_batches(_LOOK_LOAD):
        if len(seen) == 1 and len(batch.keys) and batch.keys.max() < memory.small_keys:
            return False
        seen += [batch.keys] * bool(len(batch.keys))
        if sum(map(len, seen)) > _LOOKED_AT_ENTRIES:
            break
    keys = np.concatenate(seen)
    return len(distinct_keys(keys)) > min(_FEW_NEW * len(keys), memory.hashed_keys)
