"""Assigning rows to their nearest picks: by comparing all pairs, or by a search of lists."""

from collections.abc import Iterator

import numpy as np

from jaxcov.common.arrays import Floats, Ints, Keys
from jaxcov.common.progress import progress_bar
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
# The lists give rounded distances, so this many of a row's nearest are measured again.
_MEASURED = 2
# So many values are measured at a time, which keeps them in the processor's cache.
_VALUES_AT_ONCE = 1 << 17


def nearest_picks(rows: Vectors, picks: KeptVectors, executor: Executor) -> tuple[Ints, Floats]:
    """Return the number of each row's nearest pick, and the distance in the vectors' space."""
    matrix = picks.matrix(picks.positions)
    ruler = Ruler.suiting(matrix, picks.metric, executor.devices[0])
    step = _CALLS_AT_ONCE * queries_at_once(ruler.device)
    shared = Finder(ruler, ruler.prepared(matrix)), step
    tasks = [(run, *shared) for _, run in rows.shares(step)] if len(rows) else []
    numbers, lengths, start = np.empty(len(rows), np.int64), np.empty(len(rows)), 0
    with progress_bar(executor.progress, "assigning", len(rows), "rows") as advance:
        for found in executor.map(_assign_run, tasks):
            span = slice(start, start := start + len(found[0]))
            numbers[span], lengths[span] = found
            advance(len(found[0]))
    return numbers, lengths


def _assign_run(
    site: Site, rows: Vectors, finder: Finder, step: int
) -> Iterator[tuple[Ints, Floats]]:
    return map(finder.nearest, rows.batches(step))


def near_picks(rows: Vectors, picks: KeptVectors, executor: Executor) -> tuple[Ints, Floats]:
    """Do as `nearest_picks` does for all of a source, but in lists, which may miss the nearest."""
    if not len(rows):
        return np.empty(0, np.int64), np.empty(0)
    shelf = Shelf(picks.matrices, picks.dimensions, picks.metric)
    candidates = shelf.vectors(np.arange(len(picks.positions)))
    # A row that equals a pick needs no search. After `radius` alone, nearly all do.
    hashes = vector_hashes(rows, executor), vector_hashes(candidates, executor)
    numbers, lengths = _equal_picks(*hashes, picks.positions), np.zeros(len(rows))
    if len(left := np.flatnonzero(numbers < 0)):
        search = Search(0, executor, executor.devices[0])
        numbers[left], lengths[left] = (
            nearest_picks(rows.at(left), picks, executor)
            if search.is_exact(candidates)
            else _searched(rows.at(left), candidates, shelf, search)
        )
    return numbers, lengths


def _equal_picks(row_hashes: Keys, pick_hashes: Keys, positions: Ints) -> Ints:
    """Return the number of a pick that each row equals, or -1. One at its own position wins."""
    order = pick_hashes.argsort(kind="stable")
    numbers = order.take(pick_hashes[order].searchsorted(row_hashes), mode="clip")
    own = np.flatnonzero(positions < len(row_hashes))
    own = own[row_hashes[positions[own]] == pick_hashes[own]]
    numbers[positions[own]] = own
    return np.where(pick_hashes[numbers] == row_hashes, numbers, -1)


def _searched(rows: Vectors, picks: Vectors, shelf: Shelf, search: Search) -> tuple[Ints, Floats]:
    """Find a few near picks for each row in lists, and return the nearest by their true lengths."""
    near = [each.candidates for each in search.neighbours(rows, picks, _MEASURED)]
    rivals, start, found = np.sort(np.concatenate(near)), 0, []
    with progress_bar(search.executor.progress, "measuring", len(rows), "rows") as advance:
        for matrix in rows.batches(_VALUES_AT_ONCE // rows.dimensions + 1):
            own = rivals[start : (start := start + len(matrix))].T
            found.append([lengths_between(matrix, shelf.matrix(x), rows.metric) for x in own])
            advance(len(matrix))
    lengths = np.concatenate(found, axis=1)
    return np.choose(lengths.argmin(axis=0), rivals.T), lengths.min(axis=0)
