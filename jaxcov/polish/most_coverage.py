"""The aim of covering the most within the limits, and its Lagrangian relaxation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.engine.problem.knapsack import fractional_knapsack
from jaxcov.engine.problem.limits import LEAST_COST
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Selection
from jaxcov.methods.greedy import greedy
from jaxcov.polish.aims import Aim
from jaxcov.polish.choices import Choices
from jaxcov.polish.core import Core
from jaxcov.polish.improve import improve_coverage
from jaxcov.polish.subgradient import Effort, Relaxation, RelaxedSolution, top_rows

# The largest share by which a weight, as it was written, is above the float that stands for it.
_WEIGHT_ERROR = 2.0**-52
# The size of the working set. A larger one stays right for longer, and makes each step slower.
_WORKING_SETS, _WORKING_SETS_PER_PICK = 200, 6


@dataclass(frozen=True, eq=False)
class MostCoverage(Aim):
    """The aim whose score is the coverage, in grains of weight."""

    units_per_grain: Fraction
    unknown_multiplier = 1.0

    @staticmethod
    def of(run: Run, answer: Selection) -> "MostCoverage":
        """Return the aim of bettering an answer: within what it has used, if it is on target."""
        limits, picks = run.problem.limits, answer.picks
        limits = limits.no_dearer_than(picks) if answer.on_target else limits
        per_cost = math.isfinite(limits.budget) and (answer.on_target or len(picks) != limits.k)
        return MostCoverage(limits, per_cost, run.problem.units_per_grain)

    @property
    def grain(self) -> Fraction:
        return self.units_per_grain

    def score(self, run: Run, answer: Selection) -> int:
        if not answer.picks or not run.problem.is_rounded:
            return sum(answer.gains or ()) // self.grain
        core = Core(run, list(run.fetch(answer.picks)))
        return int(core.grains @ core.needs.astype(object))

    def first_bound(self, run: Run, answer: Selection) -> float:
        """Return the bound on the score that the method's answer already carries."""
        if answer.exhausted:
            return self.score(run, answer)
        return self.score_bound(answer.upper_bound, _WEIGHT_ERROR * run.problem.is_rounded)

    def answer_from(self, run: Run, answer: Selection, picks: Sequence[int]) -> Selection:
        """Return a copy of `answer` with these picks, and any more that greedy finds room for."""
        found = greedy(run, self.limits, self.per_cost, start=picks)
        goal, earned = run.problem.limits.goal, sum(found.gains or ())
        has_all = found.exhausted or (answer.exhausted and earned == sum(answer.gains or ()))
        on_target = goal is not None and (has_all or earned >= goal)
        return replace(
            answer, picks=found.picks, gains=found.gains, exhausted=has_all, on_target=on_target
        )

    def with_bound(self, answer: Selection, score: int, bound: float) -> Selection:
        in_units = min(answer.upper_bound, math.ceil(bound * self.grain))
        return replace(answer, upper_bound=in_units, has_most_coverage=score >= bound)

    def improve_by_swaps(
        self, core: Core, picks: Sequence[int], bound: float, steps: int, seed: int, deadline: float
    ) -> list[int]:
        return improve_coverage(
            core, self, picks, self.objective_value(bound), steps, seed, deadline
        )

    def score_of_one_set(self, core: Core, picks: Sequence[int]) -> int:
        return Fraction(min(core.losses(core.rows_of(picks)), default=0)) // self.grain

    def choices(self, core: Core) -> Choices:
        costs = self.exact_costs_at(core.positions)
        return Choices(core, self.limits, core.grains, costs, self.budget_in_grains, None)

    def relaxation(self, core: Core) -> Relaxation:
        return _KnapsackRelaxation(core, self)

    def effort(self, incumbent_value: float, deadline: float) -> Effort:
        # A gap of half a grain proves the incumbent optimal, and one of 0.01% is not worth closing.
        close_enough = max(self.objective_value(1) / 2, 1e-4 * incumbent_value)
        return Effort(steps=210, patience=10, close_enough=close_enough, deadline=deadline)


class _KnapsackRelaxation:
    """The Lagrangian relaxation of maximum coverage, whose subproblem is a fractional knapsack.

    An answer earns at most what the prices leave of each element's weight, plus its sets' values.
    The knapsack takes the most value within k or the budget, and within the groups' quotas.
    """

    def __init__(self, core: Core, aim: MostCoverage) -> None:
        self.matrix, self.max_prices, self.scales = core.matrix, core.weights, core.weights
        self.start = core.weights
        self._positions, self._needs = core.positions, core.demands.astype(np.float64)
        self._costs = np.maximum(aim.costs_at(core.positions), LEAST_COST)
        self._aim, self._allowance = aim, aim.limits.allowance(aim.per_cost)

    def solve(self, prices: Floats, values: Floats, rows: Ints) -> RelaxedSolution:
        costs, groups, offered = self._costs[rows], self._aim.limits.groups, values
        if groups is not None:
            offered = values * (groups.ranks_past_quota(values / costs, self._positions[rows]) <= 0)
        taken, parts = fractional_knapsack(
            offered, costs if self._aim.per_cost else None, self._allowance
        )
        shares = np.zeros(len(rows))
        shares[taken] = parts * (offered[taken] > 0)
        is_full = len(taken) and costs[taken].sum() >= self._allowance
        rate = float((offered[taken] / costs[taken]).min()) if is_full else 0.0
        reduced_costs = values - rate * costs
        constant = float((self._needs * (self.max_prices - prices)).sum())
        constant += rate * self._allowance if rate else 0
        fees = None
        if groups is not None:
            # A place in a group is worth the best reduced cost that its quota leaves out.
            numbers, fees = groups.of(self._positions[rows]), np.zeros(len(groups.quotas))
            is_next = groups.ranks_past_quota(reduced_costs, self._positions[rows]) == 1
            fees[numbers[is_next]] = np.maximum(reduced_costs[is_next], 0)
            reduced_costs, constant = (
                reduced_costs - fees[numbers],
                constant + float(fees @ groups.quotas),
            )
        return RelaxedSolution(constant, reduced_costs, shares, self._needs, rate, fees)

    def working_set(self, relaxed: RelaxedSolution) -> Ints:
        count = _WORKING_SETS + _WORKING_SETS_PER_PICK * int(np.count_nonzero(relaxed.shares))
        return top_rows(relaxed.reduced_costs, count)
