"""Scans on a cluster: workers read and filter, and the driver takes their reports in order."""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from itertools import cycle
from typing import TypeVar

from jaxcov.engine.cluster.workers import Job, Workers
from jaxcov.engine.device.windows import choose_devices
from jaxcov.engine.memory import Memory
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.scan.tasks import Report, TaskSlot, read_part
from jaxcov.sets.part import AnyPart

T = TypeVar("T")


def read_on_workers(
    workers: Workers,
    parts: Sequence[AnyPart],
    objective: Objective,
    slot: TaskSlot[T],
    memory: Memory,
) -> Generator[Report[T]]:
    """Yield the reports in stream order.

    They wait on the workers, and the driver fetches no more than `memory.task_load` words' worth
    at a time.
    """
    waiting, running = deque(parts), deque[tuple[Job[Report[T]], int]]()
    total, most = sum(part.load for part in parts), memory.task_load
    sent = done = 0
    try:
        while waiting or running:
            window = 2 * workers.threads() + 1 if waiting else 0
            # The first orders let nearly everything through, and grow stricter with each report.
            # So never have much more under way than has been seen.
            while waiting and len(running) < window:
                if len(running) > 1 and sent - done > done + most:
                    break
                run = _first(waiting, min((done + most) // window, (total - sent) // window, most))
                load = sum(part.load for part in run)
                job = workers.start(
                    scan_parts,
                    *(run, objective, slot, memory.batch_load),
                    priority=-run[0].start,
                    holds=slot.holds,
                    at_a_time=None if load <= 2 * most else most // memory.batch_load,
                )
                running.append((job, load))
                sent += load
            yield from workers.results(running[0][0])
            done += running.popleft()[1]
    finally:
        workers.cancel(job for job, _ in running)


def _first(waiting: deque[AnyPart], load: int) -> list[AnyPart]:
    """Take as many parts as fit in `load`, and one at least."""
    parts = [waiting.popleft()]
    load -= parts[0].load
    while waiting and (load := load - waiting[0].load) >= 0:
        parts.append(waiting.popleft())
    return parts


def scan_parts(
    parts: Sequence[AnyPart], objective: Objective, slot: TaskSlot[T], load: int
) -> Iterator[Report[T]]:
    devices = cycle(choose_devices(None))
    for part in parts:
        yield from read_part(part, objective, slot, load, devices)
