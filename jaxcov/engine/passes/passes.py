"""The threshold passes of several guesses, served from pools so that they take few scans.

A lane's *ceiling* is the most that a set outside the pool could gain in it. While the lane's
threshold is above its ceiling, a pass over the pool picks what a pass over the source would.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from jaxcov.common.arrays import Floats
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.cover import TableCover
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.device.sampling import Hash, sample_at
from jaxcov.engine.passes.thresholds import Guess, current_thresholds, offer_sets
from jaxcov.engine.pools.pool import Pool
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.tasks import TaskSlot

# Where the last guesses may settle the matter, this many of them run before the others.
_FIRST_LANES = 4


class Passes:
    """The driver that takes guesses through their passes, each guess in a lane of its own.

    Guesses do not depend on each other, so each goes as far as the pool lets it, and those that
    are left share a scan.
    """

    def __init__(self, run: Run, guesses: Sequence[Guess], hashed_by: Hash | None = None) -> None:
        self._run, self._guesses, self._hash = run, guesses, hashed_by
        self._cover = TableCover(len(guesses), run.memory)
        self._sample = sample_at(hashed_by, [guess.rate for guess in guesses])
        self._last_thresholds = np.array([guess.thresholds[-1] for guess in guesses])

    def run(self, until: Callable[[], bool] | None = None) -> None:
        """Take passes until every guess is closed, or `until()` is true.

        With `until`, the last guesses go first, since their samples are the smallest.
        """
        first_scan, lanes = self._run.first_scan(), len(self._guesses)
        pools = [first_scan.pool_for(self._hash, guess.rate) for guess in self._guesses]
        leading = lanes if until is None else _FIRST_LANES
        until = until or (lambda: False)
        # Lanes go together if they share a pool, and are alike in being among the leading or not.
        groups = [(pool, lane >= lanes - leading) for lane, pool in enumerate(pools)]
        for group in dict.fromkeys(reversed(groups)):
            if not until():
                pool, _ = group
                ceilings = [pool.outside.priority if own == group else np.inf for own in groups]
                self._exhaust(*self._narrow(pool, np.array(ceilings)))
        while any(guess.fate == "open" for guess in self._guesses) and not until():
            self._exhaust(*self._scan())
        self._run.note_state(self._cover.nbytes)

    def remainders(self) -> tuple[list[Candidates], int]:
        """Take a single pass, and keep all the entries that the guesses leave open, however many.

        Returns:
            The sets, with their open entries marked for each lane, and the number of entries that
            the lanes stored in all.
        """
        run, everyone = self._run, np.ones(len(self._guesses), np.bool_)
        kept, stored = [], 0
        min_gains = np.ones(len(self._guesses))
        slot = TaskSlot(Filter(min_gains, self._sample))
        first_pool = run.first_scan().pool_for(self._hash, self._guesses[0].rate)
        is_complete = not first_pool.outside.priority
        for sets in run.map(slot.task, first_pool.chunks) if is_complete else run.scan(slot):
            sets = replace(sets, bounds=sets.bounds.copy())
            offer_sets(sets, self._guesses, everyone, self._cover, run.device)
            min_gains = np.where(self._served_lanes(np.zeros(len(min_gains))), 1.0, np.inf)
            if np.isinf(min_gains).all():
                break
            slot.task = Filter(min_gains, self._sample)
            kept.append(self._cover.measure(sets, min_gains, run.device).narrowed(min_gains))
            stored += int(kept[-1].bounds[np.isfinite(min_gains)].sum())
        run.note_state(self._cover.nbytes + sum(int(sets.set_bytes().sum()) for sets in kept))
        for index, sets in enumerate(kept):
            kept[index] = self._cover.measure(sets, min_gains, run.device)
        return kept, stored

    def _exhaust(self, chunks: list[Candidates], ceilings: Floats) -> None:
        """Take every pass that no set outside `chunks` could affect."""
        while (served := self._served_lanes(ceilings)).any():
            for sets in chunks:
                offer_sets(sets, self._guesses, served, self._cover, self._run.device)
            self._end_pass(served)

    def _served_lanes(self, ceilings: Floats) -> np.ndarray:
        """Return a mask of the open guesses whose threshold no set outside the pool can meet."""
        thresholds = current_thresholds(self._guesses, [True] * len(self._guesses))
        return np.asarray(np.isfinite(thresholds) & (thresholds > ceilings))

    def _narrow(self, first_pool: Pool, ceilings: Floats) -> tuple[list[Candidates], Floats]:
        """Reduce one of the first scan's pools to what matters to the guesses that it can serve.

        Returns:
            The chunks that are left, and each lane's ceiling for them.
        """
        served = self._served_lanes(ceilings)
        scales = current_thresholds(self._guesses, served)
        pool = self._new_pool(scales)
        if served.any():
            min_gains = np.where(served, np.maximum(self._last_thresholds, ceilings), np.inf)
            task = Filter(min_gains, self._sample)
            for sets in self._run.map(task, first_pool.chunks):
                pool.add(replace(sets, bounds=sets.bounds.copy()))
        return pool.chunks, np.maximum(ceilings, _ceilings(pool, scales))

    def _scan(self) -> tuple[list[Candidates], Floats]:
        """Take one pass over the source for every open guess, and fill a new pool on the way.

        Returns:
            The pool's chunks, and each lane's ceiling for them.
        """
        active = self._served_lanes(np.zeros(len(self._guesses)))
        scales = current_thresholds(self._guesses, active)
        pool = self._new_pool(scales)
        slot = TaskSlot(Filter(self._min_gains(active, 0.0), self._sample, self._cover.snapshot()))
        for sets in self._run.scan(slot):
            sets = replace(sets, bounds=sets.bounds.copy())
            offer_sets(sets, self._guesses, active, self._cover, self._run.device)
            min_gains = self._min_gains(active, pool.outside.priority)
            if np.isinf(min_gains).all():
                break
            pool.add(sets.narrowed(min_gains))
            slot.task = Filter(min_gains, self._sample, self._cover.snapshot())
        self._end_pass(active)
        return pool.chunks, _ceilings(pool, scales)

    def _min_gains(self, active: np.ndarray, cut: float) -> Floats:
        """Return each lane's least gain that passes now, or could pass later and enter the pool.

        Args:
            cut: The priority, as a share of the threshold, up to which the pool refuses sets.
        """
        thresholds = current_thresholds(self._guesses, active)
        later = np.maximum(self._last_thresholds, np.nan_to_num(thresholds) * min(cut, 1.0))
        return np.where(np.isfinite(thresholds), later, np.inf)

    def _new_pool(self, scales: Floats) -> Pool:
        """Return an empty pool that ranks a set by its highest ratio of gain to a lane's scale.

        With thresholds for `scales`, that favours the sets that could pass soonest.
        """
        return Pool(
            self._run.pool_capacity, lambda sets: (sets.bounds / scales[:, None]).max(axis=0)
        )

    def _end_pass(self, active: np.ndarray) -> None:
        for guess in compress(self._guesses, active):
            guess.end_pass()


def _ceilings(pool: Pool, scales: Floats) -> Floats:
    """Return, for each lane, the most that a set which the pool turned away could gain."""
    if not pool.outside.priority:
        return np.where(np.isfinite(scales), 0.0, np.inf)
    return np.floor(scales * pool.outside.priority * (1 + 1e-12))
