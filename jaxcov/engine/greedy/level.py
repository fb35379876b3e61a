"""The levels at which greedy holds its candidates: the pool, and each nested shortlist of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.pools.pool import split_rows
from jaxcov.engine.pools.ranks import Rank, best_rows
from jaxcov.sets.distinct import SPARSEST

# A level hands this share of itself to the next. A larger one would be measured in vain more
# often, and a smaller one would mean going over all the bounds more often.
_SHARE = 1 / 8
# A level is worth measuring whole once this share of it has been read in vain.
_MOST_WASTE = 0.25
# Sets of this mean load are large enough to be measured one at a time.
_LARGE_SET = 1 << 9


class Level:
    """Chunks of sets in stream order, with one array of upper bounds on their priorities.

    A *row* counts through all the chunks.

    Attributes:
        loads: int64[rows], each set's entries plus one. `load` is their sum.
        bounds: float64[rows], which the search lowers as it measures the sets.
        wasted_load: The load that the search has measured and then dropped.
    """

    def __init__(self, chunks: list[Candidates]) -> None:
        self.chunks = [sets for sets in chunks if len(sets)]
        no_rows: list[NDArray[Any]] = [np.empty(0, np.int64)]
        self.positions = np.concatenate([sets.positions for sets in self.chunks] or no_rows)
        self.loads = np.concatenate([sets.sizes for sets in self.chunks] or no_rows) + 1
        self.bounds: Floats = np.concatenate([sets.priorities for sets in self.chunks] or no_rows)
        self.load, self.wasted_load = int(self.loads.sum()), 0

    @property
    def is_block(self) -> bool:
        """Whether the sets can be decided on together, with no further shortlist."""
        if len(self.positions) <= 1 or self.load <= 2 * TUNING.block_load:
            return True
        # Large sets of small keys are measured one by one as fast as in bulk, and with no copies.
        spans = (sets.batch.keys.max() for sets in self.chunks)
        return self.load >= _LARGE_SET * len(self.positions) and max(spans) < SPARSEST * self.load

    @property
    def is_worn_out(self) -> bool:
        """Whether so much has been measured in vain that all the bounds are worth renewing."""
        return self.wasted_load > _MOST_WASTE * self.load

    def shortlist(self, outside: Rank, load: float | None = None) -> tuple[Ints, Rank]:
        """Return the rows of the best sets, of about this `load`, and the cutoff that they beat.

        The cutoff is `outside` or higher, and no other row ranks above it.
        """
        load = max(TUNING.block_load, self.load * _SHARE) if load is None else load
        share = load / max(self.load, 1)
        return best_rows(self.bounds, self.positions, self.loads, outside, share, 2 * load)

    def jobs(self, rows: Ints) -> list[list[tuple[Candidates, Ints]]]:
        """Group rising rows into jobs that are each worth a call to a thread or device.

        A job is a list of chunks, each with the rows to take from it.
        """
        jobs, entries = list[list[tuple[Candidates, Ints]]](), TUNING.job_entries
        for chunk, group in zip(self.chunks, split_rows(self.chunks, rows), strict=True):
            if len(group):
                if entries >= TUNING.job_entries:
                    jobs.append([])
                    entries = 0
                jobs[-1].append((chunk, group))
                entries += int(chunk.sizes[group].sum())
        return jobs

    def update(self, rows: Ints, inner: "Level") -> None:
        """Copy back the bounds of an `inner` level that was made of some of these `rows`."""
        self.bounds[rows[self.positions[rows].searchsorted(inner.positions)]] = inner.bounds
