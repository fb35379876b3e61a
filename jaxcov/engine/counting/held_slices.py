"""The cluster's counterpart of `slices.py`: the workers shuffle sets into slices of the universe.

A *cell* is one set's entries in one slice.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.engine.cluster.held import OnWorker
from jaxcov.engine.cluster.shuffle import start_transpose
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.counting.slices import CACHED_ENTRIES, Measure, slice_of, thin_slices
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.memory import Memory
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import indices_by_value

# With fewer than this in each, the cells would take longer to move than their entries.
_ENTRIES_PER_CELL = 16


class SetsOnWorker(NamedTuple):
    """A reference to some sets that a worker holds.

    Attributes:
        entries: An upper bound on the number of their entries.
        worker: The worker that made them, if that is known.
    """

    sets: OnWorker[Candidates]
    positions: Ints
    entries: int
    worker: str | None


def total_on_workers(
    workers: Workers, lists: Iterable[SetsOnWorker], measure: Measure[Any], memory: Memory
) -> Any:
    """Return the sum of a measure over every slice of some sets, or 0 if there are no sets."""
    # A task's inputs need not move if they were all made on one worker.
    lists = sorted(
        (each for each in lists if len(each.positions)), key=lambda each: each.worker or ""
    )
    if not lists:
        return 0
    entries, sizes = [each.entries for each in lists], workers.task_sizes()
    positions = Resident(np.concatenate([each.positions for each in lists]))
    tasks = sizes.count(sum(entries), sizes.entries)
    # Slices that fit the cache are the quickest to measure, but each has a cell for every set.
    thinnest = max(CACHED_ENTRIES, _ENTRIES_PER_CELL * len(positions.host))
    width = 1 + sum(entries) // tasks // thinnest
    runs = sizes.runs([each.sets for each in lists], entries, sizes.entries)
    blocks = start_transpose(
        workers, [partial(_by_slice, run, tasks * width) for run in runs], [width] * tasks
    )
    return sum(
        workers.map(
            measure_block, [(measure, positions, each, memory) for each in blocks], holds=False
        )
    )


def _by_slice(chunks: Sequence[OnWorker[Candidates]], count: int) -> list[Batch]:
    """Split each chunk into a batch of cells: all its sets in one slice, then in the next."""
    blocks = []
    for sets in (chunk().batch for chunk in chunks):
        places = indices_by_value(slice_of(sets.keys, count, 1), count)
        blocks.append(Batch.join(list(map(sets.keep, places))))
    return blocks


def measure_block(
    measure: Measure[Any], positions: Resident[Ints], block: OnWorker[Batch], memory: Memory
) -> Any:
    """Return the sum of a measure over the slices in a `block` of cells. This runs on a worker."""
    cells, sets = block(), len(positions.host)
    slices = (cells.slice(start, start + sets) for start in range(0, len(cells), sets))
    return sum(
        measure(positions.host, cut()) for each in slices for cut in thin_slices([each], memory)
    )
