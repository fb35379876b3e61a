"""Predicting that the covered elements would outgrow `memory_limit`, and so must be numbered."""

import math

from jaxcov.engine.scan.scanner import Scanner

# Where fewer of the first entries than this are new, the universe may well be small.
_FEW_NEW = 1 / 8


class OutgrownError(Exception):
    """The signal that a search on keys has run out of room, and must restart on numbered sets."""


def would_outgrow(scanner: Scanner, most_keys: float, share: float = 1) -> bool:
    """Predict from the first sets whether the covered keys would overfill their hash table.

    Args:
        most_keys: An upper bound on the number of keys that will be covered.
        share: The share of the sets that will be chosen. They are taken to be the largest.
    """
    entries, room = scanner.load - scanner.sets, scanner.memory.hashed_keys
    if min(most_keys, entries) <= room or (first := scanner.preview) is None:
        return False
    count, first_entries = min(share, 1) * len(first.sizes), int(first.sizes.sum())
    largest = first.sizes[: math.ceil(count)].mean() * count if count else 0
    is_varied = first.keys > min(_FEW_NEW * first_entries, room)
    return bool(is_varied and largest * entries > room * first_entries)
