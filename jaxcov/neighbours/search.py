"""The search for each point's nearest candidates: exact where that is cheap, or else in lists."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Mask
from jaxcov.common.progress import progress_bar
from jaxcov.common.sampling import shuffled
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.executors.base import Executor, Site
from jaxcov.kernels.runtime import Device
from jaxcov.neighbours.bins import nearest_in_bins, queries_at_once
from jaxcov.neighbours.centres import Centres, find_centres
from jaxcov.neighbours.coding import Coded, Coder
from jaxcov.neighbours.inverted_lists import Thinning, search_lists
from jaxcov.neighbours.precision import narrowest_coder
from jaxcov.neighbours.ruler import Ruler
from jaxcov.neighbours.tiles import Nearest, distances_of
from jaxcov.neighbours.vectors import Vectors

# So many pairs are compared between two results, which is when Ctrl-C and progress are heeded.
_PAIRS_AT_ONCE = 1 << 25


class Neighbours(NamedTuple):
    """The nearest candidates of some consecutive points, nearest first, with ties to the lowest.

    Points and candidates go by their numbers among their `Vectors`. A point for which too few
    candidates were found repeats its last.

    Attributes:
        first: The number of the first point.
        distances: Euclidean distances in the vectors' space, good to about four digits.
    """

    first: int
    candidates: NDArray[np.int32]  # [points, count]
    distances: NDArray[np.float64]  # [points, count]


@dataclass(frozen=True)
class Search:
    """The means of a search: a seed for its centres, its executor, and the caller's own device."""

    seed: int
    executor: Executor
    device: Device

    def is_exact(self, candidates: Vectors) -> bool:
        """Return whether so few candidates are compared with every point."""
        return len(candidates) <= TUNING.most_exact_neighbours

    def neighbours(
        self, points: Vectors, candidates: Vectors, count: int, thinning: Thinning | None = None
    ) -> Iterator[Neighbours]:
        """Yield the `count` nearest candidates of all the points, in order.

        An exact search ignores `thinning`.
        """
        if self.is_exact(candidates):
            matrix = candidates.matrix(self.executor)
            coder = narrowest_coder(matrix, candidates.metric, self.device)
            found = self._compare_all(points, coder, coder.code(matrix), count)
            del matrix
        else:
            centres = self._centres(candidates, count, thinning.share if thinning else 1)
            coder = centres.coder
            found = search_lists(points, candidates, count, centres, thinning, self.executor)
        first = 0
        for numbers, codes in found:
            yield Neighbours(first, numbers, distances_of(codes) * np.float64(coder.unit))
            first += len(numbers)

    def within(
        self, points: Vectors, candidates: Vectors, count: int, reach: float
    ) -> tuple[NDArray[np.int32], Mask]:
        """Search lists for candidates within a reach. Rounding may add a few, but loses none.

        Returns:
            The `count` nearest of each point, with -1 for any that is beyond the reach; and a mask
            of the points beside a crowd, which have met only a sample of their list.
        """
        centres = self._centres(candidates, count)
        coder, coded = replace(centres.coder, errs_short=True), centres.coded.host
        centres, is_split = replace(centres, coder=coder), np.diff(centres.first_lists) > 1
        limit = Ruler(coder, self.device).outer_limits(np.zeros(1), reach)
        found = search_lists(points, candidates, count, centres, None, self.executor)
        near = np.concatenate([np.where(codes < limit, own, np.int32(-1)) for own, codes in found])
        if not is_split.any():
            return near, np.zeros(len(points), np.bool_)
        homes = self._compare_all(points, coder, coded, 1)
        return near, np.concatenate([is_split[each.candidates[:, 0]] for each in homes])

    def _centres(self, candidates: Vectors, count: int, share: float = 1) -> Centres:
        searched = len(candidates) * share
        # More lists would take longer to choose among than they save. And a list should hold
        # `count` candidates, or else it gives its points no limit.
        lists = math.ceil(min(1.5 * math.sqrt(len(candidates)), searched / (1.5 * count)))
        return find_centres(candidates, lists, self.seed, self.executor, self.device)

    def _compare_all(
        self, points: Vectors, coder: Coder, candidates: Coded, count: int
    ) -> Iterator[Nearest]:
        row_bytes = candidates.itemsize + 32 * count
        rows = min(_PAIRS_AT_ONCE // len(candidates), self.executor.task_bytes // row_bytes) + 1
        rows += -rows % queries_at_once(self.device)
        # Near rows often lie together, and would then crowd each other out of the bins.
        order = shuffled(np.arange(len(candidates)), self.seed, "bins")
        shared = coder, Resident((candidates[order], order)), count, rows
        runs = [(run, *shared) for _, run in points.shares(rows)]
        with progress_bar(self.executor.progress, "searching", len(points), "rows") as advance:
            for found in self.executor.map(_compare_run, runs):
                advance(len(found.codes))
                yield found


def _compare_run(
    site: Site,
    points: Vectors,
    coder: Coder,
    candidates: Resident[tuple[Coded, Ints]],
    count: int,
    rows: int,
) -> Iterator[Nearest]:
    coded, numbers = candidates.host
    for queries in coder.batches(points, rows):
        found = nearest_in_bins(queries, coded, count, site.device)
        yield found._replace(candidates=numbers[found.candidates].astype(np.int32))
