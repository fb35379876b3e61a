"""The route that a call takes to its picks, and `choose_route`, the one place that decides it."""

import math
from dataclasses import dataclass
from functools import partial

from jaxcov.common.tuning import TUNING
from jaxcov.engine.memory import Memory
from jaxcov.engine.scan.scanner import Scanner

# Where fewer of the first entries than this are new, the universe may well be small.
_FEW_NEW = 1 / 8


class OutgrownError(Exception):
    """The signal that a search on keys has run out of room, and must begin again on ids."""


@dataclass(frozen=True)
class Route:
    """The way in which a call works. Exact greedy makes the same picks on every route.

    Attributes:
        numbers: Whether the elements get dense ids first, so that a bitmap can cover them.
        may_restart: Whether a search on keys is given up if they outgrow `memory_limit`.
        may_sample: Whether the paper's sample would fit, so that `Mach` may run its passes.
    """

    numbers: bool = False
    may_restart: bool = False
    may_sample: bool = True

    def overran(self, state_bytes: int, memory: Memory) -> bool:
        """Return whether a method's state broke the limit. The bits for ids come on top of it."""
        return state_bytes > memory.limit and not self.numbers

    def __str__(self) -> str:
        elements = "numbered elements" if self.numbers else "keys"
        return f"{elements}, {'sampling allowed' if self.may_sample else 'no sampling'}"


def choose_route(
    scanner: Scanner,
    most_keys: float | None = math.inf,
    share: float = 1,
    must_number: bool = False,
) -> Route:
    """Decide a call's route, from what its terms need and from a preview of its first sets.

    Elements are numbered if the terms rest on their counts, or if the covered keys would overfill a
    hash table. Otherwise the search runs on keys. Should they outgrow it after all, the caller gets
    `OutgrownError`, and asks again with `must_number`.

    Args:
        most_keys: A bound on the keys that the method will cover; None if it cannot run on ids.
        share: The share of the sets that the limits leave room to choose.
    """
    if most_keys is None:
        return Route()
    is_large = partial(_would_outgrow, scanner, most_keys)
    # An index that is at hand leaves little to pay for numbering.
    if must_number or TUNING.always_numbers or is_large(1 if scanner.has_index else share):
        return Route(numbers=True, may_sample=False)
    return Route(may_restart=True, may_sample=not is_large())


def _would_outgrow(scanner: Scanner, most_keys: float, share: float = 1) -> bool:
    """Predict whether the keys of the largest sets would overfill their hash table."""
    entries, room = scanner.load - scanner.sets, scanner.memory.hashed_keys
    if min(most_keys, entries) <= room or (first := scanner.preview) is None:
        return False
    count, first_entries = min(share, 1) * len(first.sizes), int(first.sizes.sum())
    largest = first.sizes[: math.ceil(count)].mean() * count if count else 0
    is_varied = first.keys > min(_FEW_NEW * first_entries, room)
    return bool(is_varied and largest * entries > room * first_entries)
