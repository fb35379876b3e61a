"""Running generators side by side, while their results arrive in order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from itertools import islice
from typing import TypeVar

T = TypeVar("T")
U = TypeVar("U")

# Enough to make handing work to a thread worthwhile, while few batches wait in memory.
_ITEMS_AHEAD = 4


def in_order(jobs: Iterable[Iterator[T]], threads: int) -> Generator[T]:
    """Yield all of the first job's items, then the second's, and so on.

    Only a few jobs are under way, each a few items ahead, so a slow consumer holds back the work.
    A job must not call this itself: it would wait for threads that are waiting for it.
    """
    if threads <= 1:
        for job in jobs:
            yield from job
        return
    executor = _executor(threads, os.getpid())

    def advance(job: Iterator[T]) -> tuple[Iterator[T], Future[list[T]]]:
        return job, executor.submit(list, islice(job, _ITEMS_AHEAD))

    waiting, running = iter(jobs), deque[tuple[Iterator[T], Future[list[T]]]]()
    try:
        running.extend(map(advance, islice(waiting, threads + 1)))
        while running:
            job, future = running.popleft()
            items = future.result()
            if len(items) == _ITEMS_AHEAD:
                running.appendleft(advance(job))
            else:
                running.extend(map(advance, islice(waiting, 1)))
            yield from items
    finally:
        wait([future for _, future in running if not future.cancel()])


def each_in_order(function: Callable[[U], T], items: Iterable[U], threads: int) -> Generator[T]:
    """Yield a function's result for each item, as `map` does, with a few under way at once."""
    return in_order((map(function, [item]) for item in items), threads)


@cache
def _executor(threads: int, process: int) -> ThreadPoolExecutor:
    """Return a pool of threads that lasts; the id of the `process` gives a fork a new one.

    New threads would each start a heap of their own, and leave it behind.
    """
    return ThreadPoolExecutor(threads, thread_name_prefix="jaxcov")
