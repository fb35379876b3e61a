"""The aim of reaching the target at the least cost (set cover)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate

import numpy as np

from jaxcov.engine.problem.limits import LEAST_COST
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Selection
from jaxcov.polish.aims import ROUNDING, Aim
from jaxcov.polish.choices import Choices
from jaxcov.polish.core import Core
from jaxcov.polish.covering import Covering
from jaxcov.polish.improve import improve_cost
from jaxcov.polish.most_coverage import MostCoverage
from jaxcov.polish.redundancy import without_redundant
from jaxcov.polish.subgradient import Effort


@dataclass(frozen=True, eq=False)
class LeastCost(Aim):
    """The aim whose score is minus the cost, or with no costs, minus the number of sets.

    Attributes:
        goal: The units of weight to earn; infinite for a full cover.
        total: The units that all the sets earn together. It matters only if the goal is finite.
    """

    goal: float
    total: float
    unknown_multiplier = 0.0

    @property
    def grain(self) -> Fraction:
        return self.cost_grain

    def score(self, run: Run, answer: Selection) -> int:
        return -int(self.exact_costs_at(answer.picks).sum())

    def first_bound(self, answer: Selection) -> float:
        """Return the bound on the score that follows from greedy's answer.

        At each of greedy's steps, the weight still wanted could be had at no better rate than that
        step's cost per gain.
        """
        limits, gains = self.limits, answer.gains
        # With k or a budget as well, the answer may come from a run of greedy by gain alone.
        has_other_limit = limits.k is not None or limits.exact_budget is not None
        if not gains or (limits.costs is not None and has_other_limit):
            return 0
        goal = self.goal if math.isfinite(self.goal) else sum(gains)
        wanted = np.array([goal - before for before in accumulate([0, *gains[:-1]])], np.float64)
        costs = self.costs_at(np.array(answer.picks))
        # Greedy ranks a free set as if it cost a trifle, so a pick that costs as little may be
        # worse.
        costs = np.where(costs < LEAST_COST * 2**64, 0, costs)
        least = wanted * costs / np.array(gains, np.float64)
        # After the first step, a better set may have been passed over for its group.
        return self.score_bound(-float(least.max() if limits.groups is None else least[0]))

    def answer_from(self, run: Run, answer: Selection, picks: Sequence[int]) -> Selection:
        """Return a copy of `answer` that has these picks, less the redundant ones."""
        gains = answer.gains if picks is answer.picks else run.count(picks)[0].tolist()
        is_full_cover = math.isinf(self.goal)
        spare = 0 if is_full_cover else max(sum(gains or ()) - self.goal, 0)
        kept = without_redundant(run, picks, spare, self.costs_at)
        gains = gains if len(kept) == len(picks) else run.count(kept)[0].tolist()
        # The bound on coverage holds for the cost of `answer`, and for any that is lower.
        is_dearer = self.exact_costs_at(kept).sum() > self.exact_costs_at(answer.picks).sum()
        return replace(
            answer,
            picks=kept,
            gains=gains,
            exhausted=is_full_cover,
            has_most_coverage=False,
            upper_bound=self.total if is_dearer and not is_full_cover else answer.upper_bound,
        )

    def with_bound(self, answer: Selection, score: int, bound: float) -> Selection:
        is_cheapest = answer.on_target and score >= bound
        return replace(
            answer, lower_bound=abs(self.objective_value(bound)), is_cheapest=is_cheapest
        )

    def coverage_aim_at_cost_of(self, run: Run, picks: Sequence[int]) -> MostCoverage:
        """Return the aim of covering the most for no more than these picks cost."""
        limits = self.limits.no_dearer_than(picks)
        if limits.costs is not None:
            limits = replace(limits, exact_budget=self.exact_costs_at(picks).sum() * self.grain)
        return MostCoverage(limits, self.per_cost, run.problem.units_per_grain)

    def improve_by_swaps(
        self, core: Core, picks: Sequence[int], bound: float, steps: int, seed: int, deadline: float
    ) -> list[int]:
        return improve_cost(
            core, self, self.goal, picks, -self.objective_value(bound), steps, seed, deadline
        )

    def score_of_one_set(self, core: Core, picks: Sequence[int]) -> int:
        return int(self.exact_costs_at(picks).max(initial=0))

    def choices(self, core: Core) -> Choices:
        weights, goal = core.units.astype(object), self.goal
        if math.isinf(goal):
            weights, goal = np.ones(len(weights), object), core.needs.sum()
        costs = self.exact_costs_at(core.positions)
        return Choices(core, self.limits, weights, costs, self.budget_in_grains, int(goal))

    def relaxation(self, core: Core) -> Covering:
        costs, needs = self.costs_at(core.positions), core.needs.astype(np.float64)
        if math.isinf(self.goal):
            return Covering(core.matrix, costs, needs, np.ones(len(needs)), 0)
        # Weight that is in no set of the core counts as covered for free.
        spare = self.total - self.goal + ROUNDING * self.total
        return Covering(core.matrix, costs, needs, core.weights, spare)

    def effort(self, incumbent_value: float, deadline: float) -> Effort:
        # Costs are whole grains, so a gap of less than one proves the incumbent optimal.
        close_enough = 0.99 * self.objective_value(1)
        return Effort(steps=1200, patience=40, close_enough=close_enough, deadline=deadline)
