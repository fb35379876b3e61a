"""The first stage of numbering: a *tally* of each batch, its keys sorted by hash and counted."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Keys, narrowed
from jaxcov.common.threads import in_order
from jaxcov.common.tuning import TUNING
from jaxcov.engine.memory import Memory, hand_back
from jaxcov.engine.progress import progress_bar
from jaxcov.sets.batch import Batch, rebatch
from jaxcov.sets.distinct import GOLDEN, distinct_keys, in_rising_order, is_run_start
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart
from jaxcov.sets.source import Sets
from jaxcov.sets.stored import ArrayStore, Stored

COUNT = np.dtype([("hash", np.uint64), ("sets", np.uint32)])
"""A *count*: an element's hash and the number of sets that hold it, side by side for one read."""

_INVERSE_OF_GOLDEN = np.uint64(pow(int(GOLDEN), -1, 2**64))


def keys_of(hashes: Keys) -> Keys:
    """Return the keys that have these hashes.

    A hash is a key times an odd number, modulo 2^64, so it can be inverted.
    """
    return hashes * _INVERSE_OF_GOLDEN


class Tally(NamedTuple):
    """The distinct elements of some sets, in rising order of hash, in a temporary file.

    Attributes:
        counts: A `COUNT` for each element.
        edges: [buckets + 1], where each bucket starts among the counts.
    """

    counts: Stored
    edges: NDArray[Any]


def tally_arrays(hashes: Keys, sets: NDArray[Any], shared_bits: int) -> tuple[NDArray[Any], ...]:
    """Return the `counts` and `edges` of a `Tally`, given rising hashes and their numbers of sets.

    The buckets go by the bits after the `shared_bits`, which all the hashes have in common.
    """
    counts = np.empty(len(hashes), COUNT)
    counts["hash"], counts["sets"] = hashes, sets
    firsts = np.arange(1 << TUNING.bucket_bits, dtype=np.uint64) << np.uint64(
        64 - TUNING.bucket_bits
    )
    edges = (hashes << np.uint64(shared_bits) if shared_bits else hashes).searchsorted(firsts)
    return counts, narrowed(np.append(edges, len(hashes)))


class TalliedBatch(NamedTuple):
    """The inverted index of a batch of sets, in a temporary file.

    Attributes:
        sets: The number of sets in the batch.
        holders: For each element of the tally in turn, the rising rows of the sets that hold it.
    """

    sets: int
    tally: Tally
    holders: Stored


class Tallies:
    """The tallied batches of a whole family of sets, in order, with the `signs` of its integers."""

    def __init__(self, batches: Sequence[TalliedBatch], signs: Signs) -> None:
        self._batches, self.signs = batches, signs

    @property
    def batches(self) -> Sequence[TalliedBatch]:
        return self._batches

    @property
    def entries(self) -> int:
        return sum(batch.holders.length for batch in self.batches)

    def union(self) -> Keys:
        """Return the distinct keys of all the sets, as one array in memory."""
        found, waiting = [np.empty(0, np.uint64)], 0
        for batch in self.batches:
            found.append(keys_of(batch.tally.counts.read()["hash"]))
            waiting += len(found[-1])
            # Merging only when the new keys outnumber the merged ones avoids many large sorts.
            if waiting > len(found[0]):
                found, waiting = [distinct_keys(np.concatenate(found))], 0
        return distinct_keys(np.concatenate(found))


def tallies_of(sets: Sets, memory: Memory, progress: bool | None) -> Tallies:
    """Return the tallies of some sets, which the first call makes and caches on the `Sets`."""
    parts = sets._parts()
    if isinstance(kept := sets._kept.get(Tallies), Tallies):
        for part in parts:
            part.piece.check_unchanged()
        return kept
    sets._kept[Tallies] = tallies = write_tallies(parts, replace(sets._signs), memory, progress)
    return tallies


def write_tallies(
    parts: Sequence[AnyPart], signs: Signs, memory: Memory, progress: bool | None
) -> Tallies:
    """Scan some parts into tallies in a temporary file. Their signs are added to `signs`."""
    store, batches = ArrayStore(), []
    jobs = (
        invert_parts(group, memory.tally_load) for group in _group_parts(parts, memory.tally_load)
    )
    with (
        progress_bar(progress, "sorting", sum(part.rows for part in parts)) as advance,
        closing(in_order(jobs, memory.threads)) as results,
    ):
        for rows, counts, edges, holders, own_signs in results:
            signs.note(own_signs)
            tally = Tally(store.write(counts), edges)
            batches.append(TalliedBatch(rows, tally, store.write(holders)))
            advance(rows)
    tallies = Tallies(batches, signs)
    hand_back(tallies.entries)
    return tallies


def _group_parts(parts: Sequence[AnyPart], load: int) -> Iterator[list[AnyPart]]:
    """Yield runs of parts that each reach half of `load`, but for the last run.

    Small parts should share a tally, since each tally is read once for every partition.
    """
    group, total = list[AnyPart](), 0
    for part in parts:
        group.append(part)
        total += part.load
        if 2 * total >= load or part is parts[-1]:
            yield group
            group, total = [], 0


class InvertedBatch(NamedTuple):
    """The inverted index of a batch of sets, in memory: the arrays of a `TalliedBatch`."""

    sets: int
    counts: NDArray[Any]
    edges: NDArray[Any]
    holders: NDArray[Any]
    signs: Signs


def invert_parts(parts: Sequence[AnyPart], load: int) -> Iterator[InvertedBatch]:
    """Read some parts, and yield the inverted index of each batch of about `load`."""
    signs = Signs()
    batches = chain.from_iterable(part.batches_once(load, signs) for part in parts)
    for batch in rebatch(batches, load):
        (counts, edges), holders = _invert_batch(batch)
        yield InvertedBatch(len(batch), counts, edges, holders, signs)


def _invert_batch(batch: Batch) -> tuple[tuple[NDArray[Any], ...], NDArray[Any]]:
    """Return a batch's inverted index, as ((counts, edges), holders)."""
    hashes, order = in_rising_order(batch.keys * GOLDEN)
    holders = narrowed(np.arange(len(batch))).repeat(batch.sizes).take(order)
    is_first = is_run_start(hashes)
    # The sort is stable, so an element's repeats within a set lie together.
    if not (is_distinct := is_first | is_run_start(holders)).all():
        kept = np.flatnonzero(is_distinct)
        hashes, holders, is_first = hashes.take(kept), holders.take(kept), is_first.take(kept)
    starts = np.flatnonzero(is_first)
    return tally_arrays(hashes.take(starts), np.diff(starts, append=len(hashes)), 0), holders
