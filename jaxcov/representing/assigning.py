"""Assigning rows to their nearest picks: by comparing all pairs, or by a search of lists."""

from collections.abc import Iterator

import numpy as np

from jaxcov.common.arrays import Floats, Ints, Keys
from jaxcov.common.progress import progress_bar
from jaxcov.common.tuning import TUNING
from jaxcov.engine.executors.base import Executor, Site
from jaxcov.neighbours.bins import queries_at_once
from jaxcov.neighbours.ruler import Finder, Ruler, lengths_between
from jaxcov.neighbours.search import Search
from jaxcov.neighbours.shelf import Shelf
from jaxcov.neighbours.vectors import Vectors
from jaxcov.representing.kept import KeptVectors
from jaxcov.representing.repeats import vector_hashes

# The picks are sent to the device once for so many stacks of rows. With more, it would be slow to
# heed Ctrl-C.
_CALLS_AT_ONCE = 4
# So many values are measured at a time, which keeps them in the processor's cache.
_VALUES_AT_ONCE = 1 << 17
# A pick's value is held in up to three forms. This leaves half of the memory for the rows.
_BYTES_PER_VALUE = 24


def nearest_picks(
    rows: Vectors, picks: KeptVectors, exact: bool, executor: Executor
) -> tuple[Ints, Floats]:
    """Return the number of the nearest pick to each row of a source, and the distance in space.

    Args:
        exact: Whether to compare all pairs, even if they are many. Lists may miss the nearest.
    """
    if not len(rows):
        return np.empty(0, np.int64), np.empty(0)
    if exact and len(picks.positions) <= TUNING.most_exact_neighbours:
        return _compared(rows, picks, executor)
    shelf = Shelf(picks.matrices, picks.dimensions, picks.metric)
    candidates = shelf.vectors(np.arange(len(picks.positions)))
    # A row that equals a pick needs no search. After `radius` alone, nearly all do.
    hashes = vector_hashes(rows, executor), vector_hashes(candidates, executor)
    numbers = _equal_picks(*hashes, picks.positions[:0] if exact else picks.positions)
    lengths, left = np.zeros(len(rows)), np.flatnonzero(numbers < 0)
    are_few = len(left) * len(candidates) <= len(rows) * TUNING.most_exact_neighbours
    if len(left):
        numbers[left], lengths[left] = (
            _compared(rows.at(left), picks, executor)
            if exact or are_few
            else _searched(rows.at(left), candidates, shelf, executor)
        )
    return numbers, lengths


def _equal_picks(row_hashes: Keys, pick_hashes: Keys, positions: Ints) -> Ints:
    """Return the number of the first pick that each row equals, or -1.

    Args:
        positions: Those of the picks, if each is to have its own row although another is equal.
    """
    order = pick_hashes.argsort(kind="stable")
    numbers = order.take(pick_hashes[order].searchsorted(row_hashes), mode="clip")
    own = np.flatnonzero(positions < len(row_hashes))
    own = own[row_hashes[positions[own]] == pick_hashes[own]]
    numbers[positions[own]] = own
    return np.where(pick_hashes[numbers] == row_hashes, numbers, -1)


def _compared(rows: Vectors, picks: KeptVectors, executor: Executor) -> tuple[Ints, Floats]:
    """Compare all pairs, with a pass over the rows for as many picks as fit in memory."""
    fitting = executor.memory.limit // (_BYTES_PER_VALUE * picks.dimensions)
    runs = picks.batches(picks.positions, max(fitting, TUNING.most_exact_neighbours))
    numbers, lengths, first = np.zeros(len(rows), np.int64), np.full(len(rows), np.inf), 0
    for _, matrix in runs:
        ruler = Ruler.suiting(matrix, picks.metric, executor.devices[0])
        finder, start = Finder(ruler, ruler.prepared(matrix)), 0
        step = _CALLS_AT_ONCE * queries_at_once(ruler.device)
        tasks = [(run, finder, step) for _, run in rows.shares(step)]
        with progress_bar(executor.progress, "assigning", len(rows), "rows") as advance:
            for nearest, own in executor.map(_assign_run, tasks):
                span = slice(start, start := start + len(own))
                np.copyto(numbers[span], first + nearest, where=own < lengths[span])
                np.minimum(lengths[span], own, out=lengths[span])
                advance(len(own))
        first += len(matrix)
    return numbers, lengths


def _assign_run(
    site: Site, rows: Vectors, finder: Finder, step: int
) -> Iterator[tuple[Ints, Floats]]:
    return map(finder.nearest, rows.batches(step))


def _searched(
    rows: Vectors, picks: Vectors, shelf: Shelf, executor: Executor
) -> tuple[Ints, Floats]:
    """Find a near pick for each row in lists, and measure the true distance to it."""
    found = Search(0, executor, executor.devices[0]).neighbours(rows, picks, 1)
    numbers = np.concatenate([each.candidates[:, 0] for each in found], dtype=np.int64)
    lengths, start = np.empty(len(rows)), 0
    with progress_bar(executor.progress, "measuring", len(rows), "rows") as advance:
        for matrix in rows.batches(_VALUES_AT_ONCE // rows.dimensions + 1):
            span = slice(start, start := start + len(matrix))
            lengths[span] = lengths_between(matrix, shelf.matrix(numbers[span]), rows.metric)
            advance(len(matrix))
    return numbers, lengths
