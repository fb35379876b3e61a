"""A preview of the first sets of a source, from which to judge how many keys all of it has."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.engine.executors.base import Executor, Site
from jaxcov.engine.memory import Memory
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import distinct_keys
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart

# Small keys show in the first few sets, so a preview reads a batch's load in this many steps.
_LOOKS_IN_BATCH = 16
# A part's load is an estimate, so a preview is given this many times the load that it should need.
_MARGIN = 32


class Preview(NamedTuple):
    """A summary of the first sets of a source.

    Attributes:
        sizes: The number of entries in each set, in falling order.
        keys: The number of distinct keys in all of these sets.
    """

    sizes: Ints
    keys: int


def preview_of(parts: Sequence[AnyPart], executor: Executor) -> Preview | None:
    """Summarise the first sets, or return None if their keys are small enough to index an array."""
    totals, memory = np.cumsum([part.load for part in parts]), executor.memory
    leading = parts[: 1 + int(totals.searchsorted(_MARGIN * _preview_entries(memory)))]
    [found] = executor.map(preview, [(leading, memory)])
    return found


def preview(site: Site, parts: Sequence[AnyPart], memory: Memory) -> Iterator[Preview | None]:
    batches, entries, step = [], 0, memory.batch_load // _LOOKS_IN_BATCH
    for batch in (batch for part in parts for batch in part.batches(step, Signs())):
        if not entries and len(batch.keys) and batch.keys.max() < memory.small_keys:
            yield None
            return
        batches.append(batch)
        if (entries := entries + len(batch.keys)) > _preview_entries(memory):
            break
    first = Batch.join(batches)
    # Cut at a fixed number of entries, so that the result does not depend on the batches.
    first = first.slice(
        0, min(len(first), int(first.offsets.searchsorted(_preview_entries(memory))))
    )
    yield Preview(np.sort(first.sizes)[::-1], len(distinct_keys(first.keys)))


def _preview_entries(memory: Memory) -> int:
    return memory.sorting_load // 2
