"""The second stage of numbering: merging the tallies a range of hashes at a time, to give out ids.

Such a range is a *partition*. Each element of each tally gets a *code*, which is one of:

- its id, from 0 up, if it is in several sets, or if the valuation does not fold;
- `DROPPED`, if it is already covered;
- `FOLDED` minus its weight, if it is to be folded with the others that only its set holds.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, narrowed
from jaxcov.common.threads import each_in_order
from jaxcov.common.tuning import TUNING
from jaxcov.engine.memory import Memory
from jaxcov.engine.numbering.bundles import Bundles, IdSpace, assign_ids
from jaxcov.engine.numbering.tallies import COUNT, Tally, tally_arrays
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.distinct import in_rising_order, is_run_start
from jaxcov.sets.stored import ArrayStore, Stored

DROPPED, FOLDED = -1, -2

Families: TypeAlias = Sequence[Sequence[Tally]]
"""The tallies of the sets to be numbered, those of `weights_from`, and those of `covered_from`."""


class _CodeGroup(NamedTuple):
    """The stored codes of one partition, for some consecutive tallies.

    Attributes:
        first: The index of the first of those tallies.
        offsets: [tallies + 1], where each tally's codes start.
    """

    first: int
    offsets: NDArray[Any]
    codes: Stored


class Codes:
    """The codes of all the tallies in a temporary file, written by partition and read by tally."""

    def __init__(self) -> None:
        self.partitions: list[list[_CodeGroup]] = []
        self.dtype: np.dtype[Any] = np.dtype(np.int32)
        self._store = ArrayStore()

    def write(self, first: int, lengths: Ints, codes: Ints) -> _CodeGroup:
        """Store a partition's codes for the tallies from `first` on, which have `lengths` each."""
        if needs_int64(codes):
            self.dtype = np.dtype(np.int64)
        offsets = narrowed(offsets_of(lengths))
        return _CodeGroup(first, offsets, self._store.write(codes.astype(self.dtype)))

    def read(self, index: int, length: int) -> NDArray[Any]:
        """Return the codes of the tally at `index`, which has `length` elements."""
        codes, filled = np.empty(length, self.dtype), 0
        for groups in self.partitions:
            first, offsets, stored = groups[bisect_right(groups, index, key=_first_tally) - 1]
            start, stop = offsets[index - first : index - first + 2].tolist()
            stored.read_into(codes[filled : filled + stop - start], start)
            filled += stop - start
        return codes


def needs_int64(codes: Ints) -> bool:
    """Return whether some code is too far from zero for int32."""
    return bool(max(codes.max(initial=0), -codes.min(initial=0)) >= 2**31)


def _first_tally(group: _CodeGroup) -> int:
    return group.first


class Merger:
    """The merge of tallies on one machine, which gives their elements codes with ids from `space`.

    Args:
        advance: Is called with the number of counts in each partition, once that is done.
    """

    def __init__(
        self, valuation: Valuation, space: IdSpace, memory: Memory, advance: Callable[[int], object]
    ) -> None:
        self._valuation, self._space, self._advance = valuation, space, advance
        self._capacity, self._threads = memory.partition_keys, memory.threads

    def codes(self, families: Families, shared_bits: int = 0) -> Codes:
        """Return the codes of the first family's tallies.

        Args:
            shared_bits: How many high bits all the hashes share.
        """
        sizes = sum(np.diff(tally.edges).astype(np.int64) for each in families for tally in each)
        ranges = list(
            _ranges_within(np.zeros(1 << TUNING.bucket_bits, np.int64) + sizes, self._capacity)
        )
        can_split = shared_bits + 2 * TUNING.bucket_bits <= 64

        def code_in_memory(buckets: tuple[int, int, int]) -> tuple[Ints, Bundles] | None:
            low, high, size = buckets
            if size > 2 * self._capacity and can_split:
                return None
            counts = [_read_counts(tallies, low, high) for tallies in families]
            return assign_codes(counts, self._valuation, shared_bits)

        codes = Codes()
        with closing(each_in_order(code_in_memory, ranges, self._threads)) as results:
            for (low, high, size), result in zip(ranges, results, strict=True):
                if result is None:
                    codes.partitions.append(
                        self._code_large_bucket(families, low, shared_bits, codes)
                    )
                else:
                    found, bundles = result
                    found += (found >= 0) * self._space.add(bundles)
                    lengths = _lengths(families[0], low, high)
                    codes.partitions.append([codes.write(0, lengths, found)])
                self._advance(0 if shared_bits else size)
        return codes

    def _code_large_bucket(
        self, families: Families, bucket: int, shared_bits: int, into: Codes
    ) -> list[_CodeGroup]:
        """Code a bucket that outgrows memory, by merging it into tallies with finer buckets."""
        store, shared_bits = ArrayStore(), shared_bits + TUNING.bucket_bits
        merged: list[list[Tally]] = [[] for _ in families]
        origins: list[tuple[int, Ints, Stored]] = []
        for family, tallies in enumerate(families):
            lengths = _lengths(tallies, bucket, bucket + 1)
            for first, last, _ in _ranges_within(lengths, self._capacity):
                counts = _read_counts(tallies[first:last], bucket, bucket + 1)
                hashes, (sets,), places = _merge_counts([counts], shared_bits)
                counts, edges = tally_arrays(hashes, sets, shared_bits)
                merged[family].append(Tally(store.write(counts), edges))
                if family == 0:
                    origins.append((first, lengths[first:last], store.write(narrowed(places))))
        inner = self.codes(merged, shared_bits)
        groups = []
        for index, (first, lengths, stored_places) in enumerate(origins):
            length = merged[0][index].counts.length
            groups.append(
                into.write(first, lengths, inner.read(index, length).take(stored_places.read()))
            )
        return groups


