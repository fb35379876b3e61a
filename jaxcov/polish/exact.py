"""The optimum: rule out sets by their margins, and hand the rest to an integer solver."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcov.polish.core import Core
from jaxcov.polish.dominance import dominated
from jaxcov.polish.least_cost import LeastCost
from jaxcov.polish.pricing import price_all
from jaxcov.polish.program import Program
from jaxcov.polish.reduction import Reduction, with_picks

FIRST_SETS = 1000
"""A program of about so many sets is quick to solve, and its answer rules out more of the rest."""

_MOST_SETS = 1 << 16
_GROWTH = 4
_SETS_PER_CLASS = 3
# What the solver takes for an entry, roughly.
_ENTRY_BYTES = 64
_FEWEST_ENTRIES = 1 << 16


class Best(NamedTuple):
    """An answer's picks, in no order, with its score and a bound on the score of any."""

    picks: Sequence[int]
    score: float
    bound: float


def optimum(reduction: Reduction, best: Best, deadline: float) -> Best:
    """The best answer that can be found by the `deadline`, which is no worse than `best`."""
    if best.score >= best.bound or time.monotonic() > deadline:
        return best
    bound = reduction.tightened(best.score, _part_way(deadline, 1 / 3))
    best = best._replace(bound=min(best.bound, bound))
    aim, most_sets = reduction.aim, max(FIRST_SETS, 4 * len(best.picks))
    if isinstance(aim, LeastCost) and reduction.chunks:
        most_sets = max(
            most_sets, min(_SETS_PER_CLASS * len(reduction.core.weights), 5 * FIRST_SETS)
        )
    # Solve on the best sets, and on ever more of them while the rest are not ruled out.
    while best.score < best.bound and reduction.prices is not None and time.monotonic() < deadline:
        core, outside = survivors(reduction, best.picks, best.score + aim.grain, most_sets)
        best, is_finished = _solved(reduction, core, outside, best, deadline)
        if not is_finished or len(core.positions) < most_sets or most_sets >= _MOST_SETS:
            break
        most_sets *= _GROWTH
    return best


def _part_way(deadline: float, share: float) -> float:
    now = time.monotonic()
    return now + share * (deadline - now) if math.isfinite(deadline) else deadline


def survivors(
    reduction: Reduction, picks: Sequence[int], least: float, most_sets: int = _MOST_SETS
) -> tuple[Core, float]:
    """The `picks`, and the best of the sets that can be in an answer which scores `least` or more.

    Returns:
        Their core, and the most that an answer with any other set can score.
    """
    run, aim = reduction.run, reduction.aim
    assert reduction.prices is not None
    # The small part keeps the sets that tie, whatever the rounding.
    slack = max(reduction.ceiling - least, 0) + 1e-8 * max(abs(reduction.ceiling), abs(least))
    if math.isinf(slack):
        slack = 2 * reduction.prices.highest_charge(aim)
    while True:
        priced = price_all(run, aim, reduction.prices, slack, most_sets)
        core = Core(run, with_picks(run, priced.chunks, picks))
        excess = len(core.sets.keys) / max(run.memory.limit // _ENTRY_BYTES, _FEWEST_ENTRIES)
        if excess <= 1 or not most_sets:
            return core, aim.rounded(priced.ceiling_outside)
        most_sets = int(min(most_sets, len(core.positions)) / (2 * excess))


def _solved(
    reduction: Reduction, core: Core, outside: float, best: Best, deadline: float
) -> tuple[Best, bool]:
    """The better of `best` and the core's own best, and whether the solver finished."""
    aim, start = reduction.aim, core.rows_of(best.picks)
    offered = np.union1d(np.flatnonzero(~dominated(core, aim.limits)), start)
    program = Program(core, aim, offered, best.score or reduction.ceiling)
    found = program.solve(deadline, start)
    if found.rows is not None and (score := program.score(found.rows)) > best.score:
        best = best._replace(picks=core.positions[found.rows].tolist(), score=score)
    bound = min(best.bound, max(best.score, found.bound, outside))
    return best._replace(bound=bound), found.is_finished
