"""The elements that greedy's picks have covered, and how many times."""

import numpy as np

from jaxcov.common.arrays import Ints, Keys
from jaxcov.engine.device.key_table import KeyTable
from jaxcov.engine.runs.route import OutgrownError
from jaxcov.engine.runs.run import Run


class GreedyCover:
    """The state against which greedy measures gains.

    Args:
        may_restart: Whether to raise `OutgrownError` before a hash table outgrows its share.

    Attributes:
        closed: The keys that can earn no more. With multicover, a table counts the others' times.
    """

    def __init__(self, run: Run, may_restart: bool) -> None:
        space, self._memory, self._objective = run.problem.space, run.memory, run.problem.objective
        self.closed = space.new_cover(run.memory)
        self._times: KeyTable | None = None
        if (most := self._objective.multicover) > 1:
            self._times = space.new_table(np.uint8 if most < 256 else np.int32, run.memory)
        self._may_restart, self._count, self._highest = may_restart, 0, 0

    @property
    def nbytes(self) -> int:
        return self.closed.nbytes + (0 if self._times is None else self._times.nbytes)

    def unmet(self, keys: Keys) -> Ints | None:
        """Return how many more times each of these open keys can earn; None without multicover."""
        if self._times is None:
            return None
        return np.asarray(self._objective.demand(keys) - self._times.values_of(keys)[0])

    def add(self, keys: Keys) -> None:
        """Record that each occurrence of a key has earned."""
        if self._may_restart:
            self._count += len(keys)
            self._highest = max(self._highest, int(keys.max(initial=0)))
            if self._count > self._memory.hashed_keys and self._highest >= self._memory.small_keys:
                raise OutgrownError
        if self._times is not None:
            keys, counts = np.unique(keys, return_counts=True)
            columns, demands = self._times.add(keys), self._objective.demand(keys)
            times = np.minimum(self._times.values[0].take(columns) + counts, demands)
            self._times.values[0][columns] = times
            keys = keys[times == demands]
        self.closed.add(keys)
