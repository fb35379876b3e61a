"""The first stage of numbering: an inverted index of each batch of sets, sorted by hash."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, gathered, narrowed
from jaxcov.common.progress import progress_bar
from jaxcov.common.tuning import TUNING
from jaxcov.engine.executors.base import Executor, Handle, Site
from jaxcov.engine.executors.buckets import RECORD, in_buckets, keys_of
from jaxcov.engine.executors.threads import hold_in
from jaxcov.sets.batch import Batch, rebatch
from jaxcov.sets.distinct import GOLDEN, distinct_keys_in, in_rising_order, is_run_start
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart, TokenCounts
from jaxcov.sets.source import Sets
from jaxcov.sets.stored import ArraySpool


class InvertedBatch(NamedTuple):
    """The inverted index of a batch of so many `sets`, with so many distinct `entries` in all.

    Attributes:
        counts: A record for each element, by rising hash and in buckets, whose number says how many
            sets hold it.
        holders: For each of those elements in turn, the sets that hold it, in the same buckets.
            Each is twice its row, plus 1 if it is the element's first. An index that serves only
            for its counts may have none.
    """

    sets: int
    entries: int
    counts: Handle[Batch]
    holders: Handle[Batch] | None = None


@dataclass(eq=False)
class InvertedIndex:
    """The inverted `batches` of a whole family of sets, in order, which an `executor` has left.

    Attributes:
        bucket_sizes: The number of counts in each bucket, over all the batches.
        signs: The signs of the integers among the elements.
        remake: Returns the same index on this machine, if this one does not outlast its call.
        numbering: The default numbering of the sets, once it has been made.
    """

    executor: Executor | None = None
    batches: list[InvertedBatch] = field(default_factory=list)
    bucket_sizes: Ints = field(default_factory=lambda: np.zeros(1 << TUNING.bucket_bits, np.int64))
    entries: int = 0
    signs: Signs = field(default_factory=Signs)
    remake: "Callable[[], InvertedIndex] | None" = None
    numbering: object = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the counts, which are all that a `Result` needs of an index."""
        return InvertedIndex.of_counts, (list(self._counts()),)

    @staticmethod
    def of_counts(counts: Iterable[NDArray[Any]]) -> "InvertedIndex":
        """Return an index that has only some arrays of counts."""
        index, spool = InvertedIndex(), ArraySpool()
        for records in (each.view(RECORD) for each in counts):
            batch = in_buckets(records["hash"], records["number"], TUNING.bucket_bits)
            entries = int(records["number"].sum())
            index.add(InvertedBatch(0, entries, hold_in(spool, batch)), batch.sizes)
        return index

    def add(self, batch: InvertedBatch, bucket_sizes: NDArray[Any]) -> None:
        self.batches.append(batch)
        self.entries += batch.entries
        self.bucket_sizes += bucket_sizes

    def on(self, executor: Executor | None) -> "InvertedIndex":
        """Return the index as that executor has left it, or else as it is on this machine."""
        return self if executor is self.executor or self.remake is None else self.remake()

    def release(self) -> None:
        """Let go of the batches, unless a later call could use them."""
        if self.remake is not None:
            self.batches = []

    def union(self) -> Keys:
        """Return the distinct keys of all the sets, as one array in memory."""
        return distinct_keys_in(keys_of(counts["hash"]) for counts in self._counts())

    def _counts(self) -> Iterator[NDArray[Any]]:
        return (batch.counts.get().keys.view(RECORD) for batch in self.on(None).batches)


def index_of(
    sets: Sets, executor: Executor, parts: Sequence[AnyPart] | None = None
) -> InvertedIndex:
    """Return the index of some sets, which the executor may have kept from an earlier call.

    Args:
        parts: Where to read the sets, if they are quicker to read there than from their source.
    """
    index, remake = executor.derive(invert, sets, parts or sets._parts())
    index.remake = remake
    index.signs.note(sets._signs)
    return index


def invert(parts: Sequence[AnyPart], executor: Executor) -> InvertedIndex:
    """Read some parts into a new index. Documents' tokens are counted too."""
    index, load = InvertedIndex(executor), executor.memory.sorting_load
    # Small parts should share a batch, since each batch is read once for every partition.
    runs = executor.runs([part.load for part in parts], load // 2, are_loads=True)
    tasks = [(parts[run.start : run.stop], load, TUNING.bucket_bits) for run in runs]
    with progress_bar(executor.progress, "sorting", sum(x.rows for x in parts)) as advance:
        for inverted, signs, token_counts in executor.map(invert_parts, tasks):
            token_counts.note_in(parts)
            index.signs.note(signs)
            for batch, bucket_sizes in inverted:
                index.add(batch, bucket_sizes)
                advance(batch.sets)
    return index


def invert_parts(
    site: Site, parts: Sequence[AnyPart], load: int, bucket_bits: int
) -> Iterator[tuple[list[tuple[InvertedBatch, NDArray[Any]]], Signs, TokenCounts]]:
    """Invert each batch of about `load`, and list it with its buckets' sizes.

    All are yielded together, since a thread that is some results ahead of another waits for it.
    """
    signs, inverted = Signs(), []
    batches = chain.from_iterable(part.batches_once(load, signs) for part in parts)
    for batch in rebatch(batches, load):
        counts, holders = invert_batch(batch, bucket_bits)
        held = InvertedBatch(len(batch), len(holders.keys), site.hold(counts), site.hold(holders))
        inverted.append((held, narrowed(counts.sizes)))
    yield inverted, signs, TokenCounts.of(parts)


def invert_batch(batch: Batch, bucket_bits: int) -> tuple[Batch, Batch]:
    """Return the counts and the holders of a batch of sets, which may have repeats."""
    hashes, order = in_rising_order(batch.keys * GOLDEN)
    holders = gathered(narrowed(2 * np.arange(len(batch))).repeat(batch.sizes), order)
    is_first = is_run_start(hashes)
    starts = np.flatnonzero(is_first)
    hashes = gathered(hashes, starts)
    # The sort is stable, so an element's repeats within a set lie together.
    is_distinct = is_first | is_run_start(holders)
    holders |= is_first
    if not is_distinct.all():
        holders = holders.compress(is_distinct)
        starts = np.flatnonzero((holders & 1).astype(np.bool_))
    offsets = np.append(starts, len(holders))
    counts = in_buckets(hashes, np.diff(offsets), bucket_bits)
    return counts, Batch(offsets[counts.offsets], holders)
