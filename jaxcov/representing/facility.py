"""Facility location on near neighbours, as sets for maximum coverage.

A candidate is *worth*, to a point, how much nearer it is than the last of that point's neighbours.
The aim is the most worth in all, where a point counts only its best pick.

Worth is cut into equal *steps*, and each step of each point is an element that weighs its length. A
candidate's set holds a point's first s steps if it is worth s steps to it. A union of sets then
holds as many of a point's steps as its best pick is worth, so coverage is the aim itself.

The nearest candidate is often the point itself, and worth far more than the others. So it is the
worth of the second nearest that is cut into steps, and what the nearest adds is one more element.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, as_arrow
from jaxcov.engine.executors.base import Output, Partition, Site
from jaxcov.engine.executors.threads import Threads
from jaxcov.engine.numbering.bundles import BUNDLE_IDS, Bundles
from jaxcov.engine.numbering.numbered import Numbering, id_type
from jaxcov.neighbours.search import Neighbours
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.options import Options
from jaxcov.readers.read import Reopener
from jaxcov.sets.batch import offsets_of, spans_to_indices
from jaxcov.sets.columns import ELEMENTS, list_array
from jaxcov.sets.pieces import Piece, Table
from jaxcov.sets.source import Sets
from jaxcov.sets.spool import Spool
from jaxcov.sets.summary import Reading

# Among many points, the errors of rounding to a few steps cancel. Among few they do not, but more
# steps are then cheap: there are as many as give about so many elements in all.
_FEWEST_STEPS, _MOST_STEPS, _CHEAP_ELEMENTS = 7, 14, 1 << 15

MOST_ROWS = 1 << 30
"""An *edge* is one uint64: from the top, a candidate and a point in 30 bits each, and the steps."""

_CANDIDATE_SHIFT, _POINT_SHIFT = 34, 4
# Edges are shuffled in columns of so many candidates.
_COLUMN_CANDIDATES = 1 << 8
# The bytes of ids and of scratch that a byte of edges grows into.
_GROWTH = 8
# The middle weight of an element, in the engine's whole units. Far lighter ones count as one unit.
_TYPICAL_UNITS = 1 << 12


class FacilitySets:
    """The sets of some candidates, which are built from the points' neighbours as those are found.

    Attributes:
        best_ranks: The best place that each candidate has among a point's neighbours, from 0.
    """

    def __init__(self, shares: Floats, candidates: int, threads: Threads) -> None:
        self._steps = min(max(_CHEAP_ELEMENTS // len(shares), _FEWEST_STEPS), _MOST_STEPS)
        self._horizons = np.empty(len(shares))
        self.best_ranks: NDArray[Any] = np.full(candidates, np.iinfo(np.int32).max, np.int32)
        self._shares, self._threads, self._site = shares, threads, threads.site()
        # For each point, the weight of a step and that of the nearest candidate's own element.
        self._weights = np.empty((len(shares), 2))
        self._columns = -(-candidates // _COLUMN_CANDIDATES)
        self._outputs, self._waiting = list[Output](), list[NDArray[Any]]()

    def add(self, neighbours: Neighbours) -> None:
        """Add the edges from some points to their neighbours.

        Neighbours that are numbered after the candidates are in hand. Nothing beyond one has worth.
        """
        first, candidates, distances = neighbours
        is_open = candidates < len(self.best_ranks)
        if not is_open.all():
            caps = np.where(is_open, np.inf, distances).min(axis=1, keepdims=True)
            distances = np.minimum(distances, caps)
        points, count = slice(first, first + len(candidates)), candidates.shape[1]
        worth = distances[:, -1:] - distances
        second = worth[:, min(1, count - 1)]
        shares = self._shares[points, None]
        self._weights[points] = (
            np.stack([second / self._steps, worth[:, 0] - second], axis=1) * shares
        )
        self._horizons[points] = distances[:, -1]
        ranks = np.tile(np.arange(count, dtype=np.int32), len(candidates))
        np.minimum.at(self.best_ranks, candidates[is_open], ranks[is_open.ravel()])

        worth[:, 0] = 0
        steps = (worth / np.where(second > 0, second, 1)[:, None] * self._steps + 0.5).astype(
            np.uint8
        )
        steps[:, 0] = (self._steps + 1) * is_open[:, 0]
        edges = candidates.astype(np.uint64) << _CANDIDATE_SHIFT | steps
        edges |= np.arange(points.start, points.stop, dtype=np.uint64)[:, None] << _POINT_SHIFT
        self._waiting.append(edges.ravel().compress(steps.ravel()))
        if 4 * sum(each.nbytes for each in self._waiting) >= self._threads.task_bytes:
            self._leave_waiting()

    @property
    def horizon(self) -> float:
        """The mean distance from a point to its last neighbour, from which worth is measured."""
        return float(self._shares @ self._horizons)

    def _leave_waiting(self) -> None:
        edges, self._waiting = np.concatenate(self._waiting), []
        columns = (edges >> _CANDIDATE_SHIFT).view(np.int64) // _COLUMN_CANDIDATES
        self._outputs.append(self._site.leave(edges, columns, self._columns))

    def finish(self, spool: Spool) -> tuple[Sets, Numbering, float]:
        """Return the sets, the numbering that weighs their elements, and its unit of worth."""
        if self._waiting:
            self._leave_waiting()
        partitions, self._outputs = self._threads.regroup(self._outputs, _GROWTH), []
        ids = id_type(2 * BUNDLE_IDS * len(self._shares))
        tasks = [
            (partition, len(self.best_ranks), self._steps, ids, spool) for partition in partitions
        ]
        sets = _sets_of(self._threads.map(_spool_sets, tasks), ids, spool)

        positive = self._weights[self._weights > 0]
        unit = float(np.median(positive)) / _TYPICAL_UNITS if len(positive) else 0.0
        weights = np.ceil(self._weights / (unit or 1)).clip(0, 2**32 - 1).astype(np.uint32)
        # Even a point whose neighbours all tie would rather have one of them than none.
        weights[:, 1] = np.maximum(weights[:, 1], 1)
        fills = np.tile(np.array([self._steps, 1], np.uint8), len(weights))
        bundles = Bundles(
            weights.ravel(), np.ones(len(fills), np.uint8), fills, np.zeros_like(fills)
        )
        return sets, Numbering(sets._parts(), bundles), unit


def _spool_sets(
    site: Site, partition: Partition, candidates: int, most_steps: int, ids: type, spool: Spool
) -> Iterator[Piece]:
    """Turn the edges of some candidates into their sets, and spool those.

    A point has two bundles of ids. Its steps are the last ids of the first, and the nearest
    candidate's own element comes straight after them, so that every edge is a run of ids.
    """
    edges = np.sort(partition.read().keys)
    first, stop = (
        _COLUMN_CANDIDATES * end for end in (partition.columns.start, partition.columns.stop)
    )
    numbers = np.arange(first, min(stop, candidates) + 1, dtype=np.uint64)
    steps = (edges & (1 << _POINT_SHIFT) - 1).view(np.int64)
    points = (edges >> _POINT_SHIFT & MOST_ROWS - 1).view(np.int64)
    offsets = offsets_of(steps)[edges.searchsorted(numbers << _CANDIDATE_SHIFT)]
    entries: NDArray[Any] = spans_to_indices(
        (2 * points + 1) * BUNDLE_IDS - most_steps, steps
    ).astype(ids)
    lists = list_array(offsets, as_arrow(entries))
    yield spool.piece([pa.record_batch([lists], [ELEMENTS])])


def _sets_of(pieces: Iterable[Piece], ids: type, spool: Spool) -> Sets:
    schema = pa.schema({ELEMENTS: pa.large_list(pa.from_numpy_dtype(ids))})
    reading = Reading("neighbours", "a set is a candidate, an element is a step towards a point")
    layout = Lists(Table("the neighbours", schema, list(pieces)), reading, ELEMENTS)
    return Sets(layout, spool, Reopener(Options()))
