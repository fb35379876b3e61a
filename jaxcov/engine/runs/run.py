"""`Run`, through which a method scans the source, fetches sets and counts answers."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from jaxcov.common.arrays import Ints, Mask, among
from jaxcov.common.threads import in_order
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Task
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.executors.base import Site
from jaxcov.engine.first_scan.sampled import SamplingPlan
from jaxcov.engine.first_scan.scan import FirstScan
from jaxcov.engine.first_scan.universe import KeySummary, Universe
from jaxcov.engine.pools.ranks import TopK
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.runs.counting import Entries, Gains, Measure, leave_entries, total
from jaxcov.engine.runs.route import Route
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.engine.scan.tasks import Leave, TaskSlot
from jaxcov.kernels.runtime import Device
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import distinct_keys, times_seen, union_of

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class SetsAt:
    """A task that returns the sets at some rising positions, free of repeats."""

    positions: Resident[Ints]

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        return sets.take(sets.rows_of(self.positions.host)).without_repeats()


@dataclass(frozen=True)
class _Union:
    """A task that joins the sets at some rising positions, or all, into one set.

    That set has each element up to `times` times.
    """

    times: int
    positions: Resident[Ints] | None

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        first = sets.positions[:1]
        sets = sets if self.positions is None else sets.take(sets.rows_of(self.positions.host))
        keys = (sets if self.times == 1 else sets.without_repeats()).batch.keys
        keys = distinct_keys(keys) if self.times == 1 else keys[times_seen(keys) < self.times]
        return Candidates.whole(first, Batch(np.array([0, len(keys)]), keys))


def _without_repeats(sets: Candidates, device: Device) -> Candidates:
    return sets.without_repeats()


class Run:
    """One problem, what scans of the source have learnt about it, and the sets that they kept.

    Attributes:
        sets: The number of sets, m.
        k: The most sets to choose; more than there are, if the problem has no such limit.
        largest: The k largest set sizes, complete after the first scan. The best is ‖S‖∞.
        universe: What the first scan has shown of the number of elements.
        state_bytes: The most memory that the method's own state has taken, with the problem's.
    """

    def __init__(
        self, problem: Problem, scanner: Scanner, route: Route | None = None, seed: int = 0
    ) -> None:
        self.problem, self.scanner, self.route, self.seed = problem, scanner, route or Route(), seed
        self.sets, self.memory, self.device = scanner.sets, scanner.memory, scanner.device
        self.k = self.sets + 1 if problem.limits.k is None else problem.limits.k
        self.largest, self.universe = TopK(self.k), Universe(scanner.load)
        self.state_bytes = 0
        self._first_scan: FirstScan | None = None

    def scan(self, slot: TaskSlot[T], positions: Ints | None = None) -> Generator[T]:
        """Yield a task's results in stream order; it may miss sets not at `positions`."""
        return self.scanner.scan(self.problem.objective, slot, positions)

    def leave(
        self, task: Task[Candidates], leave: Leave[T], positions: Ints | None = None
    ) -> Iterator[T]:
        """Scan as `scan` does, but leave the task's sets where they were read, for later tasks."""
        return self.scanner.leave(self.problem.objective, task, leave, positions)

    def first_scan(self, plan: SamplingPlan | None = None) -> FirstScan:
        """Return the first scan, which is carried out on the first call.

        A `plan` of the method's sampling can spare a second scan.
        """
        if self._first_scan is None:
            self._first_scan = first = FirstScan(self.problem.limits.k, self.scanner, plan)
            first.carry_out(self.scan)
            self.largest, self.universe = first.largest, first.universe
        return self._first_scan

    def release_sets(self) -> None:
        """Free the sets that the first scan kept."""
        if self._first_scan is not None:
            self._first_scan.release()

    def make_room(self) -> None:
        """Free the first scan's sets if they are large enough to crowd out another pool."""
        if self._first_scan is not None and self._first_scan.nbytes > self.memory.pool_bytes // 8:
            self.release_sets()

    def stream(self) -> Iterator[Candidates]:
        """Yield all the sets, free of repeats, as the first scan of a method that needs no pool."""
        for sets in self.scan(TaskSlot(_without_repeats)):
            self.largest.note(sets.batch.sizes)
            self.universe.note(KeySummary.of(sets.batch.keys, self.universe.rate))
            yield sets

    def hold_all_or_none(self) -> None:
        """Hold either all the sets or none, for work that goes over them many times.

        Sets that all fitted in the first scan, but have since been freed, are read again.
        """
        if self._first_scan is not None and self._first_scan.was_complete and not self.holds_all:
            self._first_scan = FirstScan(self.problem.limits.k, self.scanner, None)
            self._first_scan.carry_out(self.scan)
        if not self.holds_all:
            self.release_sets()

    def feed(self, slot: TaskSlot[T]) -> Generator[T]:
        """Yield a task's results for all the sets: from memory if all are held, or by a scan."""
        if self._first_scan is None or not self.holds_all:
            return self.scan(slot)
        return self.map(lambda sets, device: slot.task(sets, device), self._first_scan.whole.chunks)

    @property
    def holds_all(self) -> bool:
        """Whether all the sets are in memory."""
        return self._first_scan is not None and self._first_scan.is_complete

    @property
    def pool_capacity(self) -> int:
        """The bytes left for a pool, beside the first scan's."""
        taken = self._first_scan.nbytes if self._first_scan else 0
        return max(self.memory.pool_bytes - taken, self.memory.limit // 8)

    def note_state(self, nbytes: int) -> None:
        """Record that the method's own state takes `nbytes`, for the peak in `state_bytes`."""
        self.state_bytes = max(self.state_bytes, self.problem.nbytes + nbytes)

    def map(self, task: Callable[[T, Device], U], chunks: Iterable[T]) -> Generator[U]:
        """Run a task on chunks in memory, on the scanner's threads, and yield results in order."""
        jobs = (map(task, [chunk], [next(self.scanner.devices)]) for chunk in chunks)
        is_single = isinstance(chunks, list) and len(chunks) == 1
        return in_order(jobs, 1 if is_single else self.scanner.threads)

    def fetch(self, positions: Sequence[int] | Ints) -> Iterator[Candidates]:
        """Yield these sets, whole and free of repeats, reading only those that are not held."""
        is_held = self._are_held(rising := union_of(positions))
        if self._first_scan is not None and is_held.any():
            held = self.map(SetsAt(Resident(rising)), self._first_scan.whole.chunks)
            yield from filter(len, held)
        if len(missing := rising[~is_held]):
            yield from filter(len, self.scan(TaskSlot(SetsAt(Resident(missing))), missing))

    def _are_held(self, rising: Ints) -> Mask:
        return among(rising, self._first_scan.whole.positions() if self._first_scan else rising[:0])

    def count(
        self,
        *answers: Sequence[int] | Ints,
        held: Sequence[Candidates] | None = None,
        objective: Objective | None = None,
        others: Ints | None = None,
        with_elements: bool = False,
    ) -> list[Ints]:
        """Return an array for each answer, with the exact marginal gain of each pick in turn.

        Args:
            held: The answers' sets, if the caller has them, so that they need not be read.
            objective: What entries earn, in place of the problem's own objective.
            others: The positions of more sets. A last array then has the number of elements that
                each of those and of the answers' sets, in stream order, adds to the first answer.
            with_elements: Whether to end with an array of one number instead: how many elements
                the first answer covers. They must be numbered.
        """
        picks = [np.asarray(answer, np.int64) for answer in answers]
        if others is None and not with_elements and not any(map(len, picks)):
            return picks
        rising = union_of(*(picks if others is None else [*picks, others]))
        measure = replace(
            Gains.of(picks, rising, objective or self.problem.objective),
            leftovers=others is not None,
            sizes=self.problem.space.sizes if with_elements else None,
        )
        nothing = measure(np.empty(0, np.uint64), rising[:0])
        totals = nothing + self.total_of(rising, measure, held)
        has_extra = measure.leftovers or with_elements
        return np.split(totals, np.cumsum(measure.lengths))[: len(picks) + has_extra]

    def total_of(
        self, rising: Ints, measure: Measure, held: Sequence[Candidates] | None = None
    ) -> Any:
        """Sum a measure of the sets at some rising positions over all the partitions."""
        return self._total(SetsAt(Resident(rising)), rising, measure, held)

    def union_total(self, measure: Measure, picks: Ints | None = None) -> Any:
        """Sum a measure that ignores rows, over the sets at `picks`, or over all the sets."""
        rising = None if picks is None else union_of(picks)
        task = _Union(
            self.problem.objective.multicover, None if rising is None else Resident(rising)
        )
        return self._total(task, rising, measure)

    def _total(
        self,
        task: Task[Candidates],
        rising: Ints | None,
        measure: Measure,
        held: Sequence[Candidates] | None = None,
    ) -> Any:
        """Sum a measure of what a task returns: from memory if it can, or else by a scan."""
        if rising is not None and not len(rising):
            return 0
        rows = Resident(np.empty(0, np.int64) if rising is None else rising)
        leave, executor = partial(leave_entries, rows, TUNING.bucket_bits), self.scanner.executor
        if held is None and (self.holds_all if rising is None else self._are_held(rising).all()):
            held = self._first_scan.whole.chunks if self._first_scan else []
        if held is None:
            return total(executor, self.leave(task, leave, rising), measure)

        def leave_held(site: Site, sets: Candidates) -> Iterator[Entries]:
            return leave(site, [task(sets, site.device)])

        return total(
            executor.local, executor.local.map(leave_held, zip(filter(len, held))), measure
        )

    def coverable(self) -> int:
        """Count what all the sets earn together."""
        return int(self.union_total(self.problem.objective.total))

    def elements_in(self, picks: Ints) -> int:
        """Count the distinct elements in the sets at `picks`, in a run that has no weights."""
        return int(self.union_total(Objective(weights=self.problem.space.sizes).total, picks))
