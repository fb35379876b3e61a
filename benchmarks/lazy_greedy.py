"""The baselines' greedy: compiled, lazy, and on small ids in memory."""

import numba
import numpy as np

_LAST = 2**32 - 1


@numba.njit
def _sift_down(heap, size, at):
    entry = heap[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and heap[child + 1] > heap[child]:
            child += 1
        if heap[child] <= entry:
            break
        heap[at], at = heap[child], child
    heap[at] = entry


@numba.njit
def lazy_greedy(offsets, ids, universe, k):
    """The coverage of k picks, ties to the lowest position. A heap entry is a gain and a set."""
    size = len(offsets) - 1
    heap = (offsets[1:] - offsets[:-1]) << 32 | (_LAST - np.arange(size))
    for at in range(size // 2 - 1, -1, -1):
        _sift_down(heap, size, at)
    is_open, covered = np.ones(universe, np.uint8), 0
    while k and size:
        index, gain = _LAST - (heap[0] & _LAST), 0
        members = ids[offsets[index] : offsets[index + 1]]
        for member in members:
            gain += is_open[member]
        if gain == heap[0] >> 32:
            for member in members:
                is_open[member] = 0
            covered, k, gain = covered + gain, k - 1, 0
        if gain:
            heap[0] = gain << 32 | (_LAST - index)
        else:
            size -= 1
            heap[0] = heap[size]
        _sift_down(heap, size, 0)
    return covered
