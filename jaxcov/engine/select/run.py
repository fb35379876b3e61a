"""One call's hold on its data: what a method can ask of the engine."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from jaxcov.arrays import Ints
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.windows import Device
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.problem.view import View
from jaxcov.engine.problem.worth import Worth
from jaxcov.engine.scan.scanner import Order, Scanner
from jaxcov.engine.select.counting import exact_gains
from jaxcov.engine.select.first_scan import Plan, Survey
from jaxcov.engine.select.pool import CHEAP_BYTES, Leaders
from jaxcov.threads import in_order


@dataclass(frozen=True)
class Pick:
    """The task that returns the sets at some positions."""

    positions: Ints

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        return sets.take(sets.rows_of(self.positions)).without_repeats()


def _without_repeats(sets: Candidates, device: Device) -> Candidates:
    return sets.without_repeats()


class Run:
    """The source, the limits and the running totals of one call.

    Attributes:
        sets: The number of sets, m.
        largest: The k largest set sizes, complete after the first scan. The best is ‖S‖∞.
        state_bytes: The most memory that the method's own state has taken.
        fixed_bytes: The part of that which holds the caller's weights and covered elements.
    """

    def __init__(self, scanner: Scanner, seed: int = 0) -> None:
        self.scanner, self.seed = scanner, seed
        self.sets, self.budget, self.device = scanner.sets, scanner.budget, scanner.device
        self.state_bytes = self.fixed_bytes = 0
        self.pose(View(), Worth(), Limits(None))

    def pose(self, view: View, worth: Worth, limits: Limits) -> None:
        """Set the problem, and forget all that was learnt about the last one."""
        self.scanner.view, self.worth, self.limits = view, worth, limits
        self.k = self.sets + 1 if limits.k is None else limits.k
        self.largest = Leaders(self.k)
        self._survey: Survey | None = None

    def drop_survey(self) -> None:
        """Make room for another pool."""
        self._survey = None

    def survey(self, plan: Plan | None = None) -> Survey:
        """The first scan, made on the first call. A `plan` of the sampling can spare a second."""
        if self._survey is None:
            all_fits = 32 * self.scanner.load < min(self.budget.whole_bytes, 4 * CHEAP_BYTES)
            self._survey = Survey(self.budget, self.device, None if all_fits else plan)
            self.largest = Leaders(self.k)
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
        self.state_bytes = max(self.state_bytes, self.fixed_bytes + nbytes)

    def map(
        self, task: Callable[[Candidates, Device], Candidates], chunks: Iterable[Candidates]
    ) -> Iterator[Candidates]:
        """Run a task on sets that are in memory."""
        jobs = (map(task, [chunk], [next(self.scanner.devices)]) for chunk in chunks)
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
        earned = None if self.worth.is_plain else partial(self.worth.earned, device=self.device)
        return exact_gains(read, picks, earned, self.pool_room, self.budget)
