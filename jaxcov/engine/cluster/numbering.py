"""Numbering on a cluster: the stages of `engine.numbering`, with a shuffle between each two.

`cluster.tallies` has done the first stage, by *chunks* of consecutive batches. Their counts are
shuffled into partitions by hash, where `code_partition` gives each a code. The codes are shuffled
back to the chunks, where `rebuild` makes sets of them.

Every task gives out ids from the same start. The driver sees only their bundles, from which it
works out the shift that keeps each task's ids apart from the others'.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints
from jaxcov.engine.cluster.held import Held, OnWorker
from jaxcov.engine.cluster.parts import HeldPart
from jaxcov.engine.cluster.shuffle import Stack, start_transpose
from jaxcov.engine.cluster.sizes import TaskSizes
from jaxcov.engine.cluster.tallies import Chunk, HeldTallies
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.memory import Memory
from jaxcov.engine.numbering.bundles import Bundles, IdSpace
from jaxcov.engine.numbering.numbered import Numbering, id_type, rebuild_batch
from jaxcov.engine.numbering.partitions import assign_codes, needs_int64
from jaxcov.engine.numbering.tallies import COUNT, InvertedBatch, Tallies
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.engine.progress import progress_bar
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import indices_by_value
from jaxcov.sets.keys import Signs

# NumPy copies records field by field, and plain bytes many times as fast.
_RAW_COUNT = np.dtype((np.void, COUNT.itemsize))

# The tallies of one family of sets. For each chunk: its batches' `COUNT` arrays, and their total
# length.
_FamilyCounts: TypeAlias = list[tuple[OnWorker[list[NDArray[Any]]], int]]


def numbering_on(
    workers: Workers,
    chunks: list[Chunk],
    valuation: Valuation,
    memory: Memory,
    progress: bool | None,
) -> Numbering:
    """Number the sets that have been tallied in `chunks`, and leave them on the workers.

    The list `chunks` is emptied, so that Dask can free the tallies.
    """
    space = IdSpace()
    if not chunks:
        return Numbering([], space.joined())
    codes = _assign_all_codes(workers, chunks, valuation, space, memory, progress)
    shared_span, parts, start = space.span, [], 0
    by_chunk = start_transpose(workers, codes, [chunk.batches for chunk in chunks])
    tasks = zip(chunks, by_chunk, strict=True)
    results = workers.map(rebuild, ((chunk.inverted, each, shared_span) for chunk, each in tasks))
    rows = [chunk.sets for chunk in chunks]
    # With no reference left here, Dask frees each value once the tasks that need it have run.
    del codes, by_chunk, tasks
    chunks.clear()
    with progress_bar(progress, "numbering", sum(rows)) as advance:
        for count, (held, load, bundles) in zip(rows, results, strict=True):
            shift = space.add(bundles) - shared_span
            sets = partial(_shifted_sets, held, shared_span, shift, id_type(space.span))
            parts.append(HeldPart(start, count, load, sets))
            start += count
            advance(count)
    return Numbering(parts, space.joined())


def _assign_all_codes(
    workers: Workers,
    chunks: list[Chunk],
    valuation: Valuation,
    space: IdSpace,
    memory: Memory,
    progress: bool | None,
) -> list[Stack]:
    """Run the second stage on the workers, and add the bundles of its ids to `space`.

    Returns:
        For each partition of the hashes, a row to shuffle, with a cell of codes for each batch.
    """
    sizes = workers.task_sizes()
    others = valuation.weights_from, valuation.covered_from
    families = [_counts_of_chunks(chunks), *(_counts_of_tallies(each, sizes) for each in others)]
    total = sum(size for family in families for _, size in family)
    bits = (sizes.count(total, sizes.entries) - 1).bit_length()
    partitions = [
        _shuffle_to_partitions(workers, [counts for counts, _ in each], bits) for each in families
    ]
    # The other sets' counts come by the shuffle, so an empty `Tallies` can stand in for them.
    has_others = valuation.weights_from is not None
    rules = replace(
        valuation, weights_from=Tallies((), Signs()) if has_others else None, covered_from=None
    )
    tasks = ((each, rules, bits, memory.partition_keys) for each in zip(*partitions, strict=True))
    results, codes = workers.map(code_partition, tasks), list[Stack]()
    del partitions
    with progress_bar(progress, "counting", 1 << bits, "partitions") as advance:
        for held, bundles in results:
            codes.append(partial(_shifted_codes, held, space.add(bundles), space.span))
            advance(1)
    return codes


def _counts_of_chunks(chunks: Sequence[Chunk]) -> _FamilyCounts:
    return [(partial(_held_counts, chunk.inverted), chunk.counts) for chunk in chunks]


def _counts_of_tallies(tallies: Tallies | None, sizes: TaskSizes) -> _FamilyCounts:
    """Return the counts of other sets, in a form that the workers can read.

    Tallies that only the driver has are sent to the workers.
    """
    if isinstance(tallies, HeldTallies):
        return _counts_of_chunks(tallies.chunks)
    arrays = [batch.tally.counts.read() for batch in tallies.batches] if tallies else []
    runs = sizes.runs(arrays, map(len, arrays), sizes.entries)
    return [(partial(_resident_counts, Resident(run)), sum(map(len, run))) for run in runs]


def _resident_counts(counts: Resident[Any]) -> list[NDArray[Any]]:
    return list(counts.host)


def _held_counts(batches: Held[list[InvertedBatch]]) -> list[NDArray[Any]]:
    return [batch.counts for batch in batches.get()]


def _shuffle_to_partitions(
    workers: Workers, chunks: Sequence[OnWorker[list[NDArray[Any]]]], bits: int
) -> list[OnWorker[Batch]]:
    """Shuffle counts into partitions by the high `bits` of their hashes.

    Returns:
        For each partition, a block with a cell of counts from each batch.
    """
    if not chunks:
        return [_no_counts] * (1 << bits)
    return start_transpose(
        workers, [partial(_cut_by_partition, each, bits) for each in chunks], [1] * (1 << bits)
    )


def _no_counts() -> Batch:
    return Batch(np.zeros(1, np.int64), np.empty(0, _RAW_COUNT))


def _cut_by_partition(chunk: OnWorker[list[NDArray[Any]]], bits: int) -> list[Batch]:
    """Return a row for each batch of a chunk, with its counts in a cell for each partition."""
    firsts = np.array([index << 64 - bits for index in range(1 << bits)], np.uint64)
    return [
        Batch(np.append(each["hash"].searchsorted(firsts), len(each)), each.view(_RAW_COUNT))
        for each in chunk()
    ]


def code_partition(
    partition: Sequence[OnWorker[Batch]], valuation: Valuation, shared_bits: int, capacity: int
) -> tuple[Held[Batch], Bundles]:
    """Give codes to the elements of one partition, with ids from 0. It runs on a worker.

    Args:
        partition: The counts of the sets to be numbered, of `weights_from` and of `covered_from`.
        shared_bits: How many high bits all the partition's hashes share.
        capacity: About how many counts to merge at a time.

    Returns:
        The codes, in the same cells as the first family's counts; and the bundles of their ids.
    """
    cells, space = [family() for family in partition], IdSpace()
    families = [each.keys.view(COUNT) for each in cells]
    bits = (sum(map(len, families)) // capacity).bit_length()
    codes: NDArray[Any] = np.empty(len(families[0]), np.int32)
    for places in zip(
        *(_places_by_range(each, shared_bits, bits) for each in families), strict=True
    ):
        found, bundles = assign_codes(
            list(map(np.take, families, places)), valuation, shared_bits + bits
        )
        found += (found >= 0) * space.add(bundles)
        if needs_int64(found):
            codes = codes.astype(np.int64, copy=False)
        codes[places[0]] = found
    return Held(Batch(cells[0].offsets, codes)), space.joined()


def _places_by_range(counts: NDArray[Any], shared_bits: int, bits: int) -> list[Ints]:
    """Return the indices of the counts for each value of the `bits` after the shared ones."""
    digits = np.empty(len(counts), np.min_scalar_type(1 << bits))
    np.right_shift(counts["hash"], np.uint64(64 - shared_bits - bits), out=digits, casting="unsafe")
    digits &= (1 << bits) - 1
    return indices_by_value(digits, 1 << bits)


def _shifted_codes(held: Held[Batch], first_id: int, span: int) -> list[Batch]:
    """Return a partition's codes, with its ids moved past those of the earlier partitions."""
    cells = held.get()
    codes: NDArray[Any] = cells.keys.astype(np.int64) if span >= 2**31 else cells.keys
    return [Batch(cells.offsets, codes + (codes >= 0) * codes.dtype.type(first_id))]


def rebuild(
    batches: Held[list[InvertedBatch]], codes: OnWorker[Batch], shared_span: int
) -> tuple[Held[list[Batch]], int, Bundles]:
    """Make the numbered sets of one chunk from its tallies and codes. It runs on a worker.

    Folded elements get ids from `shared_span` on, as they do in every other chunk.

    Returns:
        The batches of sets, their total load, and the bundles of their folded elements.
    """
    cells, space, sets = codes(), IdSpace(shared_span), []
    edges = cells.offsets[:: len(cells) // len(batches.get())].tolist()
    for batch, (start, stop) in zip(batches.get(), pairwise(edges), strict=True):
        arrays = batch.counts, batch.holders, cells.keys[start:stop]
        sets.append(rebuild_batch(batch.sets, *arrays).with_folded_ids(space))
    return Held(sets), sum(batch.load for batch in sets), space.joined()


def _shifted_sets(
    held: Held[list[Batch]], shared_span: int, shift: int, dtype: type
) -> list[Batch]:
    """Return a chunk's sets, with its folded ids moved past those of the earlier chunks."""
    return [
        Batch(sets.offsets, sets.keys + (sets.keys >= shared_span) * dtype(shift))
        for sets in held.get()
    ]
