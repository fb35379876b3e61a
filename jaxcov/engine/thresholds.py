"""Threshold passes: admit, in stream order, each set whose gain meets a guess's threshold.

The picks are exactly those of the algorithm that looks at one set at a time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from jaxcov.arrays import Floats, Ints
from jaxcov.engine.block import Block
from jaxcov.engine.candidates import Candidates
from jaxcov.engine.cover import Cover
from jaxcov.engine.device import Device
from jaxcov.engine.filter import Filter
from jaxcov.engine.pool import Pool
from jaxcov.engine.run import Run
from jaxcov.engine.sampling import Hash, sample_at
from jaxcov.engine.scanner import Order

BLOCK_SETS = 256
BLOCK_ENTRIES = 1 << 17


@dataclass(eq=False)
class Guess:
    """One guess at the optimum, and the answer that is built on it.

    Attributes:
        thresholds: The gain that a set needs in each pass.
        rate: The share of the universe that the guess samples.
        gains: The sampled elements that each of `picks` added. `covered` is their sum.
        fate: "open", until it is "full" (k picks), "dead" (shown wrong) or "spent" (out of passes).
    """

    value: float
    k: int
    thresholds: Sequence[float]
    rate: float = 1.0
    picks: list[int] = field(default_factory=list)
    gains: list[int] = field(default_factory=list)
    covered: int = 0
    passes: int = 0
    fate: str = "open"

    @property
    def threshold(self) -> float:
        return self.thresholds[self.passes]

    def offer(self, position: int, gain: int) -> bool:
        """Take a set whose gain meets the threshold, and say whether it was admitted."""
        self.picks.append(position)
        self.gains.append(gain)
        self.covered += gain
        if len(self.picks) == self.k:
            self.fate = "full"
        return True

    def end_pass(self) -> None:
        self.passes += 1
        if self.fate == "open" and self.passes == len(self.thresholds):
            self.fate = "spent"


def current_thresholds(guesses: Sequence[Guess], among: Sequence[bool] | np.ndarray) -> Floats:
    """The least gain that each guess now takes; infinite if it is closed or not `among` them."""
    pairs = zip(guesses, among, strict=True)
    return np.array(
        [g.threshold if in_play and g.fate == "open" else np.inf for g, in_play in pairs]
    )


def admit(
    sets: Candidates, guesses: Sequence[Guess], among: np.ndarray, cover: Cover, device: Device
) -> None:
    """Take one pass over some sets, and lower their bounds to what was measured on the way."""
    start, reach = 0, 1
    while True:
        least = current_thresholds(guesses, among)
        rows = start + np.flatnonzero(sets.reaching(least)[start:])
        if not len(rows):
            return
        rows = rows[: _fitting(sets.batch.sizes[rows], reach)]
        measured = cover.measure(sets.take(rows), least, device)
        live = np.flatnonzero(np.isfinite(least))
        sets.bounds[live[:, None], rows] = measured.bounds[live]
        passing = np.flatnonzero(measured.reaching(least))
        fitting = _fitting(measured.batch.sizes[passing], 1)
        if fitting:
            _admit_block(measured.take(passing[:fitting]).narrowed(least), guesses, least, cover)
        done = fitting == len(passing)
        start = rows[-1 if done else passing[fitting - 1]] + 1
        # Look further ahead while little passes, since then little of what is measured goes stale.
        reach = min(2 * reach, 64) if done else 1


def _fitting(sizes: Ints, blocks: int) -> int:
    """How many of the leading sets make up so many blocks."""
    totals = sizes[: blocks * BLOCK_SETS].cumsum()
    return min(len(totals), int(totals.searchsorted(blocks * BLOCK_ENTRIES)) + 1)


def _admit_block(sets: Candidates, guesses: Sequence[Guess], least: Floats, cover: Cover) -> None:
    block = Block(sets, cover)
    positions = sets.positions.tolist()
    for lane, reaching in enumerate(sets.bounds >= least[:, None]):
        guess = guesses[lane]
        for row in np.flatnonzero(reaching).tolist():
            gain = block.gain(row, lane)
            if gain >= guess.threshold and guess.offer(positions[row], gain):
                block.admit(row, lane)
            if guess.fate != "open":
                break
    block.commit()


class Passes:
    """Runs guesses through their passes, from a pool while it holds every set that could pass.

    Guesses do not depend on each other, so each goes as far as the pool lets it, and those that
    are left share a scan.
    """

    def __init__(self, run: Run, guesses: Sequence[Guess], hashed_by: Hash | None = None) -> None:
        self._run, self._guesses, self._hash = run, guesses, hashed_by
        self._cover = Cover(len(guesses), run.budget)
        self._sample = sample_at(hashed_by, [guess.rate for guess in guesses])
        self._last_thresholds = np.array([guess.thresholds[-1] for guess in guesses])

    def run(self, settled: Callable[[], bool] = lambda: False) -> None:
        """Go on until every guess is closed, or until a scan is due though all is `settled()`."""
        survey = self._run.survey()
        pools = [survey.pool_for(self._hash, guess.rate) for guess in self._guesses]
        for pool in dict.fromkeys(reversed(pools)):
            ceilings = [pool.cut.priority if own is pool else np.inf for own in pools]
            self._exhaust(*self._narrow(pool, np.array(ceilings)))
        while any(guess.fate == "open" for guess in self._guesses) and not settled():
            self._exhaust(*self._scan())
        self._run.note_state(self._cover.nbytes)

    def _exhaust(self, chunks: list[Candidates], ceilings: Floats) -> None:
        """Take every pass that no set outside `chunks` could affect."""
        while (served := self._served(ceilings)).any():
            for sets in chunks:
                admit(sets, self._guesses, served, self._cover, self._run.device)
            self._end_pass(served)

    def _served(self, ceilings: Floats) -> np.ndarray:
        """The open guesses whose threshold no set outside the pool can meet."""
        thresholds = current_thresholds(self._guesses, [True] * len(self._guesses))
        return np.asarray(np.isfinite(thresholds) & (thresholds > ceilings))

    def _narrow(self, surveyed: Pool, ceilings: Floats) -> tuple[list[Candidates], Floats]:
        """Reduce one of the survey's pools to what matters to the guesses that it can serve."""
        served = self._served(ceilings)
        scales = current_thresholds(self._guesses, served)
        pool = self._new_pool(scales)
        if served.any():
            least = np.where(served, np.maximum(self._last_thresholds, ceilings), np.inf)
            for sets in self._run.map(Filter(least, self._sample), surveyed.chunks):
                pool.add(replace(sets, bounds=sets.bounds.copy()))
        pool.compact()
        return pool.chunks, np.maximum(ceilings, _ceilings(pool, scales))

    def _scan(self) -> tuple[list[Candidates], Floats]:
        """Take one pass over the source for every open guess, and fill a new pool on the way."""
        among = self._served(np.zeros(len(self._guesses)))
        scales = current_thresholds(self._guesses, among)
        pool = self._new_pool(scales)
        order = Order(Filter(self._least(among, 0.0), self._sample, self._cover.snapshot()))
        entries_read = self._run.scanner.entries_read
        for sets in self._run.scanner.scan(order):
            sets = replace(sets, bounds=sets.bounds.copy())
            admit(sets, self._guesses, among, self._cover, self._run.device)
            least = self._least(among, pool.cut.priority)
            if np.isinf(least).all():
                break
            pool.add(sets.narrowed(least))
            covered = self._cover.recent_snapshot(self._run.scanner.entries_read - entries_read)
            entries_read = self._run.scanner.entries_read
            order.task = Filter(least, self._sample, covered)
        self._end_pass(among)
        pool.compact()
        return pool.chunks, _ceilings(pool, scales)

    def _least(self, among: np.ndarray, cut: float) -> Floats:
        """The least gain that passes now, or that could pass later and be let into the pool."""
        thresholds = current_thresholds(self._guesses, among)
        later = np.maximum(self._last_thresholds, np.nan_to_num(thresholds) * min(cut, 1.0))
        return np.where(np.isfinite(thresholds), later, np.inf)

    def _new_pool(self, scales: Floats) -> Pool:
        """A pool that favours the sets that could pass soonest."""
        return Pool(self._run.pool_room, lambda sets: (sets.bounds / scales[:, None]).max(axis=0))

    def _end_pass(self, among: np.ndarray) -> None:
        for guess in compress(self._guesses, among):
            guess.end_pass()


def _ceilings(pool: Pool, scales: Floats) -> Floats:
    """For each lane, the most that a set which the pool turned away could gain."""
    if not pool.cut.priority:
        return np.where(np.isfinite(scales), 0.0, np.inf)
    return np.floor(scales * pool.cut.priority * (1 + 1e-12))
