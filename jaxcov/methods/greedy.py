"""Exact greedy, out of core."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from jaxcov.engine.greedy import GreedySearch
from jaxcov.engine.run import Run
from jaxcov.methods.base import Method, Selection
from jaxcov.result import Guarantee


@dataclass(frozen=True)
class Greedy(Method):
    """Take the set that adds the most, k times over. Ties go to the lowest position.

    It holds a pool of the best candidates, within `memory_limit`, and scans again only when the
    pool cannot prove the next pick. It also holds the covered elements, which come on top of it.

    Example:
        >>> import jaxcov
        >>> jaxcov.max_coverage([[1, 2], [2], [3]], k=3, method=jaxcov.Greedy()).indices.tolist()
        [0, 2]
    """

    def _select(self, run: Run) -> Selection:
        search = GreedySearch(run)
        search.run()
        return Selection(
            search.picks,
            search.gains,
            exhausted=len(search.picks) < run.k,
            upper_bound=greedy_bound(search.gains, run.k),
            guarantee=Guarantee(1 - (1 - 1 / run.k) ** run.k, 0.0),
            passes=min(run.k, len(search.picks) + 1),
            stored_elements=sum(search.gains),
        )


def greedy_bound(gains: Sequence[int], k: int) -> int:
    """At any step, k sets add at most k times what greedy's next pick adds."""
    steps = zip(accumulate(gains, initial=0), gains, strict=False)
    return min((covered + k * gain for covered, gain in steps), default=0)
