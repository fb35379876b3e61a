"""Running generators side by side, while their results arrive in order."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

_ITEMS_AHEAD = 3


def in_order(jobs: Iterable[Iterator[T]], threads: int) -> Generator[T]:
    """Yield all of the first job's items, then the second's, and so on.

    Only a few jobs are under way, each a few items ahead, so a slow consumer holds back the work.
    """
    if threads <= 1:
        for job in jobs:
            yield from job
        return
    executor = ThreadPoolExecutor(threads, thread_name_prefix="jaxcov")

    def advance(job: Iterator[T]) -> tuple[Iterator[T], Future[list[T]]]:
        return job, executor.submit(list, islice(job, _ITEMS_AHEAD))

    waiting = iter(jobs)
    try:
        running = deque(map(advance, islice(waiting, threads + 1)))
        while running:
            job, future = running.popleft()
            items = future.result()
            if len(items) == _ITEMS_AHEAD:
                running.appendleft(advance(job))
            else:
                running.extend(map(advance, islice(waiting, 1)))
            yield from items
    finally:
        executor.shutdown(cancel_futures=True)
