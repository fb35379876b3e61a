"""One call's hold on its data: what a method can ask of the engine."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from jaxcov.arrays import Ints
from jaxcov.engine.budget import Budget
from jaxcov.engine.candidates import Candidates
from jaxcov.engine.counting import exact_gains
from jaxcov.engine.device import Device
from jaxcov.engine.pool import CHEAP_BYTES, Leaders
from jaxcov.engine.scanner import Order, Scanner
from jaxcov.engine.survey import Plan, Survey
from jaxcov.sets.source import Sets
from jaxcov.threads import in_order


@dataclass(frozen=True)
class Pick:
    """The task that returns the sets at some positions."""

    positions: Ints

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        first = sets.positions[0]
        low, high = self.positions.searchsorted([first, first + len(sets)])
        return sets.take(self.positions[low:high] - first).without_repeats()


def _without_repeats(sets: Candidates, device: Device) -> Candidates:
    return sets.without_repeats()


class Run:
    """The source, the limits and the running totals of one call.

    Attributes:
        sets: The number of sets, m.
        largest: The k largest set sizes, complete after the first scan. The best is ‖S‖∞.
        state_bytes: The most memory that the method's own state has taken.
    """

    def __init__(
        self, source: Sets, k: int, seed: int, budget: Budget, device: Device, progress: bool | None
    ) -> None:
        self.sets, self.k, self.seed = len(source), k, seed
        self.budget, self.device = budget, device
        self.scanner = Scanner(source, budget, device, progress)
        self.largest = Leaders(k)
        self.state_bytes = 0
        self._survey: Survey | None = None

    def survey(self, plan: Plan | None = None) -> Survey:
        """The first scan, made on the first call. A `plan` of the sampling can spare a second."""
        if self._survey is None:
            all_fits = 32 * self.scanner.load < min(self.budget.whole_bytes, 4 * CHEAP_BYTES)
            self._survey = Survey(self.budget, self.device, None if all_fits else plan)
            self._survey.carry_out(self.scanner, self.k, self.largest)
        return self._survey

    def stream(self) -> Iterator[Candidates]:
        """The first scan of a method that has no use for a survey: all sets, free of repeats."""
        for sets in self.scanner.scan(Order(_without_repeats)):
            self.largest.note(sets.batch.sizes)
            yield sets

    @property
    def pool_room(self) -> int:
        """The bytes left for a pool, beside the survey's."""
        taken = self._survey.nbytes if self._survey else 0
        return max(self.budget.pool_bytes - taken, self.budget.limit // 8)

    def note_state(self, nbytes: int) -> None:
        self.state_bytes = max(self.state_bytes, nbytes)

    def map(
        self, task: Callable[[Candidates, Device], Candidates], chunks: Iterable[Candidates]
    ) -> Iterator[Candidates]:
        """Run a task on sets that are in memory."""
        jobs = (map(task, [chunk], [self.device]) for chunk in chunks)
        return in_order(jobs, self.scanner.threads)

    def fetch(self, positions: Sequence[int] | Ints) -> Iterator[Candidates]:
        """Yield these sets, whole and free of repeats, reading only those that are not held."""
        missing = np.unique(np.asarray(positions, np.int64))
        if self._survey is not None:
            held = self._survey.whole.positions()
            for chunk in self._survey.whole.chunks:
                yield from chunk.views(np.flatnonzero(np.isin(chunk.positions, missing)))
            missing = np.setdiff1d(missing, held, assume_unique=True)
        if len(missing):
            yield from filter(len, self.scanner.scan(Order(Pick(missing)), missing))

    def size_bound(self, picks: Sequence[int]) -> int:
        """A bound on what these sets cover that takes no reading: their sizes, added up."""
        pool = self.survey().whole
        held = [chunk.batch.sizes[np.isin(chunk.positions, picks)] for chunk in pool.chunks]
        others = len(picks) - sum(map(len, held))
        return sum(int(sizes.sum()) for sizes in held) + others * int(pool.cut.priority)

    def count(
        self, *answers: Sequence[int] | Ints, held: Sequence[Candidates] | None = None
    ) -> list[Ints]:
        """What each set of each answer adds, in turn. The sets are fetched unless `held`."""
        picks = [np.asarray(answer, np.int64) for answer in answers]
        if not any(map(len, picks)):
            return picks
        read = partial(self.fetch, np.concatenate(picks)) if held is None else held.__iter__
        return exact_gains(read, picks, self.pool_room, self.budget)
