"""Scans on a cluster: workers read and filter, and the driver takes their reports in order."""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from typing import TypeVar

from jaxcov.engine.cluster.workers import Job, Workers
from jaxcov.engine.executors.base import Reader, Site
from jaxcov.engine.memory import Memory
from jaxcov.sets.part import AnyPart

T = TypeVar("T")


def stream_from(
    workers: Workers,
    read: Reader[T],
    parts: Sequence[AnyPart],
    memory: Memory,
    batch_load: int,
) -> Generator[T]:
    """Read some parts on a cluster, and yield each batch's report in stream order.

    The reports wait on the workers. A task that has read much hands them to the driver in
    instalments, each for a load of about `memory.task_load`.
    """
    waiting, running = deque(parts), deque[tuple[Job[T], int]]()
    total, most = sum(part.load for part in parts), memory.task_load
    sent = done = 0
    try:
        while waiting or running:
            threads, entries = workers.capacity()
            while waiting and len(running) <= 2 * threads:
                # A scan's task lets nearly everything through at first, and grows stricter with
                # each report. So never have much more under way than has been seen.
                if len(running) > threads and sent - done > done + most:
                    break
                run = _take_parts(waiting, _next_load(total - sent, done, entries, 2 * threads))
                load = sum(part.load for part in run)
                is_small = load <= 2 * most
                job = workers.start(
                    scan_parts,
                    read,
                    run,
                    batch_load,
                    priority=-run[0].start,
                    holds=False,
                    at_a_time=None if is_small else max(1, most // batch_load),
                )
                running.append((job, load))
                sent += load
            yield from workers.results(running[0][0])
            done += running.popleft()[1]
    finally:
        workers.abandon(job for job, _ in running)


def _next_load(left: int, done: int, most: int, under_way: int) -> int:
    """Return the load for the next task, given the load that is `left` to send and that is `done`.

    Tasks are small at first, while the filter is lax, and at the end, so that no thread is left
    idle. There are to be so many `under_way` at once, each of at `most` this load.
    """
    share = max(left, min(left + done, most)) // under_way
    return min(share, (done + most) // under_way, most)


def _take_parts(waiting: deque[AnyPart], load: int) -> list[AnyPart]:
    """Remove and return as many leading parts as fit in `load`, and one at least."""
    parts = [waiting.popleft()]
    load -= parts[0].load
    while waiting and (load := load - waiting[0].load) >= 0:
        parts.append(waiting.popleft())
    return parts


def scan_parts(site: Site, read: Reader[T], parts: Sequence[AnyPart], load: int) -> Iterator[T]:
    """Yield the reports of some parts, in batches of about `load`. Dask shows it by this name."""
    return read(site, parts, load)
