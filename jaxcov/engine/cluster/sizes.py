"""The sizes of a cluster's tasks, and the division of work into tasks of those sizes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jaxcov.engine.memory import Memory
from jaxcov.sets.batch import offsets_of

# A task peaks at about 40 bytes for each word of its load. Dask fetches the next one's inputs
# meanwhile, and fills most of the memory with what it has yet to spill.
_BYTES_PER_WORD = 256
# A task of less than this share of the full size is not worth its cost, even to an idle thread.
_SMALLEST_SHARE = 1 / 16
# Reading the source takes less memory for each word than merging does, so such tasks are larger.
_LOAD_PER_ENTRY = 7 / 4


@dataclass(frozen=True)
class TaskSizes:
    """The most work for one task that leaves its result on a worker.

    Each task costs the driver some milliseconds, so tasks are as large as memory allows.

    Attributes:
        threads: The number of threads of all the workers together.
        entries: The most entries for a task that merges or counts them.
    """

    threads: int
    entries: int

    @staticmethod
    def within(memory: Memory, threads: int, bytes_per_thread: float) -> "TaskSizes":
        """Return the largest sizes that suit both the driver's memory and a worker thread's."""
        return TaskSizes(threads, int(min(memory.task_load, bytes_per_thread / _BYTES_PER_WORD)))

    @property
    def load(self) -> int:
        """The most load for a task that reads the source."""
        return int(self.entries * _LOAD_PER_ENTRY)

    @property
    def task_bytes(self) -> int:
        """The bytes that a task of an `Executor` should read or leave."""
        return 8 * self.entries

    def runs(self, sizes: Iterable[int], most: int) -> list[range]:
        """Split items of these `sizes` into consecutive runs of about equal size, up to `most`.

        Their number is a multiple of `threads`, unless that would make them too small to repay.
        """
        offsets = offsets_of(np.fromiter(sizes, np.int64))
        even = self.threads * math.ceil(offsets[-1] / most / self.threads)
        count = max(1, min(even, math.ceil(offsets[-1] / most / _SMALLEST_SHARE)))
        edges = ((offsets[:-1] + offsets[1:]) / 2).searchsorted(
            np.linspace(0, offsets[-1], count + 1)
        )
        edges[-1] = len(offsets) - 1
        return [range(*pair) for pair in pairwise(np.unique(edges).tolist())]
