"""Tuning of glibc's allocator on a Dask worker, to keep its heap both quick and small.

Dask starts its workers with a setting under which glibc gives every large array back to the system
as soon as it is freed. The page faults then take longer than the work, so the setting is lifted for
the length of each task. In return, the heap is trimmed when the worker runs short of memory. Or
else spilling would free nothing, and Dask would pause the worker for good.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from jaxcov.common.environment import starting_environment
from jaxcov.engine.memory import glibc, hand_back

# The numbers by which `mallopt` knows glibc's trim threshold and its mmap threshold.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
# What Dask's workers start with, and thresholds under which freed arrays are kept for reuse.
_DASK_SETTINGS = {_TRIM_THRESHOLD: 1 << 16, _MMAP_THRESHOLD: 1 << 17}
_FAST_SETTINGS = {_TRIM_THRESHOLD: 1 << 28, _MMAP_THRESHOLD: 1 << 25}
# Dask begins to spill at 0.7 of a worker's limit, and pauses it at 0.8.
_SHORT_OF_MEMORY_SHARE = 0.65
# Trimming takes time, so it waits until this much has been freed.
_TRIM_BYTES = 1 << 24
# An idle worker trims even with memory to spare, so that a call leaves little behind.
_IDLE_TRIM_BYTES = 1 << 27


class Heap:
    """The allocator's state in this process. It does nothing until a task runs here."""

    def __init__(self) -> None:
        self._lock, self._tasks, self._freed = threading.Lock(), 0, 0
        self._worker: Any = None

    @contextmanager
    def for_task(self, worker: Any) -> Iterator[None]:
        """Use the fast settings during a task, and trim the heap after it if memory is short."""
        with self._lock:
            self._worker, self._tasks = worker, self._tasks + 1
            _configure_allocator(_FAST_SETTINGS)
        try:
            yield
        finally:
            if self._is_short_of_memory():
                hand_back(_TRIM_BYTES)
            with self._lock:
                self._tasks -= 1
                _configure_allocator(_FAST_SETTINGS if self._tasks else _DASK_SETTINGS)

    def note_freed(self, nbytes: int) -> None:
        """Record that some bytes were freed, and trim the heap if that has become worthwhile.

        It takes no lock, so that a finaliser may call it.
        """
        self._freed += nbytes
        is_idle = self._worker is not None and not self._tasks and self._freed >= _IDLE_TRIM_BYTES
        if is_idle or (self._freed >= _TRIM_BYTES and self._is_short_of_memory()):
            freed, self._freed = self._freed, 0
            hand_back(freed)

    def _is_short_of_memory(self) -> bool:
        limit = self._worker and self._worker.memory_manager.memory_limit
        return bool(
            limit and self._worker.monitor.get_process_memory() > _SHORT_OF_MEMORY_SHARE * limit
        )


HEAP = Heap()


@dataclass(frozen=True)
class Footprint:
    """The size of some data. It is kept with the data, and tells `HEAP` when both are freed."""

    nbytes: int

    def __del__(self) -> None:
        HEAP.note_freed(self.nbytes)


def _configure_allocator(settings: dict[int, int]) -> None:
    """Apply `mallopt` settings, if the process began with Dask's `MALLOC_` one and no other."""
    started_with = starting_environment() or {}
    given = {name: value for name, value in started_with.items() if name.startswith("MALLOC_")}
    if given == {"MALLOC_TRIM_THRESHOLD_": str(_DASK_SETTINGS[_TRIM_THRESHOLD])} and (
        c_library := glibc()
    ):
        for option, value in settings.items():
            c_library.mallopt(option, value)