def _ranges_within(sizes: Ints, capacity: int) -> Iterator[tuple[int, int, int]]:
    """Yield (start, stop, total) for runs of `sizes` that fit in `capacity`, or have one item."""
    start, total = 0, 0
    for index, size in enumerate(sizes.tolist()):
        if index > start and total + size > capacity:
            yield start, index, total
            start, total = index, 0
        total += size
    if len(sizes):
        yield start, len(sizes), total


def _lengths(tallies: Sequence[Tally], low: int, high: int) -> Ints:
    """Return how many counts each tally has in the buckets from `low` up to `high`."""
    return np.array([tally.edges[high] - tally.edges[low] for tally in tallies], np.int64)


def _read_counts(tallies: Sequence[Tally], low: int, high: int) -> NDArray[Any]:
    """Read the counts in the buckets from `low` up to `high`, from each tally in turn."""
    offsets = offsets_of(_lengths(tallies, low, high)).tolist()
    counts = np.empty(offsets[-1], COUNT)
    for tally, (start, stop) in zip(tallies, pairwise(offsets), strict=True):
        tally.counts.read_into(counts[start:stop], int(tally.edges[low]))
    return counts


def _merge_counts(
    families: Sequence[NDArray[Any]], shared_bits: int
) -> tuple[Keys, list[Ints], Ints]:
    """Add up the counts of equal hashes.

    Returns:
        The distinct hashes; their total counts in each family; and for each count of the first
        family, the place of its hash among them.
    """
    hashes, order = in_rising_order(
        np.concatenate([each["hash"] for each in families]), shared_bits
    )
    is_first = is_run_start(hashes)
    starts, places = np.flatnonzero(is_first), np.empty(len(order), np.int64)
    is_first[:1] = False
    places[order] = is_first.cumsum(dtype=np.int32)
    totals = [np.zeros(len(starts), np.int64) for _ in families]
    for total, each, stop in zip(totals, families, accumulate(map(len, families)), strict=True):
        np.add.at(total, places[stop - len(each) : stop], each["sets"].astype(np.int64))
    return hashes.take(starts), totals, places[: len(families[0])]


def assign_codes(
    families: Sequence[NDArray[Any]], valuation: Valuation, shared_bits: int
) -> tuple[Ints, Bundles]:
    """Merge one partition's counts in memory, and give each element its code, with ids from 0.

    Args:
        families: The `COUNT` arrays of the sets to be numbered, of `weights_from` and of
            `covered_from`.

    Returns:
        A code for each count of the first family, and the bundles of the ids.
    """
    hashes, (frequencies, other_frequencies, times_covered), places = _merge_counts(
        families, shared_bits
    )
    weights = valuation.weights(hashes, frequencies, other_frequencies)
    is_open = valuation.are_open(hashes, times_covered)
    codes = FOLDED - weights if valuation.folds else np.full(len(hashes), DROPPED)
    if not is_open.all():
        codes[~is_open] = DROPPED
    shared = np.flatnonzero(is_open & (frequencies > int(valuation.folds)))
    codes[shared], bundles = assign_ids(weights.take(shared))
    return codes.take(places), bundles
