"""The two uses of local search: more coverage within the limits, or a cover that costs less."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.engine.problem.limits import LEAST_COST
from jaxcov.polish.aims import Aim
from jaxcov.polish.annealing import AnnealingSearch
from jaxcov.polish.core import Core
from jaxcov.polish.weighting import WeightingSearch

# Each round gives up this share of the picks, from one to a few. With several elements uncovered,
# the search has more to go by than with one.
_DROPPED_SHARE, _MOST_DROPPED = 0.025, 4
# Longer rounds search further at one cost, and leave fewer chances to repair and go lower.
_STEPS_PER_ROUND = 1000
# The trial of each search, as a share of the steps. A shorter one misjudges more often.
_TRIAL_SHARE = 1 / 25
# Weighting must win its trial by this share, since annealing gains more from a longer run.
_CLEAR_LEAD = 1e-3


def improve_coverage(
    core: Core, aim: Aim, picks: Sequence[int], bound: float, steps: int, seed: int, deadline: float
) -> list[int]:
    """Return the picks that cover the most of those that a swap search from `picks` visits.

    Element weighting is the better search close to a full cover, and on some sets with no
    structure. Annealing is far better where sets overlap as discs do. So unless a full cover is
    near, each gets a short trial, and the winner gets all the steps.

    The search stops early if its coverage, in units, reaches `bound`.
    """
    start = core.rows_of(picks)

    def by_weighting(steps: int) -> Ints:
        return WeightingSearch(core, aim, start, steps, seed).run(
            aim.limits, bound, deadline, steps
        )

    def by_annealing(steps: int) -> Ints:
        return AnnealingSearch(core, aim, start, seed).run(bound, deadline, steps)

    if np.count_nonzero(core.times_held(start) < core.needs) <= len(start):
        return list(core.positions[by_weighting(steps)].tolist())
    trial_steps = math.ceil(_TRIAL_SHARE * steps)
    annealed, weighted = by_annealing(trial_steps), by_weighting(trial_steps)
    is_weighting_better = core.value(weighted) > (1 + _CLEAR_LEAD) * core.value(annealed)
    found = by_weighting(steps) if is_weighting_better else by_annealing(steps)
    return list(core.positions[max(annealed, weighted, found, key=core.value)].tolist())


def improve_cost(
    core: Core,
    aim: Aim,
    goal: float,
    picks: Sequence[int],
    least_cost: float,
    steps: int,
    seed: int,
    deadline: float,
) -> list[int]:
    """Return the cheapest picks that reach `goal` of those that a swap search from `picks` finds.

    Each round tightens the limits to below the incumbent's cost, swaps for the most coverage within
    them, and repairs the result greedily. The rounds stop early at `least_cost`, a lower bound.
    """

    def cost_of(picks: Sequence[int]) -> float:
        return math.fsum(aim.costs_at(np.array(picks, np.int64)))

    picks = list(picks)
    search = WeightingSearch(core, aim, core.rows_of(picks), steps, seed)
    while (cost := cost_of(picks)) > least_cost and search.steps_left:
        if time.monotonic() > deadline:
            break
        dropped = min(max(1, round(_DROPPED_SHARE * len(picks))), _MOST_DROPPED)
        if aim.limits.costs is None:
            tighter = replace(aim.limits, k=len(picks) - dropped)
        else:
            share = 1 - 1e-9 - (dropped - 1) / len(picks)
            tighter = replace(aim.limits, exact_budget=Fraction(cost * share))
        rows = _repair_greedily(
            core, aim, goal, search.run(tighter, goal, deadline, _STEPS_PER_ROUND)
        )
        found = core.positions[rows].tolist()
        if cost_of(found) < cost and core.reaches(rows, goal) and aim.limits.allows(found):
            picks = found
    return picks


def _repair_greedily(core: Core, aim: Aim, goal: float, rows: Ints) -> Ints:
    """Add sets to `rows` by gain per cost until they reach the goal, as far as groups allow."""
    costs, groups = np.maximum(aim.costs_at(core.positions), LEAST_COST), aim.limits.groups
    while not core.reaches(rows, goal):
        gains = core.matrix @ (core.weights * (core.times_held(rows) < core.needs))
        gains[rows] = 0
        if groups is not None:
            gains *= groups.after(core.positions[rows]).quotas[groups.of(core.positions)] > 0
        if not gains.any():
            break
        rows = np.append(rows, (gains / costs).argmax())
    return rows
