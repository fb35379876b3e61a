"""The route that a call takes to its picks, and `choose_route`, the one place that decides it."""

import math
from dataclasses import dataclass
from typing import Literal

from jaxcov.common.tuning import TUNING
from jaxcov.engine.pools.ranks import contenders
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
        store: Where a long search keeps the sets outside its pool: on disk, or on a cluster.
    """

    numbers: bool = False
    may_restart: bool = False
    may_sample: bool = True
    store: Literal["shelf", "shards"] = "shelf"

    def scans_before_storing(self, scanner: Scanner, picks: int, pool_bytes: int) -> float:
        """Return how many scans a search for so many picks tries before it stores the sets."""
        # Sets are numbered because much will be covered. If any of them might be picked, and they
        # do not all fit, no single pool will last.
        is_long = contenders(picks).count >= scanner.sets and 8 * scanner.load > pool_bytes
        # On a cluster the workers hold them already, so storing them costs less than a scan.
        is_due = self.numbers and (is_long or self.store == "shards")
        scans = TUNING.scans_before_storing
        return 0 if is_due and math.isfinite(scans) else scans

    def check_room(self, scanner: Scanner, keys: float) -> None:
        """Raise `OutgrownError` if a search that may restart is going to cover too many keys."""
        if self.may_restart and _would_outgrow(scanner, keys):
            raise OutgrownError

    def __str__(self) -> str:
        elements = "numbered elements" if self.numbers else "keys"
        return f"{elements}, {'with' if self.may_sample else 'no'} sampling allowed, {self.store}"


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
    store: Literal["shelf", "shards"] = "shards" if scanner.executor.is_remote else "shelf"
    if most_keys is None:
        return Route(store=store)
    # An index that is at hand leaves little to pay for numbering.
    share = 1 if scanner.has_index else share
    if must_number or TUNING.always_numbers or _would_outgrow(scanner, most_keys, share):
        return Route(numbers=True, may_sample=False, store=store)
    return Route(may_restart=True, may_sample=not _would_outgrow(scanner, most_keys), store=store)


def _would_outgrow(scanner: Scanner, most_keys: float, share: float = 1) -> bool:
    """Predict whether the keys of the largest sets would overfill their hash table."""
    entries, room = scanner.load - scanner.sets, scanner.memory.hashed_keys
    if min(most_keys, entries) <= room or (first := scanner.preview) is None:
        return False
    count, first_entries = min(share, 1) * len(first.sizes), int(first.sizes.sum())
    largest = first.sizes[: math.ceil(count)].mean() * count if count else 0
    is_varied = first.keys > min(_FEW_NEW * first_entries, room)
    return bool(is_varied and largest * entries > room * first_entries)
