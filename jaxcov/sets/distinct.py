"""Finding and removing equal keys, exactly, in ways that are quicker than `np.unique`."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, Mask, gathered
from jaxcov.common.tuning import TUNING
from jaxcov.sets.batch import Batch, as_indices, split_by_load

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2^64 divided by the golden ratio: an odd number whose multiples spread evenly."""

# The same for the silver ratio, for keys that a shuffle by `GOLDEN` may have brought together.
_SILVER = 0x6A09E667F3BCC909

SPARSEST = 16
"""Keys index a table directly if the largest is below this many times their number.

A higher ratio spares more hashing, at the price of larger tables that are mostly empty.
"""


def mix(keys: Keys) -> Keys:
    """Scramble uint64 keys by a bijection, SplitMix64's finaliser.

    `kernels.hashing.mix` is the same function in JAX. The keys of strings, times and tuples depend
    on it, and users' files store those, so it must not change.
    """
    mixed = keys >> np.uint64(30)
    mixed ^= keys
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    mixed ^= (shifted := mixed >> np.uint64(27))
    mixed *= np.uint64(0x94D049BB133111EB)
    mixed ^= np.right_shift(mixed, np.uint64(31), out=shifted)
    return mixed


def first_indices(numbers: Ints, span: int) -> NDArray[Any]:
    """Return, for each of some numbers below `span`, the index at which it first occurs."""
    indices = np.arange(len(numbers), dtype=np.int32 if len(numbers) < 2**31 else np.int64)
    earliest = np.full(span, len(numbers), indices.dtype)
    np.minimum.at(earliest, numbers, indices)
    return gathered(earliest, numbers)


def first_occurrences(keys: Keys, multiplier: int = _SILVER) -> Ints:
    """Return, for each key, the index at which it first occurs.

    Keys are hashed to slots, and each slot goes to its earliest key. The few keys that find another
    in their slot try again with a new hash. That is several times faster than sorting.
    """
    if len(keys) <= TUNING.few_keys:
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        return np.asarray(first.take(group), np.int64)
    bits = (3 * len(keys) // 2).bit_length()
    slots = keys * np.uint64(multiplier)
    slots >>= np.uint64(64 - bits)
    firsts = first_indices(slots.view(np.int64), 1 << bits).astype(np.int64)
    collided = np.flatnonzero(gathered(keys, firsts) != keys)
    next_multiplier = int(mix(np.array([multiplier], np.uint64))[0]) | 1
    firsts[collided] = collided.take(first_occurrences(gathered(keys, collided), next_multiplier))
    return firsts


def _find_repeats(keys: Keys) -> tuple[Ints, Ints]:
    """Return the indices of the keys that occurred before, and where each first occurred."""
    firsts = first_occurrences(keys)
    later = np.flatnonzero(firsts != np.arange(len(keys)))
    return later, gathered(firsts, later)


def times_seen(keys: Keys) -> Ints:
    """Return, for each key, how many times it occurs earlier in the array."""
    later, first = _find_repeats(keys)
    # Sorting (first, later) pairs gives a run for each repeated key, with its repeats in order.
    shift = len(keys).bit_length()
    packed = np.sort(first << shift | later)
    steps = np.arange(len(later))
    run_starts = np.where(np.diff(packed >> shift, prepend=-1) > 0, steps, 0)
    times = np.zeros(len(keys), np.int64)
    times[packed & ((1 << shift) - 1)] = 1 + steps - np.maximum.accumulate(run_starts)
    return times


def is_sorted(batch: Batch) -> bool:
    """Return whether each set's keys strictly rise, which is a quick proof that none repeats."""
    # Signed, so that sets sorted as either kind of integer mostly take the shortcut.
    keys = batch.keys.view(np.int64) if batch.keys.itemsize == 8 else batch.keys
    rises = np.empty(len(keys) + 1, np.bool_)
    np.greater(keys[1:], keys[:-1], out=rises[1:-1])
    rises[batch.offsets] = True
    return bool(rises.all())


def in_rising_order(hashes: Keys) -> tuple[Keys, Ints]:
    """Sort uint64 hashes stably, and return the sorted hashes and their original indices.

    The index rides in each hash's low bits, since sorting values is many times as fast as
    `np.argsort`. The few hashes that differ in those bits alone are put right afterwards.
    """
    low_bits = np.uint64((1 << len(hashes).bit_length()) - 1)
    packed = hashes & ~low_bits
    packed |= np.arange(len(hashes), dtype=np.uint64)
    packed.sort()
    packed &= low_bits
    order = packed.view(np.int64)
    rising = gathered(hashes, order)
    if (rising[1:] < rising[:-1]).any():
        second_order = rising.argsort(kind="stable")
        rising, order = gathered(rising, second_order), gathered(order, second_order)
    return rising, order


def is_run_start(values: NDArray[Any]) -> Mask:
    """Return a mask of the values that differ from the one before, the first included."""
    differs = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=differs[1:])
    return differs


