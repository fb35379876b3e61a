"""The first stage of numbering: an inverted index of each batch of sets, sorted by hash."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Keys, narrowed
from jaxcov.common.tuning import TUNING
from jaxcov.engine.executors.base import Executor, Handle, Site
from jaxcov.engine.executors.buckets import RECORD, in_buckets, keys_of
from jaxcov.engine.executors.threads import StoredBatch
from jaxcov.engine.progress import progress_bar
from jaxcov.sets.batch import Batch, rebatch
from jaxcov.sets.distinct import GOLDEN, distinct_keys, in_rising_order, is_run_start
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart, Part, TokenCounts
from jaxcov.sets.source import Sets
from jaxcov.sets.stored import Stored


class InvertedBatch(NamedTuple):
    """The inverted index of a batch of so many `sets`, with so many distinct `entries` in all.

    Attributes:
        counts: A record for each element, by rising hash and in buckets, whose number says how many
            sets hold it.
        holders: For each of those elements in turn, the rising rows of the sets that hold it. An
            index that serves only for its counts may have none.
    """

    sets: int
    entries: int
    counts: Handle[Batch]
    holders: Handle[NDArray[Any]] | None = None


class InvertedIndex:
    """The inverted batches of a whole family of sets, in order.

    Attributes:
        bucket_sizes: The number of counts in each bucket, over all the batches.
        signs: The signs of the integers among the elements.
        numbering: The default numbering of the sets, once it has been made.
    """

    def __init__(self, signs: Signs, buckets: int | None = None) -> None:
        self.batches, self.entries, self.signs = list[InvertedBatch](), 0, signs
        self.bucket_sizes = np.zeros(buckets or 1 << TUNING.bucket_bits, np.int64)
        self.numbering: object = None

    def plain_fields(self) -> dict[str, Any]:
        return {"counts": list(self.counts())}

    @staticmethod
    def from_plain_fields(counts: Iterable[NDArray[Any]]) -> "InvertedIndex":
        """Return an index that has only some arrays of counts, in memory."""
        index = InvertedIndex(Signs(), buckets=1)
        for each in counts:
            arrays = np.array([0, len(each)]), each.view(RECORD)
            handle = StoredBatch(*(Stored(x.dtype, len(x), x) for x in arrays))
            entries = int(each.view(RECORD)["number"].sum())
            index.add(InvertedBatch(0, entries, handle), np.array([len(each)]))
        return index

    def fill(self, parts: Sequence[AnyPart], executor: Executor) -> Self:
        """Read some parts into this index, and return it. Documents' tokens are counted too."""
        load = executor.memory.sorting_load
        # Small parts should share a batch, since each batch is read once for every partition.
        runs = executor.runs([part.load for part in parts], load // 2, are_loads=True)
        tasks = [(parts[run.start : run.stop], load, TUNING.bucket_bits) for run in runs]
        with progress_bar(executor.progress, "sorting", sum(x.rows for x in parts)) as advance:
            for found in executor.map(invert_parts, tasks):
                if isinstance(found, TokenCounts):
                    found.note_in(parts)
                    continue
                batch, bucket_sizes, signs = found
                self.add(batch, bucket_sizes)
                self.signs.note(signs)
                advance(batch.sets)
        return self

    def add(self, batch: InvertedBatch, bucket_sizes: NDArray[Any]) -> None:
        self.batches.append(batch)
        self.entries += batch.entries
        self.bucket_sizes += bucket_sizes

    def counts(self) -> Iterator[NDArray[Any]]:
        """Yield the records of each batch, on this machine."""
        return (batch.counts.get().keys.view(RECORD) for batch in self.batches)

    def on(self, executor: Executor) -> "InvertedIndex":
        """Return an index with the same counts, which an executor's tasks can shuffle."""
        if not executor.is_remote and len(self.bucket_sizes) == 1 << TUNING.bucket_bits:
            return self
        counts, index = list(self.counts()), InvertedIndex(self.signs)
        runs = executor.runs(list(map(len, counts)), executor.memory.sorting_load)
        tasks = [(executor.share(counts[x.start : x.stop]), TUNING.bucket_bits) for x in runs]
        for found in executor.map(_hold_counts, tasks):
            index.add(*found)
        return index

    def release(self) -> None:
        """Let go of the batches, unless a later call could use them."""

    def union(self) -> Keys:
        """Return the distinct keys of all the sets, as one array in memory."""
        found, waiting = [np.empty(0, np.uint64)], 0
        for counts in self.counts():
            found.append(keys_of(counts["hash"]))
            waiting += len(found[-1])
            # Merging only when the new keys outnumber the merged ones avoids many large sorts.
            if waiting > len(found[0]):
                found, waiting = [distinct_keys(np.concatenate(found))], 0
        return distinct_keys(np.concatenate(found))


class RemoteIndex(InvertedIndex):
    """An index on a cluster. A `Result` outlasts it, and makes it again here if it needs it."""

    def __init__(self, signs: Signs, parts: Sequence[Part], executor: Executor) -> None:
        super().__init__(signs)
        # A copy of a piece refers only to its file, and so can be read once the sets are closed.
        self._parts = [replace(part, piece=copy.copy(part.piece)) for part in parts]
        self._executor = executor

    @cached_property
    def _here(self) -> InvertedIndex:
        return InvertedIndex(Signs()).fill(self._parts, self._executor.local)

    def counts(self) -> Iterator[NDArray[Any]]:
        return self._here.counts()

    def on(self, executor: Executor) -> InvertedIndex:
        return self if executor is self._executor else self._here.on(executor)

    def release(self) -> None:
        self.batches = []


def index_of(
    sets: Sets, executor: Executor, parts: Sequence[AnyPart] | None = None
) -> InvertedIndex:
    """Return the index of some sets. On this machine, the first call caches it on the `Sets`.

    Args:
        parts: Where to read the sets, if they are quicker to read there than from their source.
    """
    own, signs = sets._parts(), replace(sets._signs)
    if executor.is_remote and sets._is_portable:
        return RemoteIndex(signs, own, executor).fill(parts or own, executor)
    if isinstance(kept := sets._kept.get(InvertedIndex), InvertedIndex):
        for part in own:
            part.piece.check_unchanged()
        return kept
    sets._kept[InvertedIndex] = index = InvertedIndex(signs).fill(parts or own, executor.local)
    return index


def invert_parts(
    site: Site, parts: Sequence[AnyPart], load: int, bucket_bits: int
) -> Iterator[tuple[InvertedBatch, NDArray[Any], Signs] | TokenCounts]:
    """Yield the index of each batch of about `load`, with its buckets' sizes; then the tokens."""
    signs = Signs()
    batches = chain.from_iterable(part.batches_once(load, signs) for part in parts)
    for batch in rebatch(batches, load):
        counts, holders = invert_batch(batch, bucket_bits)
        inverted = InvertedBatch(len(batch), len(holders), site.hold(counts), site.hold(holders))
        yield inverted, narrowed(counts.sizes), signs
    yield TokenCounts.of(parts)


def invert_batch(batch: Batch, bucket_bits: int) -> tuple[Batch, NDArray[Any]]:
    """Return the counts and the holders of a batch of sets, which may have repeats."""
    hashes, order = in_rising_order(batch.keys * GOLDEN)
    holders = narrowed(np.arange(len(batch))).repeat(batch.sizes).take(order)
    is_first = is_run_start(hashes)
    # The sort is stable, so an element's repeats within a set lie together.
    if not (is_distinct := is_first | is_run_start(holders)).all():
        kept = np.flatnonzero(is_distinct)
        hashes, holders, is_first = hashes.take(kept), holders.take(kept), is_first.take(kept)
    starts = np.flatnonzero(is_first)
    return in_buckets(
        hashes.take(starts), np.diff(starts, append=len(hashes)), bucket_bits
    ), holders


def _hold_counts(
    site: Site, shared: Handle[list[NDArray[Any]]], bucket_bits: int
) -> Iterator[tuple[InvertedBatch, NDArray[Any]]]:
    for counts in shared.get():
        by_bucket = in_buckets(counts["hash"], counts["number"], bucket_bits)
        yield InvertedBatch(0, int(counts["number"].sum()), site.hold(by_bucket)), by_bucket.sizes
