"""The constraints on an answer: its size, its cost, its goal and its groups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from jaxcov.common.amounts import exact_sum, float_below
from jaxcov.common.arrays import Floats, Ints
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.problem.groups import Groups

# A free set is ranked as if it cost this, which keeps its gain per cost finite.
LEAST_COST = 1e-200
# Added to a budget, so that even a budget of 0 has room for all the sets at `LEAST_COST`.
_ROOM_FOR_FREE_SETS = 1e-180
# A budget is stretched by this share of itself, which outweighs the rounding of decimal costs.
_BUDGET_TOLERANCE = 1e-12
# The stretch stays well below 1, so that whole-number costs never overrun a whole-number budget.
_MOST_BUDGET_SLACK = 2**-10


@dataclass(frozen=True, eq=False)
class Limits:
    """The constraints on an answer, each of which is None if it does not apply.

    Attributes:
        k: The most sets to choose.
        costs: float64[sets], the cost of each set.
        exact_budget: The most that the chosen sets may cost together.
        goal: The coverage at which to stop.
        groups: The most sets to choose from each group.
        further_groups: Other divisions of the same sets, whose quotas must hold as well. Only
            greedy itself heeds these, and not the bounds or the searches that may follow it.
        merits: float64[sets], positive factors on the gain per cost by which greedy ranks the sets.
            The budget is still charged the costs alone. Only greedy itself heeds these too.
    """

    k: int | None = None
    costs: Resident[Floats] | None = None
    exact_budget: Fraction | None = None
    goal: float | None = None
    groups: Groups | None = None
    further_groups: tuple[Groups, ...] = ()
    merits: Resident[Floats] | None = None

    @property
    def all_groups(self) -> tuple[Groups, ...]:
        return self.further_groups if self.groups is None else (self.groups, *self.further_groups)

    @cached_property
    def budget(self) -> float:
        """The budget as a float, for testing one set's cost. A sum needs `exact_budget`."""
        return math.inf if self.exact_budget is None else float_below(self.exact_budget)

    def costs_at(self, positions: Ints) -> Floats | None:
        """Return the costs of the sets at `positions`, or None if sets have no costs."""
        return None if self.costs is None else self.costs.host[positions]

    def charges_at(self, positions: Ints, per_cost: bool) -> Floats:
        """Return what each set uses of the `allowance`: its cost if `per_cost`, or else 1."""
        costs = self.costs_at(positions) if per_cost else None
        return np.ones(len(positions)) if costs is None else costs

    def cost_of(self, picks: Sequence[int] | Ints) -> Fraction:
        """Return the exact total cost of some picks, which is 0 if sets have no costs."""
        costs = self.costs_at(np.asarray(picks, np.int64))
        return Fraction(0) if costs is None else exact_sum(costs.tolist())

    def no_dearer_than(self, picks: Sequence[int]) -> "Limits":
        """Return the limits of answers that cost no more than `picks`, with no goal.

        If sets have no costs, it is the number of picks that is limited.
        """
        if self.costs is None:
            return Limits(len(picks), groups=self.groups)
        cost = with_tolerance(self.cost_of(picks))
        if self.exact_budget is not None:
            cost = min(cost, self.exact_budget)
        return replace(self, exact_budget=cost, goal=None)

    def allowance(self, per_cost: bool) -> float:
        """Return the budget if `per_cost`, or else the most sets that k and the quotas allow."""
        if per_cost:
            return self.budget + _ROOM_FOR_FREE_SETS
        most = math.inf if self.groups is None else int(self.groups.quotas.sum())
        return most if self.k is None else min(most, self.k)

    def allows(self, picks: Sequence[int] | Ints) -> bool:
        """Return whether some picks keep to `k`, the budget and the quotas."""
        if self.groups is not None and self.groups.after(picks).quotas.min(initial=0) < 0:
            return False
        is_affordable = self.exact_budget is None or self.cost_of(picks) <= self.exact_budget
        return is_affordable and len(picks) <= self.allowance(False)


def with_tolerance(budget: Fraction) -> Fraction:
    """Return a slightly larger budget, so that costs of 0.1 and 0.2 fit in 0.3."""
    return budget + Fraction(min(_BUDGET_TOLERANCE * budget, _MOST_BUDGET_SLACK))
