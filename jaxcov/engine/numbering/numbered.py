"""The last stage of numbering, and its result: the same sets, with ids in place of keys."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, narrowed
from jaxcov.common.threads import each_in_order
from jaxcov.engine.memory import Memory, hand_back
from jaxcov.engine.numbering.bundles import BUNDLE_IDS, Bundles, IdSpace, assign_ids
from jaxcov.engine.numbering.partitions import FOLDED, Merger
from jaxcov.engine.numbering.tallies import Tallies, tallies_of
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.engine.progress import progress_bar
from jaxcov.sets.batch import Batch, rebatch
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart
from jaxcov.sets.pieces import Wanted
from jaxcov.sets.source import Sets
from jaxcov.sets.stored import ArrayStore, Stored

# An entry is sorted as one integer: its row, and then its id in this many low bits.
_ID_BITS = 40
_LAST_ID = (1 << _ID_BITS) - 1


@dataclass(frozen=True, eq=False)
class NumberedPart:
    """An `AnyPart` of numbered sets in a temporary file, from position `start` on."""

    start: int
    sizes: Stored
    ids: Stored

    place = "a temporary file"
    is_distinct = True

    @property
    def rows(self) -> int:
        return self.sizes.length

    @property
    def load(self) -> int:
        return self.sizes.length + self.ids.length

    def batches(self, load: int, signs: Signs, wanted: Wanted | None = None) -> Iterator[Batch]:
        return rebatch([Batch.of_sizes(self.sizes.read(), self.ids.read())], load)

    def batches_once(self, load: int, signs: Signs) -> Iterator[Batch]:
        return self.batches(load, signs)


@dataclass(frozen=True, eq=False)
class Numbering:
    """The result of numbering: `parts` with the sets of ids, and the `bundles` of those ids."""

    parts: Sequence[AnyPart]
    bundles: Bundles

    @property
    def span(self) -> int:
        """The size of the range of ids: every id is below it."""
        return BUNDLE_IDS * len(self.bundles.fills)


def numbering_of(
    sets: Sets, valuation: Valuation, memory: Memory, progress: bool | None
) -> Numbering:
    """Number the elements of some sets, on this machine.

    The `Sets` cache their tallies for later calls, and the numbering too if the valuation is the
    default one.
    """
    tallies = tallies_of(sets, memory, progress)
    if not valuation.is_default:
        return _number_tallies(tallies, valuation, memory, progress)
    if not isinstance(numbering := sets._kept.get(Numbering), Numbering):
        sets._kept[Numbering] = numbering = _number_tallies(tallies, valuation, memory, progress)
    return numbering


def _number_tallies(
    tallies: Tallies, valuation: Valuation, memory: Memory, progress: bool | None
) -> Numbering:
    """Run the second and third stages of numbering on the tallies from the first."""
    sources = tallies, valuation.weights_from, valuation.covered_from
    families = [[batch.tally for batch in each.batches] if each else [] for each in sources]
    space, total = IdSpace(), sum(tally.counts.length for each in families for tally in each)
    with progress_bar(progress, "counting", total, "elements") as advance:
        codes = Merger(valuation, space, memory, advance).codes(families)

    def rebuild_at(index: int) -> RebuiltBatch:
        rows, (counts, _), holders = tallies.batches[index]
        return rebuild_batch(rows, counts.read(), holders.read(), codes.read(index, counts.length))

    store, parts, start = ArrayStore(), [], 0
    with (
        progress_bar(progress, "numbering", sum(each.sets for each in tallies.batches)) as advance,
        closing(each_in_order(rebuild_at, range(len(tallies.batches)), memory.threads)) as results,
    ):
        for each in results:
            batch = each.with_folded_ids(space)
            sizes, ids = store.write(narrowed(batch.sizes)), store.write(batch.keys)
            parts.append(NumberedPart(start, sizes, ids))
            start += len(batch)
            advance(len(batch))
    hand_back(total)
    return Numbering(parts, space.joined())


class RebuiltBatch(NamedTuple):
    """A batch of sets of rising ids, whose folded elements have yet to be given theirs.

    Attributes:
        folded_entries: The indices of the entries that stand for folded elements, one at most in
            each set.
        folded_ids: Ids from 0 for those entries, which come in these `bundles`.
    """

    sets: Batch
    folded_entries: Ints
    folded_ids: Ints
    bundles: Bundles

    def with_folded_ids(self, space: IdSpace) -> Batch:
        """Give the folded entries the next ids of `space`, and return the complete batch."""
        ids = self.sets.keys
        ids[self.folded_entries] = self.folded_ids + space.add(self.bundles)
        return Batch(self.sets.offsets, ids.astype(id_type(space.span)))


def id_type(span: int) -> type:
    """Return uint32 if that holds every id below `span`, or else uint64."""
    return np.uint32 if span <= 2**32 else np.uint64


def rebuild_batch(
    sets: int, counts: NDArray[Any], holders: NDArray[Any], codes: NDArray[Any]
) -> RebuiltBatch:
    """Turn a tallied batch back into sets, with ids in place of keys.

    Args:
        sets: The number of sets in the batch.
        counts: A `COUNT` for each distinct element.
        holders: For each of those elements in turn, the rows of the sets that hold it.
        codes: The code of each of those elements.
    """
    by_entry = codes.repeat(counts["sets"])
    folded, shared = np.flatnonzero(by_entry <= FOLDED), np.flatnonzero(by_entry >= 0)
    rows, sizes, weights = _fold_by_row(holders.take(folded), FOLDED - by_entry.take(folded))
    entries = np.concatenate([holders.take(shared), rows], dtype=np.int64)
    entries <<= _ID_BITS
    entries[: len(shared)] |= by_entry.take(shared)
    # A placeholder, which sorts to the end of its set.
    entries[len(shared) :] |= _LAST_ID
    entries.sort()
    offsets = entries.searchsorted(np.arange(sets + 1) << _ID_BITS)
    entries &= _LAST_ID
    batch = Batch(offsets, entries.view(np.uint64))
    return RebuiltBatch(batch, offsets[rows + 1] - 1, *assign_ids(weights, sizes))


def _fold_by_row(holders: NDArray[Any], weights: NDArray[Any]) -> tuple[Ints, Ints, Ints]:
    """Group entries by their rows, and return the distinct rows, their counts and their weights."""
    holders = holders.astype(np.int64)
    sizes = np.bincount(holders)
    totals = np.zeros(len(sizes), np.int64)
    np.add.at(totals, holders, weights.astype(np.int64))
    rows = np.flatnonzero(sizes)
    return rows, sizes[rows], totals[rows]
