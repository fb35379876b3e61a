"""Finding *copies*: vectors that are within a reach of each other.

The *leaders* of some rows in an order are those that are no copy of an earlier leader. They are
found by halves: the leaders of the first half, and then the leaders of those in the second that are
no copies of these. So a row is only ever asked whether it has a copy among leaders. A crowd of
copies thus costs no more than one row's search for each, and a long chain no more than a short one.

Most rows of most data have no copy at all, and one search of the lists sets those aside first.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from jaxcov.common.arrays import Ints, Mask, among
from jaxcov.common.progress import progress_bar
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.executors.base import Site
from jaxcov.engine.executors.threads import Threads
from jaxcov.neighbours.bins import queries_at_once
from jaxcov.neighbours.precision import narrowest_coder
from jaxcov.neighbours.ruler import Finder, Ruler, lengths_between
from jaxcov.neighbours.search import Search
from jaxcov.neighbours.shelf import Shelf
from jaxcov.neighbours.vectors import Vectors
from jaxcov.sets.distinct import union_of

# The lists give a row so many neighbours, since rounding may put another before its copy.
_NEIGHBOURS = 4
# A value takes up to so many bytes, as it is read and in the two forms that a `Finder` has.
_VALUE_BYTES = 16


@dataclass(frozen=True)
class Copies:
    """A finder of copies. It may miss one where it goes by lists, but never finds a false one.

    Attributes:
        reach: The greatest Euclidean distance between copies, in the vectors' space.
    """

    reach: float
    search: Search

    def have_copies(self, rows: Vectors, others: Vectors, effort: float = 1) -> Mask:
        """Return a mask of the rows that have a copy among some others.

        Args:
            effort: All pairs are compared if either side is up to so many times as many as an
                exact search takes.
        """
        if min(len(rows), len(others)) <= effort * TUNING.most_exact_neighbours:
            return self._by_all_pairs(rows, others)
        found, is_crowded = self.search.within(rows, others, _NEIGHBOURS, self.reach)
        has_copy, suspects = np.zeros(len(rows), np.bool_), np.flatnonzero(found[:, 0] >= 0)
        named, start = union_of(found[found >= 0].astype(np.int64)), 0
        shelf = Shelf.of(others.at(others.positions[named]), self.search.executor)
        for matrix in rows.at(rows.positions[suspects]).fetch(self.search.executor):
            own = suspects[start : (start := start + len(matrix))]
            for numbers in found[own].T:
                if len(at := np.flatnonzero((numbers >= 0) & ~has_copy[own])):
                    partners = shelf.matrix(named.searchsorted(numbers[at]))
                    has_copy[own[at]] = (
                        lengths_between(matrix[at], partners, rows.metric) <= self.reach
                    )
        # Rows that only seemed to be copies may have displaced a true one.
        doubted = (is_crowded | (found[:, -1] >= 0)) & ~has_copy
        has_copy[doubted] = self._by_all_pairs(rows.at(rows.positions[doubted]), others)
        return has_copy

    def leaders(self, rows: Vectors, order: Ints) -> Mask:
        """Return a mask of the leaders among some rows, whose numbers are given in an `order`."""
        executor, is_suspect = self.search.executor, self._suspects(rows)
        suspects, is_leader = np.flatnonzero(is_suspect), ~is_suspect
        shelf = Shelf.of(rows.at(rows.positions[suspects]), executor)
        order = suspects.searchsorted(order[is_suspect[order]])
        # The steps are many and short, so they have no progress bars of their own.
        quiet = Threads(executor.memory, executor.devices, progress=False)
        local = replace(self, search=replace(self.search, executor=quiet))
        with progress_bar(executor.progress, "screening", len(order), "rows") as advance:
            is_leader[suspects[local._by_halves(shelf, order, advance)]] = True
        return is_leader

    def _suspects(self, rows: Vectors) -> Mask:
        """Return a mask of the rows that may have a copy among the others."""
        if self.search.is_exact(rows):
            return np.ones(len(rows), np.bool_)
        found, is_suspect = self.search.within(rows, rows, _NEIGHBOURS, self.reach)
        is_other = (found >= 0) & (found != np.arange(len(rows))[:, None])
        is_suspect[is_other.any(axis=1)] = is_suspect[found[is_other]] = True
        return is_suspect

    def _by_halves(self, shelf: Shelf, order: Ints, advance: Callable[[int], object]) -> Ints:
        """Return the rising numbers of the leaders among some rows on a shelf."""
        if len(order) <= TUNING.most_compared_in_turn:
            advance(len(order))
            return np.sort(order[self._in_turn(shelf, order)]) if len(order) else order
        first, second = np.array_split(order, 2)
        leaders, rising = self._by_halves(shelf, first, advance), np.sort(second)
        copies = rising[self.have_copies(shelf.vectors(rising), shelf.vectors(leaders))]
        advance(len(copies))
        return union_of(leaders, self._by_halves(shelf, second[~among(second, copies)], advance))

    def _in_turn(self, shelf: Shelf, order: Ints) -> Mask:
        """Return a mask of the leaders among a few rows."""
        matrix, metric = shelf.matrix(order), shelf.metric
        ruler = Ruler.suiting(matrix, metric, self.search.device)
        may_follow = np.triu(ruler.may_be_within(ruler.prepared(matrix), self.reach), 1)
        is_leader = np.ones(len(order), np.bool_)
        for row in np.flatnonzero(may_follow.any(axis=1)):
            if is_leader[row]:
                later = np.flatnonzero(may_follow[row] & is_leader)
                is_leader[later] = (
                    lengths_between(matrix[later], matrix[[row]], metric) > self.reach
                )
        return is_leader

    def _by_all_pairs(self, rows: Vectors, others: Vectors) -> Mask:
        """Do what `have_copies` does, and miss none."""
        executor, has_copy = self.search.executor, np.zeros(len(rows), np.bool_)
        if not len(rows) or not len(others):
            return has_copy
        fitting = executor.memory.limit // (_VALUE_BYTES * rows.dimensions)
        blocks = len(others) // max(fitting, TUNING.most_compared_in_turn) + 1
        step = queries_at_once(self.search.device)
        with progress_bar(executor.progress, "comparing", blocks * len(rows), "rows") as advance:
            for block in np.array_split(others.positions, blocks):
                matrix, start = others.at(block).matrix(executor), 0
                # A device cannot be sent to a worker, so each task brings its own.
                ruler = Ruler(narrowest_coder(matrix, rows.metric, self.search.device), None)
                shared = Resident(Finder(ruler, ruler.prepared(matrix))), self.reach, step
                tasks = [(run, *shared) for _, run in rows.shares(step)]
                for found in executor.map(_reach_run, tasks):
                    has_copy[start : (start := start + len(found))] |= found
                    advance(len(found))
        return has_copy


def _reach_run(
    site: Site, rows: Vectors, finder: Resident[Finder], reach: float, step: int
) -> Iterator[Mask]:
    return (finder.host.are_within(matrix, reach, site.device) for matrix in rows.batches(step))
