"""The elements that greedy's picks have covered, and how many times."""

from collections.abc import Iterable, Sequence

import numpy as np

from jaxcov.common.arrays import Floats, Ints, Keys
from jaxcov.engine.device.bitmap import Bitmap
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.device.key_table import KeyTable, Snapshot
from jaxcov.engine.passes.cover import Cover
from jaxcov.engine.runs.route import OutgrownError
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.tasks import Task


class GreedyCover:
    """The state against which greedy measures gains: the *closed* keys, which can earn no more.

    With multicover, it also counts how often the other keys have earned. Numbered ids take a bit
    each, and other keys go in a table.

    Args:
        may_outgrow: Whether to raise `OutgrownError` before a hash table outgrows its share.
    """

    def __init__(self, run: Run, may_outgrow: bool) -> None:
        numbering, memory = run.problem.numbering, run.memory
        self._run, self._objective = run, run.problem.objective
        self._closed = Cover(1, memory) if numbering is None else Bitmap(numbering.span)
        self._times: KeyTable | None = None
        if (most := self._objective.multicover) > 1:
            dtype = np.uint8 if most < 256 else np.int32
            self._times = KeyTable(1, dtype, memory.spare_bytes if numbering is None else 2**62)
        self._may_outgrow, self._extent = may_outgrow, (0, 0)

    @property
    def nbytes(self) -> int:
        return self._closed.nbytes + (0 if self._times is None else self._times.nbytes)

    def count(self) -> int:
        """Return the number of keys that can earn no more."""
        closed = self._closed
        return int(closed.counts().sum()) if isinstance(closed, Bitmap) else closed.count()

    def snapshot(self) -> Snapshot | Bitmap | None:
        """Return the closed keys for a `Filter`, or None if none are. `add` may change them."""
        if isinstance(self._closed, Bitmap):
            return None if self._closed.is_empty else self._closed
        return self._closed.snapshot()

    def measuring_task(self, entries: int, min_gains: Floats) -> Task[Candidates]:
        """Return a task that brings the gains of sets up to date, for about so many `entries`.

        The task may run on any thread, and is valid until the next `add`.
        """
        if isinstance(self._closed, Bitmap):
            return Filter(min_gains, covered=self.snapshot()).measure
        return self._closed.measuring_task(entries, min_gains, self._run.device)

    def unmet(self, keys: Keys) -> Ints | None:
        """Return how many more times each of these open keys can earn; None without multicover."""
        if self._times is None:
            return None
        return np.asarray(self._objective.demand(keys) - self._times.values_of(keys)[0])

    def add(self, keys: Keys, are_open: bool = False) -> None:
        """Record that each occurrence of a key has earned. Pass `are_open` if none is closed."""
        self._extent = self._extent_with([keys])
        if not self._has_room(self._extent):
            raise OutgrownError
        if self._times is not None:
            keys, counts = np.unique(keys, return_counts=True)
            columns, demands = self._times.add(keys), self._objective.demand(keys)
            times = np.minimum(self._times.values[0].take(columns) + counts, demands)
            self._times.values[0][columns] = times
            keys = keys[times == demands]
        if isinstance(self._closed, Bitmap):
            self._closed.add(keys)
        else:
            self._closed.add(keys, np.ones((1, len(keys)), np.uint8), are_open)

    def has_room_for(self, chunks: Sequence[Candidates]) -> bool:
        """Return whether all the keys of these sets could be added with no `OutgrownError`."""
        return self._has_room(self._extent_with(sets.batch.keys for sets in chunks))

    def _extent_with(self, arrays: Iterable[Keys]) -> tuple[int, int]:
        """Return a bound on the number of keys once these are added, and the highest key."""
        count, highest = self._extent
        for keys in arrays if self._may_outgrow else ():
            count, highest = count + len(keys), max(highest, int(keys.max(initial=0)))
        return count, highest

    def _has_room(self, extent: tuple[int, int]) -> bool:
        count, highest = extent
        return count <= self._run.memory.hashed_keys or highest < self._run.memory.small_keys
