"""Finding equal keys, exactly, at the speed of one plain sort."""

from itertools import count

import numpy as np

from jaxcov.arrays import Ints, Keys
from jaxcov.sets.batch import Batch

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2^64 divided by the golden ratio: an odd number whose multiples spread evenly."""


def mix(keys: Keys) -> Keys:
    """Scramble keys by a bijection (SplitMix64's finaliser). `kernels.hashing.mix` is its twin."""
    mixed = keys >> np.uint64(30)
    mixed ^= keys
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    mixed ^= mixed >> np.uint64(27)
    mixed *= np.uint64(0x94D049BB133111EB)
    mixed ^= mixed >> np.uint64(31)
    return mixed


def repeats(keys: Keys) -> tuple[Ints, Ints]:
    """The indices of the keys that occurred before, and the index at which each first occurred.

    NumPy sorts several times faster than it argsorts. So the index rides in the low bits of a hash
    of the key, and the rare unequal keys that agree in the other bits are told apart afterwards.
    """
    index_mask = np.uint64((1 << len(keys).bit_length()) - 1)
    packed = keys * GOLDEN
    packed &= ~index_mask
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    followers = np.flatnonzero((packed[1:] ^ packed[:-1]) <= index_mask)
    packed &= index_mask
    order = packed.view(np.int64)
    run_starts = np.where(np.diff(followers, prepend=-2) > 1, followers, 0)
    later = order.take(followers + 1)
    first = order.take(np.maximum.accumulate(run_starts))
    unequal = np.flatnonzero(keys.take(later) != keys.take(first))
    if len(unequal):
        strays = later[unequal]
        _, earliest, group = np.unique(keys[strays], return_index=True, return_inverse=True)
        first[unequal] = strays[earliest[group]]
        repeated = later != first
        return later[repeated], first[repeated]
    return later, first


def first_occurrences(keys: Keys) -> Ints:
    """For each key, the index at which it first occurs: a dense name for it."""
    names = np.arange(len(keys))
    later, first = repeats(keys)
    names[later] = first
    return names


def times_seen(keys: Keys) -> Ints:
    """For each key, how many times it has occurred before."""
    later, first = repeats(keys)
    shift = len(keys).bit_length()
    packed = np.sort(first << shift | later)
    steps = np.arange(len(later))
    run_starts = np.where(np.diff(packed >> shift, prepend=-1) > 0, steps, 0)
    times = np.zeros(len(keys), np.int64)
    times[packed & ((1 << shift) - 1)] = 1 + steps - np.maximum.accumulate(run_starts)
    return times


def distinct_entries(batch: Batch) -> Ints | None:
    """The indices of the entries that do not repeat one in their set; None if that is all."""
    # Signed, so that sets sorted as either kind of integer mostly take the shortcut.
    signed = batch.keys.view(np.int64)
    rises = np.ones(len(signed) + 1, np.bool_)
    np.greater(signed[1:], signed[:-1], out=rises[1:-1])
    rises[batch.offsets] = True
    if rises.all():
        return None
    rows = np.arange(len(batch), dtype=np.uint64)
    for attempt in count():
        tagged = np.repeat(mix(rows + np.uint64(attempt << 32)), batch.sizes)
        tagged += batch.keys
        later, first = repeats(tagged)
        # Equal keys with equal tags are in one set. Anything else is a chance collision.
        if np.array_equal(batch.keys[later], batch.keys[first]):
            break
    if not len(later):
        return None
    kept = np.ones(len(signed), np.bool_)
    kept[later] = False
    return np.flatnonzero(kept)


def without_repeats(batch: Batch) -> Batch:
    kept = distinct_entries(batch)
    return batch if kept is None else batch.keep(kept)