def dense_names(keys: Keys) -> tuple[Keys, int]:
    """Relabel keys with small numbers, so that they can index a table.

    Returns the labels, which are equal just where the keys are, and the length of that table. Keys
    that are small enough already are their own labels.
    """
    span = int(keys.max(initial=0)) + 1
    if span <= SPARSEST * len(keys):
        return keys, span
    return first_occurrences(keys).view(np.uint64), len(keys)


def distinct_keys(keys: Keys) -> Keys:
    """Return the distinct keys, in rising order."""
    if (span := int(keys.max(initial=0)) + 1) <= SPARSEST * len(keys):
        is_present = np.zeros(span, np.bool_)
        is_present[as_indices(keys)] = True
        return np.flatnonzero(is_present).astype(keys.dtype)
    rising = np.sort(keys)
    return rising.compress(is_run_start(rising))


def union_of(*positions: Sequence[int] | Ints) -> Ints:
    """Return the distinct ones among some positions, in rising order."""
    keys = np.concatenate([np.asarray(each, np.uint64) for each in positions])
    return distinct_keys(keys).view(np.int64)


def distinct_keys_in(arrays: Iterable[Keys]) -> Keys:
    """Return the distinct keys of many arrays, rising, in memory for a few times that many."""
    found, waiting = [np.empty(0, np.uint64)], 0
    for keys in arrays:
        found.append(keys)
        waiting += len(keys)
        # Merging only when the new keys outnumber the merged ones avoids many large sorts.
        if waiting > len(found[0]):
            found, waiting = [distinct_keys(np.concatenate(found))], 0
    return distinct_keys(np.concatenate(found))


def distinct_entries(batch: Batch) -> Ints | None:
    """Return the indices of the entries that remain once each set's repeats are dropped.

    Returns None if no set has a repeat.
    """
    if is_sorted(batch):
        return None
    parts = split_by_load(batch.offsets, TUNING.deduplicating_entries)
    later = np.concatenate(
        [batch.offsets[a] + _repeated_entries(batch.slice(a, b)) for a, b in parts]
    )
    if not len(later):
        return None
    kept = np.ones(len(batch.keys), np.bool_)
    kept[later] = False
    return np.flatnonzero(kept)


def _repeated_entries(batch: Batch) -> Ints:
    """Return the indices of the entries whose key occurs earlier in the same set."""
    rows, attempt = np.arange(len(batch), dtype=np.uint64), 0
    while True:
        tagged = np.repeat(mix(rows + np.uint64(attempt << 32)), batch.sizes)
        tagged += batch.keys
        later, first = _find_repeats(tagged)
        # Equal keys with equal tags are in one set. Anything else is a chance collision.
        if np.array_equal(batch.keys[later], batch.keys[first]):
            return later
        attempt += 1


def without_repeats(batch: Batch) -> Batch:
    """Return the same sets with only the first occurrence of each key in each."""
    kept = distinct_entries(batch)
    return batch if kept is None else batch.keep(kept)


def shuffled_without_repeats(batch: Batch, ignored: Ints) -> Batch:
    """Drop each set's repeats, and the entries at the indices `ignored`, from uint64 keys.

    This is quicker than `without_repeats`, but changes the order within each set.
    """
    # Each entry is packed into 64 bits as (row, hash, index), so one sort brings repeats together.
    row_bits, index_bits = len(batch).bit_length(), len(batch.keys).bit_length()
    indices, row_shift = np.uint64((1 << index_bits) - 1), np.uint64(64 - row_bits)
    firsts = np.arange(len(batch) + 1, dtype=np.uint64) << row_shift
    packed = batch.keys * GOLDEN
    packed >>= np.uint64(row_bits)
    packed &= ~indices
    packed |= firsts[:-1].repeat(batch.sizes)
    packed |= np.arange(len(packed), dtype=np.uint64)
    packed[ignored] = np.iinfo(np.uint64).max
    packed.sort()
    packed = packed[: len(packed) - len(ignored)]
    keys, offsets = gathered(batch.keys, as_indices(packed & indices)), packed.searchsorted(firsts)
    packed >>= np.uint64(index_bits)
    is_first = is_run_start(packed)
    if (is_run_start(keys) > is_first).any():
        # Two keys of one set have the same hash, and so their repeats may lie apart.
        return without_repeats(Batch(offsets, keys))
    return Batch(offsets, keys).keep(is_first)


def fingerprints(batch: Batch) -> Keys:
    """Return a hash of each set that ignores the order of its keys. No set may have repeats."""
    return batch.sums(mix(batch.keys + GOLDEN), np.uint64)
