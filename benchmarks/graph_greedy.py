"""The second half of the baselines for vectors: compiled facility location on a graph in memory."""

import heapq

import numba
import numpy as np
from scipy.sparse import csr_array


@numba.njit(cache=True)
def _lazy_greedy(starts, points, worth, k):
    served = np.zeros(len(starts) - 1, np.float32)
    bounds, picks = [(-np.inf, row) for row in range(len(served))], [0][:0]
    while len(picks) < k:
        row, gain = heapq.heappop(bounds)[1], 0.0
        edges = range(starts[row], starts[row + 1])
        for edge in edges:
            gain += max(0, worth[edge] - served[points[edge]])
        if bounds and bounds[0] < (-gain, row):
            heapq.heappush(bounds, (-gain, row))
        else:
            picks.append(row)
            for edge in edges:
                served[points[edge]] = max(served[points[edge]], worth[edge])
    return np.array(picks)


def choose(similarities, neighbours, k):
    """Pick k rows. A neighbour is worth its similarity above that of the row's last; -1 is none."""
    is_found, rows = neighbours >= 0, len(neighbours)
    worth = similarities - np.where(is_found, similarities, 1).min(axis=1, keepdims=True)
    graph = csr_array(
        (worth[is_found], (neighbours[is_found], is_found.nonzero()[0])), (rows, rows)
    )
    return _lazy_greedy(graph.indptr, graph.indices, graph.data, k)
