"""The second stage of numbering: merging the counts a range of hashes at a time, to give out ids.

Such a range is a partition. Each count of each batch gets a *code*, which is one of:

- its element's id, if that is in several sets, or if the valuation does not fold;
- `DROPPED`, if it is already covered, unless the valuation keeps such elements;
- `FOLDED` minus its weight, if it is to be folded with the others that only its set holds.

Every partition gives out ids from 0. The caller sees only their bundles, from which it works out
the shift that keeps each partition's ids apart from the others'.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, gathered
from jaxcov.common.progress import progress_bar
from jaxcov.engine.executors.base import Executor, Handle, Partition, Site
from jaxcov.engine.executors.buckets import RECORD, split_by_hash
from jaxcov.engine.numbering.bundles import Bundles, IdSpace, assign_ids
from jaxcov.engine.numbering.index import InvertedIndex
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import in_rising_order, is_run_start

DROPPED, FOLDED = -1, -2


def code_all(
    index: InvertedIndex, valuation: Valuation, space: IdSpace, executor: Executor
) -> tuple[list[Handle[Batch]], Ints]:
    """Give a code to every count of an index, and add the bundles of the ids to `space`.

    Returns:
        The codes of each partition, with a column for each batch; and the shift of each bucket.
    """
    others = valuation.weights_from, valuation.covered_from
    indexes = [index, *(each and each.on(executor) for each in others)]
    lengths = [each and len(each.batches) for each in indexes]
    handles = executor.adopt([batch.counts for each in indexes if each for batch in each.batches])
    sizes = np.sum([each.bucket_sizes for each in indexes if each], axis=0)
    capacity = executor.memory.partition_keys
    ranges = executor.runs(sizes, capacity)
    # The other sets' counts come by the shuffle.
    rules = replace(valuation, weights_from=None, covered_from=None)
    partitions = executor.gather(handles, ranges, by_handle=True)
    results = executor.map(
        code_partition, [(each, lengths, rules, capacity) for each in partitions]
    )
    del indexes, handles, partitions
    codes, shifts = [], np.zeros(len(sizes), np.int64)
    with progress_bar(executor.progress, "counting", int(sizes.sum()), "elements") as advance:
        for (handle, bundles), buckets in zip(results, ranges, strict=True):
            codes.append(handle)
            shifts[buckets.start : buckets.stop] = space.add(bundles)
            advance(int(sizes[buckets.start : buckets.stop].sum()))
    return codes, shifts


def code_partition(
    site: Site,
    partition: Partition,
    lengths: Sequence[int | None],
    valuation: Valuation,
    capacity: int,
) -> Iterator[tuple[Handle[Batch], Bundles]]:
    """Yield the codes of one partition, with the bundles of their ids.

    Args:
        lengths: How many of its batches are of the sets to be numbered, of `weights_from` and
            of `covered_from`; None for an argument that is not given.
        capacity: About how many counts to merge at a time.
    """
    cells, space = partition.read(), IdSpace()
    stops = cells.offsets[list(accumulate(each or 0 for each in lengths))]
    codes = np.empty(stops[0], np.int32)
    for places in split_by_hash(cells, len(cells.keys) // capacity):
        ends = stops if isinstance(places, slice) else places.searchsorted(stops)
        families = np.split(cells.keys[places].view(RECORD), ends[:-1])
        found, bundles = assign_codes(families, lengths[1] is not None, valuation)
        if first := space.add(bundles):
            found += (found >= 0) * first
        if max(found.max(initial=0), -found.min(initial=0)) >= 2**31:
            codes = codes.astype(np.int64, copy=False)
        codes[places if isinstance(places, slice) else places[: ends[0]]] = found
    yield site.hold(Batch(cells.offsets[: (lengths[0] or 0) + 1], codes)), space.joined()


def assign_codes(
    families: Sequence[NDArray[Any]], weighs_by_others: bool, valuation: Valuation
) -> tuple[Ints, Bundles]:
    """Merge some counts in memory, and give each element its code, with ids from 0.

    Args:
        families: The records of the sets to be numbered, of `weights_from` and of
            `covered_from`.

    Returns:
        A code for each count of the first family, and the bundles of the ids.
    """
    hashes, (frequencies, other_frequencies, times_covered), places = _merge_counts(families)
    weights = other_frequencies if weighs_by_others else valuation.weights(hashes, frequencies)
    is_open = valuation.are_open(hashes, times_covered)
    codes = FOLDED - weights if valuation.folds else np.full(len(hashes), DROPPED)
    if not is_open.all():
        codes[~is_open] = DROPPED
    has_id = is_open & (frequencies > int(valuation.folds))
    if valuation.keeps_covered:
        has_id |= (times_covered > 0) & ((frequencies > 0) | (weights > 0))
    shared = np.flatnonzero(has_id)
    times = gathered(times_covered, shared) if valuation.keeps_covered else None
    codes[shared], bundles = assign_ids(gathered(weights, shared), times_covered=times)
    return gathered(codes, places), bundles


def _merge_counts(families: Sequence[NDArray[Any]]) -> tuple[Keys, list[Ints], Ints]:
    """Add up the counts of equal hashes.

    Returns:
        The distinct hashes; their total counts in each family; and for each count of the first
        family, the place of its hash among them.
    """
    hashes, order = in_rising_order(np.concatenate([each["hash"] for each in families]))
    is_first = is_run_start(hashes)
    starts, places = np.flatnonzero(is_first), np.empty(len(order), np.int64)
    is_first[:1] = False
    places[order] = is_first.cumsum(dtype=np.int32)
    totals = [np.zeros(len(starts), np.int64) for _ in families]
    for total, each, stop in zip(totals, families, accumulate(map(len, families)), strict=True):
        np.add.at(total, places[stop - len(each) : stop], each["number"].astype(np.int64))
    return gathered(hashes, starts), totals, places[: len(families[0])]
