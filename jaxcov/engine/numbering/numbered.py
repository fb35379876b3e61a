"""The last stage of numbering, and its result: the same sets, with ids in place of keys."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.arrays import Ints, narrowed
from jaxcov.engine.memory import Memory, hand_back
from jaxcov.engine.numbering.bundles import BUNDLE_IDS, Bundles, IdSpace, bundled
from jaxcov.engine.numbering.partitions import FOLDED, Codes, Merger
from jaxcov.engine.numbering.tallies import TalliedBatch, Tallies, tallies_of
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.engine.progress import progress_bar
from jaxcov.sets.batch import Batch, rebatch
from jaxcov.sets.keys import Signs
from jaxcov.sets.pieces import Wanted
from jaxcov.sets.source import Sets
from jaxcov.sets.stored import Store, Stored
from jaxcov.threads import each_in_order

# An entry is sorted as its row and then its id, which has this many bits.
_ID_BITS = 40
_LAST_ID = (1 << _ID_BITS) - 1


@dataclass(frozen=True, eq=False)
class NumberedPart:
    """The numbered sets from position `start` on, which a scan reads as it does a `Part`."""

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


@dataclass(frozen=True, eq=False)
class Numbering:
    """Sets of ids, and the `bundles` that say what those weigh."""

    parts: Sequence[NumberedPart]
    bundles: Bundles

    @property
    def span(self) -> int:
        """All ids are below this."""
        return BUNDLE_IDS * len(self.bundles.fills)


def numbering_of(
    sets: Sets, valuation: Valuation, memory: Memory, progress: bool | None
) -> Numbering:
    """Number some sets. They keep their tallies, and the numbering too if no term has shaped it."""
    tallies = tallies_of(sets, memory, progress)
    if not valuation.is_default:
        return _numbered(tallies, valuation, memory, progress)
    if not isinstance(numbering := sets._kept.get(Numbering), Numbering):
        sets._kept[Numbering] = numbering = _numbered(tallies, valuation, memory, progress)
    return numbering


def _numbered(
    tallies: Tallies, valuation: Valuation, memory: Memory, progress: bool | None
) -> Numbering:
    sources = tallies, valuation.weights_from, valuation.covered_from
    families = [[batch.tally for batch in each.batches] if each else [] for each in sources]
    space, total = IdSpace(), sum(tally.counts.length for each in families for tally in each)
    with progress_bar(progress, "counting", total, "elements") as advance:
        codes = Merger(valuation, space, memory, advance).codes(families)

    def rebuilt(index: int) -> tuple[Batch, Ints, Ints, Bundles]:
        return _rebuilt(tallies.batches[index], index, codes)

    store, parts, start = Store(), [], 0
    with (
        progress_bar(progress, "numbering", sum(each.sets for each in tallies.batches)) as advance,
        closing(each_in_order(rebuilt, range(len(tallies.batches)), memory.threads)) as results,
    ):
        for batch, folded_entries, folded_ids, bundles in results:
            batch.keys[folded_entries] = folded_ids + space.add(bundles)
            ids = batch.keys.astype(np.uint32) if space.span <= 2**32 else batch.keys
            parts.append(NumberedPart(start, store.write(narrowed(batch.sizes)), store.write(ids)))
            start += len(batch)
            advance(len(batch))
    hand_back(total)
    return Numbering(parts, space.joined())


def _rebuilt(tallied: TalliedBatch, index: int, codes: Codes) -> tuple[Batch, Ints, Ints, Bundles]:
    """Turn a batch the right way out again, as sets of rising ids.

    Returns:
        The sets; the entries in them that are left for folded elements; and ids from 0 for those
        entries, with their bundles.
    """
    counts = tallied.tally.counts
    by_entry = codes.of(index, counts.length).repeat(counts.read()["sets"])
    holders = tallied.holders.read()
    folded, shared = np.flatnonzero(by_entry <= FOLDED), np.flatnonzero(by_entry >= 0)
    rows, sizes, weights = _folded(holders.take(folded), FOLDED - by_entry.take(folded))
    entries = np.concatenate([holders.take(shared), rows], dtype=np.int64)
    entries <<= _ID_BITS
    entries[: len(shared)] |= by_entry.take(shared)
    entries[len(shared) :] |= _LAST_ID
    entries.sort()
    offsets = entries.searchsorted(np.arange(tallied.sets + 1) << _ID_BITS)
    entries &= _LAST_ID
    return Batch(offsets, entries.view(np.uint64)), offsets[rows + 1] - 1, *bundled(weights, sizes)


def _folded(holders: NDArray[Any], weights: NDArray[Any]) -> tuple[Ints, Ints, Ints]:
    """The rows that hold any of some entries, with the number and the weight of those."""
    sizes = np.bincount(holders := holders.astype(np.int64))
    totals = np.zeros(len(sizes), np.int64)
    np.add.at(totals, holders, weights.astype(np.int64))
    rows = np.flatnonzero(sizes)
    return rows, sizes[rows], totals[rows]
