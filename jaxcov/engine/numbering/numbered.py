"""The last stage of numbering, and its result: the same sets, with ids in place of keys."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, gathered
from jaxcov.common.progress import progress_bar
from jaxcov.engine.executors.base import Executor, Handle, Partition, Site
from jaxcov.engine.executors.parts import HeldPart
from jaxcov.engine.numbering.bundles import Bundles, IdSpace, assign_ids
from jaxcov.engine.numbering.codes import FOLDED, code_all
from jaxcov.engine.numbering.index import InvertedBatch, InvertedIndex
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.sets.batch import Batch
from jaxcov.sets.part import AnyPart

# An entry is sorted as one integer: its row, and then its id in this many low bits.
_ID_BITS = 40
_ID_MASK = (1 << _ID_BITS) - 1
# A task reads from every partition's codes, and one batch's share of those is too small a read.
_BATCHES_AT_ONCE = 4


@dataclass(frozen=True, eq=False)
class Numbering:
    """The result of numbering: `parts` with the sets of ids, and the `bundles` of those ids."""

    parts: Sequence[AnyPart]
    bundles: Bundles


def numbering_of(index: InvertedIndex, valuation: Valuation, executor: Executor) -> Numbering:
    """Number the elements of some sets, given their index, which keeps a default numbering."""
    if not valuation.is_default:
        return _number(index, valuation, executor)
    if not isinstance(numbering := index.numbering, Numbering):
        index.numbering = numbering = _number(index, valuation, executor)
    return numbering


def _number(index: InvertedIndex, valuation: Valuation, executor: Executor) -> Numbering:
    space, parts, start = IdSpace(), [], 0
    if not index.batches:
        return Numbering([], space.joined())
    codes, shifts = code_all(index, valuation, space, executor)
    shared_span, rows = space.span, sum(batch.sets for batch in index.batches)
    runs = executor.together([batch.counts for batch in index.batches], _BATCHES_AT_ONCE)
    partitions = executor.gather(codes, runs)
    results = executor.map(
        rebuild,
        [
            (index.batches[x.columns.start : x.columns.stop], x, shifts, shared_span)
            for x in partitions
        ],
    )
    # With no reference left here, a cluster frees each value once the tasks that need it have run.
    del codes, partitions
    index.release()
    with progress_bar(executor.progress, "numbering", rows) as advance:
        for handles, count, load, bundles in results:
            shift = space.add(bundles) - shared_span
            finish = partial(_with_folded_ids_shifted, shared_span, shift, id_type(space.span))
            parts.append(HeldPart(start, count, load, handles, finish))
            start += count
            advance(count)
    return Numbering(parts, space.joined())


def id_type(span: int) -> type:
    """Return uint32 if that holds every id below `span`, or else uint64."""
    return np.uint32 if span <= 2**32 else np.uint64


def rebuild(
    site: Site,
    batches: Sequence[InvertedBatch],
    partition: Partition,
    shifts: Ints,
    shared_span: int,
) -> Iterator[tuple[list[Handle[Batch]], int, int, Bundles]]:
    """Turn some inverted batches back into sets, given a partition with the codes of each.

    Folded elements get ids from `shared_span` on, as they do in every other task.

    Yields:
        The batches of sets, their number of sets and their load, and the folded ids' bundles.
    """
    codes, space, handles, load = partition.read(), IdSpace(shared_span), [], 0
    shifts = shifts.astype(np.int32 if shared_span < 2**31 else np.int64)
    for at, batch in enumerate(batches):
        assert batch.holders is not None
        holders = batch.holders.get()
        elements = (holders.keys & 1).astype(np.int64).cumsum()
        elements -= 1
        by_entry: NDArray[Any] = gathered(codes.slice(at, at + 1).keys, elements)
        by_entry = by_entry + (by_entry >= 0) * shifts.repeat(holders.sizes)
        sets = rebuild_batch(batch.sets, holders.keys >> 1, by_entry, space)
        handles.append(site.hold(sets))
        load += sets.load
    yield handles, sum(batch.sets for batch in batches), load, space.joined()


def rebuild_batch(sets: int, rows: NDArray[Any], codes: NDArray[Any], space: IdSpace) -> Batch:
    """Return so many sets of rising ids, given the row and the code of each entry.

    The folded elements of a set take the next id of `space`, which comes last in the set.
    """
    folded, shared = np.flatnonzero(codes <= FOLDED), np.flatnonzero(codes >= 0)
    with_folded, sizes, weights = _fold_by_row(
        gathered(rows, folded), FOLDED - gathered(codes, folded)
    )
    folded_ids, bundles = assign_ids(weights, sizes)
    entries = np.concatenate([gathered(rows, shared), with_folded], dtype=np.int64)
    entries <<= _ID_BITS
    entries[: len(shared)] |= gathered(codes, shared)
    entries[len(shared) :] |= folded_ids + space.add(bundles)
    entries.sort()
    offsets = entries.searchsorted(np.arange(sets + 1) << _ID_BITS)
    entries &= _ID_MASK
    return Batch(offsets, entries.astype(id_type(space.span)))


def _fold_by_row(holders: NDArray[Any], weights: NDArray[Any]) -> tuple[Ints, Ints, Ints]:
    """Group entries by their rows, and return the distinct rows, their counts and their weights."""
    holders = holders.astype(np.int64)
    sizes = np.bincount(holders)
    totals = np.zeros(len(sizes), np.int64)
    np.add.at(totals, holders, weights.astype(np.int64))
    rows = np.flatnonzero(sizes)
    return rows, sizes[rows], totals[rows]


def _with_folded_ids_shifted(shared_span: int, shift: int, dtype: type, sets: Batch) -> Batch:
    """Return a task's sets, with its folded ids moved past those of the earlier tasks."""
    ids: NDArray[Any] = sets.keys.astype(dtype)
    lasts = sets.offsets[1:][sets.sizes > 0] - 1
    ids[lasts[ids[lasts] >= shared_span]] += dtype(shift)
    return Batch(sets.offsets, ids)
