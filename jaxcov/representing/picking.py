"""Running the engine's greedy for `representatives`, and what a choice of rows comes to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints
from jaxcov.engine.greedy.search import GreedySearch
from jaxcov.engine.numbering.numbered import Numbering
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.problem.space import NumberedSpace
from jaxcov.engine.runs.route import choose_route
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.representing.inspector import RowInspector
from jaxcov.result import Comparison


@dataclass(frozen=True, eq=False)
class Choice:
    """Some chosen rows, with the fields of the `Result` that depend on the kind of row.

    Attributes:
        inspector: What finds the rows again. It has their positions.
        run: The engine's run, if there was one, for the statistics.
        tokens: How many tokens the rows have, if they are text.
        leaks: How many rows were left out because of `avoid`.
        copies: How many others were left out because of `radius`.
    """

    inspector: RowInspector
    gains: NDArray[Any]
    count: int
    comparison: Comparison
    run: Run | None
    tokens: int | None = None
    leaks: int = 0
    copies: int = 0


def greedy_picks(
    scanner: Scanner, numbering: Numbering, objective: Objective, limits: Limits, start: Ints
) -> tuple[Ints, Ints, Run]:
    """Go on greedily from some picks, until a limit is reached or nothing is left to gain.

    Returns:
        All the picks, the gains in units of those after the `start`, and the run.
    """
    problem = Problem(objective, limits, space=NumberedSpace(numbering.bundles))
    run = Run(problem, scanner, choose_route(scanner, must_number=True))
    search = GreedySearch(run, limits, start=start.tolist(), per_cost=limits.costs is not None)
    if scanner.sets:
        search.run()
    return np.array(search.picks, np.int64), np.array(search.gains, np.int64), run
