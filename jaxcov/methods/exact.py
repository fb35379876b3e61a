"""The `Exact` method's settings. It runs greedy here, and `polish/exact.py` does the search."""

import math
from dataclasses import dataclass

from jaxcov.common import arguments
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Method, Selection
from jaxcov.methods.greedy import Greedy


@dataclass(frozen=True)
class Exact(Method):
    """The optimum and its proof, or the best answer and bound when time runs out.

    A Lagrangian bound rules out, in a scan, the sets that can be in no better answer than greedy's.
    If the rest leave few enough choices, all of those are listed. Otherwise they go to the HiGHS
    solver, which needs `pip install 'jaxcov[exact]'`. The answer is never worse than greedy's, and
    is called optimal only if that is proven for the whole input.

    Args:
        seconds: When to stop, counted from the start of the call. Greedy always finishes.
        alternatives: How many of the next best answers to find as well.

    Example:
        >>> import jaxcov
        >>> sets = [[1, 2, 4, 5], [1, 2, 3], [4, 5, 6]]
        >>> result = jaxcov.max_coverage(sets, k=2, method=jaxcov.Exact(alternatives=1))
        >>> result.coverage, result.upper_bound, result.alternatives[0].coverage
        (6, 6, 5)
    """

    seconds: float = 60
    alternatives: int = 0

    _filters_on_workers = True

    def __post_init__(self) -> None:
        if self.seconds != float("inf"):
            arguments.real("seconds", self.seconds, above=0)
        arguments.integer("alternatives", self.alternatives, 0)

    def _most_keys(self, sets: int, k: int | None) -> float:
        return math.inf

    def _select(self, run: Run) -> Selection:
        return Greedy()._select(run)
